"""Entry file of the MPPCADenoise module. Slicer's module finder needs it to be ASCII."""

import sys
from pathlib import Path
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)


class MPPCADenoise(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = "MP-PCA Denoise"
        parent.categories = ["Quantification"]
        parent.dependencies = ["Colors", "Volumes", "Sequences"]
        parent.contributors = ["QSM Toolkit developers"]
        parent.helpText = (
            "Denoises a multi-echo scan, and maps its noise, R2* and T2*. Choose the scan, check "
            "that the brain is only noise in the lowest row, and press <b>Denoise</b>."
        )
        parent.acknowledgementText = "MP-PCA: Veraart et al., NeuroImage 142:394."
        # In a checkout the shared packages are in a sibling folder; once installed, beside us.
        shared = Path(__file__).resolve().parents[1] / "QSMToolkit"
        if (shared / "qsmkit").is_dir() and str(shared) not in sys.path:
            sys.path.append(str(shared))


class MPPCADenoiseLogic(ScriptedLoadableModuleLogic):
    def __init__(self) -> None:
        from MPPCADenoiseLib.scene.logic import DenoiseLogic

        ScriptedLoadableModuleLogic.__init__(self)
        self.denoising = DenoiseLogic(slicer.mrmlScene, slicer.app.applicationLogic())


class MPPCADenoiseWidget(ScriptedLoadableModuleWidget):
    def setup(self) -> None:
        from MPPCADenoiseLib.panel.panel import DenoisePanel

        ScriptedLoadableModuleWidget.setup(self)
        self.logic = MPPCADenoiseLogic()
        self.panel = DenoisePanel(self.layout, self.logic.denoising)

    def cleanup(self) -> None:
        self.panel.cleanup()

    def showFolder(self, folder: str) -> None:
        """Choose the scan in a folder, and preview it."""
        from QSMToolkitLib.scene.scans import ScanSource

        self.panel.open_scan(ScanSource(folder=str(folder)))


class MPPCADenoiseTest(ScriptedLoadableModuleTest):
    def runTest(self) -> None:
        self.test_theFitFindsASimulatedDecay()

    def test_theFitFindsASimulatedDecay(self) -> None:
        """Goes as far as Slicer's own packages allow, since a test must not install any."""
        import numpy as np

        import qsmkit

        truth = qsmkit.simulate_scan(voxel_size=(4, 4, 4), lesions=0)
        fit = qsmkit.fit_relaxation(truth.scan.magnitude, truth.scan.echo_times, mask=truth.mask)
        assert abs(np.median((fit.r2star.data - truth.r2star.data)[truth.mask.data])) < 2
