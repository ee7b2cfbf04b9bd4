"""Small text files, in whichever encoding an editor or a spreadsheet saved them."""

import json
from pathlib import Path

from qsmkit.core.base.errors import unreadable


def read_start(path: Path, largest_bytes: int) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(largest_bytes)
    except OSError as error:
        raise unreadable(path, error) from error


def read_text(path: Path, largest_bytes: int) -> str:
    content = read_start(path, largest_bytes)
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:  # Excel's plain CSV, in western Europe and the Americas.
        return content.decode("cp1252", errors="replace")
