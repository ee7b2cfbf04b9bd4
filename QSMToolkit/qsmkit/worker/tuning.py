"""Live tuning and sweeps, on a field that the worker keeps with its solver's state."""

from __future__ import annotations

from dataclasses import dataclass, replace

from qsmkit.core.mri.localfield import prepare_field
from qsmkit.core.space.orientation import turned_like, upright
from qsmkit.core.space.volume import Grid, Volume
from qsmkit.inversion.reconstruction import Reconstruction
from qsmkit.inversion.tuning import Iterate, Tuner
from qsmkit.worker.exchange import Channel, Parcel

NEEDS_FIELD = "needs_field"


@dataclass(frozen=True)
class _Field:
    key: str
    tuner: Tuner
    grid: Grid
    notices: tuple[str, ...]


class Tuning:
    """A job names its field by `values["key"]`, and brings the volumes only when asked for them."""

    def __init__(self) -> None:
        self._field: _Field | None = None

    def tune(self, job: Parcel, channel: Channel) -> Parcel:
        if (field := self._field_of(job)) is None:
            return Parcel({NEEDS_FIELD: True})
        history: list[float] = []

        def on_iterate(iterate: Iterate) -> None:
            history.append(iterate.change)
            channel.preview(
                lambda: Parcel(
                    {"history": history}, {"chi": turned_like(iterate.chi(), field.grid)}
                )
            )

        result = field.tuner.solve(
            job.values["method"], job.values["parameters"], channel, on_iterate
        )
        values = {"history": result.history, **described(result, field.notices)}
        return Parcel(values, {"chi": turned_like(result.chi, field.grid)})

    def sweep(self, job: Parcel, channel: Channel) -> Parcel:
        if (field := self._field_of(job)) is None:
            return Parcel({NEEDS_FIELD: True})
        asked = (job.values[name] for name in ("method", "parameters", "name", "values"))
        method, parameters, name, wanted = asked
        sweep = field.tuner.sweep(method, parameters, name, wanted, channel)
        values = {
            key: getattr(sweep, key)
            for key in ("name", "values", "residuals", "regularizers", "corner")
        }
        maps = {
            f"chi-{n}": turned_like(result.chi, field.grid)
            for n, result in enumerate(sweep.results)
        }
        notices = dict.fromkeys(text for result in sweep.results for text in result.notices)
        return Parcel(
            {
                "method": method,
                "parameters": parameters,
                "notices": [*field.notices, *notices],
                **values,
            },
            maps,
        )

    def _field_of(self, job: Parcel) -> _Field | None:
        if job.volumes:
            self._field = None  # Frees its solver first.
            # Upright, as in a run, so that both give the same map.
            grid = upright(job.volumes["field"]).grid
            given: dict[str, Volume] = {
                role: turned_like(v, grid) for role, v in job.volumes.items()
            }
            scan = prepare_field(
                given["field"],
                given.get("mask"),
                magnitude=given.get("magnitude"),
                echo_times=job.values["echo_times"],
                field_strength=job.values["field_strength"],
            )
            tuner = Tuner(replace(scan, noise=given.get("noise")), given.get("excluded"))
            self._field = _Field(job.values["key"], tuner, job.volumes["field"].grid, scan.notices)
        return self._field if self._field and self._field.key == job.values["key"] else None


def described(result: Reconstruction, earlier_notices: tuple[str, ...] = ()) -> dict[str, object]:
    return {
        "method": result.method,
        "parameters": result.parameters,
        "figures": result.figures,
        "notices": earlier_notices + result.notices,
    }


TUNING = Tuning()
