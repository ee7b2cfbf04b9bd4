"""What file names say: BIDS entities, dcm2niix's endings, and plain words such as mag and phase."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from qsmkit.io.scans.images import FIELD

_SUFFIX = re.compile(r"\.(nii\.gz|nii|hdr\.gz|hdr|nrrd|nhdr)$", re.IGNORECASE)
_WORDS = {
    "magnitude": ("mag", "magn", "magni", "magnitude", "magnitudes", "abs"),
    "phase": ("ph", "pha", "phs", "phase", "phases", "phasediff", "phasedifference"),
    "real": ("re", "real"),
    "imaginary": ("im", "imag", "imaginary"),
    FIELD: ("fieldmaphz",),
}
_COMPONENTS = {word: component for component, words in _WORDS.items() for word in words}
_ECHO = re.compile(r"(?:echo-?|e)(\d+)", re.IGNORECASE)
_COIL = re.compile(r"(?i:coil-?|cha?|channel)(\d+)|coil-(\w+)|c([A-Z]*\d+)")
_CONVERTER_WORDS = ("ph", "real", "imaginary", "fieldmaphz")
_CONVERTER_PART = f"_(?:{'|'.join(_CONVERTER_WORDS)})"
_CONVERTER_ENDING = re.compile(rf"(_e\d+|_e\d+{_CONVERTER_PART}|{_CONVERTER_PART})([a-z])$")
_FIELD_NAME = re.compile(
    r"(?i)(?<![a-z])((total|b0)[-_ ]?field|(field|b0|f)[-_ ]?map)([-_ ]?(hz|ppm|rads?))?$"
)
_ECHO_FOLDER = re.compile(r"(?i)(?:echo|te)[-_ ]?(\d+)(?:[.,p]\d+)?(?:ms)?")


@dataclass(frozen=True, kw_only=True)
class FileName:
    """`scan` holds the words that all files of one scan share.

    `clash` is the letter that dcm2niix adds where two names clash, and is the last of those words.
    """

    scan: tuple[str, ...]
    component: str | None = None
    echo_number: int | None = None
    coil: str = ""
    clash: str = ""
    is_difference: bool = False
    is_resliced: bool = False
    mixes_components: bool = False


@dataclass(frozen=True, kw_only=True)
class FolderName:
    """What a folder such as mag or echo2 says of its files. `rest` holds its other words."""

    rest: tuple[str, ...] = ()
    component: str | None = None
    echo_number: int | None = None

    @property
    def sorts_one_scan(self) -> bool:
        return self.component is not None or self.echo_number is not None


def parse_folder(name: str) -> FolderName:
    if echo := _ECHO_FOLDER.fullmatch(name):
        return FolderName(echo_number=int(echo[1]))
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    named = [word for word in words if word in _COMPONENTS]
    if len(named) != 1:
        return FolderName(rest=(name,))
    rest = tuple(word for word in words if word not in named)
    return FolderName(rest=rest, component=_COMPONENTS[named[0]])


def is_named_as_field(stem: str) -> bool:
    return bool(_FIELD_NAME.search(stem))


def image_stem(path: Path) -> str | None:
    """The name without its suffix, or None unless that is a suffix of NIfTI or NRRD."""
    stem, count = _SUFFIX.subn("", path.name)
    return stem if count else None


def is_bids(stem: str) -> bool:
    return stem.startswith("sub-")


def parse_name(stem: str, *, is_converted: bool, is_3d: bool) -> FileName:
    """Take a name apart. `is_converted` means from dcm2niix, which begins with free text."""
    words, clash = _split(stem, is_converted, is_3d)
    scan: list[str] = []
    component, echo_number, coil, marks = None, None, "", set()
    in_free_text = False
    for word in reversed(words):
        echo, channel = _ECHO.fullmatch(word), _COIL.fullmatch(word)
        named = _COMPONENTS.get(word.lower().removeprefix("part-"))
        if is_converted and word not in _CONVERTER_WORDS and not is_bids(stem):
            named = None
        elif word == "fieldmap" and is_bids(stem):
            named = FIELD
        if in_free_text:
            scan.append(word)
        elif word in ("Eq", "phMag"):
            marks.add(word)
        elif echo and echo_number is None:
            echo_number = int(echo[1])
        elif channel and not coil:
            coil = channel[channel.lastindex or 0]
        elif named and component is None:
            component = named
        else:
            scan.append(word)
            in_free_text = is_converted and not is_bids(stem) and not re.fullmatch(r"[it]\d+", word)
    return FileName(
        scan=(*(sorted(scan) if is_bids(stem) else reversed(scan)), *clash),
        component=component,
        echo_number=echo_number,
        coil=coil,
        clash="".join(clash),
        is_difference=bool(re.search(r"(?i)phasediff|gre_field_mapping", "_".join(words))),
        is_resliced="Eq" in marks,
        mixes_components="phMag" in marks,
    )


def _split(stem: str, is_converted: bool, is_3d: bool) -> tuple[list[str], list[str]]:
    """The words of a name, and the letter that dcm2niix adds where two names clash."""
    clash = []
    ending = _CONVERTER_ENDING.search(stem)
    if ending and (is_converted or ending[1].startswith("_e")):
        stem, clash = stem[:-1], [ending[2]]
    stem = re.sub(r"_Eq_\d+$", "_Eq", stem)
    stem = re.sub(r"(?i)(?<![a-z])phase[-_ ]?diff(erence)?(?![a-z])", "phasediff", stem)
    if is_bids(stem):
        stem = re.sub(r"_(magnitude|phase)([12])$", r"_\1_e\2", stem)
    if is_bids(stem) or is_converted:
        return stem.split("_"), clash
    stem = re.sub(r"(?i)(?<![a-z])(echo|coil|channel)[-_ ](?=\d)", r"\1", stem)
    stem = re.sub(r"(?i)(?<![a-z])part-", "", stem)
    stem = re.sub(r"(?<=[a-z])(?=Mag|Phase|Real|Imag|Echo)", "_", stem)
    # A number after the component counts echoes, unless the file already holds several.
    counted = r"\1_e\2" if is_3d and not re.search(r"(?i)(?<![a-z])e(cho)?\d", stem) else r"\1_\2"
    stem = re.sub(rf"(?i)(?<![a-z])({'|'.join(_COMPONENTS)})[-_ ]?(\d+)$", counted, stem)
    return [word for word in re.split(r"[-_. ]+", stem) if word], clash
