"""What the extension registers with Slicer. Doing so twice changes nothing."""

from importlib.util import find_spec

import slicer

from QSMToolkitLib.samples import register_samples
from QSMToolkitLib.scene.layouts import register_layouts


def register() -> None:
    from QSMToolkitLib.widgets.upkeep import look_after  # Only once the application is up.

    register_layouts(slicer.mrmlScene)
    look_after(slicer.mrmlScene)
    register_samples()
    register_with_database()


def register_with_database() -> None:
    """Best done before any panel is built, since the DICOM module lists its plugins only once."""
    # The standalone window has none, and an application built on Slicer may leave it out.
    if find_spec("DICOMLib") is not None:
        from QSMToolkitLib.database.plugin import register_plugin

        register_plugin()
