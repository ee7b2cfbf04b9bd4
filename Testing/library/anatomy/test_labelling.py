import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import qsmkit
from qsmkit.anatomy.labelling import label_nuclei
from qsmkit.anatomy.regions import Region
from qsmkit.anatomy.registration import PoorFit
from qsmkit.anatomy.table import FOREIGN, OUTSIDE, TOO_SMALL, measure_nuclei

_UNSWAPPED = np.diag([1, -1, 1])


@pytest.fixture(scope="module")
def challenge(shared_data):
    """Gives the 2016 brain's images, placed by a matrix. Its own header swaps front and back."""
    folder = shared_data / "challenge2016"
    read = [qsmkit.read_volume(folder / f"{name}.nii.gz") for name in ("chimap", "mask", "regions")]

    def placed(linear):
        matrix = np.eye(4)
        matrix[:3, :3] = linear
        return [qsmkit.Volume(one.data, matrix @ one.affine) for one in read]

    return placed


def test_a_turned_smaller_head_with_a_bleed_gets_the_organisers_labels(cit168, challenge):
    turn = Rotation.from_euler("xz", (20, 10), degrees=True).as_matrix()
    chi, mask, regions = challenge(0.9 * turn @ _UNSWAPPED)
    bleed = np.zeros_like(chi.data)
    bleed[tuple(slice(at - 10, at + 10) for at in np.argwhere(regions.data == 2)[0])] = 1
    labels = label_nuclei(cit168, chi.with_data(chi.data + bleed + 0.3), mask).labels
    assert labels.grid.matches(chi.grid)
    for drawn, nucleus in enumerate((1, 2, 3, 5, 4), 1):
        assert np.mean((labels.data[regions.data == drawn] + 1) // 2 == nucleus) >= 0.9
    rights = [chi.grid.to_ras(np.argwhere(labels.data == n))[:, 0].mean() for n in range(1, 13)]
    assert np.all(np.diff(rights)[::2] > 5)


@pytest.mark.parametrize(
    ("linear", "sign", "slices", "reason"),
    [
        (np.eye(3), 1, slice(None), "front and back swapped"),
        (_UNSWAPPED, -1, slice(None), "sign seems to be reversed"),
        (_UNSWAPPED, 1, slice(60, 100), "slab"),
        (0.15 * _UNSWAPPED, 1, slice(None), "an animal"),
    ],
    ids=["swapped", "negated", "slab", "animal"],
)
def test_an_unfit_map_gets_a_reason_and_no_labels(cit168, challenge, linear, sign, slices, reason):
    chi, mask, _ = (one.with_data(one.data[..., slices]) for one in challenge(linear))
    with pytest.raises(PoorFit, match=reason):
        label_nuclei(cit168, chi.with_data(sign * chi.data), mask)


def test_each_row_has_its_statistics_or_says_why_not():
    labels, chi = np.zeros((2, 9, 4, 5))
    mask = np.ones_like(chi)
    labels[0], labels[1], labels[2], labels[3], labels[4, 0, 0] = 1, 2, 3, 4, 5
    chi[0, :2], chi[0, 2:], mask[0, :, 0], chi[0, :, 0] = 0.1, 0.2, 0, 9
    mask[1, :, :3], chi[3, 0] = 0, 1
    volumes = [qsmkit.Volume(one, np.diag([1, 2, 3, 1])) for one in (labels, chi, mask, 100 * chi)]
    regions = [Region(label, "nucleus", "left") for label in range(1, 6)]
    first, *rest = measure_nuclei(volumes[0], regions, *volumes[1:], beyond_mm3={3: 121})
    assert (first.mean, first.sd, first.r2star, first.r2star_sd) == pytest.approx(
        (0.15, 0.05, 15, 5)
    )
    assert (first.volume, first.coverage, first.note) == (
        pytest.approx(120),
        pytest.approx(0.8),
        "",
    )
    assert [row.note for row in rest] == [OUTSIDE, OUTSIDE, FOREIGN, TOO_SMALL]
    assert [row.mean for row in rest] == [None, None, 0.25, None]
