"""SWI, on fields with a closed form."""

import numpy as np
import pytest

from qsmkit import Scan, Volume
from qsmkit.core.numerics.kspace import simulate_field
from qsmkit.fieldmap.result import TotalField
from qsmkit.swi.projection import minimum_projection
from qsmkit.swi.weighting import SwiSettings, weighted_image
from support.grids import affine

SHAPE, VOXEL = (40, 41, 30), (1, 1, 1.2)
PLACES = (np.moveaxis(np.indices(SHAPE), 0, -1) - (20, 20, 15)) * VOXEL
MASK = Volume(np.linalg.norm(PLACES, axis=-1) < 16, affine(VOXEL))


def swi_of(field, echoes=1, magnitude=1.0, mask=MASK, **settings):
    ones = np.ones((*SHAPE, echoes), np.float32)
    scan = Scan(
        magnitude=mask.with_data(ones * magnitude),
        phase=mask.with_data(0 * ones),
        echo_times=(0.01, 0.02, 0.03)[:echoes],
        field_strength=3,
    )
    field = mask.with_data(np.float32(field * mask.data))
    total = TotalField(field=field, noise=mask.with_data(0.001 * mask.data), quality=mask)
    return weighted_image(scan, total, mask, SwiSettings(**settings)).data


@pytest.mark.parametrize("direction", [(0, 0, 1), (1, 0, 0), (0, 1, 1)])
def test_the_phase_alone_darkens_a_vein_of_any_direction(direction):
    distance = np.linalg.norm(np.cross(PLACES, direction), axis=-1) / np.linalg.norm(direction)
    vein = (distance < 1) & (np.linalg.norm(PLACES, axis=-1) < 12)
    field = simulate_field(MASK.with_data(0.3 * vein)).data
    image = swi_of(field)
    assert image[vein].mean() < 200
    assert np.median(image[MASK.data & (distance > 4)]) > 950
    np.testing.assert_allclose(swi_of(field, strength=0)[MASK.data], 1000, rtol=0.02)


def test_the_field_of_nearby_air_leaves_no_mark():
    offset = PLACES - (0, 14, -22)
    distance = np.linalg.norm(offset, axis=-1)
    field = 9.4 / 3 * (7 / distance) ** 3 * (3 * (offset[..., 2] / distance) ** 2 - 1)
    assert np.ptp(field[MASK.data]) > 1  # Several wraps at these echo times.
    assert swi_of(field, echoes=3)[MASK.data].min() > 900


def test_late_echoes_count_most_and_the_coils_shading_goes():
    magnitude = np.exp(PLACES[..., :1] / 40) * np.ones(3) * 1e-4
    magnitude[20, 20, 15, 2] = magnitude[20, 25, 15, 0] = 0
    image = swi_of(0, 3, magnitude, Volume(MASK.data, affine((5, 5, 6))))
    assert image[20, 20, 15] == pytest.approx(1000 * np.sqrt(5 / 14), rel=0.05)
    assert image[20, 25, 15] == pytest.approx(1000 * np.sqrt(13 / 14), rel=0.05)
    assert image[30, 20, 15] / image[10, 20, 15] < 1.1  # It was 1.65.


@pytest.mark.parametrize(
    ("voxel", "angles", "axis", "slices"),
    [((1, 1, 1), (0, 0, 0), 2, 11), ((1, 1, 1), (0, 80, 0), 0, 11), ((1, 2.5, 1), (0, 0, 0), 1, 5)],
)
def test_the_projection_is_axial_or_across_thick_slices(voxel, angles, axis, slices):
    image, mask = np.ones((15, 15, 15)), np.ones((15, 15, 15), bool)
    image[7, 7, 7], image[0], mask[0] = 0.5, 0, False
    volumes = (Volume(one, affine(voxel, angles)) for one in (image, mask))
    made = minimum_projection(*volumes, 10).data
    assert np.array_equal(made == 0, ~mask)
    assert np.moveaxis(made == 0.5, axis, 0)[:, 7, 7].sum() == (made == 0.5).sum() == slices
