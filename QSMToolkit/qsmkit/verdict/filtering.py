"""Whether the phase was high-pass filtered, as SWI protocols do before they save it."""

from __future__ import annotations

import numpy as np

from qsmkit.core.space.volume import Array
from qsmkit.result.verdict import Check
from qsmkit.verdict.measures import spread
from qsmkit.verdict.sample import Sample

_NAME = "Unfiltered phase"
_FINE_MM, _MIDDLE_MM, _BROAD_MM = 2.0, 5.0, 12.0
# The broad field in ppm, and its ratio to the detail. No shim brings a head below the first pair,
# and a brain's own field, with no background at all, stays above the second.
_FLATTER_THAN_A_HEAD = 0.015, 4.0
_FLATTER_THAN_TISSUE = 0.0013, 0.6
_SURELY_UNFILTERED_PPM = 0.02
_LEAST_DETAIL_OVER_NOISE = 1.5
_FLAT_PHASE = 0.8


def filter_check(sample: Sample) -> Check:
    """A high-pass leaves the field's detail, and takes away its broad variation."""
    field = sample.total_field.data
    field = np.clip(field, *np.percentile(field[sample.deep], (1, 99)))
    broad = spread(sample.smoothed(field, _BROAD_MM, sample.deep)[sample.deep])
    finding = f"the broad field varies by {broad:.2g} ppm"
    if broad >= _SURELY_UNFILTERED_PPM:
        return Check(_NAME, broad, finding, True, "")
    if not sample.is_tissue or not _is_too_flat(sample, field, broad) or _keeps_broad_phase(sample):
        return Check.undecided(_NAME, finding, broad)
    doubt = (
        "The phase is high-pass filtered, as SWI protocols save it, and is unfit for QSM: inside "
        f"the brain its broad field varies by only {broad:.2g} ppm. The values come out far too "
        "low, and no setting restores them. Export the unfiltered phase from the scanner."
    )
    return Check(_NAME, broad, finding, False, doubt)


def _is_too_flat(sample: Sample, field: Array, broad: float) -> bool:
    detail = _detail(sample, field)
    if sample.is_brain_sized and sample.surroundings.has_head:
        ppm, ratio = _FLATTER_THAN_A_HEAD
    elif detail > _LEAST_DETAIL_OVER_NOISE * _detail(sample, sample.noise_in(field, sample.deep)):
        ppm, ratio = _FLATTER_THAN_TISSUE
    else:
        return False
    return broad < min(ppm, ratio * detail)


def _keeps_broad_phase(sample: Sample) -> bool:
    """A filter also removes the coil's phase, which a good shim leaves alone."""
    phase = sample.result.maps["phase"]
    real, imaginary = (
        sample.smoothed(sample.volume(phase.with_data(part(phase.data))).data, _MIDDLE_MM)
        for part in (np.cos, np.sin)
    )
    angle = np.arctan2(imaginary, real)[sample.deep]
    return bool(abs(np.exp(1j * angle).mean()) < _FLAT_PHASE)


def _detail(sample: Sample, field: Array) -> float:
    fine, middle = (sample.smoothed(field, mm, sample.deep) for mm in (_FINE_MM, _MIDDLE_MM))
    return spread((fine - middle)[sample.deep])
