"""The examples, Reload and Test, and how the desktop's check script reports."""

import sys
import unittest

import pytest
import slicer.util
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

import check_desktop
from QSMToolkitLib import MODULES
from QSMToolkitLib.scene import examples
from QSMToolkitLib.scene.scans import scan_nodes
from support.user import User


@pytest.mark.parametrize("module", ["QSMToolkit"])
def test_the_sample_is_the_example_and_is_made_once(user, tmp_path):
    (sample,) = [one for one in user.window.findChildren(QAction) if "SimulatedHead" in one.text()]
    sample.trigger()
    user.settle()
    example = examples.example_scan(user.scene)
    assert user.shown() is example.preview
    assert user.pixels("Red").std() > 20
    assert scan_nodes(user.scene) == [example.magnitude, example.phase]

    volumes = user.snapshot()[1]
    user.click("loadExample")
    user.settle()
    assert user.snapshot()[1] == volumes
    assert "Echo times: 4, 9, 14, 19, 24, 29 ms" in user.find("found").text()

    user.window.session.save_scene(tmp_path / "scene.mrb")
    user.window.session.open_scene(tmp_path / "scene.mrb")
    user.settle()
    assert examples.example_scan(user.scene).source == user.logic.inputs.source
    user.scene.RemoveNode(examples.example_scan(user.scene).phase)
    assert examples.example_scan(user.scene).phase.GetNumberOfDataNodes() == 6


@pytest.mark.parametrize("module", MODULES)
def test_reload_leaves_the_old_panel_deaf_and_a_new_one_that_passes(user, module):
    modules = user.window.modules
    old = modules.widgets[module]
    controls = [child for child in modules.page.widget().children() if isinstance(child, QWidget)]
    slicer.util.reloadScriptedModule(module)
    selectors = [
        widget
        for control in controls
        for widget in control.findChildren(QWidget)
        if isinstance(getattr(widget, "_stand_in", None), slicer.qMRMLNodeComboBox)
    ]
    assert selectors
    assert all(selector.signalsBlocked() for selector in selectors)
    assert modules.widgets[module].panel is not old.panel

    # The last test of each needs the worker, and runs in test_first_use.py.
    case = getattr(sys.modules[module], f"{module}Test")
    first = case(unittest.TestLoader().getTestCaseNames(case)[0])
    first.debug()
    User(user.window, module).settle()
    for control in controls:  # Later tests find controls by name.
        for widget in (control, *control.findChildren(QWidget)):
            widget.setObjectName("")


def test_the_check_script_reports_a_wrong_result_and_an_error_in_a_slot(user, monkeypatch, capfd):
    from DipoleletViewerLib.panel import panel

    def slot_fails():
        with monkeypatch.context() as patch:
            patch.setattr(panel, "example_field", lambda *_: 1 / 0)
            dict(check_desktop.self_tests("DipoleletViewer")).popitem()[1]()

    def result_is_wrong():
        from qsmkit.inversion.methods import tkd
        from QSMMappingLib.checks import division_inverts_a_field

        dipole = tkd.dipole
        monkeypatch.setattr(tkd, "dipole", lambda problem: -dipole(problem))
        division_inverts_a_field()

    checks = [("slot", slot_fails), ("result", result_is_wrong), ("next", user.scene.GetNodes)]
    statuses = []
    monkeypatch.setattr(check_desktop, "all_checks", lambda: checks)
    monkeypatch.setattr(slicer.util, "exit", statuses.append)
    monkeypatch.setattr(sys, "argv", ["check_desktop.py", "--quit"])
    check_desktop.main()
    _, slot, result, *rest = capfd.readouterr().out.splitlines()
    assert slot == "FAIL slot (division by zero)"
    assert result.startswith("FAIL result (the map is 1")
    assert rest == ["PASS next", "Result: FAIL (1 passed, 2 failed, 0 skipped)"]
    assert statuses == [1]


@pytest.mark.parametrize(
    ("name", "opened"),
    [
        ("Streaks", "DipoleletViewer"),
        ("NoisyEchoes", "MPPCADenoise"),
        ("Orientations", "STIModule"),
    ],
)
def test_each_tutorial_has_a_sample_that_opens_its_example(user, monkeypatch, name, opened):
    loaded, panel = [], slicer.util.getModuleWidget(opened).panel
    monkeypatch.setattr(panel, "load_example", lambda: loaded.append(name))
    (sample,) = [one for one in user.window.findChildren(QAction) if name in one.text()]
    sample.trigger()
    assert loaded == [name]
    assert slicer.util.getModuleWidget(opened).parent.visible
