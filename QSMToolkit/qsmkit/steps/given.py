"""What the steps take from the caller. All but the scan are fields of `Edits`."""

from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.volume import Vector, Volume
from qsmkit.engine.step import Given
from qsmkit.measuring.regions import Regions

SCAN = Given[Scan]("scan")
OWN_MASK = Given[Volume | None]("mask")
REFERENCE_REGION = Given[Volume | None]("reference_region")
OWN_REGIONS = Given[tuple[Regions, ...]]("regions")
EXCLUDED = Given[Volume | None]("excluded")
R2_MAP = Given[Volume | None]("r2")
ATLAS = Given[str]("atlas")
OWN_NUCLEI = Given[Volume | None]("nuclei")
DISMISSED = Given[tuple[Vector, ...]]("dismissed")

EDITS = (OWN_MASK, REFERENCE_REGION, OWN_REGIONS, EXCLUDED, R2_MAP, ATLAS, OWN_NUCLEI, DISMISSED)
