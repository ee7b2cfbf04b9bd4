"""Labelling the deep nuclei by an atlas, and measuring them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from qsmkit.anatomy.regions import Region, colour_of
from qsmkit.anatomy.source import ATLAS_NAME, find_atlas
from qsmkit.anatomy.table import FOREIGN, Measurement, measure_nuclei
from qsmkit.core.base.notices import Note
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Volume
from qsmkit.engine.outputs import Column, Facts, Label, Labels, Table
from qsmkit.engine.step import CREDIT, Kept, Run, Step
from qsmkit.steps.background import MAGNITUDE
from qsmkit.steps.given import ATLAS, OWN_NUCLEI
from qsmkit.steps.r2star import R2STAR
from qsmkit.steps.reference import SUSCEPTIBILITY

_NOT_MEASURED = "The deep nuclei are not measured, since"
NO_ATLAS = Note(
    f"{_NOT_MEASURED} there is no atlas. Download the {ATLAS_NAME} atlas once, in the panel or "
    "with the command qsmkit atlas."
)
_COARSE_MM = 2.05


@dataclass(frozen=True, eq=False)
class Nuclei:
    """`labels` are on the map's grid. `beyond_mm3` is what the image's edge cuts off each."""

    labels: Volume
    regions: Sequence[Region]
    credit: str = ""
    beyond_mm3: Mapping[int, float] = field(default_factory=dict)

    def facts(self) -> dict[str, object]:
        rows = [[r.label, r.name, r.side, self.beyond_mm3.get(r.label, 0.0)] for r in self.regions]
        return {"regions": rows} | ({CREDIT: self.credit} if self.credit else {})


def _label(run: Run) -> Nuclei | None:
    # A stored result may name the folder of another computer.
    folder = Path(run[ATLAS]) if run[ATLAS] else None
    if folder is None or not (folder := folder if folder.exists() else find_atlas()):
        run.tell(NO_ATLAS)
        return None
    from qsmkit.anatomy.atlas import read_atlas  # It loads nibabel, which Slicer lacks.
    from qsmkit.anatomy.labelling import label_nuclei
    from qsmkit.anatomy.registration import PoorFit

    atlas, made = read_atlas(folder), run[SUSCEPTIBILITY]
    try:
        found = label_nuclei(atlas, made.chi, made.mask, run[MAGNITUDE], run.progress)
    except PoorFit as poor:
        run.tell((str if poor.is_fault else Note)(f"{_NOT_MEASURED} {poor}."))
        return None
    nuclei = Nuclei(found.labels, tuple(atlas.regions), atlas.credit, found.beyond_mm3)
    run.facts.update(nuclei.facts(), correlation=found.likeness, overlap=found.overlap)
    run.tell(
        Note(
            f"The atlas fits the map with a correlation of {found.likeness:.2f}, and the mask with "
            f"an overlap of {found.overlap:.2f}."
        )
    )
    return nuclei


def _regions(facts: Facts) -> list[Region]:
    return [Region(label, name, side) for label, name, side, _ in facts.get("regions", ())]


def _restore(kept: Kept) -> Nuclei | None:
    if "nuclei" not in kept.maps:
        return None
    beyond = {label: volume for label, *_, volume in kept.facts["regions"]}
    return Nuclei(kept.maps["nuclei"], _regions(kept.facts), kept.facts.get(CREDIT, ""), beyond)


def _corrected(run: Run) -> Nuclei | None:
    if (nuclei := run[NUCLEI]) is None:
        return None
    run.facts.update(nuclei.facts())
    if (own := run[OWN_NUCLEI]) is None:
        return nuclei
    labels = resample(own, nuclei.labels.grid, nearest=True).astype(nuclei.labels.data.dtype)
    if not np.array_equal(labels, nuclei.labels.data):
        run.tell(Note("The labels of the deep nuclei were corrected by the user."))
    return replace(nuclei, labels=nuclei.labels.with_data(labels))


def _measure(run: Run) -> tuple[Measurement, ...] | None:
    if (nuclei := run[CORRECTED]) is None:
        return None
    made = run[SUSCEPTIBILITY]
    rows = measure_nuclei(
        nuclei.labels, nuclei.regions, made.chi, made.mask, run[R2STAR], nuclei.beyond_mm3
    )
    if nuclei.credit:
        run.facts[CREDIT] = nuclei.credit
    for note in dict.fromkeys(row.note for row in rows if row.note):
        what = "A nucleus" if note == FOREIGN else "No value is given for a nucleus that is"
        titles = ", ".join(row.title for row in rows if row.note == note)
        run.tell(Note(f"{what} {note}: {titles}."))
    if (side := made.chi.grid.voxel_size.max()) > _COARSE_MM:
        mixed = "mix the small nuclei with their surroundings, which lowers their values"
        run.tell(Note(f"Voxels of {side:.2g} mm {mixed}."))
    return rows


def _cohort_entries(rows: Sequence[Measurement]) -> dict[str, float]:
    names = (re.sub(r"\W+", "_", f"{row.region} {row.side}").strip("_") for row in rows)
    return {name: row.mean for name, row in zip(names, rows, strict=True) if row.mean is not None}


NUCLEI: Step[Nuclei | None] = Step(
    "nuclei",
    "Labelling the nuclei",
    _label,
    needs=(SUSCEPTIBILITY, MAGNITUDE, ATLAS),
    cost=12,
    restore=_restore,
)

CORRECTED: Step[Nuclei | None] = Step(
    "nuclei_labels",
    "Labelling the nuclei",
    _corrected,
    needs=(NUCLEI, OWN_NUCLEI),
    cost=0,
    restore=_restore,
    account="The deep nuclei were labelled by fitting an atlas to the map and the magnitude.",
    outputs=(
        Labels(
            name="nuclei",
            title="Deep nuclei",
            hint="Each outline should enclose its bright nucleus",
            take=lambda nuclei: nuclei.labels if nuclei else None,
            legend=lambda facts: {
                region.label: Label(region.title, colour_of(region)) for region in _regions(facts)
            },
            main=True,
        ),
    ),
)

MEASUREMENTS: Table[tuple[Measurement, ...] | None, Measurement] = Table(
    name="nuclei",
    title="Deep nuclei",
    hint="Each row describes all of a label's voxels that have a value.",
    row=Measurement,
    columns=(
        Column("label", "", lambda row: row.label, style=".0f"),
        Column("region", "", lambda row: row.region),
        Column("side", "", lambda row: row.side),
        Column("", "Nucleus", lambda row: row.title[:1].upper() + row.title[1:]),
        Column("mean", "Mean (ppm)", lambda row: row.mean, ".3f"),
        Column("sd", "SD", lambda row: row.sd, ".3f"),
        Column("volume", "Volume (mm³)", lambda row: row.volume, ".0f"),
        Column("median", "", lambda row: row.median),
        Column("r2star", "R2* (1/s)", lambda row: row.r2star, ".1f"),
        Column("r2star_sd", "R2* SD", lambda row: row.r2star_sd, ".1f"),
        Column("coverage", "In mask", lambda row: row.coverage, ".0%"),
        Column("note", "Note", lambda row: row.note),
    ),
    position=lambda row: row.position,
    cohort=_cohort_entries,
    main=True,
)

NUCLEI_TABLE = Step(
    "nuclei_table",
    "Measuring the nuclei",
    _measure,
    needs=(CORRECTED, SUSCEPTIBILITY, R2STAR),
    cost=0,
    outputs=(MEASUREMENTS,),
)
