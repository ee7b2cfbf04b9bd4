"""A run's folder of results."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from qsmkit.core.errors import InputError
from qsmkit.core.fingerprint import fingerprint
from qsmkit.core.progress import Progress, portion
from qsmkit.core.scan import Scan
from qsmkit.core.volume import Volume
from qsmkit.io.outputs import protect_inputs, staged_outputs
from qsmkit.io.sidecar import protect_foreign_record, write_record
from qsmkit.io.volumes import write_in_place
from qsmkit.pipeline.job import PROVENANCE_FORMAT, Job, write_provenance
from qsmkit.pipeline.maps import OUTPUTS, Output, ScanMaps
from qsmkit.pipeline.regions import RegionStatistics
from qsmkit.report.checks import Assessment
from qsmkit.report.tables import write_regions, write_sources

REPORT, PROVENANCE, DICOM_FOLDER = "report.html", "provenance.json", "dicom"
_FILED = tuple(output for output in OUTPUTS if output.file_stem)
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
        self._staging = staging or folder

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """On success, also removes those results of an earlier run that this one does not make."""
        self._protect()
        with staged_outputs(self.folder) as self._staging:
            yield self._staging
            optional = [f"{output.file_stem}.json" for output in _FILED]
            stale = [n for n in optional if not (self._staging / n).exists()]
            slices = {path.name for path in (self._staging / DICOM_FOLDER).glob("*")}
            has_report = (self._staging / REPORT).exists()
            is_rerun = (self.folder / PROVENANCE).exists()
        if is_rerun:
            self._remove_stale(stale, slices, has_report)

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
        staging = self._staging
        filed = {output: v for output, v in maps.volumes().items() if output.file_stem}
        for done, (output, volume) in enumerate(filed.items()):
            progress(0.6 * done / len(filed), _STAGE)
            write_in_place(volume, staging / f"{output.file_stem}.nii.gz")
            write_record(staging / f"{output.file_stem}.json", _sidecar(output, maps))
        write_sources(maps.sources, staging / "sources.csv")
        write_regions(regions, staging / "regions.csv")
        if dicom or (dicom is None and scan.dicom_source):
            from qsmkit.io.dicom_export import write_dicom_series

            share = portion(progress, 0.6, 0.8)
            write_dicom_series(maps.chi, scan.dicom_source, staging / DICOM_FOLDER, progress=share)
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

    def _remove_stale(self, records: Iterable[str], slices: set[str], has_report: bool) -> None:
        for record in (self.folder / name for name in records):
            if record.exists():  # `_protect` has shown that it is ours, and so is its image.
                record.with_suffix(".nii.gz").unlink(missing_ok=True)
                record.unlink()
        if not has_report:
            (self.folder / REPORT).unlink(missing_ok=True)
        if (self.folder / DICOM_FOLDER).is_dir():
            from qsmkit.io.dicom_export import remove_older_slices

            remove_older_slices(self.folder / DICOM_FOLDER, slices)


def _acquisition(maps: ScanMaps) -> dict[str, Any]:
    return {
        "EchoTime": maps.echo_times,
        "MagneticFieldStrength": maps.field_strength,
        "B0DirectionRAS": maps.chi.b0_direction,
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
