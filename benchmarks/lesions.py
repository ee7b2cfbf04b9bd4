"""The lesion list: balls planted in a real brain's field, and scans that should list nothing."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

import qsmkit
from harness import DATA, Figure, load
from qsmkit.core.numerics.kspace import simulate_field
from qsmkit.core.space.volume import Array
from qsmkit.io.scans.request import ImportSettings
from qsmkit.lesions.finding import find_lesions
from qsmkit.lesions.lesion import Lesion

# The limits were chosen on other seeds.
_SEEDS, _FAINTEST_SEEDS = (11, 12, 13, 14), (111, 112)
_PER_BRAIN, _APART_MM, _SAMPLES = 60, 15.0, 5
_VOLUNTEERS: dict[str, dict[str, Any]] = {
    "gre-crop": {"echo_times": (0.004, 0.008, 0.012), "field_strength": 7.0},
    "single-echo": {"settings": ImportSettings(phase_sign="flip")},
    "dicom-philips/classic": {},
    "dicom-xa30": {},
}


class Ball(NamedTuple):
    position: Array
    radius: float
    total: float
    is_cortical: bool


def planted_lesions() -> Iterator[Figure]:
    """Radii of 1 to 3 mm and 0.25 to 1 ppm, and then only the smallest and faintest of these."""
    ratios, cortical, extra = _trial(_SEEDS, 3.0, 1.0)
    name = f"{len(ratios)} planted lesions"
    yield Figure(f"{name}: found, %", _percent(np.isfinite(ratios)), at_least=92)
    yield Figure(f"{name}: found near the cortex, %", _percent(np.isfinite(ratios[cortical])))
    yield Figure(f"{name}: found with the total within 25%, %", _percent(abs(ratios - 1) <= 0.25))
    yield Figure(f"{name}: median total over the truth", float(np.nanmedian(ratios)))
    yield Figure(f"{name}: most other rows in one brain", extra, at_most=2)
    ratios, _, _ = _trial(_FAINTEST_SEEDS, 1.5, 0.3)
    name = f"{len(ratios)} of up to 1.5 mm and 0.3 ppm"
    yield Figure(f"{name}: found, %", _percent(np.isfinite(ratios)))
    yield Figure(f"{name}: found with the total within 25%, %", _percent(abs(ratios - 1) <= 0.25))


def false_lesions() -> Iterator[Figure]:
    field, mask, magnitude, cosmos = load(
        "challenge2016", "localfield", "mask", "magnitude", "chimap"
    )
    prepared = qsmkit.prepare_field(field, mask, magnitude=magnitude)
    maps = {name: qsmkit.invert(prepared, name).chi for name in ("auto", "tv", "tkd")}
    for name, chi in {**maps, "COSMOS": cosmos}.items():
        yield Figure(f"challenge2016, {name}: rows", len(find_lesions(chi, mask)), at_most=2)
    for name, options in {**_VOLUNTEERS, "bottle": {}}.items():
        rows = len(_listed(name, **options))
        yield Figure(f"{name}: rows", rows, at_most=2 * (name in _VOLUNTEERS))

    field, mask, magnitude = load("head-jumps", "localfield", "mask", "magnitude")
    prepared = qsmkit.prepare_field(field, mask, magnitude=magnitude)
    yield from _against_truth("head-bleeds", "raw echoes", _listed("head-bleeds"))
    for method in ("auto", "tv", "tkd"):
        found = find_lesions(qsmkit.invert(prepared, method).chi, mask)
        yield from _against_truth("head-jumps", method, found)


def _listed(name: str, **options: Any) -> tuple[Lesion, ...]:
    request = qsmkit.ScanRequest(folder=DATA / name, **options)
    return qsmkit.map_scan(request, outputs=["lesions"]).tables["lesions"]


def _against_truth(head: str, how: str, found: tuple[Lesion, ...]) -> Iterator[Figure]:
    (lesions,) = load(head, "lesions")
    parts, count = ndimage.label(lesions.data > 0)
    places = np.linalg.solve(lesions.affine, np.transpose([(*one.position, 1) for one in found]))
    hits = parts[tuple(np.rint(places[:3]).astype(int))]
    yield Figure(f"{head}, {how}: lesions listed", len(set(hits) - {0}), at_least=count)
    yield Figure(f"{head}, {how}: other rows", int(np.sum(hits == 0)))


def _trial(seeds: tuple[int, ...], radius: float, chi: float) -> tuple[Array, Array, int]:
    """Each ball's listed total over its true one, NaN if missed; which are near the cortex; and
    the most other rows in one brain.
    """
    field, mask, magnitude = load("challenge2016", "localfield", "mask", "magnitude")
    ratios, cortical, extra = [], [], 0
    for seed in seeds:
        planted, balls = _plant(mask, np.random.default_rng(seed), radius, chi)
        changed = field.with_data(field.data + simulate_field(planted).data)
        made = qsmkit.invert(qsmkit.prepare_field(changed, mask, magnitude=magnitude)).chi
        rows = list(find_lesions(made, mask))
        for ball in balls:
            row = next((row for row in rows if _is_at(row, ball)), None)
            ratios.append(row.total / ball.total if row else np.nan)
            cortical.append(ball.is_cortical)
            rows = [other for other in rows if other is not row]
        extra = max(extra, len(rows))
    return np.array(ratios), np.array(cortical), extra


def _is_at(row: Lesion, ball: Ball) -> bool:
    distance = np.linalg.norm(ball.position - row.position)
    return bool(distance <= max(ball.radius, 1.6) and row.total * ball.total > 0)


def _plant(
    mask: qsmkit.Volume, random: np.random.Generator, most_radius: float, most_chi: float
) -> tuple[qsmkit.Volume, list[Ball]]:
    """Anywhere, on veins and in nuclei too. Every third lies 2 to 6 mm under the mask's surface."""
    grid = mask.grid
    depth = ndimage.distance_transform_edt(mask.data > 0, grid.voxel_size)
    chi, balls = np.zeros(grid.shape, np.float32), list[Ball]()
    while len(balls) < _PER_BRAIN:
        radius, is_cortical = random.uniform(1, most_radius), len(balls) % 3 == 0
        value = 0.25 * (most_chi / 0.25) ** random.uniform() * random.choice([-1, 1])
        allowed = abs(depth - radius - 4) < 2 if is_cortical else depth > radius + 6
        centre = random.choice(np.argwhere(allowed)) + random.uniform(-0.5, 0.5, 3)
        position = grid.to_ras(centre)
        if any(np.linalg.norm(position - ball.position) < _APART_MM for ball in balls):
            continue
        points = np.argwhere(np.ones([8 * _SAMPLES] * 3)) / _SAMPLES + np.floor(centre) - 3.4
        within = points[np.linalg.norm((points - centre) * grid.voxel_size, axis=1) <= radius]
        np.add.at(chi, tuple(np.rint(within).astype(int).T), value / _SAMPLES**3)
        total = value * len(within) / _SAMPLES**3 * grid.voxel_volume
        balls.append(Ball(position, radius, total, is_cortical))
    return mask.with_data(chi), balls


def _percent(truths: Array) -> float:
    return 100 * float(truths.mean())
