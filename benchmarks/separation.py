"""Positive and negative sources beside the closed form, on phantoms of `qsm-forward` (GPL)."""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np

import qsmkit
from harness import Figure, load
from qsmkit.core.space.volume import Array

_ECHO_TIMES, _TESLA = (0.004, 0.012, 0.020, 0.028), 3.0
_R2STAR_PER_PPM, _R2PRIME_PER_PPM = 274, 137
_PEAK_SNRS = 50, 200
# White matter's label in head-labels stands in for those that have no T2.
_WHITE_MATTER = 8


def separated_sources() -> Iterator[Figure]:
    """Both start from the same run's χ and R2*. The target is the closed form's error."""
    if find_spec("qsm_forward") is None:
        print("qsm-forward is missing, so there are no phantoms. Install it with pip.")
        return
    forward = import_module("qsm_forward")
    phantoms = {"cylinders": _cylinders(forward), "head": _head(forward)}
    for (name, (para, dia, mask, r2)), snr in product(phantoms.items(), _PEAK_SNRS):
        scan = _scan(forward, para, dia, mask, r2, snr)
        for rate, given in (("R2*", None), ("R2′", r2)):
            wanted = ["chi", "mask", "r2star", "chipara", "chidia"]
            maps = qsmkit.map_scan(scan, mask=mask, r2=given, outputs=wanted).maps
            chi, r2star, kept = maps["chi"].data, maps["r2star"].data, maps["mask"].data > 0
            both = (r2star - r2.data) / _R2PRIME_PER_PPM if given else r2star / _R2STAR_PER_PPM
            for output, truth, sign in (("chipara", para, 1), ("chidia", dia, -1)):
                closed = np.maximum(both + sign * chi, 0) / 2
                own, plain = (_error(one, truth, kept) for one in (maps[output].data, closed))
                title = f"{name}, SNR {snr}, from {rate}: RMSE of {output}, ppb"
                yield Figure(title, round(own, 2), at_most=round(plain, 2))


def _cylinders(forward: Any) -> tuple[Array, Array, qsmkit.Volume, qsmkit.Volume]:
    para, dia, inside = forward.generate_chisep_phantom([100, 100, 100])
    mask = qsmkit.Volume(inside > 0, np.eye(4))
    return para, -dia, mask, mask.with_data(10 * inside)


def _head(forward: Any) -> tuple[Array, Array, qsmkit.Volume, qsmkit.Volume]:
    """The package's values for each tissue, on every second voxel of its head's labels."""
    labels, brain = load("head-labels", "SegmentedModel", "BrainMask")
    tissue, inside = (volume.data[::2, ::2, ::2].astype(int) for volume in (labels, brain))
    t2 = forward.T2_TISSUE_PARAMS_7T
    tissue = np.where(np.isin(tissue, list(t2)), tissue, _WHITE_MATTER) * (inside > 0)
    table = np.zeros((max(t2) + 1, 3))
    for label, time in t2.items():
        # The package takes R2 at 3 T to be 0.65 of that at 7 T.
        table[label] = *np.abs(forward.CHISEP_TISSUE_PARAMS[label][:2]), 0.65 * 1000 / time
    para, dia, r2 = np.moveaxis(table[tissue], -1, 0)
    mask = qsmkit.Volume(inside > 0, np.diag([*2 * labels.grid.voxel_size, 1]))
    return para, dia, mask, mask.with_data(r2)


def _scan(
    forward: Any, para: Array, dia: Array, mask: qsmkit.Volume, r2: qsmkit.Volume, snr: float
) -> qsmkit.Scan:
    field = forward.generate_field(para - dia, mask.data)
    rate, random = r2.data + forward.generate_r2prime(para, -dia), np.random.default_rng(0)
    clean = [
        forward.generate_signal(field, B0=_TESLA, TE=time, R2star=rate, M0=1.0 * mask.data)
        for time in _ECHO_TIMES
    ]
    signal = forward.add_noise(np.stack(clean, -1), snr, random).astype(np.complex64)
    return qsmkit.Scan(
        magnitude=mask.with_data(np.abs(signal)),
        phase=mask.with_data(np.angle(signal)),
        echo_times=_ECHO_TIMES,
        field_strength=_TESLA,
    )


def _error(values: Array, truth: Array, inside: Array) -> float:
    return 1000 * float(np.sqrt(np.mean(np.square(values - truth)[inside])))
