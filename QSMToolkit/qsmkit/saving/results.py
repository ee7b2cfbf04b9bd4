"""A result's folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.engine.outputs import Labels, Map
from qsmkit.engine.step import CREDIT
from qsmkit.io.outputs import protect_inputs
from qsmkit.io.replacing import RECORDS, WRITTEN, NewResults, replacing_results
from qsmkit.io.sidecar import own_record, protect_foreign_record, write_record
from qsmkit.io.volumes import write_in_place
from qsmkit.pipeline.job import PROVENANCE_FORMAT, Job, write_provenance
from qsmkit.pipeline.scan_maps import ROLES
from qsmkit.report.acquisition import bids_entries
from qsmkit.report.tables import write_rows
from qsmkit.result.result import Result
from qsmkit.steps import MAPS, OUTPUT_NAMES, TABLES

REPORT, PROVENANCE = "report.html", RECORDS["run"]
DICOM_FOLDER, PACS_FOLDER = "dicom", "pacs"
_FILED = tuple(name for name, output in MAPS.items() if output.is_saved)
# Every release has written these. Users may keep files of their own under any other name.
_BASIC = {*ROLES, "regions", "sources", Path(REPORT).stem}
_TITLE = b"<title>QSM report"
_STAGE = "Writing the results"


def save_result(
    result: Result,
    folder: str | os.PathLike[str],
    *,
    dicom: bool | None = None,
    progress: Progress = silent,
) -> list[str]:
    """Write the result's outputs, its report and its provenance, as `qsmkit run` does.

    The files appear all or none. By default, DICOM is written for a DICOM scan. What is returned
    are warnings about earlier results that were replaced.
    """
    results = ResultFolder(Path(folder), Job(scan=result.scan.request, files=result.edits.files))
    with results.staged():
        results.write(result, dicom=dicom, progress=progress)
    return results.warnings


class ResultFolder:
    """Use `staged` around the work, so that a folder that cannot serve is refused first.

    A caller that moves the results into `folder` by itself gives its own `staging` instead.
    """

    def __init__(self, folder: Path, job: Job, staging: Path | None = None) -> None:
        self.folder, self._job = folder, job
        self._new = NewResults(staging or folder, [])
        self._taken: dict[str, Path] = {}

    @property
    def warnings(self) -> list[str]:
        """What became of earlier results, once `staged` has ended."""
        return self._new.warnings

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """On success, also removes those results of an earlier run that this one does not make."""
        self._taken = self._taken_names()
        self._protect()
        earlier, inputs = self._earlier_files(), self._job.files.values()
        with replacing_results(self.folder, "run", earlier, inputs) as self._new:
            yield self._new.staging

    def write(
        self, result: Result, *, dicom: bool | None = None, name: str = "", progress: Progress
    ) -> None:
        """`name` heads the report of a cohort's scan."""
        staging, scan = self._new.staging, result.scan
        free = tuple(output for output in result.outputs if output not in self._taken)
        write_outputs(replace(result, outputs=free), staging, portion(progress, 0, 0.6))
        self._new.warnings += [
            f"The output {output} was not written, since the folder holds a file {path.name} that "
            "is not this command's to replace. Move that file, or choose another folder."
            for output, path in self._taken.items()
            if output in result.outputs and output in (*result.maps, *result.tables)
        ]
        if dicom or (dicom is None and scan.dicom_source):
            _write_dicom(result, staging, portion(progress, 0.6, 0.8))
        if Path(REPORT).stem in result.outputs:
            from qsmkit.report.page import report_page

            progress(0.8, "Drawing the report")
            page = report_page(result, name)
            (staging / REPORT).write_text(page, encoding="utf-8", errors="replace")
        write_provenance(result, _acquisition(result), staging / PROVENANCE, self.folder)
        self._new.sources, self._new.origins = list(scan.files), set(scan.origins)
        progress(1.0, _STAGE)

    @property
    def _inputs(self) -> list[Path]:
        scan = self._job.scan
        return [*self._job.files.values(), *(sum(scan.files.values(), ()) if scan else ())]

    def _taken_names(self) -> dict[str, Path]:
        """The outputs that give way to an input, or to a file that no earlier run wrote."""
        written = own_record(self.folder / PROVENANCE).get(WRITTEN)
        ours = {*written} if isinstance(written, dict) else set()
        inputs = {path.resolve() for path in self._inputs}
        return {
            name: path
            for name in OUTPUT_NAMES
            for path in (self.folder / f"{name}{end}" for end in (".json", ".csv", ".nii.gz"))
            if name not in _BASIC
            and os.path.isfile(path)  # noqa: PTH113 (it raises no error in a closed folder)
            and (path.name not in ours or path.resolve() in inputs)
        }

    def _protect(self) -> None:
        filed = [stem for stem in _FILED if stem not in self._taken]
        images = [self.folder / f"{stem}.nii.gz" for stem in filed]
        scan, inputs = self._job.scan, self._inputs
        protect_inputs(images, inputs)
        protect_foreign_record(self.folder / PROVENANCE, PROVENANCE_FORMAT)
        homes = [path.parent for path in inputs] + ([scan.folder] if scan and scan.folder else [])
        among_inputs = self.folder.resolve() in {home.resolve() for home in homes}
        for stem, image in zip(filed, images, strict=True):
            record = self.folder / f"{stem}.json"
            protect_foreign_record(record)
            if among_inputs and image.exists() and not record.exists():
                cause = "a result would overwrite this file, which lies among the inputs"
                raise InputError(image, cause, "Choose another folder for the results")

    def _earlier_files(self) -> list[Path]:
        """Those that may not be written again, and show by their content that they are a run's."""
        files = []
        for stem in (stem for stem in _FILED if stem not in self._taken):
            record = self.folder / f"{stem}.json"
            if "Description" in own_record(record):
                files += [record, record.with_suffix(".nii.gz")]
        with suppress(OSError):
            if (self.folder / PROVENANCE).exists():
                tables = (self.folder / f"{stem}.csv" for stem in TABLES.keys() - self._taken)
                files += filter(Path.exists, tables)
                files += [self.folder / REPORT] * (_TITLE in (self.folder / REPORT).read_bytes())
        for series in filter(Path.is_dir, (self.folder / DICOM_FOLDER, self.folder / PACS_FOLDER)):
            from qsmkit.io.dicom_export import own_slices

            files += own_slices(series)
        return files


def write_outputs(result: Result, staging: Path, progress: Progress) -> None:
    """The maps that were asked for, each with its sidecar, and the tables."""
    filed = [name for name in result.outputs if name in result.maps]
    for done, stem in enumerate(filed):
        progress(done / len(filed), _STAGE)
        write_in_place(result.maps[stem], staging / f"{stem}.nii.gz")
        write_record(staging / f"{stem}.json", _sidecar(MAPS[stem], result))
    for stem in result.tables.keys() & result.outputs:
        write_rows(TABLES[stem], result.tables[stem], staging / f"{stem}.csv")


def _write_dicom(result: Result, folder: Path, progress: Progress) -> None:
    from qsmkit.io.dicom_export import write_dicom_series
    from qsmkit.saving.viewers import export_series

    export_series(result, folder / PACS_FOLDER, portion(progress, 0, 0.7))
    if "chi" in result.outputs:
        chi, source, share = result.maps["chi"], result.scan.dicom_source, portion(progress, 0.7, 1)
        write_dicom_series(chi, source, folder / DICOM_FOLDER, progress=share)


def _acquisition(result: Result) -> dict[str, Any]:
    scan = result.scan
    if not scan.field_strength:  # A finished map from another tool.
        return {}
    return {
        **({"EchoTime": scan.echo_times} if scan.acquisition.has_echo_time else {}),
        "MagneticFieldStrength": scan.field_strength,
        "B0DirectionRAS": next(iter(result.maps.values())).b0_direction,
        **bids_entries(scan.acquisition),
    }


def _sidecar(output: Map[Any], result: Result) -> dict[str, Any]:
    content = {"Description": output.title, "Units": output.unit or "n/a", **_acquisition(result)}
    content |= {key.title(): value for key, value in result.method_of(output).items()}
    facts = result.facts(output)
    if output.name == "chi":
        reference = result.reference
        content |= {"Reference": reference.description, "ReferenceOffset": reference.offset}
    if "decay_rate" in facts:
        content["DecayRate"] = facts["decay_rate"]
    if isinstance(output, Labels) and len(legend := output.legend(facts)) > 1:
        content["Labels"] = {value: label.name for value, label in legend.items()}
    return content | ({"Credit": facts[CREDIT]} if CREDIT in facts else {})
