"""The tutorials' examples, as entries of Slicer's Sample Data."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import slicer
import slicer.util

SAMPLE_CATEGORY, SAMPLE_NAME = "QSM Toolkit", "SimulatedHead"
# Each of these opens its module on the example of that module's tutorial.
_MODULES = {
    "SimulatedStreaks": "DipoleletViewer",
    "SimulatedNoisyEchoes": "MPPCADenoise",
    "SimulatedOrientations": "STIModule",
}


def register_samples() -> None:
    try:
        import SampleData
    except ImportError:  # An application built on Slicer may leave it out.
        return
    pictures = {SAMPLE_NAME: _icon(Path(__file__).parents[1], SAMPLE_NAME)}
    for name, module in _MODULES.items():
        if module in sys.modules:
            pictures[name] = _icon(Path(str(sys.modules[module].__file__)).parent, module)
    for name, picture in pictures.items():
        SampleData.SampleDataLogic.registerCustomSampleDataSource(
            category=SAMPLE_CATEGORY,
            sampleName=name,
            thumbnailFileName=picture,
            customDownloader=_simulate,
            # Nothing is downloaded, but Slicer takes the length of each of these.
            uris=[],
            fileNames=[],
            nodeNames=[],
        )


def _icon(folder: Path, name: str) -> str:
    return str(folder.resolve() / "Resources" / "Icons" / f"{name}.png")


def _simulate(source: Any) -> None:
    from QSMToolkitLib.scene.examples import show_example_scan  # Slicer starts faster without it.
    from QSMToolkitLib.scene.views import SliceViews

    if module := _MODULES.get(source.sampleName):
        slicer.util.selectModule(module)
        slicer.util.getModuleWidget(module).panel.load_example()
    else:
        scene = slicer.mrmlScene
        show_example_scan(SliceViews(scene, slicer.app.applicationLogic()), scene)
