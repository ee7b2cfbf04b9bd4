"""Moving through the bands, and how they are drawn."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import qt
from slicer.i18n import tr as _

from DipoleletViewerLib.panel.gallery import Gallery
from DipoleletViewerLib.scene.logic import ViewerLogic, nearest_band
from qsmkit.dipolelets.windows import Band
from QSMToolkitLib.widgets.basics import Widget, named, row, section, silenced, slider

Act = Callable[[Callable[[], object]], None]
"""Runs a change to the scene, reports bad input, and refreshes the panel."""

_ARROWS = {"Left": (-1, 0), "Right": (1, 0), "Up": (0, -1), "Down": (0, 1)}
_USERS_OF_ARROWS = ("QAbstractSpinBox", "QComboBox", "QAbstractScrollArea", "QLineEdit", "QSlider")


class ScrubSection:
    def __init__(
        self, gallery_layout: Any, parent_layout: Any, logic: ViewerLogic, act: Act
    ) -> None:
        self._logic, self._act = logic, act
        self.box, self.layout = section(
            _("Band display"), parent_layout, collapsed=True, name="Bands"
        )
        self.gallery = Gallery(logic, self._show)
        self._scale = slider(
            "scale", _("From fine to large structures (left and right arrow keys).")
        )
        self._angle = slider(
            "angle",
            _(
                "From the streak-prone part of the signal, where errors stand out as an X, "
                "to the part that shows anatomy reliably (up and down arrow keys)."
            ),
        )
        self._lock = named(
            qt.QCheckBox(_("Same contrast for all bands")),
            "lock",
            _("Keep the current grey scale, to see how strong the bands are against each other."),
        )
        self._blend = named(
            qt.QCheckBox(_("Over the magnitude")),
            "blend",
            _("Show the band in colour over the anatomy."),
        )
        self._opacity = slider("opacity", _("How strongly the band covers the magnitude."))
        self._opacity.maximum = 100
        gallery_layout.addWidget(self.gallery.widget)
        self.layout.addRow(_("Detail size"), self._scale)
        self.layout.addRow(_("Reliability"), self._angle)
        self.layout.addRow(self._lock)
        self.layout.addRow(row(self._blend, self._opacity))

        for control in (self._scale, self._angle):
            control.valueChanged.connect(lambda: self._step(0, 0))
        self._lock.toggled.connect(lambda locked: act(lambda: logic.lock_colours(locked)))
        self._blend.toggled.connect(self._on_blend)
        self._opacity.valueChanged.connect(self._on_blend)
        self._shortcuts = [self._shortcut(key, *step) for key, step in _ARROWS.items()]

    def refresh(self) -> None:
        state = self._logic.state
        settings = state.band_settings
        with silenced(self._scale, self._angle, self._lock, self._blend, self._opacity):
            self._scale.maximum = settings.scales  # The last stop is the coarse remainder.
            self._scale.value = settings.scales if state.band is None else state.band[0]
            self._angle.enabled = state.band is not None
            if state.band is not None:
                self._angle.maximum = settings.angles_at(state.band[0]) - 1
                self._angle.value = state.band[1]
            self._lock.checked = state.locked_limit is not None
            self._blend.checked = state.blend
            self._blend.enabled = self._logic.inputs.magnitude is not None
            self._opacity.value = round(100 * state.opacity)
            self._opacity.enabled = state.blend and self._blend.enabled
        self.gallery.refresh()

    def on_focus_changed(self, _old: Widget, new: Widget) -> None:
        """The arrow keys scrub, unless the focus is outside the panel or on a user of them."""
        are_free = new is None or new in (self._scale, self._angle)
        if not are_free and self.box.parentWidget().isAncestorOf(new):
            are_free = not any(new.inherits(name) for name in _USERS_OF_ARROWS)
        for shortcut in self._shortcuts:
            shortcut.enabled = are_free

    def _shortcut(self, key: str, scales: int, angles: int) -> Any:
        shortcut = qt.QShortcut(qt.QKeySequence(key), self.gallery.widget)
        shortcut.activated.connect(lambda: self._step(scales, angles))
        return shortcut

    def _step(self, scales: int, angles: int) -> None:
        settings = self._logic.state.band_settings
        scale, angle = self._scale.value + scales, self._angle.value + angles
        self._show(None if scale >= settings.scales else nearest_band((scale, angle), settings))

    def _show(self, band: Band | None) -> None:
        self._act(lambda: self._logic.show_band(band))

    def _on_blend(self) -> None:
        self._logic.update(blend=self._blend.checked, opacity=self._opacity.value / 100)
        self._show(self._logic.state.band)
