"""The plugin through which Slicer's DICOM browser offers scans to QSM Toolkit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import slicer
import slicer.util
from DICOMLib import DICOMLoadable, DICOMPlugin
from slicer.i18n import tr as _

from QSMToolkitLib.database import tags
from QSMToolkitLib.database.desktop import DesktopDatabase
from QSMToolkitLib.scene import database_access

PLUGIN_NAME = "QSMToolkitDICOMPlugin"
_MODULE = "QSMToolkit"


class QSMToolkitDICOMPlugin(DICOMPlugin):
    def __init__(self) -> None:
        super().__init__()
        self.loadType = _("QSM Toolkit")
        self.tags.update({tag: tag for tag in tags.INDEXED})

    def examineForImport(self, selection: Sequence[Sequence[str]]) -> list[Any]:  # noqa: N802
        from QSMToolkitLib.database.offers import SURE, offers_for  # Slicer starts faster so.

        loadables = []
        for offer in offers_for(database_access.required(), selection):
            loadable = DICOMLoadable()
            loadable.files, loadable.name = list(offer.files), offer.name
            loadable.tooltip = _("Open it in QSM Toolkit, to make a susceptibility map.")
            loadable.confidence, loadable.selected = offer.confidence, offer.confidence == SURE
            loadable.scan = offer.scan
            loadables.append(loadable)
        return loadables

    def load(self, loadable: Any) -> Any:
        from QSMToolkitLib.database.offers import preview_node

        node = preview_node(slicer.mrmlScene, loadable.scan)
        if slicer.util.mainWindow() is not None:
            slicer.util.selectModule(_MODULE)
            slicer.util.getModuleWidget(_MODULE).panel.open_from_database(loadable.scan, node)
        return node or True


def register_plugin() -> None:
    database = slicer.app.dicomDatabase()
    database_access.use(DesktopDatabase(database))
    if not hasattr(slicer.modules, "dicomPlugins"):
        slicer.modules.dicomPlugins = {}
    slicer.modules.dicomPlugins[PLUGIN_NAME] = QSMToolkitDICOMPlugin
    # The DICOM module may have asked its plugins for their tags already.
    database.tagsToPrecache = sorted({*database.tagsToPrecache, *tags.INDEXED})
