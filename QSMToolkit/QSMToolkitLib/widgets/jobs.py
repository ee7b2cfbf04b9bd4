"""The line that tells what is going on: messages, progress and Cancel."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import qt
import slicer.util

from qsmkit import InputError
from qsmkit.worker.exchange import Parcel
from QSMToolkitLib.installer import CONSENT_TEXT, Installer
from QSMToolkitLib.widgets.basics import Widget, button, column, named, row, text_label
from QSMToolkitLib.worker_client import Outcome, WorkerClient

OnResult = Callable[[Parcel], object]


class _Display:
    def __init__(self, on_cancel: Callable[[], object]) -> None:
        self.message = text_label("message")
        self.bar = named(qt.QProgressBar(), "progress")
        cancel = button("Cancel", "cancel", "Stop, and leave the scene as it is.", on_cancel)
        self.running = row(self.bar, cancel)
        self.widget = column(self.running, self.message)
        self.running.visible = self.message.visible = False
        # Its room is kept, or a slider below it would jump away from the mouse as a job starts.
        self.widget.setMinimumHeight(self.running.sizeHint.height())


class JobBar:
    """Runs jobs in the worker, offering to install its packages when one is missing."""

    def __init__(self, on_busy_changed: Callable[[], object]) -> None:
        self.worker, self._installer = WorkerClient(), Installer()
        self._on_busy_changed = on_busy_changed
        self._is_light = False
        self._next: Callable[[], None] | None = None
        self._displays: list[_Display] = []
        self.widget = self.add_display()

    def add_display(self) -> Widget:
        """Another copy of the line, for a section from which the first has scrolled out of view."""
        self._displays.append(_Display(self.cancel))
        return self._displays[-1].widget

    @property
    def busy(self) -> bool:
        return self.worker.busy or self._installer.busy

    @property
    def is_free(self) -> bool:
        """Whether the user may change inputs and start work."""
        return not self._installer.busy and (self._is_light or not self.worker.busy)

    def say(self, *lines: str, is_error: bool = False) -> None:
        for display in self._displays:
            display.message.text = "\n".join(lines)
            display.message.visible = bool(lines)
            display.message.styleSheet = "color: #d9342b; font-weight: bold" if is_error else ""

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.say(str(error), is_error=True)
        except MemoryError:
            self.say("Memory ran out. Crop or downsample the volume.", is_error=True)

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
        self._is_light = is_light
        if self.busy:
            self._next = again
            self.worker.cancel(patiently=True)
            self._on_busy_changed()
            return
        retry = partial(again, may_install=False) if may_install else None
        on_end = partial(self._end, on_result, retry)
        self.worker.submit(task, request, self._show_progress, on_end, on_preview)
        self._show_busy("Starting")

    def cancel(self) -> None:
        self._next = None
        self.worker.cancel()
        self._installer.cancel()

    def drop(self) -> None:
        """Let a light job end without a result or a message."""
        if self.worker.busy:
            self._next = self._show_busy
            self.worker.cancel(patiently=True)

    def stop(self) -> None:
        self._next = None
        self.worker.stop()
        self._installer.cancel()

    def _show_busy(self, stage: str = "") -> None:
        for display in self._displays:
            display.running.visible = self.busy
        self._show_progress(0.0, stage)
        self._on_busy_changed()

    def _show_progress(self, fraction: float, stage: str) -> None:
        for display in self._displays:
            display.bar.format = f"{stage}: %p%" if fraction else stage
            display.bar.value = round(100 * fraction)

    def _end(self, on_result: OnResult, retry: Callable[[], None] | None, outcome: Outcome) -> None:
        waiting, self._next = self._next, None
        if waiting is not None:
            waiting()
            return
        self._show_busy()
        if outcome.result is not None:
            with self.reporting_errors():
                on_result(outcome.result)
        elif outcome.status == "missing" and retry is not None:
            self._offer_install(retry)
        else:
            self._report(outcome)

    def _offer_install(self, retry: Callable[[], None]) -> None:
        if not slicer.util.confirmOkCancelDisplay(CONSENT_TEXT, "QSM Toolkit"):
            self.say("Nothing was installed. Press the button again to be asked again.")
            return
        self.worker.stop()  # It has loaded the packages that are about to be shadowed.
        self._installer.install(partial(self._after_install, retry))
        self._show_busy("Installing packages")

    def _after_install(self, retry: Callable[[], None], outcome: Outcome) -> None:
        waiting, self._next = self._next, None
        self._show_busy()
        if outcome.status == "done":
            (waiting or retry)()
        else:
            self._report(outcome)

    def _report(self, outcome: Outcome) -> None:
        self.say(outcome.message or "Cancelled.", is_error=outcome.status != "cancelled")
