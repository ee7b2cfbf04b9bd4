"""Comparing maps: their figures, and the volumes of one way to look at them."""

from __future__ import annotations

from dataclasses import asdict

from qsmkit.core.base.progress import Progress
from qsmkit.core.space.volume import Volume
from qsmkit.measuring.comparison import Comparison
from qsmkit.measuring.inspection import kspace_magnitude
from qsmkit.measuring.regions import measure_regions
from qsmkit.result.packing import unpacked_edits
from qsmkit.worker.exchange import Parcel

MAPS, DIFFERENCES, RESIDUALS, KSPACE = "maps", "differences", "residuals", "kspace"


def compare(job: Parcel, progress: Progress) -> Parcel:
    """The maps are the volumes "map-0" onwards. A reference's region means come last."""
    volumes = job.volumes
    maps = [volume for role, volume in volumes.items() if role.startswith("map-")]
    mask = volumes.get("mask") or maps[0].with_data(maps[0].data != 0)
    comparison = Comparison(
        maps, mask, reference=volumes.get("reference"), field=volumes.get("field")
    )
    shown = {
        f"shown-{n}": volume for n, volume in enumerate(_shown(comparison, job.values["view"]))
    }
    everything = [*comparison.maps, *filter(None, [comparison.reference])]
    layers = unpacked_edits(job.values["edits"]).regions
    measured = [measure_regions(chi, comparison.mask, layers)[1:] for chi in everything]
    values = {
        "table": asdict(comparison.table(progress)),
        "names": [chi.name for chi in everything],
        "means": [
            [rows[0].name, *(row.mean for row in rows)] for rows in zip(*measured, strict=True)
        ],
        "notices": comparison.notices,
    }
    return Parcel(values, shown)


def _shown(comparison: Comparison, view: str) -> list[Volume]:
    """Nothing for the maps themselves, which the scene has."""
    numbers = range(len(comparison.maps))
    if view == DIFFERENCES and (comparison.reference or len(numbers) == 1):
        return [comparison.difference(number) for number in numbers]
    if view == DIFFERENCES:
        return [comparison.difference(number, 0) for number in numbers[1:]]
    if view == RESIDUALS:
        return [comparison.residual(number) for number in numbers]
    if view == KSPACE:
        return [kspace_magnitude(chi) for chi in (*comparison.maps, comparison.reference) if chi]
    return []
