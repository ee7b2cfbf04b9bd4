"""Every inversion at its defaults, and the ways of choosing a weight."""

from collections.abc import Iterator

import qsmkit
from harness import Figure
from qsmkit import metrics
from qsmkit.inversion.reconstruction import inversion_methods
from scenes import Brain, as_scan

# NRMSE, XSIM and slope of QSM.rs 0.20.0 at its defaults.
_PEERS = {
    "tv": (80.6, 0.441, 0.92),
    "fansi-tv": (88.0, 0.412, 0.88),
    "fansi-tgv": (86.5, 0.394, 0.90),
    "ndi": (133.0, 0.241, 0.77),
    "medi-l2": (161.7, 0.183, 0.75),
    "nmedi": (161.7, 0.183, 0.75),
}
_DEFAULT_TARGETS = (60.0, 0.53, 0.8)
_NEED_MAGNITUDE = ("medi-l2", "nmedi")


def default_in_vivo() -> Iterator[Figure]:
    brain = Brain.load()
    for suffix, magnitude in (("", None), (", with magnitude", brain.magnitude.data)):
        result = qsmkit.invert(brain.scan(brain.field.data, magnitude))
        yield from _scores(f"challenge2016, auto{suffix}", result, brain, _DEFAULT_TARGETS)


def methods_simulated() -> Iterator[Figure]:
    brain = Brain.load()
    for result in _each_method(brain, brain.field.with_data(brain.simulated(0.001))):
        error = metrics.nrmse(result.chi.data, brain.chi.data, brain.mask.data)
        yield Figure(f"Simulated from COSMOS, {result.method}: NRMSE", error, at_most=45)


def methods_in_vivo() -> Iterator[Figure]:
    brain = Brain.load()
    for result in _each_method(brain, brain.field):
        label = f"challenge2016, {result.method}"
        yield from _scores(label, result, brain, _PEERS.get(result.method))
        yield Figure(f"{label}: iterations", result.figures.get("iterations", 0))


def parameter_choice() -> Iterator[Figure]:
    head = qsmkit.simulate_head(voxel_size=(2, 2, 2), lesions=0, jumps=0, noise_ppm=0.002, seed=100)
    scan = as_scan(head.field, head.mask, head.magnitude.data)

    def error(result: qsmkit.Reconstruction) -> float:
        return metrics.nrmse(result.chi.data, head.chi.data, head.mask.data)

    for method in ("tv", "tikhonov", "medi-l2"):
        for choice in ("l-curve", "discrepancy", "noise"):
            result = qsmkit.invert(scan, method, choice=choice)
            yield Figure(f"Simulated head, {method} by {choice}: NRMSE", error(result))
        weights = [result.figures["regularization"] * 2.0**step for step in range(-4, 5)]
        sweep = qsmkit.Tuner(scan).sweep(method, {}, "regularization", weights)
        yield Figure(
            f"Simulated head, {method}, best of nine: NRMSE", min(map(error, sweep.results))
        )


def _each_method(brain: Brain, field: qsmkit.Volume) -> Iterator[qsmkit.Reconstruction]:
    for method in inversion_methods():
        magnitude = brain.magnitude.data if method in _NEED_MAGNITUDE else None
        yield qsmkit.invert(brain.scan(field.data, magnitude), method)


def _scores(
    label: str, result: qsmkit.Reconstruction, brain: Brain, targets: tuple[float, ...] | None
) -> Iterator[Figure]:
    most, similar, steep = targets or (float("inf"), -float("inf"), -float("inf"))
    maps = result.chi.data, brain.chi.data
    yield Figure(f"{label}: NRMSE", metrics.nrmse(*maps, brain.mask.data), at_most=most)
    yield Figure(f"{label}: XSIM", metrics.xsim(*maps, brain.mask.data), at_least=similar)
    yield Figure(f"{label}: slope", metrics.region_slope(*maps, brain.regions.data), at_least=steep)
