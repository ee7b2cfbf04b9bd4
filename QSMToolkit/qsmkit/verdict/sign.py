"""Whether the phase had the right sign. The tissue and the air around it are two witnesses."""

from __future__ import annotations

import numpy as np

from qsmkit.core.space.volume import Array
from qsmkit.result.verdict import Check
from qsmkit.verdict.measures import spread
from qsmkit.verdict.sample import Sample

_NAME = "Sign"
_BACKGROUND_MM = 6.0
_CELL_MM, _LEAST_CELLS = 15.0, 150
# In standard deviations: from where a voxel stands out, and beyond which it counts no more.
_STANDS_OUT, _SATURATES = 2.5, 8.0
_CLEAR_VOTE, _CLEAR_AGREEMENT = 2.5, 0.5
_REMEDY = "flip the phase sign (--phase-sign flip, or keep if it was flipped on import)."


def sign_check(sample: Sample, *, has_cone: bool) -> Check:
    """The value is the tissue's vote, which is positive for the right sign.

    Without a head around it or a cone in its field, a textured object may be a phantom's plastic.
    """
    if not (sample.is_tissue and (has_cone or sample.surroundings.has_head)):
        return Check.undecided(_NAME, "no tissue with veins or iron was recognised")
    vote = tissue_vote(sample)
    agreement = sample.surroundings.agreement_with_air()
    tissue = np.sign(vote) * (abs(vote) >= _CLEAR_VOTE)
    air = np.sign(agreement) * (abs(agreement) >= _CLEAR_AGREEMENT)
    if tissue * air < 0:
        finding = "the tissue and the field of the air spaces disagree, as with much calcium"
        return Check.undecided(_NAME, finding, vote)
    if not tissue and not air:
        return Check.undecided(_NAME, "too few veins and nuclei stand out", vote)
    if tissue + air > 0:
        finding = "veins and iron are bright" if tissue else "the air spaces' field is as expected"
        return Check(_NAME, vote, finding, True, "")
    of_tissue = "The strongest structures are dark, where veins and the pallidum should be bright."
    of_air = "The field around the head's air spaces is the reverse of what they cause."
    # B0 along a wrong axis inverts a map too.
    causes = {"they are calcium": air, "the B0 direction is wrong": has_cone}
    others = " or ".join(cause for cause, is_ruled_out in causes.items() if not is_ruled_out)
    lead = f"Unless {others}," if others else "The map is inverted:"
    doubt = f"{of_tissue if tissue else of_air} {lead} {_REMEDY}"
    finding = "veins and iron are dark" if tissue else "the air spaces' field is reversed"
    return Check(_NAME, vote, finding, False, doubt)


def tissue_vote(sample: Sample) -> float:
    """Σ v / √Σ v² over cubes of tissue, which is standard normal where χ prefers no sign.

    Veins and iron are paramagnetic, stand out in χ, darken the magnitude and raise R2*. A cube's
    vote v adds up its χ at the voxels that stand out in each of the three. Roots are taken so
    that one lesion, however strong, cannot outvote the brain.
    """
    chi = _contrast(sample, sample.chi)
    marks = [np.abs(chi), -_contrast(sample, sample.log_magnitude)]
    if r2star := sample.result.maps.get("r2star"):
        marks.append(_contrast(sample, sample.volume(r2star).data))
    side = min(_CELL_MM, (chi.size * sample.grid.voxel_volume / _LEAST_CELLS) ** (1 / 3))
    cubes = (np.argwhere(sample.deep) * sample.grid.voxel_size / side).astype(int)
    cube = np.ravel_multi_index(tuple(cubes.T), tuple(cubes.max(axis=0) + 1))
    sums = (np.bincount(cube, chi * np.maximum(mark - _STANDS_OUT, 0)) for mark in marks)
    votes = sum(_unit(np.sign(each) * np.sqrt(np.abs(each))) for each in sums)
    return float(_unit(np.asarray(votes)).sum())


def _contrast(sample: Sample, values: Array) -> Array:
    """How far each deep voxel lies from its surroundings, in standard deviations."""
    detail = (values - sample.smoothed(values, _BACKGROUND_MM))[sample.deep]
    scaled = (detail - np.median(detail)) / max(spread(detail), 1e-12)
    return np.asarray(np.clip(scaled, -_SATURATES, _SATURATES))


def _unit(votes: Array) -> Array:
    return np.asarray(votes / max(float(np.linalg.norm(votes)), 1e-12))
