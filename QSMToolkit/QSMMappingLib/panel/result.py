"""The verdict, the switch between the result's maps, and the way back from a trial."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from qsmkit.report.sections import NO_VALUE_COLOUR
from qsmkit.steps import MAPS
from QSMMappingLib.scene.logic import MappingLogic
from QSMMappingLib.scene.showing import Showing
from QSMToolkitLib.widgets import basics
from QSMToolkitLib.widgets.basics import button, row, silenced
from QSMToolkitLib.widgets.colour_key import ColourKey

_FINE, _DOUBTFUL, _APART = "#cdeed6", "#ffe0a3", "#d5e4f7"
_VERDICT_LINES = (3, 8)


class ResultSection:
    """Its parts keep their room whatever they say, so that nothing below them moves."""

    def __init__(
        self,
        layout: Any,
        logic: MappingLogic,
        showing: Showing,
        *,
        on_review: Callable[[], object],
        on_adopt: Callable[[], object],
        on_back: Callable[[], object],
    ) -> None:
        self._logic, self._showing = logic, showing
        self._names: list[str] = []
        self._verdict = basics.text_label("verdict")
        self._maps = basics.choice_box("shownMap", _("Which of the result's maps the views show."))
        self._review = button(
            _("Review spots"),
            "inspect",
            _("See what causes each streak in the Dipole-let Viewer, and choose what to ignore."),
            on_review,
        )
        self._adopt = button(
            _("Use as result"),
            "useAsResult",
            _("Make the trial on view the map that is measured, reported and saved."),
            on_adopt,
        )
        self._back = button(_("Back to the result"), "showResult", "", on_back)
        self._key = ColourKey("resultKey")
        self._key.widget.wordWrap = False
        self._switch = row(self._maps, self._key.widget, self._review)
        self._switch.layout().setStretch(0, 1)
        self._choices = row(self._adopt, self._back)
        layout.addWidget(basics.few_lines(self._verdict, *_VERDICT_LINES), 10)
        layout.addWidget(self._switch)
        layout.addWidget(self._choices)
        self._maps.activated.connect(lambda index: showing.show(self._names[index]))

    def refresh(self, *, editable: bool) -> None:
        result, shown = self._logic.result, self._showing.shown
        is_apart = result is not None and not shown
        self._switch.visible, self._choices.visible = not is_apart, is_apart
        self._switch.enabled = result is not None
        self._adopt.enabled = editable and self._showing.trial is not None
        self._back.enabled = self._review.enabled = editable
        names = [name for name in MAPS if result and result.node(name)]
        names.sort(key=lambda name: (name != "chi", not MAPS[name].main))
        with silenced(self._maps):
            if names != self._names:
                self._names = names
                self._maps.clear()
                self._maps.addItems([MAPS[name].title for name in names])
            self._maps.currentIndex = names.index(shown) if shown else -1
        outlined = list(self._showing.outlined().values())
        key = [(_("No value"), tuple(np.divide(NO_VALUE_COLOUR, 255)))]
        key = key * bool(shown and MAPS[shown].is_zero_only_outside)
        self._key.show(outlined if len(outlined) == 1 else key)
        self._say(*self._judgement(is_apart=is_apart))

    def _judgement(self, *, is_apart: bool) -> tuple[str, str]:
        if (result := self._logic.result) is None:
            is_chosen = self._logic.inputs.source.is_given()
            return _("This scan has no map yet.") * is_chosen, ""
        if is_apart and self._showing.trial is not None:
            return _("The views show a trial. To measure or save it, use it as the result."), _APART
        if is_apart:
            return _("The views do not show this scan's result."), _APART
        verdict, lines = result.summary.verdict, []
        if self._logic.is_outdated:
            lines.append(_("This map was made before your last change. Press Create map."))
        colour = _DOUBTFUL if verdict.warnings or lines else _FINE
        return "\n".join([*lines, verdict.summary, *(f"• {w}" for w in verdict.warnings)]), colour

    def _say(self, text: str, colour: str) -> None:
        basics.show_message(self._verdict, text)
        self._verdict.styleSheet = f"background: {colour}; color: black; padding: 1px" * bool(
            colour
        )
