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
from qsmkit.pipeline.run import Pipeline
from qsmkit.result.result import Account
from qsmkit.result.settings import RunSettings
from qsmkit.result.verdict import Check, Verdict
from qsmkit.verdict import checks_of

QUICK = RunSettings().choose("inversion", "tkd")
FINE, UNKNOWN, WARNED = "fine", "cannot tell", "see warning"


@lru_cache(maxsize=1)
def checks(result):
    return {check.name: check for check in checks_of(result)}


def warned(result):
    """The failed checks, apart from the one that all these coarse grids fail."""
    failed = {name for name, check in checks(result).items() if check.result == WARNED}
    return failed - {"Longest voxel side"}


def mapped(scan, settings=None, **edits):
    return qsmkit.map_scan(scan, settings, outputs=["chi"], **edits)


def with_maps(result, **maps):
    return replace(result, maps={**result.maps, **maps})


def with_scan(result, **changes):
    return replace(result, scan=replace(result.scan, **changes))


def changed(result, change):
    return with_maps(result, **{name: change(volume) for name, volume in result.maps.items()})


def scaled(result, factor):
    fields = {name: result.maps[name] for name in ("chi", "localfield", "totalfield")}
    return with_maps(result, **{name: f.with_data(f.data * factor) for name, f in fields.items()})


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
    assert Verdict((aside,)).summary == "No problem was found. Not judged: Sign."
    assert Verdict((replace(failed, passed=True),)).summary == "No problem was found."


def test_a_sound_head_is_judged_in_full_at_any_size_and_in_any_storage_order(raw_result):
    def stored_otherwise(volume):
        return replace(volume, data=volume.data.T, affine=volume.affine[:, [2, 1, 0, 3]])

    human = checks(raw_result)
    assert all(check.decided for check in human.values())
    mouse = replace(
        changed(raw_result, lambda volume: magnified(volume, 1 / 16)),
        accounts={"mask": Account(facts={"object_size": 1 / 16})},
    )
    for other in map(checks, (mouse, changed(raw_result, stored_otherwise))):
        assert [c.result for c in other.values()] == [c.result for c in human.values()]
        for name in ("Unfiltered phase", "B0 direction", "Sign", "Contrast kept"):
            assert other[name].value == pytest.approx(human[name].value, rel=0.01, abs=1e-5)


def test_a_flipped_head_gets_that_warning_alone_and_one_great_calcification_none(raw_result):
    assert warned(scaled(raw_result, -1)) == {"Sign"}
    centre = np.argwhere(raw_result.maps["mask"].data).mean(axis=0)
    stone = np.linalg.norm(np.indices(raw_result.maps["mask"].data.shape).T - centre, axis=-1).T < 5
    calcified = with_maps(
        raw_result,
        chi=raw_result.maps["chi"].with_data(np.where(stone, -1, raw_result.maps["chi"].data)),
        magnitude=raw_result.maps["magnitude"].with_data(
            raw_result.maps["magnitude"].data * (1 - 0.8 * stone)
        ),
    )
    assert checks(calcified)["Sign"].result == FINE


@pytest.mark.parametrize("sigma_mm", [(6, 6, 0), (4, 4, 4)])
def test_filtered_phase_is_named_and_its_symptoms_are_not(raw, sigma_mm):
    result = mapped(homodyne(raw.scan, sigma_mm), QUICK)
    assert warned(result) == {"Unfiltered phase"}
    assert "high-pass filtered" in checks(result)["Unfiltered phase"].doubt


def test_a_brain_without_any_background_field_is_not_called_filtered(raw):
    stripped = raw.scan.magnitude.data * raw.mask.data[..., None]
    result = mapped(with_field(raw.scan, raw.local_field.data, stripped), QUICK)
    assert checks(result)["Unfiltered phase"].result == UNKNOWN


@pytest.mark.parametrize("assumed", [(0, 1, 0), (0.25, -0.25, 0.94)])
def test_a_wrong_b0_direction_is_named_with_the_right_one(raw, assumed):
    parts = {n: replace(getattr(raw.scan, n), b0_direction=assumed) for n in ("magnitude", "phase")}
    result = mapped(replace(raw.scan, **parts), QUICK)
    assert warned(result) == {"B0 direction"}
    assert "head-foot axis" in (doubt := checks(result)["B0 direction"].doubt)
    assert "(--b0-direction 0 0 1)" in doubt


def test_the_advised_oblique_direction_passes(raw_result):
    turn = np.array([[1, 0, 0, 0], [0, 0.8, -0.6, 0], [0, 0.6, 0.8, 0], [0, 0, 0, 1]])
    turned = changed(raw_result, lambda volume: replace(volume, affine=turn @ volume.affine))
    typed = checks(turned)["B0 direction"].doubt.split("--b0-direction")[1].strip(").").split()
    direction = tuple(map(float, typed))
    assert direction == pytest.approx((0, -0.6, 0.8), abs=0.05)
    assert not warned(changed(turned, lambda volume: replace(volume, b0_direction=direction)))


def test_lost_contrast_is_measured_whether_noise_or_a_setting_causes_it():
    def kept_and_check(head, result):
        mask = result.maps["mask"].data & head.mask.data
        nuclei = mask & ndimage.binary_opening(head.chi.data > 0.04)
        found, true = (
            c.data[nuclei].mean() - c.data[mask].mean() for c in (result.maps["chi"], head.chi)
        )
        return found / true, checks(result)["Contrast kept"]

    weak, strong = (
        qsmkit.simulate_scan(voxel_size=(3, 3, 3), lesions=0, field_strength=tesla, snr=snr)
        for tesla, snr in ((0.55, 8), (3, 60))
    )
    kept, check = kept_and_check(weak, mapped(weak.scan))
    assert check.value == pytest.approx(kept, abs=0.15)
    assert "more signal" in check.doubt
    assert check.result == WARNED

    pipeline, settings = Pipeline(strong.scan), RunSettings().choose("inversion", "tv")
    usual = pipeline.run(settings, outputs=["chi"])
    kept, check = kept_and_check(strong, usual)
    assert check.value == pytest.approx(kept, abs=0.1)
    assert check.result == FINE
    heavy = settings.choose(
        "inversion", regularization=25 * usual.facts("inversion")["regularization"]
    )
    kept, check = kept_and_check(strong, flat := pipeline.run(heavy, outputs=["chi"]))
    assert check.value == pytest.approx(kept, abs=0.15)
    assert "less smoothing" in check.doubt
    assert warned(flat) == {"Contrast kept"}
    flatter = with_maps(flat, chi=flat.maps["chi"].with_data(flat.maps["chi"].data / 4))
    assert checks(flatter)["Sign"].result == UNKNOWN


def test_values_of_the_wrong_scale_are_named_as_such(raw_result):
    given = with_scan(scaled(raw_result, 0.1), acquisition=Acquisition(measured="total field"))
    assert warned(given) == {"Range of values"}
    assert "field map's unit" in checks(given)["Range of values"].doubt
    noisy = with_maps(
        given, noise=given.maps["noise"].with_data(np.full_like(given.maps["noise"].data, 0.03))
    )
    assert warned(noisy) == {"Field noise"}


def test_a_field_map_is_not_blamed_for_its_echoes(raw_result):
    two = with_scan(raw_result, echo_times=raw_result.scan.echo_times[:2])
    assert warned(two) == {"Echoes"}
    assert not warned(with_scan(two, acquisition=Acquisition(measured="phase difference")))


@pytest.mark.parametrize("chi", [0.0, -0.2])
def test_a_phantom_that_is_flat_or_diamagnetic_gets_no_advice_meant_for_a_brain(raw, chi):
    x, y, z = np.moveaxis(raw.mask.grid.to_ras(np.indices(raw.mask.data.shape).T), -1, 0)
    rods = ((np.hypot(abs(x) - 25, abs(y) - 30) < 9) & (abs(z) < 25)).T & (chi != 0)
    field = simulate_field(raw.mask.with_data(np.float32(chi) * rods)).data + 0.002 * y.T
    noise = np.random.default_rng(0).normal(size=(2, *raw.scan.phase.data.shape)) / 80
    clean = with_field(raw.scan, field, (raw.mask.data * (1 - 0.4 * rods))[..., None])
    signal = clean.magnitude.data * np.exp(1j * clean.phase.data) + noise[0] + 1j * noise[1]
    result = mapped(with_signal(clean, signal), QUICK, mask=raw.mask)
    assert not warned(result)
    assert checks(result)["Sign"].result == UNKNOWN


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 3, 2), (40, 41, 1), (1, 1, 20), (9, 40, 3)])
@pytest.mark.parametrize("factor", [0, 1])
def test_tiny_thin_and_flat_maps_are_not_judged(raw_result, shape, factor):
    centre = np.argwhere(raw_result.maps["mask"].data).mean(axis=0).astype(int)
    block = tuple(slice(c - n // 2, c - n // 2 + n) for c, n in zip(centre, shape, strict=True))
    found = checks(changed(scaled(raw_result, factor), lambda v: v.with_data(v.data[block])))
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
    result = mapped(scan, QUICK if folder.startswith("dicom") else None)
    found = checks(result)
    for name in ("Unfiltered phase", "B0 direction", "Sign", "Range of values"):
        assert found[name].result == FINE
    assert checks(scaled(result, -1))["Sign"].result == WARNED
    turned = changed(result, lambda volume: replace(volume, b0_direction=(0.4, 0, 0.92)))
    assert "(--b0-direction 0 0 1)" in checks(turned)["B0 direction"].doubt
    assert "B0 direction" in warned(turned)
    if folder == "single-echo":
        assert "Unfiltered phase" in warned(mapped(homodyne(scan, (4, 4, 0)), QUICK))


def test_the_real_bottle_has_no_sign_cone_or_contrast_to_judge(shared_data):
    result = mapped(real_scan(shared_data, "bottle"))
    for found in map(checks, (result, scaled(result, -1))):
        assert {found[name].result for name in ("Sign", "B0 direction", "Contrast kept")} == {
            UNKNOWN
        }
        assert found["Range of values"].passed
        assert found["Unfiltered phase"].result == FINE
