"""A panel shows what the library says, so the library names flags only where they can be cut."""

import ast
import re
from pathlib import Path

from qsmkit.core.base.methods import methods_in
from qsmkit.core.base.notices import without_flags

ROOT = Path(__file__).parents[1]
# What only a command runs, and the arguments that the installer gives to pip.
NO_PANEL = (
    "qsmkit/cli/",
    "pipeline/inputs.py",
    "pipeline/finished.py",
    "saving/measurements.py",
    "qsmkit/cohort/",
    "qsmkit/training/",
    "QSMToolkitLib/install/",
)
FLAG = re.compile(r"(?<![\w-])--[a-z{]")


def texts(node):
    """Each string but a docstring, with {} for the values in it."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            part.value if isinstance(part, ast.Constant) else "{}" for part in node.values
        )
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def test_no_sentence_that_can_reach_a_panel_keeps_a_flag():
    paths = [p for p in ROOT.glob("[DMQ]*/**/*.py") if not any(n in p.as_posix() for n in NO_PANEL)]
    flagged = [
        (path.name, text)
        for path in [*paths, *ROOT.glob("STIModule/**/*.py")]
        for text in texts(ast.parse(path.read_bytes()))
        if FLAG.search(text) and " " in text
    ]
    assert len(flagged) > 10
    assert [one for one in flagged if FLAG.search(without_flags(one[1]))] == []


def test_only_brackets_of_flags_are_cut():
    message = "a--b (2).nii: no times (ms). Give both (--te and --b0), or a unit (--units)."
    assert without_flags(message) == "a--b (2).nii: no times (ms). Give both, or a unit."


def test_every_method_has_a_title_of_its_own():
    for folder in ROOT.glob("QSMToolkit/qsmkit/*/methods"):
        titles = [one.title for one in methods_in(f"qsmkit.{folder.parent.name}.methods").values()]
        assert all(titles), folder
        assert len(set(titles)) == len(titles)
