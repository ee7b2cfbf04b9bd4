"""A run's folder of results."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import Progress, portion
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.core.space.volume import Volume
from qsmkit.io.outputs import protect_inputs
from qsmkit.io.replacing import RECORDS, NewResults, replacing_results
from qsmkit.io.sidecar import own_record, protect_foreign_record, write_record
from qsmkit.io.volumes import write_in_place
from qsmkit.measuring.regions import RegionStatistics
from qsmkit.pipeline.job import PROVENANCE_FORMAT, Job, write_provenance
from qsmkit.pipeline.maps import OUTPUTS, Output, ScanMaps
from qsmkit.report.acquisition import bids_entries
from qsmkit.report.tables import write_regions, write_sources
from qsmkit.verdict import Assessment

REPORT, PROVENANCE = "report.html", RECORDS["run"]
DICOM_FOLDER, PACS_FOLDER = "dicom", "pacs"
_FILED = tuple(output for output in OUTPUTS if output.file_stem)
_TITLE = b"<title>QSM report"
_STAGE = "Writing the results"


def fingerprints(scan: Scan, volumes: Mapping[str, Volume]) -> dict[str, str]:
    own = {role: fingerprint(volume) for role, volume in volumes.items()}
    return {"scan": fingerprint(scan.magnitude, scan.phase), **own}


class ResultFolder:
    """Use `staged` around the work, so that a folder that cannot serve is refused first.

    A caller that moves the results into `folder` by itself gives its own `staging` instead.
    """

    def __init__(self, folder: Path, job: Job, staging: Path | None = None) -> None:
        self.folder, self._job = folder, job
        self._new = NewResults(staging or folder, [])

    @property
    def warnings(self) -> list[str]:
        """What became of earlier results, once `staged` has ended."""
        return self._new.warnings

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """On success, also removes those results of an earlier run that this one does not make."""
        self._protect()
        earlier, inputs = self._earlier_files(), self._job.files.values()
        with replacing_results(self.folder, "run", earlier, inputs) as self._new:
            yield self._new.staging

    def write(
        self,
        scan: Scan,
        maps: ScanMaps,
        assessment: Assessment,
        regions: Sequence[RegionStatistics],
        volumes: Mapping[str, Volume],
        *,
        report: bool = True,
        dicom: bool | None = None,
        progress: Progress,
    ) -> None:
        """`volumes` are the run's other inputs. By default, DICOM is written for a DICOM scan."""
        staging = self._new.staging
        filed = {output: v for output, v in maps.volumes().items() if output.file_stem}
        for done, (output, volume) in enumerate(filed.items()):
            progress(0.6 * done / len(filed), _STAGE)
            write_in_place(volume, staging / f"{output.file_stem}.nii.gz")
            write_record(staging / f"{output.file_stem}.json", _sidecar(output, maps))
        write_sources(maps.sources, staging / "sources.csv")
        write_regions(regions, staging / "regions.csv")
        if dicom or (dicom is None and scan.dicom_source):
            _write_dicom(maps, scan.dicom_source, staging, portion(progress, 0.6, 0.8))
        if report:
            from qsmkit.report.page import report_page

            progress(0.8, "Drawing the report")
            (staging / REPORT).write_text(report_page(maps, assessment, regions), encoding="utf-8")
        results = {
            **_acquisition(maps),
            "Reference": asdict(maps.reference),
            "InversionFigures": maps.figures,
            "Verdict": assessment.verdict,
            "Warnings": assessment.warnings,
            "Notes": maps.notes,
        }
        job = replace(self._job, fingerprints=fingerprints(scan, volumes))
        write_provenance(job, results, staging / PROVENANCE, self.folder)
        # Its files or its magnitude also tell the scan again after its phase is read another way.
        unread = () if scan.files else (fingerprint(scan.magnitude),)
        self._new.come_from(scan.files, job.fingerprints["scan"], *unread)
        progress(1.0, _STAGE)

    def _protect(self) -> None:
        images = [self.folder / f"{output.file_stem}.nii.gz" for output in _FILED]
        scan = self._job.scan
        inputs = [*self._job.files.values(), *(sum(scan.files.values(), ()) if scan else ())]
        protect_inputs(images, inputs)
        protect_foreign_record(self.folder / PROVENANCE, PROVENANCE_FORMAT)
        homes = [path.parent for path in inputs] + ([scan.folder] if scan and scan.folder else [])
        among_inputs = self.folder.resolve() in {home.resolve() for home in homes}
        for output, image in zip(_FILED, images, strict=True):
            record = self.folder / f"{output.file_stem}.json"
            protect_foreign_record(record)
            if among_inputs and image.exists() and not record.exists():
                cause = "a result would overwrite this file, which lies among the inputs"
                raise InputError(image, cause, "Choose another folder for the results")

    def _earlier_files(self) -> list[Path]:
        """Those that may not be written again, and show by their content that they are a run's."""
        files = []
        for output in _FILED:
            record = self.folder / f"{output.file_stem}.json"
            if "Description" in own_record(record):
                files += [record, record.with_suffix(".nii.gz")]
        with suppress(OSError):
            if (self.folder / PROVENANCE).exists() and _TITLE in (
                self.folder / REPORT
            ).read_bytes():
                files.append(self.folder / REPORT)
        for series in filter(Path.is_dir, (self.folder / DICOM_FOLDER, self.folder / PACS_FOLDER)):
            from qsmkit.io.dicom_export import own_slices

            files += own_slices(series)
        return files


def _write_dicom(maps: ScanMaps, source: Path | None, folder: Path, progress: Progress) -> None:
    from qsmkit.io import dicom_export
    from qsmkit.saving.viewers import viewer_series

    share = portion(progress, 0, 0.3)
    dicom_export.write_dicom_series(maps.chi, source, folder / DICOM_FOLDER, progress=share)
    shown = viewer_series({output.role: volume for output, volume in maps.volumes().items()})
    dicom_export.write_for_viewers(shown, source, folder / PACS_FOLDER, portion(progress, 0.3, 1))


def _acquisition(maps: ScanMaps) -> dict[str, Any]:
    return {
        **({"EchoTime": maps.echo_times} if maps.acquisition.has_echo_time else {}),
        "MagneticFieldStrength": maps.field_strength,
        "B0DirectionRAS": maps.chi.b0_direction,
        **bids_entries(maps.acquisition),
    }


def _sidecar(output: Output, maps: ScanMaps) -> dict[str, Any]:
    choice = maps.settings[output.step]
    content = {"Description": output.title, "Units": output.unit or "n/a", **_acquisition(maps)}
    if output.step == "mask" and maps.has_own_mask:
        return content | {"Method": "supplied"}
    content |= {"Method": choice.method.name, "Parameters": choice.settings.to_dict()}
    if output.role == "chi":
        reference = maps.reference
        content |= {"Reference": reference.description, "ReferenceOffset": reference.offset}
    return content
