"""Denoising a scan, a magnitude, or only the slices through a voxel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.methods import Method, method_named, methods_in
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.mri.scan import Scan
from qsmkit.core.numerics.box import Block
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.volume import Array, Volume
from qsmkit.denoise import checks
from qsmkit.denoise.blocks import whole
from qsmkit.denoise.echoes import Echoes
from qsmkit.denoise.noise import measure_noise
from qsmkit.denoise.problem import NoiseMap, Problem, Target
from qsmkit.denoise.recipe import DenoiseSettings
from qsmkit.denoise.result import Denoised, DenoisedMagnitude

DEFAULT_METHOD = "auto"
_METHODS = "qsmkit.denoise.methods"


def denoising_methods() -> dict[str, Method]:
    return methods_in(_METHODS)


@accepts_images
def denoise_scan(
    scan: Scan,
    method: str = DEFAULT_METHOD,
    *,
    noise: float | Volume | None = None,
    progress: Progress = silent,
    **parameters: Any,
) -> Denoised:
    """Denoise the complex echoes. Other keywords are the method's parameters.

    `noise` is the standard deviation of the real part, in the magnitude's units, and is estimated
    unless given. Uncombined coils are denoised one at a time and stay apart. Voxels that are zero
    in all echoes or undefined in any are left out, and have no magnitude in the result.
    """
    blocks = [whole(scan.magnitude.grid.shape)]
    return cast(Denoised, _denoise(scan, blocks, method, noise, progress, parameters)[0])


@accepts_images
def denoise_magnitude(
    magnitude: Volume,
    method: str = DEFAULT_METHOD,
    *,
    noise: float | Volume | None = None,
    progress: Progress = silent,
    **parameters: Any,
) -> DenoisedMagnitude:
    """Like `denoise_scan`, for echoes without their phase. The noise floor stays in the result."""
    blocks = [whole(magnitude.grid.shape)]
    return _denoise(magnitude, blocks, method, noise, progress, parameters)[0]


def preview(
    source: Scan | Volume,
    voxel: Sequence[int],
    method: str = DEFAULT_METHOD,
    *,
    noise: float | Volume | None = None,
    progress: Progress = silent,
    **parameters: Any,
) -> list[DenoisedMagnitude]:
    """The full result's three slices through a voxel, in the order of the array's axes.

    Each is one voxel thick and in its place. Those of a scan are `Denoised`, with their phase.
    """
    magnitude = images_of(source)[0]
    blocks = []
    for axis, index in enumerate(checks.checked_voxel(voxel, magnitude)):
        sides = list(whole(magnitude.grid.shape))
        sides[axis] = slice(index, index + 1)
        blocks.append(tuple(sides))
    return _denoise(source, blocks, method, noise, progress, parameters)


def images_of(source: Scan | Volume) -> tuple[Volume, Volume | None]:
    """The magnitude, and the phase if there is one."""
    return (source.magnitude, source.phase) if isinstance(source, Scan) else (source, None)


def checked_settings(
    source: Scan | Volume, method: str, parameters: dict[str, Any]
) -> DenoiseSettings:
    """The settings that this input will be denoised with, unless it or they are refused."""
    magnitude, phase = images_of(source)
    chosen = cast(DenoiseSettings, method_named(_METHODS, method).settings.from_dict(parameters))
    settings = chosen.fitted_to(magnitude.data.shape)
    checks.check_images(magnitude, phase, settings.recipe.window)
    return settings


def _denoise(
    source: Scan | Volume,
    blocks: list[Block],
    method: str,
    noise: float | Volume | None,
    progress: Progress,
    parameters: dict[str, Any],
) -> list[DenoisedMagnitude]:
    settings = checked_settings(source, method, parameters)
    magnitude, phase = images_of(source)
    echo_count, coils = (*magnitude.data.shape, 1)[3:5]
    notices = checks.few_echoes_warning(echo_count)
    given = None
    if noise is not None:
        given = checks.noise_on_grid(noise, magnitude.grid, notices)
        checks.check_noise_is_present(noise, given)
    parts = 1 if phase is None else 2
    largest = magnitude.data[blocks[0]].shape[:3]
    require_memory(magnitude.name, largest, 4 * (parts * echo_count * coils + 2))
    targets = [Target.empty(block, magnitude.data, phase is not None) for block in blocks]

    whiteness = []
    for coil in range(coils):
        share = portion(progress, coil / coils, (coil + 1) / coils)
        echoes = Echoes.of(magnitude.data, None if phase is None else phase.data, coil)
        level = measure_noise(echoes, progress=portion(share, 0, 0.1))
        whiteness.append(level.whiteness)
        sigma: NoiseMap | None = level.on if settings.recipe.pooled else None
        if given is not None:
            sigma = given.__getitem__
        problem = Problem(echoes=echoes, coil=coil, noise=sigma, targets=targets)
        method_named(_METHODS, method).run(problem, settings, portion(share, 0.1, 1))
    if targets[0].magnitude.size == magnitude.data.size and not targets[0].magnitude.any():
        raise InputError(magnitude.name, "it holds no signal", "Give the scan's magnitude")
    notices += checks.interpolation_warning(np.median(whiteness, axis=0).tolist(), magnitude.grid)
    progress(1.0, "Denoising")
    return [_result(source, target, method, settings, tuple(notices)) for target in targets]


def _result(
    source: Scan | Volume,
    target: Target,
    method: str,
    settings: DenoiseSettings,
    notices: tuple[str, ...],
) -> DenoisedMagnitude:
    original = images_of(source)[0]
    echo_count, coils = (*original.data.shape, 1)[3:5]
    affine = original.affine.copy()
    affine[:3, 3] = original.grid.to_ras([side.start for side in target.block])

    def placed(data: Array, name: str) -> Volume:
        return Volume(data, affine, b0_direction=original.b0_direction, name=name)

    variance, rank = (np.divide(sums, coils, out=sums) for sums in (target.variance, target.rank))
    shared: dict[str, Any] = {
        "magnitude": placed(target.magnitude, original.name),
        "original": placed(original.data[target.block], original.name),
        "sigma": placed(np.sqrt(variance, out=variance), "noise level"),
        "rank": placed(rank, "rank"),
        "method": method,
        "parameters": settings.to_dict(),
        "notices": notices,
    }
    if not isinstance(source, Scan) or target.phase is None:
        return DenoisedMagnitude(**shared)
    scan = replace(
        source,
        magnitude=shared["magnitude"],
        phase=replace(source.phase, data=target.phase, affine=affine),
        notices=source.notices + notices,
    )
    components = echo_count * (1 if settings.recipe.is_complex else 2)
    return Denoised(scan=scan, components=components, **shared)
