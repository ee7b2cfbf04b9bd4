"""Asking before results that were never saved are lost.

The standalone window asks when it or its scene is closed. The Slicer desktop then puts its own
question, since every result is a node that has not been saved.
"""

from __future__ import annotations

from collections.abc import Callable

from slicer.i18n import tr as _

from QSMToolkitLib.widgets.basics import Widget
from QSMToolkitLib.widgets.dialogs import confirm

Describe = Callable[[], str]
"""Names what would be lost, or gives an empty text."""

_members: list[Describe] = []


def join(describe: Describe) -> None:
    _members.append(describe)


def leave(describe: Describe) -> None:
    if describe in _members:
        _members.remove(describe)


def may_close(parent: Widget) -> bool:
    return may_discard(parent, *(describe() for describe in _members))


def may_discard(parent: Widget, *results: str) -> bool:
    """Ask, unless all the descriptions are empty."""
    if not any(results):
        return True
    listed = (f"• {result}" for result in results if result)
    question = "\n".join([_("These results have not been saved:"), "", *listed])
    return confirm(parent, question, _("Discard them"), "unsaved")
