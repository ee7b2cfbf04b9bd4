"""Entry file of the MPPCADenoise module. Slicer's module finder needs it to be ASCII."""

import sys
from pathlib import Path
from typing import Any

import slicer
from slicer.i18n import tr as _
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)


class MPPCADenoise(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = _("MP-PCA Denoise")
        parent.categories = ["Quantification"]
        parent.dependencies = ["Colors", "Volumes", "Sequences"]
        parent.contributors = ["QSM Toolkit developers"]
        parent.helpText = _(
            "Denoises a multi-echo scan, and maps its noise, R2* and T2*. Choose the "
            "scan, check that the brain is only noise in the lowest row, and press "
            "<b>Denoise</b>. To try it, press <b>Load example</b>."
        )
        parent.acknowledgementText = "MP-PCA: Veraart et al., NeuroImage 142:394."
        # In a checkout the shared packages are in a sibling folder; once installed, beside us.
        shared = Path(__file__).resolve().parents[1] / "QSMToolkit"
        if (shared / "qsmkit").is_dir() and str(shared) not in sys.path:
            sys.path.append(str(shared))
        from QSMToolkitLib import manual

        parent.helpText += manual.link("researcher/denoising-tutorial.md", _("Tutorial"))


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
    """Only the last test needs more than Slicer's own packages."""

    def test_fitsASimulatedDecay(self) -> None:
        from MPPCADenoiseLib import checks

        checks.fit_finds_a_decay()

    def test_runsTheExample(self) -> None:
        from MPPCADenoiseLib import checks

        checks.panel_denoises_the_example()
