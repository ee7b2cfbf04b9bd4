"""The worker's current scan, which it keeps with its steps' results between jobs."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

from qsmkit.core.base.errors import MissingFieldStrength
from qsmkit.core.base.notices import Note
from qsmkit.core.base.progress import Progress
from qsmkit.core.mri.scan import Magnitudes, Scan
from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.core.space.volume import Volume
from qsmkit.io.scans.assemble import assemble_magnitudes, assemble_scan, image_in_memory
from qsmkit.io.scans.images import COMPONENTS, Acquisition
from qsmkit.io.scans.request import ImportSettings, ScanRequest
from qsmkit.pipeline.run import Pipeline
from qsmkit.worker.exchange import Parcel

_ENTRIES = ("scan", "dicom_files", "scan_notices", "phase_optional")
# Stands in for a B0 that is unknown and not needed. No check of the phase fires at so low a field.
UNKNOWN_TESLA = 0.01


class CurrentScan:
    """A job names its scan in `values["scan"]`, as a `ScanRequest` in plain data.

    One that names no files brings its images as the volumes "magnitude-0", "phase-0" and so on.
    One from a DICOM database lists its files in `values["dicom_files"]`.
    `values["scan_notices"]` say how its typed values were read, each with whether it is a note.
    With `values["scan_stamp"]`, which changes when the images do, they need be brought only once.
    """

    def __init__(self) -> None:
        self._scan: Scan | Magnitudes | None = None
        self._pipeline: Pipeline | None = None
        self._key: object = None
        self._stamped: object = None

    def lacks_images(self, job: Parcel) -> bool:
        """Whether the job has left out images that are not held here."""
        return "scan_stamp" in job.values and not _images(job) and self._stamped != _stamped(job)

    def echoes(self, job: Parcel, progress: Progress) -> Scan | Magnitudes:
        """With `values["phase_optional"]`, the scan may lack its phase and its B0."""
        if self._scan is not None and not _images(job) and self._stamped == _stamped(job):
            return self._scan
        self._stamped = None
        named = json.dumps([job.values.get(name) for name in _ENTRIES]), fingerprint(*_images(job))
        if self._scan is None or self._key != (named, _stamps(self._scan)):
            self._scan = self._pipeline = None  # Frees their memory before the next is read.
            try:
                self._scan = _read(job, progress)
            except MissingFieldStrength:
                if not job.values.get("phase_optional"):
                    raise
                scan = {**job.values["scan"], "field_strength": UNKNOWN_TESLA}
                self._scan = _read(replace(job, values={**job.values, "scan": scan}), progress)
            self._key = named, _stamps(self._scan)
        self._stamped = _stamped(job) if "scan_stamp" in job.values else None
        return self._scan

    def pipeline(self, job: Parcel, progress: Progress) -> Pipeline:
        scan = self.echoes(job, progress)
        assert isinstance(scan, Scan)
        self._pipeline = self._pipeline or Pipeline(scan, request_in(job))
        return self._pipeline


CURRENT = CurrentScan()


def request_in(job: Parcel) -> ScanRequest | None:
    """None for a scan that came from the scene or from a DICOM database."""
    entries = job.values["scan"]
    on_disk = entries.get("folder") or any(entries.get(name) for name in COMPONENTS)
    return ScanRequest.from_dict(entries) if on_disk else None


def _images(job: Parcel) -> list[Volume]:
    return [volume for role, volume in job.volumes.items() if role.split("-")[0] in COMPONENTS]


def _stamped(job: Parcel) -> list[object]:
    return [job.values.get(name) for name in ("scan_stamp", *_ENTRIES)]


def _read(job: Parcel, progress: Progress) -> Scan | Magnitudes:
    if request := request_in(job):
        from qsmkit.io.scans import reading  # It needs nibabel, which Slicer lacks.

        read = reading.read_echoes if job.values.get("phase_optional") else reading.read_scan
        scan = read(request, progress)
    elif files := job.values.get("dicom_files"):
        from qsmkit.io.scans.listed_dicom import read_listed_dicom

        scan = read_listed_dicom(list(map(Path, files)), job.values["scan"], progress)
    else:
        scan = _from_scene(job, progress)
    typed = (Note(text) if is_note else text for text, is_note in job.values["scan_notices"])
    return replace(scan, notices=(*typed, *scan.notices))


def _from_scene(job: Parcel, progress: Progress) -> Scan | Magnitudes:
    entries = job.values["scan"]
    settings = ImportSettings.from_dict(entries["settings"])
    magnitude, phase, real, imaginary = (
        [volume for role, volume in job.volumes.items() if role.startswith(f"{name}-")]
        for name in ("magnitude", "phase", "real", "imaginary")
    )
    if job.values.get("phase_optional") and not (phase or real or imaginary):
        images = [image_in_memory("magnitude", volume, Acquisition()) for volume in magnitude]
        return assemble_magnitudes(images, entries["echo_times"], settings, progress)
    return assemble_scan(
        magnitude=magnitude,
        phase=phase,
        real=real,
        imaginary=imaginary,
        echo_times=entries["echo_times"],
        field_strength=entries["field_strength"],
        b0_direction=entries["b0_direction"],
        settings=settings,
        progress=progress,
    )


def _stamps(scan: Scan | Magnitudes) -> list[object]:
    return [_stamp(path) for path in scan.files]


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
