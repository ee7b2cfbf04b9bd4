"""The MEDI paper's bound on the error of a map, for grids small enough for dense matrices."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy import linalg, sparse
from scipy.sparse import csgraph

from qsmkit.core.base.errors import InputError
from qsmkit.core.mri.localfield import three_dimensional
from qsmkit.core.numerics.kspace import difference_symbol, dipole_kernel
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.volume import Array, Grid, Volume, describe_shape
from qsmkit.inversion.edges import find_edges

_MOST_VOXELS = 20**3


@dataclass(frozen=True, kw_only=True)
class ErrorBound:
    """‖χ̂ − χ‖ ≤ `noise_gain` · ε + `model_gain` · ‖M∇χ‖, where ε is the norm of the noise.

    `r1` is the least field per unit of gradient on the edges, `largest` (the paper's R) the most
    per unit of gradient off them, and `r2` the least gradient per unit of χ. `zeros` is the
    number of edges per voxel.
    """

    r1: float
    largest: float
    r2: float
    zeros: float

    @property
    def noise_gain(self) -> float:
        return 2 / (self.r1 * self.r2) if self.r1 else math.inf

    @property
    def model_gain(self) -> float:
        return 2 * (self.largest / self.r1 + 1) / self.r2 if self.r1 else math.inf


@accepts_images
def medi_error_bound(magnitude: Volume, zeros: float = 0.9) -> ErrorBound:
    """Eq. 5 to 7 of the MEDI paper for W = 1, with about `zeros` edges per voxel, out of 3.

    Both extremes are generalised eigenvalues, as in its appendix. Differences are forward and
    periodic, as in `medi-l2`. Without any edge, r1 is infinite. 16³ voxels take some seconds.
    """
    magnitude = three_dimensional(magnitude)
    grid = magnitude.grid
    if not 1 < magnitude.data.size <= _MOST_VOXELS or not np.isfinite(magnitude.data).all():
        raise InputError(
            magnitude.name,
            f"the bound cannot be computed for these {describe_shape(grid.shape)} voxels",
            f"Give a finite image of at most {_MOST_VOXELS} voxels, such as 16 x 16 x 16",
        )
    if not 0 <= zeros <= 3:
        raise InputError("zeros", f"{zeros!r} is out of range", "Use a number from 0 to 3")
    everywhere = np.ones(grid.shape, np.bool_)
    edges = find_edges(magnitude.data.astype(np.float32), everywhere, grid, zeros / 3)
    smallest = float(_gains(grid, edges).min(initial=math.inf))
    return ErrorBound(
        r1=smallest if smallest > 1e-6 else 0.0,
        largest=float(_gains(grid, ~edges).max(initial=0)),
        r2=math.sqrt(np.sort(difference_symbol(grid), axis=None)[1]),
        zeros=float(edges.sum() / everywhere.size),
    )


def _gains(grid: Grid, chosen: Array) -> Array:
    """The stationary values of ‖F⁻¹DF ∇⁺ Bχ‖ / ‖Bχ‖, where B holds the chosen rows of ∇."""
    voxels = np.arange(math.prod(grid.shape)).reshape(grid.shape)
    here = np.broadcast_to(voxels, chosen.shape)[chosen]
    ahead = np.stack([np.roll(voxels, -1, axis) for axis in range(3)])[chosen]
    weights = grid.voxel_size[np.nonzero(chosen)[0]] ** -2
    links = sparse.csr_array((weights, (here, ahead)), shape=(voxels.size,) * 2)
    # B does not see a constant on a connected part, so one voxel of each is held at zero.
    held = np.unique(csgraph.connected_components(links, directed=False)[1], return_index=True)[1]
    free = np.setdiff1d(voxels, held)
    if not len(free):
        return np.empty(0)
    normal = sparse.csr_array(csgraph.laplacian(links + links.T))[free]  # Rows of BᵀB = ∇ᵀB.

    symbol = difference_symbol(grid).astype(np.float64)
    symbol[0, 0, 0] = np.inf
    spectra = scipy.fft.rfftn(normal.toarray().reshape(-1, *grid.shape), axes=(1, 2, 3))
    spectra *= np.square(dipole_kernel(grid) / symbol)
    images = scipy.fft.irfftn(spectra, grid.shape, axes=(1, 2, 3)).reshape(len(free), -1)
    squares = linalg.eigh(normal @ images.T, normal[:, free].toarray(), eigvals_only=True)
    return np.asarray(np.sqrt(np.maximum(squares, 0)))
