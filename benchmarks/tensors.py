"""Tensor reconstruction: the DeepSTI paper's table, registration, speed and memory."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

import qsmkit
from harness import CUBE, DATA, Figure, pairs, peak_megabytes
from qsmkit.core.space.volume import Array, Grid
from qsmkit.sti import algebra
from qsmkit.sti.phantoms.fibres import Fibres, grid_around, read_fibres, voxel_centres, warped
from qsmkit.sti.phantoms.tensors import random_directions, scaled_anisotropy, tensor_of, with_noise
from qsmkit.sti.phantoms.tissues import read_tissues, typical_mms
from qsmkit.sti.scores import ecse
from qsmkit.sti.spread import tensor_methods

_TARGETS = {6: 0.12, 3: 0.15, 1: 0.20}
_COUNTS = (6, 3, 2, 1)
_SETS = 2
_TRIED_ITERATIONS = (3, 6, 12, 24)


@dataclass(frozen=True)
class Phantom:
    fibres: Fibres
    truth: qsmkit.TensorMaps

    @classmethod
    def of(cls, fibres: Fibres, grid: Grid, *, myelin: bool = True) -> Phantom:
        random, tissues = np.random.default_rng(1), read_tissues(DATA / "head-labels")
        fibres = warped(fibres, grid, voxel_centres(grid))
        mms = typical_mms(fibres, tissues, random, follows_fibres=myelin)
        tensor = algebra.to_components(tensor_of(fibres, mms, scaled_anisotropy(fibres), random))
        volumes = (qsmkit.Volume(values, grid.affine) for values in (tensor, fibres.mask))
        return cls(fibres, qsmkit.TensorMaps(*volumes))

    def scanned(self, directions: Array, snr_db: float, seed: int = 0) -> qsmkit.Orientations:
        clean = [qsmkit.simulate_tensor_field(self.truth.tensor, one) for one in directions]
        stack, random = np.array([field.data for field in clean]), np.random.default_rng(seed)
        noisy = with_noise(stack, self.fibres.mask, snr_db, random)
        fields = [field.with_data(values) for field, values in zip(clean, noisy, strict=True)]
        return qsmkit.prepare_orientations(fields, self.truth.mask)

    def scores(self, found: qsmkit.Orientations, method: str, **settings: Any) -> dict[str, float]:
        anisotropy = self.truth.mask.with_data(self.fibres.anisotropy)
        white, fluid = anisotropy.data > 0.2, (anisotropy.data < 0.1) & self.fibres.mask
        masks: dict[str, Any] = {
            "white_matter": anisotropy.with_data(white),
            "csf": anisotropy.with_data(fluid),
        }
        maps = qsmkit.reconstruct_tensor(found, method, force=True, **masks, **settings)
        return qsmkit.tensor_scores(maps, self.truth.tensor)

    def direction_error(self, found: qsmkit.Orientations, template: str) -> float:
        maps = qsmkit.reconstruct_tensor(found, "deepsti", template=template)
        return ecse(maps.tensor.data, self.truth.tensor.data, self.fibres.mask)


def _subjects() -> list[Fibres]:
    """Those that QSMKIT_OTHER_DTI lists, as folders of FA.nii.gz and V1.nii.gz."""
    folders = os.environ.get("QSMKIT_OTHER_DTI", "")
    if not folders:
        remedy = "List the folders of unseen subjects (docs/researcher/methods/deepsti.md)"
        raise qsmkit.InputError("QSMKIT_OTHER_DTI", "it is not set", remedy)
    return [read_fibres(Path(folder)) for folder in folders.split(os.pathsep)]


@lru_cache(maxsize=1)
def _phantoms(voxel_mm: float, myelin: bool) -> list[Phantom]:
    return [Phantom.of(one, grid_around(one, voxel_mm), myelin=myelin) for one in _subjects()]


def _acquisitions(
    count: int, voxel_mm: float, *, myelin: bool = True, sets: int = _SETS
) -> Iterator[tuple[Phantom, qsmkit.Orientations]]:
    for subject, phantom in enumerate(_phantoms(voxel_mm, myelin)):
        for number in range(sets):
            directions = random_directions(
                count, 25, np.random.default_rng([subject, count, number])
            )
            yield phantom, phantom.scanned(directions, 10, number)


def tensor_table() -> Iterator[Figure]:
    """Table 1 of the paper at 2 mm, for the methods that are not learned."""
    for count in _COUNTS:
        scanned = list(_acquisitions(count, 2.0))
        for method in sorted(set(tensor_methods()) - {"deepsti"}):
            rows = [phantom.scores(found, method) for phantom, found in scanned]
            for name in rows[0] if method != "cosmos" else ("PSNR", "SSIM"):
                yield Figure(f"{count} orientations, {method}: {name}", mean_of(rows, name))


def tuned_error(count: int) -> float:
    """The ECSE of least squares that is stopped wherever the truth shows it to be best."""
    fixed = [{"misfit": 0, "tolerance": 0, "max_iterations": most} for most in _TRIED_ITERATIONS]
    best = [
        min(phantom.scores(found, "least-squares", **one)["ECSE"] for one in ({}, *fixed))
        for phantom, found in _acquisitions(count, 2.0)
    ]
    return float(np.mean(best))


def deepsti_table() -> Iterator[Figure]:
    for count in _COUNTS:
        rows = [phantom.scores(found, "deepsti") for phantom, found in _acquisitions(count, 2.0)]
        for name in rows[0]:
            target = _TARGETS.get(count, np.inf) if name == "ECSE" else np.inf
            yield Figure(
                f"{count} orientations, deepsti: {name}", mean_of(rows, name), at_most=target
            )
        tuned = tuned_error(count)
        yield Figure(f"{count} orientations, tuned least-squares: ECSE", tuned)
        ratio = mean_of(rows, "ECSE") / tuned
        yield Figure(f"{count} orientations, deepsti ÷ tuned least-squares", ratio, at_most=0.7)


def mean_of(rows: list[dict[str, float]], name: str) -> float:
    return float(np.mean([row[name] for row in rows]))


def deepsti_conditions() -> Iterator[Figure]:
    """Other voxel sizes, no template, and a mean susceptibility that says nothing of the fibres."""
    cases = {
        "1 mm": (1.0, True, "auto"),
        "1.5 mm": (1.5, True, "auto"),
        "2 mm": (2.0, True, "auto"),
        "2 mm, no template": (2.0, True, "off"),
        "2 mm, another head's white matter": (2.0, False, "auto"),
        "2.5 mm": (2.5, True, "auto"),
    }
    for case, (voxel_mm, myelin, template) in cases.items():
        for count in _TARGETS:
            scanned = _acquisitions(count, voxel_mm, myelin=myelin, sets=1)
            errors = [phantom.direction_error(found, template) for phantom, found in scanned]
            yield Figure(f"deepsti, {case}, {count} orientations: ECSE", float(np.mean(errors)))


def well_spread() -> Iterator[Figure]:
    fibres = read_fibres(DATA / "dti")
    phantom, index = Phantom.of(fibres, grid_around(fibres, 2.0)), np.arange(12)
    height, turn = (index + 0.5) / 12, np.pi * (3 - np.sqrt(5)) * index
    radius = np.sqrt(1 - height**2)
    found = phantom.scanned(
        np.stack([radius * np.cos(turn), radius * np.sin(turn), height], 1), np.inf
    )
    error = phantom.scores(found, "least-squares")["ECSE"]
    yield Figure("least-squares, 12 well-spread orientations, no noise: ECSE", error, at_most=0.02)


def head_rotation() -> Iterator[Figure]:
    """The head turns by 15° and shifts in a fixed grid, and only its fields are given, at 10 dB."""
    fibres = read_fibres(DATA / "dti")
    grid = grid_around(fibres, 1.5, margin_mm=24)
    phantom, errors = Phantom.of(fibres, grid), []
    centre = grid.to_ras(np.array(grid.shape) / 2)
    for axis in ((1, 0, 0), (0, 1, 0), (0.6, -0.64, 0.48)):
        turn = Rotation.from_rotvec(np.radians(15) * np.array(axis)).as_matrix()
        first, second = phantom.scanned(np.array([[0, 0, 1], turn[2]]), 10).fields
        back = np.eye(4)
        back[:3, :3], back[:3, 3] = turn.T, centre - turn.T @ (centre + np.array([3, -4, 2]))
        indices = np.linalg.solve(grid.affine, back @ grid.affine)
        inside = ndimage.affine_transform(phantom.fibres.mask.astype(np.float32), indices, order=1)
        turned = qsmkit.Volume(
            ndimage.affine_transform(second.data, indices) * (inside > 0.5), grid.affine
        )
        found = qsmkit.register_orientations([first, turned]).directions[1]
        errors.append(float(np.degrees(np.arccos(min(found @ turn[2], 1)))))
    yield Figure(
        "15° head rotation, from fields alone: worst error of B0 (°)", max(errors), at_most=0.5
    )


def tensor_speed() -> Iterator[Figure]:
    fibres = read_fibres(DATA / "dti")
    affine = np.diag([1.15, 1.15, 1.15, 1])
    corners = fibres.grid.to_ras(np.argwhere(fibres.mask))
    affine[:3, 3] = (corners.min(axis=0) + corners.max(axis=0) - 1.15 * np.array(CUBE)) / 2
    directions = random_directions(6, 25, np.random.default_rng(0))
    found = Phantom.of(fibres, Grid(CUBE, affine)).scanned(directions, 10)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        paths = [folder / f"{number}.nii" for number in range(7)]
        for volume, path in zip((found.mask, *found.fields), paths, strict=True):
            qsmkit.write_volume(volume, path)
        np.savetxt(folder / "b0.txt", directions)
        command = ["sti", *paths[1:], "--mask", paths[0], "--b0-directions", folder / "b0.txt"]
        for method, budget in (("least-squares", 1500), ("deepsti", 6000)):
            cost = pairs(partial(qsmkit.reconstruct_tensor, found, method), 2)
            yield Figure(f"{method}, 160³, 6 orientations (pairs)", cost, at_most=budget)
            peak = peak_megabytes([*command, "--method", method, "--out", folder / "out"])
            yield Figure(f"qsmkit sti --method {method}, peak (MB)", peak, at_most=3000)
