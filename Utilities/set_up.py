"""Installs for the Makefile. Each step prints one line, and its tool's output only if it fails.

`set_up.py venv` makes .venv, and needs only Python. `set_up.py window` adds the system's libraries.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence


def step(title: str, command: Sequence[str], worked: Callable[[], bool] = lambda: True) -> bool:
    """`worked` is asked as well, for a command whose exit status does not tell."""
    started = time.monotonic()
    _say(f"{title} ...")
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as tool:
            while tool.poll() is None:
                time.sleep(0.2)
                if sys.stdout.isatty():
                    _say(f"\r{title} ... {time.monotonic() - started:.0f} s")
        if tool.returncode == 0 and worked():
            _say(" done\n")
            return True
        _say(" failed:\n")
        log.seek(0)
        sys.stderr.write(log.read())
    return False


def make_venv() -> bool:
    pip = [".venv/bin/python", "-m", "pip", "install", "--disable-pip-version-check"]
    return step("Making .venv", [sys.executable, "-m", "venv", ".venv"]) and step(
        "Installing the packages, which can take some minutes", [*pip, "--editable", ".[all,dev]"]
    )


def add_window_libraries() -> bool:
    """A failure stops nothing, since the demo then writes pictures."""
    from qsmkit_standalone.system import missing_packages

    if os.environ.get("DISPLAY") and (missing := missing_packages()):
        _say(f"The window needs these system packages: {' '.join(missing)}\n")
        if os.geteuid() and sys.stdin.isatty() and shutil.which("sudo"):
            subprocess.run(["sudo", "--validate"], check=False)  # Asks while it can be seen.
        command = [sys.executable, "-m", "qsmkit_standalone.system"]
        step("Installing them", command, lambda: not missing_packages())
    return True


def _say(text: str) -> None:
    sys.stdout.write(text)
    sys.stdout.flush()


if __name__ == "__main__":
    try:
        sys.exit(not {"venv": make_venv, "window": add_window_libraries}[sys.argv[1]]())
    except KeyboardInterrupt:
        sys.exit(130)
