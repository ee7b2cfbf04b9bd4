import numpy as np
import pytest
import slicer.util

from qsmkit.report.sections import NO_VALUE_COLOUR


@pytest.fixture
def module():
    return "QSMToolkit"


def test_the_views_colour_what_has_no_value_for_as_long_as_the_map_is_shown(user, raw_folder):
    user.answer("browse", raw_folder)
    user.click("run")
    user.settle()
    brain, scalp = (10.0, 0.0, 0.0), (73.0, 0.0, 0.0)
    user.slice_node("Red").JumpSliceByOffsetting(*brain)
    np.testing.assert_allclose(user.colour_at("Red", scalp), NO_VALUE_COLOUR, atol=2)
    assert np.ptp(user.colour_at("Red", brain)) == 0

    for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
        layers.SetBackgroundVolumeID(user.logic.output("magnitude").GetID())
    assert np.ptp(user.colour_at("Red", scalp)) == 0
