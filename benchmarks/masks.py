"""The mask of real heads, against an atlas that is fitted to it."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import qsmkit
from atlas import anatomy_of
from harness import DATA, Figure
from qsmkit.core.base.progress import silent
from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.orientation import upright
from qsmkit.core.space.volume import Array, Volume

_DEEP_MM, _FAR_OUTSIDE_MM = 15.0, 8.0


def real_masks() -> Iterator[Figure]:
    """`QSMKIT_OTHER_HEADS` names a folder of further heads, each as `NAME/mag.nii.gz`.

    Those have no phase to refine the mask by, so it only loses its outermost voxels.
    """
    settings = qsmkit.RunSettings().choose("inversion", "tkd")
    for name in ("dicom-philips/classic", "dicom-xa30"):
        scan = qsmkit.read_scan(qsmkit.ScanRequest(folder=DATA / name))
        maps = qsmkit.process_scan(scan, settings)
        yield from _judged(name, maps.brain_mask, maps.mask.data)
    others = os.environ.get("QSMKIT_OTHER_HEADS")
    for path in sorted(Path(others).glob("*/mag.nii.gz")) if others else ():
        image = upright(qsmkit.read_volume(path))
        echo = image.with_data(image.data[..., np.newaxis].astype(np.float32))
        scan = qsmkit.Scan(magnitude=echo, phase=echo, echo_times=(0.005,), field_strength=3)
        brain = settings["mask"].method.run(scan, settings["mask"].settings, silent).mask
        yield from _judged(path.parent.name, brain, interior(brain.data))


def _judged(name: str, brain: Volume, final: Array) -> Iterator[Figure]:
    anatomy, scanned = anatomy_of(brain), interior(np.ones_like(final))
    deep, nuclei = (anatomy.depth > _DEEP_MM) & scanned, anatomy.nuclei & scanned
    yield Figure(f"{name}: deep brain in the mask, %", 100 * final[deep].mean(), at_least=99)
    if nuclei.any():
        yield Figure(f"{name}: nuclei in the mask, %", 100 * final[nuclei].mean(), at_least=95)
    far = np.mean(anatomy.depth[final] < -_FAR_OUTSIDE_MM)
    yield Figure(f"{name}: mask far outside the brain, %", 100 * float(far))
