"""Notices are sentences for the user. Each is a warning, unless it is marked as a `Note`."""

import re
from collections.abc import Iterable

_FLAGS = re.compile(r" \(--[a-z][^()]*\)")


class Note(str):
    """A notice that records what was done, and casts no doubt on the result."""


def notes_among(notices: Iterable[str]) -> list[str]:
    return [notice for notice in notices if isinstance(notice, Note)]


def warnings_among(notices: Iterable[str]) -> list[str]:
    return [notice for notice in notices if not isinstance(notice, Note)]


def without_flags(message: str) -> str:
    """A notice or an error for a panel. Each names its flags in brackets, like "B0 (--b0)"."""
    return _FLAGS.sub("", message)
