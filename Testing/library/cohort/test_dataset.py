"""Finding scans by their names. The files are empty, since nothing may read them."""

import sys

import pytest

from qsmkit import InputError
from qsmkit.cohort.dataset import find_cohort, find_companion


def touch(root, *names):
    for name in names:
        for part in ("mag", "phase"):
            path = root / name.replace("PART", f"part-{part}")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()


def found(root):
    return {scan.place.name: scan for scan in find_cohort(root)}


def test_every_entity_keeps_scans_apart_in_any_order(bids):
    touch(
        bids,
        "sub-10/anat/sub-10_PART_T2starw.nii.gz",
        "sub-2/ses-a/anat/sub-2_ses-a_run-1_acq-fast_echo-1_PART_MEGRE.nii",
        "sub-2/ses-a/anat/sub-2_ses-a_acq-fast_run-1_PART_echo-2_MEGRE.nii",
        "sub-2/ses-a/anat/sub-2_ses-a_acq-fast_run-1_PART_echo-2_MEGRE.nii.gz",
        "sub-2/ses-a/anat/sub-2_ses-a_acq-fast_run-2_echo-1_PART_MEGRE.nii",
        "sub-2/ses-b/anat/sub-2_ses-b_acq-phase_echo-1_PART_MEGRE.nii",
        "sub-2/ses-b/anat/sub-2_ses-b_acq-phase_PART_T2starw.nii",
        "sub-2/ses-b/anat/sub-2_ses-b_echo-1_flip-2_mt-off_PART_MPM.nii",
    )
    counts = [(name, len(scan.files["phase"]), scan.fault) for name, scan in found(bids).items()]
    assert sorted(counts) == [
        ("sub-10", 1, None),
        ("sub-2_ses-a_acq-fast_run-1", 2, None),
        ("sub-2_ses-a_acq-fast_run-2", 1, None),
        ("sub-2_ses-b_acq-phase", 1, None),
        ("sub-2_ses-b_acq-phase_desc-T2starw", 1, None),
        ("sub-2_ses-b_desc-flip2mtoff", 1, None),
    ]
    assert counts[-1][0] == "sub-10"


def test_other_images_are_left_alone_and_a_subject_without_a_scan_is_listed(bids):
    touch(
        bids,
        "sub-1/anat/sub-1_echo-1_MEGRE.nii",
        "sub-1/anat/sub-1_echo-1_part-phase_MEGRE.nii",
        "sub-1/anat/._sub-1_echo-2_part-phase_MEGRE.nii",
        "sub-2/anat/sub-2_T2starw.nii",
        "sub-2/anat/sub-2_inv-1_PART_MP2RAGE.nii",
        "sub-2/fmap/sub-2_echo-1_PART_MEGRE.nii",
        "derivatives/x/sub-3/anat/sub-3_echo-1_PART_MEGRE.nii",
        "sub-4.zip",
    )
    files = {name: {c: len(f) for c, f in s.files.items()} for name, s in found(bids).items()}
    assert files == {"sub-1": {"magnitude": 1, "phase": 1}, "sub-2": {}}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("sub-1/anat/sub-1_echo-1_MEGRE.nii", "only magnitude images"),
        ("sub-1/anat/sub-1_echo-1_part-phase_MEGRE.nii", "only phase images"),
        ("sub-1/anat/sub-2_echo-1_PART_MEGRE.nii", "does not say sub-1"),
        ("sub-1/ses-b/anat/sub-1_ses-a_echo-1_PART_MEGRE.nii", "does not say sub-1_ses-b"),
    ],
)
def test_an_incomplete_or_misfiled_scan_has_a_fault(bids, name, words):
    touch(bids, name, "sub-1/anat/sub-1_T1w.nii")
    (fault,) = (scan.fault for scan in find_cohort(bids) if scan.files)
    assert words in str(fault)


def test_no_two_scans_get_the_same_names(bids):
    names = ("flip-1_PART_MPM", "flip1_PART_MPM", "PART_MEGRE", "PART_megre", "PART_GRE")
    touch(bids, *(f"sub-1/anat/sub-1_echo-1_{name}.nii" for name in names))
    scans = find_cohort(bids)
    sound = [scan.place.name.lower() for scan in scans if not scan.fault]
    assert len(set(sound)) == len(sound) >= 2
    assert "the same names" in next(str(scan.fault) for scan in scans if scan.fault)


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
def test_linked_subjects_are_followed_and_a_broken_link_is_reported(bids, tmp_path):
    touch(tmp_path, "elsewhere/anat/sub-1_PART_T2starw.nii")
    (bids / "sub-1").symlink_to(tmp_path / "elsewhere")
    (bids / "sub-2").symlink_to(tmp_path / "unmounted")
    scans = found(bids)
    assert scans["sub-1"].files["phase"][0].is_relative_to(bids)
    assert "cannot be opened" in str(scans["sub-2"].fault)


def test_the_mask_that_names_the_scan_best_is_taken(bids, tmp_path):
    touch(bids, "sub-1/anat/sub-1_run-1_PART_T2starw.nii")
    place, masks = find_cohort(bids)[0].place, tmp_path / "masks"
    touch(masks, "sub-1/anat/sub-1_run-2_mask.nii", "sub-1/anat/sub-1_space-MNI_mask.nii")
    with pytest.raises(InputError, match="no mask file"):
        find_companion(masks, place, "mask")
    for name in ("desc-a_mask.nii", "mask.nii", "desc-brain_mask.nii", "run-1_desc-a_mask.nii.gz"):
        touch(masks, f"sub-1/anat/sub-1_{name}")
        assert find_companion(masks, place, "mask").name == f"sub-1_{name}"
    touch(masks, "sub-1/anat/sub-1_run-1_desc-b_mask.nii")
    with pytest.raises(InputError, match="equally well"):
        find_companion(masks, place, "mask")
