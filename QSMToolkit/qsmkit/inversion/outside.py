"""What is assumed of the field outside the mask, where it was not measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.space.volume import Array
from qsmkit.inversion.noise import noise_of
from qsmkit.inversion.problem import Problem


@dataclass(frozen=True, kw_only=True)
class OutsideSettings(Record):
    outside: str = parameter(
        "weighed",
        "Field outside",
        "Outside the mask, the field is free, or flat, or flat as far as the scan's model error "
        "makes that as good a guess as the data.",
        choices=("weighed", "free", "flat"),
    )


def extended_field(problem: Problem) -> Array:
    """The field in ppm, continued outside the mask by its median."""
    return np.where(problem.mask, problem.field.data, np.float32(noise_of(problem).offset))


def extended_weight(
    problem: Problem, weight: Array, settings: OutsideSettings, weighed: float | None = None
) -> Array:
    """The data weight, with one for `extended_field` around the mask.

    A flat field errs by about the field's spread, and the data by their model error, so the
    ratio weighs the two. It is 0 where there is only noise. Beyond the scan's slab, where the
    brain may go on, nothing is assumed. `weighed` replaces that ratio.
    """
    if weighed is None:
        weighed = noise_of(problem).model_share
    trust = {"weighed": weighed, "free": 0.0, "flat": 1.0}[settings.outside]
    if not trust or problem.surroundings is None:
        return weight
    return np.where(problem.surroundings, np.float32(trust), weight)
