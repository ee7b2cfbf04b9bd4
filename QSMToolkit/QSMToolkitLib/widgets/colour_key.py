"""A line that says what the colours in the views mean."""

from __future__ import annotations

import html
from collections.abc import Sequence

import qt

from QSMToolkitLib.scene.display import Colour
from QSMToolkitLib.widgets.basics import text_label


class ColourKey:
    def __init__(self, name: str) -> None:
        self.widget = text_label(name)
        self.widget.textFormat = qt.Qt.RichText

    def show(self, entries: Sequence[tuple[str, Colour]], remark: str = "") -> None:
        """Each entry is a meaning, with its red, green and blue from 0 to 1."""
        parts = [f"{_swatch(colour)}&nbsp;{html.escape(meaning)}" for meaning, colour in entries]
        self.widget.text = " &nbsp; ".join(filter(None, [*parts, html.escape(remark)]))


def _swatch(colour: Colour) -> str:
    code = "".join(f"{round(255 * channel):02x}" for channel in colour)
    return f'<span style="background-color: #{code}">{"&nbsp;" * 4}</span>'
