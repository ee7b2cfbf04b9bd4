"""Writes docs/researcher/parameters.md from the parameter records."""

from pathlib import Path

from qsmkit import BandSettings, SourceSettings
from qsmkit.cli.options import option_name
from qsmkit.cli.scans import option_prefix
from qsmkit.core.base.parameters import Record
from qsmkit.steps import MAPS, STEPS, TABLES
from qsmkit.sti.spread import DEFAULT_METHOD, tensor_methods
from qsmkit.sti.tracking import TrackingSettings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "researcher" / "parameters.md"
_INTRODUCTION = """# Parameters

This page lists every setting of every method, for when the defaults do not suit your scan.
[How a map is made](methods/steps.md) says what each step is for.

A step's options are written as `qsmkit run` takes them, and `--STEP-method` chooses its method.
`qsmkit invert` takes the inversion's options without their prefix, and so does Python. For example,
`--inversion-max-iterations` becomes `--max-iterations` and `max_iterations`. The first two tables
belong to `qsmkit bands`.

<!-- `make docs` writes this page from the declarations in the code. -->
"""


def page() -> str:
    parts = [_INTRODUCTION, "## Bands\n", _table(BandSettings)]
    parts += ["## Source finder\n", _table(SourceSettings)]
    for step in STEPS.values():
        parts.append(f"## {step.title} (`{step.name}`)\n")
        for method in step.methods().values():
            default = " (default)" if method.name == step.default else ""
            parts.append(f"### `{method.name}`{default}\n\n{method.summary}\n")
            if method.settings.parameters():
                parts.append(_table(method.settings, option_prefix(step)))
    parts.append("## Tensors (`qsmkit sti`)\n")
    for method in tensor_methods().values():
        default = " (default)" if method.name == DEFAULT_METHOD else ""
        parts += [f"### `{method.name}`{default}\n\n{method.summary}\n", _table(method.settings)]
    parts += ["### Fibres\n", _table(TrackingSettings)]
    return "\n".join([*parts, "## Outputs\n", _outputs()])


def _outputs() -> str:
    lines = ["| Name for `--outputs` | File | Holds | Unit |", "|---|---|---|---|"]
    for name, output in MAPS.items():
        if output.is_saved:
            lines.append(f"| `{name}` | `{name}.nii.gz` | {output.title} | {output.unit} |")
    lines += [f"| `{name}` | `{name}.csv` | {table.title} | |" for name, table in TABLES.items()]
    return (
        "\n".join([*lines, "| `report` | `report.html` | The report | |"]).replace("*", "\\*")
        + "\n"
    )


def _table(record: type[Record], prefix: str = "") -> str:
    lines = ["| Option | In the panel | Default | Allowed | Meaning |", "|---|---|---|---|---|"]
    for name, declared in record.parameters().items():
        meaning = declared.help.replace("|", "\\|")
        cells = (
            f"`{option_name(prefix + name)}`",
            declared.label,
            declared.default_text,
            declared.allowed,
        )
        lines.append(f"| {' | '.join(cells)} | {meaning} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
