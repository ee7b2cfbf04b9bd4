"""The samples of release 440c77a, which `Testing/release/make_samples.py` recorded."""

import json
import shutil
from pathlib import Path

import numpy as np

import qsmkit

SAMPLES = Path(__file__).parents[1] / "fixtures" / "release-440c77a"
INTERFACE = json.loads((SAMPLES / "interface.json").read_text(encoding="utf-8"))
# Bounds on the NRMSE against that release's maps, in percent.
ROUNDING = 0.01
# The field's noise is now estimated a little differently, which moves the map by 0.5%.
WITH_ITS_MASK = 1
# The mask now keeps deep voxels of poor phase. Here that adds 8, and moves the map by 4.4%.
WITH_OUR_MASK = 6


def unpack_study(folder):
    shutil.unpack_archive(SAMPLES / "study.zip", folder)
    return folder


def assert_same_map(path, released, percent):
    new, old = qsmkit.read_volume(path), qsmkit.read_volume(released)
    assert new.grid.matches(old.grid)
    error = 100 * np.linalg.norm((new.data - old.data)[old.data != 0]) / np.linalg.norm(old.data)
    assert error < percent, error


def assert_holds(new, old, place=()):
    """Every key of a stored JSON value is still there."""
    for key, value in old.items():
        assert key in new, (*place, key)
        if isinstance(value, dict):
            assert_holds(new[key], value, (*place, key))
