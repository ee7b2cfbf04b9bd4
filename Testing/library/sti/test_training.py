"""Phantoms need nothing more; the training itself needs the train extra."""

import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

import qsmkit
from qsmkit.sti import algebra, eigen
from qsmkit.sti.deep import network
from qsmkit.sti.phantoms.bundles import no_fibres, with_bundle
from qsmkit.sti.phantoms.fibres import read_fibres, voxel_centres, warped
from qsmkit.sti.phantoms.tensors import random_directions, scaled_anisotropy, tensor_of, with_noise
from support.grids import affine
from support.tensors import OBLIQUE, degrees_between, turn


@pytest.fixture(scope="module")
def bundle():
    grid = qsmkit.Volume(np.zeros((20, 24, 18)), affine((3, 3, 3), origin=(-28, -34, -25))).grid
    mask = np.linalg.norm(voxel_centres(grid) / [26, 32, 24], axis=-1) < 1
    return with_bundle(no_fibres(mask, grid), np.outer([-40, 0, 40], OBLIQUE), 9, 0.7)


def test_a_phantom_has_the_papers_eigenvalues_angles_and_noise(bundle):
    random, msa = np.random.default_rng(0), scaled_anisotropy(bundle)
    tensor = tensor_of(bundle, np.full(msa.shape, 0.01), msa, random)
    inside = bundle.mask & (msa > 0.015)
    values = eigen.eigenvalues(algebra.to_components(tensor)[inside])
    assert msa[bundle.mask].mean() == pytest.approx(0.02)
    np.testing.assert_allclose(values.mean(axis=1), 0.01, atol=1e-6)
    np.testing.assert_allclose(eigen.anisotropy(values), msa[inside], atol=1e-6)
    assert 0.0018 < (values[:, 1] - values[:, 2]).max() < 0.00201
    assert 24 < degrees_between(random_directions(300, 25, random), [0, 0, 1]).max() <= 25
    noise = (with_noise(tensor, bundle.mask, 10, random) - tensor)[:, bundle.mask]
    assert np.mean(tensor[:, bundle.mask] ** 2) / np.mean(noise**2) == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("order", [0, 1])
def test_fibres_turn_and_stretch_with_a_warp(bundle, order):
    matrix = turn(40)[:3, :3] * [-1.2, 0.8, 1]
    sources = voxel_centres(bundle.grid) @ np.linalg.inv(matrix).T
    moved = warped(bundle, bundle.grid, sources, order=order)
    expected = algebra.unit(matrix @ OBLIQUE)
    assert degrees_between(moved.direction[moved.anisotropy > 0.5], expected).max() < 1


def test_the_corpus_callosum_of_the_real_dti_curves_as_its_fibres_do(shared_data):
    """In the genu, fibres run forward as they run outward. A wrong sign would reverse that."""
    fibres = read_fibres(shared_data / "dti")
    points = voxel_centres(fibres.grid)
    right, front, up = np.moveaxis(points - points[fibres.mask].mean(axis=0), -1, 0)
    genu = (np.abs(np.abs(right) - 9) < 5) & (np.abs(front - 40) < 12) & (np.abs(up - 10) < 10)
    chosen = genu & (fibres.anisotropy > 0.6)
    vectors = fibres.direction[chosen]
    assert np.mean(vectors[:, 0] * vectors[:, 1] * np.sign(right[chosen])) > 0.2


def test_an_interrupted_training_ends_with_the_same_network_which_runs(
    bundle, tmp_path, monkeypatch
):
    if not find_spec("torch"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the train extra is not installed")
    size = bundle.grid.affine * [[1.25], [1.25], [1.25], [1]]
    labels = np.where(bundle.anisotropy > 0, 8, 2).astype(np.uint8)
    files = {"FA": bundle.anisotropy + 0.1 * bundle.mask, "V1": bundle.direction}
    for name, values in (files | {"SegmentedModel": labels, "BrainMask": bundle.mask}).items():
        qsmkit.write_volume(qsmkit.Volume(values, size), tmp_path / f"{name}.nii.gz")
    script = """if True:
        from qsmkit.training import rounds
        from qsmkit.training.__main__ import main
        rounds._BATCHES = [(count, side // 2) for count, side in rounds._BATCHES]  # For speed.
        common = "--dti . --labels . --rounds 2 --heads 1 --batches 2 --out".split()
        assert main([*common, "whole"]) == 0
        assert main([*common, "broken", "--stop-after", "1"]) == 0
        assert main([*common, "broken", "--seed", "1"]) == 2
        assert main([*common, "broken"]) == 0
    """
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    whole, broken = (tmp_path / name / "deepsti.onnx" for name in ("whole", "broken"))
    assert whole.read_bytes() == broken.read_bytes()
    with np.load(tmp_path / "broken" / "checkpoint.npz") as stored:
        assert np.abs(stored["averaged/leave.weight"]).max() > 0
        template = stored["template"]
    monkeypatch.setattr(network, "WEIGHTS", broken)
    np.testing.assert_array_equal(network.Network().template, template)
