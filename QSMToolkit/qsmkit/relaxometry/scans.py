"""R2* from the decay of the magnitude."""

from __future__ import annotations

import numpy as np

from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.volume import Volume
from qsmkit.relaxometry.relaxation import fit_r2star


def r2star(scan: Scan, mask: Volume) -> Volume | None:
    """R2* in 1/s, by a fit that the noise floor does not bias. None for a single magnitude."""
    if len(scan.echo_times) < 2:
        return None
    if scan.acquisition.measured == "phase difference" and not np.diff(scan.magnitude.data).any():
        return None
    return fit_r2star(scan.magnitude, scan.echo_times, mask)
