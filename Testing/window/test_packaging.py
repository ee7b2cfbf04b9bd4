"""The extension as CMake installs it, and as the Extensions Manager unpacks its archives."""

import ast
import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import slicer

import build_extension
import qsmkit
from qsmkit.sti.deep.network import WEIGHTS
from QSMToolkitLib import MODULES

ROOT = Path(__file__).parents[2]
SUPPORT = ROOT / "Testing" / "support"
pytestmark = pytest.mark.usefixtures("window")  # It says which system libraries are missing.


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def sources():
    """The modules' files by git's account, which neither way of packaging uses."""
    listing = ("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
    return {
        name: (ROOT / module / name).read_bytes()
        for module in MODULES
        for name in run(*listing, cwd=ROOT / module).split("\0")
        if name != "CMakeLists.txt" and (ROOT / module / name).is_file()
    }


def assert_is_complete_and_loads(extension, series, sources):
    folder = extension / f"lib/Slicer-{series}/qt-scripted-modules"
    installed = contents(folder)
    assert installed.keys() == sources.keys()
    assert [name for name in sources if installed[name] != sources[name]] == []
    assert WEIGHTS.relative_to(ROOT / "QSMToolkit").as_posix() in installed
    licence = extension / f"share/Slicer-{series}/qt-scripted-modules/QSMToolkit/LICENSE"
    assert licence.read_bytes() == (ROOT / "LICENSE").read_bytes()
    # Slicer takes every Python file at the top for a module.
    assert {path.stem for path in folder.glob("*.py")} == set(MODULES)

    # Without `site`, the checkout's editable install is out of reach.
    paths = (folder, ROOT / "Standalone", sysconfig.get_path("purelib"))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    probe = (sys.executable, "-S", SUPPORT / "load_modules.py")
    loaded = json.loads(run(*probe, env=environment, cwd=extension))
    assert tuple(loaded["modules"]) == MODULES
    assert all(all(about.values()) for about in loaded["modules"].values()), loaded["modules"]
    ours = {name.split("/")[0].removesuffix(".py") for name in sources} - {"Resources"}
    origins = {name: file for name, file in loaded["files"].items() if name.split(".")[0] in ours}
    assert ours <= origins.keys()
    assert all(Path(file).is_relative_to(folder) for file in origins.values())


def test_cmake_builds_installs_and_registers_every_module(tmp_path, sources):
    cmake, ctest, ninja = (
        shutil.which(tool, path=sysconfig.get_path("scripts"))
        for tool in ("cmake", "ctest", "ninja")
    )
    build, installed = tmp_path / "build tree", tmp_path / "installed"
    # Slicer's build asks for compilers, although nothing here is compiled.
    settings = {"COMPILER": Path(cmake).as_posix(), "COMPILER_ID_RUN": 1, "COMPILER_FORCED": 1}
    options = [
        f"-DCMAKE_{c}_{key}={value}" for c in ("C", "CXX") for key, value in settings.items()
    ]
    options += [f"-DSlicer_DIR={SUPPORT / 'slicer_build'}", f"-DCMAKE_MAKE_PROGRAM={ninja}"]
    run(cmake, "-S", ROOT, "-B", build, "-G", "Ninja", *options)
    run(cmake, "--build", build)
    run(cmake, "--install", build, "--prefix", installed, "--component", "RuntimeLibraries")
    tests = json.loads(run(ctest, "--test-dir", build, "--show-only=json-v1"))["tests"]
    assert {test["name"] for test in tests} == {
        name
        for module in MODULES
        for name in (f"py_{module}", f"py_nomainwindow_qSlicer{module}ModuleGenericTest")
    }
    shutil.rmtree(build)
    assert_is_complete_and_loads(installed, "5.12", sources)


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    build_extension.build(ROOT, folder, build_extension.REVISIONS, ahead=1)
    assert len(list(folder.iterdir())) == 6
    return folder


def install_from_file(archive, folder, revisions):
    """The steps of qSlicerExtensionsManagerModel, with Slicer's own reader of archives.

    Returns the installed folder; on macOS, that for each of the application's `revisions`.
    """
    entries = []
    assert slicer.vtkArchive.ListArchive(str(archive), entries)
    name = next(Path(entry).stem for entry in entries if entry.endswith(".s4ext"))
    assert name == "QSMToolkit"
    assert slicer.vtkArchive.UnZip(str(archive), str(folder))
    top = folder / Path(entries[0]).parts[0]
    assert list(folder.iterdir()) == [top]
    return [top / f"Slicer.app/Contents/Extensions-{number}/{name}" for number in revisions] or [
        top
    ]


@pytest.mark.parametrize("system", ["linux", "windows", "macos"])
@pytest.mark.parametrize(
    ("series", "revisions"),
    [("5.10", [34045, 34046]), ("5.12", [34621, 34624, 34625, 34627, 34628])],
)
def test_an_archive_installs_and_loads(archives, sources, tmp_path, series, revisions, system):
    (archive,) = archives.glob(f"QSMToolkit-{qsmkit.__version__}-Slicer-{series}-{system}.*")
    extension, *others = install_from_file(archive, tmp_path, revisions * (system == "macos"))
    assert all(contents(other) == contents(extension) for other in others)
    lines = (extension / f"share/Slicer-{series}/QSMToolkit.s4ext").read_text().splitlines()
    described = dict(line.split(" ", 1) for line in lines)
    assert (described["category"], described["depends"]) == ("Quantification", "NA")
    assert "susceptibility" in described["description"]
    assert_is_complete_and_loads(extension, series, sources)


@pytest.mark.parametrize("module", MODULES)
def test_dropping_the_checkout_on_slicer_would_find_the_module(module):
    """Slicer looks for the class in the source text, which it reads in the locale's encoding."""
    tree = ast.parse((ROOT / module / f"{module}.py").read_text(encoding="ascii"))
    bases = {
        node.name: [base.id for base in node.bases]
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    }
    for part in ("", "Widget", "Logic", "Test"):
        assert bases[module + part] == [f"ScriptedLoadableModule{part}"]
