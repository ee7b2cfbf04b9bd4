"""What first went wrong on the Slicer desktop."""

import tempfile
from pathlib import Path

import pytest
import slicer.util
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QApplication

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def module():
    return "QSMToolkit"


def test_the_scene_checks_pass(user):
    from QSMToolkitLib.scene_checks import CHECKS  # It needs the window's `qt`.

    for check in CHECKS.values():
        check()


def test_the_tables_of_an_older_scene_get_names_of_their_own_and_close_with_it(user):
    user.window.open_files([FIXTURES / "mapping-scene-v1.mrb"])
    older = slicer.vtkMRMLColorTableNode()
    older.SetSingletonTag("QSMToolkitDiverging")
    user.scene.StartState(user.scene.ImportState)
    user.scene.AddNode(older)
    user.scene.EndState(user.scene.ImportState)
    names = [table.GetName() for table in slicer.util.getNodesByClass("vtkMRMLColorTableNode")]
    assert {"Brain mask colours", "Final mask colours"} <= set(names)
    user.scene.Clear(0)
    assert older.GetScene() is None


def test_a_page_opens_from_a_folder_that_a_snap_can_read(user, tmp_path, monkeypatch):
    from QSMToolkitLib.widgets import dialogs

    opened, home = [], tmp_path / "home"
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url) or True)
    monkeypatch.setattr(dialogs.sys, "platform", "linux")
    monkeypatch.setattr(Path, "home", lambda: home)
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        page.write_text("the report")
        assert dialogs.open_in_browser(page)  # There is no home to write in.
        home.mkdir()
        assert dialogs.open_in_browser(page)
    first, second = (Path(url.toLocalFile()) for url in opened)
    assert first == page
    assert not any(part.startswith(".") for part in second.relative_to(home).parts)
    assert second.read_text() == "the report"


def test_starting_a_job_does_not_pass_the_focus_down_the_panel(user, raw_folder):
    user.answer("browse", raw_folder)
    user.find("run").setFocus()
    user.click("run")
    assert user.panel.jobs.busy
    assert QApplication.focusWidget() is None
    user.panel.jobs.stop()
