"""The worker's current scan, which it keeps with its steps' results between jobs."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

from qsmkit.core.fingerprint import fingerprint
from qsmkit.core.notices import Note
from qsmkit.core.progress import Progress
from qsmkit.core.scan import Scan
from qsmkit.io.scans.assemble import assemble_scan
from qsmkit.io.scans.images import COMPONENTS
from qsmkit.io.scans.request import ImportSettings, ScanRequest
from qsmkit.pipeline.run import Pipeline
from qsmkit.worker.exchange import Parcel


class CurrentScan:
    """A job names its scan in `values["scan"]`, as a `ScanRequest` in plain data.

    One that names no files brings its images as the volumes "magnitude-0", "phase-0" and so on.
    `values["scan_notices"]` say how its typed values were read, each with whether it is a note.
    """

    def __init__(self) -> None:
        self._pipeline: Pipeline | None = None
        self._key: object = None

    def forget(self) -> None:
        self._pipeline = None

    def pipeline(self, job: Parcel, progress: Progress) -> Pipeline:
        images = [v for role, v in job.volumes.items() if role.split("-")[0] in COMPONENTS]
        named = json.dumps([job.values["scan"], job.values["scan_notices"]]), fingerprint(*images)
        if self._pipeline is None or self._key != (named, _stamps(self._pipeline.scan)):
            self.forget()  # Frees its memory before the next is read.
            self._pipeline = Pipeline(_read(job, progress))
            self._key = named, _stamps(self._pipeline.scan)
        return self._pipeline


CURRENT = CurrentScan()


def request_in(job: Parcel) -> ScanRequest | None:
    """None for a scan that came from the scene."""
    entries = job.values["scan"]
    on_disk = entries.get("folder") or any(entries.get(name) for name in COMPONENTS)
    return ScanRequest.from_dict(entries) if on_disk else None


def _read(job: Parcel, progress: Progress) -> Scan:
    if request := request_in(job):
        from qsmkit.io.scans.reading import read_scan  # It needs nibabel, which Slicer lacks.

        scan = read_scan(request, progress)
    else:
        entries = job.values["scan"]
        magnitude, phase, real, imaginary = (
            [volume for role, volume in job.volumes.items() if role.startswith(f"{name}-")]
            for name in ("magnitude", "phase", "real", "imaginary")
        )
        scan = assemble_scan(
            magnitude=magnitude,
            phase=phase,
            real=real,
            imaginary=imaginary,
            echo_times=entries["echo_times"],
            field_strength=entries["field_strength"],
            b0_direction=entries["b0_direction"],
            settings=ImportSettings.from_dict(entries["settings"]),
            progress=progress,
        )
    typed = (Note(text) if is_note else text for text, is_note in job.values["scan_notices"])
    return replace(scan, notices=(*typed, *scan.notices))


def _stamps(scan: Scan) -> list[object]:
    return [_stamp(path) for path in scan.files]


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
