"""MkDocs calls this to fill in the Python reference, in the order of the table of public names."""

import re
from pathlib import Path
from typing import Any

_MARK = "<!-- public names -->"
_TABLE = Path(__file__).resolve().parents[1] / "docs" / "researcher" / "python.md"


def public_names() -> dict[str, list[str]]:
    """By job. A test holds the table to `qsmkit.__all__`."""
    section = _TABLE.read_text(encoding="utf-8").split("## Public names")[1].split("\n## ")[0]
    rows = re.findall(r"^\| (.+?) \|(.*`.*)$", section, re.MULTILINE)
    return {job: re.findall(r"`(\w+)`", cells) for job, cells in rows}


def on_page_markdown(markdown: str, **_: Any) -> str:
    blocks = []
    for job, names in public_names().items():
        blocks += [f"## {job}", *(f"::: qsmkit.{name}" for name in names)]
    return markdown.replace(_MARK, "\n\n".join(blocks))
