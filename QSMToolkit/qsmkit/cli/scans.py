"""Options that name a scan, and options generated from the steps."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from qsmkit.cli.options import add_magnet_arguments, add_parameter_options, given
from qsmkit.core.base.errors import InputError
from qsmkit.core.base.parameters import Parameter
from qsmkit.core.mri.units import FIELD_UNITS
from qsmkit.engine.step import Step
from qsmkit.io.echo_times import parse_echo_times
from qsmkit.io.scans.images import COMPONENTS
from qsmkit.io.scans.request import PHASE_DIFFERENCE, TOTAL_FIELD, ScanRequest
from qsmkit.result.settings import RunSettings

_IN_PLACE_OF_PHASE = {
    PHASE_DIFFERENCE: "the difference of two echoes' phases",
    TOTAL_FIELD: "a field map that still holds its background",
}


def add_scan_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        metavar="SCAN",
        help="a folder of DICOM, of dcm2niix output, or of one BIDS subject",
    )
    parser.add_argument("--choose", metavar="N", help="which scan, if the folder holds several")
    group = parser.add_argument_group("a scan as NIfTI or NRRD files, and what headers lack")
    for component in COMPONENTS:
        group.add_argument(f"--{component}", type=Path, nargs="+", default=[], metavar="FILE")
    for name, text in _IN_PLACE_OF_PHASE.items():
        group.add_argument(
            f"--{name}", type=Path, metavar="FILE", help=f"in place of --phase: {text}"
        )
    group.add_argument("--units", type=str.lower, choices=FIELD_UNITS, help="of a total field")
    group.add_argument("--te", nargs="+", metavar="MS", help="echo times")
    add_magnet_arguments(group)


def scan_request(
    options: argparse.Namespace, earlier: ScanRequest | None = None
) -> tuple[ScanRequest, tuple[str, ...]]:
    """The scan that the options name, and notices. What they leave out comes from `earlier`."""
    files: dict[str, Any] = {name: tuple(getattr(options, name)) for name in COMPONENTS}
    if lone := _lone_images(options):
        if files["phase"] or len(lone) > 1:
            remedy = "Give one of --phase, --phase-difference and --total-field"
            raise InputError(f"--{next(iter(lone))}", "it takes the place of the phase", remedy)
        files["phase"] = tuple(lone.values())
    if options.folder or any(files.values()):
        request = ScanRequest(folder=options.folder, **files)
        request = replace(earlier, folder=request.folder, **files) if earlier else request
    elif earlier:
        request = earlier
    else:
        remedy = "Give its folder, or --magnitude and --phase with --te and --b0"
        raise InputError("SCAN", "no scan is given", remedy)
    times, notices = parse_echo_times(options.te, "--te") if options.te else ((), ())
    typed = {
        "choice": options.choose,
        "echo_times": times or None,
        "field_strength": options.b0,
        "b0_direction": options.b0_direction,
    }
    return replace(request, **{k: v for k, v in typed.items() if v is not None}), notices


def _lone_images(options: argparse.Namespace) -> dict[str, Path]:
    paths = {name: getattr(options, name.replace("-", "_"), None) for name in _IN_PLACE_OF_PHASE}
    return {name: path for name, path in paths.items() if path}


def implied_settings(options: argparse.Namespace, settings: RunSettings) -> RunSettings:
    """With the import settings that `add_scan_arguments`' options stand for."""
    implied = {}
    if options.units:
        units = "radians" if options.units == "rad" else options.units
        implied = {"components": TOTAL_FIELD, "phase_units": units}
    for name in _lone_images(options):
        if options.units and name != TOTAL_FIELD:
            raise InputError("--units", "it is the unit of a total field", "Use --phase-units")
        implied["components"] = name
    return settings.choose("import", None, **implied)


def option_prefix(step: Step[object]) -> str:
    return "" if step.name == "import" else f"{step.name}_"


def add_step_options(parser: argparse.ArgumentParser, step: Step[object]) -> None:
    """`--STEP-method`, and `--STEP-PARAMETER` for the parameters of each of its methods."""
    methods = step.methods()
    if len(methods) > 1:
        aliases = ["--method"] if step.name == "inversion" else []
        parser.add_argument(
            f"--{step.name}-method",
            *aliases,
            choices=list(methods),
            metavar="NAME",
            help=f"{', '.join(methods)} (default: {step.default})",
        )
    if parameters := step_parameters(step):
        prefixed = {option_prefix(step) + name: declared for name, declared in parameters.items()}
        add_parameter_options(parser, step.title.lower(), prefixed)


def chosen_settings(
    options: argparse.Namespace, step: Step[object], settings: RunSettings
) -> RunSettings:
    prefix = option_prefix(step)
    values = given(options, (prefix + name for name in step_parameters(step)))
    method = getattr(options, f"{step.name}_method", None)
    return settings.choose(step.name, method, **{k[len(prefix) :]: v for k, v in values.items()})


def step_parameters(step: Step[object]) -> dict[str, Parameter]:
    """Each described as the default method has it, and marked with the methods that take it."""
    methods = sorted(step.methods().values(), key=lambda method: method.name != step.default)
    parameters = {}
    for name in dict.fromkeys(name for m in methods for name in m.settings.parameters()):
        users = [method for method in methods if name in method.settings.parameters()]
        declared = users[0].settings.parameters()[name]
        owners = "" if users == methods else f" For {', '.join(user.name for user in users)}."
        parameters[name] = replace(declared, help=declared.help + owners)
    return parameters
