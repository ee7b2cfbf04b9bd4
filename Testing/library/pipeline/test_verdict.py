from dataclasses import replace
from functools import lru_cache

import numpy as np
import pytest
from scipy import ndimage

import qsmkit
from qsmkit.core.mri.acquisition import Acquisition
from qsmkit.core.mri.units import radians_per_ppm
from qsmkit.core.numerics.kspace import simulate_field
from qsmkit.core.space.size import magnified
from qsmkit.core.space.volume import Volume
from qsmkit.pipeline.run import Pipeline
from qsmkit.pipeline.settings import RunSettings
from qsmkit.verdict import Assessment, Check, assess

QUICK = RunSettings().choose("inversion", "tkd")
FINE, UNKNOWN, WARNED = "fine", "cannot tell", "see warning"


@lru_cache(maxsize=1)
def checks(maps):
    return {check.name: check for check in assess(maps).checks}


def warned(maps):
    """The failed checks, apart from the one that all these coarse grids fail."""
    failed = {name for name, check in checks(maps).items() if check.result == WARNED}
    return failed - {"Longest voxel side"}


def changed(maps, change):
    volumes = {name: part for name, part in vars(maps).items() if isinstance(part, Volume)}
    return replace(maps, **{name: change(volume) for name, volume in volumes.items()})


def scaled(maps, factor):
    fields = {name: getattr(maps, name) for name in ("chi", "local_field", "total_field")}
    return replace(maps, **{name: f.with_data(f.data * factor) for name, f in fields.items()})


def with_signal(scan, signal):
    magnitude, phase = np.abs(signal).astype("f4"), np.angle(signal).astype("f4")
    return replace(
        scan, magnitude=scan.magnitude.with_data(magnitude), phase=scan.phase.with_data(phase)
    )


def homodyne(scan, sigma_mm):
    signal = scan.magnitude.data * np.exp(1j * scan.phase.data)
    smooth = ndimage.gaussian_filter(signal, (*(sigma_mm / scan.phase.grid.voxel_size), 0))
    return with_signal(scan, signal * np.exp(-1j * np.angle(smooth)))


def with_field(scan, field, magnitude):
    phase = field[..., None] * [radians_per_ppm(te, scan.field_strength) for te in scan.echo_times]
    return with_signal(scan, magnitude * np.exp(1j * phase))


def test_an_undecided_check_gives_no_warning_and_is_named_in_the_verdict():
    failed = Check("Sign", -3, "dark", False, "Flip it.")
    aside = failed.set_aside("filtered")
    assert [c.result for c in (replace(failed, passed=True), aside, failed)] == [
        FINE,
        UNKNOWN,
        WARNED,
    ]
    assert (aside.value, aside.doubt) == (-3, "")
    assert Assessment((aside,), ()).verdict == "No problem was found. Not judged: Sign."
    assert Assessment((), ()).verdict == "No problem was found."


def test_a_sound_head_is_judged_in_full_at_any_size_and_in_any_storage_order(raw_maps):
    def stored_otherwise(volume):
        return replace(volume, data=volume.data.T, affine=volume.affine[:, [2, 1, 0, 3]])

    human = checks(raw_maps)
    assert all(check.decided for check in human.values())
    mouse = replace(magnified(raw_maps, 1 / 16), object_size=1 / 16)
    for other in map(checks, (mouse, changed(raw_maps, stored_otherwise))):
        assert [c.result for c in other.values()] == [c.result for c in human.values()]
        for name in ("Unfiltered phase", "B0 direction", "Sign", "Contrast kept"):
            assert other[name].value == pytest.approx(human[name].value, rel=0.01, abs=1e-5)


def test_a_flipped_head_gets_that_warning_alone_and_one_great_calcification_none(raw_maps):
    assert warned(scaled(raw_maps, -1)) == {"Sign"}
    centre = np.argwhere(raw_maps.mask.data).mean(axis=0)
    stone = np.linalg.norm(np.indices(raw_maps.mask.data.shape).T - centre, axis=-1).T < 5
    calcified = replace(
        raw_maps,
        chi=raw_maps.chi.with_data(np.where(stone, -1, raw_maps.chi.data)),
        magnitude=raw_maps.magnitude.with_data(raw_maps.magnitude.data * (1 - 0.8 * stone)),
    )
    assert checks(calcified)["Sign"].result == FINE


@pytest.mark.parametrize("sigma_mm", [(6, 6, 0), (4, 4, 4)])
def test_filtered_phase_is_named_and_its_symptoms_are_not(raw, sigma_mm):
    maps = qsmkit.process_scan(homodyne(raw.scan, sigma_mm), QUICK)
    assert warned(maps) == {"Unfiltered phase"}
    assert "high-pass filtered" in checks(maps)["Unfiltered phase"].doubt


def test_a_brain_without_any_background_field_is_not_called_filtered(raw):
    stripped = raw.scan.magnitude.data * raw.mask.data[..., None]
    maps = qsmkit.process_scan(with_field(raw.scan, raw.local_field.data, stripped), QUICK)
    assert checks(maps)["Unfiltered phase"].result == UNKNOWN


@pytest.mark.parametrize("assumed", [(0, 1, 0), (0.25, -0.25, 0.94)])
def test_a_wrong_b0_direction_is_named_with_the_right_one(raw, assumed):
    maps = qsmkit.process_scan(changed(raw.scan, lambda v: replace(v, b0_direction=assumed)), QUICK)
    assert warned(maps) == {"B0 direction"}
    assert "head-foot axis" in (doubt := checks(maps)["B0 direction"].doubt)
    assert "(--b0-direction 0 0 1)" in doubt


def test_the_advised_oblique_direction_passes(raw_maps):
    turn = np.array([[1, 0, 0, 0], [0, 0.8, -0.6, 0], [0, 0.6, 0.8, 0], [0, 0, 0, 1]])
    turned = changed(raw_maps, lambda volume: replace(volume, affine=turn @ volume.affine))
    typed = checks(turned)["B0 direction"].doubt.split("--b0-direction")[1].strip(").").split()
    direction = tuple(map(float, typed))
    assert direction == pytest.approx((0, -0.6, 0.8), abs=0.05)
    assert not warned(changed(turned, lambda volume: replace(volume, b0_direction=direction)))


def test_lost_contrast_is_measured_whether_noise_or_a_setting_causes_it():
    def kept_and_check(head, maps):
        mask = maps.mask.data & head.mask.data
        nuclei = mask & ndimage.binary_opening(head.chi.data > 0.04)
        found, true = (c.data[nuclei].mean() - c.data[mask].mean() for c in (maps.chi, head.chi))
        return found / true, checks(maps)["Contrast kept"]

    weak, strong = (
        qsmkit.simulate_scan(voxel_size=(3, 3, 3), lesions=0, field_strength=tesla, snr=snr)
        for tesla, snr in ((0.55, 8), (3, 60))
    )
    kept, check = kept_and_check(weak, qsmkit.process_scan(weak.scan))
    assert check.value == pytest.approx(kept, abs=0.15)
    assert "more signal" in check.doubt
    assert check.result == WARNED

    pipeline, settings = Pipeline(strong.scan), RunSettings().choose("inversion", "tv")
    usual = pipeline.run(settings)
    kept, check = kept_and_check(strong, usual)
    assert check.value == pytest.approx(kept, abs=0.1)
    assert check.result == FINE
    heavy = settings.choose("inversion", regularization=25 * usual.figures["regularization"])
    kept, check = kept_and_check(strong, flat := pipeline.run(heavy))
    assert check.value == pytest.approx(kept, abs=0.15)
    assert "less smoothing" in check.doubt
    assert warned(flat) == {"Contrast kept"}
    flatter = replace(flat, chi=flat.chi.with_data(flat.chi.data / 4))
    assert checks(flatter)["Sign"].result == UNKNOWN


def test_values_of_the_wrong_scale_are_named_as_such(raw_maps):
    given = replace(scaled(raw_maps, 0.1), acquisition=Acquisition(measured="total field"))
    assert warned(given) == {"Range of values"}
    assert "field map's unit" in checks(given)["Range of values"].doubt
    noisy = replace(given, noise=given.noise.with_data(np.full_like(given.noise.data, 0.03)))
    assert warned(noisy) == {"Field noise"}


def test_a_field_map_is_not_blamed_for_its_echoes(raw_maps):
    two = replace(raw_maps, echo_times=raw_maps.echo_times[:2])
    assert warned(two) == {"Echoes"}
    assert not warned(replace(two, acquisition=Acquisition(measured="phase difference")))


@pytest.mark.parametrize("chi", [0.0, -0.2])
def test_a_phantom_that_is_flat_or_diamagnetic_gets_no_advice_meant_for_a_brain(raw, chi):
    x, y, z = np.moveaxis(raw.mask.grid.to_ras(np.indices(raw.mask.data.shape).T), -1, 0)
    rods = ((np.hypot(abs(x) - 25, abs(y) - 30) < 9) & (abs(z) < 25)).T & (chi != 0)
    field = simulate_field(raw.mask.with_data(np.float32(chi) * rods)).data + 0.002 * y.T
    noise = np.random.default_rng(0).normal(size=(2, *raw.scan.phase.data.shape)) / 80
    clean = with_field(raw.scan, field, (raw.mask.data * (1 - 0.4 * rods))[..., None])
    signal = clean.magnitude.data * np.exp(1j * clean.phase.data) + noise[0] + 1j * noise[1]
    maps = qsmkit.process_scan(with_signal(clean, signal), QUICK, mask=raw.mask)
    assert not warned(maps)
    assert checks(maps)["Sign"].result == UNKNOWN


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 3, 2), (40, 41, 1), (1, 1, 20), (9, 40, 3)])
@pytest.mark.parametrize("factor", [0, 1])
def test_tiny_thin_and_flat_maps_are_not_judged(raw_maps, shape, factor):
    centre = np.argwhere(raw_maps.mask.data).mean(axis=0).astype(int)
    block = tuple(slice(c - n // 2, c - n // 2 + n) for c, n in zip(centre, shape, strict=True))
    found = checks(changed(scaled(raw_maps, factor), lambda v: v.with_data(v.data[block])))
    assert all(np.isfinite(check.value) for check in found.values())
    assert found["B0 direction"].result == found["Sign"].result == UNKNOWN
    assert found["Unfiltered phase"].passed


def real_scan(shared_data, folder):
    typed = {"echo_times": (0.004, 0.008, 0.012), "field_strength": 7} if "crop" in folder else {}
    scan = qsmkit.read_scan(qsmkit.ScanRequest(folder=shared_data / folder, **typed))
    is_reversed = folder == "single-echo"
    return replace(scan, phase=scan.phase.with_data(-scan.phase.data)) if is_reversed else scan


@pytest.mark.parametrize(
    "folder", ["dicom-philips/dcm2niix", "dicom-xa30", "single-echo", "gre-crop"]
)
def test_a_real_brain_passes_and_fails_when_flipped_turned_or_filtered(shared_data, folder):
    scan = real_scan(shared_data, folder)
    maps = qsmkit.process_scan(scan, QUICK if folder.startswith("dicom") else None)
    found = checks(maps)
    for name in ("Unfiltered phase", "B0 direction", "Sign", "Range of values"):
        assert found[name].result == FINE
    assert checks(scaled(maps, -1))["Sign"].result == WARNED
    turned = changed(maps, lambda volume: replace(volume, b0_direction=(0.4, 0, 0.92)))
    assert "(--b0-direction 0 0 1)" in checks(turned)["B0 direction"].doubt
    assert "B0 direction" in warned(turned)
    if folder == "single-echo":
        assert "Unfiltered phase" in warned(qsmkit.process_scan(homodyne(scan, (4, 4, 0)), QUICK))


def test_the_real_bottle_has_no_sign_cone_or_contrast_to_judge(shared_data):
    maps = qsmkit.process_scan(real_scan(shared_data, "bottle"))
    for found in map(checks, (maps, scaled(maps, -1))):
        assert {found[name].result for name in ("Sign", "B0 direction", "Contrast kept")} == {
            UNKNOWN
        }
        assert found["Range of values"].passed
        assert found["Unfiltered phase"].result == FINE
