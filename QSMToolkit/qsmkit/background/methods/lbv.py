"""Background removal as a Laplacian boundary value problem."""

from __future__ import annotations

from dataclasses import dataclass

from qsmkit.background.problem import STAGE, TissueField, checked_inputs, tissue_field
from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.numerics.conjugate import conjugate_gradients
from qsmkit.core.numerics.morphology import bordered_box, interior
from qsmkit.core.space.volume import Volume

_BYTES_PER_VOXEL = 44
_MAX_ITERATIONS = 200


@dataclass(frozen=True, kw_only=True)
class LbvSettings(Record):
    tolerance: float = parameter(
        0.01,
        "Stop at error",
        "Stop when the solver's error has fallen to this share of its first value.",
        limits=(0.001, 10),
        unit="%",
    )


def run(
    total: Volume, mask: Volume, noise: Volume | None, settings: LbvSettings, progress: Progress
) -> TissueField:
    """Solve ∇² local = ∇² total in ppm, with local = 0 on the mask's outermost voxels.

    Those voxels leave the mask. The noise is not used. Zhou et al., NMR Biomed 27:312 (2014).
    """
    from qsmkit.background.multigrid import Multigrid

    progress(0.0, STAGE)
    notices: list[str] = []
    field, inside = checked_inputs(total, mask, notices)
    valid = interior(inside)
    box = bordered_box(valid, total.grid)
    require_memory(total.name, box.shape, _BYTES_PER_VOXEL)
    valid = box.crop(valid)
    poisson = Multigrid(valid, total.grid.voxel_size)
    local, converged = conjugate_gradients(
        poisson.apply,
        poisson.apply(box.crop(field)),
        preconditioner=poisson.cycle,
        tolerance=settings.tolerance / 100,
        max_iterations=_MAX_ITERATIONS,
        report=lambda done: progress(done, STAGE),
    )
    if not converged:
        notices.append("Background removal did not settle, so some background field may be left.")
    return tissue_field(total, box, local, valid, notices)


METHOD = Method(
    "lbv",
    "Takes the field on the brain's surface as background. It loses one voxel at the rim.",
    LbvSettings,
    run,
    phrase="LBV",
    citation="Zhou D, et al. NMR Biomed 2014;27:312",
    title="Boundary values (LBV)",
)
