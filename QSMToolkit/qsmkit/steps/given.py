"""What the steps take from the caller. All but the scan are fields of `Edits`."""

from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.volume import Volume
from qsmkit.engine.step import Given
from qsmkit.measuring.regions import Regions

SCAN = Given[Scan]("scan")
OWN_MASK = Given[Volume | None]("mask")
REFERENCE_REGION = Given[Volume | None]("reference_region")
OWN_REGIONS = Given[tuple[Regions, ...]]("regions")
EXCLUDED = Given[Volume | None]("excluded")
R2_MAP = Given[Volume | None]("r2")
ATLAS = Given[str]("atlas")

EDITS = (OWN_MASK, REFERENCE_REGION, OWN_REGIONS, EXCLUDED, R2_MAP, ATLAS)
