"""Ready-made controls. Each has an object name, by which tests and scripts find it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import ctk
import qt
import slicer
from slicer.i18n import tr as _

from qsmkit.core.base.notices import without_flags

Widget = Any

TIGHT_PIXELS = 3
WHOLE_ROWS = qt.QAbstractItemView.SelectRows
_KNOWN_NODE = "knownNodeID"
_LEAST_SELECTOR_PIXELS = 90
_TURNED_BY_WHEEL = ("QComboBox", "QAbstractSpinBox", "QSlider")


class _WheelGuard(qt.QObject):
    """Passes the wheel on to the panel, which it scrolls."""

    def eventFilter(self, _watched: Any, event: Any) -> bool:  # noqa: N802
        is_wheel = bool(event.type() == qt.QEvent.Wheel)
        if is_wheel:
            event.ignore()
        return is_wheel


@cache
def _wheel_guard() -> _WheelGuard:
    return _WheelGuard(None)


def _guard_from_wheel(widget: Widget) -> None:
    if any(map(widget.inherits, _TURNED_BY_WHEEL)):
        widget.focusPolicy = qt.Qt.StrongFocus
        widget.installEventFilter(_wheel_guard())
    else:
        for child in widget.children():
            _guard_from_wheel(child)


def named(widget: Widget, name: str, tooltip: str = "") -> Widget:
    """Every control passes through here, so this is also where the wheel is kept from it."""
    _guard_from_wheel(widget)
    widget.objectName = name
    # Markup makes Qt wrap the text. Tooltips hold our own words only, never a user's.
    widget.toolTip = f"<p>{tooltip}</p>" if tooltip else ""
    return widget


def button(text: str, name: str, tooltip: str, on_click: Callable[[], object]) -> Widget:
    widget = named(qt.QPushButton(text), name, tooltip)
    widget.clicked.connect(lambda: on_click())
    return widget


def main_button(text: str, tooltip: str, on_click: Callable[[], object]) -> Widget:
    """The one button that does a panel's job. It is named "run"."""
    widget = button(text, "run", tooltip, on_click)
    font = qt.QFont(widget.font)
    font.setBold(True)
    widget.font = font
    widget.setMinimumHeight(32)
    return widget


def example_button(on_click: Callable[[], object]) -> Widget:
    tooltip = _("Simulate a head whose truth is known, and choose it. Nothing is downloaded.")

    def load() -> None:
        text, widget.text = widget.text, _("Simulating...")
        widget.repaint()  # The event loop stands still for a second or two.
        try:
            on_click()
        finally:
            widget.text = text

    widget = button(_("Load example"), "loadExample", tooltip, load)
    widget.setFixedWidth(widget.sizeHint.width())
    return widget


class _WrappingLabel(qt.QLabel):
    """Slicer's panel may grant only the least height, so that must hold every line."""

    def minimumSizeHint(self) -> Any:  # noqa: N802
        return qt.QSize(1, max(self.heightForWidth(self.width), 0))

    def resizeEvent(self, event: Any) -> None:  # noqa: N802
        if event.size().width() != event.oldSize().width():
            self.updateGeometry()


def text_label(name: str) -> Widget:
    """A wrapping label that shows its text literally, whatever a volume is called."""
    label = named(_WrappingLabel(), name)
    label.textFormat = qt.Qt.PlainText
    label.wordWrap = True
    label.textInteractionFlags = qt.Qt.TextSelectableByMouse
    # Otherwise one long path or name would widen the whole panel.
    label.setMinimumWidth(1)
    return label


def show_message(label: Widget, text: str, *, is_error: bool = False) -> None:
    """For all that the library says, since that may name flags of the command line."""
    label.text = without_flags(text)
    label.visible = bool(text)
    label.styleSheet = "color: #d9342b; font-weight: bold" if is_error else ""


def show_progress(bar: Widget, fraction: float, stage: str) -> None:
    bar.format = f"{stage}: %p%" if fraction else stage
    bar.value = round(100 * fraction)


def section(
    title: str, parent_layout: Any, *, collapsed: bool = False, name: str = ""
) -> tuple[Widget, Any]:
    """A collapsible section, and the form layout inside it. A translated one needs a `name`."""
    box = named(ctk.ctkCollapsibleButton(), name or title)
    box.text = title
    parent_layout.addWidget(box)
    layout = qt.QFormLayout(box)
    box.collapsed = collapsed
    return box, layout


def form(parent_layout: Any) -> tuple[Widget, Any]:
    """Like a section, but always open and without a heading."""
    box = qt.QWidget()
    layout = qt.QFormLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(TIGHT_PIXELS)
    parent_layout.addWidget(box)
    return box, layout


def show_warnings(label: Widget, lines: Sequence[str]) -> None:
    show_message(label, "\n".join(lines))
    label.styleSheet = "background: #ffe9a8; color: black; padding: 2px"


def descendants(widget: Widget) -> Iterator[Widget]:
    for child in widget.children():
        yield child
        yield from descendants(child)


def few_lines(label: Widget, least: int, most: int = 0) -> Widget:
    """A label in a room whose height depends on the panel's and not on the text, which scrolls."""
    label.alignment = qt.Qt.AlignTop
    area, line = scrolling(label, f"{label.objectName}Area"), label.fontMetrics().lineSpacing()
    area.setMinimumHeight(least * line + 2)
    area.setMaximumHeight((most or least) * line + 2)
    return area


def row(*widgets: Widget) -> Widget:
    return _holder(qt.QHBoxLayout, widgets)


def column(*widgets: Widget) -> Widget:
    return _holder(qt.QVBoxLayout, widgets)


def scrolling(content: Widget, name: str) -> Widget:
    """An area that takes whatever room it is given, and scrolls its content in that."""
    area = named(qt.QScrollArea(), name)
    area.widgetResizable, area.frameShape = True, qt.QFrame.NoFrame
    area.setSizePolicy(qt.QSizePolicy.Ignored, qt.QSizePolicy.Ignored)
    area.setWidget(content)
    return area


def _holder(layout_class: Any, widgets: Sequence[Widget]) -> Widget:
    holder = qt.QWidget()
    layout = layout_class(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


def node_selector(name: str, tooltip: str, classes: Sequence[str], none_text: str) -> Widget:
    selector = named(slicer.qMRMLNodeComboBox(), name, tooltip)
    selector.nodeTypes = list(classes)
    selector.showChildNodeTypes = False
    selector.addEnabled = False
    selector.removeEnabled = False
    selector.noneEnabled = True
    selector.noneDisplay = none_text
    selector.setMinimumWidth(_LEAST_SELECTOR_PIXELS)  # Or a long name would widen the panel.
    selector.setMRMLScene(slicer.mrmlScene)
    return selector


def select(selector: Widget, node: Any) -> None:
    with silenced(selector):
        selector.setCurrentNodeID("" if node is None else node.GetID())
    selector.setProperty(_KNOWN_NODE, selector.currentNodeID)


def when_chosen(selector: Widget, react: Callable[[], object]) -> None:
    """Slicer's signal also comes when the node only moves in the list, or in 5.12 is renamed."""

    def compare(node_id: str) -> None:
        if node_id != selector.property(_KNOWN_NODE):
            selector.setProperty(_KNOWN_NODE, node_id)
            react()

    selector.setProperty(_KNOWN_NODE, selector.currentNodeID)
    selector.currentNodeIDChanged.connect(compare)


def line_edit(name: str, tooltip: str, placeholder: str, on_edited: Callable[[], object]) -> Widget:
    """`on_edited` is called once the user has finished a change."""
    edit = named(qt.QLineEdit(), name, tooltip)
    edit.placeholderText = placeholder

    def finished() -> None:
        if edit.modified:
            edit.modified = False
            on_edited()

    edit.editingFinished.connect(finished)
    return edit


def table(name: str, tooltip: str) -> Widget:
    widget = named(qt.QTableWidget(), name, tooltip)
    widget.editTriggers = qt.QAbstractItemView.NoEditTriggers
    widget.verticalHeader().visible = False
    widget.verticalHeader().defaultSectionSize = widget.fontMetrics().height() + 10
    widget.horizontalHeader().stretchLastSection = True
    return widget


def fill(
    widget: Widget, headings: Sequence[str], rows: Sequence[Sequence[str]], most: int = 8
) -> None:
    """Show text in a table, which is made as tall as its first `most` rows."""
    widget.setColumnCount(len(headings))
    widget.setHorizontalHeaderLabels(list(headings))
    widget.setRowCount(len(rows))
    for index, cells in enumerate(rows):
        for position, text in enumerate(cells):
            widget.setItem(index, position, qt.QTableWidgetItem(text))
    widget.resizeColumnsToContents()
    widget.setFixedHeight(
        widget.verticalHeader().defaultSectionSize * (min(len(rows), most) + 2) - 10
    )


def fix_rows(widget: Widget, least: int, most: int) -> None:
    """Make a table's height, in rows, depend on the panel's and not on what it holds."""
    widget.verticalHeader().minimumSectionSize = line = widget.fontMetrics().height() + 3
    widget.verticalHeader().defaultSectionSize = line
    widget.horizontalHeader().setFixedHeight(line + 2)
    widget.setSizePolicy(qt.QSizePolicy.Ignored, qt.QSizePolicy.Ignored)
    widget.setMinimumHeight((least + 2) * line)  # With the headings and a scroll bar.
    widget.setMaximumHeight((most + 2) * line)


def slider(name: str, tooltip: str) -> Widget:
    widget = named(qt.QSlider(), name, tooltip)
    widget.orientation = qt.Qt.Horizontal
    widget.pageStep = 1
    return widget


def choice_box(name: str, tooltip: str, items: Sequence[str] = ()) -> Widget:
    """It stays narrow, however long its items are."""
    box = named(qt.QComboBox(), name, tooltip)
    box.sizeAdjustPolicy = qt.QComboBox.AdjustToMinimumContentsLengthWithIcon
    box.minimumContentsLength = 8
    box.addItems(list(items))
    return box


def number_box(name: str, tooltip: str, maximum: float, suffix: str, zero_text: str) -> Widget:
    """A number that may be left out, by leaving it at zero."""
    box = named(qt.QDoubleSpinBox(), name, tooltip)
    box.setRange(0.0, maximum)
    box.suffix = suffix
    box.specialValueText = zero_text
    box.keyboardTracking = False
    return box


def single_shot_timer(milliseconds: int, on_timeout: Callable[[], object]) -> Any:
    timer = qt.QTimer()
    timer.setSingleShot(True)
    timer.setInterval(milliseconds)
    timer.timeout.connect(on_timeout)
    return timer


@contextmanager
def silenced(*widgets: Widget) -> Iterator[None]:
    """Set values without their signals."""
    were_blocked = [widget.blockSignals(True) for widget in widgets]
    try:
        yield
    finally:
        for widget, was_blocked in zip(widgets, were_blocked, strict=True):
            widget.blockSignals(was_blocked)
