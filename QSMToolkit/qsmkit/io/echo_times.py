"""Echo times as people type them."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Sequence

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note

_LABEL = re.compile(r"^\s*(?:tes?|echo[ _]?times?)\s*[=:]")
_TIME = re.compile(r"(\+?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)?(ms|msec|s|sec)?")
_DECIMAL_COMMA = re.compile(r"\d+,\d+[a-z]*")
SAME_TIME_SECONDS = 6e-6  # Some headers round to 0.01 ms.
_ROUNDED_SHARE, _ROUNDED_SECONDS = 0.02, 5.1e-5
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


def compare_echo_times(typed: Sequence[float], stated: Sequence[float]) -> tuple[str, ...]:
    """A warning if typed times contradict the headers', and a note if they only round them.

    The spacings are compared too, since they scale the field. Headers that give several echoes
    one time say nothing to contradict.
    """
    typed, stated = sorted(typed), sorted(stated)
    if not typed or len(typed) != len(stated):
        return ()
    times = list(zip(typed, stated, strict=True))
    if all(abs(own - other) <= SAME_TIME_SECONDS for own, other in times):
        return ()
    gaps = [(b - a, d - c) for (a, c), (b, d) in itertools.pairwise(times)]
    is_rounded = all(
        abs(own - other) <= max(_ROUNDED_SHARE * other, ends * _ROUNDED_SECONDS)
        for ends, pairs in ((1, times), (2, gaps))
        for own, other in pairs
    )
    headers = f"the headers' {describe_echo_times(stated)}"
    if is_rounded or any(gap <= SAME_TIME_SECONDS for _, gap in gaps):
        return (Note(f"The typed echo times replace {headers}."),)
    return (
        f"The typed echo times ({describe_echo_times(typed)}) contradict {headers}, and are used. "
        "If the headers are right, all values are wrongly scaled.",
    )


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
