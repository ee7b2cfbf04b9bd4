"""`qsmkit batch`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from qsmkit.anatomy.source import find_atlas
from qsmkit.cli.atlas import for_terminal
from qsmkit.cli.console import print_notices
from qsmkit.cli.options import add_atlas_option, add_magnet_arguments
from qsmkit.cli.scans import add_step_options, chosen_settings
from qsmkit.cohort.derivatives import PAGE, Derivatives
from qsmkit.cohort.page import cohort_verdict
from qsmkit.cohort.plan import Batch, make_plan, survey
from qsmkit.cohort.quality import FAILED, Row
from qsmkit.cohort.run import run_batch
from qsmkit.io.echo_times import parse_echo_times
from qsmkit.pipeline.job import Job, read_job
from qsmkit.steps import STEPS
from qsmkit.steps.nuclei import NO_ATLAS

_CRASHED, _BAD_INPUT = 1, 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s BIDS --out DIR [--scheduler ADDRESS] [options]"
    parser.add_argument("dataset", type=Path, metavar="BIDS", help="the folder that holds sub-*")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="folder for the derivatives"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=_count,
        metavar="N",
        help="scans at a time on this machine (default: as cores and memory allow)",
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers"
    )
    parser.add_argument(
        "--participant-label", nargs="+", default=[], metavar="LABEL", help="only these subjects"
    )
    folders = {
        "--masks": "BIDS derivatives with your own brain masks (*_mask.nii.gz)",
        "--regions": "BIDS derivatives with label maps (*_dseg.nii.gz), whose regions are measured",
    }
    for option, text in folders.items():
        parser.add_argument(option, type=Path, metavar="DIR", help=text)
    add_atlas_option(parser)
    parser.add_argument(
        "--settings",
        type=Path,
        metavar="FILE",
        help="take the steps from a settings file or a provenance.json",
    )
    parser.add_argument("--redo", action="store_true", help="also map scans that are finished")
    parser.add_argument(
        "--dry-run", action="store_true", help="only list the scans and their state"
    )
    group = parser.add_argument_group("for every scan, in place of what sidecars say")
    group.add_argument("--te", nargs="+", metavar="MS", help="echo times")
    add_magnet_arguments(group)
    for step in STEPS.values():
        add_step_options(parser, step)


def run(options: argparse.Namespace) -> int:
    batch = _batch(options)
    if options.dry_run:
        return _status(_list_scans(batch))
    rows = run_batch(batch, _say, workers=options.workers, scheduler=options.scheduler)
    if batch.atlas is None:
        _say(for_terminal(NO_ATLAS))
    status = _status(rows)
    print(cohort_verdict(rows))
    print(f"Open {options.out / PAGE}")
    return status


def _batch(options: argparse.Namespace) -> Batch:
    settings = (read_job(options.settings) if options.settings else Job()).settings
    for step in STEPS.values():
        settings = chosen_settings(options, step, settings)
    times, notices = parse_echo_times(options.te, "--te") if options.te else ((), ())
    print_notices(notices)
    atlas = find_atlas(options.atlas)
    return Batch(
        dataset=options.dataset.resolve(),
        out=options.out.resolve(),
        settings=settings,
        subjects=tuple(f"sub-{label.removeprefix('sub-')}" for label in options.participant_label),
        masks=options.masks and options.masks.resolve(),
        regions=options.regions and options.regions.resolve(),
        atlas=atlas and atlas.resolve(),
        echo_times=times,
        field_strength=options.b0,
        b0_direction=options.b0_direction,
        redo=options.redo,
    )


def _list_scans(batch: Batch) -> list[Row]:
    found, derivatives = survey(batch), Derivatives(batch.out, batch.dataset)
    derivatives.check()
    plan = make_plan(batch, found, derivatives)
    pending = {task.place for task in plan.tasks}
    for row in plan.rows:
        print(f"{row.place.name}: {'to map' if row.place in pending else row.status}")
    return plan.rows


def _status(rows: Sequence[Row]) -> int:
    """Report the scans that failed."""
    failed = [row for row in rows if row.status == FAILED]
    for row in failed:
        _say(f"qsmkit: error: {row.place.name}: {row.problem}")
    if not failed:
        return 0
    return _BAD_INPUT if all(row.is_bad_input for row in failed) else _CRASHED


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)
