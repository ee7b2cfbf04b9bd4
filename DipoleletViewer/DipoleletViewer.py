"""Entry file of the DipoleletViewer module. Slicer's module finder needs it to be ASCII."""

import sys
from collections.abc import Sequence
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


class DipoleletViewer(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = _("Dipole-let Viewer")
        parent.categories = ["Quantification"]
        parent.dependencies = ["Colors", "Volumes"]
        parent.contributors = ["QSM Toolkit developers"]
        parent.helpText = _(
            "Shows what causes the streaks in a susceptibility map, and removes them. "
            "Choose a local field and its mask, press <b>Show bands</b>, check the "
            "ticks in the list of spots, and press <b>Update map</b>. To "
            "try it, press <b>Load example</b>."
        )
        parent.acknowledgementText = _(
            "Dipole-lets: Contreras-Z&uacute;&ntilde;iga et al., arXiv:2510.24705. "
            "FANSI: Milovic et al., Magn Reson Med 80:814."
        )
        # In a checkout the shared packages are in a sibling folder; once installed, beside us.
        shared = Path(__file__).resolve().parents[1] / "QSMToolkit"
        if (shared / "qsmkit").is_dir() and str(shared) not in sys.path:
            sys.path.append(str(shared))
        from QSMToolkitLib import manual

        parent.helpText += manual.link("clinician/streaks.md", _("Tutorial"))


class DipoleletViewerLogic(ScriptedLoadableModuleLogic):
    def __init__(self) -> None:
        from DipoleletViewerLib.scene.logic import ViewerLogic

        ScriptedLoadableModuleLogic.__init__(self)
        self.viewer = ViewerLogic(slicer.mrmlScene, slicer.app.applicationLogic())


class DipoleletViewerWidget(ScriptedLoadableModuleWidget):
    def setup(self) -> None:
        from DipoleletViewerLib.panel.panel import ViewerPanel

        ScriptedLoadableModuleWidget.setup(self)
        self.logic = DipoleletViewerLogic()
        self.panel = ViewerPanel(self.layout, self.logic.viewer)

    def cleanup(self) -> None:
        self.panel.cleanup()

    def showField(
        self,
        field: Any,
        mask: Any = None,
        magnitude: Any = None,
        *,
        echoTime: float = 0.0,
        fieldStrength: float = 0.0,
        companions: Sequence[Any] = (),
    ) -> None:
        """Open a volume node that holds a local field in ppm. Units are seconds and tesla.

        The same band of up to three `companions` is shown under it.
        """
        from DipoleletViewerLib.scene.state import Inputs

        self.panel.open(
            Inputs(
                field=field,
                mask=mask,
                magnitude=magnitude,
                echo_time=echoTime,
                field_strength=fieldStrength,
            ),
            companions,
        )

    def showMaps(self, maps: Sequence[Any], mask: Any = None) -> None:
        """Scrub the same band of one to four susceptibility maps."""
        from DipoleletViewerLib.scene.state import SUSCEPTIBILITY, Inputs

        self.panel.open(Inputs(field=maps[0], mask=mask, content=SUSCEPTIBILITY), maps[1:])


class DipoleletViewerTest(ScriptedLoadableModuleTest):
    """Only the last test needs more than Slicer's own packages."""

    def test_bandsSumToTheField(self) -> None:
        from DipoleletViewerLib import checks

        checks.bands_sum_to_the_field()

    def test_removesTheExamplesStreaks(self) -> None:
        from DipoleletViewerLib import checks

        checks.panel_removes_the_streaks()
