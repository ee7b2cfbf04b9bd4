"""The output folder: a BIDS derivative data set, which one run at a time may change."""

from __future__ import annotations

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import filelock

from qsmkit._version import __version__
from qsmkit.cohort.dataset import Place
from qsmkit.cohort.record import RECORD, image_checksums
from qsmkit.core.base.errors import InputError
from qsmkit.io.json_files import read_json
from qsmkit.io.outputs import writing_into
from qsmkit.io.sidecar import own_record
from qsmkit.pipeline.job import relative_path
from qsmkit.saving.results import PROVENANCE, REPORT
from qsmkit.steps import MAPS, TABLES

PAGE, TABLE, COLUMNS, PREVIEW = "cohort.html", "cohort.tsv", "cohort.json", "preview.png"
_DESCRIPTION, _IGNORED, _README = "dataset_description.json", ".bidsignore", "README"
_LOCK, _WORK = ".qsmkit-batch.lock", ".qsmkit-batch-"
_GENERATOR = "qsmkit"
# BIDS has no suffix for these. Its field maps cannot be in ppm.
_OTHER_IMAGES = [name for name, output in MAPS.items() if output.is_saved and not output.bids]
_OTHER_FILES = (REPORT, PREVIEW, PROVENANCE, *(f"{name}.csv" for name in TABLES))
_IMAGE_ENDINGS = (".json", ".nii.gz")
_README_TEXT = f"""Susceptibility maps made by QSM Toolkit, with 'qsmkit batch'.

Open {PAGE} first: it ranks the scans by quality, and links to each one's report. {TABLE} holds
the same table. Each *_Chimap.nii.gz is a map in ppm, valid within its *_desc-final_mask.nii.gz.
"""


def result_files(place: Place) -> dict[str, Path]:
    """Where each staged file goes, in the order in which they appear. The record is the last."""
    images = {name: output.bids or (name, "") for name, output in MAPS.items() if output.is_saved}
    images["chi"] = images.pop("chi")  # The map comes after its companions.
    files = {name: place.file(name) for name in _OTHER_FILES}
    for stem, (suffix, description) in images.items():
        files |= {stem + end: place.file(suffix + end, description) for end in _IMAGE_ENDINGS}
    return files | {RECORD: place.file(RECORD)}


class Derivatives:
    """Changes are made within `opened`. Workers write into `work`, which is gone afterwards."""

    def __init__(self, folder: Path, dataset: Path) -> None:
        self.folder, self._dataset = folder, dataset
        self.work = folder / f"{_WORK}{uuid.uuid4().hex[:8]}"

    def check(self) -> dict[str, Any]:
        """Refuse a folder that holds other work, and return what describes an earlier run's."""
        with writing_into(self.folder):
            return self._earlier_description()

    @contextmanager
    def opened(self) -> Iterator[None]:
        description = self.check()
        with writing_into(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            with self._lock():
                self._clear_work()
                self.work.mkdir()
                try:
                    self._describe(description)
                    yield
                finally:
                    self._clear_work()

    def holds_another_scan(self, place: Place, staging: Path) -> bool:
        """Whether the results in this place came from other images than the staged ones."""
        records = own_record(self.folder / place.file(RECORD)), own_record(staging / RECORD)
        earlier, new = map(image_checksums, records)
        return bool(earlier) and not (earlier <= new or new <= earlier)

    def publish(self, place: Place, staging: Path) -> None:
        """Replace a scan's results. Even if this is cut short, a map has its own companions."""
        files = {name: self.folder / path for name, path in result_files(place).items()}
        (self.folder / place.folder).mkdir(parents=True, exist_ok=True)
        for path in reversed(files.values()):
            path.unlink(missing_ok=True)
        for name, path in files.items():
            if (staging / name).exists():
                (staging / name).replace(path)
        staging.rmdir()

    def write(self, name: str, text: str) -> None:
        (self.work / name).write_bytes(text.encode(errors="replace"))
        (self.work / name).replace(self.folder / name)

    def _earlier_description(self) -> dict[str, Any]:
        folder, remedy = self.folder, "Choose another --out, such as BIDS/derivatives/qsmkit"
        if folder.is_relative_to(self._dataset):
            inside = folder.relative_to(self._dataset).parts
            if not inside or inside[0].startswith("sub-"):
                raise InputError(folder, "results there would mix with the raw scans", remedy)
        if not (folder / _DESCRIPTION).exists():
            taken = [*folder.glob("sub-*"), *(folder / name for name in (PAGE, TABLE, COLUMNS))]
            if other := next(filter(Path.exists, taken), None):
                raise InputError(other, "it does not come from qsmkit batch", remedy)
            return {}
        description = read_json(folder / _DESCRIPTION, "Correct it, or choose another --out")
        if _generator(description).get("Name") != _GENERATOR:
            raise InputError(folder, "it holds a data set that qsmkit batch did not make", remedy)
        link = _links(description).get("raw")
        source = folder / unquote(link) if isinstance(link, str) else self._dataset
        if source.is_dir() and not source.samefile(self._dataset):
            raise InputError(
                folder,
                f"it holds the results of another data set, {source.resolve()}",
                f"Choose another --out. If this is a copy, remove DatasetLinks from {_DESCRIPTION}",
            )
        return description

    def _lock(self) -> AbstractContextManager[object]:
        """The system frees the lock of a process that is killed."""
        try:
            return filelock.FileLock(self.folder / _LOCK).acquire(blocking=False)
        except filelock.Timeout:
            cause = "another qsmkit batch is writing there"
            raise InputError(self.folder, cause, "Wait for it, or choose another --out") from None

    def _clear_work(self) -> None:
        for path in list(self.folder.glob(f"{_WORK}*")):
            with suppress(OSError):  # Renamed first, so that no late worker can add to it.
                path = path.rename(self.folder / f"{_WORK}{uuid.uuid4().hex[:8]}")
            shutil.rmtree(path, ignore_errors=True)

    def _describe(self, earlier: dict[str, Any]) -> None:
        """What the user has added to the description, or made of the README, stays."""
        link = quote(relative_path(self._dataset, self.folder), safe="/:\\", errors="replace")
        description = {"Name": "Susceptibility maps", "BIDSVersion": "1.10.0", **earlier}
        others = earlier.get("GeneratedBy", [])[1:]
        generator = _generator(earlier) | {"Name": _GENERATOR, "Version": __version__}
        description |= {
            "DatasetType": "derivative",
            "GeneratedBy": [generator, *others],
            "DatasetLinks": _links(earlier) | {"raw": link},
        }
        if description != earlier:
            if earlier:
                _require_unicode(self.folder / _DESCRIPTION)
            self.write(_DESCRIPTION, json.dumps(description, indent=2, ensure_ascii=False) + "\n")
        if not any(self.folder.glob(f"{_README}*")):
            self.write(_README, _README_TEXT)
        if not (self.folder / _IGNORED).exists():
            endings = [*(f"{stem}.*" for stem in _OTHER_IMAGES), *_OTHER_FILES, RECORD]
            patterns = [PAGE, TABLE, COLUMNS, *(f"*_{ending}" for ending in endings)]
            self.write(_IGNORED, "\n".join(patterns) + "\n")


def _require_unicode(path: Path) -> None:
    """A code page can only be guessed, and writing a wrong guess back would spoil names."""
    content = path.read_bytes()
    try:
        content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        raise InputError(path, "it is in a legacy code page", "Save it as UTF-8") from None


def _generator(description: dict[str, Any]) -> dict[str, Any]:
    match description.get("GeneratedBy"):
        case [dict() as first, *_]:
            return first
    return {}


def _links(description: dict[str, Any]) -> dict[str, Any]:
    links = description.get("DatasetLinks")
    return links if isinstance(links, dict) else {}
