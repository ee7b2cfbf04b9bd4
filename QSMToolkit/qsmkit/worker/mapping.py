"""The jobs of the QSMToolkit module: looking at a scan, mapping it, and saving the results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.space.volume import Volume
from qsmkit.io.scans.describe import describe_assembled
from qsmkit.measuring.regions import Regions, RegionStatistics, measure_regions
from qsmkit.pipeline.job import Job
from qsmkit.pipeline.maps import ScanMaps
from qsmkit.pipeline.run import Pipeline
from qsmkit.pipeline.settings import RunSettings
from qsmkit.verdict import assess
from qsmkit.worker.exchange import Parcel
from qsmkit.worker.scans import CURRENT, request_in

if TYPE_CHECKING:
    from qsmkit.io.scans.candidates import ScanCandidate


def survey(job: Parcel, progress: Progress) -> Parcel:
    """The scans in a folder, and what was found in the chosen one or why it cannot be read."""
    answer: dict[str, Any] = {"scans": [], "choice": "", "found": [], "problem": ""}
    if folder := job.values["scan"].get("folder"):
        from qsmkit.io.scans.reading import find_scans

        scans = find_scans(Path(folder), portion(progress, 0, 0.3))
        answer["scans"] = _listed(scans, Path(folder))
        keys = [scan.key for scan in scans if scan.key == job.values["scan"]["choice"]]
        keys += [scan.key for scan in scans if scan.is_default]
        if scans and not keys:
            return Parcel(answer | {"found": [f"The folder holds {len(scans)} scans. Choose one."]})
        answer["choice"] = keys[0] if keys else ""
        chosen = job.values["scan"] | {"choice": answer["choice"] if len(scans) > 1 else None}
        job = Parcel({**job.values, "scan": chosen})
    try:
        scan = CURRENT.echoes(job, portion(progress, 0.3, 1))
        answer |= {"found": describe_assembled(scan), "echo_times": scan.echo_times}
    except InputError as error:
        answer["problem"] = str(error)
    return Parcel(answer)


def _listed(scans: Sequence[ScanCandidate], folder: Path) -> list[tuple[str, str]]:
    """Each key with a line for the screen, which begins with the patient where there is one."""
    from qsmkit.io.scans.subjects import captions, read_subject

    dicom = {scan.key: read_subject(scan.path) for scan in scans if scan.kind == "DICOM"}
    whose = dict(zip(dicom, captions(list(dicom.values())), strict=True))
    lines = {scan.key: f"{scan.summary} [{scan.path.relative_to(folder)}]" for scan in scans}
    return [(key, f"{whose[key]}, {line}" if key in whose else line) for key, line in lines.items()]


def run(job: Parcel, progress: Progress) -> Parcel:
    from qsmkit.report.page import report_page

    pipeline, maps = mapped(job, portion(progress, 0, 0.95))
    progress(0.95, "Drawing the report")
    assessment, is_first = assess(maps), pipeline.runs == 1
    values = {
        "found": describe_assembled(pipeline.scan),
        "computed": pipeline.computed,
        "is_first": is_first,
        "verdict": assessment.verdict,
        "warnings": assessment.warnings,
        "report": report_page(maps, assessment, _measured(job, maps)),
        "figures": maps.figures,
        "reference": asdict(maps.reference),
        "echo_times": maps.echo_times,
        "field_strength": maps.field_strength,
        "dicom_source": str(pipeline.scan.dicom_source or ""),
    }
    return Parcel(values, {output.role: volume for output, volume in maps.volumes().items()})


def save(job: Parcel, progress: Progress) -> Parcel:
    from qsmkit.saving.results import PACS_FOLDER, ResultFolder

    record = Job(scan=request_in(job), settings=RunSettings.from_dict(job.values["steps"]))
    results = ResultFolder(Path(job.values["out"]), record)
    with results.staged():
        pipeline, maps = mapped(job, portion(progress, 0, 0.5))
        parts = assess(maps), _measured(job, maps), _own_volumes(job)
        results.write(pipeline.scan, maps, *parts, progress=portion(progress, 0.5, 1))
    shown = run(job, silent)  # So that the scene shows what was saved.
    series = str(results.folder / PACS_FOLDER) if pipeline.scan.dicom_source else ""
    return Parcel({**shown.values, "series": series, "replaced": results.warnings}, shown.volumes)


def mapped(job: Parcel, progress: Progress) -> tuple[Pipeline, ScanMaps]:
    pipeline = CURRENT.pipeline(job, portion(progress, 0, 0.1))
    settings, own = RunSettings.from_dict(job.values["steps"]), _own_volumes(job)
    share = portion(progress, 0.1, 1)
    return pipeline, pipeline.run(settings, own.get("mask"), own.get("reference_region"), share)


def _own_volumes(job: Parcel) -> dict[str, Volume]:
    return {role: job.volumes[role] for role in ("mask", "reference_region") if role in job.volumes}


def regions_in(job: Parcel) -> list[Regions]:
    """Layer n is the volume "regions-n", with its (label, name) pairs in `values["regions"]`."""
    listed = enumerate(job.values["regions"])
    return [Regions(job.volumes[f"regions-{number}"], dict(names)) for number, names in listed]


def _measured(job: Parcel, maps: ScanMaps) -> list[RegionStatistics]:
    return measure_regions(maps.chi, maps.mask, regions_in(job), maps.r2star)
