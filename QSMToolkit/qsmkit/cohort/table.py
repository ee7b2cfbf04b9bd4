"""The cohort as a table for spreadsheets and scripts, in BIDS's form."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence

from qsmkit.cohort.dataset import Place
from qsmkit.cohort.derivatives import result_files
from qsmkit.cohort.quality import (
    DONE,
    FAILED,
    FIGURES,
    NO_SCAN,
    NOT_RUN,
    RANKING,
    Quality,
    Row,
    rank_scans,
)
from qsmkit.io.sidecar import record_text
from qsmkit.report.tables import inert

FORMAT, FORMAT_VERSION = "qsmkit-cohort", 1
_ABSENT = "n/a"
_COLUMNS = {
    "rank": {"Description": f"1 is the best: {RANKING}"},
    "scan": {"Description": "How the names of the scan's results begin"},
    "participant_id": {"Description": "The subject"},
    "session": {"Description": "The label of ses-"},
    "acquisition": {"Description": "The label of acq-"},
    "run": {"Description": "The index of run-"},
    "status": {"Description": f"One of: {', '.join((DONE, FAILED, NOT_RUN, NO_SCAN))}"},
    "doubts": {"Description": "The report's warnings, plus the figures unusual for the cohort"},
    **{f.name: {"Description": f.title} | ({"Units": f.unit} if f.unit else {}) for f in FIGURES},
    "chimap": {"Description": "The map, relative to this file"},
    "remarks": {
        "Description": "The doubts in words and any difference in settings, or why the scan failed"
    },
}


def cohort_table(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _columns(rows), _ABSENT, delimiter="\t", lineterminator="\n")
    writer.writeheader()
    for scan in rank_scans(rows):
        chimap = result_files(scan.place)["chi.nii.gz"].as_posix()
        cells = _texts(scan.place, status=DONE, chimap=chimap, remarks=" ".join(scan.remarks))
        numbers = {**scan.quality.figures, **scan.quality.measures}
        cells |= {inert(name): f"{value:.4g}" for name, value in numbers.items()}
        writer.writerow(cells | {"rank": scan.rank, "doubts": len(scan.doubts)})
    for row in rows:
        if row.status != DONE:
            writer.writerow(_texts(row.place, status=row.status, remarks=row.problem))
    return text.getvalue()


def column_descriptions(rows: Sequence[Row]) -> str:
    return record_text(_columns(rows), FORMAT, FORMAT_VERSION)


def _columns(rows: Sequence[Row]) -> dict[str, dict[str, str]]:
    """Measures come last, so that the other columns keep their places."""
    qualities = [row.quality for row in rows if row.quality]
    names = dict.fromkeys(name for quality in qualities for name in quality.measures)
    return _COLUMNS | {inert(name): _described(name, qualities) for name in names}


def _described(name: str, qualities: Sequence[Quality]) -> dict[str, str]:
    """Scans may differ in their reference and their atlas, and then each is named."""
    meanings = [quality.meanings[name] for quality in qualities if name in quality.meanings]
    if not meanings:
        return {"Description": name.replace("_", " ")}
    zero = " or the ".join(dict.fromkeys(one.reference for one in meanings if one.reference))
    entries = {
        "Description": meanings[0].description + f", relative to the {zero}" * bool(zero),
        "Units": meanings[0].unit,
        "Credit": " ".join(dict.fromkeys(one.credit for one in meanings if one.credit)),
    }
    return {key: text for key, text in entries.items() if text}


def _texts(place: Place, **others: str) -> dict[str, str]:
    texts = {
        "scan": place.name,
        "participant_id": place.subject,
        "session": place.entity("ses"),
        "acquisition": place.entity("acq"),
        "run": place.entity("run"),
        **others,
    }
    return {column: inert(text) for column, text in texts.items() if text}
