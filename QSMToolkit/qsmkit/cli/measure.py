"""`qsmkit measure`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from qsmkit.cli.atlas import for_terminal
from qsmkit.cli.console import print_notices, progress_bar
from qsmkit.cli.options import add_atlas_option
from qsmkit.io.volumes import read_volume
from qsmkit.pipeline.finished import PER_PPM, measure_map
from qsmkit.saving.measurements import staged_measurements, write_measurements
from qsmkit.steps import STEPS

_COMPANIONS = {
    "magnitude": "the scan's magnitude, which helps to find nuclei, lesions and CSF",
    "r2star": "an R2* map in 1/s, which is measured in the nuclei too",
    "nuclei": "corrected labels of the nuclei, to be measured in place of a new fit",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s CHI --mask FILE --out DIR [options]"
    parser.add_argument("chi", type=Path, metavar="CHI", help="susceptibility map (NIfTI or NRRD)")
    parser.add_argument(
        "--mask", type=Path, metavar="FILE", help="brain mask (default: where CHI is not zero)"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="folder for the results"
    )
    for role, text in _COMPANIONS.items():
        parser.add_argument(f"--{role}", type=Path, metavar="FILE", help=text)
    add_atlas_option(parser)
    parser.add_argument(
        "--units", type=str.lower, choices=PER_PPM, help="of CHI (default: as its values suggest)"
    )
    methods = STEPS["reference"].methods()
    parser.add_argument(
        "--reference-method",
        choices=methods,
        metavar="NAME",
        help=f"{', '.join(methods)} (default: keep the map's own zero)",
    )


def run(options: argparse.Namespace) -> None:
    roles = ("chi", "mask", *_COMPANIONS)
    files = {role: path for role in roles if (path := getattr(options, role))}
    with staged_measurements(options.out, files) as new:
        volumes = {role: read_volume(path) for role, path in files.items()}
        with progress_bar() as progress:
            result = measure_map(
                volumes.pop("chi"),
                volumes.pop("mask", None),
                volumes,
                atlas=str(options.atlas or ""),
                units=options.units,
                reference=options.reference_method,
                progress=progress,
            )
            write_measurements(result, files, new, options.out)
    for note in result.notes:
        print(for_terminal(note), file=sys.stderr)
    print_notices(result.verdict.warnings)
    tables = ", ".join(f"{name}.csv" for name in result.tables)
    print(f"Wrote {tables or 'no table'} in {options.out}.")
