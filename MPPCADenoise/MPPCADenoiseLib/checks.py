"""The MPPCADenoise module's self-tests."""

from __future__ import annotations

import numpy as np
import slicer

import qsmkit
from QSMToolkitLib.rehearsal import Rehearsal, expect, rehearsing
from QSMToolkitLib.scene import examples, nodes

_MOST_BIAS_PER_SECOND = 2


def fit_finds_a_decay() -> None:
    truth = qsmkit.simulate_scan(voxel_size=(4, 4, 4), lesions=0)
    fit = qsmkit.fit_relaxation(truth.scan.magnitude, truth.scan.echo_times, mask=truth.mask)
    bias = np.median((fit.r2star.data - truth.r2star.data)[truth.mask.data])
    expect(abs(bias) < _MOST_BIAS_PER_SECOND, f"R2* is {bias:.1f} 1/s off the truth")


def panel_denoises_the_example() -> None:
    with rehearsing("MPPCADenoise") as user:
        logic = user.panel.logic
        user.press("loadExample")
        expect(logic.is_previewing, "there is no preview")
        user.press("run")
        truth = nodes.volume_from_node(examples.example_scan(slicer.mrmlScene).r2star).data
        sigma, r2star = (
            nodes.volume_from_node(logic.output(role)).data[truth > 0]
            for role in ("sigma", "r2star")
        )
        ratio, bias = np.median(sigma) * examples.SNR, np.median(r2star - truth[truth > 0])
        expect(abs(ratio - 1) < 0.1, f"the noise found is {ratio:.2f} times the true one")
        expect(abs(bias) < _MOST_BIAS_PER_SECOND, f"R2* is {bias:.1f} 1/s off the truth")
        user.press("handOver")
        toolkit = Rehearsal("QSMToolkit")
        toolkit.wait()
        chosen = toolkit.panel.logic.inputs.source.nodes.get("magnitude")
        expect(chosen == (logic.series("after"),), "QSM Toolkit did not take the denoised echoes")
