import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import qsmkit
from qsmkit import Cancelled, denoise_magnitude, denoise_scan
from qsmkit.denoise.denoising import preview
from qsmkit.denoise.spectrum import window_spectrum
from support.echoes import as_complex, as_scan, noise, noisy, rms, tissue
from support.grids import GRIDS, restored

METHODS = ["auto", "mppca"]


@pytest.mark.parametrize("grid", GRIDS)
def test_the_default_lowers_the_error_in_tissue_and_in_a_vein(grid):
    shape, affine = GRIDS[grid]
    clean = tissue(shape)
    result = denoise_scan(as_scan(noisy(clean), affine))
    error = as_complex(result.scan) - clean
    assert rms(error) < 0.5
    assert rms(error[shape[0] // 2, shape[1] // 3]) < 0.8
    assert result.sigma.data.mean() == pytest.approx(1, abs=0.1)
    assert result.sigma.grid.matches(result.scan.phase.grid)
    assert result.scan.magnitude.data.dtype == result.scan.phase.data.dtype == np.float32
    assert result.notices == ()


def test_means_of_overlapping_windows_leave_the_predicted_noise():
    result = denoise_scan(as_scan(50 + noise((24, 24, 24, 8))), "mppca", noise=10)
    left = as_complex(result.scan)[1:-1, 1:-1, 1:-1] - 50
    assert not result.rank.data.any()
    assert rms(left) == pytest.approx(0.375**1.5, rel=0.03)


@pytest.mark.parametrize("clean", [tissue((9, 10, 11)), np.full((6, 6, 6, 4), 7 + 2j)])
def test_echoes_without_noise_are_kept(clean):
    np.testing.assert_allclose(as_complex(denoise_scan(as_scan(clean)).scan), clean, atol=0.01)


@given(
    order=st.permutations(range(3)),
    flips=st.sets(st.integers(0, 2)),
    layout=st.sampled_from("CF"),
    method=st.sampled_from(METHODS),
)
def test_the_order_of_storage_does_not_matter(order, flips, layout, method):
    def stored(volume):
        turned = restored(volume, order, flips)
        return turned.with_data(np.asarray(turned.data, order=layout))

    scan = as_scan(noisy(tissue((13, 16, 9))))
    other = replace(scan, magnitude=stored(scan.magnitude), phase=stored(scan.phase))
    expected, result = denoise_scan(scan, method), denoise_scan(other, method)
    for name in ("magnitude", "sigma", "residual"):
        np.testing.assert_allclose(
            getattr(result, name).data, stored(getattr(expected, name)).data, atol=1e-3
        )


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_magnitudes_unit_does_not_matter(unit):
    data = noisy(tissue((10, 10, 10)))
    expected, result = denoise_scan(as_scan(data)), denoise_scan(as_scan(data * unit))
    np.testing.assert_allclose(as_complex(result.scan) / unit, as_complex(expected.scan), atol=0.01)


def test_coils_are_denoised_one_at_a_time():
    clean = tissue((12, 12, 12))
    coils = [noisy(clean), 3 * noisy(1j * clean, 1)]
    scan = as_scan(np.stack(coils, axis=-1))
    result, alone = denoise_scan(scan), [denoise_scan(as_scan(coil)) for coil in coils]
    for coil, expected in enumerate(alone):
        np.testing.assert_array_equal(as_complex(result.scan)[..., coil], as_complex(expected.scan))
    variance = np.mean([one.sigma.data**2 for one in alone], axis=0)
    np.testing.assert_allclose(result.sigma.data**2, variance, rtol=1e-5)
    assert window_spectrum(scan, (6, 6, 6), coil=1).sigma == pytest.approx(3, rel=0.1)


def test_many_echoes_widen_the_automatic_window():
    results = [denoise_scan(as_scan(noisy(tissue((6, 6, 6), echoes)))) for echoes in (9, 10)]
    assert [result.parameters["window"] for result in results] == [3, 4]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("voxel", [(0, 7, 18), (9, 3, 5)])
def test_the_preview_is_three_slices_of_the_result(method, voxel):
    scan = as_scan(noisy(tissue(GRIDS["odd"][0])), GRIDS["oblique"][1])
    full = denoise_scan(scan, method)
    for axis, part in enumerate(preview(scan, voxel, method)):
        for name in ("magnitude", "residual", "sigma", "rank"):
            expected = getattr(full, name).data.take([voxel[axis]], axis)
            np.testing.assert_allclose(getattr(part, name).data, expected, atol=1e-3)
        inside = np.where(np.arange(3) == axis, 0, voxel)
        np.testing.assert_allclose(
            part.scan.phase.grid.to_ras(inside), scan.phase.grid.to_ras(voxel)
        )


def test_the_residual_is_what_was_removed_and_has_no_mean_in_tissue():
    scan = as_scan(noisy(tissue()))
    result = denoise_scan(scan)
    np.testing.assert_allclose(result.magnitude.data + result.residual.data, scan.magnitude.data)
    assert abs(result.residual.data.mean()) < 0.1


def test_progress_rises_to_one_and_can_cancel():
    scan, seen = as_scan(noisy(tissue((60, 8, 8)))), []
    before = as_complex(scan)
    denoise_scan(scan, progress=lambda fraction, stage: seen.append(fraction))
    assert seen == sorted(seen)
    assert (seen[0] < 0.1, seen[-1]) == (True, 1)
    np.testing.assert_array_equal(as_complex(scan), before)

    def cancel(fraction, stage):
        if stage == "Denoising":
            raise Cancelled

    with pytest.raises(Cancelled):
        denoise_magnitude(scan.magnitude, progress=cancel)


def test_forms_spectra_and_fits_need_no_numba():
    code = """
import sys
for absent in ("numba", "pyfftw", "nibabel", "psutil"):
    sys.modules[absent] = None
import numpy as np, qsmkit
from qsmkit.denoise import denoising, spectrum
from qsmkit.relaxometry import relaxation
volume = qsmkit.Volume(np.random.default_rng(0).normal(50, 1, (8, 8, 8, 4)), np.eye(4))
print(*denoising.denoising_methods(), spectrum.window_spectrum(volume, (4, 4, 4)).eigenvalues.size)
voxel = volume.with_data(np.exp([[[[-1, -2]]]]))
print(round(relaxation.fit_relaxation(voxel, [0.01, 0.02], noise=0.0).r2star.data.item()))
"""
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert output.split() == ["auto", "mppca", "4", "100"]


def test_default_on_the_simulated_head(shared_data):
    folder = shared_data / "head-bleeds"
    scan = qsmkit.read_scan(qsmkit.ScanRequest(folder=folder))
    magnitude, phase, mask, chi = (
        qsmkit.read_volume(folder / f"{name}.nii.gz").data
        for name in ("clean-magnitude", "clean-phase", "mask", "chimap")
    )
    result, brain = denoise_scan(scan), mask > 0
    clean = magnitude[brain] * np.exp(1j * (phase[brain] * np.pi / 2048 - np.pi))
    before, after = (as_complex(one)[brain] - clean for one in (scan, result.scan))
    fine = np.abs(chi[brain]) > 0.15
    assert rms(after) <= 0.68 * rms(before)
    assert rms(after[fine]) <= 0.82 * rms(before[fine])
    assert result.sigma.data[brain].mean() == pytest.approx(rms(before), rel=0.1)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gre-crop", {"echo_times": (0.004, 0.008, 0.012), "field_strength": 7}),
        ("dicom-siemens", {}),
    ],
)
def test_the_residual_of_a_real_scan_is_like_noise(shared_data, name, options):
    result = denoise_scan(
        qsmkit.read_scan(qsmkit.ScanRequest(folder=shared_data / name, **options))
    )
    sigma, original = result.sigma.data[..., np.newaxis], result.original.data
    inside = (result.magnitude.data > 5 * sigma).all(axis=-1)
    residual = (result.residual.data / sigma)[inside]
    assert 0.5 < residual.std() < 1
    assert np.abs(residual).max() < 6
    blurred_away = (original - ndimage.gaussian_filter(original, (1, 1, 1, 0)))[inside]
    assert shared_by_echoes(residual) < 0.05 < shared_by_echoes(blurred_away)


def shared_by_echoes(residual):
    """The mean correlation between echoes. They have anatomy in common, but not noise."""
    correlation = np.corrcoef(residual.T)
    return correlation[np.triu_indices_from(correlation, 1)].mean()
