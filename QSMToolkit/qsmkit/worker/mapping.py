"""The jobs that look at a scan, and map it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.io.scans.describe import describe_assembled
from qsmkit.relaxometry.denoised import over_coils
from qsmkit.result.packing import unpacked_edits
from qsmkit.result.settings import RunSettings
from qsmkit.worker.exchange import Parcel
from qsmkit.worker.results import result_parcel
from qsmkit.worker.scans import CURRENT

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
        job = Parcel({**job.values, "scan": chosen}, job.volumes)
    try:
        scan = CURRENT.echoes(job, portion(progress, 0.3, 1))
        answer |= {"found": describe_assembled(scan), "echo_times": scan.echo_times}
    except InputError as error:
        return Parcel(answer | {"problem": str(error)})
    if not job.values.get("preview"):
        return Parcel(answer)
    first = over_coils(scan.magnitude.with_data(scan.magnitude.data[:, :, :, :1]))
    answer["origins"] = CURRENT.pipeline(job, silent).identity.origins
    return Parcel(answer, {"preview": first.with_data(first.data[..., 0])})


def _listed(scans: Sequence[ScanCandidate], folder: Path) -> list[tuple[str, str]]:
    """Each key with a line for the screen, which begins with the patient where there is one."""
    from qsmkit.io.scans.subjects import captions, read_subject

    dicom = {scan.key: read_subject(scan.path) for scan in scans if scan.kind == "DICOM"}
    whose = dict(zip(dicom, captions(list(dicom.values())), strict=True))
    lines = {scan.key: f"{scan.summary} [{scan.path.relative_to(folder)}]" for scan in scans}
    return [(key, f"{whose[key]}, {line}" if key in whose else line) for key, line in lines.items()]


def run(job: Parcel, progress: Progress) -> Parcel:
    pipeline = CURRENT.pipeline(job, portion(progress, 0, 0.1))
    wishes = RunSettings.from_dict(job.values["steps"]), unpacked_edits(job.values["edits"])
    result = pipeline.run(*wishes, progress=portion(progress, 0.1, 1))
    return result_parcel(result, computed=pipeline.engine.computed)
