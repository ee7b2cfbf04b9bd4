import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from qsmkit.core.numerics.kspace import simulate_field
from qsmkit.core.space.volume import Volume
from qsmkit.fieldmap.cone import find_cone


def texture(shape, voxel_size=(1, 1, 1), turn=(0, 0, 0), b0=(0, 0, 1)):
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_euler("xyz", turn, degrees=True).as_matrix() * voxel_size
    return Volume(np.random.default_rng(0).normal(size=shape).astype("f4"), affine, b0_direction=b0)


@pytest.mark.parametrize(
    ("shape", "voxel_size", "turn", "b0"),
    [
        ((40, 40, 40), (1, 1, 1), (0, 0, 0), (0, 1, 0)),
        ((41, 45, 39), (1, -1, 1), (25, -10, 40), (0.3, -0.2, 1)),
        ((64, 63, 30), (0.1, 0.1, 0.22), (15, 0, 0), (1, 0.5, 0.2)),
    ],
)
def test_the_cone_of_any_susceptibility_gives_b0_under_a_background(shape, voxel_size, turn, b0):
    chi = texture(shape, voxel_size, turn, b0)
    x, y, z = np.moveaxis(chi.grid.to_ras(np.moveaxis(np.indices(shape), 0, -1)), -1, 0)
    background = (x * y + z**2 - x**2) / chi.grid.voxel_size[0] ** 2
    field = Volume((simulate_field(chi).data + background).astype("f4"), chi.affine)
    cone = find_cone(field, np.ones(shape, bool))
    assert abs(np.dot(cone.axis, chi.b0_direction)) > np.cos(np.radians(3))
    assert cone.degrees == pytest.approx(np.degrees(np.arccos(chi.b0_direction[2])), abs=3)
    assert cone.fit > 0.8
    assert cone.lead > 0.4


def test_noise_has_no_cone_and_a_flat_or_thin_field_no_answer():
    noise, everywhere = texture((40, 40, 40)), np.ones((40, 40, 40), bool)
    assert find_cone(noise, everywhere).fit < 0.25
    assert find_cone(noise.with_data(np.ones_like(noise.data)), everywhere) is None
    assert find_cone(noise.with_data(noise.data[..., :4]), everywhere[..., :4]) is None
