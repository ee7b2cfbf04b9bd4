"""The manual says what the product does."""

import ast
import re
from pathlib import Path

import qsmkit

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def texts_in(path):
    nodes = ast.walk(ast.parse(path.read_bytes()))
    strings = [n for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]
    return "\n".join(node.value for node in strings)


def test_the_scripting_examples_run_and_do_what_they_say(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page("researcher/python.md"), re.DOTALL):
        exec(example, names)
    assert capsys.readouterr().out.endswith("Stopped.\nCheck the path\n")
    assert qsmkit.read_volume("chi.nii.gz").grid.matches(names["truth"].chi.grid)
    with_streaks, without = names["errors"]
    assert without < with_streaks


def test_the_scripting_page_lists_every_public_name():
    listed = re.findall(
        r"`(\w+)`", page("researcher/python.md").split("## Public names")[1].split("##")[0]
    )
    assert set(listed) == set(qsmkit.__all__) - {"__version__"}


def test_every_message_on_the_page_of_errors_exists():
    sources = [texts_in(path) for path in ROOT.glob("[DMQS]*/**/*.py")]
    cells = re.findall(r"^\| (`.*?`) \|", page("errors.md"), re.MULTILINE)
    messages = [message for cell in cells for message in re.findall("`(.*?)`", cell)]
    assert len(messages) > 50
    for message in messages:
        parts = [part.strip() for part in message.split("…")]
        assert any(all(part in source for part in parts) for source in sources), message
