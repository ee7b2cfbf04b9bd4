"""`qsmkit run`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from qsmkit.cli.atlas import for_terminal
from qsmkit.cli.console import print_notices, progress_bar
from qsmkit.cli.options import add_atlas_option
from qsmkit.cli.scans import (
    add_scan_arguments,
    add_step_options,
    chosen_settings,
    implied_settings,
    scan_request,
)
from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import notes_among
from qsmkit.core.base.progress import portion, silent
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.io.scans.describe import describe_assembled
from qsmkit.io.scans.request import ScanRequest
from qsmkit.pipeline.inputs import read_inputs
from qsmkit.pipeline.job import (
    ATLAS,
    EXCLUDED,
    LABEL_TABLE,
    VOLUME_INPUTS,
    Job,
    read_job,
    with_import_settings,
)
from qsmkit.pipeline.run import Pipeline
from qsmkit.result.edits import Edits
from qsmkit.saving.results import REPORT, ResultFolder
from qsmkit.steps import OUTPUT_NAMES, STEPS, output_names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s SCAN --out DIR [--mask FILE] [options]"
    add_scan_arguments(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="folder for the results")
    files = {
        "--mask": "your own brain mask, on any grid",
        "--regions": "a label map, whose regions are measured",
        "--label-table": "the labels' names (default: a table beside the label map)",
        "--reference-region": "a mask or label map of where susceptibility is zero",
        "--exclude": "a mask of the spots to ignore, in place of the phase errors that are found",
        "--r2": "an R2 map in 1/s, with which positive and negative sources are told apart better",
        "--settings": "take the steps from a settings file or a provenance.json",
        "--repeat": "take the steps and the inputs from a provenance.json",
    }
    for option, text in files.items():
        parser.add_argument(option, type=Path, metavar="FILE", help=text)
    add_atlas_option(parser)
    parser.add_argument(
        "--outputs",
        nargs="+",
        metavar="NAME",
        help=f"make only these: {', '.join(OUTPUT_NAMES)}",
    )
    parser.add_argument(
        "--dicom",
        action=argparse.BooleanOptionalAction,
        help="also write the map as DICOM (default: if the scan is DICOM)",
    )
    parser.add_argument("--no-report", action="store_true", help=f"leave out {REPORT}")
    parser.add_argument("--dry-run", action="store_true", help="only show what was found")
    for step in STEPS.values():
        add_step_options(parser, step)


def run(options: argparse.Namespace) -> None:
    job, typed_notices = _job(options)
    assert job.scan is not None
    if options.out is None and not options.dry_run:
        raise InputError("--out", "no folder is given for the results", "Add --out DIR")
    if options.dry_run:
        given = read_inputs(job, silent, dicom=options.dicom)
        print(*given.found, *describe_assembled(given.scan), *typed_notices, sep="\n")
        return

    results = ResultFolder(options.out, job)
    with results.staged():
        with progress_bar() as progress:
            scan, edits, _ = read_inputs(job, progress, dicom=options.dicom)
        notices = (*typed_notices, *scan.notices, *_changed_inputs(job, scan, edits))
        scan = replace(scan, notices=notices)
        found = describe_assembled(replace(scan, notices=tuple(notes_among(notices))))
        print(*found, sep="\n", file=sys.stderr)
        with progress_bar() as progress:
            share = portion(progress, 0, 0.8)
            result = Pipeline(scan, job.scan).run(job.settings, edits, job.outputs, share)
            results.write(result, dicom=options.dicom, progress=portion(progress, 0.8, 1))
    for note in result.notes:
        if note not in found:
            print(for_terminal(note), file=sys.stderr)
    print_notices(result.verdict.warnings)
    if options.outputs and (unmade := {*job.outputs} - {*result.maps, *result.tables, "report"}):
        print_notices([f"Not made for this scan and these settings: {', '.join(sorted(unmade))}."])
    print(result.verdict.summary)
    print(f"Wrote {options.out}" + (f"; open {REPORT} there." if "report" in job.outputs else "."))


def _job(options: argparse.Namespace) -> tuple[Job, tuple[str, ...]]:
    job = read_job(options.repeat) if options.repeat else Job()
    settings = read_job(options.settings).settings if options.settings else job.settings
    settings = implied_settings(options, settings)
    for step in STEPS.values():
        settings = chosen_settings(options, step, settings)
    request, notices = scan_request(options, job.scan)
    files = {
        role: getattr(options, role) or job.files.get(role) for role in (*VOLUME_INPUTS, ATLAS)
    }
    # An earlier run's table belongs to its label map.
    files[LABEL_TABLE] = options.label_table or (
        None if options.regions else job.files.get(LABEL_TABLE)
    )
    if files[LABEL_TABLE] and not files["regions"]:
        raise InputError("--label-table", "it has no label map", "Add --regions FILE")
    for role in ("mask", "reference_region", "r2"):
        if role in job.fingerprints and not files[role]:
            name = role.replace("_", " ")
            remedy = f"Save it from the scene, and give it with --{role.replace('_', '-')}"
            raise InputError(options.repeat, f"that run took its {name} from a scene", remedy)
    if settings["reference"].settings.to_dict()["label"] and not files["reference_region"]:
        raise InputError("--reference-label", "it has no label map", "Add --reference-region FILE")
    outputs = output_names(options.outputs or job.outputs)
    files[EXCLUDED] = options.exclude
    # An earlier run's spots and corrections belong to its scan.
    is_same_scan = job.scan is None or _place(request) == _place(job.scan)
    job = replace(
        job,
        volumes={r: v for r, v in job.volumes.items() if is_same_scan and not files.get(r)},
        dismissed=job.dismissed if is_same_scan else (),
        outputs=output_names(n for n in outputs if n != "report" or not options.no_report),
        scan=with_import_settings(request, settings),
        files={role: path for role, path in files.items() if path},
        settings=settings,
    )
    return job, notices


def _place(request: ScanRequest) -> list[Path]:
    return [path.resolve() for path in (request.folder, *sum(request.files.values(), ())) if path]


def _changed_inputs(job: Job, scan: Scan, edits: Edits) -> Iterator[str]:
    if job.fingerprints:
        present = {"scan": fingerprint(scan.magnitude, scan.phase), **edits.fingerprints()}
        for role, now in present.items():
            if job.fingerprints.get(role, now) != now:
                yield f"The {role.replace('_', ' ')} differs from that of the run being repeated."
