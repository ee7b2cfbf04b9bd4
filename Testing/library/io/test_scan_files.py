import json
import shutil
import tracemalloc
from dataclasses import replace

import nibabel
import numpy as np
import pytest

from qsmkit.core.base.errors import InputError
from qsmkit.io.scans.describe import describe_assembled
from qsmkit.io.scans.reading import find_scans, read_scan
from qsmkit.io.scans.request import ImportSettings, ScanRequest
from qsmkit.io.volumes import write_volume
from support.scan_files import (
    SIEMENS_MHZ,
    assert_same_scan,
    mentions,
    save,
    save_echoes,
    save_pair,
    small_head,
)

HEAD = small_head()
OTHER = small_head(seed=1)
TWELVE = small_head(tuple(0.002 * echo for echo in range(1, 13)))
TYPED = {"echo_times": HEAD.echo_times, "field_strength": 3.0}
SCANNER = {"MagneticFieldStrength": 3, "ImagingFrequency": SIEMENS_MHZ, "Manufacturer": "Siemens"}


def read(folder, **options):
    return read_scan(ScanRequest(folder=folder, **options))


def converted(folder, truth=HEAD, names=("gre_e{}.nii", "gre_e{}_ph.nii"), series=(5, 6)):
    """The files that dcm2niix makes of a Siemens scan."""
    return [
        save_echoes(folder, name, truth, component, SCANNER | {"SeriesNumber": number})
        for name, component, number in zip(names, ("magnitude", "phase"), series, strict=True)
    ]


def bids(folder, pattern, truth=HEAD, sidecar=SCANNER, numbers=None):
    for part, component in (("mag", "magnitude"), ("phase", "phase")):
        save_echoes(folder, pattern.replace("PART", part), truth, component, sidecar, numbers)


@pytest.mark.parametrize(
    "pattern",
    [
        "anat/sub-01_echo-{}_part-PART_MEGRE.nii.gz",
        "ses-a/anat/sub-01_ses-a_acq-phase_part-PART_echo-{:02d}_T2starw.nii",
        "sub-01_run-1_echo-{}_part-PART_GRE.nii",
    ],
)
def test_bids_is_parsed_by_entities_and_twelve_echoes_stay_in_order(tmp_path, pattern):
    bids(tmp_path, pattern, TWELVE)
    save(tmp_path / "anat/sub-01_T1w.nii", HEAD.magnitude[..., 0], HEAD.affine)
    bids(tmp_path, "fmap/sub-01_echo-{}_part-PART_fieldmap.nii")
    assert_same_scan(read(tmp_path), TWELVE)


def test_the_bids_index_need_not_follow_the_echo_time(tmp_path):
    bids(tmp_path, "sub-01_echo-{}_part-PART_MEGRE.nii", numbers=(3, 1, 2))
    assert_same_scan(read(tmp_path), HEAD)
    assert_same_scan(read(tmp_path, **TYPED), HEAD)


def test_bids_without_a_part_is_magnitude(tmp_path):
    save_echoes(tmp_path, "sub-01_echo-{}_MEGRE.nii", HEAD, "magnitude", SCANNER)
    save_echoes(tmp_path, "sub-01_echo-{}_part-phase_MEGRE.nii", HEAD, "phase", SCANNER)
    assert_same_scan(read(tmp_path), HEAD)


def test_bids_real_and_imaginary_parts_are_read(tmp_path):
    save_echoes(tmp_path, "sub-01_echo-{}_part-real_MEGRE.nii", HEAD, "real", SCANNER)
    save_echoes(tmp_path, "sub-01_echo-{}_part-imag_MEGRE.nii", HEAD, "imaginary", SCANNER)
    assert_same_scan(read(tmp_path), HEAD)


def test_bids_sidecars_are_inherited_and_the_nearest_wins(tmp_path):
    anat = tmp_path / "sub-01/anat"
    bids(anat, "sub-01_echo-{}_part-PART_MEGRE.nii", sidecar=None)
    (tmp_path / "MEGRE.json").write_text('{"MagneticFieldStrength": 7, "EchoTime": 0.03}')
    (tmp_path / "T1w.json").write_text('{"ImagingFrequency": 290}')
    for echo, time in enumerate(HEAD.echo_times, 1):
        (anat / f"sub-01_echo-{echo}_MEGRE.json").write_text(json.dumps({"EchoTime": time}))
    scan = read(anat)
    assert_same_scan(scan, HEAD)
    assert scan.field_strength == 7
    assert mentions(scan, "nominal")
    assert tmp_path / "MEGRE.json" in list(read_scan(ScanRequest(folder=anat)).files)


def test_runs_are_kept_apart_and_chosen_by_number_or_by_a_key_that_survives_a_move(tmp_path):
    bids(tmp_path / "a", "sub-Smith_run-1_echo-{}_part-PART_MEGRE.nii")
    bids(tmp_path / "a", "sub-Smith_run-2_echo-{}_part-PART_MEGRE.nii", OTHER)
    with pytest.raises(InputError, match=r"2 scans: \(1\) BIDS run-1.*\(2\) BIDS run-2"):
        read(tmp_path / "a")
    with pytest.raises(InputError, match="no scan 3"):
        read(tmp_path / "a", choice=3)
    assert_same_scan(read(tmp_path / "a", choice="1"), HEAD)
    second = find_scans(tmp_path / "a")[1]
    assert second.summary == "BIDS run-2: 21 x 18 x 9, 3 echoes, magnitude + phase"
    assert_same_scan(read((tmp_path / "a").rename(tmp_path / "b"), choice=second.key), OTHER)


@pytest.mark.parametrize(
    "names",
    [
        ("gre_5_e{}.nii", "gre_6_e{}_ph.nii"),
        ("real_phase_e7_study_e{}.nii.gz", "real_phase_e7_study_e{}_ph.nii.gz"),
        ("five/gre_e{}.nii", "six/gre_e{}_ph.nii"),
    ],
)
def test_converted_series_are_paired_and_only_their_endings_are_parsed(tmp_path, names):
    converted(tmp_path, names=names)
    scan = read(tmp_path)
    assert_same_scan(scan, HEAD)
    assert scan.field_strength == pytest.approx(2.8935, abs=1e-4)


def test_clash_letters_keep_repeated_scans_apart(tmp_path):
    converted(tmp_path)
    converted(tmp_path, OTHER, ("gre_e{}a.nii", "gre_e{}_pha.nii"), (7, 8))
    assert_same_scan(read(tmp_path, choice=1), HEAD)
    assert_same_scan(read(tmp_path, choice=2), OTHER)


def test_old_conversions_may_omit_the_first_echo_and_call_every_sidecar_phase(tmp_path):
    sidecar = SCANNER | {"SeriesNumber": 301, "ImageType": ["ORIGINAL", "PRIMARY", "P"]}
    save_echoes(tmp_path, "gre{}.nii", HEAD, "magnitude", sidecar, ("", "_e2", "_e3"))
    save_echoes(tmp_path, "gre{}_ph.nii", HEAD, "phase", sidecar, ("", "_e2", "_e3"))
    scan = read(tmp_path)
    assert_same_scan(scan, HEAD)
    assert mentions(scan, "file names are trusted")


def test_converted_ge_real_and_imaginary_are_flipped(tmp_path):
    sidecar = SCANNER | {"SeriesNumber": 3, "Manufacturer": "GE"}
    for component in ("real", "imaginary"):
        opposite = replace(HEAD, phase=-HEAD.phase)
        save_echoes(tmp_path, f"gre_e{{}}_{component}.nii", opposite, component, sidecar)
    assert_same_scan(read(tmp_path), HEAD)


@pytest.mark.parametrize(
    ("name", "words"), [("gre_e2_Eq_1", "slices are missing"), ("gre_e2_phMag", "together")]
)
def test_resliced_and_mixed_conversions_are_refused(tmp_path, name, words):
    converted(tmp_path)
    for suffix in (".nii", ".json"):
        shutil.copy(tmp_path / f"gre_e2{suffix}", tmp_path / f"{name}{suffix}")
    with pytest.raises(InputError, match=f"{name}.*{words}"):
        read(tmp_path)


@pytest.mark.parametrize(
    "names",
    [("Mag.nii", "Phase.nii"), ("gre.nii.gz", "gre_ph.nii.gz"), ("greMag.nii", "grePhase.nii")],
)
def test_bare_files_are_found_among_other_volumes(tmp_path, names):
    save_pair(tmp_path, HEAD, *names)
    for other in ("mask.nii", "phase_mask.nii", "image.nii"):
        save(tmp_path / other, HEAD.magnitude[..., 0], HEAD.affine)
    (tmp_path / "damaged.nii").write_bytes(b"no image")
    (tmp_path / "._phase.nii").write_bytes(b"a resource fork")
    assert_same_scan(read(tmp_path, **TYPED), HEAD)


@pytest.mark.parametrize("pattern", ["PART{}.nii", "echo_{}-PART.nii", "x_e{}_PART.nii"])
def test_bare_echoes_take_their_times_from_params_json(tmp_path, pattern):
    bids(tmp_path, pattern, TWELVE, sidecar=None)
    (tmp_path / "params.json").write_text(json.dumps({"TE": TWELVE.echo_times, "B0": 3}))
    assert_same_scan(read(tmp_path), TWELVE)


def test_params_json_may_give_b0_along_the_array_axes(tmp_path):
    save_pair(tmp_path, HEAD)
    (tmp_path / "params.json").write_text('{"B0_dir": [1, 0, 0]}')
    scan = read(tmp_path, **TYPED)
    assert scan.phase.b0_direction == pytest.approx(HEAD.affine[:3, 0] / 0.8, abs=1e-6)
    assert mentions(scan, "B0_dir")


def test_plainly_named_files_outrank_their_variants_and_say_so(tmp_path):
    save_pair(tmp_path, HEAD)
    save_pair(tmp_path, OTHER, "denoised_mag.nii", "denoised_phase.nii")
    scan = read(tmp_path, **TYPED)
    assert_same_scan(scan, HEAD)
    assert mentions(scan, "holds 2 scans")
    assert_same_scan(read(tmp_path, choice=2, **TYPED), OTHER)


def test_4d_nrrd_is_read(tmp_path):
    for component in ("magnitude", "phase"):
        write_volume(HEAD.volume(component), tmp_path / f"{component}.nrrd")
    assert_same_scan(read(tmp_path, **TYPED), HEAD)


def test_echoes_on_the_fifth_axis_as_itk_writes_them_are_echoes(tmp_path):
    listed = replace(HEAD, magnitude=HEAD.magnitude[:, :, :, None], phase=HEAD.phase[:, :, :, None])
    assert_same_scan(read_scan(ScanRequest(**save_pair(tmp_path, listed))), HEAD)


def test_files_listed_by_a_wildcard_are_put_in_numeric_order(tmp_path):
    files = {
        component: sorted(save_echoes(tmp_path, f"{component}_echo-{{}}.nii", TWELVE, component))
        for component in ("magnitude", "phase")
    }
    request = ScanRequest(**files, echo_times=TWELVE.echo_times, field_strength=3)
    assert_same_scan(read_scan(request), TWELVE)


def test_listed_files_are_paired_by_their_sidecars_times(tmp_path):
    magnitude, phase = converted(tmp_path)
    assert_same_scan(read_scan(ScanRequest(magnitude=magnitude, phase=phase[::-1])), HEAD)


def test_typed_values_replace_the_headers_and_say_so(tmp_path):
    converted(tmp_path)
    scan = read(tmp_path, echo_times=(0.005, 0.01, 0.015), field_strength=3)
    assert_same_scan(scan, replace(HEAD, echo_times=(0.005, 0.01, 0.015)))
    assert scan.field_strength == 3
    assert mentions(scan, "headers' 4, 9, 16 ms")
    assert mentions(scan, "headers' 2.894 T")


@pytest.mark.parametrize(
    ("stored", "scaling", "ignored"),
    [
        (HEAD.phase, (0, 0), False),
        (HEAD.phase, (np.nan, np.nan), False),
        (HEAD.phase, (0.00117, 0), True),
        (HEAD.phase, (2, -4096), True),
        (np.rint((HEAD.phase + np.pi) * 651.74).astype(np.int16), (1 / 651.74, -np.pi), False),
        (np.rint((HEAD.phase + np.pi) * 651.74).astype(np.int16), (1.53455, -3142), False),
        (np.rint((HEAD.phase + np.pi) * 2048 / np.pi).astype(np.int16), (2, -4096), False),
    ],
)
def test_header_scaling_is_applied_once_unless_it_spoils_radians(
    tmp_path, stored, scaling, ignored
):
    request = ScanRequest(**save_pair(tmp_path, HEAD))
    save(request.phase[0], stored, HEAD.affine, scaling=scaling)
    scan = read_scan(request)
    assert_same_scan(scan, HEAD)
    assert mentions(scan, "scaling is ignored") == ignored


def test_a_sidecar_that_wrongly_says_radians_is_overruled(tmp_path):
    request = ScanRequest(**save_pair(tmp_path, HEAD))
    save(request.phase[0], HEAD.phase * 1000, HEAD.affine, {"Units": "rad"})
    scan = read_scan(request)
    assert_same_scan(scan, HEAD)
    assert mentions(scan, "sidecar says radians, which they cannot be")


def test_b0_comes_from_the_scanner_form_of_a_registered_file(tmp_path):
    request = ScanRequest(**save_pair(tmp_path, HEAD))
    for component in ("magnitude", "phase"):
        image = nibabel.Nifti1Image(HEAD.part(component), None)
        image.set_qform(small_head(angles=(30, 0, 0)).affine, "scanner")
        image.set_sform(np.diag([0.8, 1.1, 3, 1]), "aligned")
        nibabel.save(image, request.files[component][0])
    description = "\n".join(describe_assembled(read_scan(request)))
    assert "tilted 30 degrees" in description
    assert "qform and sform differ" in description


GAINS = np.array([1, 0.5, 0.8, 0.3])
COILS = replace(
    HEAD,
    magnitude=HEAD.magnitude[..., None] * GAINS,
    phase=np.angle(np.exp(1j * (HEAD.phase[..., None] + 5 * GAINS))),
)


@pytest.mark.parametrize(
    "files",
    [
        {"": np.s_[...]},
        {f"_e{echo + 1}": np.s_[..., echo, :] for echo in range(3)},
        {f"_coil{coil + 8}": np.s_[..., coil] for coil in range(4)},
        {f"_cH{c + 8}_e{e + 1}": np.s_[..., e, c] for c in range(4) for e in range(3)},
    ],
    ids=["5D", "file per echo", "file per coil", "file per echo and coil"],
)
def test_uncombined_coils_arrive_on_the_fifth_axis(tmp_path, files):
    for name, index in files.items():
        save(tmp_path / f"gre{name}_mag.nii", COILS.magnitude[index], HEAD.affine)
        save(tmp_path / f"gre{name}_ph.nii", COILS.phase[index], HEAD.affine)
    assert_same_scan(read(tmp_path, **TYPED), COILS)
    assert "Coils: 4, uncombined." in describe_assembled(
        read_scan(ScanRequest(folder=tmp_path, **TYPED))
    )


def test_as_many_files_as_volumes_needs_the_fourth_axis_to_be_set(tmp_path):
    three = replace(COILS, magnitude=COILS.magnitude[..., :3], phase=COILS.phase[..., :3])
    files = {
        name: [
            save(tmp_path / f"{name}_{letter}.nii", three.part(name)[..., echo, :], HEAD.affine)
            for echo, letter in enumerate("abc")
        ]
        for name in ("magnitude", "phase")
    }
    with pytest.raises(InputError, match="fourth axis"):
        read_scan(ScanRequest(**files, **TYPED))
    settings = ImportSettings(fourth_axis="coils")
    assert_same_scan(read_scan(ScanRequest(**files, **TYPED, settings=settings)), three)


@pytest.mark.parametrize(
    ("removed", "words"),
    [
        ("gre_e2_ph.nii", "phase has 2 echo.*missing: 9 ms"),
        ("gre_e2*", "echo 2 of the magnitude is missing"),
        ("*_ph.*", "no phase"),
        ("gre_e?.nii", "phase images, but no two components"),
        ("*.json", "--te"),
        ("*", "no MR DICOM"),
    ],
)
def test_what_is_missing_is_named(tmp_path, removed, words):
    converted(tmp_path)
    for path in tmp_path.glob(removed):
        path.unlink()
    with pytest.raises(InputError, match=words):
        read(tmp_path)


def test_a_sidecar_with_too_few_times_quotes_both_counts(tmp_path):
    save_pair(tmp_path, HEAD)
    (tmp_path / "params.json").write_text('{"TE": [4, 8], "B0": 3}')
    with pytest.raises(InputError, match=r"3 echo.* 2 echo time"):
        read(tmp_path)


def test_a_missing_field_strength_is_asked_for(tmp_path):
    save_pair(tmp_path, HEAD)
    with pytest.raises(InputError, match="--b0"):
        read(tmp_path, echo_times=HEAD.echo_times)


@pytest.mark.parametrize("name", ["gre_e2_ph.json", "gre_e1.json", "gre_e3_ph.nii", "gre_e1.nii"])
@pytest.mark.parametrize("length", [40, -9])
def test_a_truncated_file_is_named(tmp_path, name, length):
    converted(tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:length])
    with pytest.raises(InputError) as caught:
        read(tmp_path)
    assert caught.value.source == str(tmp_path / name)


def test_an_oversized_scan_is_refused_from_its_header_alone(tmp_path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((2000, 2000, 1000, 3))
    for name in ("mag.nii", "phase.nii"):
        (tmp_path / name).write_bytes(header.binaryblock + bytes(4))
    with pytest.raises(InputError, match="2000 x 2000 x 1000 x 3, is beyond the limit"):
        read(tmp_path, **TYPED)


def test_reading_needs_little_more_memory_than_the_scan(tmp_path):
    truth = small_head(TWELVE.echo_times[:6], shape=(64, 64, 44))
    request = ScanRequest(**save_pair(tmp_path, truth))
    tracemalloc.start()
    read_scan(request)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 14 * truth.phase.size


def test_a_request_survives_json(tmp_path):
    settings = ImportSettings(phase_sign="flip", phase_units="0..4095")
    for request in (
        ScanRequest(**save_pair(tmp_path, HEAD), b0_direction=(0, 1, 1), settings=settings),
        ScanRequest(folder=tmp_path, choice=2),
    ):
        assert ScanRequest.from_dict(json.loads(json.dumps(request.to_dict()))) == request


def test_a_request_needs_a_folder_or_files_but_not_both(tmp_path):
    with pytest.raises(InputError, match="no input"):
        ScanRequest()
    with pytest.raises(InputError, match="both"):
        ScanRequest(folder=tmp_path, phase=(tmp_path / "phase.nii",))


def test_a_path_that_is_no_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read(tmp_path / "absent")
    with pytest.raises(InputError, match="not a folder"):
        read(save_pair(tmp_path, HEAD)["phase"][0])
