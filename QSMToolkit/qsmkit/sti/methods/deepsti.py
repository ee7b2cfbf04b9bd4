"""DeepSTI: proximal gradient steps with a learned prior."""

from dataclasses import dataclass

from qsmkit.core.base.notices import Note
from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress, portion
from qsmkit.sti.deep.lattice import Lattice
from qsmkit.sti.deep.network import Network
from qsmkit.sti.deep.steps import STEPS, Steps
from qsmkit.sti.deep.template import Pose, place
from qsmkit.sti.deep.unrolled import averaged_runs
from qsmkit.sti.problem import TensorMethod, TensorProblem, TensorSolution
from qsmkit.sti.spread import Spread

_TRAINED_MM = (0.9, 2.6)
_FEW_ORIENTATIONS = 3
_STILL_UNKNOWN = 0.4


@dataclass(frozen=True, kw_only=True)
class DeepSettings(Record):
    template: str = parameter(
        "auto",
        "Usual anatomy",
        "Auto tells the network where fibres usually run, if the mask is that of a whole brain.",
        choices=("auto", "off"),
    )


def solve(problem: TensorProblem, settings: DeepSettings, progress: Progress) -> TensorSolution:
    """χ ← P(χ + α G Aᵀ M (y − Aχ)) in ppm, four times, with one trained U-Net P.

    Eq. 12 of the DeepSTI paper, with the preconditioner G of `Steps`, from the template or else
    from zero. P works at about 2 mm. A last step without P, on the scan's own grid, adds finer
    detail, and lets the fields overrule the network wherever they are clear.
    """
    progress(0.0, "Loading the network")
    network, lattice = Network(), Lattice(problem)
    coarse = lattice.problem
    pose = Pose.of(coarse.mask, coarse.grid)
    template = None
    if settings.template == "auto" and pose.is_brain:
        template = place(network.template, pose, coarse.mask, coarse.grid)
    tensor = lattice.restored(
        averaged_runs(coarse, template, network, portion(progress, 0.05, 0.85))
    )
    progress(0.85, "Fitting the fields")
    tensor *= problem.mask
    tensor += Steps(problem).step(tensor, _STILL_UNKNOWN)
    figures = {"iterations": STEPS, "template": float(template is not None)}
    return TensorSolution(tensor, figures, _notices(problem, settings, pose))


def _notices(problem: TensorProblem, settings: DeepSettings, pose: Pose) -> tuple[str, ...]:
    notices: list[str] = [Note("DeepSTI has been validated on simulations only.")]
    if Spread(problem.directions).distinct < _FEW_ORIENTATIONS:
        notices.append(
            "With fewer than three orientations, the directions come largely from what the "
            "network learned of healthy brains."
        )
    if settings.template == "auto" and not pose.is_brain:
        notices.append(
            Note("The mask is not that of a whole brain, so no usual anatomy was assumed.")
        )
    sizes = problem.grid.voxel_size
    if sizes.min() < _TRAINED_MM[0] or sizes.max() > _TRAINED_MM[1]:
        notices.append("DeepSTI is made for voxels of 1 to 2.5 mm, and these are not.")
    return tuple(notices)


METHOD = TensorMethod(
    "deepsti",
    "A trained network supplies what few orientations cannot measure.",
    DeepSettings,
    solve,
    citation="Fang Z, et al. Med Image Anal 2023;87:102829",
    orientations=1,
    title="DeepSTI",
)
