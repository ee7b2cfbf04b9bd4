"""Loading the files named on the command line or in the File menu."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import slicer.util

import qsmkit
from qsmkit.core.mri.localfield import three_dimensional
from qsmkit_standalone.session import Session
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.views import SliceViews

_MAGNITUDE_NAME = re.compile(r"(?<![a-z])mag", re.IGNORECASE)
_IMAGE_SUFFIX = re.compile(r"(\.nii)?\.\w+$", re.IGNORECASE)


def load_files(session: Session, paths: Sequence[Path]) -> dict[str, nodes.Node]:
    """Add the files to the scene, and return a field with its mask and magnitude if there is one.

    A binary volume is the mask, one with "mag" in its name the magnitude, and the first of the
    rest the field. Without a field, a label map is outlined over what is on view. Every volume is
    read before any is added, so a bad one changes nothing.
    """
    scenes = [path for path in paths if path.suffix.lower() == ".mrb"]
    volumes = [(path, _read(path)) for path in paths if path not in scenes]
    for path in scenes:
        session.open_scene(path)
    roles: dict[str, nodes.Node] = {}
    for path, volume in volumes:
        node = session.add_volume(volume, _IMAGE_SUFFIX.sub("", path.name))
        if node.IsA(nodes.LABEL_MAP):
            is_binary = slicer.util.arrayFromVolume(node).max() == 1
            roles.setdefault("mask" if is_binary else "regions", node)
        else:
            roles.setdefault("magnitude" if _MAGNITUDE_NAME.search(path.name) else "field", node)
    labels = roles.pop("regions", None) or roles.get("mask")
    if "field" in roles:
        return roles
    views = SliceViews(session.scene, session.logic)
    if "magnitude" in roles:
        views.bring_up(roles["magnitude"])
    if labels is not None:
        views.outline(labels)
        if views.shown() is None:
            views.fit()
    return {}


def _read(path: Path) -> qsmkit.Volume:
    volume = qsmkit.read_volume(path)
    if volume.data.ndim == 4 and _MAGNITUDE_NAME.search(path.name):
        volume = volume.with_data(np.linalg.norm(volume.data, axis=3))
    return three_dimensional(volume)
