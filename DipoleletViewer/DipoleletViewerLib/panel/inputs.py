"""The choice of volumes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import qt
from slicer.i18n import tr as _

from DipoleletViewerLib.scene.state import SUSCEPTIBILITY, Inputs
from QSMToolkitLib.scene.nodes import LABEL_MAP, SCALAR_VOLUME
from QSMToolkitLib.widgets.basics import (
    example_button,
    form,
    named,
    node_selector,
    number_box,
    row,
    select,
    silenced,
    when_chosen,
)

_CONTENTS = {
    "ppm": _("Field in ppm"),
    "hz": _("Field in Hz"),
    "rad": _("Phase in radians"),
    SUSCEPTIBILITY: _("QSM map"),
}


class InputSection:
    """`accessories` are the inputs that are seldom needed, for the panel to tuck away."""

    def __init__(
        self,
        parent_layout: Any,
        on_change: Callable[[], object],
        on_example: Callable[[], object],
        show_bands: Any,
    ) -> None:
        _unused, layout = form(parent_layout)
        self._field = node_selector(
            "field",
            _("A local field (tissue phase) with its background removed, or a finished QSM map."),
            [SCALAR_VOLUME],
            _("Choose a volume"),
        )
        self._mask = node_selector(
            "mask",
            _("The brain. Without a mask, every voxel that is not zero counts."),
            [LABEL_MAP, SCALAR_VOLUME],
            _("No mask"),
        )
        self._magnitude = node_selector(
            "magnitude",
            _("Optional. It is shown under the bands, and makes dark, noisy voxels count less."),
            [SCALAR_VOLUME],
            _("No magnitude"),
        )
        self._content = named(qt.QComboBox(), "content", _("What the volume's numbers mean."))
        self._content.addItems(list(_CONTENTS.values()))
        self._field_strength = number_box(
            "fieldStrength",
            _("Field strength. Needed for Hz, radians and FANSI."),
            30,
            " T",
            _("B0"),
        )
        self._echo_time = number_box(
            "echoTime", _("Echo time. Needed for radians and FANSI."), 999, " ms", "TE"
        )
        layout.addRow(row(self._field, example_button(on_example)))
        layout.addRow(row(self._content, self._mask, show_bands))
        self.accessories = row(self._magnitude, self._field_strength, self._echo_time)

        self.selectors = (self._field, self._mask, self._magnitude)
        for selector in self.selectors:
            when_chosen(selector, on_change)
        signals = [self._field_strength.valueChanged, self._echo_time.valueChanged]
        for signal in (*signals, self._content.currentIndexChanged):
            signal.connect(lambda: on_change())

    def inputs(self) -> Inputs:
        return Inputs(
            field=self._field.currentNode(),
            mask=self._mask.currentNode(),
            magnitude=self._magnitude.currentNode(),
            content=list(_CONTENTS)[self._content.currentIndex],
            echo_time=self._echo_time.value / 1000,
            field_strength=self._field_strength.value,
        )

    def show(self, inputs: Inputs) -> None:
        with silenced(*self.selectors, self._content, self._field_strength, self._echo_time):
            chosen = (inputs.field, inputs.mask, inputs.magnitude)
            for selector, node in zip(self.selectors, chosen, strict=True):
                select(selector, node)
            self._content.currentIndex = list(_CONTENTS).index(inputs.content)
            self._field_strength.value = inputs.field_strength
            self._echo_time.value = inputs.echo_time * 1000
