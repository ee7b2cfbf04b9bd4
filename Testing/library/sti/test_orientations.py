from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import qsmkit
from qsmkit.io.directions import read_directions
from qsmkit.sti.orientations import moved
from support.grids import restored
from support.tensors import blob, degrees_between, fields_of, hemisphere, turn

ROWS = [[0, 0, 1], [0.6, 0, 0.8], [0, -0.6, 0.8], [0.36, 0.48, 0.8]]
TEXTS = {
    "spaces": "0 0 1\n0.6 0 0.8\n0 -0.6 0.8\n0.36 0.48 0.8\n",
    "not of unit length": "0 0 3\n6 0 8\n0 -3 4\n36 48 80",
    "commas and a header": "x,y,z\r\n0,0,1\r\n0.6,0,0.8\r\n0, -0.6, 0.8\r\n.36,.48,.8,\r\n\r\n",
    "tabs and a title": "B0 at 3 T\nR\tA\tS\n0\t0\t1\n6e-1\t0\t.8\n0\t−0.6\t0.8\n0.36\t0.48\t0.8",
    "decimal commas": "0;0;1\n0,6;0;0,8\n0;-0,6;0,8\n0,36;0,48;0,8",
    "quoted decimal commas": '0,0,1\n"0,6",0,"0,8"\n0,"-0,6","0,8"\n"0,36","0,48","0,8"',
    "comments and brackets": "# 4 scans\n[0, 0, 1] % rest\n[.6, 0, .8]\n(0 -.6 .8)\n[.36,.48,.8]",
    "row numbers": ",R,A,S\n0,0,0,1\n1,0.6,0,0.8\n2,0,-0.6,0.8\n3,0.36,0.48,0.8",
    "names": "rest 0 0 1\nright 0.6 0 0.8\nback 0 -0.6 0.8\nboth 0.36 0.48 0.8",
    "columns as in bvec": "0 0.6 0 0.36\n0 0 -0.6 0.48\n1 0.8 0.8 0.8",
    "negatives in brackets": "0,0,1\n0.6,0,0.8\n0,(0.6),0.8\n0.36,0.48,0.8",
    "other axes": "S,L,P\n1,0,0\n0.8,-0.6,0\n0.8,0,0.6\n0.8,-0.36,-0.48",
}


@pytest.mark.parametrize("form", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_directions_are_read_in_any_usual_form(tmp_path, form, encoding):
    (tmp_path / "b0.txt").write_bytes(TEXTS[form].encode(encoding))
    np.testing.assert_allclose(read_directions(tmp_path / "b0.txt"), ROWS, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no directions"),
        ("R A S\n", "no directions"),
        ("0 0 1\n0 1\n", "direction 2 has 2 numbers"),
        ("0 0 1\n0 one 1\n", "line 2 is not three numbers"),
        ("0 0.2x 1\n0 0 1\n", "line 1 is not three numbers"),
        ("#DIV/0!,0,1\n0,0,1\n", "line 1 is not three numbers"),
        ("0 0 1\n0 0 0\n", "direction 2 is zero"),
        ("0 nan 1\n", "direction 1 is zero or undefined"),
        ("1,0,0,1\n2,0.6,,0.8\n3,0,0.6,0.8\n4,0.6,0,0.8\n", "line 2 has a gap"),
        ("1 0 0 1\n2 0.6 0.8\n3 0 0.6 0.8\n4 0.6 0 0.8\n", "direction 2 has a gap"),
        ("rest,0,0,1\nnod 2,0.6,,0.8\n", "line 2 has a gap"),
        ("rest;;;1\nnod;0,6;0;0,8\n", "line 1 has a gap"),
        ("name,R,A,S\nrest,,,\nnod,0.6,0,0.8\n", "line 2 has a gap"),
        ("rest,n/a,0,1\nnod,0.6,0,0.8\n", "line 1 has a gap"),
        ("name R A S\nrest n/a n/a n/a\nnod 0.6 0 0.8\n", "line 2 has a gap"),
        ("0,6;;0,8\n0;0;1\n", "line 1 has a gap"),
        ("0 0 1\n0.6 0 0.8\nTotal: 0.6 0 1.8\n", "line 3 sums up"),
        ("a,0,0,1\nb,0.6,0,0.8\nMean,0.3,0,0.9\n", "line 3 sums up"),
        ("0,0,1\n0.6,0,0.8\n0,0.6,0.8\n0.6,0.6,2.6\n", "direction 4 sums up"),
    ],
)
def test_a_bad_directions_file_is_named_with_its_fault(tmp_path, text, cause):
    (tmp_path / "b0.txt").write_text(text)
    with pytest.raises(qsmkit.InputError, match=f"b0.txt: .*{cause}"):
        read_directions(tmp_path / "b0.txt")


@pytest.fixture(scope="module")
def ball():
    truth, _ = blob()
    fields = fields_of(truth, hemisphere(3))
    return [field.with_data(field.data * truth.mask.data) for field in fields], truth.mask


def test_fields_may_come_as_one_4d_volume_or_in_other_orders(ball):
    fields, mask = ball
    stacked = fields[0].with_data(np.stack([field.data for field in fields], axis=-1))
    mixed = [fields[0], restored(fields[1], (1, 2, 0), (0, 2)), fields[2]]
    for given in ([stacked], mixed):
        found = qsmkit.prepare_orientations(given, None, 2 * hemisphere(3))
        np.testing.assert_array_equal(found.fields[1].data, fields[1].data)
        np.testing.assert_array_equal(found.mask.data, mask.data)
        np.testing.assert_allclose(found.directions, hemisphere(3))


def test_what_one_field_lacks_leaves_the_mask_with_a_notice(ball):
    fields, mask = ball
    data = fields[1].data.copy()
    data[:9], data[12, 12, 9], data[13, 12, 9] = 0, np.nan, 0
    found = qsmkit.prepare_orientations([fields[0], fields[1].with_data(data)], mask)
    assert not found.mask.data[:9].any()
    assert (found.mask.data[12, 12, 9], found.mask.data[13, 12, 9]) == (False, True)
    assert "left out" in found.notices[0]


def test_a_wrong_count_and_fields_that_do_not_overlap_are_refused(ball):
    fields, mask = ball
    with pytest.raises(
        qsmkit.InputError, match=r"directions \(2\) differs from that of fields \(3"
    ):
        qsmkit.prepare_orientations(fields, mask, hemisphere(2))
    far = replace(fields[1], affine=turn(0, shift=(300, 0, 0)) @ fields[1].affine, name="far.nii")
    with pytest.raises(qsmkit.InputError, match=r"far.nii: it has little or no overlap"):
        qsmkit.prepare_orientations([fields[0], far], mask)


@pytest.fixture(scope="module")
def positions():
    """A head at rest, and its field once it has turned by 15°, still in the head's frame."""
    example, matrix = qsmkit.simulate_orientations(1, voxel_size=(2.5, 2.5, 2.5)), turn(15)
    field = qsmkit.simulate_tensor_field(example.truth.tensor, matrix[2, :3])
    return example.fields[0], field.with_data(field.data * example.truth.mask.data), matrix


def test_a_turn_of_the_head_is_found_from_the_fields_alone(positions):
    rest, field, matrix = positions
    scanned = restored(moved(field, rest.grid, np.linalg.inv(matrix)), (2, 1, 0))
    found = qsmkit.register_orientations([rest, scanned])
    assert degrees_between(found.directions[1], matrix[2, :3]) < 0.5
    assert qsmkit.nrmse(found.fields[1].data, field.data, found.mask.data) < 30
    assert found.matches[1] > 0.8


def test_slices_that_followed_the_head_are_not_interpolated(positions):
    rest, field, matrix = positions
    found = qsmkit.register_orientations([rest, qsmkit.Volume(field.data, matrix @ field.affine)])
    np.testing.assert_allclose(found.directions[1], matrix[2, :3], atol=1e-9)
    np.testing.assert_array_equal(found.fields[1].data, field.data * found.mask.data)


def test_another_head_is_flagged_and_the_same_position_is_refused(positions):
    rest, _, matrix = positions
    noise = np.random.default_rng(0).normal(0, 0.01, rest.data.shape) * (rest.data != 0)
    found = qsmkit.register_orientations([rest, qsmkit.Volume(noise, matrix @ rest.affine)])
    assert any("Orientation 2 is poorly registered" in notice for notice in found.notices)
    with pytest.raises(qsmkit.InputError, match=r"nearly identical.*--b0-directions"):
        qsmkit.register_orientations([rest, rest])


def test_a_real_scan_and_its_turned_copy_give_the_turn(shared_data):
    scan = qsmkit.read_scan(qsmkit.ScanRequest(folder=shared_data / "dicom-philips" / "dcm2niix"))
    grid = scan.phase.grid
    matrix = turn(15, shift=(0, 0, 0))
    centre = grid.to_ras(np.array(grid.shape) / 2)
    matrix[:3, 3] = centre - matrix[:3, :3] @ centre + [2, -3, 1]
    signal = scan.magnitude.data * np.exp(1j * scan.phase.data)
    indices = np.linalg.solve(grid.affine, np.linalg.solve(matrix, grid.affine))
    echoes = [ndimage.affine_transform(echo, indices) for echo in np.moveaxis(signal, 3, 0)]
    turned = replace(
        scan,
        magnitude=scan.magnitude.with_data(np.abs(np.stack(echoes, axis=-1))),
        phase=scan.phase.with_data(np.angle(np.stack(echoes, axis=-1))),
    )
    found = qsmkit.register_orientations([scan, turned])
    assert degrees_between(found.directions[1], matrix[2, :3]) < 0.5
    assert found.matches[1] > 0.7
    assert found.mask.grid.matches(grid)
