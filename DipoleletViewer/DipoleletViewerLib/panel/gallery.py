"""The grid of thumbnails, with the current band's k-space window."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import qt
from slicer.i18n import tr as _

from DipoleletViewerLib.scene.bands import all_bands
from DipoleletViewerLib.scene.logic import ViewerLogic
from qsmkit import BandSettings
from qsmkit.dipolelets.windows import Band
from qsmkit.dipolelets.wording import angle_name, scale_name
from qsmkit.report.sections import section, window_section
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.widgets.basics import Widget, named
from QSMToolkitLib.widgets.pictures import grey_pixmap

_GRID_PIXELS, _LARGEST_PIXELS = 330, 46
_BAND_TIP = _("Click to show this band. Its share of the signal's energy:")
_WINDOW_TIP = _(
    "The part of k-space that this band holds, in white, with B0 pointing up. The X is "
    "where susceptibility leaves no trace in the field."
)


class Gallery:
    """A column per detail size, and a row per angle. Pictures follow the coronal view."""

    def __init__(self, logic: ViewerLogic, on_pick: Callable[[Band | None], object]) -> None:
        self._logic, self._on_pick = logic, on_pick
        self.widget = qt.QWidget()
        # The dark style draws a checked button like any other.
        self.widget.styleSheet = "QToolButton:checked { border: 2px solid palette(highlight) }"
        self._layout = qt.QGridLayout(self.widget)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(2)
        self._cells: list[Widget] = []
        self._buttons: dict[Band | None, Widget] = {}
        self._drawn: dict[Band | None, object] = {}
        self._built_for: object = None
        self._pixels = _LARGEST_PIXELS

    def refresh(self) -> None:
        logic, state = self._logic, self._logic.state
        self.widget.visible = logic.is_open
        if not logic.is_open:
            self._built_for = None
            return
        settings = state.band_settings
        if self._built_for != (wanted := (settings.bands, state.generation)):
            self._built_for = wanted
            self._build(settings)
        extent, centre = np.array(state.extent), logic.views.coronal_centre()
        through = (
            extent.mean(axis=0) if centre is None else nodes.from_world(logic.inputs.field, centre)
        )
        shares = logic.bands.energy_shares(state)
        for band, button in self._buttons.items():
            button.checked = band == state.band
            button.text = _percent(shares[band]) if shares else "..."
            button.toolTip = f"{_BAND_TIP} {button.text}"
            if logic.bands.is_current(band, state):
                self._draw(band, through, extent)
        window = window_section(settings, state.band, self._pixels)
        self._window.setPixmap(grey_pixmap(window, 0, float(window.max()) or 1))

    def _draw(self, band: Band | None, through: Any, extent: Any) -> None:
        node = self._logic.bands.node(band, self._logic.state)
        limit = self._logic.state.locked_limit or self._logic.bands.limit(band)
        wanted = (node.GetImageData().GetMTime(), through[1], limit)
        if self._drawn.get(band) != wanted:
            self._drawn[band] = wanted
            picture = section(
                nodes.volume_from_node(node), "coronal", through, extent, self._pixels
            )
            self._buttons[band].icon = qt.QIcon(grey_pixmap(picture, -limit, limit))

    def _build(self, settings: BandSettings) -> None:
        for cell in self._cells:
            self._layout.removeWidget(cell)
            cell.objectName = ""
            cell.hide()
            cell.deleteLater()
        self._cells, self._buttons, self._drawn = [], {}, {}
        self._pixels = min(_GRID_PIXELS // (settings.scales + 1) - 8, _LARGEST_PIXELS)
        voxel_size = nodes.volume_from_node(self._logic.inputs.field).grid.mean_voxel_size
        last = settings.scales + 1
        for scale in range(settings.scales):
            self._place(_caption(scale_name(scale, voxel_size)), 0, scale + 1)
        self._place(_caption("larger"), 0, last)
        fullest = max(range(settings.scales), key=settings.angles_at)
        for angle in range(settings.angles_at(fullest)):
            name = angle_name((fullest, angle), settings).replace("-", "-\n").replace(" ", "\n", 1)
            self._place(_caption(name), angle + 1, 0)
        for band in all_bands(settings):
            self._buttons[band] = self._button(band)
            position = (1, last) if band is None else (band[1] + 1, band[0] + 1)
            self._place(self._buttons[band], *position)

        self._window, rows = (
            named(_caption(""), "kspaceWindow", _WINDOW_TIP),
            settings.angles_at(fullest),
        )
        self._place(self._window, rows, last)
        if rows > 2:  # The coarse band has the first row's place.
            title = _caption("k-space")
            title.alignment = qt.Qt.AlignHCenter | qt.Qt.AlignBottom
            self._place(title, rows - 1, last)

    def _button(self, band: Band | None) -> Widget:
        name = "thumbnail.coarse" if band is None else f"thumbnail.{band[0]}.{band[1]}"
        button = named(qt.QToolButton(), name)
        button.checkable = True
        button.autoRaise = True
        button.toolButtonStyle = qt.Qt.ToolButtonIconOnly
        button.iconSize = qt.QSize(self._pixels, self._pixels * 7 // 8)
        button.clicked.connect(lambda: self._on_pick(band))
        return button

    def _place(self, widget: Widget, row: int, column: int) -> None:
        self._layout.addWidget(widget, row, column)
        self._cells.append(widget)


def _caption(text: str) -> Widget:
    label = qt.QLabel(text)
    label.alignment = qt.Qt.AlignCenter
    return label


def _percent(share: float) -> str:
    return f"{share:.2%}" if share < 0.01 else f"{share:.1%}"
