"""A run's report: one HTML file that needs no other, and names no file or patient."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from qsmkit._version import __version__
from qsmkit.pipeline.maps import Output, ScanMaps
from qsmkit.pipeline.regions import RegionStatistics
from qsmkit.pipeline.steps import STEPS
from qsmkit.report.checks import Assessment
from qsmkit.report.narrative import methods_paragraph
from qsmkit.report.pictures import data_address
from qsmkit.report.sections import extent_of
from qsmkit.report.tables import REGION_HEADINGS, region_cells
from qsmkit.report.windows import window_for
from qsmkit.report.wording import sources_summary

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ccc }
.verdict { padding: .2em 1em; border-left: .5em solid #2e8b57; background: #edf7f0 }
.verdict.doubtful { border-color: #d98200; background: #fdf3e1 }
figure { margin: 1em 0; break-inside: avoid }
figure img { max-width: 100%; background: black }
figcaption, footer { color: #555; font-size: .9em }
table { border-collapse: collapse }
th, td { text-align: left; padding: .15em 1.2em .15em 0; border-bottom: 1px solid #e4e4e4 }
td img { vertical-align: middle }
"""
_HINTS = {
    "magnitude": "All echoes combined. Yellow is the brain mask, and green the final mask; both "
    "should follow the brain's surface",
    "phase": "Last echo. Fringes should be closed lines, or end outside the brain",
    "total_field": "It should be smooth, with no sharp patches",
    "noise": "Bright voxels count less in the inversion",
    "quality": "Dark voxels at the surface leave the mask",
    "local_field": "It should show anatomy, with no broad shading",
    "chi": "Veins and the pallidum should be bright, and calcium dark",
    "r2star": "Iron, blood and calcium are all bright",
}
_YELLOW, _GREEN = (255, 210, 0), (40, 220, 90)
_PICTURED_SOURCES = 10
_AROUND_SOURCE_MM = 20.0


class _Markup(str):
    """Text that is HTML already. All other text is escaped."""


def report_page(
    maps: ScanMaps, assessment: Assessment, regions: Sequence[RegionStatistics] = ()
) -> str:
    pictured = {output.role: output for output in maps.volumes() if output.role in _HINTS}
    paragraph, works = methods_paragraph(maps)
    checks = [(c.name, c.finding, "fine" if c.passed else "see warning") for c in assessment.checks]
    verdict = _tag("p", _tag("strong", assessment.verdict)), _list("ul", assessment.warnings)
    parts = [
        _tag("h1", "QSM report"),
        _tag("div", *verdict, css="verdict doubtful" if assessment.warnings else "verdict"),
        _figure(maps, pictured.pop("chi")),
        _tag("h2", "Checks"),
        _table(("Check", "Found", "Result"), checks),
        _tag("h2", "Streak sources"),
        *_sources(maps),
        _tag("h2", "Regions"),
        _table(REGION_HEADINGS, map(region_cells, regions)),
        _tag("h2", "Steps"),
        *(_figure(maps, output) for output in pictured.values()),
        _tag("h2", "What was assumed"),
        _list("ul", maps.notes or ["Nothing."]),
        _tag("h2", "Methods"),
        _tag("p", paragraph),
        _list("ol", works),
        _table(("Step", "Method", "Parameters"), _settings(maps)),
        _tag(
            "footer", _tag("p", f"QSM Toolkit {__version__}. For research; not a medical device.")
        ),
    ]
    head = f'<meta charset="utf-8"><title>QSM report</title><style>{_STYLE}</style>'
    body = "\n".join(parts)
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def _figure(maps: ScanMaps, output: Output) -> _Markup:
    volume, extent = getattr(maps, output.role), extent_of(maps.brain_mask)
    low, high = window = window_for(output.role, volume.data[maps.mask.data])
    outlines = [(maps.brain_mask, _YELLOW), (maps.mask, _GREEN)] * (output.role == "magnitude")
    margin = 0.04 * np.ptp(extent, axis=0) * [[-1], [1]]
    within = None if output.step == "import" else maps.brain_mask
    within = maps.mask if output.role in ("chi", "local_field") else within
    address = data_address(
        volume, window, extent.mean(axis=0), extent + margin, within=within, outlines=outlines
    )
    scale = f" Black is {low:.2g} and white {high:.2g} {output.unit}." if output.unit else ""
    side = " The patient's right is on the left." if output.role == "chi" else ""
    caption = _tag("strong", f"{output.title}."), f" {_HINTS[output.role]}.{scale}{side}"
    return _tag("figure", _image(address, output.title), _tag("figcaption", *caption))


def _sources(maps: ScanMaps) -> list[_Markup]:
    summary = sources_summary(maps.sources)
    if not maps.sources:
        return [_tag("p", summary)]
    rows = []
    for rank, source in enumerate(maps.sources[:_PICTURED_SOURCES], start=1):
        around = np.add(source.position, [[-_AROUND_SOURCE_MM], [_AROUND_SOURCE_MM]])
        views = [
            data_address(v, (-limit, limit), source.position, around, planes=["coronal"], pixels=90)
            for v, limit in ((maps.local_field, 0.1), (maps.chi, 0.3))
        ]
        ignored = ", ignored" if source.is_error and maps.ignores_errors else ""
        rows.append(
            (
                str(rank),
                source.verdict + ignored,
                ", ".join(f"{coordinate:.0f}" for coordinate in source.position),
                f"{source.size_mm3:.0f}",
                f"{source.strength:.0f}",
                *(_image(view, f"Source {rank}") for view in views),
            )
        )
    headings = ("", "Verdict", "R, A, S (mm)", "Size (mm³)", "Strength", "Field", "Map")
    legend = (
        f"{summary} A true source, such as a bleed, has a field that reaches beyond it; a phase "
        "error has not. The strongest follow, in coronal views (field ±0.1 ppm, map ±0.3 ppm)."
    )
    return [_tag("p", legend), _table(headings, rows)]


def _settings(maps: ScanMaps) -> Iterable[tuple[str, str, str]]:
    for name, step in STEPS.items():
        choice = maps.settings[name]
        values = [f"{key} = {value}" for key, value in choice.settings.to_dict().items()]
        if name == "inversion":
            values += [f"{key} came to {value:.3g}" for key, value in maps.figures.items()]
        if name == "mask" and maps.has_own_mask:
            yield step.title, "supplied", ""
        else:
            yield step.title, choice.method.name, "; ".join(values)


def _tag(name: str, *content: str, css: str = "") -> _Markup:
    inner = "".join(part if isinstance(part, _Markup) else escape(part) for part in content)
    attribute = f' class="{css}"' if css else ""
    return _Markup(f"<{name}{attribute}>{inner}</{name}>")


def _image(address: str, description: str) -> _Markup:
    return _Markup(f'<img src="{address}" alt="{escape(description)}">')


def _list(kind: str, items: Sequence[str]) -> _Markup:
    return _tag(kind, *(_tag("li", item) for item in items)) if items else _Markup()


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> _Markup:
    head = _tag("tr", *(_tag("th", heading) for heading in headings))
    return _tag("table", head, *(_tag("tr", *(_tag("td", cell) for cell in row)) for row in rows))
