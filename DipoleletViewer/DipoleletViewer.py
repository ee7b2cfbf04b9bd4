"""Entry file of the DipoleletViewer module. Slicer's module finder needs it to be ASCII."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)


class DipoleletViewer(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = "Dipole-let Viewer"
        parent.categories = ["Quantification"]
        parent.dependencies = ["Colors", "Volumes"]
        parent.contributors = ["QSM Toolkit developers"]
        parent.helpText = (
            "Shows what causes the streaks in a susceptibility map, and removes them. Choose a "
            "local field and its mask, press <b>Show bands</b>, check the ticks in the table of "
            "streak sources, and press <b>Remove streaks</b>."
        )
        parent.acknowledgementText = (
            "Dipole-lets: Contreras-Z&uacute;&ntilde;iga et al., arXiv:2510.24705. "
            "FANSI: Milovic et al., Magn Reson Med 80:814."
        )
        # In a checkout the shared packages are in a sibling folder; once installed, beside us.
        shared = Path(__file__).resolve().parents[1] / "QSMToolkit"
        if (shared / "qsmkit").is_dir() and str(shared) not in sys.path:
            sys.path.append(str(shared))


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
    def runTest(self) -> None:
        self.test_bandsSumToTheField()

    def test_bandsSumToTheField(self) -> None:
        import qsmkit
        from DipoleletViewerLib.scene.bands import all_bands
        from DipoleletViewerLib.scene.state import Inputs
        from QSMToolkitLib.scene import nodes

        slicer.mrmlScene.Clear(0)
        field = nodes.reversed_axes(qsmkit.simulate_head(voxel_size=(3, 3, 3)).field)
        node = nodes.new_volume_node(slicer.mrmlScene, "Simulated field")
        nodes.fill_node(node, field)
        viewer = DipoleletViewerLogic().viewer
        viewer.open(Inputs(field=node))
        bands = [viewer.bands.node(band, viewer.state) for band in all_bands(qsmkit.BandSettings())]
        total = sum(nodes.volume_from_node(band).data for band in bands)
        assert abs(total - field.data).max() < 1e-5
