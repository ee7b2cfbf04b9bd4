"""Running one step by itself."""

import numpy as np

from qsmkit import RunSettings
from qsmkit.core.base.progress import silent
from qsmkit.pipeline.run import Pipeline
from qsmkit.result.edits import Edits


def run_step(step, method, *inputs, **parameters):
    choice = RunSettings().choose(step, method, **parameters)[step]
    return choice.method.run(*inputs, choice.settings, silent)


def r2star(scan, mask):
    """The pipeline's map, or None where the scan allows none."""
    made = Pipeline(scan).unjudged(RunSettings(), Edits(mask=mask), ["r2star"], silent)
    return made.maps.get("r2star")


def dice(one, other):
    return 2 * np.count_nonzero(one & other) / (np.count_nonzero(one) + np.count_nonzero(other))
