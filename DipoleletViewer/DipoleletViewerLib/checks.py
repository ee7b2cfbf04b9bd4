"""The DipoleletViewer module's self-tests."""

from __future__ import annotations

import slicer

from DipoleletViewerLib.scene.bands import all_bands
from QSMToolkitLib.rehearsal import expect, map_error, rehearsing
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.examples import example_field


def bands_sum_to_the_field() -> None:
    with rehearsing("DipoleletViewer") as user:
        user.press("loadExample")
        viewer = user.panel.logic
        user.press("thumbnail.1.1")
        expect(viewer.views.shown() is viewer.bands.existing((1, 1)), "another band is on view")
        bands = [
            viewer.bands.node(one, viewer.state) for one in all_bands(viewer.state.band_settings)
        ]
        total = sum(nodes.volume_from_node(band).data for band in bands)
        difference = abs(total - nodes.volume_from_node(viewer.inputs.field).data).max()
        expect(difference < 1e-5, f"the bands miss the field by {difference:.2g} ppm")


def panel_removes_the_streaks() -> None:
    with rehearsing("DipoleletViewer") as user:
        user.press("loadExample")
        user.press("reconstruct")
        example, store = example_field(slicer.mrmlScene), user.panel.logic.store
        before, after = (
            map_error(store.reference(role), example.chi, example.mask)
            for role in ("Before", "After")
        )
        expect(after < before / 2, f"the error only went from {before:.0f}% to {after:.0f}%")
