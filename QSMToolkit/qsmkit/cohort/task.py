"""What a worker is given and what it answers. Importing this loads no numerical library."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qsmkit._version import __version__

if TYPE_CHECKING:
    from qsmkit.cohort.dataset import Place
    from qsmkit.io.scans.request import ScanRequest


@dataclass(frozen=True, kw_only=True)
class Task:
    """One scan to map. All paths are absolute, and `work` exists for as long as the run lasts.

    `inputs` are the scan's images and sidecars, and `files` its mask and label map by role.
    """

    place: Place
    request: ScanRequest
    files: Mapping[str, Path]
    inputs: tuple[Path, ...]
    steps: Mapping[str, Any]
    dataset: Path
    out: Path
    work: Path
    atlas: Path | None = None
    atlas_checksum: str = ""
    version: str = __version__


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The `staging` folder with the results, or a `problem`, which a second try may not have."""

    staging: Path | None = None
    problem: str = ""
    is_bad_input: bool = False
    may_work_alone: bool = False
