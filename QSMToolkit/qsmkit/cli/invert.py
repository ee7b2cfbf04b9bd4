"""`qsmkit invert`."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from qsmkit.cli.console import print_notices, progress_bar
from qsmkit.cli.options import (
    add_field_arguments,
    add_method_options,
    describe_input,
    given_to_methods,
    load_field,
)
from qsmkit.dipolelets.wording import sources_summary
from qsmkit.inversion.reconstruction import DEFAULT_METHOD, inversion_methods, invert
from qsmkit.io.outputs import protect_inputs, staged_outputs
from qsmkit.io.replacing import ORIGINS, checksum, origins_in, replaced_warning
from qsmkit.io.sidecar import own_record, protect_foreign_record, write_record
from qsmkit.io.volumes import volume_stem, write_in_place
from qsmkit.pipeline.job import read_job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_field_arguments(parser, mask_required=True)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the map (.nii.gz, .nii or .nrrd)"
    )
    parser.add_argument("--magnitude", type=Path, help="3D or multi-echo; dark voxels count less")
    parser.add_argument(
        "--method",
        choices=list(inversion_methods()),
        help=f"(default: {DEFAULT_METHOD})",
    )
    parser.add_argument(
        "--settings",
        type=Path,
        metavar="FILE",
        help="take the inversion from a settings file or a provenance.json",
    )
    add_method_options(parser, inversion_methods().values())


def run(options: argparse.Namespace) -> None:
    method, parameters = _chosen(options)
    record = options.out.with_name(f"{volume_stem(options.out)}.json")
    protect_inputs([options.out], [options.field, options.mask, options.magnitude])
    protect_foreign_record(record)
    scan = load_field(options, options.magnitude)
    earlier, origins = origins_in(own_record(record)), [checksum(options.field)]
    with staged_outputs(options.out.parent) as staging, progress_bar() as progress:
        result = invert(scan, method, progress=progress, **parameters)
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
            ORIGINS: origins,
        }
        write_record(staging / record.name, content)
    print_notices(result.notices)
    if earlier and earlier.isdisjoint(origins):
        print_notices([replaced_warning()])
    if result.sources:
        print(sources_summary(result.sources))
    print(f"Wrote {options.out}")


def _chosen(options: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """The method and its checked parameters. Options override those of `--settings`."""
    method = options.method or DEFAULT_METHOD
    parameters = given_to_methods(options, inversion_methods().values())
    if options.settings:
        stored = read_job(options.settings).settings["inversion"]
        if options.method in (None, stored.method.name):
            method, parameters = stored.method.name, stored.settings.to_dict() | parameters
    inversion_methods()[method].settings.from_dict(parameters)
    return method, parameters
