"""Background removal by spherical means of varying size."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qsmkit.background.problem import STAGE, TissueField, checked_inputs, tissue_field
from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.numerics.box import Box
from qsmkit.core.numerics.fft import RealFft
from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.volume import Array, Grid, Volume

_BYTES_PER_VOXEL = 70
_MOST_RADII = 12


@dataclass(frozen=True, kw_only=True)
class VsharpSettings(Record):
    largest_radius: float = parameter(
        12.0,
        "Largest sphere",
        "Radius used deep in the brain. Spheres shrink to one voxel towards its surface.",
        limits=(2, 40),
        unit="mm",
    )
    threshold: float = parameter(
        0.05,
        "Cut-off",
        "Higher values remove more of the broad shading, and with it some true contrast.",
        limits=(0.001, 0.5),
    )


def run(
    total: Volume, mask: Volume, noise: Volume | None, settings: VsharpSettings, progress: Progress
) -> TissueField:
    """Subtract from each voxel the mean S of the largest sphere that fits, then divide by 1 − Ŝ.

    The division uses the largest sphere, and drops frequencies where 1 − Ŝ is below the
    threshold. Fields are in ppm, and the noise is not used. The mask loses its outermost voxels.
    Wu et al., Magn Reson Med 67:137 (2012).
    """
    progress(0.0, STAGE)
    notices: list[str] = []
    field, inside = checked_inputs(total, mask, notices)
    size = total.grid.voxel_size
    box = Box.around(inside, total.grid, max(settings.largest_radius, size.max()))
    require_memory(total.name, box.shape, _BYTES_PER_VOXEL)
    field, inside = box.crop(field), box.crop(inside)
    valid = interior(inside)
    depth = ndimage.distance_transform_edt(inside, sampling=size) - 2e-3
    largest = max(min(settings.largest_radius, depth[valid].max() - 1e-3), size.min())
    radii = np.linspace(size.min(), largest, min(round(largest / size.min()), _MOST_RADII))

    fft = RealFft(box.shape)
    filtered = np.zeros_like(field)
    for done, radius in enumerate(radii):
        progress((done + 1) / (len(radii) + 1), STAGE)
        offsets, weights = sphere(total.grid, radius)
        kernel = np.zeros_like(field)
        kernel[tuple(offsets.T)] = weights
        high_pass = 1 - fft.spectrum_of(kernel).real
        fits = valid & (depth > radius) if done else valid
        np.copyto(filtered, fft.convolve(field, high_pass), where=fits)
    inverse = (high_pass > settings.threshold) / np.maximum(high_pass, settings.threshold)
    return tissue_field(total, box, fft.convolve(filtered, inverse), valid, notices)


def sphere(grid: Grid, radius_mm: float) -> tuple[Array, Array]:
    """The index offsets of a sphere's voxels, with the six nearest always, and their weights.

    A mean keeps a harmonic field only if it spreads equally far along every axis, which few or
    long voxels do not. These are the most even weights that do. None is negative, since that
    would amplify noise.
    """
    from scipy import optimize, special  # Slow to import, and every command lists this method.

    size = grid.voxel_size
    reach = np.maximum(np.floor(radius_mm / size + 1e-3), 1).astype(int)
    offsets = np.moveaxis(np.indices(2 * reach + 1), 0, -1).reshape(-1, 3) - reach
    nearest = np.abs(offsets).sum(axis=1) == 1
    offsets = offsets[nearest | (np.linalg.norm(offsets * size, axis=1) <= radius_mm + 1e-3)]
    squares = np.square(offsets * size)
    excess = np.diff(squares / squares.max(), axis=1)

    def weights(tilt: Array) -> Array:
        return np.asarray(special.softmax(excess @ tilt))

    return offsets, weights(optimize.root(lambda tilt: weights(tilt) @ excess, np.zeros(2)).x)


METHOD = Method(
    "vsharp",
    "Subtracts spherical means. Robust at the rim, where it also weakens true contrast.",
    VsharpSettings,
    run,
    phrase="V-SHARP",
    citation="Wu B, et al. Magn Reson Med 2012;67:137",
    title="Spherical means (V-SHARP)",
)
