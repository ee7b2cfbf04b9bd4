"""The tutorials' examples, as entries of Slicer's Sample Data."""

from __future__ import annotations

from pathlib import Path

import slicer

SAMPLE_CATEGORY, SAMPLE_NAME = "QSM Toolkit", "SimulatedHead"
_THUMBNAIL = Path(__file__).resolve().parents[1] / "Resources" / "Icons" / f"{SAMPLE_NAME}.png"


def register_samples() -> None:
    try:
        import SampleData
    except ImportError:  # An application built on Slicer may leave it out.
        return
    SampleData.SampleDataLogic.registerCustomSampleDataSource(
        category=SAMPLE_CATEGORY,
        sampleName=SAMPLE_NAME,
        thumbnailFileName=str(_THUMBNAIL),
        customDownloader=_simulate,
        # Nothing is downloaded, but Slicer takes the length of each of these.
        uris=[],
        fileNames=[],
        nodeNames=[],
    )


def _simulate(_source: object) -> None:
    from QSMToolkitLib.scene.examples import show_example_scan  # Slicer starts faster without it.
    from QSMToolkitLib.scene.views import SliceViews

    show_example_scan(SliceViews(slicer.mrmlScene, slicer.app.applicationLogic()), slicer.mrmlScene)
