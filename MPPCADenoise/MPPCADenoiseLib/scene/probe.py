"""What the last result holds at one position: the decay, and the window's eigenvalues."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from MPPCADenoiseLib.scene.logic import DenoiseLogic
from qsmkit import Scan, Volume
from qsmkit.core.numerics.box import widened
from qsmkit.core.space.orientation import turned_like
from qsmkit.core.space.volume import Array, Vector
from qsmkit.denoise.denoising import denoising_methods
from qsmkit.denoise.recipe import DenoiseSettings
from qsmkit.denoise.spectrum import Spectrum, window_spectrum
from qsmkit.worker.scans import UNKNOWN_TESLA
from QSMToolkitLib.scene import nodes, sequences

_MAPS = ("sigma", "r2star", "s0", "r_squared")


@dataclass(frozen=True, eq=False, kw_only=True)
class Probe:
    """Times are seconds, and `r2star` is in 1/s."""

    times: Array
    before: Array
    after: Array
    s0: float
    r2star: float
    r_squared: float
    spectrum: Spectrum


def probe(logic: DenoiseLogic, world: Vector) -> Probe | None:
    """None outside the scan, for a result that is out of date, or if one of its nodes is gone."""
    outputs = {role: logic.output(role) for role in _MAPS}
    if not logic.is_current or None in outputs.values():
        return None
    # Loading a scene may have flipped the volumes and not the sequences.
    grid = sequences.frames(logic.series("before"))[0].grid
    maps = {role: turned_like(nodes.volume_from_node(node), grid) for role, node in outputs.items()}
    voxel = np.rint(
        np.linalg.solve(grid.affine, [*nodes.from_world(outputs["s0"], world), 1])[:3]
    ).astype(int)
    if not ((voxel >= 0) & (voxel < grid.shape)).all() or not all(
        v.grid.matches(grid) for v in maps.values()
    ):
        return None
    method, parameters = logic.last["method"], logic.last["parameters"]
    settings = denoising_methods()[method].settings.from_dict(parameters)
    recipe = cast(DenoiseSettings, settings).recipe
    # Far enough for the window and for the smoothing of its phase.
    block = widened(
        tuple(slice(n, n + 1) for n in voxel.tolist()),
        recipe.window + 2 * recipe.phase_reach,
        grid.shape,
    )
    centre = tuple((voxel - [side.start for side in block]).tolist())

    def around(role: str) -> Volume:
        echoes = [frame.data[block] for frame in sequences.frames(logic.series(role))]
        return Volume(np.stack(echoes, axis=-1), grid.affine)

    times, magnitude = tuple(logic.last["echo_times"]), around("before")
    source: Scan | Volume = magnitude
    if logic.series("phase_before") is not None:
        source = Scan(
            magnitude=magnitude,
            phase=around("phase_before"),
            echo_times=times,
            field_strength=logic.last["field_strength"] or UNKNOWN_TESLA,
        )
    is_known = recipe.pooled or logic.last["has_noise"]
    noise = magnitude.with_data(maps["sigma"].data[block]) if is_known else None
    return Probe(
        times=np.array(times),
        before=magnitude.data[centre],
        after=around("after").data[centre],
        spectrum=window_spectrum(source, centre, method, noise=noise, **parameters),
        **{role: float(maps[role].data[block][centre]) for role in ("s0", "r2star", "r_squared")},
    )
