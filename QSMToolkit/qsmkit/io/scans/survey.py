"""Looking through a folder for series, and saying why it holds no scan."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

from qsmkit.core.base.errors import InputError, unreadable
from qsmkit.core.base.progress import Progress
from qsmkit.core.space.volume import describe_shape
from qsmkit.io.dicom import is_dicom
from qsmkit.io.nifti import pair_of
from qsmkit.io.scans.candidates import ScanCandidate, pair_series
from qsmkit.io.scans.dicom_frames import Frame, read_frames
from qsmkit.io.scans.dicom_series import dicom_series
from qsmkit.io.scans.folders import homes_of
from qsmkit.io.scans.images import PAIRS, natural_order
from qsmkit.io.scans.names import image_stem, is_bids, parse_folder
from qsmkit.io.scans.series import Series
from qsmkit.io.scans.volume_series import volume_series

_OTHER_BIDS_FOLDERS = {"derivatives", "dwi", "fmap", "func", "perf"}
_UNREAD_FORMATS = {
    (".zip", ".tar", ".tgz", ".tar.gz", ".7z", ".rar"): ("an archive", "Unpack it first"),
    (".par", ".rec"): ("Philips PAR/REC", "Convert it with dcm2niix, and give the result"),
}


@dataclass
class Survey:
    """What lies below a folder. `skipped` gives the reason for each folder that was left out."""

    folder: Path
    paths: list[Path] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    candidates: list[ScanCandidate] = field(default_factory=list)
    damaged: list[Path] = field(default_factory=list)
    skipped: dict[Path, str] = field(default_factory=dict)
    is_from_fmap: bool = False

    @property
    def fault(self) -> InputError | None:
        return next((i.fault for one in self.series for i in one.images if i.fault), None)


def survey_folder(folder: Path, progress: Progress) -> Survey:
    """Only headers are read. BIDS' fmap folders are looked into where there is nothing else."""
    survey = Survey(folder)
    _list_files(survey)
    frames: list[Frame] = []
    volumes, field_maps = [], []
    for number, path in enumerate(survey.paths):
        progress(number / len(survey.paths), "Looking for scans")
        others = [part for part in path.relative_to(folder).parts if part in _OTHER_BIDS_FOLDERS]
        if image_stem(path) and is_bids(path.name) and others:
            survey.skipped[path.parent] = f"a BIDS {others[0]} folder holds other data than anat"
            field_maps += [path] * (others == ["fmap"])
        elif image_stem(path):
            volumes.append(path)
        elif "header" not in pair_of(path) and is_dicom(path):
            found = read_frames(path)
            if found is None:
                survey.damaged.append(path)
            frames += found or []
    survey.series = [*dicom_series(_at_home(folder, frames)), *volume_series(folder, volumes)]
    survey.candidates = pair_series(survey.series)
    if (
        field_maps
        and not survey.fault
        and all(s.components == {"magnitude"} for s in survey.series)
    ):
        survey.candidates = pair_series(volume_series(folder, field_maps))
        survey.is_from_fmap = bool(survey.candidates)
    return survey


def _at_home(folder: Path, frames: list[Frame]) -> list[Frame]:
    """Frames that state no component take that of their folder."""
    homes = homes_of(folder, {frame.path: frame.component or None for frame in frames})
    return [
        frame if frame.component else replace(frame, component=homes[frame.path].component or "")
        for frame in frames
    ]


def _list_files(survey: Survey) -> None:
    folder = survey.folder
    try:
        os.scandir(folder).close()
    except FileNotFoundError:
        raise InputError(folder, "the folder does not exist", "Check the path") from None
    except NotADirectoryError:
        cause, remedy = "it is a file, not a folder", "Give the folder that holds the whole scan"
        raise InputError(folder, cause, remedy) from None
    except OSError as error:
        raise unreadable(folder, error) from error

    def note(error: OSError) -> None:
        survey.skipped[Path(error.filename)] = f"it cannot be opened ({error.strerror})"

    paths = []
    for parent, folders, names in os.walk(folder, onerror=note, followlinks=True):
        reasons = {name: _why_skipped(Path(parent, name)) for name in folders}
        survey.skipped |= {Path(parent, name): why for name, why in reasons.items() if why}
        folders[:] = [name for name in folders if not reasons[name]]
        paths += [Path(parent, name) for name in names if not name.startswith(".")]
    survey.paths = sorted(filter(Path.is_file, paths), key=lambda path: natural_order(str(path)))


def _why_skipped(folder: Path) -> str:
    """A link may lead anywhere, so only one that is named as a part of a scan is followed."""
    if folder.name.startswith("."):
        return "it is hidden"
    if not folder.is_symlink():
        return ""
    leads_back = any(folder.resolve() == parent.resolve() for parent in folder.absolute().parents)
    return "it is a link" if leads_back or not parse_folder(folder.name).sorts_one_scan else ""


def why_no_scan(survey: Survey) -> InputError:
    if survey.fault:
        return survey.fault
    if survey.damaged:
        cause = "its DICOM header is damaged"
        return InputError(survey.damaged[0], cause, "Copy or export it again")
    images = [image for one in survey.series for image in one.images]
    found = sorted({image.component for image in images})
    if not images:
        cause = "it holds no MR DICOM, and no NIfTI or NRRD files named as magnitude or phase"
        remedy = "Give the scan's folder, or list its files (--magnitude, --phase)"
    elif any(set(pair) <= set(found) for pair in PAIRS.values()):
        sizes = dict.fromkeys(
            f"{i.component} {describe_shape(i.header.grid.shape)}" for i in images
        )
        cause = (
            f"it holds {', '.join(list(sizes)[:6])}, but no two components of one scan: their "
            "grids differ, or nothing in their folders and headers ties them together"
        )
        remedy = "List the files that belong together (--magnitude, --phase)"
    else:
        lacking = "no phase" if found == ["magnitude"] else "no two components of one scan"
        cause = f"it holds {' and '.join(found)} images, but {lacking}"
        remedy = (
            "Export magnitude with phase, or real with imaginary images, or list the files "
            "(--magnitude, --phase) if their names do not tell"
        )
    return _left_out(survey, has_images=bool(images)) or InputError(survey.folder, cause, remedy)


def _left_out(survey: Survey, *, has_images: bool) -> InputError | None:
    """What was not looked into, and may hold the scan."""
    skipped = [(path, why) for path, why in survey.skipped.items() if _may_hold_images(path)]
    if skipped:
        listing = "; ".join(
            f"{path.relative_to(survey.folder)} was skipped, since {why}"
            for path, why in skipped[:4]
        )
        cause = f"no scan with phase was found, but {listing}"
        return InputError(survey.folder, cause, "Give that folder itself, if the scan is there")
    for path in [] if has_images else survey.paths:
        if (parts := pair_of(path)) and "header" not in parts and not is_dicom(path):
            cause = "it is half of a pair, whose .hdr file is missing"
            return InputError(path, cause, "Put both files into one folder")
        for suffixes, (kind, remedy) in _UNREAD_FORMATS.items():
            if path.name.lower().endswith(suffixes):
                return InputError(path, f"it is {kind}, which is not read", remedy)
    return None


def _may_hold_images(folder: Path) -> bool:
    """Tools leave hidden folders everywhere, so those count only if an image lies right in them."""
    if not folder.name.startswith("."):
        return True
    return any(image_stem(path) or is_dicom(path) for path in folder.glob("*") if path.is_file())
