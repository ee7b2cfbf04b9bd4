"""The one FFT wrapper: pyFFTW with stored plans where it is installed, scipy.fft otherwise."""

from __future__ import annotations

import contextlib
import os
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import scipy.fft

from qsmkit.core.machine.folders import cache_folder
from qsmkit.core.machine.threads import in_slabs, thread_count
from qsmkit.core.space.volume import Array, Shape

_ALIGNMENT_BYTES = 64
# Below this size neither threads nor a measured plan repay what they cost.
_SMALL_VOXELS = 64**3
_PLANNING_SECONDS = 1.0


def fast_size(size: int) -> int:
    """The smallest multiple of 4, not below `size`, with no prime factor above 7."""
    candidate = -(-size // 4) * 4
    while True:
        rest = candidate
        for prime in (2, 3, 5, 7):
            while rest % prime == 0:
                rest //= prime
        if rest == 1:
            return candidate
        candidate += 4


class RealFft:
    """Real float32 3D transforms of one shape, into arrays from `new_image` and `new_spectrum`.

    Neither direction is scaled: a round trip multiplies by `size`, which callers fold into a
    kernel. Set `repeated` when enough transforms follow to repay measuring a plan.
    """

    def __init__(self, shape: Shape, *, repeated: bool = False) -> None:
        self.shape = tuple(shape)
        self.spectrum_shape = (*shape[:-1], shape[-1] // 2 + 1)
        self.size = int(np.prod(shape))
        large = self.size > _SMALL_VOXELS
        self._threads = thread_count() if large else 1
        fftw = _fftw()
        self._plans = self._plan(fftw, measure=repeated and large) if fftw else None

    def new_image(self) -> Array:
        return _aligned_zeros(self.shape, np.float32)

    def new_spectrum(self) -> Array:
        return _aligned_zeros(self.spectrum_shape, np.complex64)

    def forward(self, image: Array, spectrum: Array) -> None:
        """Transform `image` into `spectrum`, leaving `image` as it is."""
        if self._plans:
            self._plans.forward(image, spectrum)
        else:
            spectrum[...] = scipy.fft.rfftn(image, workers=self._threads)

    def inverse(self, spectrum: Array, image: Array) -> None:
        """Transform `spectrum` into `image`, destroying `spectrum`."""
        if self._plans:
            self._plans.inverse(spectrum, image)
        else:
            image[...] = scipy.fft.irfftn(
                spectrum, self.shape, norm="forward", overwrite_x=True, workers=self._threads
            )

    def spectrum_of(self, data: Array) -> Array:
        """The half spectrum of any real array of this shape."""
        image, spectrum = self.new_image(), self.new_spectrum()
        image[...] = data
        self.forward(image, spectrum)
        return spectrum

    def convolve(self, data: Array, kernel: Array) -> Array:
        """F⁻¹ (kernel · F data), for a kernel given on the half spectrum."""
        spectrum, image = self.spectrum_of(data), self.new_image()
        spectrum *= kernel / np.float32(self.size)
        self.inverse(spectrum, image)
        return image

    def _plan(self, fftw: ModuleType, *, measure: bool) -> _Plans:
        arrays = self.new_image(), self.new_spectrum()
        with contextlib.suppress(RuntimeError):  # Raised when no plan is stored for this shape.
            return _Plans(fftw, *arrays, self._threads, "FFTW_MEASURE", "FFTW_WISDOM_ONLY")
        if not measure:
            return _Plans(fftw, *arrays, self._threads, "FFTW_ESTIMATE")
        plans = _Plans(fftw, *arrays, self._threads, "FFTW_MEASURE")
        _store_wisdom(fftw)
        return plans


class _Plans:
    """A 3D transform as two passes, over planes and along axis 0, each shared among our threads.

    FFTW's own threads spin after a transform, which slows whatever runs next, and hang in a fork.
    """

    def __init__(
        self, fftw: ModuleType, image: Array, spectrum: Array, threads: int, *flags: str
    ) -> None:
        self._slabs = _shares(len(image), threads)
        self._strips = _shares(spectrum[0].size, threads)
        plan = partial(fftw.FFTW, flags=flags, planning_timelimit=_PLANNING_SECONDS)
        backward = partial(plan, direction="FFTW_BACKWARD")
        planes, columns = self._planes(image, spectrum), self._columns(spectrum)
        self._planes_forward = [plan(*pair, axes=(1, 2)) for pair in planes]
        self._planes_backward = [backward(*pair[::-1], axes=(1, 2)) for pair in planes]
        self._columns_forward = [plan(*pair, axes=(0,)) for pair in columns]
        self._columns_backward = [backward(*pair, axes=(0,)) for pair in columns]

    def forward(self, image: Array, spectrum: Array) -> None:
        _execute(self._planes_forward, self._planes(image, spectrum))
        _execute(self._columns_forward, self._columns(spectrum))

    def inverse(self, spectrum: Array, image: Array) -> None:
        _execute(self._columns_backward, self._columns(spectrum))
        _execute(self._planes_backward, self._planes(spectrum, image))

    def _planes(self, source: Array, target: Array) -> list[tuple[Array, Array]]:
        return [(source[slab], target[slab]) for slab in self._slabs]

    def _columns(self, spectrum: Array) -> list[tuple[Array, Array]]:
        columns = spectrum.reshape(len(spectrum), -1)
        return [(columns[:, strip], columns[:, strip]) for strip in self._strips]


def _shares(length: int, count: int) -> list[slice]:
    """Nearly equal parts that start at multiples of 4, which keeps them aligned for SIMD."""
    starts = {length * share // count // 4 * 4 for share in range(count)}
    return [slice(*ends) for ends in pairwise([*sorted(starts), length])]


def _execute(plans: list[Any], arrays: list[tuple[Array, Array]]) -> None:
    for plan, pair in zip(plans, arrays, strict=True):
        plan.update_arrays(*pair)
    in_slabs(lambda start, stop: [plan.execute() for plan in plans[start:stop]], len(plans))


def _aligned_zeros(shape: Shape, dtype: type) -> Array:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _ALIGNMENT_BYTES, np.uint8)
    offset = -raw.ctypes.data % _ALIGNMENT_BYTES
    return raw[offset : offset + size].view(dtype).reshape(shape)


@cache
def _fftw() -> ModuleType | None:
    try:
        import pyfftw
    except ImportError:
        return None
    _load_wisdom(pyfftw)
    module: ModuleType = pyfftw
    return module


def _wisdom_path() -> Path:
    return cache_folder() / "fftw-float32.wisdom"


def _load_wisdom(fftw: ModuleType) -> None:
    # FFTW ignores wisdom that is damaged or from another version.
    with contextlib.suppress(OSError):
        fftw.import_wisdom((b"", _wisdom_path().read_bytes(), b""))


def _store_wisdom(fftw: ModuleType) -> None:
    _load_wisdom(fftw)  # Keep what other processes have stored since this one started.
    path = _wisdom_path()
    partial = path.with_suffix(f".{os.getpid()}")
    with contextlib.suppress(OSError):  # A read-only cache only costs planning time.
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(fftw.export_wisdom()[1])
        partial.replace(path)
