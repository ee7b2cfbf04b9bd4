"""Finding, describing and reading the scans in files."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from qsmkit.core.errors import InputError, unreadable
from qsmkit.core.notices import Note
from qsmkit.core.progress import Progress, portion, silent
from qsmkit.core.scan import Magnitudes, Scan
from qsmkit.io.dicom import is_dicom
from qsmkit.io.scans.assemble import assemble_images, assemble_magnitudes
from qsmkit.io.scans.candidates import ScanCandidate, Series, pair_series
from qsmkit.io.scans.describe import describe_assembled
from qsmkit.io.scans.dicom_frames import Frame, read_frames
from qsmkit.io.scans.dicom_series import dicom_series
from qsmkit.io.scans.images import Image, natural_order
from qsmkit.io.scans.layout import choose_pair
from qsmkit.io.scans.names import image_stem
from qsmkit.io.scans.request import ScanRequest
from qsmkit.io.scans.volume_files import listed_images, volume_series


@dataclass(frozen=True)
class _Selection:
    images: Sequence[Image]
    candidate: ScanCandidate | None = None
    notices: tuple[str, ...] = ()
    is_whole: bool = False


def find_scans(folder: str | os.PathLike[str], progress: Progress = silent) -> list[ScanCandidate]:
    """The scans that have phase, anywhere below a folder. Only headers are read."""
    return pair_series(_survey(Path(folder), progress)[0])


def read_scan(request: ScanRequest, progress: Progress = silent) -> Scan:
    """Read a scan. Whatever its headers rule out is refused before any voxel is loaded."""
    selection = _select(request, portion(progress, 0, 0.3))
    return _read(request, selection, portion(progress, 0.3, 1))


def read_whole_scan(request: ScanRequest, progress: Progress = silent) -> Scan:
    """Like `read_scan`, for files that nobody picked, so that a gap in their echoes is refused."""
    selection = replace(_select(request, portion(progress, 0, 0.3)), is_whole=True)
    return _read(request, selection, portion(progress, 0.3, 1))


def read_echoes(request: ScanRequest, progress: Progress = silent) -> Scan | Magnitudes:
    """Like `read_scan`, but magnitudes that have no phase beside them are read too."""
    selection = _select(request, portion(progress, 0, 0.3), needs_phase=False)
    if any(image.component != "magnitude" for image in selection.images):
        return _read(request, selection, portion(progress, 0.3, 1))
    share = portion(progress, 0.3, 1)
    return assemble_magnitudes(selection.images, request.echo_times, request.settings, share)


def describe_scan(request: ScanRequest, progress: Progress = silent) -> list[str]:
    """What was found and guessed. It reads the voxels, since they tell the phase's scale."""
    selection = _select(request, portion(progress, 0, 0.3))
    found = [f"Found {selection.candidate.summary}."] if selection.candidate else []
    return found + describe_assembled(_read(request, selection, portion(progress, 0.3, 1)))


def _read(request: ScanRequest, selection: _Selection, progress: Progress) -> Scan:
    notices = selection.notices
    candidate = selection.candidate
    leading = next(iter(choose_pair(selection.images, request.settings.components).values()))
    is_sound = not any(image.fault for image in selection.images)
    if selection.is_whole and is_sound and not request.echo_times:
        notices += _check_echo_numbers(leading)
    scan = assemble_images(
        selection.images,
        request.echo_times,
        request.field_strength,
        request.b0_direction,
        request.settings,
        progress,
    )
    source = leading[0].files[0] if candidate and candidate.kind == "DICOM" else None
    files = tuple(sorted({path for image in selection.images for path in image.files}))
    return replace(scan, notices=notices + scan.notices, dicom_source=source, files=files)


def _check_echo_numbers(images: Sequence[Image]) -> tuple[str, ...]:
    """Notice an echo that is absent from both components."""
    numbers = sorted({image.echo_number for image in images if image.echo_number is not None})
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
    if numbers and numbers[0] > 1:
        return (f"The first echo found is number {numbers[0]}, so earlier ones may be missing.",)
    return ()


def _select(request: ScanRequest, progress: Progress, *, needs_phase: bool = True) -> _Selection:
    if request.folder is None:
        for path in itertools.chain(*request.files.values()):
            if not image_stem(path) and is_dicom(path):
                raise InputError(path, "it is a DICOM file", "Give its folder instead")
        return _Selection([i for entry in request.files.items() for i in listed_images(*entry)])

    series, damaged = _survey(request.folder, progress)
    candidates = pair_series(series)
    if not (candidates or needs_phase) and [one.components for one in series] == [{"magnitude"}]:
        return _Selection(series[0].images)
    if not candidates:
        raise _why_no_scan(request.folder, series, damaged)
    candidate = _choose(request.folder, candidates, request.choice)
    notices: list[str] = []
    if request.choice is None and len(candidates) > 1:
        notices.append(
            Note(
                f"The folder holds {len(candidates)} scans, and the one whose files are named only "
                "after their components is used."
            )
        )
    if damaged and candidate.kind == "DICOM":
        notices.append(f"{len(damaged)} damaged DICOM file(s) in the folder are left out.")
    return _Selection(candidate.images, candidate, tuple(notices), is_whole=True)


def _survey(folder: Path, progress: Progress) -> tuple[list[Series], list[Path]]:
    """All series below a folder, and the DICOM files whose headers cannot be read."""
    paths = _files_below(folder)
    frames: list[Frame] = []
    volumes, damaged = [], []
    for number, path in enumerate(paths):
        progress(number / len(paths), "Looking for scans")
        if image_stem(path):
            volumes.append(path)
        elif is_dicom(path):
            found = read_frames(path)
            if found is None:
                damaged.append(path)
            frames += found or []
    return [*dicom_series(frames), *volume_series(folder, volumes)], damaged


def _files_below(folder: Path) -> list[Path]:
    try:
        os.scandir(folder).close()
    except FileNotFoundError:
        raise InputError(folder, "the folder does not exist", "Check the path") from None
    except NotADirectoryError:
        cause, remedy = "it is a file, not a folder", "Give the folder that holds the whole scan"
        raise InputError(folder, cause, remedy) from None
    except OSError as error:
        raise unreadable(folder, error) from error
    paths = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        paths += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(filter(Path.is_file, paths), key=lambda path: natural_order(str(path)))


def _why_no_scan(folder: Path, series: Sequence[Series], damaged: Sequence[Path]) -> InputError:
    images = [image for one in series for image in one.images]
    if fault := next((image.fault for image in images if image.fault), None):
        return fault
    if damaged:
        return InputError(damaged[0], "its DICOM header is damaged", "Copy or export it again")
    if not images:
        return InputError(
            folder,
            "it holds no MR DICOM, and no NIfTI or NRRD files named as magnitude or phase",
            "Give the scan's folder, or list its files (--magnitude, --phase)",
        )
    found = sorted({image.component for image in images})
    lacking = "no phase" if found == ["magnitude"] else "no two components of one scan"
    return InputError(
        folder,
        f"it holds {' and '.join(found)} images, but {lacking}",
        "Export magnitude with phase, or real with imaginary images, or list the files "
        "(--magnitude, --phase) if their names do not tell",
    )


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
    raise InputError(folder, f"it holds {problem}: {listing}", "Choose one by its number")
