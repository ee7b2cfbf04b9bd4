"""Lesions, SWI and separated sources as outputs of a run."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import qsmkit
from qsmkit.cli import main
from support.grids import restored


def test_a_run_lists_the_simulated_lesions_and_nothing_else(raw, raw_result):
    places = np.array([(*one.position, 1) for one in raw_result.tables["lesions"]])
    voxels = np.rint(np.linalg.solve(raw.lesions.affine, places.T)[:3]).astype(int)
    labels = raw.lesions.data[tuple(voxels)].astype(int)
    assert sorted(labels) == [1, 2]
    signs = np.sign(ndimage.mean(raw.chi.data, raw.lesions.data, labels))
    assert [np.sign(one.total) for one in raw_result.tables["lesions"]] == signs.tolist()


def test_the_sources_differ_by_the_map_and_the_projection_is_darker(raw_result):
    maps = {name: volume.data for name, volume in raw_result.maps.items()}
    both = (maps["chipara"] > 0) & (maps["chidia"] > 0)
    assert both.sum() > 0.8 * maps["mask"].sum()
    difference = maps["chipara"] - maps["chidia"]
    np.testing.assert_allclose(difference[both], maps["chi"][both], atol=1e-6)
    assert (maps["swimip"] <= maps["swi"]).all()


def test_swi_needs_no_inversion_and_ignores_the_storage_order(raw, raw_result):
    turned = {
        name: restored(getattr(raw.scan, name), (2, 0, 1), (0,)) for name in ("magnitude", "phase")
    }
    result = qsmkit.map_scan(replace(raw.scan, **turned), outputs=["swimip"])
    assert not {"background", "inversion"} & result.accounts.keys()
    expected = restored(raw_result.maps["swimip"], (2, 0, 1), (0,))
    np.testing.assert_allclose(result.maps["swimip"].data, expected.data, atol=1)


def test_a_field_map_has_no_swi_and_says_so(shared_data):
    result = qsmkit.map_scan(shared_data / "dicom-xa30", outputs=["swi"])
    assert "swi" not in result.maps
    assert any("no SWI" in note for note in result.notes)


def test_one_echo_has_swi_but_no_sources(raw):
    last = {
        name: raw.mask.with_data(getattr(raw.scan, name).data[..., 2:3])
        for name in ("magnitude", "phase")
    }
    scan = replace(raw.scan, **last, echo_times=raw.scan.echo_times[2:3])
    settings = qsmkit.RunSettings().choose("inversion", "tkd")
    result = qsmkit.map_scan(scan, settings, mask=raw.mask, r2=raw.mask, outputs=["swi", "chipara"])
    assert "swi" in result.maps
    assert "chipara" not in result.maps
    assert any("R2 map was not used" in warning for warning in result.verdict.warnings)


def test_the_command_separates_by_r2prime_and_records_it(raw, raw_folder, tmp_path):
    qsmkit.write_volume(raw.r2star.with_data(0.7 * raw.r2star.data), tmp_path / "r2.nii")
    out, wanted = tmp_path / "out", ["chipara", "chidia", "r2star", "lesions"]
    options = ["--r2", tmp_path / "r2.nii", "--method", "tkd", "--out", out, "--outputs", *wanted]
    assert main(["run", str(raw_folder), *map(str, options)]) == 0
    para, dia, r2star = (qsmkit.read_volume(out / f"{name}.nii.gz").data for name in wanted[:3])
    both = (para > 0) & (dia > 0)
    expected = (r2star - 0.7 * raw.r2star.data)[both].mean() / 137
    assert (para + dia)[both].mean() == pytest.approx(expected, rel=0.1)
    assert json.loads((out / "provenance.json").read_text())["Files"] == {"r2": "../r2.nii"}
    assert json.loads((out / "chidia.json").read_text("utf-8"))["DecayRate"] == "R2prime"
    with (out / "lesions.csv").open(encoding="utf-8-sig") as stream:
        assert {"r", "a", "s", "kind", "volume", "total"} <= {*next(csv.reader(stream))}
