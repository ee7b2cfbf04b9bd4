"""From registered fields to a tensor, and from a tensor back to a field."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.methods import method_named
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.mri.localfield import mask_on_grid
from qsmkit.core.numerics.box import Box
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.orientation import turned_like, upright
from qsmkit.core.space.volume import Array, Volume
from qsmkit.io.directions import unit_directions
from qsmkit.sti import algebra
from qsmkit.sti.maps import TensorMaps
from qsmkit.sti.model import single_field
from qsmkit.sti.orientations import Orientations
from qsmkit.sti.problem import TensorProblem
from qsmkit.sti.spread import DEFAULT_METHOD, Spread, tensor_methods

_MARGIN_MM = 10.0
_MARGIN_VOXELS = 12
_BYTES_PER_VOXEL = 330


@accepts_images
def reconstruct_tensor(
    orientations: Orientations,
    method: str = DEFAULT_METHOD,
    *,
    white_matter: Volume | None = None,
    csf: Volume | None = None,
    force: bool = False,
    progress: Progress = silent,
    **parameters: Any,
) -> TensorMaps:
    """The susceptibility tensor, on the fields' grid, with an MMS that is zero on average.

    `mmsr` and `asti-plus` use the tissue masks, which may be on any grid. A method is refused if
    the orientations are too few or too alike for it, unless `force` is set.
    """
    chosen = tensor_methods()[method_named("qsmkit.sti.methods", method).name]
    settings, spread = chosen.settings.from_dict(parameters), Spread(orientations.directions)
    notices = list(orientations.notices)
    if not force:
        spread.require(chosen)
    elif cause := spread.shortfall(chosen):
        notices.append(f"{method} was forced, though {cause}.")

    mask = upright(orientations.mask)
    box = _box_around(mask)
    require_memory(orientations.fields[0].name, box.shape, _BYTES_PER_VOXEL)
    inside = box.crop(mask.data)

    def tissue(volume: Volume | None) -> Array | None:
        if volume is None:
            return None
        return inside & box.crop(mask_on_grid(turned_like(volume, mask.grid), mask.grid, notices))

    problem = TensorProblem(
        np.array([box.crop(upright(field).data) for field in orientations.fields]),
        inside,
        box.grid,
        orientations.directions,
        orientations.fields[0].name,
        tissue(white_matter),
        tissue(csf or orientations.csf),
    )
    solution = chosen.run(problem, settings, portion(progress, 0, 0.97))
    progress(0.97, "Finding directions")
    values = solution.tensor[:, inside]
    values[0] -= values[0].mean(dtype=np.float64)
    components = np.zeros((*mask.data.shape, algebra.SYMMETRIC), np.float32)
    components[mask.data] = algebra.to_components(values)
    return TensorMaps(
        turned_like(Volume(components, mask.affine, name="tensor"), orientations.mask.grid),
        orientations.mask,
        method=method,
        parameters=settings.to_dict(),
        figures={**solution.figures, "noise_ppm": problem.noise},
        notices=(*notices, *solution.notices),
    )


@accepts_images
def simulate_tensor_field(tensor: Volume, b0_direction: ArrayLike) -> Volume:
    """δB(k) = hᵀχh / 3 − (k·h)(kᵀχh) / |k|² in ppm, for B0 along h in RAS.

    The fourth axis holds xx, xy, xz, yy, yz, zz, or all nine entries row by row, in RAS. The image
    is padded with zeros, to keep its periodic copies at a distance.
    """
    if tensor.data.shape[3:] not in ((algebra.SYMMETRIC,), (algebra.ASYMMETRIC,)):
        cause = "it does not hold 6 or 9 tensor components along a fourth axis"
        raise InputError(tensor.name, cause, "Give xx, xy, xz, yy, yz and zz")
    direction, turned = unit_directions(b0_direction, "B0 direction")[:1], upright(tensor)
    box = _box_around(turned.with_data(np.ones(turned.grid.shape, np.bool_)), 2)
    coefficients = np.array([box.crop(image) for image in algebra.to_coefficients(turned.data)])
    field = box.embed(single_field(box.grid, direction[0], coefficients))
    placed = Volume(field, turned.affine, b0_direction=tuple(direction[0]), name="simulated field")
    return turned_like(placed, tensor.grid)


def _box_around(mask: Volume, margins: int = 1) -> Box:
    margin_mm = min(_MARGIN_MM, _MARGIN_VOXELS * mask.grid.mean_voxel_size)
    return Box.around(mask.data, mask.grid, margins * margin_mm)
