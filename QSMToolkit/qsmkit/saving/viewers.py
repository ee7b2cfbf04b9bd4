"""Which of a result's maps go to viewers and a PACS, and how they are shown there."""

from __future__ import annotations

from pathlib import Path

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import Progress
from qsmkit.io.dicom_export import Series, write_for_viewers
from qsmkit.result.result import Result
from qsmkit.steps import MAPS


def viewer_series(result: Result) -> list[Series]:
    maps = result.maps
    return [
        Series(output.pacs, maps[name], output.window_in(maps), maps.get(output.within))
        for name, output in MAPS.items()
        if output.pacs and name in maps and name in result.outputs
    ]


def export_series(result: Result, folder: Path, progress: Progress) -> list[str]:
    """Write them under the scan's study, or a study of their own, and return their captions."""
    source, series = result.scan.dicom_source, viewer_series(result)
    if source and not source.is_file():
        cause = "the scan's files have moved, so its maps cannot be filed under its study"
        raise InputError("DICOM export", cause, "Put them back, or map the scan from where it is")
    write_for_viewers(series, source, folder, progress)
    return [one.quantity.caption for one in series]
