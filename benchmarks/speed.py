"""Time in FFT pairs, and peak memory."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import qsmkit
from harness import CUBE, DATA, Figure, load, pair_seconds, pairs, peak_megabytes
from qsmkit.inversion.admm import TvAdmm


def _cube() -> qsmkit.Volume:
    return qsmkit.Volume(
        np.random.default_rng(0).normal(0, 0.5, CUBE).astype(np.float32), np.eye(4)
    )


def iterations() -> Iterator[Figure]:
    """On the whole 160³ grid, without the cropping that a real mask allows."""
    yield Figure("One FFT pair, ms", 1000 * pair_seconds())
    field, everywhere = _cube(), np.ones(CUBE, np.float32)
    for name, nonlinear, target in (("tv", False, 3), ("fansi-tv", True, 4)):
        solver = TvAdmm(field.grid, field.data, everywhere > 0, data_penalty=1, relaxation=1)
        solver.tune(everywhere, None, regularization=1e-3, gradient_penalty=0.06)
        step = partial(solver.step, nonlinear=nonlinear)
        yield Figure(f"One iteration of {name}, 160³, pairs", pairs(step, 20), at_most=target)


def bands() -> Iterator[Figure]:
    field = _cube()

    def all_bands() -> list[object]:
        transform = qsmkit.Dipolelets(field)
        return [transform.coarse(), *(transform.band(*band) for band in transform.settings.bands)]

    yield Figure("All 13 bands of 160³, pairs", pairs(all_bands, 10), at_most=15)


def scrubbing() -> Iterator[Figure]:
    """Through the viewer's logic on a real scene, without drawing."""
    from DipoleletViewerLib.scene.logic import ViewerLogic
    from DipoleletViewerLib.scene.state import Inputs
    from qsmkit_standalone.session import Session

    session = Session()
    viewer = ViewerLogic(session.scene, session.logic)
    volumes = load("challenge2016", "localfield", "mask")
    field, mask = (session.add_volume(volume, "input") for volume in volumes)
    viewer.open(Inputs(field=field, mask=mask))
    thresholds = iter(np.linspace(0.06, 0.15, 100).tolist())

    def drag() -> None:
        viewer.set_band_settings(qsmkit.BandSettings(thresholds=((next(thresholds), 0.2),)))
        viewer.show_band((1, 0))

    def scrub() -> None:
        viewer.show_band((0, 0) if viewer.state.band == (1, 0) else (1, 0))

    yield Figure("Recomputing one band of 160³ into the scene, pairs", pairs(drag, 20), at_most=3)
    yield Figure("Showing a computed band (no FFT), pairs", pairs(scrub, 20))
    session.close()


def whole_inversion() -> Iterator[Figure]:
    """The whole command is a new process, with files, after a first run has filled the caches."""
    folder = DATA / "challenge2016"
    field, mask, magnitude = load(folder.name, "localfield", "mask", "magnitude")
    with tempfile.TemporaryDirectory() as scratch:
        arguments = ["invert", folder / "localfield.nii.gz", "--mask", folder / "mask.nii.gz"]
        arguments += ["--out", Path(scratch, "chi.nii.gz")]
        for name, weights, options in (
            ("challenge2016", None, []),
            (
                "challenge2016 with magnitude",
                magnitude,
                ["--magnitude", folder / "magnitude.nii.gz"],
            ),
        ):
            solve = partial(qsmkit.invert, qsmkit.prepare_field(field, mask, magnitude=weights))
            command = partial(peak_megabytes, arguments + options)
            yield Figure(f"{name}: default solve, pairs", pairs(solve, 3), at_most=300)
            yield Figure(f"{name}: whole command, pairs", pairs(command, 3), at_most=600)
            yield Figure(f"{name}: peak memory of invert, MB", command(), at_most=600)
