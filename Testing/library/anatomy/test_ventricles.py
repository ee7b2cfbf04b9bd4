import numpy as np
import pytest
from scipy import ndimage

import qsmkit
from qsmkit.anatomy.ventricles import find_ventricles
from qsmkit.core.space.orientation import turned_like


def _share_of_fluid(region, head):
    return np.mean(np.abs(head.chi.data[region.data]) < 0.004)


@pytest.mark.parametrize("is_dark", [False, True])
def test_bright_or_dark_fluid_is_found_under_shading(head, is_dark):
    shading = np.linspace(0.5, 1.5, head.mask.data.shape[1])[:, None]
    values = head.magnitude.data
    magnitude = head.magnitude.with_data(
        shading * (np.where(values > 0.93, 0.5, values) if is_dark else values)
    )
    region = find_ventricles(head.chi, head.mask, magnitude)
    assert region.data.sum() * region.grid.voxel_volume > 1500
    assert _share_of_fluid(region, head) > 0.9


def test_fluid_that_the_magnitude_hides_is_found_by_its_slow_decay(head):
    noise = np.random.default_rng(0).normal(size=(2, *head.mask.data.shape))
    rates = np.where(head.magnitude.data > 0.97, 4, 20) + 2 * noise[0]
    flat = head.magnitude.with_data(1 + 0.02 * noise[1])
    region = find_ventricles(head.chi, head.mask, flat, head.chi.with_data(rates))
    assert _share_of_fluid(region, head) > 0.9
    with pytest.raises(qsmkit.InputError, match=r"too small \(.* mL"):
        find_ventricles(head.chi, head.mask, flat)


def test_the_region_does_not_depend_on_the_storage_order(head):
    given = head.chi, head.mask, head.magnitude
    turned = [
        qsmkit.Volume(one.data.transpose(2, 0, 1), one.affine[:, [2, 0, 1, 3]]) for one in given
    ]
    region = turned_like(find_ventricles(*turned), head.chi.grid)
    assert np.array_equal(region.data, find_ventricles(*given).data)


def test_a_phantom_has_no_ventricles(shared_data):
    echoes = qsmkit.read_volume(shared_data / "bottle" / "magnitude.nii.gz")
    image = echoes.with_data(echoes.data[..., 0])
    mask = image.with_data(image.data > 0.3 * np.percentile(image.data, 95))
    with pytest.raises(qsmkit.InputError, match="CSF reference"):
        find_ventricles(image.with_data(0 * image.data), mask, image)


def test_ventricles_that_fill_the_middle_of_the_brain_are_found(head):
    usual = find_ventricles(head.chi, head.mask, head.magnitude).data
    wide = ndimage.distance_transform_edt(~usual, head.chi.grid.voxel_size) < 14
    noise = np.random.default_rng(0).normal(0, 0.02, wide.shape)
    chi = head.chi.with_data(head.chi.data * ~wide)
    magnitude = chi.with_data(np.where(wide, 0.5, head.magnitude.data) + noise)
    region = find_ventricles(chi, head.mask, magnitude).data
    assert wide[region].all()
    assert region.sum() > 0.2 * wide.sum()
