"""The default inversion and the source finder, against known answers."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
from scipy import ndimage

import qsmkit
from harness import Figure, load
from qsmkit import metrics

_HEAD_TARGETS = {"head-jumps": (20, 23), "head-bleeds": (19, 22)}
_VOXEL_SIZES = ((1.5, 1.5, 1.5), (1.0, 1.0, 2.0), (2.0, 2.0, 2.0), (1.2, 1.2, 1.2))
# No constant was chosen on these seeds.
_UNSEEN_SEEDS = range(100, 112)


def simulated_heads() -> Iterator[Figure]:
    for name, (whole, tissue) in _HEAD_TARGETS.items():
        field, mask, magnitude = load(name, "localfield", "mask", "magnitude")
        truth, lesions = (volume.data for volume in load(name, "chimap", "lesions"))
        for suffix, weights in (("", None), (", with magnitude", magnitude)):
            chi = qsmkit.invert(qsmkit.prepare_field(field, mask, magnitude=weights)).chi.data
            maps, label = (chi, truth, mask.data), f"{name}{suffix}"
            yield Figure(f"{label}: NRMSE", metrics.nrmse(*maps), at_most=whole)
            yield Figure(f"{label}: tissue", metrics.tissue_nrmse(*maps, lesions), at_most=tissue)
            worst = max(metrics.lesion_recoveries(*maps, lesions), key=lambda ratio: abs(ratio - 1))
            yield Figure(f"{label}: worst lesion", worst, 0.9, 1.1)


def ranked_jumps() -> Iterator[Figure]:
    field, mask, jumps = load("head-jumps", "localfield", "mask", "jumps")
    labels = qsmkit.find_sources(qsmkit.prepare_field(field, mask)).labels.data
    numbered, count = ndimage.label(jumps.data)
    found = np.unique(numbered[(labels >= 1) & (labels <= 20) & (numbered > 0)])
    yield Figure(f"head-jumps: jumps among the top 20 sources, of {count}", len(found), at_least=9)


def verdicts() -> Iterator[Figure]:
    jumps = caught = called = right = harmed = 0
    for seed, voxel_size in zip(_UNSEEN_SEEDS, cycle(_VOXEL_SIZES)):
        head = qsmkit.simulate_head(
            voxel_size=voxel_size,
            tilt_degrees=seed % 5 * 8,
            noise_ppm=(0.0005, 0.001, 0.003)[seed % 3],
            seed=seed,
        )
        found = qsmkit.find_sources(qsmkit.prepare_field(head.field, head.mask))
        excluded, truth = found.exclusion().data, head.jumps.data
        jumps += int(truth.max())
        caught += sum(excluded[truth == number].all() for number in range(1, truth.max() + 1))
        called += sum(source.is_error for source in found.sources)
        right += len(np.unique(found.labels.data[excluded & (truth > 0)]))
        harmed += len(set(head.lesions.data[excluded].tolist()) - {0})
    heads = f"{len(_UNSEEN_SEEDS)} of our simulated heads"
    yield Figure(f"{heads}: jumps wholly excluded, % of {jumps}", 100 * caught / jumps)
    yield Figure(f"{heads}: error verdicts that are right, %", 100 * right / called)
    yield Figure(f"{heads}: lesions with an excluded voxel", harmed)
