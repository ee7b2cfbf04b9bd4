"""The field of a susceptibility tensor, and its adjoint (Liu, MRM 2010).

For B0 along the unit vector h, δB(k) = hᵀχ(k)h / 3 − (k·h)(kᵀχ(k)h) / |k|², and δB(0) = 0, in ppm.
This is linear in h hᵀ, so any number of orientations holds at most six independent fields.
"""

from __future__ import annotations

import numpy as np

from qsmkit.core.machine.threads import in_slabs
from qsmkit.core.numerics.fft import RealFft
from qsmkit.core.numerics.kspace import (
    index_frequencies,
    quadratic_form,
    signed_frequencies,
    squared_frequency,
)
from qsmkit.core.space.volume import Array, Grid
from qsmkit.sti import algebra


def dyads_of(directions: Array) -> Array:
    """h hᵀ for each B0 direction h."""
    return np.asarray(np.einsum("ni,nj->nij", directions, directions))


class TensorModel:
    """A: from `size` coefficient images (see `algebra`) to one field for each of `dyads`.

    A dyad is h hᵀ, or any weighted sum of those. Tensors and dyads are in the frame of the grid's
    affine. Images are stacked along axis 0, and are periodic.
    """

    def __init__(
        self, grid: Grid, dyads: Array, size: int = algebra.SYMMETRIC, *, repeated: bool = False
    ) -> None:
        self._fft = RealFft(grid.shape, repeated=repeated)
        self._forms = _forms(grid, dyads, size)
        squared = squared_frequency(grid)
        squared[0, 0, 0] = np.inf
        self._inverse = np.repeat(1 / squared, 2, axis=-1)
        self._axes = tuple(
            np.repeat(np.array([own.ravel() ** 2, signed.ravel()], np.float32), copies, axis=-1)
            for own, signed, copies in zip(
                index_frequencies(grid.shape),
                signed_frequencies(grid.shape),
                (1, 1, 2),
                strict=True,
            )
        )
        self._field_spectra = np.empty((len(dyads), *self._fft.spectrum_shape), np.complex64)
        self._tensor_spectra = np.empty((size, *self._fft.spectrum_shape), np.complex64)
        self._image, self._spectrum = self._fft.new_image(), self._fft.new_spectrum()

    def forward(self, tensor: Array) -> Array:
        """A χ."""
        return self._mixed(tensor, self._tensor_spectra, self._field_spectra, self._forms)

    def adjoint(self, fields: Array) -> Array:
        """Aᵀ y."""
        forms = np.ascontiguousarray(self._forms.swapaxes(0, 1))
        return self._mixed(fields, self._field_spectra, self._tensor_spectra, forms)

    def estimate(self, fields: Array, powers: Array) -> Array:
        """S Aᵀ (A S Aᵀ + I)⁻¹ y, the Wiener estimate of χ.

        S is the power of χ over that of the noise. `powers` holds it on the half spectrum, for the
        isotropic coefficient and for each of the others.
        """
        from qsmkit.sti import kernels

        self._transform(fields, self._field_spectra)
        spectra = self._field_spectra.view(np.float32), self._tensor_spectra.view(np.float32)
        paired = np.repeat(powers.astype(np.float32), 2, axis=-1)
        arguments = self._forms, self._axes, self._inverse, paired
        in_slabs(kernels.estimate, self._fft.shape[0], *spectra, *arguments)
        return self._images(self._tensor_spectra)

    def _mixed(self, images: Array, source: Array, target: Array, forms: Array) -> Array:
        from qsmkit.sti import kernels

        self._transform(images, source)
        spectra = source.view(np.float32), target.view(np.float32)
        in_slabs(kernels.mix, self._fft.shape[0], *spectra, forms, self._axes, self._inverse)
        return self._images(target)

    def _transform(self, images: Array, spectra: Array) -> None:
        for image, spectrum in zip(images, spectra, strict=True):
            self._image[...] = image
            self._fft.forward(self._image, self._spectrum)
            spectrum[...] = self._spectrum

    def _images(self, spectra: Array) -> Array:
        images = np.empty((len(spectra), *self._fft.shape), np.float32)
        for image, spectrum in zip(images, spectra, strict=True):
            self._spectrum[...] = spectrum
            self._fft.inverse(self._spectrum, self._image)
            np.multiply(self._image, np.float32(1 / self._fft.size), out=image)
        return images


def single_field(grid: Grid, direction: Array, tensor: Array) -> Array:
    """A χ once, for one direction. It needs no numba, so Slicer can simulate its example."""
    fft, squared = RealFft(grid.shape), squared_frequency(grid)
    squared[0, 0, 0] = np.inf
    image, spectrum, total = fft.new_image(), fft.new_spectrum(), fft.new_spectrum()
    (matrices,) = _matrices(grid, dyads_of(direction[None]), len(tensor))
    for coefficient, matrix in zip(tensor, matrices, strict=True):
        image[...] = coefficient
        fft.forward(image, spectrum)
        total += spectrum * quadratic_form(grid.shape, (matrix + matrix.T) / 2)
    total /= squared * np.float32(fft.size)
    fft.inverse(total, image)
    return image


def _matrices(grid: Grid, dyads: Array, size: int) -> Array:
    """For each dyad H and basis matrix B, the kernel times |k|² as a form in index frequencies."""
    products = np.einsum("cij,njk->ncik", algebra.BASIS[:size], dyads)
    traces = np.einsum("ncii->nc", products)[..., None, None]
    to_index = np.linalg.inv(grid.affine[:3, :3])
    return np.asarray(to_index @ (traces / 3 * np.eye(3) - products) @ to_index.T)


def _forms(grid: Grid, dyads: Array, size: int) -> Array:
    """`_matrices` as six numbers each."""
    matrices = _matrices(grid, dyads, size)
    folded = (matrices + matrices.swapaxes(-1, -2)) / (1 + np.eye(3))
    return np.ascontiguousarray(algebra.from_matrices(folded), np.float32)
