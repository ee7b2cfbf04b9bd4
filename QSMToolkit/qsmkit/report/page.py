"""A run's report: one HTML file that needs no other, and names no file or patient."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from qsmkit.measuring.regions import RegionStatistics
from qsmkit.pipeline.maps import Output, ScanMaps
from qsmkit.pipeline.steps import STEPS
from qsmkit.report.markup import Markup, document, image, listing, table, tag
from qsmkit.report.narrative import methods_paragraph
from qsmkit.report.pictures import data_address, sections_png
from qsmkit.report.sections import extent_of
from qsmkit.report.tables import REGION_HEADINGS, region_cells
from qsmkit.report.windows import window_for
from qsmkit.report.wording import SOURCES_LEGEND, sources_summary
from qsmkit.verdict import Assessment

_HINTS = {
    "magnitude": "All echoes combined. Yellow is the brain mask, and green the final mask; both "
    "should follow the brain's surface",
    "phase": "Last echo. Fringes should be closed lines, or end outside the brain",
    "total_field": "It should be smooth, with no sharp patches",
    "noise": "Bright voxels count less in the inversion",
    "quality": "Dark voxels at the surface leave the mask; deeper ones stay",
    "local_field": "It should show anatomy, with no broad shading",
    "chi": "Veins and the pallidum should be bright, and calcium dark",
    "r2star": "Iron, blood and calcium are all bright",
}
_YELLOW, _GREEN = (255, 210, 0), (40, 220, 90)
_PICTURED_SOURCES = 10
_AROUND_SOURCE_MM = 20.0
_WHOLE_MM_FROM_SIZE = 0.5


def report_page(
    maps: ScanMaps, assessment: Assessment, regions: Sequence[RegionStatistics] = (), name: str = ""
) -> str:
    """`name` tells the scan from others of its cohort."""
    pictured = {output.role: output for output in maps.volumes() if output.role in _HINTS}
    paragraph, works = methods_paragraph(maps)
    checks = [(c.name, c.finding, c.result) for c in assessment.checks]
    verdict = tag("p", tag("strong", assessment.verdict)), listing("ul", assessment.warnings)
    parts = [
        tag("div", *verdict, css="verdict doubtful" if assessment.warnings else "verdict"),
        _figure(maps, pictured.pop("chi")),
        tag("h2", "Checks"),
        table(("Check", "Found", "Result"), checks),
        tag("h2", "Streak sources"),
        *_sources(maps),
        tag("h2", "Regions"),
        table(REGION_HEADINGS, map(region_cells, regions)),
        tag("h2", "Steps"),
        *(_figure(maps, output) for output in pictured.values()),
        tag("h2", "What was assumed"),
        listing("ul", maps.notes or ["Nothing."]),
        tag("h2", "Methods"),
        tag("p", paragraph),
        listing("ol", works),
        table(("Step", "Method", "Parameters"), _settings(maps)),
    ]
    return document(f"QSM report: {name}" if name else "QSM report", parts)


def _figure(maps: ScanMaps, output: Output) -> Markup:
    volume, extent = getattr(maps, output.role), extent_of(maps.brain_mask)
    low, high = window = window_for(output.role, volume.data[maps.mask.data])
    outlines = [(maps.brain_mask, _YELLOW), (maps.mask, _GREEN)] * (output.role == "magnitude")
    margin = 0.04 * np.ptp(extent, axis=0) * [[-1], [1]]
    within = None if output.step == "import" else maps.brain_mask
    within = maps.mask if output.role in ("chi", "local_field") else within
    png = sections_png(
        volume, window, extent.mean(axis=0), extent + margin, within=within, outlines=outlines
    )
    scale = f" Black is {low:.2g} and white {high:.2g} {output.unit}." if output.unit else ""
    scale += " Blue has no value." * (within is not None)
    side = " The patient's right is on the left." if output.role == "chi" else ""
    caption = tag("strong", f"{output.title}."), f" {_HINTS[output.role]}.{scale}{side}"
    return tag("figure", image(data_address(png), output.title), tag("figcaption", *caption))


def _sources(maps: ScanMaps) -> list[Markup]:
    summary = sources_summary(maps.sources)
    if not maps.sources:
        return [tag("p", summary)]
    rows, reach = [], _AROUND_SOURCE_MM * maps.object_size
    digits = 0 if maps.object_size > _WHOLE_MM_FROM_SIZE else 1
    for rank, source in enumerate(maps.sources[:_PICTURED_SOURCES], start=1):
        around = np.add(source.position, [[-reach], [reach]])
        view = partial(sections_png, planes=["coronal"], pixels=90, within=maps.mask)
        views = [
            view(v, (-limit, limit), source.position, around)
            for v, limit in ((maps.local_field, 0.1), (maps.chi, 0.3))
        ]
        ignored = ", ignored" if source.is_error and maps.ignores_errors else ""
        rows.append(
            (
                str(rank),
                source.verdict + ignored,
                ", ".join(f"{coordinate:.{digits}f}" for coordinate in source.position),
                f"{source.size_mm3:.{3 * digits}f}",
                f"{source.strength:.0f}",
                *(image(data_address(png), f"Source {rank}") for png in views),
            )
        )
    headings = ("", "Verdict", "R, A, S (mm)", "Size (mm³)", "Strength", "Field", "Map")
    legend = (
        f"{summary} {SOURCES_LEGEND} The strongest follow, in coronal views (field ±0.1 ppm, map "
        "±0.3 ppm)."
    )
    return [tag("p", legend), table(headings, rows)]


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
