"""Works every panel of QSM Toolkit on simulated data, and prints PASS or FAIL for each check.

    Slicer --python-script check_desktop.py [--quit]
    python -m qsmkit_standalone --python-script check_desktop.py [--quit]

It clears the scene. If packages are missing, their dialog opens: press Install. With --quit, the
application ends afterwards, with status 1 if a check failed. Slicer needs this file to be ASCII.
"""

import importlib
import platform
import sys
import traceback
import unittest
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import slicer
import slicer.util

Check = tuple[str, Callable[[], object]]

# Slicer's own DICOM plugin says this of every series with several echoes, when it examines one.
_NOT_OURS = "Geometric issues were found with"


def load_sample_data() -> None:
    import SampleData

    from QSMToolkitLib.rehearsal import expect
    from QSMToolkitLib.samples import SAMPLE_CATEGORY

    slicer.mrmlScene.Clear(0)
    sources = SampleData.SampleDataLogic.sampleDataSourcesByCategory(SAMPLE_CATEGORY)
    expect(len(sources) == 4, f"it lists {len(sources)} samples for the four tutorials")
    sources[0].customDownloader(sources[0])
    expect(slicer.util.getNodesByClass("vtkMRMLSequenceNode"), "it loaded no echoes")


def open_panel(module: str) -> None:
    from QSMToolkitLib.rehearsal import rehearsing

    with rehearsing(module) as user:
        user.control("loadExample")


def self_tests(module: str) -> Iterator[Check]:
    if module in sys.modules:  # Otherwise it was not loaded, and opening it has failed.
        case = getattr(sys.modules[module], f"{module}Test")
        for name in unittest.TestLoader().getTestCaseNames(case):
            yield f"{module}: {name.removeprefix('test_')}", getattr(case(name), name)


def complaints() -> list[str]:
    """The errors and warnings in Slicer's log. The standalone window keeps none."""
    if not hasattr(slicer.app, "errorLogModel"):
        return []
    slicer.app.processEvents()
    lines = Path(slicer.app.errorLogModel().filePath).read_text("utf-8", "replace").splitlines()
    serious = (line for line in lines if line.startswith(("[WARN", "[ERROR", "[CRIT", "[FATAL")))
    return [line for line in serious if not (_NOT_OURS in line and "DICOMUtils.py" in line)]


def expect_clean_log(logged_before: int) -> None:
    if not hasattr(slicer.app, "errorLogModel"):
        raise unittest.SkipTest("only the desktop keeps a log")
    if new := complaints()[logged_before:]:
        raise AssertionError(f"there are {len(new)}, starting with {new[0]}")


def all_checks() -> Iterator[Check]:
    logged_before = len(complaints())
    yield "The extension is installed", partial(importlib.import_module, "QSMToolkitLib")
    if "QSMToolkitLib" in sys.modules:
        yield "Sample Data has the simulated head", load_sample_data
        for module in sys.modules["QSMToolkitLib"].MODULES:
            yield f"{module}: opens", partial(open_panel, module)
            yield from self_tests(module)
        yield from importlib.import_module("QSMToolkitLib.scene_checks").CHECKS.items()
    yield "Slicer logged no error or warning of ours", partial(expect_clean_log, logged_before)


def verdict_of(title: str, check: Callable[[], object]) -> str:
    try:
        check()
    except unittest.SkipTest as reason:
        return f"SKIP {title} ({reason})"
    except Exception as error:  # One failure must not hide the others.
        traceback.print_exc()
        return f"FAIL {title} ({error})"
    return f"PASS {title}"


def main() -> None:
    print(f"Checking QSM Toolkit on {platform.platform()}, Python {platform.python_version()}")
    verdicts = []
    for title, check in all_checks():
        verdicts.append(verdict_of(title, check))
        print(verdicts[-1], flush=True)
    passed, failed, skipped = (
        sum(line.startswith(word) for line in verdicts) for word in ("PASS", "FAIL", "SKIP")
    )
    counts = f"{passed} passed, {failed} failed, {skipped} skipped"
    print(f"Result: {'FAIL' if failed else 'PASS'} ({counts})", flush=True)
    if "--quit" in sys.argv:
        slicer.util.exit(1 if failed else 0)
    else:
        slicer.util.setPythonConsoleVisible(True)


if __name__ == "__main__":
    main()
