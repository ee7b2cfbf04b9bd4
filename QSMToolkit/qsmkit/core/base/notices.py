"""Notices are sentences for the user. Each is a warning, unless it is marked as a `Note`."""

from collections.abc import Iterable


class Note(str):
    """A notice that records what was done, and casts no doubt on the result."""


def notes_among(notices: Iterable[str]) -> list[str]:
    return [notice for notice in notices if isinstance(notice, Note)]


def warnings_among(notices: Iterable[str]) -> list[str]:
    return [notice for notice in notices if not isinstance(notice, Note)]
