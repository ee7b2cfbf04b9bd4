"""Asking for files and for consent, and opening a page in the user's browser."""

from __future__ import annotations

import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import qt
import slicer
from slicer.i18n import tr as _

from qsmkit.io.outputs import staged_outputs
from QSMToolkitLib.widgets.basics import Widget, named


def confirm(parent: Widget, question: str, action: str, name: str = "question") -> bool:
    """Ask before something is lost. Going back is the default."""
    box = named(qt.QMessageBox(parent), name)
    box.windowTitle, box.text = _("QSM Toolkit"), question
    box.icon, box.textFormat = qt.QMessageBox.Warning, qt.Qt.PlainText
    discard = named(box.addButton(action, qt.QMessageBox.DestructiveRole), "discard")
    box.setDefaultButton(named(box.addButton(_("Go back"), qt.QMessageBox.RejectRole), "goBack"))
    box.exec()
    is_agreed = box.clickedButton() == discard
    box.deleteLater()
    return bool(is_agreed)


def ask_folder(parent: Widget, title: str, start: str = "") -> str:
    return str(qt.QFileDialog.getExistingDirectory(parent, title, start))


def ask_file(parent: Widget, title: str, kinds: str) -> str:
    return str(qt.QFileDialog.getOpenFileName(parent, title, "", kinds))


def ask_files(parent: Widget, title: str, kinds: str) -> tuple[str, ...]:
    return tuple(qt.QFileDialog.getOpenFileNames(parent, title, "", kinds))


def ask_new_file(parent: Widget, title: str, name: str) -> str:
    kinds = f"*{''.join(Path(name).suffixes)}"
    return str(qt.QFileDialog.getSaveFileName(parent, title, name, kinds))


def save_as(parent: Widget, title: str, name: str, write: Callable[[Path], object]) -> Path | None:
    """Ask where, and have `write` make a file that appears whole or not at all."""
    chosen = ask_new_file(parent, title, name)
    if not chosen:
        return None
    path = Path(chosen)
    with staged_outputs(path.parent) as staging:
        write(staging / path.name)
    return path


def open_in_browser(path: Path) -> bool:
    """Open a page that needs no other file."""
    if sys.platform == "linux":
        with suppress(OSError):  # The home may be read-only; most browsers can do without it.
            folder = Path(_folder_for_pages(Path.home()).name)
            folder.mkdir(mode=0o700, exist_ok=True)  # The user may have tidied it away.
            path = Path(shutil.copy(path, folder))
    return bool(qt.QDesktopServices.openUrl(qt.QUrl.fromLocalFile(str(path))))


@cache
def _folder_for_pages(home: Path) -> tempfile.TemporaryDirectory[str]:
    """Ubuntu's browser, a snap, reads neither /tmp nor the home's hidden folders."""
    folder = tempfile.TemporaryDirectory(prefix="QSM-report-", dir=home)
    slicer.app.aboutToQuit.connect(lambda: folder.cleanup())
    return folder
