"""Positive and negative sources, against the model that they invert."""

import numpy as np
import pytest

from qsmkit import InputError, Volume
from qsmkit.separation.r2 import r2_on_grid
from qsmkit.separation.sources import SeparationSettings, separate_sources
from support.grids import GRIDS, affine


def blocks(grid):
    """Iron and myelin that overlap, and cancel where they do."""
    shape, matrix = GRIDS[grid]
    para, dia, inside = np.zeros(shape), np.zeros(shape), np.zeros(shape, bool)
    para[3:10], dia[:, 6:], inside[1:-1, 2:, :-1] = 0.1, 0.1, True
    return para * inside, dia * inside, Volume(inside, matrix)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("tesla", [1.5, 7])
def test_sources_that_cancel_are_recovered_from_r2star_and_from_r2prime(grid, tesla):
    para, dia, mask = blocks(grid)
    chi, both = mask.with_data(para - dia), (para + dia) * tesla / 3
    for r2star, r2 in ((274 * both, None), (137 * both + 12, mask.with_data(12 * mask.data))):
        made = separate_sources(chi, mask.with_data(r2star), mask, tesla, SeparationSettings(), r2)
        np.testing.assert_allclose([one.data for one in made], [para, dia], atol=1e-5)


def test_noise_in_the_decay_rate_does_less_harm_than_in_the_closed_form():
    para, dia, mask = blocks("even")
    r2star = 274 * (para + dia) + np.random.default_rng(0).normal(0, 4, para.shape)
    volumes = map(mask.with_data, (para - dia, r2star))
    made = separate_sources(*volumes, mask, 3, SeparationSettings())
    for ours, truth, sign in zip(made, (para, dia), (1, -1), strict=True):
        closed = np.maximum(r2star / 274 + sign * (para - dia), 0) / 2 * mask.data
        assert np.linalg.norm(ours.data - truth) < 0.7 * np.linalg.norm(closed - truth)
        assert ours.data.min() == 0
        assert not ours.data[~mask.data].any()


def test_an_r2_map_is_placed_by_position_and_its_gaps_are_told():
    mask = Volume(np.ones((20, 20, 20), bool), affine(origin=(1, 1, 1)))
    r2, notices = np.full((11, 11, 11), 14.0), []
    r2[:, :, 8:] = np.nan
    made = r2_on_grid(Volume(r2, affine((2, 2, 2), origin=(0, 1, 0))), mask, 25, notices)
    np.testing.assert_allclose(made.data[:, :, :14], 14, rtol=1e-6)
    assert not made.data[:, :, 15:].any()
    assert "no value in 25% of the brain" in notices[-1]


@pytest.mark.parametrize(
    ("value", "origin", "cause"),
    [(80, 0, "T2 map"), (0.08, 0, "T2 map"), (14, 500, "little of the brain"), (0, 0, "little")],
)
def test_a_t2_map_or_another_heads_r2_is_refused(value, origin, cause):
    mask = Volume(np.ones((8, 8, 8), bool), affine(origin=(1, 1, 1)))
    r2 = Volume(np.full((8, 8, 8), value, float), affine(origin=(1 + origin, 1, 1)), name="t2.nii")
    with pytest.raises(InputError, match=f"t2.nii.*{cause}"):
        r2_on_grid(r2, mask, 25, [])
