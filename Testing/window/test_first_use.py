"""First use, with real downloads, from a Python that has only what one Slicer release bundles.

It ends with the desktop's check script. `make first-use` adds Slicer 5.12's packages.
"""

import importlib.metadata
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import qsmkit
from QSMToolkitLib import MODULES, package_folders
from QSMToolkitLib.install import packages
from support import dicom_files

ROOT = Path(__file__).parents[2]
# From Slicer's SuperBuild at v5.10.0 and v5.12.3.
BUNDLED = {
    "5.10": "numpy==2.0.2 scipy==1.13.1 pydicom==2.4.4 SimpleITK==2.5.2 pillow==11.2.1 pip==25.1.1",
    "5.12": "numpy==2.4.6 scipy==1.17.1 pydicom==3.0.2 SimpleITK==2.5.5 pillow==12.2.0 pip==26.1.1",
}
PYTHONS = {"5.10": ((3, 10), (3, 11), (3, 12)), "5.12": ((3, 11), (3, 12), (3, 13))}
# With 5.12, onnxruntime is unticked, and left for the step that needs it to ask for.
TOGGLED = {"5.10": [], "5.12": ["onnxruntime", "pyfftw"]}
WINDOW = ("PySide6", "shiboken6", "slicer", "slicer_core", "vtk.py", "vtkmodules")
RELEASES = list(BUNDLED) if os.environ.get("QSMKIT_FIRST_USE") == "all" else ["5.10"]


def python_of_slicer(release, folder):
    """The window's packages, which stand for the application, are linked from ours."""
    builder = venv.EnvBuilder(symlinks=True)
    builder.create(folder)
    python = builder.ensure_directories(folder).env_exe
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", "--no-deps"]
    done = subprocess.run([*pip, *BUNDLED[release].split()], capture_output=True, text=True)
    if done.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"pip failed: {done.stderr}")
    theirs = next(folder.rglob("site-packages"))
    for name in WINDOW:
        (theirs / name).symlink_to(Path(sysconfig.get_path("purelib"), name))
    return python, theirs


def write_dicom(scan, folder):
    parts = {"magnitude": 1000 * scan.magnitude.data, "phase": scan.phase.data}
    truth = SimpleNamespace(affine=scan.phase.affine, echo_times=scan.echo_times, part=parts.get)
    dicom_files.write_all(folder, dicom_files.siemens(truth))


def assert_the_dialog_told_the_truth(folder, toggled):
    present = packages.present_in(folder, packages.OPTIONAL)
    assert {package.name for package in present} == {"onnxruntime", *toggled}
    chosen = [*packages.REQUIRED, *present]
    listed = {name for package in chosen for name in (package.name, *package.helpers)}
    found = importlib.metadata.distributions(path=[str(folder)])
    assert {one.name.lower().replace("-", "_") for one in found} <= listed
    if sys.platform == "linux":
        megabytes = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
        assert megabytes == pytest.approx(sum(one.disk_size for one in chosen), rel=0.25)


@pytest.mark.parametrize("release", RELEASES)
def test_first_use(window, release, tmp_path, monkeypatch):
    if sys.version_info[:2] not in PYTHONS[release]:
        pytest.skip(f"Slicer {release}'s numpy does not exist for this Python")
    python, bundle = python_of_slicer(release, tmp_path / "slicer")
    before = set(bundle.iterdir())
    truth = qsmkit.simulate_scan(voxel_size=(3, 3, 3), echo_times=(0.004, 0.01, 0.016), lesions=0)
    write_dicom(truth.scan, tmp_path / "dicom")
    paths = [str(ROOT / folder) for folder in (*MODULES, "Standalone", "Testing")]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(paths))
    monkeypatch.setenv("QSMKIT_CACHE", str(tmp_path / "cache"))

    script = [ROOT / "Testing/support/first_use.py", "dicom", "results", *TOGGLED[release]]
    command = [python, "-m", "qsmkit_standalone", "--python-script", *script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=1500)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    assert "Result: PASS" in done.stdout
    skipped = [line for line in done.stdout.splitlines() if line.startswith("SKIP")]
    assert [line.partition("(")[2] for line in skipped] == [
        "this application has no DICOM database)",
        "only the desktop keeps a log)",
    ]
    assert all(f"PASS {module}: opens" in done.stdout for module in MODULES)
    asked_again = [line for line in done.stdout.splitlines() if line.startswith("Asked again")]
    assert len(asked_again) == ("onnxruntime" in TOGGLED[release])
    assert all("needs onnxruntime" in line for line in asked_again)

    assert set(bundle.iterdir()) - {bundle / "__pycache__"} == before
    assert_the_dialog_told_the_truth(package_folders.packages_folder(), TOGGLED[release])
    chi, mask = (qsmkit.read_volume(tmp_path / f"results/{n}.nii.gz").data for n in ("chi", "mask"))
    inside = (mask > 0) & (truth.mask.data > 0)
    assert np.corrcoef(chi[inside], truth.chi.data[inside])[0, 1] > 0.8
    assert len(list((tmp_path / "results/dicom").iterdir())) == chi.shape[2]
