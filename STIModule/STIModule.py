"""Entry file of the STIModule module. Slicer's module finder needs it to be ASCII."""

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


class STIModule(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = _("Susceptibility Tensors")
        parent.categories = ["Quantification"]
        parent.dependencies = ["Cameras", "Colors", "Models", "Volumes"]
        parent.contributors = ["QSM Toolkit developers"]
        parent.helpText = _(
            "Reconstructs the susceptibility tensor, and from it fibre directions, "
            "from scans of one head in one or more positions. Add a scan or a local "
            "field for each position, and press <b>Reconstruct</b>. To try it, press "
            "<b>Load example</b>."
        )
        parent.acknowledgementText = _(
            "DeepSTI: Fang et al., Med Image Anal 87:102829. The network was trained "
            "on phantoms made from OpenDIVE's DTI (Chris Rorden) and the 2019 QSM "
            "challenge head (Marques et al.)."
        )
        # In a checkout the shared packages are in a sibling folder; once installed, beside us.
        shared = Path(__file__).resolve().parents[1] / "QSMToolkit"
        if (shared / "qsmkit").is_dir() and str(shared) not in sys.path:
            sys.path.append(str(shared))
        from QSMToolkitLib import manual

        parent.helpText += manual.link("researcher/tensors-tutorial.md", _("Tutorial"))


class STIModuleLogic(ScriptedLoadableModuleLogic):
    def __init__(self) -> None:
        from STIModuleLib.scene.logic import TensorLogic

        ScriptedLoadableModuleLogic.__init__(self)
        self.tensors = TensorLogic(slicer.mrmlScene, slicer.app.applicationLogic())


class STIModuleWidget(ScriptedLoadableModuleWidget):
    def setup(self) -> None:
        from STIModuleLib.panel.panel import TensorPanel

        ScriptedLoadableModuleWidget.setup(self)
        self.logic = STIModuleLogic()
        self.panel = TensorPanel(self.layout, self.logic.tensors)

    def cleanup(self) -> None:
        self.panel.cleanup()


class STIModuleTest(ScriptedLoadableModuleTest):
    """Only the last test needs more than Slicer's own packages."""

    def test_fibresCrossTheMidline(self) -> None:
        from STIModuleLib import checks

        checks.fibres_cross_the_midline()

    def test_runsTheExample(self) -> None:
        from STIModuleLib import checks

        checks.panel_finds_the_examples_fibres()
