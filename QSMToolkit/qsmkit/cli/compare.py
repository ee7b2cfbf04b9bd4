"""`qsmkit compare`."""

import argparse
from dataclasses import replace
from pathlib import Path

from qsmkit.cli.console import print_notices
from qsmkit.cli.options import add_unit_arguments, load_field
from qsmkit.core.base.errors import InputError
from qsmkit.io.label_tables import label_names
from qsmkit.io.outputs import protect_inputs, staged_outputs
from qsmkit.io.volumes import read_volume
from qsmkit.measuring.comparison import Comparison
from qsmkit.report.tables import format_table, write_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "maps", type=Path, nargs="+", metavar="MAP", help="maps in ppm, on any grid"
    )
    parser.add_argument("--reference", type=Path, metavar="MAP", help="the map to score against")
    parser.add_argument("--mask", type=Path, required=True, help="where to compare, on any grid")
    parser.add_argument("--regions", type=Path, metavar="LABELS", help="adds each label's mean")
    parser.add_argument(
        "--label-table",
        type=Path,
        metavar="FILE",
        help="the labels' names (default: a table beside LABELS)",
    )
    parser.add_argument("--csv", type=Path, metavar="FILE", help="also write the table here")
    parser.add_argument("--field", type=Path, help="the local field; adds the data residual")
    add_unit_arguments(parser)


def run(options: argparse.Namespace) -> None:
    if options.csv:
        others = (
            options.reference,
            options.mask,
            options.regions,
            options.label_table,
            options.field,
        )
        protect_inputs([options.csv], [*options.maps, *others], "--csv")
    if options.label_table and not options.regions:
        raise InputError("--label-table", "it has no label map", "Add --regions LABELS")
    notices: list[str] = []
    names = options.regions and label_names(options.regions, options.label_table, notices)
    maps = [read_volume(path) for path in options.maps]
    if options.b0_direction:
        maps = [replace(chi, b0_direction=tuple(options.b0_direction)) for chi in maps]
    comparison = Comparison(
        maps,
        read_volume(options.mask),
        reference=options.reference and read_volume(options.reference),
        regions=options.regions and read_volume(options.regions),
        region_names=names,
        field=options.field and load_field(options).field,
    )
    print_notices((*notices, *comparison.notices))
    table = comparison.table()
    if options.csv:
        with staged_outputs(options.csv.parent) as staging:
            write_table(table, staging / options.csv.name)
    print(format_table(table))
