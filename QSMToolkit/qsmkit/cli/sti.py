"""`qsmkit sti`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np

from qsmkit.cli.console import print_notices, progress_bar
from qsmkit.cli.options import (
    add_method_options,
    add_parameter_options,
    add_units_option,
    given,
    given_to_methods,
)
from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import notes_among, warnings_among
from qsmkit.core.mri.units import check_acquisition, units_per_ppm
from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.core.space.volume import Array, Volume
from qsmkit.io.directions import read_directions
from qsmkit.io.echo_times import parse_echo_times
from qsmkit.io.volumes import read_volume
from qsmkit.pipeline.job import read_job
from qsmkit.positions.inputs import Positions
from qsmkit.result.settings import RunSettings
from qsmkit.saving.tensors import PICTURE, staged_results, write_tensor_results
from qsmkit.sti.maps import TensorMaps
from qsmkit.sti.orientations import Orientations
from qsmkit.sti.reconstruction import reconstruct_tensor
from qsmkit.sti.scores import check_truth, tensor_scores
from qsmkit.sti.spread import DEFAULT_METHOD, Spread, angles_between, tensor_methods
from qsmkit.sti.tracking import TrackingSettings, track_fibres

_FILES = {
    "mask": "brain mask of the first orientation, on any grid",
    "b0_directions": "one RAS direction per line, for fields that are registered already",
    "white_matter": "a mask, for mmsr and asti-plus",
    "csf": "a mask, for asti-plus",
    "seeds": "track fibres from this region",
    "truth": "a tensor file to score the result against",
    "settings": "take the scans' steps from a settings file or a provenance.json",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FIELD... --out DIR [--mask FILE] [--b0-directions FILE] [options]"
    add = parser.add_argument
    add(
        "fields",
        type=Path,
        nargs="+",
        metavar="FIELD",
        help="a local field or a scan's folder, for each head position",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    add(
        "--method",
        choices=list(tensor_methods()),
        default=DEFAULT_METHOD,
        help="(default: %(default)s)",
    )
    for name, text in _FILES.items():
        add(f"--{name.replace('_', '-')}", type=Path, metavar="FILE", help=text)
    add(
        "--magnitude",
        type=Path,
        nargs="+",
        default=[],
        metavar="FILE",
        help="one for each field, to register by",
    )
    add_units_option(parser)
    add("--te", nargs="+", metavar="MS", help="echo times")
    add("--b0", type=float, metavar="T", help="field strength in tesla")
    add("--choose", metavar="N", help="which scan, if the folders hold several")
    add("--fibres", action="store_true", help="track fibres through the whole brain")
    add("--force", action="store_true", help="run a method on too few orientations")
    add_method_options(parser, tensor_methods().values())
    add_parameter_options(parser, "fibres", TrackingSettings.parameters())


def run(options: argparse.Namespace) -> None:
    methods = tensor_methods()
    parameters = given_to_methods(options, methods.values())
    methods[options.method].settings.from_dict(parameters)
    tracking = given(options, TrackingSettings.parameters())
    tracked = TrackingSettings.from_dict(tracking)
    wants_fibres = bool(options.fibres or options.seeds or tracking)
    inputs = [*options.fields, *options.magnitude, *(getattr(options, name) for name in _FILES)]
    volumes = {
        name: read_volume(path)
        for name in ("mask", "white_matter", "csf", "seeds", "truth")
        if (path := getattr(options, name))
    }

    with staged_results(options.out, inputs) as new:
        with progress_bar() as progress:
            orientations = _positions(options, volumes.get("mask")).orientations(progress)
        truth = check_truth(volumes["truth"], orientations.mask) if "truth" in volumes else None
        if not options.force:
            Spread(orientations.directions).require(methods[options.method])
        print(*_table(orientations), sep="\n", file=sys.stderr)
        with progress_bar() as progress:
            maps = reconstruct_tensor(
                orientations,
                options.method,
                white_matter=volumes.get("white_matter"),
                csf=volumes.get("csf"),
                force=options.force,
                progress=progress,
                **parameters,
            )
        fibres = _fibres(maps, volumes.get("seeds"), tracked) if wants_fibres else None
        scores = tensor_scores(maps, truth) if truth else {}
        details = {
            "InputUnits": options.units,
            "B0DirectionsRAS": orientations.directions.tolist(),
            "RegistrationMatches": orientations.matches,
            "Tracking": tracked.to_dict() if wants_fibres else None,
            "Scores": {
                name: value if np.isfinite(value) else None for name, value in scores.items()
            },
        }
        write_tensor_results(new.staging, maps, details, fibres)
        new.come_from(_source_files(options), *map(fingerprint, orientations.fields))
    for note in notes_among(maps.notices):
        print(note, file=sys.stderr)
    print_notices(warnings_among(maps.notices))
    if scores:
        print(", ".join(f"{name} {value:.4g}" for name, value in scores.items()))
    count = "" if fibres is None else f" with {len(fibres)} fibres"
    print(f"Wrote {options.out}{count}; {PICTURE} there shows direction, MSA and MMS.")


def _positions(options: argparse.Namespace, mask: Volume | None) -> Positions:
    times, notices = parse_echo_times(options.te, "--te") if options.te else ((), ())
    print_notices(notices)
    check_acquisition(times, options.b0)
    return Positions(
        sources=options.fields,
        mask=mask,
        directions=read_directions(options.b0_directions) if options.b0_directions else None,
        directions_source=options.b0_directions,
        magnitudes=[read_volume(path) for path in options.magnitude],
        units_per_ppm=units_per_ppm(str(options.fields[0]), options.units, times, options.b0),
        echo_times=times,
        field_strength=options.b0,
        choice=options.choose,
        settings=read_job(options.settings).settings if options.settings else RunSettings(),
    )


def _source_files(options: argparse.Namespace) -> list[Path]:
    """None for a choice among several scans, since the same files then hold the others too."""
    if options.choose:
        return []
    found = (sorted(path.iterdir()) if path.is_dir() else [path] for path in options.fields)
    return [path for paths in found for path in paths if path.is_file()]


def _fibres(maps: TensorMaps, seeds: Volume | None, settings: TrackingSettings) -> list[Array]:
    """A seed region that leads nowhere must not cost the user the tensor."""
    try:
        return track_fibres(maps, seeds, **settings.to_dict())
    except InputError as error:
        print_notices([f"No fibres were tracked. {error}"])
        return []


def _table(orientations: Orientations) -> list[str]:
    directions = orientations.directions
    lines = ["     B0: R       A       S   From 1" + ("   Match" if orientations.matches else "")]
    for index, turn in enumerate(angles_between(directions)[0]):
        numbers = "".join(f"{round(value, 3) + 0.0:8.3f}" for value in directions[index])
        match = f"{orientations.matches[index]:8.2f}" if orientations.matches else ""
        lines.append(f"{index + 1:2}{numbers}{turn:8.1f}°{match}")
    return lines
