"""What the DICOM browser is offered for its selection, and the picture that Load shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer.util

from qsmkit import InputError
from qsmkit.io.scans.dicom_frames import read_frames
from qsmkit.io.scans.dicom_series import dicom_series
from QSMToolkitLib.database.finding import FINDER, DatabaseScan
from QSMToolkitLib.database.hierarchy import put_in_study
from QSMToolkitLib.scene import display, nodes
from QSMToolkitLib.scene.database_access import Database
from QSMToolkitLib.scene.nodes import Node

# Slicer's own plugins claim a series of echoes with up to 1.05, and a faulty volume with 0.2.
SURE, DOUBTFUL = 1.1, 0.1
_PREVIEW_OF = "QSMToolkit.PreviewOf"


@dataclass(frozen=True)
class Offer:
    scan: DatabaseScan
    files: Sequence[str]
    name: str
    confidence: float


def offers_for(database: Database, selection: Sequence[Sequence[str]]) -> list[Offer]:
    """One for each selected series of each scan, since the browser picks a plugin for each series.

    Of several scans the one loaded last stays chosen, so field maps come first.
    """
    selected = {database.series_of(files[0]): files for files in selection if files}
    scans = FINDER.scans_with(database, list(selected))
    return [
        Offer(
            scan,
            selected[series],
            f"{scan.subject.description or 'Scan'}, {scan.summary}",
            DOUBTFUL if scan.is_doubtful else SURE,
        )
        for scan in sorted(scans, key=lambda scan: not scan.is_field_map)
        for series in scan.series
        if series in selected
    ]


def preview_node(scene: Any, scan: DatabaseScan) -> Node | None:
    """The first echo, under its study. None for a faulty scan, of which the panel says more."""
    for node in slicer.util.getNodesByClass(nodes.SCALAR_VOLUME, scene):
        if node.GetAttribute(_PREVIEW_OF) == scan.key:
            return node
    frames = [frame for path in scan.preview for frame in read_frames(path) or []]
    images = [image for series in dicom_series(frames) for image in series.images]
    image = min(images, key=lambda one: one.component != "magnitude", default=None)
    if image is None or image.fault:
        return None
    try:
        volume = image.header.with_data(image.load()[0])
    except InputError:
        return None
    node = nodes.new_volume_node(scene, f"{scan.subject.description or 'Scan'} (preview)")
    nodes.fill_node(node, nodes.reversed_axes(volume))
    display.set_window(node, *map(float, np.percentile(volume.data, (0, 99.5))))
    node.SetAttribute(_PREVIEW_OF, scan.key)
    nodes.record_provenance(node, "preview")  # So it is not offered as a part of a scan.
    put_in_study(node, scan.subject)
    return node
