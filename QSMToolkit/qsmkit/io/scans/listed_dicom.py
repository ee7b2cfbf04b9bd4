"""Reading a scan from the files that a DICOM database lists, wherever they lie."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import Progress, portion
from qsmkit.core.mri.scan import Scan
from qsmkit.io.scans.candidates import pair_series
from qsmkit.io.scans.dicom_frames import Frame, read_frames
from qsmkit.io.scans.dicom_series import dicom_series
from qsmkit.io.scans.reading import read_candidate
from qsmkit.io.scans.request import ScanRequest

_SOURCE = "The scan in the DICOM database"
_REMEDY = "Import it into the database again, and choose it anew"


def read_listed_dicom(
    paths: Sequence[Path], entries: Mapping[str, Any], progress: Progress
) -> Scan:
    """`entries` are those of a `ScanRequest` without its files; their `choice` is a scan's key.

    Messages name a file by its series and image. The user did not choose its path, which may hold
    the patient's name.
    """
    request = ScanRequest.from_dict({**entries, "folder": paths[0].parent})
    frames: list[Frame] = []
    unread = 0
    for number, path in enumerate(paths):
        progress(0.3 * number / len(paths), "Reading the headers")
        found = read_frames(path)
        unread += found is None
        frames += found or []
    if unread:
        cause = f"{unread} of its {len(paths)} files are missing or damaged"
        raise InputError(_SOURCE, cause, _REMEDY)
    chosen = [one for one in pair_series(dicom_series(frames)) if one.key == request.choice]
    if not chosen:
        raise InputError(_SOURCE, "its series have changed since it was chosen", _REMEDY)
    names = {str(frame.path): _name(frame) for frame in frames}
    try:
        scan = read_candidate(chosen[0], request, portion(progress, 0.3, 1))
    except InputError as error:
        source, cause = (_renamed(text, names) for text in (error.source, error.cause))
        raise InputError(source, cause, error.remedy) from None
    return replace(
        scan,
        magnitude=replace(scan.magnitude, name=_SOURCE),
        phase=replace(scan.phase, name=_SOURCE),
        notices=tuple(type(text)(_renamed(text, names)) for text in scan.notices),
    )


def _name(frame: Frame) -> str:
    return f"DICOM series {frame.series_number or 0}, image {frame.instance_number}"


def _renamed(text: str, names: Mapping[str, str]) -> str:
    mentioned = sorted((path for path in names if path in text), key=len, reverse=True)
    pattern = "|".join(map(re.escape, mentioned))
    return re.sub(pattern, lambda match: names[match[0]], text) if mentioned else text
