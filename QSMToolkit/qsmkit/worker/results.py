"""The jobs that take a result. Only `revise` reconstructs, and it gives a new one."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qsmkit.core.base.progress import Progress
from qsmkit.pipeline.run import revised
from qsmkit.result.packing import packed, unpacked, unpacked_edits
from qsmkit.result.result import Result
from qsmkit.result.settings import RunSettings
from qsmkit.worker.exchange import Parcel


def result_parcel(result: Result, **values: Any) -> Parcel:
    return Parcel({"result": packed(result), **values}, result.maps)


def result_in(job: Parcel) -> Result:
    return unpacked(job.values["result"], job.volumes)


def revise(job: Parcel, progress: Progress) -> Parcel:
    wishes = RunSettings.from_dict(job.values["steps"]), unpacked_edits(job.values["edits"])
    return result_parcel(revised(result_in(job), *wishes, progress))


def report(job: Parcel, progress: Progress) -> Parcel:
    from qsmkit.report.page import report_page

    progress(0.0, "Drawing the report")
    return Parcel({"page": report_page(result_in(job))})


def save(job: Parcel, progress: Progress) -> Parcel:
    from qsmkit.saving.results import save_result  # It needs nibabel, which Slicer lacks.

    return Parcel({"replaced": save_result(result_in(job), job.values["out"], progress=progress)})


def export(job: Parcel, progress: Progress) -> Parcel:
    from qsmkit.saving.viewers import export_series

    return Parcel({"series": export_series(result_in(job), Path(job.values["out"]), progress)})
