"""Where the default's error lies: by band, by region, and by depth in the mask."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

import qsmkit
from harness import Figure, load
from qsmkit.core.space.volume import Array

_RIM_MM, _STRONG_PPM, _AROUND_VOXELS = 5.0, 0.1, 2


def error_profile() -> Iterator[Figure]:
    """Each part's NRMSE, and its amplitude: the map's norm there over the reference's."""
    for name in ("challenge2016", "head-bleeds"):
        field, mask, reference = load(name, "localfield", "mask", "chimap")
        inside = mask.data > 0
        chi = qsmkit.invert(qsmkit.prepare_field(field, mask)).chi
        truth = chi.with_data((reference.data - reference.data[inside].mean()) * inside)
        for part, ours, true in _parts(chi, truth, inside):
            size = float(np.linalg.norm(true))
            yield Figure(f"{name}, {part}: NRMSE", 100 * float(np.linalg.norm(ours - true)) / size)
            yield Figure(f"{name}, {part}: amplitude", float(np.linalg.norm(ours)) / size)


def _parts(
    chi: qsmkit.Volume, truth: qsmkit.Volume, inside: Array
) -> Iterator[tuple[str, Array, Array]]:
    ours, true = qsmkit.Dipolelets(chi), qsmkit.Dipolelets(truth)
    for name, band in (("near the cone", (0, 0)), ("far from the cone", (0, 2))):
        yield f"finest scale {name}", ours.band(*band)[inside], true.band(*band)[inside]
    yield "coarse remainder", ours.coarse()[inside], true.coarse()[inside]

    rim = inside & (ndimage.distance_transform_edt(inside, chi.grid.voxel_size) <= _RIM_MM)
    strong = ndimage.binary_dilation(np.abs(truth.data) > _STRONG_PPM, iterations=_AROUND_VOXELS)
    for name, region in (
        ("rim", rim),
        ("strong sources", strong & inside & ~rim),
        ("other tissue", ~strong & inside & ~rim),
    ):
        yield name, chi.data[region], truth.data[region]
