"""What the extension registers with Slicer. Doing so twice changes nothing."""

import slicer

from QSMToolkitLib.samples import register_samples
from QSMToolkitLib.scene.layouts import register_layouts


def register() -> None:
    register_layouts(slicer.mrmlScene)
    register_samples()
