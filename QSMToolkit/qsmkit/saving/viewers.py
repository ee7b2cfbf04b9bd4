"""Which of a run's maps go to viewers and a PACS, and how they are shown there."""

from __future__ import annotations

from collections.abc import Mapping

from qsmkit.core.space.volume import Volume
from qsmkit.io.dicom_export import FOR_VIEWERS, Series
from qsmkit.report.windows import window_for

_VALID_IN = {"chi": "mask", "r2star": "brain_mask"}


def viewer_series(volumes: Mapping[str, Volume]) -> list[Series]:
    """`volumes` go by their roles in `ScanMaps`."""
    inside = volumes["mask"].data > 0
    return [
        Series(FOR_VIEWERS[role], volume, window_for(role, volume.data[inside]), volumes[valid])
        for role, valid in _VALID_IN.items()
        if (volume := volumes.get(role)) is not None
    ]
