"""Background removal by projection onto dipole fields."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qsmkit.background.methods.lbv import LbvSettings
from qsmkit.background.problem import STAGE, TissueField, checked_inputs, tissue_field
from qsmkit.core.base.errors import InputError
from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import Record, inherited, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.numerics.box import Box
from qsmkit.core.numerics.conjugate import conjugate_gradients
from qsmkit.core.numerics.fft import RealFft
from qsmkit.core.numerics.kspace import dipole_kernel
from qsmkit.core.space.volume import Array, Volume

_BYTES_PER_VOXEL = 56
_MARGIN_MM = 15.0


@dataclass(frozen=True, kw_only=True)
class PdfSettings(Record):
    tolerance: float = inherited(LbvSettings, "tolerance", 0.04)
    max_iterations: int = parameter(
        200, "Most iterations", "Stop after this many iterations at the latest.", limits=(1, 2000)
    )


def run(
    total: Volume, mask: Volume, noise: Volume | None, settings: PdfSettings, progress: Progress
) -> TissueField:
    """Subtract the field of argmin ‖W (total − F⁻¹DFχ)‖² over χ outside the mask, all in ppm.

    W is 1 / noise, capped at its median. Liu et al., NMR Biomed 24:1129 (2011).
    """
    progress(0.0, STAGE)
    notices: list[str] = []
    field, inside = checked_inputs(total, mask, notices)
    box = Box.around(inside, total.grid, _MARGIN_MM)
    require_memory(total.name, box.shape, _BYTES_PER_VOXEL)
    weight = box.crop(np.square(_weight(noise, total, inside)))
    field, inside = box.crop(field), box.crop(inside)
    fft, outside = RealFft(box.shape, repeated=True), ~inside
    dipole = dipole_kernel(box.grid) / np.float32(fft.size)
    image, spectrum = fft.new_image(), fft.new_spectrum()

    def field_of(values: Array, factor: Array) -> Array:
        np.multiply(values, factor, out=image)
        fft.forward(image, spectrum)
        np.multiply(spectrum, dipole, out=spectrum)
        fft.inverse(spectrum, image)
        return image

    chi, converged = conjugate_gradients(
        lambda chi: field_of(field_of(chi, outside), weight) * outside,
        field_of(field, weight) * outside,
        tolerance=settings.tolerance / 100,
        max_iterations=settings.max_iterations,
        report=lambda done: progress(done, STAGE),
    )
    if not converged:
        notices.append(
            f"Background removal had not settled after {settings.max_iterations} iterations. "
            "Allow more if the map shows a broad shading."
        )
    return tissue_field(total, box, field - field_of(chi, outside), inside, notices)


def _weight(noise: Volume | None, total: Volume, inside: Array) -> Array:
    if noise is None:
        return inside.astype(np.float32)
    if not noise.grid.matches(total.grid):
        raise InputError(
            noise.name, "it is not on the field's grid", "Give the noise map of the same field"
        )
    known = inside & (noise.data > 0) & np.isfinite(noise.data)
    if not known.any():
        raise InputError(
            noise.name, "it is zero in the whole mask", "Give the noise map of the same field"
        )
    weight = np.zeros(inside.shape, np.float32)
    weight[known] = np.minimum(np.median(noise.data[known]) / noise.data[known], 1)
    return weight


METHOD = Method(
    "pdf",
    "Fits sources outside the brain. It keeps the whole mask, but is slower and less sure there.",
    PdfSettings,
    run,
    phrase="projection onto dipole fields",
    citation="Liu T, et al. NMR Biomed 2011;24:1129",
    title="Dipole fitting (PDF)",
)
