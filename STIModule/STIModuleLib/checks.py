"""The STIModule module's self-tests."""

from __future__ import annotations

import numpy as np

import qsmkit
from qsmkit.sti.scores import ecse
from QSMToolkitLib.rehearsal import expect, rehearsing
from STIModuleLib.scene.results import TRUTH
from STIModuleLib.scene.tensor_nodes import fibres_of, tensors_of

# The mean of 1 − |cos| between found and true fibres, which is 0.5 for a guess.
_MOST_DIRECTION_ERROR = 0.25


def fibres_cross_the_midline() -> None:
    truth = qsmkit.simulate_orientations(1, voxel_size=(3, 3, 3)).truth
    fibres = qsmkit.track_fibres(truth, seed_count=300)
    crossing = [fibre for fibre in fibres if fibre[:, 0].min() < -10 and fibre[:, 0].max() > 10]
    expect(len(crossing) > 30, f"only {len(crossing)} fibres run from left to right")


def panel_finds_the_examples_fibres() -> None:
    with rehearsing("STIModule") as user:
        user.press("loadExample")
        user.press("run")
        results, method = user.panel.logic.results, user.panel.logic.inputs.method
        found, truth = (tensors_of(results.node(one, "tensor")).data for one in (method, TRUTH))
        error = ecse(found, truth, np.asarray(truth.any(axis=3)))
        expect(error < _MOST_DIRECTION_ERROR, f"{method} has a direction error of {error:.2f}")
        expect(fibres_of(results.node(method, "fibres")), f"{method} gave no fibres")
