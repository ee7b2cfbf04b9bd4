"""The gradient-echo scans of a BIDS data set, found by their names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from qsmkit.core.base.errors import InputError, unreadable
from qsmkit.io.scans.images import FIELD, PAIRS, natural_order
from qsmkit.io.scans.names import image_stem, is_bids, parse_name
from qsmkit.io.volumes import read_header

# Those that a derivative's name may carry, in the order that BIDS prescribes.
_ENTITIES = ("sub", "ses", "task", "acq", "ce", "rec", "run", "chunk")
_FIELD_MAP = "fmap"
_GRADIENT_ECHO = ("megre", "t2starw", "gre", "swi", "mpm", "vfa", _FIELD_MAP)
_FIELD_MAP_SUFFIX = re.compile(r"_(magnitude[12]?|phase[12]|phasediff|fieldmap)$")

Words = tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Place:
    """Where a scan's results go: `folder` is relative, and `prefix` holds the scan's entities.

    `description` tells apart scans that share those, and becomes part of `desc-`.
    """

    folder: Path
    prefix: str
    description: str = ""

    @property
    def subject(self) -> str:
        return self.folder.parts[0]

    @property
    def name(self) -> str:
        return self._stem("")

    def entity(self, key: str) -> str:
        return dict(word.partition("-")[::2] for word in self.prefix.split("_")).get(key, "")

    def file(self, ending: str, description: str = "") -> Path:
        return self.folder / f"{self._stem(description)}_{ending}"

    def _stem(self, description: str) -> str:
        label = self.description + description
        return f"{self.prefix}_desc-{label}" if label else self.prefix


@dataclass(frozen=True, kw_only=True)
class FoundScan:
    """The `files` of each component, or a `fault`. With neither, a session that has no scan."""

    place: Place
    files: Mapping[str, tuple[Path, ...]] = field(default_factory=dict)
    fault: InputError | None = None


def find_cohort(root: Path) -> list[FoundScan]:
    subjects = _folders(root, "sub-")
    if not root.exists():
        raise InputError(root, "the folder does not exist", "Check the path")
    if not subjects:
        remedy = "Give the top folder of a BIDS data set, or use 'qsmkit run' for one scan"
        raise InputError(root, "it holds no folder named sub-<label>", remedy)
    # Coarse field maps must not stand in for missing scans among a cohort of proper ones.
    for datatype in ("anat", "fmap"):
        found = [scan for subject in subjects for scan in _of_subject(root, subject, datatype)]
        if any(scan.files or scan.fault for scan in found):
            return found
    cause = "no subject has a gradient-echo scan with phase in anat or fmap; func is skipped"
    remedy = "Name the files like sub-01/anat/sub-01_echo-1_part-phase_MEGRE.nii.gz"
    raise InputError(root, cause, remedy)


def find_companion(root: Path, place: Place, suffix: str) -> Path:
    """The scan's mask or label map in a folder of derivatives: the one that names it best."""
    folder, own = root / place.folder, set(place.prefix.split("_"))
    closeness = {}
    for stem, path in _images(folder).items():
        *entities, ending = stem.split("_")
        named = {word for word in entities if not word.startswith("desc-")}
        if ending == suffix and named <= own:
            closeness[path] = (len(named), "desc-brain" in entities, -len(entities))
    if not closeness:
        remedy = f"Add {place.prefix}_{suffix}.nii.gz"
        raise InputError(folder, f"it holds no {suffix} file for this scan", remedy)
    best, *rivals = (path for path in closeness if closeness[path] == max(closeness.values()))
    if rivals:
        raise InputError(best, f"{rivals[0].name} fits the scan equally well", "Keep one of them")
    return best


def _of_subject(root: Path, subject: Path, datatype: str) -> Iterator[FoundScan]:
    try:
        sessions = _folders(subject, "ses-")
    except InputError:
        sessions = []  # Looking for its anat folder reports the same fault.
    for session in [subject, *sessions]:
        parts = session.relative_to(root).parts
        whole = Place(folder=Path(*parts, "anat"), prefix="_".join(parts))
        try:
            scans = list(_of_session(session / datatype, whole))
        except InputError as error:
            scans = [FoundScan(place=whole, fault=error)]
        if scans or session != subject or not sessions:
            yield from scans or [FoundScan(place=whole)]


def _of_session(folder: Path, whole: Place) -> Iterator[FoundScan]:
    groups: dict[Words, dict[str, list[Path]]] = {}
    for stem, path in _images(folder).items():
        name = parse_name(stem, is_converted=False, is_3d=True)
        words = name.scan
        if _FIELD_MAP_SUFFIX.search(stem):
            words = (*words, _FIELD_MAP)
        # A field map is listed as the phase, and the reader knows it by its name.
        component = "phase" if name.component == FIELD else name.component or ""
        groups.setdefault(words, {}).setdefault(component, []).append(path)
    groups = {words: files for words, files in groups.items() if _is_meant_for_qsm(words, files)}
    places = {words: _place(whole.folder, words) for words in groups}
    users = Counter(places.values())
    taken = set()
    for words, labelled in groups.items():
        place = places[words]
        if users[place] > 1 and _suffix(words) != "MEGRE":
            place = _place(whole.folder, words, _suffix(words))
        unlabelled = labelled.pop("", [])
        files = ({"magnitude": unlabelled} if unlabelled else {}) | labelled
        # Windows and macOS take names that differ only in case for one.
        fault = _fault(whole, words, files, is_taken=place.name.lower() in taken)
        if not fault:
            taken.add(place.name.lower())
        yield FoundScan(place=place, files={c: tuple(p) for c, p in files.items()}, fault=fault)


def _is_meant_for_qsm(words: Words, files: Mapping[str, list[Path]]) -> bool:
    """A plain T2starw is a clinical picture, but a MEGRE or a `part-` promises a phase."""
    suffix = _suffix(words).lower()
    return suffix in _GRADIENT_ECHO and (suffix == "megre" or any(files))


def _suffix(words: Words) -> str:
    known = [word for word in words if word.lower() in _GRADIENT_ECHO]
    return known[0] if known else ""


def _place(folder: Path, words: Words, suffix: str = "") -> Place:
    kept = [word for key in _ENTITIES for word in words if word.startswith(f"{key}-")]
    others = [word for word in words if word not in (*kept, _suffix(words))]
    description = re.sub(r"[\W_]", "", "".join([*others, suffix]))
    return Place(folder=folder, prefix="_".join(kept), description=description)


def _fault(
    whole: Place, words: Words, files: Mapping[str, list[Path]], *, is_taken: bool
) -> InputError | None:
    first = next(iter(files.values()))[0]
    if not set(whole.prefix.split("_")) <= set(words):
        cause = f"its name does not say {whole.prefix}, as its folders do"
        return InputError(first, cause, "Rename the scan's files, or move them")
    if not (any(files.keys() >= set(pair) for pair in PAIRS.values()) or _is_complex(first)):
        remedy = "Add the missing part-mag or part-phase files, or part-real with part-imag"
        return InputError(first, f"the scan has only {' and '.join(files)} images", remedy)
    if is_taken:
        cause = "its results would get the same names as another scan's"
        return InputError(first, cause, "Give its files an acq- label of their own")
    return None


def _is_complex(path: Path) -> bool:
    try:
        return read_header(path).data.dtype.kind == "c"
    except InputError:
        return False


def _images(folder: Path) -> dict[str, Path]:
    """By their stems, so that x.nii and x.nii.gz count once. Broken links are among them."""
    stems = {path: image_stem(path) for path in _entries(folder)}
    return {stem: path for path, stem in stems.items() if stem and is_bids(stem)}


def _folders(parent: Path, start: str) -> list[Path]:
    """Broken links are among them, so that a disk that is not mounted gets reported."""
    named = [path for path in _entries(parent) if path.name.startswith(start)]
    return [path for path in named if not path.is_file()]


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir(), key=lambda path: natural_order(path.name))
    except OSError as error:
        is_absent = isinstance(error, FileNotFoundError)
        if is_absent and not any(
            p.is_symlink() and not p.exists() for p in (folder, folder.parent)
        ):
            return []
        raise unreadable(folder, error) from error
