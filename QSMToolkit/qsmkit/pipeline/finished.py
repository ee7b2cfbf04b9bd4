"""Measuring a finished susceptibility map from any tool, by the steps that follow a run's map."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from qsmkit.anatomy.atlas import read_atlas
from qsmkit.anatomy.regions import STANDARD_REGIONS, Region
from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note, notes_among, warnings_among
from qsmkit.core.base.progress import Progress, silent
from qsmkit.core.mri.localfield import combined_magnitude, three_dimensional, usable_voxels
from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.core.space.orientation import turned_like, upright
from qsmkit.core.space.placement import NO_POSITION, placed
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Array, Volume
from qsmkit.engine.engine import Engine
from qsmkit.engine.step import Given
from qsmkit.measuring.regions import Regions
from qsmkit.pipeline.run import given_by, with_atlas, with_steps
from qsmkit.result.edits import Edits
from qsmkit.result.result import Account, Result, ScanIdentity
from qsmkit.result.settings import RunSettings
from qsmkit.steps import HOME
from qsmkit.steps.background import MAGNITUDE
from qsmkit.steps.lesions import CLUES, Clues
from qsmkit.steps.nuclei import NUCLEI, Nuclei
from qsmkit.steps.r2star import R2STAR
from qsmkit.steps.reference import SUSCEPTIBILITY, UNREFERENCED, Susceptibility

PER_PPM = {"ppm": 1.0, "ppb": 1000.0}
MEASURED = ("csf", "nuclei", "lesions")
# Between the 5th and the 95th percentile, a brain spans about 0.1 ppm.
_SPAN_PPM, _LEAST_SPAN_PPB = (0.003, 0.6), 3.0
_MOST_OFFSET_PPM = 0.05
_MOST_BLANK_SHARE = 0.5


def measure_map(
    chi: Volume,
    mask: Volume | None,
    companions: Mapping[str, Volume],
    *,
    atlas: str = "",
    units: str | None = None,
    reference: str | None = None,
    progress: Progress = silent,
) -> Result:
    """The nuclei and the lesions of a map, which keeps its own zero unless a `reference` is named.

    `companions` may hold a "magnitude", an "r2star" and corrected labels of the "nuclei", each on
    any grid. `units` is a key of `PER_PPM`; without it, the values decide.
    """
    edits, notices = with_atlas(Edits(atlas=atlas)), list[str]()
    made = _susceptibility(chi, mask, units, notices)
    others = {role: placed(one, chi, role, notices) for role, one in companions.items()}
    others = {role: turned_like(one, made.chi.grid) for role, one in others.items()}
    magnitude = _magnitude(others.get("magnitude"), made, notices)
    given: dict[Given[object], object] = {
        **given_by(edits),
        UNREFERENCED if reference else SUSCEPTIBILITY: made,
        MAGNITUDE: magnitude,
        CLUES: Clues(magnitude),
        R2STAR: _r2star(others.get("r2star"), made),
    }
    offset = float(made.chi.data[made.mask.data].mean(dtype=np.float64))
    if not reference:
        notices.append(_about_offset(offset))
    empty = Result(
        scan=ScanIdentity(fingerprint=(own := fingerprint(chi)), origins=(own,)),
        settings=RunSettings().choose("reference", reference),
        edits=edits,
        maps={},
        tables={},
        accounts={"import": Account(tuple(notes_among(notices)), tuple(warnings_among(notices)))},
        outputs=MEASURED,
    )
    if "nuclei" in others:
        given[NUCLEI] = _own_nuclei(others["nuclei"], made, edits.atlas)
    targets = [step for output, step in HOME.items() if output.name in MEASURED]
    done = Engine().run(targets, empty.settings.choices, given, progress)
    return with_steps(empty, done, chi.grid)


def _susceptibility(
    chi: Volume, mask: Volume | None, units: str | None, notices: list[str]
) -> Susceptibility:
    """Upright and in ppm, as the steps expect."""
    own: list[str] = []
    values, inside = usable_voxels(chi, mask, own)
    notices += [notice for notice in own if not notice.startswith("Field: ")]
    if NO_POSITION in chi.notices:
        notices.append("The map's header gives no orientation, so left and right may be swapped.")
    inside &= ~_blank(values, inside, notices)
    span = float(np.ptp(np.percentile(values[inside], (5, 95))))
    if units is None:
        units = "ppb" if span >= _LEAST_SPAN_PPB else "ppm"
        if units == "ppb":
            notices.append(Note("The map's values are those of ppb, and were converted to ppm."))
    span /= PER_PPM[units]
    if span and not _SPAN_PPM[0] <= span <= _SPAN_PPM[1]:
        notices.append(
            f"Read as {units}, most of the map's values span {span:.2g} ppm, where a brain's span "
            "about 0.1 ppm. Check its unit, and that it is a susceptibility map."
        )
    values /= np.float32(PER_PPM[units])
    return Susceptibility(upright(chi.with_data(values)), upright(chi.with_data(inside)))


def _blank(values: Array, inside: Array, notices: list[str]) -> Array:
    """Where the tool left no value: most erode the mask that they were given, and fill in zeros."""
    zeros = (values == 0) | ~inside
    parts, _ = ndimage.label(zeros)
    is_blank = np.bincount(parts[interior(zeros) | ~inside], minlength=parts.max() + 1) > 0
    blank = is_blank[parts] & inside
    share = blank.sum() / inside.sum()
    if share > _MOST_BLANK_SHARE:  # In a numerical phantom, zero is a value.
        return np.zeros_like(inside)
    if share >= 0.005:
        notices.append(Note(f"The map is blank in {share:.0%} of the mask, which was left out."))
    return np.asarray(blank)


def _about_offset(offset: float) -> str:
    kept = f"The map keeps its own zero. Its mean in the mask is {round(offset, 4) + 0.0:.4f} ppm"
    if abs(offset) <= _MOST_OFFSET_PPM:
        return Note(f"{kept}.")
    return f"{kept}, and that offset is in every nucleus's mean. Add --reference-method mean."


def _magnitude(image: Volume | None, made: Susceptibility, notices: list[str]) -> Volume | None:
    if image is None:
        return None
    return made.chi.with_data(combined_magnitude(image, made.chi.grid, made.mask.data, (), notices))


def _r2star(image: Volume | None, made: Susceptibility) -> Volume | None:
    if image is None:
        return None
    image = three_dimensional(image)
    finite = image.with_data(np.nan_to_num(image.data, posinf=0, neginf=0))
    rates = resample(finite, made.chi.grid, nearest=False)
    if not 1 < np.median(rates[made.mask.data]) < 1000:
        cause = "its values in the mask are not those of R2* in 1/s"
        raise InputError(image.name, cause, "Give the R2* map of the same scan, in 1/s")
    return made.chi.with_data(rates)


def _own_nuclei(labels: Volume, made: Susceptibility, folder: str) -> Nuclei:
    """They are numbered as the atlas numbers them."""
    layer, atlas = Regions(labels), read_atlas(Path(folder)) if folder else None
    known = {region.label: region for region in (atlas.regions if atlas else STANDARD_REGIONS)}
    regions = [
        known.get(label) or Region(label, name, "") for label, name in layer.listed().items()
    ]
    on_map = replace(made.chi, data=np.maximum(layer.on_grid(made.chi.grid), 0))
    if not on_map.data[made.mask.data].any():
        remedy = "Give labels of the same scan, saved with its position and orientation"
        raise InputError(labels.name, "no region lies inside the mask", remedy)
    return Nuclei(on_map, regions, atlas.credit if atlas else "")
