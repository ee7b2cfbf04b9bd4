import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from qsmkit.core.numerics.morphology import closed, eroded
from qsmkit.core.space.volume import Grid

sides = st.tuples(*[st.sampled_from([0.7, 1.0, 2.3])] * 3)


@given(st.integers(0, 999), sides, st.sampled_from([0.5, 1.0, 2.5, 6.0, 40.0]))
def test_erosion_is_a_threshold_on_the_distance_to_the_outside(seed, sides, depth):
    mask = np.random.default_rng(seed).random((13, 10, 7)) > 0.01
    mask[0, 0, 0] = False
    expected = ndimage.distance_transform_edt(mask, sampling=sides) > depth + 1e-3
    assert np.array_equal(eroded(mask, Grid(mask.shape, np.diag([*sides, 1])), depth), expected)


def test_closing_fills_a_channel_through_a_slab_and_leaves_the_outline():
    x, y, _ = np.indices((31, 30, 4))
    radius = np.hypot(x - 15, y - 15)
    ring = (radius < 13) & (radius > 3)
    assert np.array_equal(closed(ring, Grid(ring.shape, np.eye(4)), 5), radius < 13)
