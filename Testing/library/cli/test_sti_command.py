import json
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest

import qsmkit
from qsmkit.cli import main
from support.tensors import OBLIQUE, blob, degrees_between, fields_of, hemisphere, turn

FIELDS = [f"field{number}.nii" for number in range(6)]
GIVEN = ["--mask", "mask.nii", "--b0-directions", "b0.csv", "--out", "out"]


@pytest.fixture
def core(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth, core = blob()
    for name, field in zip(FIELDS, fields_of(truth, hemisphere(6)), strict=True):
        qsmkit.write_volume(qsmkit.Volume(field.data, field.affine), name)
    qsmkit.write_volume(truth.mask, "mask.nii")
    qsmkit.write_volume(truth.tensor, "truth.nii")
    np.savetxt("b0.csv", 3 * hemisphere(6), delimiter=",", header="R,A,S", comments="")
    return core


def test_the_outputs_state_their_order_and_frame(core, capsys):
    extras = ["--method", "least-squares", "--truth", "truth.nii", "--shortest", "10"]
    assert main(["sti", *FIELDS, *GIVEN, *extras]) == 0
    tensor, pev = (nibabel.load(f"out/{name}.nii.gz") for name in ("tensor", "pev"))
    assert tensor.shape == (*core.shape, 6)
    assert b"xx xy xz yy yz zz. Frame: RAS" in tensor.header["descrip"].item()
    np.testing.assert_allclose(tensor.affine, nibabel.load(FIELDS[0]).affine)
    assert degrees_between(pev.get_fdata()[core], OBLIQUE).max() < 5
    np.testing.assert_allclose(np.linalg.norm(pev.get_fdata()[core], axis=-1), 1, atol=1e-6)
    mms, msa, values = (
        qsmkit.read_volume(f"out/{n}.nii.gz").data for n in ("mms", "msa", "eigenvalues")
    )
    np.testing.assert_allclose(mms, tensor.get_fdata()[..., [0, 3, 5]].mean(axis=-1), atol=1e-7)
    np.testing.assert_allclose(msa, 1.5 * (values[..., 0] - mms), atol=1e-7)
    colours = np.asanyarray(nibabel.load("out/colour.nii.gz").dataobj)[core]
    assert colours["R"].mean() > colours["G"].mean() > colours["B"].mean() > 50
    assert len(nibabel.streamlines.load("out/fibres.tck").streamlines) > 1000

    record = json.loads(Path("out/tensor.json").read_text())
    sample = json.loads((Path(__file__).parents[2] / "fixtures/tensor-record-v1.json").read_text())
    assert sample.keys() <= record.keys()
    np.testing.assert_allclose(record["B0DirectionsRAS"], hemisphere(6))
    assert record["Scores"]["ECSE"] < 0.01
    assert "field0" not in json.dumps(record)
    assert "ECSE" in capsys.readouterr().out
    assert main(["sti", *FIELDS, *GIVEN, "--method", "cosmos"]) == 0
    assert not list(Path("out").glob("fibres.*"))


def test_one_field_in_hertz_needs_no_directions(core):
    field = qsmkit.read_volume(FIELDS[5])
    qsmkit.write_volume(field.with_data(field.data * 42.577478 * 3), "hz.nii")
    assert main(["sti", FIELDS[5], "--mask", "mask.nii", "--out", "ppm"]) == 0
    assert (
        main(["sti", "hz.nii", "--mask", "mask.nii", "--units", "Hz", "--b0", "3", "--out", "hz"])
        == 0
    )
    first, second = (qsmkit.read_volume(f"{name}/tensor.nii.gz").data for name in ("ppm", "hz"))
    np.testing.assert_allclose(first, second, atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([*FIELDS[:5], *GIVEN], ["b0.csv", "(6)", "(5)"]),
        ([FIELDS[0], "--method", "asti", *GIVEN[:2], *GIVEN[4:]], ["asti", "Use deepsti"]),
        ([*FIELDS, *GIVEN, "--truth", "mask.nii"], ["mask.nii", "six components"]),
        ([*FIELDS, *GIVEN, "--sparsity", "1"], ["sparsity", "no such parameter"]),
        ([*FIELDS[:5], "absent.nii", *GIVEN], ["absent.nii", "does not exist"]),
        ([*FIELDS[:5], ".", *GIVEN], ["b0.csv", "Leave the directions out"]),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(core, capsys, arguments, words):
    assert main(["sti", *arguments]) == 2
    (message,) = [line for line in capsys.readouterr().err.splitlines() if "error" in line]
    assert all(word in message for word in words), message
    assert not Path("out").exists()


def test_scan_folders_are_mapped_and_registered(raw, raw_folder, tmp_path):
    matrix = turn(15)
    for name in ("magnitude", "phase"):
        volume = getattr(raw.scan, name)
        qsmkit.write_volume(
            replace(volume, affine=matrix @ volume.affine), tmp_path / f"b/{name}.nii"
        )
    (tmp_path / "b/params.json").write_bytes((raw_folder / "params.json").read_bytes())
    assert main(["sti", str(raw_folder), str(tmp_path / "b"), "--out", str(tmp_path / "out")]) == 0
    record = json.loads((tmp_path / "out/tensor.json").read_text())
    assert degrees_between(np.array(record["B0DirectionsRAS"][1]), matrix[2, :3]) < 0.5
    # The turned copy has the wrong field for its B0, so the map is judged without it.
    scalar = ["--method", "cosmos", "--force", "--out", str(tmp_path / "out")]
    assert main(["sti", str(raw_folder), *scalar]) == 0
    mms, mask = (qsmkit.read_volume(tmp_path / f"out/{n}.nii.gz") for n in ("mms", "tensor-mask"))
    assert np.corrcoef(mms.data[mask.data > 0], raw.chi.data[mask.data > 0])[0, 1] > 0.8
