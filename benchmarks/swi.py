"""Veins and artefacts in SWI, beside the recipe that QSM.rs follows by default."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

import qsmkit
from harness import DATA, Figure, load
from qsmkit.core.mri.units import radians_per_ppm
from qsmkit.core.numerics.fft import RealFft
from qsmkit.core.numerics.kspace import difference_symbol
from qsmkit.core.space.volume import Array
from qsmkit.fieldmap.unwrapping import wrap

_VEIN_PPM, _STRONG_FIELD_PPM = 0.08, 0.3


def swi_veins() -> Iterator[Figure]:
    """The peer takes one echo, so each of its figures is that of its best echo."""
    scans = {
        "head-bleeds": qsmkit.read_scan(qsmkit.ScanRequest(folder=DATA / "head-bleeds")),
        "challenge2016": _challenge_scan(),
    }
    for name, scan in scans.items():
        truth, mask = load(name, "chimap", "mask")
        ours = qsmkit.map_scan(scan, mask=mask, outputs=["swi"]).maps["swi"].data
        peers = [peer_swi(scan, echo, mask.data > 0) for echo in range(len(scan.echo_times))]
        veins, around, plain = _tissues(truth.data, mask.data > 0)
        theirs = np.max([_clarity(image, veins, around) for image in peers], axis=0)
        scores = zip(_clarity(ours, veins, around), theirs, strict=True)
        for measure, (own, peer) in zip(("contrast", "contrast to clutter"), scores, strict=True):
            yield Figure(f"{name}: veins' {measure}", own, at_least=round(peer, 2))
        if name == "head-bleeds":
            total, local = load(name, "totalfield", "true-localfield")
            near_air = plain & (np.abs(total.data - local.data) > _STRONG_FIELD_PPM)
            own, peer = (
                100 * np.mean(image[near_air] < np.median(image[plain]) / 2)
                for image in (ours, peers[-1])
            )
            yield Figure(f"{name}: dark tissue near air, %", own, at_most=round(peer, 1))


def peer_swi(scan: qsmkit.Scan, echo: int, mask: Array) -> Array:
    """Laplacian unwrapping, a high-pass of 4 voxels in each slice, and a tanh of strength 4."""
    phase, grid = scan.phase.data[..., echo], scan.phase.grid
    steps = [wrap(np.roll(phase, -1, axis) - phase) for axis in range(3)]
    curvature = sum(
        (np.roll(step, 1, axis) - step) / grid.voxel_size[axis] ** 2
        for axis, step in enumerate(steps)
    )
    symbol = difference_symbol(grid)
    symbol[0, 0, 0] = np.inf
    unwrapped = RealFft(grid.shape).convolve(curvature * mask, 1 / symbol) * mask
    broad, share = (ndimage.gaussian_filter(one, (4, 4, 0)) for one in (unwrapped, 1.0 * mask))
    fine = (unwrapped - broad / np.maximum(share, 1e-9)) * mask
    weight = (1 + np.tanh(1 - fine / (2.5 * np.median(fine[fine > 0])))) / 2
    return np.asarray(scan.magnitude.data[..., echo] * weight * mask)


def _challenge_scan() -> qsmkit.Scan:
    """The challenge's magnitude, with the phase that its local field gives at its echo time."""
    field, magnitude = load("challenge2016", "localfield", "magnitude")
    phase = wrap(field.data * np.float32(radians_per_ppm(0.025, 3.0)))
    return qsmkit.Scan(
        magnitude=magnitude.with_data(magnitude.data[..., None].astype(np.float32)),
        phase=field.with_data(phase[..., None]),
        echo_times=(0.025,),
        field_strength=3.0,
    )


def _tissues(chi: Array, mask: Array) -> tuple[Array, Array, Array]:
    """Thin bright structures of the reference map, the tissue around them, and all plain tissue."""
    bulky = ndimage.binary_opening(np.abs(chi) > _VEIN_PPM, np.ones((3, 3, 3)))
    usable = ndimage.binary_erosion(mask) & ~ndimage.binary_dilation(bulky, iterations=2)
    veins = (np.minimum(chi, chi - ndimage.grey_opening(chi, size=3)) > _VEIN_PPM) & usable
    plain = usable & ~ndimage.binary_dilation(veins)
    return veins, ndimage.binary_dilation(veins, iterations=4) & plain, plain


def _clarity(image: Array, veins: Array, around: Array) -> tuple[float, float]:
    level = np.median(image[around])
    drop = level - image[veins].mean()
    return float(drop / level), float(drop / image[around].std())
