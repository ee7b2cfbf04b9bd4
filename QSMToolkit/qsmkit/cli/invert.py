"""`qsmkit invert`."""

import argparse
from dataclasses import asdict
from pathlib import Path

from qsmkit.cli.console import print_notices, progress_bar
from qsmkit.cli.options import (
    add_field_arguments,
    add_method_options,
    describe_input,
    given,
    load_field,
)
from qsmkit.core.parameters import Parameter
from qsmkit.io.outputs import protect_inputs, staged_outputs
from qsmkit.io.sidecar import protect_foreign_record, write_record
from qsmkit.io.volumes import volume_stem, write_in_place
from qsmkit.pipeline.streaks import DEFAULT_METHOD, inversion_methods, invert
from qsmkit.report.wording import sources_summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_field_arguments(parser, mask_required=True)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the map (.nii.gz, .nii or .nrrd)"
    )
    parser.add_argument("--magnitude", type=Path, help="3D or multi-echo; dark voxels count less")
    parser.add_argument(
        "--method",
        choices=list(inversion_methods()),
        default=DEFAULT_METHOD,
        help=f"(default: {DEFAULT_METHOD})",
    )
    add_method_options(parser, inversion_methods().values())


def run(options: argparse.Namespace) -> None:
    parameters = given(options, _all_parameters())
    inversion_methods()[options.method].settings.from_dict(parameters)
    record = options.out.with_name(f"{volume_stem(options.out)}.json")
    protect_inputs([options.out], [options.field, options.mask, options.magnitude])
    protect_foreign_record(record)
    scan = load_field(options, options.magnitude)
    with staged_outputs(options.out.parent) as staging, progress_bar() as progress:
        result = invert(scan, options.method, progress=progress, **parameters)
        write_in_place(result.chi, staging / options.out.name)
        content = {
            "Units": "ppm",
            "Reference": "mean of the mask",
            **describe_input(scan, options.units),
            "MagnitudeWeighted": scan.magnitude is not None,
            "Method": result.method,
            "Parameters": result.parameters,
            "Figures": result.figures,
            "Sources": [asdict(source) for source in result.sources],
            "Notices": scan.notices + result.notices,
        }
        write_record(staging / record.name, content)
    print_notices(result.notices)
    if result.sources:
        print(sources_summary(result.sources))
    print(f"Wrote {options.out}")


def _all_parameters() -> dict[str, Parameter]:
    records = (method.settings for method in inversion_methods().values())
    return {name: declared for record in records for name, declared in record.parameters().items()}
