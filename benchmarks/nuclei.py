"""The labels of the deep nuclei, the judging of their fit, and the reference in CSF."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

import family_heads
import family_tissue
import qsmkit
from harness import DATA, Figure, load
from qsmkit import Volume
from qsmkit.anatomy.atlas import Atlas, read_atlas
from qsmkit.anatomy.labelling import label_nuclei
from qsmkit.anatomy.regions import NUCLEI
from qsmkit.anatomy.registration import PoorFit
from qsmkit.anatomy.ventricles import find_ventricles
from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.volume import Array
from qsmkit.phantoms.anatomy import depth_inside

# The place in `NUCLEI`, from 1, of each region of the 2016 and of the 2019 challenge.
_OF_2016, _OF_2019 = np.array([0, 1, 2, 3, 5, 4]), np.array([0, 1, 3, 2, 5, 0, 4])
# Constants were chosen on seeds below 10.
_UNSEEN_SEEDS = range(200, 206)
_VENTRICLE = ((8.0, -2.0, 17.0), (5.0, 27.0, 6.0))


@dataclass(frozen=True)
class _Head:
    """`truth` holds places in `NUCLEI`."""

    chi: Volume
    mask: Array
    truth: Array
    magnitude: Array | None = None

    def found(self) -> Array:
        magnitude = None if self.magnitude is None else self.chi.with_data(self.magnitude)
        labelled = label_nuclei(_atlas(), self.chi, self.chi.with_data(self.mask), magnitude)
        return np.asarray((labelled.labels.data + 1) // 2)

    def placed(self, linear: Array) -> _Head:
        matrix = np.eye(4)
        matrix[:3, :3] = linear
        return replace(self, chi=Volume(self.chi.data, matrix @ self.chi.affine))


@cache
def _atlas() -> Atlas:
    return read_atlas(DATA / "atlas-cit168")


@cache
def _challenge() -> _Head:
    """Its header has front and back swapped, which is undone here."""
    names = ("chimap", "mask", "regions", "magnitude")
    chi, mask, regions, magnitude = (
        v.with_data(v.data[:, ::-1]) for v in load("challenge2016", *names)
    )
    truth = _OF_2016[np.where(regions.data <= 5, regions.data, 0).astype(int)]
    return _Head(chi, mask.data > 0, truth, magnitude.data)


def nuclei_in_vivo() -> Iterator[Figure]:
    head = _challenge()
    field, mask = load("challenge2016", "localfield", "mask")
    own = qsmkit.invert(qsmkit.prepare_field(field, mask)).chi.data[:, ::-1]
    alone = replace(head, chi=head.chi.with_data(own), magnitude=None)
    noise = np.random.default_rng(0).normal(0, 0.08, own.shape).astype(np.float32)
    putamen = np.argwhere(head.truth == 2)[0][:, None, None, None]
    bleed = np.linalg.norm(np.indices(own.shape) - putamen, axis=0) < 15
    cases = {
        "COSMOS, with the magnitude": head,
        "the default map": alone,
        "10% smaller": alone.placed(0.9 * np.eye(3)),
        "noise of 0.08 ppm": replace(alone, chi=head.chi.with_data(own + noise)),
        "a bleed of 17 mL in the putamen": replace(alone, chi=head.chi.with_data(own + bleed)),
        "mask eroded by 7 voxels": replace(alone, mask=ndimage.binary_erosion(head.mask, None, 7)),
        "nuclei pushed 5 mm apart": _pushed_apart(alone),
    }
    for axis, degrees in (("x", 20), ("x", -20), ("y", 20), ("z", 20)):
        turn = Rotation.from_euler(axis, degrees, degrees=True).as_matrix()
        cases[f"turned by {degrees}° about {axis}"] = alone.placed(turn)
    for name, case in cases.items():
        found = case.found()
        shares = [100 * np.mean(found[case.truth == kind] == kind) for kind in _OF_2016[1:]]
        yield Figure(f"challenge2016, {name}: worst nucleus, % right", min(shares), at_least=90)
    start = time.process_time()
    head.found()
    yield Figure("challenge2016: labelling, CPU seconds", time.process_time() - start, at_most=15)


def _pushed_apart(head: _Head) -> _Head:
    """As wide ventricles do: most at the caudates, and not at all at the skull."""
    indices = np.indices(head.mask.shape, np.float32)
    offsets = indices - np.argwhere(head.truth == 1).mean(axis=0)[:, None, None, None]
    fading = np.exp(-np.square(offsets).sum(axis=0) / (2 * 25.0**2))
    indices[0] -= 5 / head.chi.grid.voxel_size[0] * np.tanh(offsets[0] / 6) * fading
    chi = head.chi.with_data(ndimage.map_coordinates(head.chi.data, indices, order=1))
    return replace(head, chi=chi, truth=ndimage.map_coordinates(head.truth, indices, order=0))


def nuclei_whole() -> Iterator[Figure]:
    """The 2019 challenge's head has whole nuclei labelled, and chose no constant of the fit."""
    labels, mask = (
        v.with_data(v.data[::2, ::2, ::2])
        for v in load("head-labels", "SegmentedModel", "BrainMask")
    )
    tissue = np.where(
        (mask.data > 0) & (labels.data < len(family_tissue.LABEL_PPM)), labels.data, 0
    )
    tissue = tissue.astype(int)
    values = ndimage.gaussian_filter(np.array(family_tissue.LABEL_PPM)[tissue], 0.6)
    values += np.random.default_rng(0).normal(0, 0.01, values.shape)
    chi = Volume(values, labels.affine @ np.diag([2, 2, 2, 1]))
    head = _Head(chi, mask.data > 0, _OF_2019[np.where(tissue < len(_OF_2019), tissue, 0)])
    found = head.found()
    for kind, nucleus in enumerate(NUCLEI[:5], 1):
        ours, true = found == kind, head.truth == kind
        dice = 2 * np.sum(ours & true) / (ours.sum() + true.sum())
        yield Figure(f"2019 head, {nucleus.name}: Dice", dice)
        yield Figure(
            f"2019 head, {nucleus.name}: mean over the true",
            values[ours].mean() / values[true].mean(),
        )


def nuclei_refused() -> Iterator[Figure]:
    head = _challenge()
    level = np.argwhere(head.truth == 3)[:, 2].mean()
    thin = np.abs(np.arange(head.mask.shape[2]) - level) < 20
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=head.mask.shape), 3)
    times = (0.007001, 0.01)
    magnitude, phase = load("bottle", "magnitude", "phase")
    scan = qsmkit.assemble_scan(
        magnitude=magnitude, phase=phase, echo_times=times, field_strength=3
    )
    bottle = qsmkit.process_scan(scan)
    cases = [
        head.placed(np.diag([1, -1, 1])),
        head.placed(np.diag([1, 1, -1])),
        head.placed(np.eye(3)[[0, 2, 1]]),
        head.placed(np.eye(3)[[1, 0, 2]]),
        head.placed(0.4 * np.eye(3)),
        replace(head, mask=head.mask & thin),
        replace(head, chi=head.chi.with_data(-head.chi.data)),
        replace(head, chi=head.chi.with_data(noise)),
        _Head(bottle.chi, bottle.mask.data, bottle.mask.data),
    ]
    accepted = 0
    for case in cases:
        try:
            case.found()
            accepted += 1
        except PoorFit:
            continue
    yield Figure(f"Of {len(cases)} unfit maps, those that got labels", accepted, at_most=0)


def csf_reference() -> Iterator[Figure]:
    """The error is the referenced map's mean in the true ventricles, clear of their walls."""
    magnitude, phase, truth = load("head-bleeds", "magnitude", "phase", "chimap")
    times = (0.004, 0.010, 0.016, 0.022, 0.028)
    scan = qsmkit.assemble_scan(
        magnitude=magnitude, phase=phase, echo_times=times, field_strength=3
    )
    maps = qsmkit.process_scan(scan)
    # Its CSF is simulated at zero, and decays at 8 1/s, half as fast as any tissue.
    (clean,) = load("head-bleeds", "clean-magnitude")
    is_slow = clean.data[..., -1] > np.exp(-10 * (times[-1] - times[0])) * clean.data[..., 0]
    fluid = is_slow & (np.abs(truth.data) < 0.01) & ndimage.binary_erosion(maps.mask.data, None, 20)
    region = find_ventricles(maps.chi, maps.mask, maps.magnitude, maps.r2star).data
    yield _error("head-bleeds", maps.chi, region, interior(fluid))

    for seed in _UNSEEN_SEEDS:
        side, tilt = (1.5, 2.0, 2.5)[seed % 3], 10.0 * (seed % 4)
        made = qsmkit.simulate_scan(
            voxel_size=(side, side, side), tilt_degrees=tilt, snr=20.0 * (1 + seed % 4), seed=seed
        )
        maps = qsmkit.process_scan(made.scan)
        region = find_ventricles(maps.chi, maps.mask, maps.magnitude, maps.r2star).data
        points = maps.chi.grid.to_ras(np.moveaxis(np.indices(region.shape), 0, -1))
        points[..., 0] = np.abs(points[..., 0])
        fluid = (depth_inside(points, *_VENTRICLE) > side / 2) & (np.abs(made.chi.data) < 0.002)
        yield _error(f"simulate_scan, seed {seed}", maps.chi, region, fluid)


def csf_reference_family() -> Iterator[Figure]:
    """One echo and no R2*. Half of these heads have the 2019 challenge's anatomy."""
    for seed in (seed for seed in range(200, 214) if seed % 7 < 5):
        recipe = replace(family_heads.Recipe.of(seed), tensors=False)
        head = family_heads.simulate(recipe)
        field = qsmkit.prepare_field(head.field, head.mask, magnitude=head.magnitude)
        chi = qsmkit.invert(field).chi
        try:
            region = find_ventricles(chi, head.mask, head.magnitude).data
        except qsmkit.InputError:
            yield Figure(f"family, seed {seed}: refused", 1)
            continue
        depth = ndimage.distance_transform_edt(head.mask.data, chi.grid.voxel_size)
        yield _error(f"family, seed {seed}", chi, region, interior(head.fluid) & (depth > 25))


def _error(name: str, chi: Volume, region: Array, fluid: Array) -> Figure:
    error = abs(float(chi.data[fluid].mean() - chi.data[region].mean()))
    return Figure(f"{name}: CSF after the reference, ppm", error, at_most=0.005)
