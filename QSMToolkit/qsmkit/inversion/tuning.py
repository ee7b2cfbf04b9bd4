"""Solving one scan again and again: warm starts for live tuning, and sweeps of a parameter."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.mri.localfield import LocalField
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.volume import Array, Volume
from qsmkit.dipolelets.sources import SourceSettings
from qsmkit.inversion.choice import corner
from qsmkit.inversion.reconstruction import (
    DEFAULT_METHOD,
    Reconstruction,
    inversion_method,
    on_field_grid,
    pose,
    reconstruction,
)

# A proposed range reaches this factor to each side of the present value.
_WEIGHT_SPAN, _OTHER_SPAN = 16.0, 4.0
_WEIGHTS = ("regularization", "band_damping", "bound")
# Ranges that rise from "off" would otherwise be given by limits that are far too wide.
_RANGES_FROM_ZERO = {"band_damping": (0.004, 1.0), "bound": (0.0005, 0.1), "noise_sd": (5e-4, 0.01)}


@dataclass(frozen=True)
class Iterate:
    """The state after an iteration. `change` is ‖Δχ‖ / ‖χ‖ inside the mask.

    `chi()` builds the map as `Reconstruction.chi` would hold it. It reads the solver, so call it
    before the callback returns.
    """

    number: int
    change: float
    chi: Callable[[], Volume]


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep:
    """One map for each of the `values` of the parameter `name`, and their L-curve.

    `residuals` are RMS weighted data residuals in ppm, and `regularizers` the norms that the
    method penalises. `corner` is an index, or None with fewer than three values.
    """

    name: str
    values: tuple[Any, ...]
    results: tuple[Reconstruction, ...]
    residuals: tuple[float, ...]
    regularizers: tuple[float, ...]
    corner: int | None


class Tuner:
    """Keeps what the solves of one scan share: its crop, noise, sources, edges and solver.

    `exclude` is as for `invert`. A solve that was cancelled or refused leaves it usable.
    """

    @accepts_images
    def __init__(self, scan: LocalField, exclude: Volume | None = None) -> None:
        self._scan = scan
        self._box, self._problem = pose(scan, exclude)
        self._trusted: object = None

    def solve(
        self,
        method: str = DEFAULT_METHOD,
        parameters: Mapping[str, Any] | None = None,
        progress: Progress = silent,
        on_iterate: Callable[[Iterate], None] | None = None,
    ) -> Reconstruction:
        """Reconstruct, starting from where the last solve by this method ended or was cancelled.

        A warm solve meets the same stopping rule as `invert`, but by another path, so their maps
        can differ by a tenth at the default tolerance. After `restart` they are equal.
        """
        chosen, workspace = inversion_method(method), self._problem.workspace
        settings = chosen.settings.from_dict(parameters or {})
        # The streaks of a spot that was trusted before would outlast a warm solve.
        trusted = method, [getattr(settings, name, None) for name in SourceSettings.parameters()]
        if trusted != self._trusted:
            self.restart()
        self._trusted = trusted

        def watch(number: int, change: float, chi: Callable[[], Array]) -> None:
            if on_iterate:
                on_iterate(Iterate(number, change, lambda: self._volume(chi())))

        workspace.watcher = watch
        try:
            solution = chosen.run(self._problem, settings, progress)
        finally:
            workspace.watcher = None
        progress(1.0, "Reconstructing")
        return reconstruction(self._volume(solution.chi), method, settings, solution)

    def restart(self) -> None:
        """Make the next solve start from zero, and free the solver's memory."""
        self._problem.workspace.restart()
        self._trusted = None

    def sweep(
        self,
        method: str,
        parameters: Mapping[str, Any],
        name: str,
        values: Sequence[Any],
        progress: Progress = silent,
    ) -> Sweep:
        """Solve for each value from zero, so that each map is the one that `invert` gives."""
        chosen = inversion_method(method)
        if not len(values):
            raise InputError(name, "the sweep has no values", "Give one or more")
        records = [chosen.settings.from_dict({**parameters, name: value}) for value in values]
        require_memory(
            f"a sweep of {len(records)} maps", self._scan.mask.data.shape, 4 * len(records)
        )
        results, curve = [], []
        for done, settings in enumerate(records):
            self.restart()
            shares = done / len(records), (done + 1) / len(records)
            report = portion(progress, *shares, f"Map {done + 1} of {len(records)}")
            solution = chosen.run(self._problem, settings, report)
            curve.append(solution.norms())
            results.append(reconstruction(self._volume(solution.chi), method, settings, solution))
        progress(1.0, "Reconstructing")
        # A weight of 0 takes its place on the curve at the value that was chosen for it.
        used = [result.parameters[name] or result.figures.get(name, 0) for result in results]
        order = sorted(range(len(used)), key=used.__getitem__)
        return Sweep(
            name=name,
            values=tuple(result.parameters[name] for result in results),
            results=tuple(results),
            residuals=tuple(point.residual for point in curve),
            regularizers=tuple(point.regularizer for point in curve),
            corner=order[corner([curve[index] for index in order])] if len(curve) > 2 else None,
        )

    def _volume(self, chi: Array) -> Volume:
        return on_field_grid(chi, self._scan, self._box)


def propose_values(
    method: str,
    name: str,
    parameters: Mapping[str, Any] | None = None,
    figures: Mapping[str, float] | None = None,
    count: int = 9,
) -> tuple[Any, ...]:
    """Up to `count` rising values of a parameter that are worth a sweep or a slider's length.

    They are spaced by a constant factor around the present value. Where that is 0, the
    `figures` of a solve give the value that it chose; failing that, they span the allowed range.
    """
    record = inversion_method(method).settings
    if name not in record.parameters():
        known = ", ".join(record.parameters())
        raise InputError(name, "this method has no such parameter", f"Use {known}")
    declared = record.parameters()[name]
    if declared.limits is None:
        return declared.choices
    low, high = declared.limits
    centre = getattr(record.from_dict(parameters or {}), name) or (figures or {}).get(name, 0)
    if centre and (name in _WEIGHTS or (low, high) != (0, 1)):
        span = _WEIGHT_SPAN if name in _WEIGHTS else _OTHER_SPAN
        values = np.geomspace(max(centre / span, low), min(centre * span, high), count)
    elif name == "regularization":
        values = np.geomspace(high / 1e4, high / 10, count)
    elif name in _RANGES_FROM_ZERO:
        values = np.geomspace(*_RANGES_FROM_ZERO[name], count)
    else:
        values = np.linspace(low, high, count)
    whole = isinstance(declared.default, int)
    return tuple(sorted({round(value) if whole else float(f"{value:.3g}") for value in values}))
