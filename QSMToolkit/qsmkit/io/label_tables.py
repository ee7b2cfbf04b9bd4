"""The names of a label map's regions: BIDS' dseg.tsv, CSV, and the colour tables of viewers."""

from __future__ import annotations

import contextlib
import csv
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note
from qsmkit.io.scans.names import image_stem
from qsmkit.io.text_files import read_text

_REMEDY = "Write a label's number and its name on each line, under the headings index and name"
_LARGEST_BYTES = 10_000_000
_BIDS_LEVELS = 4
# Files with the last two endings are often something else, such as a table of results.
_ENDINGS = (
    ".tsv",
    ".ctbl",
    "_ColorTable.ctbl",
    "_ColorTable.csv",
    ".label",
    ".lut",
    ".csv",
    ".txt",
)
_INDEX_HEADINGS = (
    "index",
    "labelvalue",
    "labelid",
    "labelindex",
    "id",
    "value",
    "idx",
    "number",
    "no",
    "label",
)
_NAME_HEADINGS = ("name", "labelname", "regionname", "region", "structure", "label", "description")
_WHOLE = re.compile(r"[-+]?\d{1,10}(?:[.,]0*)?|\d(?:\.\d+)?[eE]\+?0?\d")
_ITK_SNAP = re.compile(r'(\d+)(?:\s+[\d.]+){6}\s+"(.*)"')
_COLOURED = re.compile(r"(\d+)\s+(\S.*?)(?:\s+[\d.]+){4}")
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|//|```)")  # But not a spreadsheet's #REF!
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\ufeff\u200b\x00-\x08\x0e-\x1f]")

Row = tuple[int, list[str]]
"""A line's number, and its cells."""


def label_names(labels: Path, table: Path | None, notices: list[str]) -> dict[int, str]:
    """The names in `table`, or else in the first table whose name ties it to the label map.

    Without either, a segmentation of Slicer's names its own segments.
    """
    if table:
        return read_label_table(table)
    for path in filter(Path.is_file, _beside(labels)):
        try:
            names = read_label_table(path, needs_headings=path.suffix == ".csv")
        except InputError as error:
            if path.suffix not in (".csv", ".txt"):
                notices.append(f"The table beside the label map is not used, since {error.cause}.")
                break
        else:
            notices.append(
                Note("The regions are named by the table that belongs to the label map.")
            )
            return names
    if labels.name.lower().endswith(".seg.nrrd"):
        from qsmkit.io.nrrd import read_segment_names  # SimpleITK is slow to import.

        with contextlib.suppress(RuntimeError):  # Reading its voxels reports a damaged file.
            return read_segment_names(labels)
    return {}


def read_label_table(path: Path, *, needs_headings: bool = False) -> dict[int, str]:
    """Lines before the first label are titles and headings. A label without a name is left out."""
    text = unicodedata.normalize("NFC", read_text(path, _LARGEST_BYTES))
    text = _INVISIBLE.sub("", text).replace("\xa0", " ")
    try:
        rows = list(_rows(text))
    except csv.Error as error:
        raise InputError(path, "it is not a table of text", _REMEDY) from error
    start, index, name = _columns(rows, needs_headings)
    names: dict[int, str] = {}
    for line, cells in rows[start:]:
        number, title = ((*cells, *[""] * max(index, name))[column] for column in (index, name))
        if start and cells == rows[start - 1][1]:  # The headings again, as after joining tables.
            continue
        if not _WHOLE.fullmatch(number):
            raise InputError(path, f"line {line} has no whole number for its label", _REMEDY)
        label, title = round(float(number.replace(",", "."))), " ".join(title.split())
        if title not in ("", "n/a") and names.setdefault(label, title) != title:
            raise InputError(path, f"line {line} gives label {label} a second name", "Keep one")
    if not any(re.search(r"[^\W\d_]", title) for title in names.values()):
        raise InputError(path, "it names no labels", _REMEDY)
    return names


def _beside(labels: Path) -> Iterator[Path]:
    """Tables of the label map's own name, then those that BIDS lets it inherit."""
    stem = image_stem(labels) or labels.stem
    for own in dict.fromkeys((stem, stem.removesuffix(".seg"))):
        yield from (labels.with_name(own + ending) for ending in _ENDINGS)
    words = stem.split("_")
    if words[-1] != "dseg":
        return
    for folder in labels.absolute().parents[:_BIDS_LEVELS]:
        shared = [p for p in folder.glob("*dseg.tsv") if set(p.stem.split("_")) <= set(words)]
        yield from sorted(shared, key=lambda path: (-path.stem.count("_"), path))
        if (folder / "dataset_description.json").is_file():
            break


def _rows(text: str) -> Iterator[Row]:
    lines = ["" if _COMMENT.match(line) else line for line in re.split(r"\r\n?|\n", text)]
    filled = {number: line.strip() for number, line in enumerate(lines, 1) if line.strip()}
    for form in (_ITK_SNAP, _COLOURED):
        matches = {number: form.fullmatch(line) for number, line in filled.items()}
        if all(matches.values()):
            # Slicer writes the spaces of a name as underscores.
            is_slicers = form is _COLOURED and "color table" in text[:200].lower()
            for number, match in matches.items():
                assert match
                yield number, [match[1], match[2].replace("_", " ") if is_slicers else match[2]]
            return
    mark = max("\t;,|", key=lambda one: sum(one in line for line in filled.values()))
    is_spaced = all(re.match(r"\d+ +[^\s,;|]", line) for line in filled.values())
    if is_spaced or 2 * sum(mark in line for line in filled.values()) < len(filled):
        yield from ((number, line.split(None, 1)) for number, line in filled.items())
        return
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=mark, skipinitialspace=True)
    for cells in reader:
        if any(cell.strip("-: ") for cell in cells):
            yield reader.line_num, [cell.strip() for cell in cells]


def _columns(rows: list[Row], needs_headings: bool) -> tuple[int, int, int]:
    """The first row of labels, and the columns of their numbers and names."""
    for start, (_, cells) in enumerate(rows):
        headings = [re.sub(r"[\W_]", "", cell).lower() for cell in cells]
        for name in (headings.index(word) for word in _NAME_HEADINGS if word in headings):
            indices = (headings.index(word) for word in _INDEX_HEADINGS if word in headings)
            if (index := next((one for one in indices if one != name), None)) is not None:
                return start + 1, index, name
    for start, (_, cells) in enumerate([] if needs_headings else rows):
        numbers = [column for column, cell in enumerate(cells) if _WHOLE.fullmatch(cell)]
        words = [column for column, cell in enumerate(cells) if re.search(r"[^\W\d_]", cell)]
        # Further on than this, a number is a colour or a count.
        if numbers and words and max(numbers[0], words[0]) <= 1 + (not cells[0]):
            return start, numbers[0], words[0]
    return len(rows), 0, 1
