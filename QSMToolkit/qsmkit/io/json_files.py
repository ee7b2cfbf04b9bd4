"""Reading JSON as people and their editors save it."""

import contextlib
import json
import re
from pathlib import Path
from typing import Any

from qsmkit.core.base.errors import InputError
from qsmkit.io.text_files import read_start

_LARGEST_BYTES = 10_000_000
# Strings are matched too, so that nothing inside them is removed.
_STRING = r'("(?:\\.|[^"\\])*")'
_COMMENT = re.compile(_STRING + r"|//[^\n]*|/\*.*?\*/", re.DOTALL)
_LAST_COMMA = re.compile(_STRING + r"|,(?=\s*[}\]])")


def read_json(path: Path, remedy: str) -> dict[str, Any]:
    """The JSON object in a file of any usual encoding, with comments and last commas allowed."""
    content = read_start(path, _LARGEST_BYTES)
    try:
        values = _parse_bytes(content)
    except json.JSONDecodeError as error:
        cause = f"it is not valid JSON ({error.msg}, line {error.lineno})"
        raise InputError(path, cause, remedy) from error
    except (RecursionError, ValueError) as error:
        raise InputError(path, "it is not valid JSON", remedy) from error
    if not isinstance(values, dict):
        raise InputError(path, "it holds no JSON object with named entries", remedy)
    return values


def _parse_bytes(content: bytes) -> Any:
    try:
        return _parse_text(content.decode(json.detect_encoding(content)))
    except UnicodeDecodeError:
        pass
    # Only ASCII entries are used, so any code page that parses will do. In East Asian ones, the
    # second byte of a character can look like a backslash.
    for code_page in ("cp932", "gbk"):
        with contextlib.suppress(ValueError):
            return _parse_text(content.decode(code_page))
    return _parse_text(content.decode("latin-1"))


def _parse_text(text: str) -> Any:
    for laxity in (_COMMENT, _LAST_COMMA):
        text = laxity.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    return json.loads(text.strip("\ufeff\x00\x1a"), strict=False)
