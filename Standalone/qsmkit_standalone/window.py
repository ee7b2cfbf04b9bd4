"""The main window: the module's panel beside the slice views, and a File menu."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import slicer.util
from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtWidgets import (
    QFileDialog,
    QGridLayout,
    QInputDialog,
    QLabel,
    QMainWindow,
    QMessageBox,
    QSplitter,
    QWidget,
)

import qsmkit
from qsmkit_standalone import host
from qsmkit_standalone.binding import sample_data
from qsmkit_standalone.binding.proxy import from_qt
from qsmkit_standalone.files import load_files
from qsmkit_standalone.modules import Modules
from qsmkit_standalone.session import THREE_D, Session
from qsmkit_standalone.slice_view import SliceView
from qsmkit_standalone.three_d_view import ThreeDView
from QSMToolkitLib.scene import nodes

_PANEL_PIXELS = 520
_VOLUME_FILES = "Volumes (*.nii.gz *.nii *.nrrd)"
_SCENE_FILES = "Scenes (*.mrb)"
_MOUSE_HELP = "Drag: window and level.  Wheel: slices.  Right-drag: zoom.  Shift-drag: pan."


class MainWindow(QMainWindow):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.views: dict[str, Any] = {}
        host.install(session, self.views)
        self.modules = Modules()
        self.setWindowTitle("QSM Toolkit")

        view_area = QWidget()
        self._grid = QGridLayout(view_area)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self._rows: list[list[str]] = []
        splitter = QSplitter()
        splitter.addWidget(self.modules)
        splitter.addWidget(view_area)
        splitter.setStretchFactor(1, 1)
        splitter.setSizes([_PANEL_PIXELS, 1000])
        self.setCentralWidget(splitter)
        self._probe = QLabel(_MOUSE_HELP, textFormat=Qt.TextFormat.PlainText)
        self._probe.setObjectName("probe")
        self._probe.setMinimumWidth(1)
        self.statusBar().addWidget(self._probe, 1)
        session.observe_cursor(self._show_values)
        self._add_menus()
        self.resize(self.screen().availableSize().boundedTo(QSize(1560, 1040)))
        # Made at once, though shown only with a model, since it is what gives the scene a camera.
        self.views[THREE_D] = ThreeDView(session.view_logic.GetViewNode(), session.logic)
        self._arrange_views()
        session.observe_layout(self._arrange_views)
        self._models_timer = QTimer(self, singleShot=True, interval=0)
        self._models_timer.timeout.connect(self._arrange_views)
        session.observe_models(self._models_timer.start)

    def open_files(self, paths: Sequence[Path]) -> None:
        """A folder is a scan for QSMToolkit, and a field goes to DipoleletViewer."""
        roles = load_files(self.session, [path for path in paths if not path.is_dir()])
        for folder in filter(Path.is_dir, paths):
            self.modules.select("QSMToolkit")
            self.modules.widgets["QSMToolkit"].showFolder(str(folder))
        if roles:
            self.modules.select("DipoleletViewer")
            self.modules.widgets["DipoleletViewer"].showField(**roles)

    def closeEvent(self, event: Any) -> None:
        # A script's call, unlike a click on the window's frame, has nobody to answer a question.
        if event.spontaneous() and not self._may_close():
            event.ignore()
            return
        self.modules.cleanup()
        for view in self.views.values():
            view.release()
        event.accept()

    def _may_close(self) -> bool:
        from QSMToolkitLib.widgets import unsaved  # It needs the stand-ins.

        return unsaved.may_close(from_qt(self))

    def _show_values(self) -> None:
        self._probe.setText(self.session.under_cursor() or _MOUSE_HELP)

    def _arrange_views(self) -> None:
        offered = [*self.session.slice_logics, *[THREE_D] * self.session.has_models]
        rows = [[name for name in row if name in offered] for row in self.session.view_rows()]
        if rows == self._rows:
            return
        self._rows = rows
        for view in self.views.values():
            self._grid.removeWidget(view)
            view.hide()
        columns = 6  # Divisible by every row's length.
        for index, row in enumerate(rows):
            span = columns // max(len(row), 1)
            for position, name in enumerate(row):
                if name not in self.views:
                    self.views[name] = SliceView(
                        self.session.slice_logics[name], self.session.logic
                    )
                self._grid.addWidget(self.views[name], index, position * span, 1, span)
                self.views[name].show()
        for column in range(columns):
            self._grid.setColumnStretch(column, 1)
        self._grid.activate()

    def _add_menus(self) -> None:
        layouts = self.session.layout_node
        menus: dict[str, dict[str, Callable[[], object]]] = {
            "&File": {
                "&Open volumes...": self._ask_for_volumes,
                "Save a &volume...": self._save_volume,
                "Open s&cene...": self._ask_for_scene,
                "&Save scene...": self._save_scene,
                "C&lose scene": lambda: self._may_close() and self.session.scene.Clear(0),
                **sample_data.menu_actions(),
                "&Quit": lambda: self._may_close() and self.close(),
            },
            "&View": {
                "&Fit to window": self.session.logic.FitSliceToAll,
                "&Three views": partial(layouts.SetViewArrangement, layouts.SlicerLayoutFourUpView),
                "Two &rows": partial(
                    layouts.SetViewArrangement, layouts.SlicerLayoutThreeOverThreeView
                ),
            },
            "&Help": {"&About this module": self._about},
        }
        for title, actions in menus.items():
            menu = self.menuBar().addMenu(title)
            for text, action in actions.items():
                menu.addAction(text, partial(self._reporting_errors, action))

    def _reporting_errors(self, action: Callable[[], object]) -> None:
        try:
            action()
        except qsmkit.InputError as error:
            box = QMessageBox(QMessageBox.Icon.Warning, "QSM Toolkit", str(error), parent=self)
            box.setTextFormat(Qt.TextFormat.PlainText)
            box.exec()

    def _ask_for_volumes(self) -> None:
        names, _ = QFileDialog.getOpenFileNames(
            self, "Fields, masks, label maps or echoes", "", _VOLUME_FILES
        )
        self.open_files([Path(name) for name in names])

    def _ask_for_scene(self) -> None:
        name = QFileDialog.getOpenFileName(self, "Open scene", "", _SCENE_FILES)[0]
        if name and self._may_close():
            self.session.open_scene(Path(name))

    def _save_scene(self) -> None:
        if path := self._ask_where("Save scene", "scene", ".mrb", _SCENE_FILES):
            self.session.save_scene(path)

    def _save_volume(self) -> None:
        found = slicer.util.getNodesByClass(nodes.SCALAR_VOLUME)
        scalar = (node for node in reversed(found) if not node.IsA("vtkMRMLTensorVolumeNode"))
        volumes = {node.GetName(): node for node in scalar}
        name, chosen = QInputDialog.getItem(
            self, "Save a volume", "Volume", list(volumes), 0, False
        )
        if (
            chosen
            and name
            and (path := self._ask_where("Save volume", name, ".nii.gz", _VOLUME_FILES))
        ):
            qsmkit.write_volume(nodes.reversed_axes(nodes.volume_from_node(volumes[name])), path)

    def _ask_where(self, title: str, name: str, suffix: str, file_types: str) -> Path | None:
        dialog = QFileDialog(self, title, "", file_types)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(suffix)
        dialog.selectFile(re.sub(r"\W+", "-", name).strip("-") + suffix)
        return Path(dialog.selectedFiles()[0]) if dialog.exec() else None

    def _about(self) -> None:
        about = self.modules.description
        QMessageBox.about(
            self, about.title, f"<p>{about.helpText}</p><p>{about.acknowledgementText}</p>"
        )
