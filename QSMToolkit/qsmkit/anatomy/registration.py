"""Fitting an atlas to a susceptibility map, and judging whether the fit can be believed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from qsmkit.anatomy.atlas import Atlas
from qsmkit.anatomy.matching import FINE, ROUGH, Features, Warp, refine
from qsmkit.anatomy.outline import Outline, OutlineFit, fit_outline
from qsmkit.anatomy.regions import beyond_tissue
from qsmkit.core.base.progress import Progress, silent
from qsmkit.core.numerics.morphology import dilated, interior
from qsmkit.core.space.volume import Array, Volume

# Against the atlas's own brain: the least length, and the limits of the stretch along any axis.
_LEAST_LENGTH, _STRETCH = 0.55, (0.42, 1.35)
_LEAST_THICKNESS_PER_LENGTH = 0.4
_LEAST_VOXELS_ALONG = 28
_AROUND_LESION_MM = 4.0
_LEAST_OVERLAP, _MOST_DEGREES, _MOST_SHIFT_MM = 0.85, 60.0, 14.0
_LEAST_LIKENESS, _LEAST_IRON = 0.52, 0.2
_WRONG_HEADERS = {
    "front and back swapped": (1, -1, 1),
    "top and bottom swapped": (1, 1, -1),
    "both front and back, and top and bottom, swapped": (1, -1, -1),
}


class PoorFit(Exception):
    """Why the atlas does not fit. With `is_fault`, the map itself is wrong, not merely unsuited."""

    def __init__(self, reason: str, is_fault: bool = False) -> None:
        super().__init__(reason)
        self.is_fault = is_fault


@dataclass(frozen=True, eq=False)
class Registration:
    """`likeness` and `overlap` are the figures by which the fit was judged, both up to 1."""

    features: Features
    warp: Warp
    likeness: float
    overlap: float


def register_atlas(
    atlas: Atlas, chi: Volume, inside: Array, magnitude: Array | None, progress: Progress = silent
) -> Registration:
    """Outline to mask, then nuclei to χ and the magnitude: first affine, then with smooth bends.

    The fit is judged before it may bend, since bends can make almost any image look right.
    """
    stage = "Fitting the atlas"
    progress(0, stage)
    head, model = Outline.of(chi.with_data(inside)), Outline.of(_brain_of(atlas.template))
    _require_whole_brain(head, model, chi)
    inside = inside & ~_lesions(chi, inside)
    features, images = Features(atlas), [chi]
    if magnitude is not None:
        floor = 1e-2 * np.median(magnitude[inside])
        images.append(chi.with_data(np.log(np.maximum(magnitude, floor))))

    outline = fit_outline(head, model, np.eye(3))
    warp = _rough(features, outline, images, inside)
    problem = _problem(outline, warp)
    for number, (fault, signs) in enumerate(_WRONG_HEADERS.items()):
        progress(0.25 + 0.1 * number, stage)
        other = fit_outline(head, model, np.diag(signs))
        if (problem and not problem.is_fault) or other.overlap > outline.overlap:
            rival = _rough(features, other, images, inside)
            if rival.likeness > warp.likeness and not _problem(other, rival, np.diag(signs)):
                raise PoorFit(
                    f"the image's header seems to have {fault}. The atlas fits with a correlation "
                    f"of {rival.likeness:.2f} that way, and {warp.likeness:.2f} as the image is "
                    "stored. Correct the orientation, and check left and right too",
                    is_fault=True,
                )
    if problem:
        raise problem
    likeness = warp.likeness
    for number, level in enumerate(FINE):
        progress(0.55 + 0.2 * number, stage)
        warp = refine(features, warp, images, inside, level)
    return Registration(features, warp, likeness, outline.overlap)


def _brain_of(template: Volume) -> Volume:
    """Interpolation leaves a faint halo around a brain, which is no part of it."""
    sizes = np.abs(template.data)
    is_signed = template.data.min() < -0.1 * template.data.max()
    least = 0 if is_signed else 0.2 * np.percentile(sizes[sizes > 0], 90)
    return template.with_data(sizes > least)


def _lesions(chi: Volume, inside: Array) -> Array:
    """Values far beyond any tissue's, and the streaks right around them, say nothing of anatomy."""
    extreme = beyond_tissue(chi.data - np.median(chi.data[inside])) & inside
    return dilated(interior(extreme), chi.grid, _AROUND_LESION_MM)


def _rough(
    features: Features, outline: OutlineFit, images: Sequence[Volume], inside: Array
) -> Warp:
    warp = Warp(outline.matrix)
    for level in ROUGH:
        warp = refine(features, warp, images, inside, level)
    return warp


def _require_whole_brain(head: Outline, model: Outline, chi: Volume) -> None:
    thickness, *_, length = head.widths
    if length < _LEAST_LENGTH * model.widths[-1]:
        raise PoorFit(
            f"the mask is only {length:.0f} mm long, and the atlas's brain {model.widths[-1]:.0f} "
            "mm. This is a part of a brain, an animal or a phantom"
        )
    if thickness < _LEAST_THICKNESS_PER_LENGTH * length:
        raise PoorFit(
            f"the mask is a slab, only {thickness:.0f} mm thick. The atlas needs most of the brain"
        )
    if (side := chi.grid.voxel_size.max()) * _LEAST_VOXELS_ALONG > length:
        raise PoorFit(f"voxels of {side:.3g} mm are too coarse to show them")


def _problem(outline: OutlineFit, warp: Warp, turn: Array | None = None) -> PoorFit | None:
    to_head = np.linalg.inv(outline.matrix[:3, :3])
    rotation = linalg.polar(to_head if turn is None else turn @ to_head)[0]
    stretches = linalg.svdvals(to_head)
    if (
        outline.overlap < _LEAST_OVERLAP
        or not _STRETCH[0] <= stretches.min() <= stretches.max() <= _STRETCH[1]
        or (np.trace(rotation) - 1) / 2 < np.cos(np.radians(_MOST_DEGREES))
    ):
        return PoorFit(
            "the mask does not have the shape of the atlas's brain. This is a phantom or an "
            "animal, or the mask or the header's orientation is wrong"
        )
    if warp.likeness < _LEAST_LIKENESS or abs(warp.iron) < _LEAST_IRON:
        return PoorFit(
            f"the map does not show the atlas's pattern (correlation {warp.likeness:.2f} with all "
            f"of it and {warp.iron:.2f} with the nuclei, where {_LEAST_LIKENESS} and {_LEAST_IRON} "
            "are needed). This is a phantom or an animal, or artefacts or lesions hide the nuclei"
        )
    if warp.shift_mm > _MOST_SHIFT_MM:
        return PoorFit(
            f"the best match lies {warp.shift_mm:.0f} mm from where the mask's outline puts them. "
            "Check the mask and the header's orientation"
        )
    if warp.iron < 0:
        return PoorFit(
            "they are darker than their surroundings, so the map's sign seems to be reversed. "
            "Make the map again with the other sign of the phase",
            is_fault=True,
        )
    return None
