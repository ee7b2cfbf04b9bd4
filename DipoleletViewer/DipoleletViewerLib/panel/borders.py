"""How the signal is divided into bands."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ctk
import numpy as np
import qt
from slicer.i18n import tr as _

from DipoleletViewerLib.scene.logic import ViewerLogic
from qsmkit import BandSettings
from QSMToolkitLib.widgets.basics import Widget, button, column, named, row, section, silenced
from QSMToolkitLib.widgets.forms import RecordForm

_MOST_BORDERS = 7
_STEP = 0.001
_BORDER_TIP = _(
    "Where one band ends and the next begins, from 0 (no trace of susceptibility) to "
    "0.66 (its strongest trace). A lower first border leaves less anatomy in the "
    "streak-prone band."
)


class BorderSection:
    def __init__(
        self, parent_layout: Any, logic: ViewerLogic, on_change: Callable[[BandSettings], object]
    ) -> None:
        self._logic, self._on_change = logic, on_change
        self.box, layout = section(
            _("Band borders"), parent_layout, collapsed=True, name="Band borders"
        )
        self._rows, self._borders = [], []
        for index in range(_MOST_BORDERS):
            slider = _slider(f"threshold.{index}", _BORDER_TIP, "thresholds")
            slider.valueChanged.connect(lambda value, *, index=index: self._on_border(index, value))
            self._borders.append(slider)
            self._rows.append(row(qt.QLabel(_("Border {index}").format(index=index + 1)), slider))
        layout.addRow(column(*self._rows))
        self._one_scale = named(
            qt.QCheckBox(_("Change the current detail size only")),
            "oneScale",
            _("Otherwise a border moves at every detail size."),
        )
        self._width = _slider("width", _("Softer borders ring less, but overlap more."), "widths")
        self._count = named(qt.QSpinBox(), "angles", _("Bands from streak-prone to reliable."))
        self._count.setRange(2, _MOST_BORDERS + 1)
        self._form = RecordForm(BandSettings, "bands", self._on_form, omit=("thresholds", "widths"))
        layout.addRow(self._one_scale)
        layout.addRow(_("Border softness"), self._width)
        layout.addRow(_("Bands per size"), self._count)
        layout.addRow(self._form.widget)
        layout.addRow(
            button(
                _("Reset"),
                "resetBands",
                _("Back to the defaults."),
                lambda: on_change(BandSettings()),
            )
        )
        self._width.valueChanged.connect(lambda width: self._change(widths=(width,)))
        self._count.valueChanged.connect(self._on_count)

    def refresh(self) -> None:
        settings, thresholds = self._logic.state.band_settings, self._thresholds()
        with silenced(*self._borders, self._width, self._count):
            for index, holder in enumerate(self._rows):
                holder.visible = index < len(thresholds)
            for slider, threshold in zip(self._borders, thresholds, strict=False):
                slider.value = threshold
            self._width.value = settings.widths[0]
            self._count.value = len(thresholds) + 1
        self._form.set_values(settings.to_dict())

    def _scale(self) -> int:
        state = self._logic.state
        return state.band_settings.scales - 1 if state.band is None else state.band[0]

    def _thresholds(self) -> tuple[float, ...]:
        return self._logic.state.band_settings.thresholds_at(self._scale())

    def _on_border(self, index: int, value: float) -> None:
        borders = list(self._thresholds())
        if index > 0:
            value = max(value, borders[index - 1] + _STEP)
        if index + 1 < len(borders):
            value = min(value, borders[index + 1] - _STEP)
        borders[index] = round(value, 6)
        self._set_thresholds(tuple(borders))

    def _on_count(self, angles: int) -> None:
        first, last = BandSettings().thresholds[0]
        borders = np.geomspace(first, last if angles < 4 else 1 / 3, angles - 1)
        self._set_thresholds(tuple(borders.round(3).tolist()))

    def _set_thresholds(self, borders: tuple[float, ...]) -> None:
        rows = [borders]
        if self._one_scale.checked:
            settings = self._logic.state.band_settings
            rows = [settings.thresholds_at(scale) for scale in range(settings.scales)]
            rows[self._scale()] = borders
        self._change(thresholds=tuple(rows))

    def _on_form(self) -> None:
        values = self._form.values()
        rows = self._logic.state.band_settings.thresholds
        self._change(**values, thresholds=rows[: values["scales"]])

    def _change(self, **changes: Any) -> None:
        self._on_change(replace(self._logic.state.band_settings, **changes))


def _slider(name: str, tooltip: str, parameter: str) -> Widget:
    slider = named(ctk.ctkSliderWidget(), name, tooltip)
    slider.decimals = 3
    slider.singleStep = _STEP
    slider.minimum, slider.maximum = BandSettings.parameters()[parameter].limits or (0, 1)
    return slider
