"""Promises about the Python package that need no install."""

import subprocess
import sys
from pathlib import Path

import numba
import yaml

import check_install
import qsmkit
from qsmkit.core.machine.compiling import compiled

ROOT = Path(__file__).parents[1]


def test_the_help_imports_nothing_but_the_standard_library():
    script = """
import atexit, runpy, sys
before = set(sys.modules)
atexit.register(lambda: print(*set(sys.modules) - before, file=sys.stderr))
runpy.run_module("qsmkit", run_name="__main__")
"""
    ended = subprocess.run([sys.executable, "-c", script, "--help"], capture_output=True, text=True)
    assert "batch" in ended.stdout
    loaded = {name.split(".")[0] for name in ended.stderr.split()}
    assert loaded - sys.stdlib_module_names == {"qsmkit"}


def test_an_install_is_checked_for_entry_files_packages_and_their_data():
    expected = {"QSMToolkit.py", "qsmkit/py.typed", "qsmkit_standalone/window.py"}
    assert check_install.source_files() > expected


def test_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError

    def double(value):
        return 2 * value

    with monkeypatch.context() as patch:
        patch.setattr(numba.core.caching.tempfile, "TemporaryFile", refuse)
        kernel = compiled()(double)
    assert (kernel(2), kernel.stats.cache_path) == (4, None)


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == qsmkit.__version__
