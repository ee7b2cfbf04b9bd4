import numpy as np
import pytest

import qsmkit
from qsmkit.fieldmap.gaps import bridged
from qsmkit.fieldmap.islands import join_islands
from support.tubes import CHI, tube_phantom


@pytest.mark.parametrize(
    ("mask", "design"),
    [
        ("bet", {"wall_mm": 5, "slope_ppm": 1.5}),
        ("threshold", {"wall_mm": 3, "half_length_mm": 99}),
    ],
)
def test_tubes_behind_walls_keep_their_values(mask, design):
    scan, tubes, water = tube_phantom(**design)
    result = qsmkit.map_scan(scan, qsmkit.RunSettings().choose("mask", mask), outputs=["chi"])
    zero = np.median(result.maps["chi"].data[water & result.maps["mask"].data])
    read = [result.maps["chi"].data[tube].mean() - zero for tube in tubes]
    np.testing.assert_allclose(read, CHI, rtol=0.2)
    assert any("no usable phase" in warning for warning in result.verdict.warnings)


def test_a_mask_that_leaves_out_the_walls_is_said_to_part_the_tubes():
    scan, _, _ = tube_phantom(3)
    mask = qsmkit.Volume(scan.magnitude.data[..., 0] > 0.5, scan.magnitude.affine)
    result = qsmkit.map_scan(
        scan, qsmkit.RunSettings().choose("inversion", "tkd"), mask=mask, outputs=["chi"]
    )
    assert any("no value in" in warning for warning in result.verdict.warnings)


@pytest.mark.parametrize("turns", [-2, 0, 1])
@pytest.mark.parametrize("enclosed", [True, False])
def test_an_island_is_unwrapped_to_continue_a_steep_slope(turns, enclosed):
    x, y, z = np.indices((33, 30, 31))
    distance = np.sqrt((x - 16) ** 2 + (y - 15) ** 2 + (z - 15) ** 2) if enclosed else x
    mask = np.pad(np.ones((31, 28, 29), bool), 1)
    island, wall = (distance < 7) & mask, (distance >= 7) & (distance < 11)
    truth = (0.9 * x + 0.3 * z + 0.8 * island).astype(np.float32)
    phase = truth + np.float32(2 * np.pi * turns) * island
    join_islands(phase, (mask & ~wall).astype(np.float32), mask)
    np.testing.assert_allclose(phase[mask & ~wall], truth[mask & ~wall], atol=1e-4)


def test_a_harmonic_field_is_bridged_exactly_on_unequal_voxels():
    sides = np.array([1.0, 1.5, 3.0])
    x, y, z = np.indices((15, 14, 9)) * sides.reshape(3, 1, 1, 1) / 10
    truth = (x**2 - z**2 + x * y + 0.5).astype(np.float32)
    gaps = np.zeros(truth.shape, bool)
    gaps[3:11, 4:9, 2:6] = True
    noisy = qsmkit.Volume(np.where(gaps, np.float32(40), truth), np.diag([*sides, 1]))
    np.testing.assert_allclose(bridged(noisy, gaps, np.ones_like(gaps)).data, truth, atol=1e-3)
