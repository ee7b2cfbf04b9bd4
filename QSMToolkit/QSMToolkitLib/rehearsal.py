"""Working a module's panel from its self-test, on whichever host it runs."""

from __future__ import annotations

import sys
import time
import unittest
from collections.abc import Iterator
from contextlib import contextmanager

import slicer
import slicer.util

import qsmkit
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.widgets.basics import Widget, descendants

_PATIENCE_SECONDS = 900
# Longer than the timers by which panels follow the scene.
_QUIET_SECONDS = 0.25


def expect(is_met: object, failure: str) -> None:
    if not is_met:
        raise AssertionError(failure)


def map_error(chi: Node, truth: Node, mask: Node) -> float:
    """NRMSE in percent, where both the mask and the truth are."""
    found, true, inside = (nodes.volume_from_node(node).data for node in (chi, truth, mask))
    return qsmkit.nrmse(found, true, (inside > 0) & (true != 0))


class Rehearsal:
    """Finds controls by their object names. An error message in the panel fails the test."""

    def __init__(self, module: str) -> None:
        slicer.util.selectModule(module)
        self._widget = slicer.util.getModuleWidget(module)
        self.panel = self._widget.panel

    def control(self, name: str) -> Widget:
        found = [one for one in descendants(self._widget.parent) if one.objectName == name]
        expect(found, f"the panel has no control named {name}")
        return found[-1]  # Reload leaves the earlier panel there, hidden.

    def expand(self, section: str) -> None:
        self.control(section).collapsed = False

    def press(self, name: str) -> None:
        control = self.control(name)
        expect(control.visible and control.enabled, f"the button {name} cannot be pressed")
        control.click()
        self.wait()

    def wait(self) -> None:
        """Until the panel is idle. Whoever runs the test answers the install dialog."""
        jobs = self.panel.jobs
        started = last_busy = time.monotonic()
        while time.monotonic() - last_busy < _QUIET_SECONDS or jobs.busy:
            slicer.app.processEvents()
            time.sleep(0.01)
            if jobs.lacks_packages and slicer.app.testingEnabled():
                jobs.cancel()
                raise unittest.SkipTest("it needs packages, and nobody is here to consent")
            now = time.monotonic()
            last_busy = now if jobs.busy else last_busy
            started = now if jobs.is_installing else started
            expect(now - started < _PATIENCE_SECONDS, "the panel is still busy")
        expect(not jobs.error, f"the panel says: {jobs.error}")


@contextmanager
def rehearsing(module: str) -> Iterator[Rehearsal]:
    """In an empty scene. Qt only prints an exception in a slot; here it fails the test."""
    failures: list[BaseException] = []
    report, sys.excepthook = sys.excepthook, lambda _kind, error, _trace: failures.append(error)
    try:
        rehearsal = Rehearsal(module)
        slicer.mrmlScene.Clear(0)
        rehearsal.wait()
        yield rehearsal
    finally:
        sys.excepthook = report
        if failures:
            raise failures[0]
