"""Whose scan a DICOM file is. This is for the screen, and never for a report, a log or an error."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from qsmkit.io.dicom import quiet_pydicom, read_dicom_header

_KEYWORDS = {
    "name": "PatientName",
    "patient_id": "PatientID",
    "birth_date": "PatientBirthDate",
    "sex": "PatientSex",
    "study": "StudyInstanceUID",
    "study_id": "StudyID",
    "study_description": "StudyDescription",
    "date": "StudyDate",
    "time": "StudyTime",
    "description": "SeriesDescription",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Subject:
    """A file's patient, study and series, as its header words them. `study` is a UID."""

    name: str = ""
    patient_id: str = ""
    birth_date: str = ""
    sex: str = ""
    study: str = ""
    study_id: str = ""
    study_description: str = ""
    date: str = ""
    time: str = ""
    description: str = ""

    @property
    def patient(self) -> str:
        name = _one_line(self.name.replace("^", " ")) or "No name"
        return f"{name} ({_one_line(self.patient_id)})" if self.patient_id else name

    @property
    def visit(self) -> str:
        date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", self.date) or "no date"
        return f"{self.patient}, {_one_line(date)}"


def read_subject(path: Path) -> Subject:
    """Blank for a file that cannot be read."""
    try:
        with quiet_pydicom():
            header = read_dicom_header(path)
            return Subject(
                **{name: str(header.get(keyword) or "") for name, keyword in _KEYWORDS.items()}
            )
    except Exception:  # pydicom raises many unrelated types for a damaged header.
        return Subject()


def captions(subjects: Sequence[Subject]) -> list[str]:
    """Patient, date and description of each.

    Studies that would look alike, as anonymised ones do, begin with a mark made from their UID,
    where a narrow list cannot cut it off.
    """
    owners: dict[str, set[tuple[str, str]]] = {}
    for one in subjects:
        owners.setdefault(one.visit.casefold(), set()).add((one.study, one.birth_date))
    lines = []
    for one in subjects:
        line = ", ".join(filter(None, (one.visit, _one_line(one.description))))
        mark = hashlib.sha256(f"{one.study}|{one.birth_date}".encode()).hexdigest()[:6]
        lines.append(f"Study {mark}: {line}" if len(owners[one.visit.casefold()]) > 1 else line)
    return lines


def _one_line(text: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
