"""Reading progress, and the cause of a failure, from what pip prints."""

from __future__ import annotations

import importlib.metadata
import re
from collections.abc import Sequence

from QSMToolkitLib.install.packages import Package

UNPACKING = 0.8
_WHEEL = re.compile(r"(?:Downloading|Using cached|Processing) .*?(\w+)-\d[^/\\ ]*\.whl(?: |$)")
_SIZE = re.compile(r"\(([\d.]+) MB\)$")
_BYTES = re.compile(r"Progress (\d+) of \d+")
_CAUSES = {
    r"Errno 28|No space left|not enough space": "The disk is full. Free some space, and try again.",
    r"CERTIFICATE_VERIFY_FAILED": (
        "The download failed, because the server's certificate is not trusted. Behind a proxy, "
        "set PIP_CERT to its certificate file, restart, and try again."
    ),
    r"Retrying|ConnectionError|ProxyError|timed out|from versions: none|IncompleteRead": (
        "The download failed. Check the network and any proxy, and try again."
    ),
    r"No matching distribution|ResolutionImpossible": (
        "Not all of these packages exist for this computer. Untick the optional ones, "
        "and try again."
    ),
}


def progress_option() -> str:
    """pip counts bytes for another program from version 24.1."""
    try:
        version = tuple(map(int, re.findall(r"\d+", importlib.metadata.version("pip"))[:2]))
    except importlib.metadata.PackageNotFoundError:
        version = ()
    return f"--progress-bar={'raw' if version >= (24, 1) else 'off'}"


class PipProgress:
    """Follows pip's lines. `fraction` never falls."""

    def __init__(self, packages: Sequence[Package]) -> None:
        self.fraction, self.stage = 0.0, "Looking for the packages"
        self._total_bytes = 1e6 * sum(package.download_size for package in packages)
        self._earlier_bytes = self._announced_bytes = 0.0

    def read(self, line: str) -> None:
        if wheel := _WHEEL.search(line):
            # Files that come from pip's cache are announced, but their bytes are not counted.
            size, self._earlier_bytes = _SIZE.search(line), self._announced_bytes
            self._announced_bytes += 1e6 * float(size[1]) if size else 0
            self.stage = f"Downloading {wheel[1]}"
            self._reach(0)
        elif count := _BYTES.match(line):
            self._reach(int(count[1]))
        elif "Retrying" in line:
            self.stage = "Waiting for the network"
        elif line.startswith("Installing collected packages"):
            self.fraction, self.stage = UNPACKING, "Unpacking"

    def _reach(self, file_bytes: int) -> None:
        share = (self._earlier_bytes + file_bytes) / self._total_bytes
        self.fraction = max(self.fraction, UNPACKING * min(share, 1))


def explain_failure(output: str) -> str:
    for signs, message in _CAUSES.items():
        if re.search(signs, output):
            return message
    return f"pip failed ({last_line(output)}). Try again; the log has the details."


def last_line(output: str) -> str:
    lines = output.strip().splitlines()
    return lines[-1].strip().rstrip(".") if lines else "it stopped without a word"
