"""Phase differences and total fields, from their files to the field in ppm."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import qsmkit
from qsmkit.cli import main
from qsmkit.cohort.dataset import find_cohort
from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import warnings_among
from qsmkit.core.base.progress import silent
from qsmkit.core.mri.acquisition import Acquisition
from qsmkit.core.space.volume import Volume
from qsmkit.fieldmap.methods import romeo
from qsmkit.fieldmap.totalfield import FieldSettings
from qsmkit.io.scans.assemble import any_grid
from qsmkit.io.scans.reading import find_scans, read_checked_scan, read_scan
from qsmkit.io.scans.request import ImportSettings, ScanRequest
from support.dicom_files import changed, enhanced, slices, write_all
from support.scan_files import mentions, save, small_head
from support.steps import r2star

SHAPE, TIMES = (21, 18, 9), (0.010, 0.01246)
HEAD = small_head(TIMES, SHAPE)
X, Y, Z = np.meshgrid(*(np.linspace(-1, 1, size) for size in SHAPE), indexing="ij")
HERTZ = 45 * X + 30 * Y**2 - 15 * Z + 10
INSIDE = X**2 + Y**2 + Z**2 < 0.8
DIFFERENCE = np.angle(np.exp(1j * np.diff(HEAD.phase)))
SIDECAR = {"MagneticFieldStrength": 3, "Manufacturer": "Siemens"}
HERTZ_PER_PPM = 42.577478 * 3


def read(folder=None, settings=None, **options):
    return read_scan(
        ScanRequest(folder=folder, settings=ImportSettings(**settings or {}), **options)
    )


def total_field(scan):
    return romeo.run(scan, Volume(INSIDE, HEAD.affine), FieldSettings(), silent)


def assert_field(scan, hertz=HERTZ, tolerance=3.0):
    total = total_field(scan)
    found = total.field.data * 42.577478 * scan.field_strength
    assert np.abs(found - hertz)[INSIDE].max() < tolerance
    assert not warnings_among(total.notices)


def field_mapping(echoes=(0, 1), **labels):
    magnitudes = slices(HEAD, "magnitude")
    phase = slices(replace(HEAD, echo_times=TIMES[1:]), "phase", series=6, values=DIFFERENCE)
    kept = [one for one in magnitudes if one.EchoNumbers - 1 in echoes]
    return changed(kept + changed(phase, EchoNumbers=2), **labels)


def save_bids(folder, images, sidecars):
    for suffix, values in images.items():
        path = folder / f"sub-1/fmap/sub-1_{suffix}.nii"
        save(path, values, HEAD.affine, SIDECAR | sidecars[suffix] if suffix in sidecars else None)


FIRST, SECOND = HEAD.magnitude[..., 0], HEAD.magnitude[..., 1]
BOTH_TIMES = {"phasediff": {"EchoTime1": TIMES[0], "EchoTime2": TIMES[1]}}
BIDS_FORMS = {
    "two magnitudes": (
        {"magnitude1": FIRST, "magnitude2": SECOND, "phasediff": DIFFERENCE},
        BOTH_TIMES,
    ),
    "one magnitude": ({"magnitude1": FIRST, "phasediff": DIFFERENCE}, BOTH_TIMES),
    "a spacing": (
        {"magnitude1": FIRST, "phasediff": DIFFERENCE},
        {"phasediff": {"EchoTime": TIMES[1], "EchoTimeDifference": 0.00246}},
    ),
    "two phases": (
        {"magnitude1": FIRST, "magnitude2": SECOND}
        | {f"phase{n + 1}": HEAD.phase[..., n] for n in (0, 1)},
        {f"phase{n + 1}": {"EchoTime": TIMES[n]} for n in (0, 1)},
    ),
    "field": ({"magnitude": FIRST, "fieldmap": HERTZ}, {"fieldmap": {"Units": "Hz"}}),
}


@pytest.mark.parametrize("echoes", [(0, 1), (0,)])
def test_a_phase_difference_is_mapped_with_the_echo_spacing(tmp_path, echoes):
    write_all(tmp_path, field_mapping(echoes, SequenceName="*fm2d2r"))
    scan = read(tmp_path)
    assert (scan.echo_times, scan.acquisition.measured) == (TIMES, "phase difference")
    assert not warnings_among(scan.notices)
    assert_field(scan)
    rate = r2star(scan, Volume(INSIDE, HEAD.affine))
    assert rate is None if len(echoes) == 1 else abs(np.median(rate.data[INSIDE]) - 20) < 1


def test_a_difference_that_no_header_confirms_is_mapped_with_a_warning(tmp_path):
    write_all(tmp_path, field_mapping())
    assert_field(read(tmp_path))
    assert "No header confirms" in warnings_among(read(tmp_path).notices)[0]
    assert not warnings_among(read(tmp_path, {"components": "phase-difference"}).notices)


def test_a_difference_with_one_known_time_is_refused_until_both_are_typed(tmp_path):
    write_all(tmp_path, field_mapping((1,), ProtocolName="gre_field_mapping"))
    with pytest.raises(InputError, match=r"takes both their times, but only 12.46 ms is recorded"):
        read(tmp_path)
    with pytest.raises(InputError, match=r"only 2.46 ms is given"):
        read(tmp_path, echo_times=[0.00246])
    assert_field(read(tmp_path, echo_times=TIMES))


def test_an_echos_own_phase_is_not_taken_for_a_difference(tmp_path):
    first_phase = slices(HEAD, "phase", series=6)[: SHAPE[2]]
    write_all(
        tmp_path / "a", changed(slices(HEAD, "magnitude") + first_phase, ProtocolName="fieldmap")
    )
    images, sidecars = BIDS_FORMS["two phases"]
    save_bids(tmp_path / "b", {k: v for k, v in images.items() if k != "phase1"}, sidecars)
    for folder in tmp_path.iterdir():
        with pytest.raises(InputError, match="the phase has 1 echo"):
            read(folder)


@pytest.mark.parametrize("form", BIDS_FORMS)
def test_each_bids_field_map_gives_the_field_alone_and_in_a_cohort(tmp_path, form):
    save_bids(tmp_path, *BIDS_FORMS[form])
    (found,) = find_cohort(tmp_path)
    assert (found.place.name, found.fault) == ("sub-1", None)
    whole, _ = read_checked_scan(ScanRequest(**found.files), any_grid, silent, is_whole=True)
    for scan in (read(tmp_path / "sub-1"), whole):
        assert not warnings_among(scan.notices)
        assert np.abs(total_field(scan).field.data * HERTZ_PER_PPM - HERTZ)[INSIDE].max() < 3


def test_field_maps_do_not_displace_a_proper_scan(tmp_path):
    save_bids(tmp_path, *BIDS_FORMS["two magnitudes"])
    for part, values in (("mag", HEAD.magnitude), ("phase", HEAD.phase)):
        path = tmp_path / f"sub-1/anat/sub-1_part-{part}_MEGRE.nii"
        save(path, values, HEAD.affine, SIDECAR | {"EchoTime": TIMES})
    assert read(tmp_path / "sub-1").acquisition.measured == "echoes"
    assert [scan.files["phase"][0].parent.name for scan in find_cohort(tmp_path)] == ["anat"]


def test_the_real_xa30_difference_keeps_its_spacing_with_either_magnitude(shared_data, tmp_path):
    whole = read(shared_data / "dicom-xa30")
    assert whole.acquisition == Acquisition(
        manufacturer="Siemens Healthineers",
        model="MAGNETOM Prisma Fit",
        repetition_time=0.6,
        flip_angle=90,
        pixel_bandwidth=260,
        measured="phase difference",
    )
    for name in ("8_2.dcm", "9_1.dcm"):
        shutil.copy(shared_data / "dicom-xa30" / name, tmp_path)
    lone = read(tmp_path)
    assert lone.echo_times == whole.echo_times == TIMES
    assert np.array_equal(lone.phase.data, whole.phase.data)


@pytest.mark.parametrize(
    ("units", "per_hertz"),
    [
        ("hz", 1),
        ("ppm", 1 / HERTZ_PER_PPM),
        ("radians", 2 * np.pi * 0.05),
        ("rad/s", 2 * np.pi),
        ("tesla", 1 / 42.577478e6),
    ],
)
def test_a_total_field_is_the_same_in_every_unit(tmp_path, units, per_hertz):
    scan = read(
        magnitude=save(tmp_path / "a.nii", HEAD.magnitude, HEAD.affine),
        phase=save(tmp_path / "b.nii", HERTZ * per_hertz, HEAD.affine),
        echo_times=[0.05],
        field_strength=3,
        settings={"components": "total-field", "phase_units": units},
    )
    assert (scan.acquisition.measured, scan.acquisition.has_echo_time) == ("total field", False)
    assert not warnings_among(scan.notices)
    assert r2star(scan, Volume(INSIDE, HEAD.affine)) is None
    assert_field(scan, tolerance=1e-3)


def test_a_total_field_needs_a_unit_and_a_wrong_one_is_noticed(tmp_path):
    save(tmp_path / "mag.nii", FIRST, HEAD.affine)
    save(tmp_path / "fieldmap.nii", HERTZ, HEAD.affine)
    with pytest.raises(InputError, match=r"fieldmap.nii: .* gives its unit"):
        read(tmp_path, field_strength=3)
    with pytest.raises(InputError, match="belongs to one echo time"):
        read(tmp_path, {"phase_units": "radians"}, field_strength=3)
    assert mentions(read(tmp_path, {"phase_units": "ppm"}, field_strength=3), "too large")
    assert_field(
        read(tmp_path, {"phase_units": "hz", "phase_sign": "flip"}, field_strength=3), -HERTZ
    )


@pytest.mark.parametrize("filler", [0, np.nan])
@pytest.mark.parametrize("values", [HERTZ + 0.01 * FIRST / 2000, np.rint(HERTZ)])
def test_a_masked_field_is_trusted_only_where_it_has_values(tmp_path, filler, values):
    path = save(tmp_path / "f.nii", np.where(INSIDE, values, filler), HEAD.affine)
    scan = read(phase=path, field_strength=3, settings={"phase_units": "hz"})
    trusted = scan.magnitude.data[..., 0] > 0
    assert not trusted[~INSIDE].any()
    assert trusted[INSIDE].mean() > 0.98
    loose = romeo.run(scan, Volume(np.ones(SHAPE), HEAD.affine), FieldSettings(), silent)
    assert "has no value in" in loose.notices[0]


def scanners_field_map(vendor):
    """It wraps at ±60 Hz, which the head's field exceeds."""
    wrapped = np.where(INSIDE, (1.5 * HERTZ + 60) % 120 - 60, np.resize([-60, 3, 60, 7], SHAPE))
    lone = replace(HEAD, echo_times=TIMES[:1])
    magnitude = slices(lone, "magnitude", vendor=vendor)
    field = slices(lone, "magnitude", vendor=vendor, values=wrapped[..., None])
    if vendor == "GE":
        for one in magnitude + field:
            one.private_block(0x19, "GEMS_ACQU_01", create=True).add_new(0x9E, "LO", "B0map")
            one.private_block(0x43, "GEMS_PARM_01").add_new(0x30, "SS", 2 * (one in magnitude))
        return magnitude + field
    for index, one in enumerate(field):
        one.PixelData = np.rint((wrapped[..., index].T + 60) * 32).astype("<u2").tobytes()
    scale = {"RescaleSlope": 1 / 32, "RescaleIntercept": -60, "EchoTime": 0}
    kind = ["ORIGINAL", "PRIMARY", "B0 MAP", "B0", "UNSPECIFIED"]
    return magnitude + changed(field, ImageType=kind, **scale)


@pytest.mark.parametrize("form", ["GE", "Philips", "Philips enhanced"])
def test_a_scanners_field_map_is_recognised_and_unwrapped(tmp_path, form):
    datasets = scanners_field_map(form.split()[0])
    write_all(tmp_path, [enhanced(datasets)] if "enhanced" in form else datasets)
    assert find_scans(tmp_path)[0].summary.endswith("magnitude + field map")
    assert_field(read(tmp_path), 1.5 * HERTZ, tolerance=0.6)


@pytest.mark.parametrize("names", [("b0", "b0_fieldmaphz"), ("b0_e1", "b0_e2_real")])
def test_dcm2niix_field_maps_are_recognised(tmp_path, names):
    sidecar = {"SeriesNumber": 8, "MagneticFieldStrength": 3, "Manufacturer": "GE"}
    save(tmp_path / f"{names[0]}.nii", FIRST, HEAD.affine, sidecar | {"EchoTime": 0.004})
    save(tmp_path / f"{names[1]}.nii", HERTZ, HEAD.affine, sidecar | {"Units": "Hz"})
    assert_field(read(tmp_path), tolerance=1e-3)


def test_the_command_maps_a_lone_total_field_and_repeats_that(raw_maps, tmp_path, capsys):
    field, mask, out = tmp_path / "f.nii", tmp_path / "m.nii", tmp_path / "out"
    total = raw_maps.total_field
    qsmkit.write_volume(total.with_data(total.data * HERTZ_PER_PPM), field)
    qsmkit.write_volume(raw_maps.mask, mask)
    quick = ["--method", "tkd", "--no-report"]
    given = ["--total-field", str(field), "--units", "Hz", "--b0", "3", "--mask", str(mask)]
    assert main(["run", *given, *quick, "--out", str(out)]) == 0
    assert "Echo times" not in capsys.readouterr().err
    inside = raw_maps.mask.data
    found = qsmkit.read_volume(out / "totalfield.nii.gz").data
    assert np.allclose(found[inside], total.data[inside], atol=1e-5)
    assert not (out / "r2star.nii.gz").exists()
    again = tmp_path / "again"
    assert main(["run", "--repeat", str(out / "provenance.json"), *quick, "--out", str(again)]) == 0
    first, second = (json.loads((one / "provenance.json").read_text()) for one in (out, again))
    assert first["Fingerprints"] == second["Fingerprints"]
    assert (out / "chi.nii.gz").read_bytes() == (again / "chi.nii.gz").read_bytes()


def test_the_command_takes_a_difference_and_wants_a_mask_for_a_bare_field(tmp_path, capsys):
    magnitude = save(tmp_path / "a.nii", FIRST, HEAD.affine)
    other = str(save(tmp_path / "b.nii", DIFFERENCE, HEAD.affine))
    run = ["run", "--dry-run", "--b0", "3"]
    given = ["--magnitude", str(magnitude), "--phase-difference", other, "--te", "10", "12.46"]
    assert main([*run, *given]) == 0
    assert "difference over 2.46 ms" in capsys.readouterr().out
    assert main([*run, "--total-field", other, "--units", "ppm"]) == 2
    assert "Add --magnitude or --mask" in capsys.readouterr().err
