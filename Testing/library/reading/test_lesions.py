"""The lesion finder, on maps that are drawn."""

import numpy as np
import pytest
from scipy import ndimage

from qsmkit import Volume, read_volume
from qsmkit.lesions.finding import find_lesions
from support.grids import affine, restored

GRIDS = {
    "even": ((48, 48, 48), affine()),
    "odd and coarse": ((33, 35, 33), affine((1.5, 1.5, 1.5))),
    "thick slices": ((80, 81, 25), affine((0.6, 0.6, 2))),
    "oblique": ((54, 45, 40), affine((0.9, 1.1, 1.3), (30, -15, 10), (5, -7, 11))),
}


class Canvas:
    """A ball of textured tissue, 22 mm in radius. Positions are in mm from its middle."""

    def __init__(self, grid="even"):
        shape, self.affine = GRIDS[grid]
        self.chi = np.random.default_rng(0).normal(0, 0.008, shape).astype(np.float32)
        self.grid = Volume(self.chi, self.affine).grid
        self.middle = self.grid.to_ras((np.array(shape) - 1) / 2)
        self.places = self.grid.to_ras(np.moveaxis(np.indices(shape), 0, -1)) - self.middle
        self.mask = np.linalg.norm(self.places, axis=-1) < 22

    def share(self, centre, radii):
        """Each voxel's share of an ellipsoid."""
        corners = (np.argwhere(np.ones((3, 3, 3))) - 1) / 3 @ self.affine[:3, :3].T
        offsets = (self.places - centre + corner for corner in corners)
        return sum(np.square(offset / radii).sum(axis=-1) <= 1 for offset in offsets) / 27

    def add(self, centre, radii, value):
        added = value * self.share(centre, radii)
        self.chi += added
        return added.sum() * self.grid.voxel_volume

    def volume(self, data):
        return Volume(data, self.affine)

    def find(self, **others):
        volumes = {name: self.volume(data) for name, data in others.items()}
        return find_lesions(self.volume(self.chi * self.mask), self.volume(self.mask), **volumes)


@pytest.mark.parametrize("grid", GRIDS)
def test_lesions_are_listed_strongest_first_with_place_kind_and_total(grid):
    canvas = Canvas(grid)
    planted = [((8, 3, -2), 3, -0.4), ((-7, 8, 4), 2, 0.8), ((-3, -10, -5), 1.5, 0.4)]
    totals = [canvas.add(*ball) for ball in planted]
    found = canvas.find()
    assert [one.kind for one in found] == ["possible calcification", *["possible bleed"] * 2]
    for lesion, (centre, _, _), total in zip(found, planted, totals, strict=True):
        assert np.linalg.norm(lesion.position - canvas.middle - centre) < 1
        assert lesion.total == pytest.approx(total, rel=0.25)
    assert found[0].volume == pytest.approx(4 / 3 * np.pi * 27, rel=0.2)


def test_the_list_depends_on_neither_storage_order_nor_reference_nor_what_is_outside():
    canvas = Canvas("oblique")
    canvas.add((5, 0, 2), 2, 0.4)
    (plain,) = canvas.find()
    changed = np.where(canvas.mask, canvas.chi + 0.7, np.nan), canvas.mask
    (other,) = find_lesions(*(restored(canvas.volume(one), (2, 0, 1), (1,)) for one in changed))
    assert other.position == pytest.approx(plain.position, abs=1e-3)
    assert other.total == pytest.approx(plain.total, rel=1e-3)


def test_a_mouse_is_searched_at_its_own_scale():
    canvas = Canvas()
    total = canvas.add((5, 0, 2), 2, 0.4)
    small = (Volume(one, affine((0.2, 0.2, 0.2))) for one in (canvas.chi, canvas.mask))
    assert [one.total for one in find_lesions(*small)] == pytest.approx([total / 125], rel=0.25)


def test_a_beaded_vein_is_not_listed_but_a_bleed_on_it_is():
    canvas = Canvas()
    vein = 0.2 + 0.07 * np.cos(canvas.places[..., 1] * 0.8)
    canvas.chi += vein * canvas.share((0.4, 0, 0.3), (1, 100, 1))
    assert not canvas.find()
    canvas.add((2, 5, 0), 2, 0.5)
    assert len(canvas.find()) == 1


def test_neighbours_an_oval_and_a_large_mottled_haematoma_are_each_listed_once():
    pair, oval, large = Canvas(), Canvas(), Canvas()
    totals = [pair.add((side, 0, 0), 2, 0.4 + side / 100) for side in (3.2, -3.2)]
    assert [one.total for one in pair.find()] == pytest.approx(totals, rel=0.25)
    total = oval.add((0, 0, 0), (2, 4, 2), 0.5)
    assert [one.total for one in oval.find()] == pytest.approx([total], rel=0.1)
    mottle = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=large.chi.shape), 1.5)
    total = large.add((0, 0, 0), (9, 12, 10), 1 + 0.25 * mottle / mottle.std())
    assert [one.total for one in large.find()] == pytest.approx([total], rel=0.15)


def test_a_pair_of_nuclei_is_not_listed_but_a_bleed_within_one_is():
    canvas = Canvas()
    canvas.add((7, 0, -4), 4, 0.25)
    assert len(canvas.find()) == 1
    assert not canvas.find(nuclei=(canvas.share((7, 0, -3), 4.5) > 0.5).astype(np.uint8))
    canvas.add((-7, 1, -3), 4, 0.22)
    assert not canvas.find()
    canvas.add((7, 0, -4), 1.5, 0.7)
    (bleed,) = canvas.find(nuclei=(canvas.share((7, 0, -4), 4) > 0.5).astype(np.uint8))
    assert bleed.volume < 40


def test_the_rim_and_faint_spots_in_dark_tissue_are_not_listed():
    canvas = Canvas()
    canvas.add((22, 0, 0), 2.5, 0.6)
    assert not canvas.find()
    canvas.add((0, 8, 0), 1.5, 0.12)
    assert len(canvas.find()) == 1
    assert not canvas.find(magnitude=1 - 0.8 * canvas.share((0, 8, 0), 8))


def test_a_flat_or_empty_map_lists_nothing():
    canvas = Canvas()
    flat = canvas.volume(np.zeros_like(canvas.chi))
    assert not find_lesions(flat, canvas.volume(canvas.mask))
    assert not find_lesions(canvas.volume(canvas.chi), flat)


def test_a_healthy_brains_reference_map_lists_almost_nothing(shared_data):
    files = (shared_data / "challenge2016" / f"{name}.nii.gz" for name in ("chimap", "mask"))
    assert len(find_lesions(*map(read_volume, files))) <= 2
