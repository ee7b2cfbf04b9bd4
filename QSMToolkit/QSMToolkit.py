"""Entry file of the QSMToolkit module. Slicer's module finder needs it to be ASCII."""

from typing import Any

import slicer
from slicer.i18n import tr as _
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)


class QSMToolkit(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = _("QSM Toolkit")
        parent.categories = ["Quantification"]
        parent.dependencies = ["Colors", "Volumes", "Segmentations", "Sequences", "Tables", "Texts"]
        parent.contributors = ["QSM Toolkit developers"]
        parent.helpText = _(
            "Makes a susceptibility map from a gradient-echo scan. Choose the scan's "
            "folder, or press <b>Load example</b>, and press <b>Create map</b>. The verdict "
            "says whether to trust the map. It is for research, and is not a medical "
            "device."
        )
        parent.acknowledgementText = _(
            "The default steps follow the 2024 ISMRM consensus "
            "(doi:10.1002/mrm.30006). Each report cites the methods that it used."
        )
        slicer.app.startupCompleted.connect(_register)
        from QSMToolkitLib import manual, startup

        startup.register_with_database()
        parent.helpText += manual.link("clinician/first-map.md", _("Tutorial"))


def _register() -> None:
    from QSMToolkitLib import startup

    startup.register()


class QSMToolkitLogic(ScriptedLoadableModuleLogic):
    def __init__(self) -> None:
        from QSMMappingLib.scene.logic import MappingLogic

        ScriptedLoadableModuleLogic.__init__(self)
        self.mapping = MappingLogic(slicer.mrmlScene, slicer.app.applicationLogic())


class QSMToolkitWidget(ScriptedLoadableModuleWidget):
    def setup(self) -> None:
        from QSMMappingLib.panel.panel import ToolkitPanel

        ScriptedLoadableModuleWidget.setup(self)
        _register()  # A module that was dropped on the window has missed the start-up.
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
    """Only the last two tests need more than Slicer's own packages."""

    def test_computesAMapByDivision(self) -> None:
        from QSMMappingLib import checks

        checks.division_inverts_a_field()

    def test_readsAScanFromTheScene(self) -> None:
        from QSMMappingLib import checks

        checks.volumes_give_their_scan()

    def test_runsTheExample(self) -> None:
        from QSMMappingLib import checks

        checks.panel_maps_the_example()

    def test_usesTheDicomDatabase(self) -> None:
        from QSMMappingLib import checks

        checks.database_gives_a_scan_and_takes_its_map()
