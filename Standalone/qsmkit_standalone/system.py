"""What the window and the tests need from the system. Run this module to install it."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import shutil
import subprocess
import sys

# The libraries that Qt's X11 plug-in and VTK load, with their Debian and Ubuntu packages.
_LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}
# The programs with which the tests read exported DICOM, as viewers would.
_DICOM_TOOLS = {"dcm2pnm": "dcmtk", "dciodvfy": "dicom3tools", "gdcmraw": "libgdcm-tools"}


def missing_packages(*, virtual_display: bool = False) -> list[str]:
    if sys.platform != "linux":
        return []
    missing = [package for library, package in _LIBRARIES.items() if not _loads(library)]
    if virtual_display and not shutil.which("Xvfb"):
        missing += ["xvfb", "libgl1-mesa-dri"]
    return missing


def missing_dicom_tools() -> list[str]:
    return [package for program, package in _DICOM_TOOLS.items() if not shutil.which(program)]


def obstacle() -> str:
    """Why the window cannot open, in one line, or nothing."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        return "there is no display. Run it on a desktop, or connect with 'ssh -X'."
    if not all(importlib.util.find_spec(name) for name in ("PySide6", "slicer")):
        return "its packages are not installed. In the project's folder, run: pip install '.[view]'"
    if missing := missing_packages():
        return describe(missing)
    if sys.platform == "linux" and not _display_answers():
        return "the display named by DISPLAY does not answer. Run it on a desktop."
    return ""


def describe(missing: list[str]) -> str:
    command = " ".join(["sudo apt-get install", *missing])
    return f"system libraries are missing. On Debian or Ubuntu: {command}"


def install(packages: list[str]) -> None:
    """Use apt-get, as root or through sudo. Where that fails, the packages simply stay missing."""
    prefix = [] if os.geteuid() == 0 else ["sudo"] if sys.stdin.isatty() else ["sudo", "-n"]
    if all(shutil.which(program) for program in ("apt-get", *prefix[:1])):
        for step in (["update"], ["install", "--yes", "--no-install-recommends", *packages]):
            subprocess.run([*prefix, "apt-get", "-qq", *step], check=False)


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _display_answers() -> bool:
    """Qt aborts the process when it cannot connect, so ask first."""
    x11 = ctypes.CDLL("libX11.so.6")
    x11.XOpenDisplay.restype = ctypes.c_void_p
    if display := x11.XOpenDisplay(None):
        x11.XCloseDisplay(ctypes.c_void_p(display))
    return bool(display)


if __name__ == "__main__":
    for_tests = "--tests" in sys.argv
    if (for_tests or os.environ.get("DISPLAY")) and missing_packages(virtual_display=for_tests):
        install(missing_packages(virtual_display=for_tests))
        if still_missing := missing_packages(virtual_display=for_tests):
            sys.stderr.write(f"The window cannot open: {describe(still_missing)}\n")
    if for_tests and sys.platform == "linux" and missing_dicom_tools():
        install(missing_dicom_tools())
