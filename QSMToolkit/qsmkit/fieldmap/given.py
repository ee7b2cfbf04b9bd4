"""A total field that the scanner or other software has computed."""

from __future__ import annotations

import numpy as np

from qsmkit.core.base.notices import Note
from qsmkit.core.base.progress import Progress
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.volume import Array
from qsmkit.fieldmap.echoes import Echoes
from qsmkit.fieldmap.unwrapping import TURN, Unwrapper

# A wrap jumps by this share of the map's range, whose middle or lower end is as close to zero.
_WRAP, _OFF_CENTRE = 0.85, 0.03
_FEWEST_WRAPS = 4
_LARGEST_EMPTY_SHARE = 0.02


def given_rate(
    scan: Scan, echoes: Echoes, unwrap: Unwrapper, notices: list[str], progress: Progress
) -> Array:
    """The field in rad/s. A scanner's map wraps at ±1 / 2ΔTE, and is then unwrapped."""
    values = echoes.phase[:, 0]
    if (empty := float(np.mean(echoes.magnitude[:, 0] == 0))) > _LARGEST_EMPTY_SHARE:
        notices.append(
            f"The field map has no value in {empty:.0%} of the mask, which spoils the map unless "
            "refinement drops that part. Give the mask in which the field was computed."
        )
    low, high = float(scan.phase.data.min()), float(scan.phase.data.max())
    period = high - low
    is_one_turn = min(abs(low + high), abs(low), abs(high)) < _OFF_CENTRE * period
    if is_one_turn and _count_jumps(echoes, _WRAP * period) >= _FEWEST_WRAPS:
        scale = np.float32(TURN / period)
        images = echoes.image(values * scale), echoes.image(echoes.magnitude[:, 0])
        values = unwrap(*images, echoes.mask, progress)[echoes.mask] / scale
        hertz = period / float(TURN * echoes.times[0])
        notices.append(Note(f"The field map wraps every {hertz:.4g} Hz, and was unwrapped."))
    return np.asarray(values / np.float32(echoes.times[0]))


def _count_jumps(echoes: Echoes, least: float) -> int:
    """Between neighbours that both have a value."""
    image = echoes.image(np.where(echoes.magnitude[:, 0] > 0, echoes.phase[:, 0], np.nan))
    image[~echoes.mask] = np.nan
    return sum(int(np.count_nonzero(abs(np.diff(image, axis=axis)) > least)) for axis in range(3))
