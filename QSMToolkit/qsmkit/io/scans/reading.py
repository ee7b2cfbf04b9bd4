"""Finding, describing and reading the scans in files."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.mri.scan import Magnitudes, Scan
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.volume import Volume
from qsmkit.io.dicom import is_dicom
from qsmkit.io.nifti import pair_of
from qsmkit.io.scans.assemble import any_grid, assemble_images, assemble_magnitudes
from qsmkit.io.scans.candidates import ScanCandidate
from qsmkit.io.scans.field_maps import field_pair, holds_field
from qsmkit.io.scans.images import Image
from qsmkit.io.scans.layout import choose_pair
from qsmkit.io.scans.names import image_stem
from qsmkit.io.scans.request import ScanRequest
from qsmkit.io.scans.series import join_echoes
from qsmkit.io.scans.survey import survey_folder, why_no_scan
from qsmkit.io.scans.volume_files import listed_images


@dataclass(frozen=True)
class _Selection:
    images: Sequence[Image]
    candidate: ScanCandidate | None = None
    notices: tuple[str, ...] = ()
    is_whole: bool = False


def find_scans(folder: str | os.PathLike[str], progress: Progress = silent) -> list[ScanCandidate]:
    """The scans that have phase, anywhere below a folder. Only headers are read."""
    return survey_folder(Path(folder), progress).candidates


@accepts_images
def read_scan(request: ScanRequest, progress: Progress = silent) -> Scan:
    """Read a scan. Whatever its headers rule out is refused before any voxel is loaded."""
    return read_checked_scan(request, any_grid, progress)[0]


def read_checked_scan(
    request: ScanRequest,
    check: Callable[[Volume], object],
    progress: Progress = silent,
    *,
    is_whole: bool = False,
) -> tuple[Scan, list[str]]:
    """Like `read_scan`, with a line on what was found in a folder.

    Before any voxel is loaded, `check` gets a blank with the axes (i, j, k, echo, coil).
    """
    selection = _select(request, portion(progress, 0, 0.3))
    selection = replace(selection, is_whole=selection.is_whole or is_whole)
    found = [f"Found {selection.candidate.summary}."] if selection.candidate else []
    return _read(request, selection, portion(progress, 0.3, 1), check), found


def read_candidate(candidate: ScanCandidate, request: ScanRequest, progress: Progress) -> Scan:
    """Read a scan that was found already. Only the request's values and settings count."""
    return _read(request, _Selection(candidate.images, candidate, is_whole=True), progress)


def read_echoes(request: ScanRequest, progress: Progress = silent) -> Scan | Magnitudes:
    """Like `read_scan`, but magnitudes that have no phase beside them are read too."""
    selection = _select(request, portion(progress, 0, 0.3), needs_phase=False)
    if any(image.component != "magnitude" for image in selection.images):
        return _read(request, selection, portion(progress, 0.3, 1))
    share = portion(progress, 0.3, 1)
    return assemble_magnitudes(selection.images, request.echo_times, request.settings, share)


def _read(
    request: ScanRequest,
    selection: _Selection,
    progress: Progress,
    check: Callable[[Volume], object] = any_grid,
) -> Scan:
    notices = selection.notices
    candidate = selection.candidate
    is_field = holds_field(selection.images, request.settings)
    pair = (
        field_pair(selection.images)
        if is_field
        else choose_pair(selection.images, request.settings.components)
    )
    leading = next(iter(pair.values()))
    is_sound = not any(image.fault for image in selection.images)
    if selection.is_whole and is_sound and not (request.echo_times or is_field):
        notices += _check_echo_numbers(leading)
    scan = assemble_images(
        selection.images,
        request.echo_times,
        request.field_strength,
        request.b0_direction,
        request.settings,
        progress,
        check,
    )
    source = leading[0].files[0] if candidate and candidate.kind == "DICOM" else None
    files = tuple(sorted({path for image in selection.images for path in image.files}))
    return replace(scan, notices=notices + scan.notices, dicom_source=source, files=files)


def _check_echo_numbers(images: Sequence[Image]) -> tuple[str, ...]:
    """Notice an echo that is absent from both components."""
    # dcm2niix omits a 1.
    numbers = sorted({1 if image.echo_number is None else image.echo_number for image in images})
    gaps = np.diff(sorted({time for image in images for time in image.echo_times}))
    is_even = gaps.size > 1 and np.allclose(gaps, gaps[0], rtol=0.01)
    for earlier, later in itertools.pairwise(numbers):
        if later > earlier + 1 and not is_even:
            raise InputError(
                next(image.name for image in images if image.echo_number == later),
                f"it is echo {later}, but echo {earlier + 1} of the {images[0].component} is "
                "missing",
                "Add that echo, or type the times of the others (--te) to go on without it",
            )
    if numbers[0] > 1 and not images[0].acquisition.is_difference:
        return (f"The first echo found is number {numbers[0]}, so earlier ones may be missing.",)
    return ()


def _select(request: ScanRequest, progress: Progress, *, needs_phase: bool = True) -> _Selection:
    if request.folder is None:
        for path in itertools.chain(*request.files.values()):
            if not (image_stem(path) or "header" in pair_of(path)) and is_dicom(path):
                raise InputError(path, "it is a DICOM file", "Give its folder instead")
        return _Selection(listed_images(request.files))

    survey = survey_folder(request.folder, progress)
    candidates = survey.candidates
    if not needs_phase and (survey.is_from_fmap or not candidates):
        joined = join_echoes(survey.series)
        if [one.components for one in joined] == [{"magnitude"}]:
            return _Selection(joined[0].images)
    if not candidates:
        raise why_no_scan(survey)
    candidate = _choose(request.folder, candidates, request.choice)
    notices: list[str] = []
    if request.choice is None and len(candidates) > 1:
        notices.append(
            Note(
                f"The folder holds {len(candidates)} scans, and its main one is used: not a field "
                "map, a complex file, or a variant with a longer name."
            )
        )
    if survey.is_from_fmap and survey.series:
        notices.append("No scan outside fmap has phase, so the field map in fmap is used.")
    if survey.damaged and candidate.kind == "DICOM":
        notices.append(f"{len(survey.damaged)} damaged DICOM file(s) in the folder are left out.")
    return _Selection(candidate.images, candidate, tuple(notices), is_whole=True)


def _choose(
    folder: Path, candidates: Sequence[ScanCandidate], choice: str | int | None
) -> ScanCandidate:
    for number, candidate in enumerate(candidates, 1):
        if candidate.is_default if choice is None else str(choice) in (str(number), candidate.key):
            return candidate
    listing = "; ".join(
        f"({number}) {candidate.summary} [{candidate.path.relative_to(folder)}]"
        for number, candidate in enumerate(candidates, 1)
    )
    problem = f"{len(candidates)} scans" if choice is None else f"no scan {choice!r}, only"
    remedy = "Choose one by its number"
    numbered = [one.summary for one in candidates if one.kind == "dcm2niix"]
    if len(set(numbered)) < len(numbered):
        remedy += (
            ". Those of one series are repeats, or else coils that share one label, which must be "
            "exported combined"
        )
    raise InputError(folder, f"it holds {problem}: {listing}", remedy)
