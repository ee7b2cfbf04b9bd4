"""`qsmkit run`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from qsmkit.cli.console import print_notices, progress_bar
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
from qsmkit.core.space.volume import Volume
from qsmkit.io.scans.describe import describe_assembled
from qsmkit.measuring.regions import measure_regions
from qsmkit.pipeline.inputs import read_inputs
from qsmkit.pipeline.job import LABEL_TABLE, VOLUME_INPUTS, Job, read_job, with_import_settings
from qsmkit.pipeline.run import process_scan
from qsmkit.pipeline.steps import STEPS
from qsmkit.saving.results import REPORT, ResultFolder, fingerprints
from qsmkit.verdict import assess


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s SCAN --out DIR [--mask FILE] [options]"
    add_scan_arguments(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="folder for the results")
    files = {
        "--mask": "your own brain mask, on any grid",
        "--regions": "a label map, whose regions are measured",
        "--label-table": "the labels' names (default: a table beside the label map)",
        "--reference-region": "a mask or label map of where susceptibility is zero",
        "--settings": "take the steps from a settings file or a provenance.json",
        "--repeat": "take the steps and the inputs from a provenance.json",
    }
    for option, text in files.items():
        parser.add_argument(option, type=Path, metavar="FILE", help=text)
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
            scan, volumes, regions, _ = read_inputs(job, progress, dicom=options.dicom)
        notices = (*typed_notices, *scan.notices, *_changed_inputs(job, scan, volumes))
        scan = replace(scan, notices=notices)
        found = describe_assembled(replace(scan, notices=tuple(notes_among(notices))))
        print(*found, sep="\n", file=sys.stderr)
        with progress_bar() as progress:
            maps = process_scan(
                scan,
                job.settings,
                mask=volumes.get("mask"),
                reference_region=volumes.get("reference_region"),
                progress=portion(progress, 0, 0.8),
            )
            assessment = assess(maps)
            results.write(
                scan,
                maps,
                assessment,
                measure_regions(maps.chi, maps.mask, regions, maps.r2star),
                volumes,
                report=not options.no_report,
                dicom=options.dicom,
                progress=portion(progress, 0.8, 1),
            )
    for note in maps.notes:
        if note not in found:
            print(note, file=sys.stderr)
    print_notices(assessment.warnings)
    print(assessment.verdict)
    print(f"Wrote {options.out}" + ("" if options.no_report else f"; open {REPORT} there."))


def _job(options: argparse.Namespace) -> tuple[Job, tuple[str, ...]]:
    job = read_job(options.repeat) if options.repeat else Job()
    settings = read_job(options.settings).settings if options.settings else job.settings
    settings = implied_settings(options, settings)
    for step in STEPS.values():
        settings = chosen_settings(options, step, settings)
    request, notices = scan_request(options, job.scan)
    files = {role: getattr(options, role) or job.files.get(role) for role in VOLUME_INPUTS}
    # An earlier run's table belongs to its label map.
    files[LABEL_TABLE] = options.label_table or (
        None if options.regions else job.files.get(LABEL_TABLE)
    )
    if files[LABEL_TABLE] and not files["regions"]:
        raise InputError("--label-table", "it has no label map", "Add --regions FILE")
    for role in ("mask", "reference_region"):
        if role in job.fingerprints and not files[role]:
            name = role.replace("_", " ")
            remedy = f"Save it from the scene, and give it with --{role.replace('_', '-')}"
            raise InputError(options.repeat, f"that run took its {name} from a scene", remedy)
    if settings["reference"].settings.to_dict()["label"] and not files["reference_region"]:
        raise InputError("--reference-label", "it has no label map", "Add --reference-region FILE")
    job = replace(
        job,
        scan=with_import_settings(request, settings),
        files={role: path for role, path in files.items() if path},
        settings=settings,
    )
    return job, notices


def _changed_inputs(job: Job, scan: Scan, volumes: Mapping[str, Volume]) -> Iterator[str]:
    if job.fingerprints:
        for role, now in fingerprints(scan, volumes).items():
            if job.fingerprints.get(role, now) != now:
                yield f"The {role.replace('_', ' ')} differs from that of the run being repeated."
