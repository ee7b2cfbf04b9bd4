"""Promises about the project as a whole."""

import subprocess
import sys
from pathlib import Path

import qsmkit
import write_reference

ROOT = Path(__file__).parents[1]


def modules_loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_every_public_name_exists():
    assert all(getattr(qsmkit, name) is not None for name in qsmkit.__all__)


def test_the_command_starts_without_a_numerical_library():
    assert "numpy" not in modules_loaded_by("import qsmkit.cli")


def test_bands_sources_and_forms_need_only_what_slicer_bundles():
    code = """
for absent in ("numba", "pyfftw", "nibabel", "matplotlib", "psutil", "tqdm"):
    sys.modules[absent] = None
import qsmkit, qsmkit.worker.server, DipoleletViewerLib.scene.streaks
import qsmkit.pipeline.job, QSMMappingLib.scene.comparing, MPPCADenoiseLib.scene.probe
qsmkit.RunSettings()
head = qsmkit.simulate_head(voxel_size=(4, 4, 4))
assert qsmkit.find_sources(qsmkit.prepare_field(head.field, head.mask)).sources
maps = qsmkit.Comparison([head.chi], head.mask, field=head.field)
assert maps.table().rows and qsmkit.Tuner
import qsmkit.measuring.inspection, STIModuleLib.scene.logic
assert qsmkit.simulate_orientations(1, voxel_size=(4, 4, 4)).fields[0].data.any()
"""
    assert "qsmkit.dipolelets.transform" in modules_loaded_by(code)


def test_entry_files_are_ascii_and_listed_for_cmake():
    listed = (ROOT / "CMakeLists.txt").read_text()
    entries = [path for path in ROOT.glob("*/*.py") if path.stem == path.parent.name]
    assert entries
    for entry in entries:
        assert entry.read_bytes().isascii()
        assert f"add_subdirectory({entry.stem})" in listed


def test_the_parameter_reference_is_current():
    assert write_reference.PAGE.read_text(encoding="utf-8") == write_reference.page(), "make docs"
