"""The manual's links lead somewhere, and its example of a new method works."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import qsmkit

DOCS = Path(__file__).parents[1] / "docs"
PAGES = [DOCS.parent / "README.md", *DOCS.rglob("*.md")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_and_pictures_exist():
    assert len(PAGES) > 15
    for page in PAGES:
        links = re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
        for name, anchor in links:
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            assert not anchor or anchor in anchors(target), (page, anchor)


def test_one_file_adds_a_method(head, tmp_path):
    page = (DOCS / "contributor/architecture.md").read_text(encoding="utf-8")
    code = re.findall(r"```python\n(.*?)```", page, re.DOTALL)[1]
    (tmp_path / "damped.py").write_text(code, encoding="utf-8")
    for name in ("field", "mask"):
        qsmkit.write_volume(getattr(head, name), tmp_path / f"{name}.nii.gz")
    script = (
        "import qsmkit.cli, qsmkit.inversion.methods as m; m.__path__ += ['.']; qsmkit.cli.main()"
    )
    arguments = re.search(r"`qsmkit (invert .*?)`", page)[1].split()
    subprocess.run([sys.executable, "-c", script, *arguments], cwd=tmp_path, check=True)
    chi = qsmkit.read_volume(tmp_path / "chi.nii.gz")
    assert qsmkit.nrmse(chi.data, head.chi.data, head.mask.data > 0) < 70


def test_one_file_adds_a_map(raw_folder, tmp_path):
    page = (DOCS / "contributor/architecture.md").read_text(encoding="utf-8")
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    (tmp_path / "steps").mkdir()
    (tmp_path / "steps/strength.py").write_text(code, encoding="utf-8")
    shutil.copytree(raw_folder, tmp_path / "scan")
    script = """
import importlib.util, sys
steps = importlib.util.find_spec("qsmkit.steps")
steps.submodule_search_locations.append("steps")
sys.modules[steps.name] = importlib.util.module_from_spec(steps)
steps.loader.exec_module(sys.modules[steps.name])
import qsmkit.cli, qsmkit.cohort.derivatives as cohort
assert "strength.nii.gz" in cohort.result_files(cohort.Place(folder=cohort.Path(), prefix="sub-1"))
sys.exit(qsmkit.cli.main())
"""
    arguments = re.search(r"`qsmkit (run .*?)`", page)[1].split()
    subprocess.run([sys.executable, "-c", script, *arguments], cwd=tmp_path, check=True)
    strength = qsmkit.read_volume(tmp_path / "results/strength.nii.gz").data
    assert strength.min() == 0 < 0.3 < strength.max()
    assert json.loads((tmp_path / "results/strength.json").read_text())["Units"] == "ppm"
    assert "Strength of sources" in (tmp_path / "results/report.html").read_text("utf-8")
    assert not (tmp_path / "results/chi.nii.gz").exists()
