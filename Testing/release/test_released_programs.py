"""Programs and command lines that were written for release 440c77a keep working."""

import ast
import dataclasses
import functools
import importlib
import inspect
import json
import runpy
from pathlib import Path

import pytest

import qsmkit
from qsmkit.cli import main
from qsmkit.sti.spread import tensor_methods
from support.release import INTERFACE

SCRIPT = Path(__file__).with_name("released_script.py")


def as_stored(value):
    return json.loads(json.dumps(value))


def test_a_script_that_uses_every_public_name_runs(tmp_path, monkeypatch):
    nodes = ast.walk(ast.parse(SCRIPT.read_bytes()))
    assert {node.attr for node in nodes if isinstance(node, ast.Attribute)} >= {*INTERFACE["Names"]}
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(SCRIPT))


def test_every_name_field_and_attribute_is_still_there():
    assert set(qsmkit.__all__) >= set(INTERFACE["Names"])
    fields = {
        name: [field.name for field in dataclasses.fields(getattr(qsmkit, name))]
        for name in INTERFACE["Fields"]
    }
    for name, old in INTERFACE["Fields"].items():
        assert set(fields[name]) >= set(old), name
    for name, old in INTERFACE["Attributes"].items():
        assert {*dir(getattr(qsmkit, name)), *fields.get(name, ())} >= set(old), name


@pytest.mark.parametrize("name", INTERFACE["Calls"])
def test_each_call_that_fitted_still_fits_and_means_the_same(name):
    signature = inspect.signature(functools.reduce(getattr, name.split("."), qsmkit))
    old = [(word, kind, default) for word, kind, *default in INTERFACE["Calls"][name]]
    named = [entry for entry in old if not entry[1].startswith("VAR_")]
    others = {"any_other": 1} if any(kind == "VAR_KEYWORD" for _, kind, _ in old) else {}
    for given in (named, [entry for entry in named if not entry[2]]):
        for by_position in (("POSITIONAL_ONLY",), ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")):
            # Each argument is its own name, which shows where it arrives.
            ordered = [word for word, kind, _ in given if kind in by_position]
            keywords = {word: word for word, kind, _ in given if kind not in by_position}
            arrived = signature.bind(*ordered, **keywords, **others).arguments
            assert all(arrived[word] == word for word, kind, _ in given if "KEYWORD" in kind)
    for word, _, default in named:
        if default and default != ["…"]:
            assert as_stored([signature.parameters[word].default]) == default, word


@pytest.mark.parametrize("step", INTERFACE["Methods"])
def test_every_method_takes_the_parameters_that_it_took(step):
    for method, parameters in INTERFACE["Methods"][step].items():
        if step == "tensor":
            settings = tensor_methods()[method].settings.from_dict(parameters)
        else:
            settings = qsmkit.RunSettings().choose(step, method, **parameters)[step].settings
        assert as_stored(settings.to_dict()).items() >= parameters.items()


@pytest.mark.parametrize("command", sorted({line.split()[0] for line in INTERFACE["Commands"]}))
def test_every_flag_and_choice_is_still_parsed(command, monkeypatch):
    parsed = []
    monkeypatch.setattr(importlib.import_module(f"qsmkit.cli.{command}"), "run", parsed.append)
    lines = [line.split() for line in INTERFACE["Commands"] if line.split()[0] == command]
    assert [main(words) for words in lines] == [0] * len(parsed)
