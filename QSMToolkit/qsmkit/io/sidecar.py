"""The JSON record written beside results. It names no input, since paths can name patients."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qsmkit._version import __version__
from qsmkit.core.base.errors import InputError

FORMAT = "qsmkit-record"
FORMAT_VERSION = 1


def write_record(
    path: Path, content: Mapping[str, Any], kind: str = FORMAT, version: int = FORMAT_VERSION
) -> None:
    path.write_text(record_text(content, kind, version), encoding="utf-8")


def record_text(content: Mapping[str, Any], kind: str, version: int) -> str:
    header = {"Format": kind, "FormatVersion": version, "SoftwareVersion": __version__}
    return json.dumps(header | dict(content), indent=2) + "\n"


def own_record(path: Path) -> dict[str, Any]:
    """The file's entries, or none if it is absent or qsmkit did not write it."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        record: dict[str, Any] = json.loads(path.read_bytes())
        if record["Format"].startswith("qsmkit-"):
            return record
    return {}


def protect_foreign_record(path: Path, kind: str = FORMAT) -> None:
    """Refuse to replace a JSON file that another program wrote, such as a scanner's sidecar."""
    if path.is_file() and own_record(path).get("Format") != kind:
        raise InputError(
            path,
            "the result's record would overwrite this file, which qsmkit did not write",
            "Choose another folder (--out), or move the file",
        )
