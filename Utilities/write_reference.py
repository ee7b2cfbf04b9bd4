"""Writes docs/parameters.md from the parameter records."""

from pathlib import Path

from qsmkit import BandSettings, SourceSettings
from qsmkit.cli.options import option_name
from qsmkit.core.parameters import Record
from qsmkit.pipeline.streaks import inversion_methods

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"
_INTRODUCTION = """# Parameters

`make docs` writes this page from the declarations in the code. In Python, an option such as
`--max-iterations` is the keyword `max_iterations`.
"""


def page() -> str:
    parts = [_INTRODUCTION, "## Bands\n", _table(BandSettings)]
    parts += ["## Source finder\n", _table(SourceSettings), "## Inversion\n"]
    for method in inversion_methods().values():
        parts += [f"### `{method.name}`\n\n{method.summary}\n", _table(method.settings)]
    return "\n".join(parts)


def _table(record: type[Record]) -> str:
    lines = ["| Option | In the panel | Default | Allowed | Meaning |", "|---|---|---|---|---|"]
    for name, declared in record.parameters().items():
        meaning = declared.help.replace("|", "\\|")
        cells = f"`{option_name(name)}`", declared.label, declared.default_text, declared.allowed
        lines.append(f"| {' | '.join(cells)} | {meaning} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
