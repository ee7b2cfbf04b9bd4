"""What can be installed. Sizes are declared here, since nothing is asked online before consent."""

from __future__ import annotations

import platform
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Package:
    """`name` is also its import name. Sizes are Linux's, in MB, and count its `helpers`."""

    name: str
    oldest: str
    purpose: str
    download_size: float
    disk_size: float
    licence: str
    helpers: tuple[str, ...] = ()
    is_suggested: bool = False

    @property
    def requirement(self) -> str:
        return f"{self.name}>={self.oldest}"


def older_onnxruntime_helpers(system: str, processor: str) -> tuple[str, ...]:
    """The last onnxruntime for Intel macOS, which Slicer needs there, brings more along."""
    is_intel_mac = (system, processor) == ("darwin", "x86_64")
    return ("sympy", "mpmath", "coloredlogs", "humanfriendly") if is_intel_mac else ()


# numba decides which numpy it can use, and scipy must match that numpy.
REQUIRED = (
    Package("numba", "0.60", "Fast solvers", 64, 195, "BSD, Apache-2.0", ("llvmlite",)),
    Package("numpy", "2.0", "Arrays", 16, 55, "BSD"),
    Package("scipy", "1.13", "FFTs and filters", 35, 112, "BSD"),
    Package(
        "nibabel",
        "5.2",
        "NIfTI files",
        3.5,
        10,
        "MIT, BSD, PSF, Apache-2.0",
        ("packaging", "typing_extensions", "importlib_resources"),
    ),
    Package("psutil", "5.9", "Free memory", 0.2, 1, "BSD"),
)
OPTIONAL = (
    Package(
        "onnxruntime",
        "1.19",
        "Tensors by deepsti",
        28,
        77,
        "MIT, BSD, Apache-2.0",
        ("protobuf", "flatbuffers", *older_onnxruntime_helpers(sys.platform, platform.machine())),
        is_suggested=True,
    ),
    Package("pyfftw", "0.15", "Faster FFTs", 3.2, 10, "GPL (for FFTW), BSD"),
)


def present_in(folder: Path, packages: Iterable[Package]) -> list[Package]:
    return [package for package in packages if (folder / package.name).is_dir()]


def named_in(problem: str, packages: Iterable[Package]) -> list[Package]:
    return [package for package in packages if package.name in problem]
