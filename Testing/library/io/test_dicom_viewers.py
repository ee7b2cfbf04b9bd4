"""The series in pacs/, as DCMTK, GDCM and dciodvfy see it."""

import os
import subprocess
import sys

import numpy as np
import pydicom
import pytest
from PIL import Image

from qsmkit.core.space.volume import Volume
from qsmkit.io.dicom import is_dicom
from qsmkit.io.dicom_export import Series, write_dicom_series, write_for_viewers
from qsmkit.io.scans.reading import find_scans
from qsmkit.steps import MAPS
from qsmkit_standalone.system import missing_dicom_tools
from support.dicom_files import siemens, write_all
from support.scan_files import restored, small_head, values_at
from support.series import through_simpleitk

HEAD = small_head((0.016,))
MASK = Volume(HEAD.magnitude[..., 0] > 500, HEAD.affine)
CHI = MASK.with_data(HEAD.phase[..., 0] / 15 * MASK.data)
R2STAR = MASK.with_data(HEAD.magnitude[..., 0] / 40 * MASK.data)
WINDOWS = {"chi": (-0.15, 0.15), "r2star": (0, 60)}


@pytest.fixture
def tool():
    if missing := missing_dicom_tools():
        is_promised = os.environ.get("CI") and sys.platform == "linux"
        (pytest.fail if is_promised else pytest.skip)(f"it needs {', '.join(missing)}")
    return lambda *command: subprocess.run(command, capture_output=True, text=True, check=False)


def export(folder, source=None, valid=MASK, **volumes):
    maps = [Series(MAPS[role].pacs, v, WINDOWS[role], valid) for role, v in volumes.items()]
    write_for_viewers(maps, source, folder)


@pytest.mark.parametrize(("role", "volume"), [("chi", CHI), ("r2star", R2STAR)])
def test_dcmtk_draws_the_greys_of_the_window(tmp_path, tool, role, volume):
    export(tmp_path, **{role: volume})
    drawn = tool("dcm2pnm", "+Wi", "1", tmp_path / f"{role}_0005.dcm", tmp_path / "slice.pgm")
    assert drawn.returncode == 0
    assert "window" not in drawn.stderr
    with Image.open(tmp_path / "slice.pgm") as picture:
        greys, inside = np.asarray(picture).T, MASK.data[..., 4]
    expected = np.interp(volume.data[..., 4], WINDOWS[role], (0, 255))
    assert np.abs(greys - expected)[inside].max() < (2.5 if role == "chi" else 7)
    assert np.ptp(greys[inside]) > 30
    assert not greys[~inside].any()


def test_gdcm_reads_whole_ppb_without_rescaling(tmp_path, tool):
    export(tmp_path, chi=CHI)
    tool("gdcmraw", "-i", tmp_path / "chi_0005.dcm", "-o", tmp_path / "slice.raw")
    stored = np.fromfile(tmp_path / "slice.raw", "<i2").reshape(CHI.data.shape[1::-1]).T
    expected = np.where(MASK.data, np.rint(1000 * CHI.data), -32768)
    np.testing.assert_array_equal(stored, expected[..., 4])


@pytest.mark.parametrize(("axes", "flips"), [((0, 1, 2), (1,)), ((2, 0, 1), ())])
def test_values_and_padding_keep_their_places(tmp_path, axes, flips):
    export(tmp_path / "out", valid=restored(MASK, axes, flips), chi=restored(CHI, axes, flips))
    read = values_at(through_simpleitk(tmp_path / "out"), CHI.affine, CHI.data.shape)
    padding = pydicom.dcmread(tmp_path / "out/chi_0001.dcm").PixelPaddingValue
    np.testing.assert_array_equal(read == padding, ~MASK.data)
    assert np.abs(read - 1000 * CHI.data)[MASK.data].max() <= 0.501


@pytest.mark.parametrize(
    "name", ["", "dicom-siemens", "dicom-philips/classic", "dicom-philips/enhanced", "dicom-xa30"]
)
def test_dciodvfy_finds_no_error(tmp_path, tool, request, name):
    files = sorted((request.getfixturevalue("shared_data") / name).rglob("*")) if name else []
    source = next(filter(is_dicom, files)) if name else None
    export(tmp_path / "pacs", source, chi=CHI, r2star=R2STAR)
    write_dicom_series(CHI, source, tmp_path / "dicom")
    for path in ("pacs/chi_0001.dcm", "pacs/r2star_0001.dcm", "dicom/chi_0001.dcm"):
        found = tool("dciodvfy", tmp_path / path).stderr
        assert "MRImage" in found
        assert "Error" not in found


@pytest.mark.parametrize("has_source", [True, False])
def test_each_map_is_a_series_of_one_study_that_shows_its_unit(tmp_path, has_source):
    source = write_all(tmp_path, siemens(HEAD))[0]
    export(tmp_path / "pacs", source if has_source else None, chi=CHI, r2star=R2STAR)
    chi, r2star = (pydicom.dcmread(tmp_path / f"pacs/{stem}_0001.dcm") for stem in WINDOWS)
    assert (chi.SeriesDescription, r2star.SeriesDescription) == ("QSM (ppb)", "R2star (1/s)")
    assert (chi.RescaleSlope, chi.WindowCenter, chi.WindowWidth) == (1, 0, 300)
    assert "VOILUTFunction" not in chi
    assert chi.StudyInstanceUID == r2star.StudyInstanceUID
    assert chi.FrameOfReferenceUID == r2star.FrameOfReferenceUID
    assert chi.SeriesInstanceUID != r2star.SeriesInstanceUID
    assert chi.SeriesNumber != r2star.SeriesNumber
    assert len(find_scans(tmp_path)) == 1
