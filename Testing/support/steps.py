"""Running one step by itself."""

import numpy as np

from qsmkit import RunSettings
from qsmkit.core.base.progress import silent


def run_step(step, method, *inputs, **parameters):
    choice = RunSettings().choose(step, method, **parameters)[step]
    return choice.method.run(*inputs, choice.settings, silent)


def dice(one, other):
    return 2 * np.count_nonzero(one & other) / (np.count_nonzero(one) + np.count_nonzero(other))
