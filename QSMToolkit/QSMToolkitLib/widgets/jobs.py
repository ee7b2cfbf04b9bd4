"""The line that tells what is going on: messages, progress and Cancel."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import qt
import slicer
from slicer.i18n import tr as _

from qsmkit import InputError
from qsmkit.worker.exchange import Parcel
from QSMToolkitLib.package_folders import packages_folder
from QSMToolkitLib.widgets import basics
from QSMToolkitLib.widgets.basics import button, column, named, row, scrolling, text_label
from QSMToolkitLib.widgets.install_dialog import InstallDialog
from QSMToolkitLib.worker_client import Outcome, WorkerClient

OnResult = Callable[[Parcel], object]
_INSTALLED = _("The packages are installed. Start the step again.")
_NOT_INSTALLED = _("Nothing was installed, and this step cannot run without its packages.")
_USUAL_LINES, _MOST_LINES = 2, 7


class _Display:
    """Progress or a message, in the same room. Only a long message takes more."""

    def __init__(self, on_cancel: Callable[[], object], on_install: Callable[[], object]) -> None:
        self.message = text_label("message")
        self._scroller = scrolling(self.message, "messageArea")
        self.bar = named(qt.QProgressBar(), "progress")
        cancel = button(_("Cancel"), "cancel", _("Stop, and leave the scene as it is."), on_cancel)
        self._running = row(self.bar, cancel)
        self.install = button(
            _("Install packages..."), "offerInstall", _("It asks first."), on_install
        )
        self._idle = row(self._scroller, self.install)
        self._idle.layout().setStretch(0, 1)
        self.widget = named(column(self._running, self._idle), "jobBar")
        self._running.visible = self.install.visible = False
        self.say("", is_error=False)

    def say(self, text: str, *, is_error: bool, offers_install: bool = False) -> None:
        basics.show_message(self.message, text, is_error=is_error)
        self.install.visible = offers_install
        line = self.message.fontMetrics().lineSpacing()
        width = self.widget.width - offers_install * (self.install.sizeHint.width() + line)
        wanted = min(self.message.heightForWidth(width), _MOST_LINES * line) if text else 0
        self.widget.setFixedHeight(
            max(wanted, _USUAL_LINES * line, self._running.sizeHint.height())
        )

    def show_running(self, is_running: bool) -> None:
        self._running.visible, self._idle.visible = is_running, not is_running


class JobBar:
    """Runs jobs in the worker, offering to install its packages when one is missing."""

    def __init__(self, on_busy_changed: Callable[[], object]) -> None:
        self.worker = WorkerClient()
        self.install_dialog: InstallDialog | None = None
        self._package_problem = ""
        self._was_declined = False
        self._on_busy_changed = on_busy_changed
        self._is_light = False
        self._task = ""
        self._error = ""
        self._failed_action: object = None
        self._tells_of_failure = False
        self._next: Callable[[], None] | None = None
        self._display = _Display(self.cancel, self._on_install_button)
        self.widget = self._display.widget

    @property
    def is_installing(self) -> bool:
        """From the question until the end of the install."""
        return self.install_dialog is not None and self.install_dialog.is_open

    @property
    def busy(self) -> bool:
        return self.worker.busy or self.is_installing

    @property
    def task(self) -> str:
        """The job whose answer is awaited, if there is one."""
        return self._task if self.busy else ""

    @property
    def message(self) -> str:
        return str(self._display.message.text)

    @property
    def error(self) -> str:
        """The message on show, if it tells of a failure."""
        return self._error

    @property
    def lacks_packages(self) -> bool:
        """Whether a step waits for the install dialog, or has failed because it was declined."""
        return self.is_installing or self._error == _NOT_INSTALLED

    @property
    def is_free(self) -> bool:
        """Whether the user may change inputs and start work."""
        return not self.is_installing and (self._is_light or not self.worker.busy)

    def say(self, *lines: str, is_error: bool = False) -> None:
        text = "\n".join(lines)
        self._error = text if is_error else ""
        self._failed_action, self._tells_of_failure = None, is_error
        self._display.say(text, is_error=is_error)

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        """Show an error in the input. It goes again once the same function succeeds."""
        action = sys._getframe(2).f_code  # Past this generator and contextlib.
        if action is self._failed_action:
            self.say()
        try:
            yield
        except (InputError, MemoryError) as error:
            no_memory = _("Memory ran out. Crop or downsample the volume.")
            self.say(str(error) if isinstance(error, InputError) else no_memory, is_error=True)
            self._failed_action = action

    def run(
        self,
        task: str,
        request: Parcel,
        on_result: OnResult,
        *,
        on_preview: OnResult | None = None,
        is_light: bool = False,
        may_install: bool = True,
    ) -> None:
        """A job that is still running is cancelled first, and its result is dropped.

        A light job is one that the user may replace at any moment, so it leaves `is_free` true.
        """
        again = partial(
            self.run, task, request, on_result, on_preview=on_preview, is_light=is_light
        )
        self._is_light, self._task = is_light, task
        if self.busy:
            self._next = again
            self.worker.cancel(patiently=True)
            self._on_busy_changed()
            return
        retry = partial(again, may_install=False) if may_install else None
        on_end = partial(self._end, on_result, retry)
        self.worker.submit(task, request, self._show_progress, on_end, on_preview)
        self._show_busy(_("Starting"))

    def cancel(self) -> None:
        self._next = None
        self.worker.cancel()
        self._close_dialog()

    def drop(self) -> None:
        """Let a light job end without a result or a message."""
        if self.worker.busy:
            self._next, self._task = self._show_busy, ""
            self.worker.cancel(patiently=True)

    def stop(self) -> None:
        self._next = None
        self.worker.stop()
        self._close_dialog()

    def _show_busy(self, stage: str = "") -> None:
        self._display.show_running(self.worker.busy)
        self._show_progress(0.0, stage)
        # Disabling the focused control would pass the focus on, and scroll the panel after it.
        focused = None if self.is_free else slicer.app.focusWidget()
        if focused is not None and self.widget.parentWidget().isAncestorOf(focused):
            focused.clearFocus()
        self._on_busy_changed()

    def _show_progress(self, fraction: float, stage: str) -> None:
        basics.show_progress(self._display.bar, fraction, stage)

    def _end(self, on_result: OnResult, retry: Callable[[], None] | None, outcome: Outcome) -> None:
        waiting, self._next = self._next, None
        if waiting is not None:
            waiting()
            return
        self._show_busy()
        if outcome.result is not None:
            if self._tells_of_failure:
                self.say()
            with self.reporting_errors():
                on_result(outcome.result)
        elif outcome.status == "missing":
            self._on_missing(outcome.message, retry)
        elif outcome.status == "crashed" and packages_folder().exists():
            self._package_problem = "the background process stopped"
            self._suggest_install(
                _("{message} If it recurs, install the packages afresh.").format(
                    message=outcome.message
                )
            )
        else:
            self.say(outcome.message or _("Cancelled."), is_error=outcome.status != "cancelled")
            self._tells_of_failure = True

    def _on_missing(self, problem: str, retry: Callable[[], None] | None) -> None:
        self._package_problem = problem
        if retry is None:
            self._suggest_install(
                _("A package cannot be loaded ({problem}).").format(problem=problem)
            )
        elif self.worker.is_outdated:
            retry()
        elif self._is_light and self._was_declined:  # Moving a slider must not ask again.
            self._suggest_install(_NOT_INSTALLED)
        else:
            self._next = retry
            self._offer_install()

    def _suggest_install(self, message: str) -> None:
        self.say(message, is_error=True)
        self._display.say(message, is_error=True, offers_install=True)

    def _on_install_button(self) -> None:
        if self.worker.is_outdated:
            self.say(_INSTALLED)
        else:
            self._offer_install()

    def _offer_install(self) -> None:
        self.worker.stop()  # It holds packages that are about to be replaced.
        self.install_dialog = self.install_dialog or InstallDialog(self.widget, self._after_offer)
        self.install_dialog.offer(self._package_problem)
        self._show_busy()

    def _after_offer(self, is_installed: bool) -> None:
        waiting, self._next = self._next, None
        self._was_declined = not is_installed
        self._show_busy()
        if not is_installed:
            self._suggest_install(_NOT_INSTALLED)
        elif waiting is not None:
            if self._error:
                self.say()
            waiting()
        else:
            self.say(_INSTALLED)

    def _close_dialog(self) -> None:
        if self.install_dialog is not None:
            self.install_dialog.decline()
