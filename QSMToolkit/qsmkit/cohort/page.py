"""The cohort as a page: what failed, the nuclei's spread, and the scans, most doubtful first."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from urllib.parse import quote

from qsmkit.cohort.dataset import Place
from qsmkit.cohort.derivatives import PREVIEW, TABLE
from qsmkit.cohort.quality import (
    FAILED,
    FIGURES,
    NO_SCAN,
    NOT_RUN,
    RANKING,
    Ranked,
    Row,
    rank_scans,
)
from qsmkit.cohort.spread import STYLE, spread_section
from qsmkit.dipolelets.wording import counted
from qsmkit.engine.windows import CHI_LIMIT_PPM
from qsmkit.report.markup import Markup, document, image, listing, table, tag
from qsmkit.saving.results import REPORT

_STYLE = """
body { max-width: 80em }
th { position: sticky; top: 0; background: white; vertical-align: bottom; line-height: 1.2 }
td { vertical-align: top; padding-top: .4em; padding-bottom: .4em; overflow-wrap: break-word }
td:first-child, td a { white-space: nowrap }
td img { height: 6.5em; background: black }
td ul { margin: .2em 0; padding-left: 1.1em; font-size: .9em; color: #7a4700 }
mark { background: #fbdca6; font-weight: bold; padding: 0 .2em }
@media print { th { position: static } td img { height: auto } td a { white-space: normal } }
"""
_SHOWN = [
    figure for figure in FIGURES if figure.name not in ("echoes", "voxel_size", "field_strength")
]
_LEGEND = (
    f"The most doubtful come first. Rank 1 is the best: {RANKING}. "
    "A marked figure is unusual for this cohort. Maps run from black at "
    f"−{CHI_LIMIT_PPM} ppm to white at +{CHI_LIMIT_PPM}. Click a scan for its report. "
)
_LEFT_OUT = {
    NOT_RUN: ("Not run", "These have no current results. Repeat the command for them."),
    NO_SCAN: ("No scan", "Their anat folders hold no gradient-echo scan with phase."),
}


def cohort_page(rows: Sequence[Row]) -> str:
    ranked = rank_scans(rows)
    failed = [(row.place.name, row.problem) for row in rows if row.status == FAILED]
    is_fine = all(row.status == NO_SCAN or row.quality for row in rows)
    is_fine = is_fine and not any(scan.doubts for scan in ranked)
    css = "verdict" if is_fine else "verdict doubtful"
    parts = [tag("div", tag("p", tag("strong", cohort_verdict(rows))), css=css)]
    if failed:
        advice = "Correct these and repeat the command; finished scans are skipped."
        parts += [tag("h2", "Failed"), tag("p", advice), table(("Scan", "Problem"), failed)]
    parts += spread_section(ranked)
    if ranked:
        titles = (figure.title + f" ({figure.unit})" * bool(figure.unit) for figure in _SHOWN)
        parts += [
            tag("h2", "Scans by quality"),
            tag("p", _LEGEND, "The figures are also in ", tag("a", TABLE, href=TABLE), "."),
            table(("Rank", "Scan", "Map", *titles), (list(_cells(s)) for s in reversed(ranked))),
        ]
    for status, (heading, meaning) in _LEFT_OUT.items():
        if names := [row.place.name for row in rows if row.status == status]:
            parts += [tag("h2", heading), tag("p", meaning), tag("p", ", ".join(names))]
    return document("QSM cohort", parts, _STYLE + STYLE)


def cohort_verdict(rows: Sequence[Row]) -> str:
    ranked, states = rank_scans(rows), Counter(row.status for row in rows)
    doubtful = sum(bool(scan.doubts) for scan in ranked)
    sentences = {
        f"{len(ranked)} of {counted(len(rows) - states[NO_SCAN], 'scan')} mapped.": True,
        f"Check {doubtful} of the maps before use.": doubtful,
        f"{states[FAILED]} failed.": states[FAILED],
        f"{states[NOT_RUN]} not run.": states[NOT_RUN],
        f"No scan was found in {counted(states[NO_SCAN], 'session')}.": states[NO_SCAN],
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _cells(scan: Ranked) -> Iterator[str]:
    report, name = _address(scan.place, REPORT), scan.place.name
    yield str(scan.rank)
    yield Markup(tag("a", name, href=report) + listing("ul", scan.remarks))
    yield tag("a", image(_address(scan.place, PREVIEW), name, loading="lazy"), href=report)
    for figure in _SHOWN:
        text = format(scan.quality.figures[figure.name], figure.style)
        yield tag("mark", text) if figure.name in scan.unusual else text


def _address(place: Place, ending: str) -> str:
    return quote(os.fsencode(place.file(ending).as_posix()))
