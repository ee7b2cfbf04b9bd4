"""The map's statistics in the whole brain, and in the user's regions."""

from dataclasses import replace

from qsmkit.core.space.orientation import turned_like
from qsmkit.engine.outputs import Column, Table
from qsmkit.engine.step import Run, Step
from qsmkit.measuring.regions import RegionStatistics, measure_regions
from qsmkit.steps.given import OWN_REGIONS
from qsmkit.steps.r2star import R2STAR
from qsmkit.steps.reference import SUSCEPTIBILITY


def _measure(run: Run) -> list[RegionStatistics]:
    made = run[SUSCEPTIBILITY]
    grid = made.chi.grid
    layers = [replace(one, labels=turned_like(one.labels, grid)) for one in run[OWN_REGIONS]]
    return measure_regions(made.chi, made.mask, layers, run[R2STAR])


REGIONS: Table[list[RegionStatistics], RegionStatistics] = Table(
    name="regions",
    title="Regions",
    row=RegionStatistics,
    columns=(
        Column("region", "Region", lambda row: row.name),
        Column("voxels", "", lambda row: row.voxels, style=".0f"),
        Column("volume_mm3", "", lambda row: row.volume_mm3),
        Column("coverage", "", lambda row: row.coverage),
        Column("mean_ppm", "Mean (ppm)", lambda row: row.mean, ".4f"),
        Column("sd_ppm", "SD", lambda row: row.sd, ".4f"),
        Column("median_ppm", "Median", lambda row: row.median, ".4f"),
        Column("r2star_per_s", "R2* (1/s)", lambda row: row.r2star, ".1f"),
        Column("", "Volume (mm³)", lambda row: row.volume_mm3, ".0f"),
        Column("", "In mask", lambda row: row.coverage, ".0%"),
    ),
    position=lambda row: row.position,
    main=True,
)

STATISTICS = Step(
    "regions",
    "Measuring",
    _measure,
    needs=(SUSCEPTIBILITY, R2STAR, OWN_REGIONS),
    cost=1,
    outputs=(REGIONS,),
)
