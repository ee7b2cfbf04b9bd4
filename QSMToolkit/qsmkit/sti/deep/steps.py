"""The data-consistency half of DeepSTI's steps, shared by reconstruction and training."""

from __future__ import annotations

import numpy as np

from qsmkit.core.numerics.kspace import squared_frequency
from qsmkit.core.space.volume import Array
from qsmkit.sti import algebra
from qsmkit.sti.model import TensorModel
from qsmkit.sti.problem import TensorProblem

STEPS = 4
CHANNELS = 18
"""The network's images: the estimate, the step, the mask and the template."""
CONDITIONS = 30
"""The numbers that describe the acquisition and the step to the network."""
VOXEL_MM = (1.8, 2.6)
"""The voxel sizes that the network knows."""

# Power spectra of a brain, as ppm² mm³ / (1 + (k / corner)²)^slope, fitted to training phantoms.
_PLATEAUS = np.array([8.0, 0.3])
_CORNER_PER_MM = 0.018
_SLOPES = np.array([1.5, 1.4])
# No scan follows the model more closely than this share of its field.
_LEAST_NOISE = 0.04
_TYPICAL_NOISE = 0.01  # ppm mm^1.5


class Steps:
    """The gradient step of ½‖M(Aχ − y)‖², preconditioned by the spectra of brains and noise.

    It is S Aᵀ (A S Aᵀ + σ²)⁻¹ M (y − Aχ). Orientations within 25° give A a condition number above
    50, so four plain steps would leave the weak components nearly untouched.
    """

    def __init__(self, problem: TensorProblem, least_noise: float = 0.0) -> None:
        """`least_noise` is in ppm mm^1.5."""
        self._problem = problem
        self._model = TensorModel(problem.grid, problem.dyads)
        noise = max(problem.noise, _LEAST_NOISE * problem.level, 1e-5)
        self._noise = max(noise * np.sqrt(problem.grid.voxel_volume), least_noise)

    def start(self, template: Array | None) -> Array:
        """The estimate before the first step: the template, or else zero."""
        estimate = np.zeros((algebra.SYMMETRIC, *self._problem.grid.shape), np.float32)
        estimate[1:] = 0 if template is None else template
        return estimate

    def step(self, estimate: Array, unknown: float = 1.0) -> Array:
        """`unknown` is the share of a brain's power that the estimate is taken to lack."""
        residual = self._problem.data
        if estimate.any():
            residual = (residual - self._model.forward(estimate)) * self._problem.mask
        falling = 1 + squared_frequency(self._problem.grid) / np.float32(_CORNER_PER_MM**2)
        powers = np.array(
            [
                np.float32(unknown * plateau / self._noise**2) * falling ** np.float32(-slope)
                for plateau, slope in zip(_PLATEAUS, _SLOPES, strict=True)
            ]
        )
        return np.asarray(self._model.estimate(residual, powers) * self._problem.mask)

    def images(self, estimate: Array, template: Array | None) -> Array:
        """The network's input for this estimate."""
        if template is None:
            template = np.zeros_like(estimate[1:])
        mask = self._problem.mask[None]
        return np.concatenate([estimate, self.step(estimate), mask, template], dtype=np.float32)

    def conditions(self, step: int, *, has_template: bool) -> Array:
        """How well each combination of h hᵀ is measured, the noise, the voxels and the step."""
        rows = np.einsum("rij,cij->rc", self._problem.dyads, algebra.BASIS[: algebra.SYMMETRIC])
        noise = self._noise / _TYPICAL_NOISE
        strengths, vectors = np.linalg.eigh(rows.T @ rows / noise**2)
        measured = vectors * np.log1p(30 * np.abs(strengths)) @ vectors.T
        voxels = np.clip(self._problem.grid.voxel_size, *VOXEL_MM) - np.mean(VOXEL_MM)
        parts = [measured[np.triu_indices(6)] / 2, [np.log(noise), has_template], 3 * voxels]
        return np.concatenate([*parts, np.eye(STEPS)[step]]).astype(np.float32)
