"""Echo times as people type them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from qsmkit.core.errors import InputError
from qsmkit.core.notices import Note

_LABEL = re.compile(r"^\s*(?:tes?|echo[ _]?times?)\s*[=:]")
_TIME = re.compile(r"(\+?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)?(ms|msec|s|sec)?")
_DECIMAL_COMMA = re.compile(r"\d+,\d+[a-z]*")
_SHORTEST_SECONDS = 1e-5
_REMEDY = "Write the times like 4.5, 9, 13.5 ms"


def parse_echo_times(
    text: str | Sequence[str], source: object = "echo times"
) -> tuple[tuple[float, ...], tuple[str, ...]]:
    """The times in seconds, in the order written, and notices of what was assumed.

    A number without a unit takes the last unit written. With no unit at all, the times are in ms
    if any is 1 or more, and otherwise in seconds. `source` is what an error calls the text.
    """
    words, notices = _words(text if isinstance(text, str) else " ".join(text))
    numbers: list[float] = []
    units: dict[int, str] = {}
    for word in words:
        match = _TIME.fullmatch(word)
        if not match:
            raise InputError(source, f"{word[:20]!r} is not an echo time", _REMEDY)
        if match[1]:
            numbers.append(float(match[1]))
        if match[2]:
            units[len(numbers) - 1] = match[2]
    if not numbers:
        raise InputError(source, "no echo time is given", _REMEDY)

    if units:
        usual_unit = units[max(units)]
    elif max(numbers) >= 1:
        usual_unit = "ms"
        notices.append(Note("The echo times have no unit, and are taken as ms."))
    else:
        usual_unit = "s"
        notices.append(
            Note("The echo times have no unit and are below 1, so they are taken as seconds.")
        )
    seconds = tuple(
        round(number / 1000 if units.get(index, usual_unit).startswith("m") else number, 12)
        for index, number in enumerate(numbers)
    )
    for time in seconds:
        if not _SHORTEST_SECONDS <= time < 1:
            cause = f"{time * 1000:g} ms is not the echo time of a gradient-echo scan"
            raise InputError(source, cause, _REMEDY)
    return seconds, tuple(notices)


def describe_echo_times(seconds: Sequence[float]) -> str:
    return ", ".join(f"{time * 1000:g}" for time in seconds) + " ms"


def _words(text: str) -> tuple[list[str], list[str]]:
    """Split into times. Commas are decimal where something else separates the times."""
    text = _LABEL.sub("", unicodedata.normalize("NFKC", text).lower())
    pieces = [piece.strip(",") for piece in re.split(r"[\s;/\\\[\](){}\"'\ufeff]+", text)]
    with_comma = [piece for piece in pieces if "," in piece]
    if with_comma and "." not in text and all(map(_DECIMAL_COMMA.fullmatch, with_comma)):
        several = sum(piece[:1].isdigit() for piece in pieces) > 1
        if several or with_comma[0].startswith("0,"):
            words = [piece.replace(",", ".") for piece in pieces if piece]
            return words, [Note("Commas inside the echo times are taken as decimal commas.")]
        notices = [f"{with_comma[0]} is taken as two echo times, not as one decimal number."]
    else:
        notices = []
    return [word for piece in pieces for word in piece.split(",") if word], notices
