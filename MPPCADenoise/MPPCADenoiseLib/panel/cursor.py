"""The plots at the cursor."""

from __future__ import annotations

from typing import Any

import numpy as np
from slicer.i18n import tr as _

from MPPCADenoiseLib.scene.logic import DenoiseLogic
from MPPCADenoiseLib.scene.probe import Probe, probe
from QSMToolkitLib.widgets.basics import section, single_shot_timer, text_label
from QSMToolkitLib.widgets.plots import BLUE, GREY, ORANGE, Plot, Series


class CursorSection:
    def __init__(self, parent_layout: Any, logic: DenoiseLogic) -> None:
        self._logic = logic
        self.box, layout = section(
            _("At the cursor"), parent_layout, collapsed=True, name="At the cursor"
        )
        self._reading = text_label("reading")
        self.decay = Plot("decay", _("This voxel's signal over the echoes."))
        self.eigenvalues = Plot(
            "eigenvalues",
            _("Of the window around this voxel. Those above the edge are signal."),
            log_y=True,
        )
        for widget in (self._reading, self.decay.widget, self.eigenvalues.widget):
            layout.addRow(widget)
        self.timer = single_shot_timer(30, self._follow)

    def on_cursor_moved(self) -> None:
        if not self.timer.active:  # Restarting it would hold the plots back while the mouse moves.
            self.timer.start()

    def reset(self) -> None:
        """Start from where the slices meet."""
        crossing = self._logic.views.crossing()
        self._show(crossing and probe(self._logic, crossing))

    def _follow(self) -> None:
        position = self._logic.views.cursor() if self.box.visible else None
        if position is not None and (found := probe(self._logic, position)) is not None:
            self._show(found)

    def _show(self, found: Probe | None) -> None:
        if found is None:
            self._reading.text = _("After denoising, point at a voxel in any view.")
            self.decay.draw([], "", "")
            self.eigenvalues.draw([], "", "")
            return
        spectrum, rate = found.spectrum, found.r2star
        t2star = f", T2* {1000 / rate:.3g} ms" if rate >= 1 else ""
        self._reading.text = _(
            "R2* {rate:.3g} 1/s{t2star}, R² {r_squared:.3f}. Noise {sigma:.3g}, rank {rank}."
        ).format(
            rate=rate,
            t2star=t2star,
            r_squared=found.r_squared,
            sigma=spectrum.sigma,
            rank=spectrum.rank,
        )
        times, fine = 1000 * found.times, np.linspace(0, found.times[-1], 40)
        decay = [
            Series(times, found.before, _("Before"), GREY, joined=False, marker=4),
            Series(times, found.after, _("After"), BLUE, joined=False, marker=2),
            Series(1000 * fine, found.s0 * np.exp(-rate * fine), _("Fit"), ORANGE),
        ]
        self.decay.draw(decay, _("Echo time (ms)"), _("Magnitude"))
        count = len(spectrum.eigenvalues)
        eigenvalues = [
            Series(range(1, count + 1), spectrum.eigenvalues, marker=3),
            Series([1, count], [spectrum.edge] * 2, _("Marchenko-Pastur edge"), ORANGE),
        ]
        self.eigenvalues.draw(eigenvalues if count else [], _("Component"), _("Eigenvalue"))
