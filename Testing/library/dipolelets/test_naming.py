"""What the spots that are no errors are called."""

from dataclasses import replace

import numpy as np
import pytest

import qsmkit
from qsmkit.dipolelets.finding import locate_sources
from qsmkit.dipolelets.wording import sources_summary
from qsmkit.phantoms.spots import sphere_field
from qsmkit.pipeline.job import with_import_settings
from support.grids import affine

GRIDS = {
    "even": ((48, 48, 48), affine((1.25, 1.25, 1.25))),
    "oblique, with thick slices": ((59, 61, 31), affine((1, 1, 2), (20, -10, 5))),
}
RADIUS_MM = 28


@pytest.fixture(params=GRIDS)
def ball(request):
    """Each voxel's place in mm from the centre of a ball, and what finds the spot of a field."""
    shape, matrix = GRIDS[request.param]
    places = (np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) / 2) @ matrix[:3, :3].T
    mask = qsmkit.Volume(np.linalg.norm(places, axis=-1) < RADIUS_MM, matrix)

    def verdict(field, noise=0.001):
        field = field + np.random.default_rng(0).normal(0, noise, shape)
        volume = mask.with_data((field * mask.data).astype(np.float32))
        # Not through `find_sources`, which would enlarge so small an object.
        settings = qsmkit.SourceSettings(min_strength=4), qsmkit.BandSettings()
        return locate_sources(volume, mask.data, *settings).sources[0].verdict

    return places, verdict


@pytest.mark.parametrize(("chi", "depth"), [(1.0, 20), (-1.0, 20), (1.0, 6)])
def test_a_bleed_or_calcification_is_a_true_source_even_near_the_surface(ball, chi, depth):
    places, verdict = ball
    assert verdict(chi * sphere_field(places - (RADIUS_MM - depth, 0, 0), 3)) == "true source"


def test_a_ball_as_weak_as_a_nucleus_is_unclear(ball):
    places, verdict = ball
    assert verdict(0.1 * sphere_field(places, 3), noise=1e-4) == "unclear"


@pytest.mark.parametrize(("depth", "name"), [(20, "vessel"), (4, "edge")])
def test_a_vein_is_a_vessel_unless_it_runs_along_the_edge(ball, depth, name):
    places, verdict = ball
    beads = (sphere_field(places - (x, RADIUS_MM - depth, 0), 1.5) for x in range(-9, 10))
    assert verdict(0.2 * sum(beads)) == name


def test_the_summary_counts_each_kind():
    spot = qsmkit.Source(
        position=(0, 0, 0), size_mm3=1, strength=20, verdict="edge", unexplained=0.7, outside=0.7
    )
    spots = [spot, spot, replace(spot, verdict="vessel"), replace(spot, verdict="phase error")]
    assert (
        sources_summary(spots) == "Found 1 phase error, 0 true sources, 2 edge spots and 1 vessel."
    )


@pytest.mark.parametrize(
    ("name", "sign", "most"),
    [
        ("dicom-philips/dcm2niix", "auto", 2),
        ("dicom-xa30", "auto", 2),
        ("single-echo", "flip", 2),
        ("bottle", "auto", 0),
    ],
)
def test_volunteers_and_a_bottle_are_not_said_to_bleed(shared_data, name, sign, most):
    settings = qsmkit.RunSettings().choose("import", phase_sign=sign).choose("inversion", "tkd")
    request = with_import_settings(qsmkit.ScanRequest(folder=shared_data / name), settings)
    maps = qsmkit.process_scan(qsmkit.read_scan(request), settings)
    assert sum(source.verdict == "true source" for source in maps.sources) <= most


def test_the_four_lesions_of_head_jumps_are_its_true_sources(shared_data):
    field, mask, lesions = (
        qsmkit.read_volume(shared_data / f"head-jumps/{name}.nii.gz")
        for name in ("localfield", "mask", "lesions")
    )
    found = qsmkit.find_sources(qsmkit.prepare_field(field, mask))
    true = [n for n, source in enumerate(found.sources, start=1) if source.verdict == "true source"]
    assert len(true) == 4
    assert all(lesions.data[found.labels.data == number].any() for number in true)
