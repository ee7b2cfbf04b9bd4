"""Options that commands share, and options generated from parameter records."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from qsmkit.cli.console import print_notices
from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import Parameter
from qsmkit.core.mri.localfield import LocalField, prepare_field
from qsmkit.core.mri.units import FIELD_UNITS
from qsmkit.io.volumes import read_volume


def add_field_arguments(parser: argparse.ArgumentParser, *, mask_required: bool) -> None:
    parser.add_argument("field", type=Path, metavar="FIELD", help="local field (NIfTI or NRRD)")
    parser.add_argument("--mask", type=Path, required=mask_required, help="brain mask, on any grid")
    add_unit_arguments(parser)


def add_unit_arguments(parser: argparse.ArgumentParser) -> None:
    add_units_option(parser)
    parser.add_argument(
        "--te", type=_numbers, nargs="+", default=[], metavar="MS", help="echo times"
    )
    add_magnet_arguments(parser)


def add_units_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--units",
        type=str.lower,
        choices=FIELD_UNITS,
        default="ppm",
        help="of FIELD (default: ppm)",
    )


def add_atlas_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--atlas",
        type=Path,
        metavar="DIR",
        help="the atlas of the deep nuclei (default: QSMKIT_ATLAS, or the downloaded one)",
    )


def add_magnet_arguments(parser: Any) -> None:
    parser.add_argument("--b0", type=float, metavar="T", help="field strength in tesla")
    parser.add_argument(
        "--b0-direction",
        type=float,
        nargs=3,
        metavar=("R", "A", "S"),
        help="direction of B0, if the input is not in scanner space",
    )


def load_field(options: argparse.Namespace, magnitude: Path | None = None) -> LocalField:
    """Read and check the inputs of `add_field_arguments`, and print what had to be assumed."""
    field = read_volume(options.field)
    if options.b0_direction:
        field = replace(field, b0_direction=tuple(options.b0_direction))
    typed = [time for group in options.te for time in group]
    in_seconds = bool(typed) and max(typed) < 1
    scan = prepare_field(
        field,
        read_volume(options.mask) if options.mask else None,
        magnitude=read_volume(magnitude) if magnitude else None,
        units=options.units,
        echo_times=typed if in_seconds else [time / 1000 for time in typed],
        field_strength=options.b0,
    )
    if in_seconds:
        scan = replace(scan, notices=(*scan.notices, "Echo times below 1 were read as seconds."))
    print_notices(scan.notices)
    return scan


def describe_input(scan: LocalField, units: str) -> dict[str, Any]:
    """The entries of a result's record that say how its input was understood."""
    return {
        "InputUnits": units,
        "EchoTime": scan.echo_times,
        "MagneticFieldStrength": scan.field_strength,
        "B0DirectionRAS": scan.field.b0_direction,
    }


def add_parameter_options(
    parser: argparse.ArgumentParser, title: str, parameters: Mapping[str, Parameter]
) -> None:
    """One option per parameter. Those not given stay unset, so the record's defaults apply."""
    group = parser.add_argument_group(title)
    for name, declared in parameters.items():
        _add_option(group, name, declared, _help(declared))


def add_method_options(parser: argparse.ArgumentParser, methods: Iterable[Method]) -> None:
    """One option per parameter name, grouped by the methods that have it.

    Where methods declare a name differently, its help gives each form with the methods' names.
    """
    forms: dict[str, dict[Parameter, list[str]]] = {}
    for method in methods:
        for name, declared in method.settings.parameters().items():
            forms.setdefault(name, {}).setdefault(declared, []).append(method.name)
    groups: dict[str, Any] = {}
    for name, users in forms.items():
        title = ", ".join(sorted(method for names in users.values() for method in names))
        if title not in groups:
            groups[title] = parser.add_argument_group(f"options of {title}")
        first = next(iter(users))
        _add_option(groups[title], name, first, _shared_help(users))


def _shared_help(users: Mapping[Parameter, list[str]]) -> str:
    first = next(iter(users))
    if len(users) == 1:
        return _help(first)
    if len({(declared.help, declared.allowed) for declared in users}) > 1:
        return " ".join(f"For {', '.join(names)}: {_help(form)}." for form, names in users.items())
    defaults = (f"{form.default_text} for {', '.join(names)}" for form, names in users.items())
    return f"{first.help} ({first.allowed}; default: {'; '.join(defaults)})"


def _help(declared: Parameter) -> str:
    return f"{declared.help} ({declared.allowed}; default: {declared.default_text})"


def _add_option(group: Any, name: str, declared: Parameter, text: str) -> None:
    example, shape = declared.default, dict[str, Any]()
    if isinstance(example, tuple):
        example, shape["nargs"] = example[0], "+"
    if isinstance(example, tuple):
        example, shape["action"] = example[0], "append"
        text += " Repeat it for each row."
    group.add_argument(
        option_name(name),
        dest=name,
        type=type(example),
        default=argparse.SUPPRESS,
        metavar="NAME" if declared.choices else "N",
        help=text.replace("%", "%%"),
        **shape,
    )


def option_name(parameter: str) -> str:
    return "--" + parameter.replace("_", "-")


def given(options: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if hasattr(options, name)}


def given_to_methods(options: argparse.Namespace, methods: Iterable[Method]) -> dict[str, Any]:
    """What was given of `add_method_options`."""
    return given(options, (name for method in methods for name in method.settings.parameters()))


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",") if part]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None
