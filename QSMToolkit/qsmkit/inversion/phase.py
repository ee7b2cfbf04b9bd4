"""The radians per ppm that a nonlinear data term needs."""

from qsmkit.core.base.errors import InputError
from qsmkit.core.mri.units import radians_per_ppm
from qsmkit.inversion.problem import Problem

_USUAL_ECHO_TIME, _USUAL_FIELD_STRENGTH = 0.02, 3.0


def required_phase_scale(problem: Problem, method: str) -> float:
    """For methods that differ from a linear sibling only in knowing where the phase wraps."""
    if problem.radians_per_ppm is None:
        raise InputError(
            problem.field.name,
            f"{method} works on phase, which needs the echo time and the field strength",
            "Give both (--te and --b0), or use a linear method",
        )
    return problem.radians_per_ppm


def assumed_phase_scale(problem: Problem) -> tuple[float, tuple[str, ...]]:
    """The scan's own scale, or a usual one with a notice."""
    if problem.radians_per_ppm is not None:
        return problem.radians_per_ppm, ()
    notice = (
        f"This method works on phase, so an echo time of {1000 * _USUAL_ECHO_TIME:g} ms at "
        f"{_USUAL_FIELD_STRENGTH:g} T was assumed. Give the scan's own (--te and --b0)."
    )
    return radians_per_ppm(_USUAL_ECHO_TIME, _USUAL_FIELD_STRENGTH), (notice,)
