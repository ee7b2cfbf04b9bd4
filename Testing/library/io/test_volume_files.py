import gzip

import nibabel
import numpy as np
import pytest
import SimpleITK

from qsmkit import InputError, read_volume, write_volume
from qsmkit.io.outputs import staged_outputs
from support.grids import affine, noise, restored


@pytest.fixture
def volume():
    return noise("oblique")


def assert_same(read, volume):
    np.testing.assert_array_equal(read.data, volume.data)
    np.testing.assert_allclose(read.affine, volume.affine, atol=1e-4)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd", "Müller 1.5T.NII.GZ"])
@pytest.mark.parametrize("flips", [(), (0,)])
def test_a_volume_survives_writing_and_reading(tmp_path, volume, name, flips):
    volume = restored(volume, (0, 1, 2), flips)
    write_volume(volume, tmp_path / name)
    assert_same(read_volume(tmp_path / name), volume)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd"])
def test_echoes_stay_on_the_fourth_axis(tmp_path, volume, name):
    echoes = volume.with_data(volume.data[..., np.newaxis] * np.float32([1, 2, 3]))
    write_volume(echoes, tmp_path / name)
    assert_same(read_volume(tmp_path / name), echoes)


def test_itk_agrees_on_where_the_voxels_are(tmp_path, volume):
    write_volume(volume, tmp_path / "a.nii.gz")
    SimpleITK.WriteImage(SimpleITK.ReadImage(tmp_path / "a.nii.gz"), tmp_path / "a.nhdr")
    assert_same(read_volume(tmp_path / "a.nhdr"), volume)


def unpacked_but_named_gz(image, folder):
    (folder / "a.nii.gz").write_bytes(image.to_bytes())
    return folder / "a.nii.gz"


def packed_but_named_nii(image, folder):
    (folder / "a.nii").write_bytes(gzip.compress(image.to_bytes()))
    return folder / "a.nii"


def nifti2(image, folder):
    nibabel.Nifti2Image(image.dataobj, image.affine).to_filename(folder / "a.nii")
    return folder / "a.nii"


def header_and_image(image, folder):
    nibabel.Nifti1Pair(image.dataobj, image.affine).to_filename(folder / "a.hdr")
    return folder / "a.hdr"


def big_endian_doubles(image, folder):
    header = image.header.as_byteswapped(">")
    header.set_data_dtype(">f8")
    nibabel.Nifti1Image(image.dataobj, image.affine, header).to_filename(folder / "a.nii")
    return folder / "a.nii"


def in_metres(image, folder):
    image = nibabel.Nifti1Image(image.dataobj, np.diag([1e-3, 1e-3, 1e-3, 1]) @ image.affine)
    image.header.set_xyzt_units("meter")
    return unpacked_but_named_gz(image, folder)


def qform_only(image, folder):
    image.set_qform(image.affine, 1)
    image.set_sform(None, 0)
    return unpacked_but_named_gz(image, folder)


@pytest.mark.parametrize(
    "save",
    [
        unpacked_but_named_gz,
        packed_but_named_nii,
        nifti2,
        header_and_image,
        big_endian_doubles,
        in_metres,
        qform_only,
    ],
)
def test_unusual_forms_read_the_same(tmp_path, volume, save):
    assert_same(
        read_volume(save(nibabel.Nifti1Image(volume.data, volume.affine), tmp_path)), volume
    )


def test_b0_follows_the_scanner_qform_when_the_sform_is_registered(tmp_path, volume):
    image = nibabel.Nifti1Image(volume.data, None)
    image.set_qform(affine(angles=(30, 0, 0)), "scanner")
    image.set_sform(affine(), "mni")
    read = read_volume(unpacked_but_named_gz(image, tmp_path))
    np.testing.assert_allclose(read.b0_direction, (0, 0.5, 0.75**0.5), atol=1e-6)
    assert "30 degrees" in read.notices[0]


def test_a_file_without_orientation_says_so(tmp_path, volume):
    read = read_volume(unpacked_but_named_gz(nibabel.Nifti1Image(volume.data, None), tmp_path))
    assert "no orientation" in read.notices[0]


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd"])
@pytest.mark.parametrize("kept", [0, 0.005, 0.5, 0.995])
def test_a_truncated_file_is_refused_quietly(tmp_path, volume, name, kept, capfd):
    path = tmp_path / name
    write_volume(volume, path)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=f"{name}: it is truncated"):
        read_volume(path)
    assert capfd.readouterr() == ("", "")


def test_a_flipped_bit_in_a_packed_file_is_caught(tmp_path, volume):
    content = bytearray(
        gzip.compress(nibabel.Nifti1Image(volume.data, volume.affine).to_bytes(), 0)
    )
    content[5000] ^= 1
    (tmp_path / "a.nii.gz").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read_volume(tmp_path / "a.nii.gz")


def test_a_huge_volume_is_refused_from_its_header(tmp_path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((20_000, 20_000, 20_000))
    header["vox_offset"] = 352
    (tmp_path / "a.nii").write_bytes(header.binaryblock + bytes(4))
    with pytest.raises(InputError, match="GB of memory"):
        read_volume(tmp_path / "a.nii")


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_run_leaves_earlier_outputs_and_nothing_else(tmp_path, failure):
    def fail_in(folder):
        with staged_outputs(folder) as staging:
            (staging / "chi").write_text("half")
            raise failure

    (tmp_path / "chi").write_text("earlier")
    for folder in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises((InputError, KeyboardInterrupt)):
            fail_in(folder)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("chi", "earlier")]
