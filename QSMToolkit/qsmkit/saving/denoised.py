"""The files that denoising writes, from the command and from the panel."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from qsmkit.core.base.progress import Progress
from qsmkit.core.mri.scan import Magnitudes, Scan
from qsmkit.core.space.volume import SCANNER_B0, Volume
from qsmkit.io.outputs import protect_inputs
from qsmkit.io.replacing import NewResults, replacing_results
from qsmkit.io.sidecar import own_record, protect_foreign_record, write_record
from qsmkit.relaxometry.denoised import MAPS
from qsmkit.report.acquisition import bids_entries

_ENDINGS = (".nii.gz", ".json")
_UNITS = {"magnitude": "", "phase": "rad", "residual": ""} | {
    name: one.unit for name, one in MAPS.items()
}


@contextmanager
def staged_results(folder: Path) -> Iterator[NewResults]:
    """An earlier result's phase goes, or it would pass for that of a magnitude alone."""
    stems = [name for name in ("magnitude", "phase") if own_record(folder / f"{name}.json")]
    earlier = [folder / f"{name}{end}" for name in stems for end in _ENDINGS]
    with replacing_results(folder, "denoise", earlier) as new:
        yield new


def protect(folder: Path, inputs: Sequence[Path | None]) -> None:
    """Refuse a folder in which a result would replace an input, or another program's sidecar."""
    protect_inputs([folder / f"{name}{end}" for name in _UNITS for end in _ENDINGS], inputs)
    for name in _UNITS:
        protect_foreign_record(folder / f"{name}.json")


def write_volumes(
    volumes: Mapping[str, Volume], record: Mapping[str, Any], folder: Path, progress: Progress
) -> None:
    from qsmkit.io.volumes import write_in_place  # It needs nibabel, which Slicer lacks.

    for done, (name, volume) in enumerate(volumes.items()):
        progress(done / len(volumes), "Writing the results")
        write_in_place(volume, folder / f"{name}.nii.gz")
        write_record(folder / f"{name}.json", {"Units": _UNITS[name] or "arbitrary", **record})


def acquisition_entries(scan: Scan | Magnitudes) -> dict[str, Any]:
    """Enough for `qsmkit run` to take the folder of results as its scan."""
    entries: dict[str, Any] = {"EchoTime": scan.echo_times}
    grid = scan.magnitude.grid
    if isinstance(scan, Scan):
        entries["MagneticFieldStrength"] = scan.field_strength
        entries |= bids_entries(scan.acquisition)
    if not np.allclose(grid.b0_direction, SCANNER_B0):
        entries["B0_dir"] = np.linalg.solve(
            grid.affine[:3, :3] / grid.voxel_size, grid.b0_direction
        ).tolist()
    return entries
