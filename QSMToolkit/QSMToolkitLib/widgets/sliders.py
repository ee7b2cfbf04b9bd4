"""A slider with a box in which its value can be typed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from QSMToolkitLib.widgets import basics
from QSMToolkitLib.widgets.basics import silenced

_WIDEST_READING = "0.000000 ppm·mm"
_ARROWS_PIXELS = 28


class ValueSlider:
    """The slider is named `name`, and the box `name.value`. `on_change` hears only the user."""

    def __init__(self, name: str, tooltip: str, on_change: Callable[[], object]) -> None:
        self.value = 0.0
        self._on_change = on_change
        self._stops: Sequence[float] = (0.0,)
        self._is_stepped = True
        self.slider = basics.slider(name, tooltip)
        self.box = basics.number_box(f"{name}.value", tooltip, 0.0, "", "")
        width = self.box.fontMetrics().horizontalAdvance(_WIDEST_READING)
        self.box.setFixedWidth(width + _ARROWS_PIXELS)
        self.widget = basics.row(self.slider, self.box)
        self.slider.valueChanged.connect(lambda stop: self._take(self._stops[stop]))
        self.box.valueChanged.connect(self._on_typed)

    @property
    def index(self) -> int:
        """The number of the stop that is nearest to the value."""
        return int(self.slider.value)

    def offer(
        self,
        stops: Sequence[float],
        value: float,
        *,
        unit: str = "",
        limits: tuple[float, float] | None = None,
        zero_text: str = "",
    ) -> None:
        """Any value within `limits` may be typed. Without them, it goes to the nearest stop."""
        self._stops, self._is_stepped = stops, limits is None
        low, high = limits or (min(stops), max(stops))
        finest = min((abs(stop) for stop in stops if stop), default=1.0)
        is_whole = all(isinstance(stop, int) for stop in stops)
        with silenced(self.slider, self.box):
            self.slider.maximum = len(stops) - 1
            self.box.decimals = 0 if is_whole else max(2 - math.floor(math.log10(finest)), 1)
            self.box.setRange(float(low), float(high))
            self.box.suffix = f" {unit}" if unit else ""
            self.box.specialValueText = zero_text if low == 0 else ""
        self._show(value)

    def _nearest(self, value: float) -> int:
        return min(range(len(self._stops)), key=lambda stop: abs(self._stops[stop] - value))

    def _show(self, value: float) -> None:
        self.value, stop = value, self._nearest(value)
        gaps = [
            abs(other - self._stops[stop]) for other in self._stops[max(stop - 1, 0) : stop + 2]
        ]
        with silenced(self.slider, self.box):
            self.slider.value, self.box.value = stop, float(value)
            self.box.singleStep = float(max(gaps))

    def _on_typed(self, value: float) -> None:
        value = value if self.box.decimals else round(value)
        self._take(self._stops[self._nearest(value)] if self._is_stepped else value)

    def _take(self, value: float) -> None:
        self._show(value)
        self._on_change()
