"""The catalogue entry, and the one place for the repository's address."""

import json
import re
import runpy
import shutil
import tarfile
from pathlib import Path

import pytest

import build_extension
import catalogue
from QSMToolkitLib import MODULES
from QSMToolkitLib.install import packages

ROOT = Path(__file__).parents[1]


@pytest.fixture
def checkout(tmp_path):
    """The extension's description, with next to no code."""
    code = ("QSMToolkit/qsmkit/_version.py", catalogue.MANUAL)
    for name in ("CMakeLists.txt", "QSMToolkit.json", "LICENSE", *code):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    return tmp_path


def set_address(checkout, address):
    entry = catalogue.read_entry(ROOT) | {"scm_url": address}
    (checkout / "QSMToolkit.json").write_text(json.dumps(entry), encoding="utf-8-sig")


def test_the_entry_has_the_keys_and_types_of_its_schema():
    entry = catalogue.read_entry(ROOT)
    assert entry["$schema"].endswith("/slicer-extension-catalog-entry-schema-v1.0.1.json#")
    texts = ("$schema", "build_subdirectory", "category", "scm_revision", "scm_url")
    types = dict.fromkeys(texts, str) | {"build_dependencies": list, "tier": int}
    assert {key: type(value) for key, value in entry.items()} == types
    assert 1 <= entry["tier"] <= 5


def test_cmake_agrees_with_the_entry_and_the_modules():
    entry, variables = catalogue.read_entry(ROOT), catalogue.cmake_variables(ROOT)
    assert catalogue.links(entry).items() <= variables.items(), "make extension"
    assert (entry["build_dependencies"], variables["DEPENDS"]) == ([], "NA")
    assert all((ROOT / path).is_file() for path in (catalogue.ICON, *catalogue.SCREENSHOTS))
    entries = {path.stem for path in ROOT.glob("*/*.py") if path.stem == path.parent.name}
    assert sorted(catalogue.module_names(ROOT)) == sorted(MODULES) == sorted(entries)


def test_the_address_reaches_cmake_and_the_archives(checkout, capsys):
    set_address(checkout, "")
    assert build_extension.main([], checkout) == 0
    assert "Set scm_url in QSMToolkit.json before submitting" in capsys.readouterr().out

    set_address(checkout, "https://github.com/owner/SlicerQSMToolkit.git")
    assert build_extension.main(["--slicer", "5.12.9:34700"], checkout) == 0
    assert "scm_url" not in capsys.readouterr().out
    icon = re.search(r'ICONURL "(.+)"', (checkout / "CMakeLists.txt").read_text())[1]
    assert icon == f"https://raw.githubusercontent.com/owner/SlicerQSMToolkit/main/{catalogue.ICON}"
    with tarfile.open(next(checkout.glob("dist/*5.12-macos*"))) as archive:
        folder = "QSMToolkit/Slicer.app/Contents/Extensions-34730/QSMToolkit/share/Slicer-5.12"
        described = archive.extractfile(f"{folder}/QSMToolkit.s4ext").read().decode()
    assert "homepage https://github.com/owner/SlicerQSMToolkit\n" in described
    link = runpy.run_path(str(checkout / catalogue.MANUAL))["link"]("errors.md", "Steps")
    assert 'href="https://github.com/owner/SlicerQSMToolkit/blob/main/docs/errors.md"' in link


@pytest.mark.parametrize("module", MODULES)
def test_each_modules_help_leads_to_a_page_that_exists(module):
    (page,) = re.findall(r'manual.link\("(.*?)"', (ROOT / module / f"{module}.py").read_text())
    assert (ROOT / "docs" / page).is_file()


@pytest.mark.parametrize("address", ["git@github.com:owner/name", 'https://host/a")', None])
def test_a_bad_address_is_refused_and_changes_nothing(checkout, capsys, address):
    set_address(checkout, address)
    assert build_extension.main([], checkout) == 2
    assert "QSMToolkit.json: " in capsys.readouterr().err
    assert (checkout / "CMakeLists.txt").read_text() == (ROOT / "CMakeLists.txt").read_text()
    assert not (checkout / "dist").exists()


def test_two_modules_cannot_ship_one_file_name(checkout, capsys):
    for module in MODULES[:2]:
        (checkout / module / "Resources").mkdir(parents=True)
        (checkout / module / "Resources" / "logo.png").touch()
    assert build_extension.main([], checkout) == 2
    assert "logo.png: another module has a file of this name" in capsys.readouterr().err


def test_the_install_dialog_names_what_onnxruntime_brings_along_on_intel_macs():
    assert "sympy" in packages.older_onnxruntime_helpers("darwin", "x86_64")
    assert packages.older_onnxruntime_helpers("linux", "x86_64") == ()
