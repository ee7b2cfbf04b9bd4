import numpy as np
import pytest
from scipy import ndimage

from qsmkit import SourceSettings, find_sources, prepare_field, simulate_head
from support.grids import restored


def search(head, field=None, **options):
    return find_sources(prepare_field(field or head.field, head.mask), **options)


@pytest.fixture(scope="module")
def healthy():
    return simulate_head(voxel_size=(2, 2, 2), lesions=0, jumps=0, seed=5)


@pytest.fixture(scope="module")
def lesioned():
    return simulate_head(voxel_size=(2, 2, 2), jumps=0, seed=5)


def with_ball(head, centre, radius, step):
    distance = np.linalg.norm(
        np.moveaxis(np.indices(head.mask.data.shape), 0, -1) - centre, axis=-1
    )
    ball = (distance <= radius) & (head.mask.data > 0)
    return head.field.with_data(head.field.data + np.float32(step) * ball), ball


@pytest.mark.parametrize(
    "options",
    [
        {"voxel_size": (2, 2, 2), "seed": 2},
        {"voxel_size": (1.3, 1.3, 2.6), "tilt_degrees": 25, "seed": 3},
        {"voxel_size": (1.7, 1.7, 1.7), "noise_ppm": 0.003, "seed": 4},
    ],
)
def test_jumps_are_excluded_and_lesions_are_not(options):
    head = simulate_head(**options)
    excluded = search(head).exclusion().data
    assert excluded[head.jumps.data > 0].all()
    assert not excluded[head.lesions.data > 0].any()


def test_sources_are_ranked_and_placed_in_ras(head):
    found = search(head)
    strengths = [source.strength for source in found.sources]
    assert strengths == sorted(strengths, reverse=True)
    jumps = head.jumps.data
    for centre in head.field.grid.to_ras(ndimage.center_of_mass(jumps, jumps, range(1, 5))):
        nearest = min(found.sources, key=lambda source: np.linalg.norm(source.position - centre))
        assert np.linalg.norm(nearest.position - centre) < 2.5
        assert nearest.verdict == "phase error"
        assert nearest.unexplained > max(0.15, nearest.outside)


def test_a_strong_lesion_is_listed_as_a_true_source(head):
    found = search(head)
    number = found.labels.data[head.lesions.data == 2].max()
    assert number > 0
    assert found.sources[number - 1].verdict == "true source"
    assert found.sources[number - 1].unexplained < 0.1


def test_sources_do_not_depend_on_how_the_axes_are_stored(head):
    expected = search(head).sources
    sources = search(head, restored(head.field, (2, 0, 1), [2])).sources
    assert [source.verdict for source in sources] == [source.verdict for source in expected]
    np.testing.assert_allclose(
        [s.position for s in sources], [s.position for s in expected], atol=2.6
    )


def test_near_cone_share_rises_with_each_added_jump():
    heads = (simulate_head(voxel_size=(3, 3, 3), jumps=count) for count in (0, 1, 3, 8))
    shares = [search(head).near_cone_share for head in heads]
    assert np.all(np.diff(shares) > 0)


def test_a_healthy_head_has_no_errors_even_with_an_offset(healthy):
    shifted = healthy.field.with_data(healthy.field.data + 0.2)
    assert not search(healthy, shifted).exclusion().data.any()


@pytest.mark.parametrize(
    ("centre", "radius"), [((38, 50, 40), 7), ((38, 46, 62), 4)], ids=["large", "edge"]
)
def test_wide_errors_are_excluded_whole(healthy, centre, radius):
    field, ball = with_ball(healthy, centre, radius, 0.39)
    assert search(healthy, field).exclusion().data[ball].all()


def test_verdicts_can_be_overruled_and_the_list_capped(head):
    found = search(head, settings=SourceSettings(max_sources=2))
    assert len(found.sources) == 2
    np.testing.assert_array_equal(found.exclusion([False, True]).data, found.labels.data == 2)


@pytest.mark.parametrize("lesion", [1, 2, 3, 4])
@pytest.mark.parametrize("step", [-0.39, 0.39])
def test_a_turn_of_phase_on_a_lesion_is_excluded_and_the_lesion_kept(lesioned, lesion, step):
    body = lesioned.lesions.data == lesion
    rim = np.argwhere(ndimage.binary_dilation(body) & ~body)
    field, ball = with_ball(lesioned, rim[lesion * len(rim) // 5], 1.5, step)
    excluded = search(lesioned, field).exclusion().data
    assert excluded[ball].mean() >= 0.9
    assert excluded[body & ~ball].mean() < 0.1


def test_a_single_wrong_voxel_is_found_in_thick_slices():
    head = simulate_head(voxel_size=(1.5, 1.5, 3), lesions=0, jumps=0, seed=5)
    field, voxel = with_ball(head, np.array(head.mask.data.shape) // 2 + 7, 0, 0.3)
    assert search(head, field).exclusion().data[voxel].all()


@pytest.mark.parametrize(("step", "excluded"), [(0.03, 0), (0.3, 1)])
def test_faint_points_on_the_masks_edge_are_no_errors_but_jumps_are(healthy, step, excluded):
    mask = healthy.mask.data > 0
    edge = np.argwhere(mask & ~ndimage.binary_erosion(mask))
    points = tuple(edge[:: len(edge) // 20].T)
    field = healthy.field.with_data(healthy.field.data.copy())
    field.data[points] += step
    found = search(healthy, field)
    assert len(found.sources) > 15
    assert found.exclusion().data[points].mean() == pytest.approx(excluded, abs=0.1)
