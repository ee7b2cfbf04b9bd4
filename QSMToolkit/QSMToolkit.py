"""Entry file of the QSMToolkit module. Slicer's module finder needs it to be ASCII."""

from typing import Any

import slicer
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)


class QSMToolkit(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = "QSM Toolkit"
        parent.categories = ["Quantification"]
        parent.dependencies = ["Colors", "Volumes", "Segmentations", "Tables", "Texts"]
        parent.contributors = ["QSM Toolkit developers"]
        parent.helpText = (
            "Makes a susceptibility map from a gradient-echo scan. Choose the scan's folder and "
            "press <b>Run</b>. The report says whether to trust the map."
        )
        parent.acknowledgementText = (
            "The default steps follow the 2024 ISMRM consensus (doi:10.1002/mrm.30006). "
            "Each report cites the methods that it used."
        )
        slicer.app.startupCompleted.connect(self._registerLayouts)

    def _registerLayouts(self) -> None:
        from QSMToolkitLib.scene.layouts import register_layouts

        register_layouts(slicer.mrmlScene)


class QSMToolkitLogic(ScriptedLoadableModuleLogic):
    def __init__(self) -> None:
        from QSMToolkitLib.mapping.logic import MappingLogic

        ScriptedLoadableModuleLogic.__init__(self)
        self.mapping = MappingLogic(slicer.mrmlScene, slicer.app.applicationLogic())


class QSMToolkitWidget(ScriptedLoadableModuleWidget):
    def setup(self) -> None:
        from QSMToolkitLib.panel.panel import ToolkitPanel

        ScriptedLoadableModuleWidget.setup(self)
        self.logic = QSMToolkitLogic()
        self.panel = ToolkitPanel(self.layout, self.logic.mapping)

    def cleanup(self) -> None:
        self.panel.cleanup()

    def showFolder(self, folder: str) -> None:
        """Choose the scan in a folder, and show what is found in it."""
        from QSMToolkitLib.scene.scans import ScanSource

        self.panel.open_scan(ScanSource(folder=str(folder)))

    def showDenoised(self, magnitude: Any, phase: Any, fieldStrength: float) -> None:
        """Choose two sequence nodes that are indexed by echo time, with the phase in radians."""
        from QSMToolkitLib.scene.scans import SCENE, ScanSource

        parts = {"magnitude": (magnitude,), "phase": (phase,)}
        self.panel.open_denoised(ScanSource(kind=SCENE, nodes=parts, field_strength=fieldStrength))


class QSMToolkitTest(ScriptedLoadableModuleTest):
    def runTest(self) -> None:
        self.test_volumesInTheSceneGiveTheirScan()

    def test_volumesInTheSceneGiveTheirScan(self) -> None:
        """Goes as far as Slicer's own packages allow, since a test must not install any."""
        import qsmkit
        from qsmkit.core.progress import silent
        from qsmkit.worker.scans import CurrentScan
        from QSMToolkitLib.scene import nodes
        from QSMToolkitLib.scene.scans import SCENE, ScanSource

        slicer.mrmlScene.Clear(0)
        scan = qsmkit.simulate_scan(voxel_size=(4, 4, 4), echo_times=[0.01], lesions=0).scan
        parts = {}
        for name, volume in (("magnitude", scan.magnitude), ("phase", scan.phase)):
            node = nodes.new_volume_node(slicer.mrmlScene, name)
            nodes.fill_node(node, nodes.reversed_axes(volume.with_data(volume.data[..., 0])))
            parts[name] = (node,)
        source = ScanSource(kind=SCENE, nodes=parts, echo_times="10 ms", field_strength=3)
        read = CurrentScan().pipeline(source.parcel({}), silent).scan
        assert read.phase.grid.matches(scan.phase.grid)
        assert abs(read.phase.data - scan.phase.data).max() < 1e-4
