"""From a local field to susceptibility, by any method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.methods import Method, method_named, methods_in
from qsmkit.core.base.parameters import Record
from qsmkit.core.base.progress import Progress, silent
from qsmkit.core.mri.cropping import cropped_field, embedded_in
from qsmkit.core.mri.localfield import LocalField
from qsmkit.core.mri.units import radians_per_ppm
from qsmkit.core.numerics.box import Box
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.orientation import upright
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Array, Volume
from qsmkit.dipolelets.sources import Source
from qsmkit.inversion.problem import Problem, Solution

DEFAULT_METHOD = "auto"
_METHODS = "qsmkit.inversion.methods"


@dataclass(frozen=True, eq=False, kw_only=True)
class Reconstruction:
    """`chi` is in ppm on the field's grid: zero outside the mask, and of zero mean inside it.

    `parameters` are the method's settings, and `figures` what it chose or counted. `sources`
    are those that the method found itself. `history` is the relative change of each iteration.
    """

    chi: Volume
    method: str
    parameters: Mapping[str, Any]
    figures: Mapping[str, float]
    sources: tuple[Source, ...]
    notices: tuple[str, ...]
    history: tuple[float, ...] = ()


def inversion_methods() -> dict[str, Method]:
    return methods_in(_METHODS)


def inversion_method(name: str) -> Method:
    return method_named(_METHODS, name)


@accepts_images
def invert(
    scan: LocalField,
    method: str = DEFAULT_METHOD,
    *,
    exclude: Volume | None = None,
    progress: Progress = silent,
    **parameters: Any,
) -> Reconstruction:
    """Reconstruct susceptibility. Other keywords are the method's parameters.

    The field is ignored wherever `exclude` is above zero. For "auto", that takes the place of
    its own search for errors.
    """
    chosen = inversion_method(method)
    settings = chosen.settings.from_dict(parameters)
    box, problem = pose(scan, exclude)
    solution = chosen.run(problem, settings, progress)
    progress(1.0, "Reconstructing")
    boxed = reconstruction(problem.field.with_data(solution.chi), method, settings, solution)
    del problem, solution  # They hold the solver, which would add to the peak of memory.
    return replace(boxed, chi=on_field_grid(boxed.chi.data, scan, box))


def pose(scan: LocalField, exclude: Volume | None) -> tuple[Box, Problem]:
    """The scan as the methods take it, and the box to which it was cropped."""
    box, field, mask, size = cropped_field(scan)

    def cropped(values: Array) -> Array:
        return box.crop(upright(scan.field.with_data(values)).data)

    phase_scale = None
    if scan.echo_times and scan.field_strength:
        phase_scale = radians_per_ppm(float(np.mean(scan.echo_times)), scan.field_strength)
    return box, Problem(
        field=field,
        mask=mask,
        precision=cropped(_precision(scan)),
        magnitude=None if scan.magnitude is None else cropped(scan.magnitude.data),
        surroundings=cropped(~scan.mask.data),
        excluded=None if exclude is None else cropped(_excluded(exclude, scan)),
        radians_per_ppm=phase_scale,
        object_size=size,
    )


def on_field_grid(chi: Array, scan: LocalField, box: Box) -> Volume:
    """A map on the box as it is handed out: zero outside the mask, and of zero mean inside it."""
    embedded, mask = embedded_in(chi, box, scan), scan.mask.data
    inside = embedded[mask]
    embedded.fill(0)
    embedded[mask] = inside - inside.mean()
    return scan.field.derived(embedded, "susceptibility")


def reconstruction(
    chi: Volume, method: str, settings: Record, solution: Solution
) -> Reconstruction:
    return Reconstruction(
        chi=chi,
        method=method,
        parameters=settings.to_dict(),
        figures=solution.figures,
        sources=solution.sources,
        notices=solution.notices,
        history=solution.history,
    )


def _precision(scan: LocalField) -> Array:
    """Capped at the median, so that bright fluid or a coil's hot spot cannot outweigh the rest."""
    mask = scan.mask.data
    if scan.noise is not None:
        typical = np.median(scan.noise.data[mask])
        return np.asarray(typical / np.maximum(scan.noise.data, typical) * mask, np.float32)
    if scan.magnitude is None:
        return mask.astype(np.float32)
    magnitude = scan.magnitude.data
    return np.asarray(np.minimum(magnitude / np.median(magnitude[mask]), 1) * mask, np.float32)


def _excluded(exclude: Volume, scan: LocalField) -> Array:
    if exclude.data.ndim != 3:
        raise InputError(
            exclude.name, "it is not a 3D volume", "Give one 3D mask of what to ignore"
        )
    chosen = (exclude.data > 0).astype(np.uint8)
    if not exclude.grid.matches(scan.field.grid):
        chosen = resample(exclude.with_data(chosen), scan.field.grid, nearest=True)
    excluded = np.asarray((chosen > 0) & scan.mask.data)
    if np.array_equal(excluded, scan.mask.data):
        raise InputError(exclude.name, "it excludes the whole mask", "Mark only the errors in it")
    return excluded
