"""Whether the map covers the brain, and rests on signal wherever it has a value."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from qsmkit.core.space.size import magnified
from qsmkit.core.space.volume import Array, Grid
from qsmkit.fieldmap.gaps import NO_PHASE_QUALITY
from qsmkit.masking.audit import audit
from qsmkit.result.result import Result
from qsmkit.result.verdict import Check

_LEAST_KEPT = 0.75
_MOST_MISSED = 0.02
# The outline has small dents at the skull base, so a gap that is open to the outside may be larger.
_LARGEST_HOLE_MM3, _LARGEST_BAY_MM3 = 100.0, 2500.0
_MOST_WITHOUT_PHASE = 0.01
_LEAST_PART = 0.01


def coverage_checks(result: Result) -> Iterator[Check]:
    maps, grid = result.maps, result.maps["mask"].grid
    mask, brain = maps["mask"].data, maps["brainmask"].data
    found = audit(magnified(maps["magnitude"], 1 / result.object_size), brain, mask)
    at_human_size = result.object_size**3
    missed = found.missed_mm3 * at_human_size / grid.voxel_volume
    whole = float(np.count_nonzero(brain) + missed)
    kept = float(np.count_nonzero(mask) / whole)
    yield Check(
        "Brain mask kept",
        kept,
        f"{kept:.0%} of the brain",
        kept >= _LEAST_KEPT,
        f"The map covers only {kept:.0%} of the brain. Check that what you need is inside.",
    )
    remedy = "Correct your mask" if result.edits.mask else "Give your own mask"
    yield Check(
        "Tissue beyond the mask",
        missed / whole,
        _volume(missed * grid.voxel_volume) if missed else "none",
        missed / whole <= _MOST_MISSED,
        f"The mask's edge runs through tissue, and {_volume(missed * grid.voxel_volume)} of that "
        f"tissue lies outside. Values near that edge come out too low. {remedy}.",
    )
    holes = _large_parts(found.holes, _LARGEST_HOLE_MM3 * at_human_size / grid.voxel_volume)
    bays = _large_parts(found.bays, _LARGEST_BAY_MM3 * at_human_size / grid.voxel_volume)
    yield _gaps(holes | bays, grid, remedy)

    guessed = float(np.mean(result.maps["quality"].data[mask] < NO_PHASE_QUALITY))
    yield Check(
        "Voxels without usable phase",
        guessed,
        f"{guessed:.1%} of the map",
        guessed <= _MOST_WITHOUT_PHASE,
        f"{guessed:.0%} of the map has no usable phase, as in a tube's wall or a large bleed. "
        "Values there are inferred from around it, and what it encloses can read a third too low.",
    )
    parts = ndimage.label(_large_parts(mask, _LEAST_PART * np.count_nonzero(mask)))[1]
    yield Check(
        "Separate parts",
        parts,
        str(parts),
        parts <= 1,
        f"The map falls into {parts} separate parts. Each has a zero of its own, so their values "
        "cannot be compared. Give one mask that covers them and what lies between them.",
    )


def _gaps(gaps: Array, grid: Grid, remedy: str) -> Check:
    name, size = "Gaps inside the brain", np.count_nonzero(gaps) * grid.voxel_volume
    if not size:
        return Check(name, 0, "none", True, "")
    labels, _ = ndimage.label(gaps)
    largest = labels == np.bincount(labels[gaps]).argmax()
    digits = 0 if grid.mean_voxel_size > 0.5 else 1
    place = ", ".join(f"{x:.{digits}f}" for x in grid.to_ras(np.argwhere(largest).mean(axis=0)))
    return Check(
        name,
        size,
        _volume(size),
        False,
        f"The map has no value in {_volume(size)} inside the brain, chiefly around R, A, S = "
        f"{place} mm, which is drawn in blue. Near the sinuses, a scan often has no usable "
        f"phase. If the gap lies elsewhere and has signal, {remedy.lower()}.",
    )


def _large_parts(region: Array, least_voxels: float) -> Array:
    if not region.any():
        return region
    labels, _ = ndimage.label(region)
    return np.asarray(region & (np.bincount(labels.ravel()) >= least_voxels)[labels])


def _volume(mm3: float) -> str:
    return f"{mm3:.2g} mm³" if mm3 < 99 else f"{mm3 / 1000:.{int(mm3 < 9950)}f} mL"
