"""The one dialog that asks for consent, shows the install's progress, and offers to try again."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import qt
from slicer.i18n import tr as _

from qsmkit.core.machine.folders import cache_folder
from QSMToolkitLib.install import packages
from QSMToolkitLib.install.installer import Installer
from QSMToolkitLib.install.packages import Package
from QSMToolkitLib.package_folders import packages_folder
from QSMToolkitLib.widgets import basics
from QSMToolkitLib.widgets.basics import Widget, button, named, text_label
from QSMToolkitLib.worker_client import Outcome

_WIDTH = 700
_HEADINGS = (_("Package"), _("Used for"), _("Download"), _("Licences"))


class InstallDialog:
    """`on_end` is told, once for each `offer`, whether the packages were installed."""

    def __init__(self, parent: Widget, on_end: Callable[[bool], object]) -> None:
        self.is_open = False
        self._on_end = on_end
        self._installer = Installer(self._show_progress, self._after_install)
        self.widget = named(qt.QDialog(parent), "installDialog")
        self.widget.windowTitle = _("QSM Toolkit: install packages")
        self.widget.modal = True
        self.widget.rejected.connect(self.decline)
        self._reason, self._total = text_label("installReason"), text_label("installTotal")
        self._message = text_label("installMessage")
        self._bar = named(qt.QProgressBar(), "installProgress")
        self._install = button(_("Install"), "install", "", self._start)
        self._decline = button(_("Not now"), "decline", "", self.decline)
        # It may open while the user types, and a stray Return must not count as consent.
        self._install.autoDefault = self._decline.autoDefault = False
        self._ticks: dict[Package, Widget] = {}

        layout = qt.QVBoxLayout(self.widget)
        layout.setSpacing(12)
        for widget in (self._reason, self._table(), self._total, self._bar, self._message):
            layout.addWidget(widget)
        layout.addStretch(1)
        buttons = qt.QHBoxLayout()
        buttons.addStretch(1)
        buttons.addWidget(self._install)
        buttons.addWidget(self._decline)
        layout.addLayout(buttons)

    def offer(self, problem: str) -> None:
        """`problem` is what the worker said of the package that it could not load."""
        present = packages.present_in(packages_folder(), self._ticks)
        needed = packages.named_in(problem, self._ticks)
        is_first = not packages_folder().exists()
        for package, tick in self._ticks.items():
            tick.checked = package in (*present, *needed) or (is_first and package.is_suggested)
        if lacking := [package.name for package in needed if package not in present]:
            reason = _("This step needs {names}, with the packages that all steps use.").format(
                names=" and ".join(lacking)
            )
        elif not is_first:
            reason = _(
                "The packages installed earlier do not work ({problem}). Install them afresh?"
            ).format(problem=problem)
        else:
            reason = _("This step needs packages that do not come with Slicer. Install them now?")
        self._reason.text = reason
        self.is_open = True
        self._show_total()
        self._show_state("")
        self._decline.setFocus()
        self.widget.show()

    def decline(self) -> None:
        self._installer.cancel()
        self._close(is_installed=False)

    def _table(self) -> Widget:
        table = named(qt.QWidget(), "installTable")
        grid = qt.QGridLayout(table)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(18)
        rows = [[qt.QLabel(f"<b>{heading}</b>") for heading in _HEADINGS]]
        for package in (*packages.REQUIRED, *packages.OPTIONAL):
            if package in packages.OPTIONAL:
                name = self._ticks[package] = qt.QCheckBox(f"{package.name} (optional)")
                name.toggled.connect(lambda: self._show_total())
            else:
                name = qt.QLabel(package.name)
            cells = (package.purpose, f"{package.download_size:g} MB", package.licence)
            rows.append([named(name, f"install.{package.name}"), *map(qt.QLabel, cells)])
        for index, widgets in enumerate(rows):
            for position, widget in enumerate(widgets):
                grid.addWidget(widget, index, position)
        return table

    def _chosen(self) -> Sequence[Package]:
        return [*packages.REQUIRED, *(one for one, tick in self._ticks.items() if tick.checked)]

    def _show_total(self) -> None:
        chosen = self._chosen()
        helpers = ", ".join(helper for package in chosen for helper in package.helpers)
        self._total.text = _(
            "About {download:.0f} MB will be downloaded from PyPI, and take {disk:.0f} "
            "MB on disk. Sizes and licences include what these bring along: "
            "{helpers}.\n\nSlicer's own packages are not changed. Everything goes into "
            "{cache_folder}"
        ).format(
            download=sum(one.download_size for one in chosen),
            disk=sum(one.disk_size for one in chosen),
            helpers=helpers or "nothing",
            cache_folder=cache_folder(),
        )

    def _show_state(self, failure: str) -> None:
        busy = self._installer.busy
        self._bar.visible = busy
        for widget in (self._install, *self._ticks.values()):
            widget.enabled = not busy
        self._install.text = _("Try again") if failure else _("Install")
        self._decline.text = _("Cancel") if busy else _("Not now")
        basics.show_message(self._message, failure, is_error=True)
        self.widget.resize(_WIDTH, self.widget.heightForWidth(_WIDTH))

    def _start(self) -> None:
        self._installer.install(self._chosen())
        if self._installer.busy:
            self._show_state("")

    def _show_progress(self, fraction: float, stage: str) -> None:
        basics.show_progress(self._bar, fraction, stage)

    def _after_install(self, outcome: Outcome) -> None:
        if outcome.status == "done":
            self._close(is_installed=True)
        else:
            self._show_state(outcome.message)

    def _close(self, *, is_installed: bool) -> None:
        if self.is_open:
            self.is_open = False
            self.widget.hide()
            self._on_end(is_installed)
