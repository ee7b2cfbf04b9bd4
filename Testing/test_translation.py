"""Slicer's tools extract only literals, and its translators see the placeholders by name."""

import ast
import string
from pathlib import Path

ROOT = Path(__file__).parents[1]


def calls(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call)]


def is_translation(node):
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") == "_"


def test_translated_texts_are_literals_whose_placeholders_are_all_filled():
    count = 0
    for path in ROOT.glob("[DMQS]*/**/*.py"):
        found = calls(ast.parse(path.read_bytes()))
        filled = {
            call.func.value: {keyword.arg for keyword in call.keywords}
            for call in found
            if getattr(call.func, "attr", "") == "format"
        }
        for call in filter(is_translation, found):
            assert isinstance(call.args[0], ast.Constant), (path, call.lineno)
            names = {name for _, name, *_ in string.Formatter().parse(call.args[0].value) if name}
            assert names == filled.get(call, set()), (path, call.lineno)
            count += 1
    assert count > 200
