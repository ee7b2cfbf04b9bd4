"""The jobs of STIModule: registering, reconstructing, tracking, and simulating."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import notes_among, warnings_among
from qsmkit.core.base.progress import Progress, portion
from qsmkit.core.mri.localfield import prepare_field
from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.core.space.orientation import turned_like
from qsmkit.core.space.volume import Array, Volume
from qsmkit.io.fibres import joined
from qsmkit.positions.inputs import Positions
from qsmkit.sti.maps import TensorMaps
from qsmkit.sti.orientations import prepare_orientations
from qsmkit.sti.reconstruction import reconstruct_tensor, simulate_tensor_field
from qsmkit.sti.tracking import track_fibres
from qsmkit.worker.exchange import Parcel

MAPS = ("tensor", "mms", "msa", "colour")


def align(job: Parcel, progress: Progress) -> Parcel:
    """Source n is the path in `values["paths"]`, or where that is empty, the volume "field-n"."""
    paths, directions = job.values["paths"], job.values["directions"]
    found = Positions(
        sources=[Path(path) if path else job.volumes[f"field-{n}"] for n, path in enumerate(paths)],
        mask=job.volumes.get("mask"),
        directions=None if directions is None else np.array(directions),
        units_per_ppm=job.values["units_per_ppm"],
    ).orientations(progress)
    volumes = {f"field-{n}": field for n, field in enumerate(found.fields)} | {"mask": found.mask}
    if found.csf is not None:
        volumes["csf"] = found.csf
    values = {"directions": found.directions.tolist(), "matches": found.matches}
    return Parcel(values | _sorted(found.notices), volumes)


def reconstruct(job: Parcel, progress: Progress) -> Parcel:
    """Also tracks fibres, as `track` does, if the tensor has any."""
    directions = job.values["directions"]
    fields = [job.volumes[f"field-{n}"] for n in range(len(directions))]
    orientations = prepare_orientations(fields, job.volumes.get("mask"), directions)
    maps = reconstruct_tensor(
        orientations,
        job.values["method"],
        white_matter=job.volumes.get("white_matter"),
        csf=job.volumes.get("csf"),
        progress=portion(progress, 0, 0.9),
        **job.values["parameters"],
    )
    fibres = Parcel()
    if maps.msa.data.any():
        try:
            fibres = _tracked(maps, job, portion(progress, 0.9, 1))
        except InputError as error:
            maps = replace(maps, notices=(*maps.notices, f"No fibres were tracked. {error}"))
    result = described(maps, orientations.fields)
    return Parcel({**result.values, **fibres.values}, {**result.volumes, **fibres.volumes})


def described(maps: TensorMaps, fields: Sequence[Volume] = ()) -> Parcel:
    record = {"method": maps.method, "parameters": maps.parameters, "figures": maps.figures}
    values = record | _sorted(maps.notices) | {"origins": list(map(fingerprint, fields))}
    return Parcel(values, {role: getattr(maps, role) for role in MAPS})


def track(job: Parcel, progress: Progress) -> Parcel:
    """The fibres' points come in one array, to be cut at `values["lengths"]`."""
    return _tracked(_maps_in(job), job, progress)


def explain(job: Parcel, progress: Progress) -> Parcel:
    """The tensor's field for one orientation, and what that leaves of the measured one."""
    progress(0.0, "Simulating the field")
    maps = _maps_in(job)
    field = turned_like(job.volumes["field"], maps.mask.grid)
    if not field.grid.matches(maps.mask.grid):
        raise InputError(field.name, "it is not on the tensor's grid", "Reconstruct again")
    measured = prepare_field(field, maps.mask)
    simulated, inside = (
        simulate_tensor_field(maps.tensor, job.values["direction"]),
        measured.mask.data,
    )
    # The offset of a measured field is arbitrary.
    model = (simulated.data - (simulated.data - measured.field.data)[inside].mean()) * inside
    parts = {"measured": measured.field.data, "simulated": model}
    parts["residual"] = parts["measured"] - model
    share = float(parts["residual"][inside].std() / parts["measured"][inside].std())
    return Parcel({"share": share}, {role: simulated.with_data(v) for role, v in parts.items()})


def save(job: Parcel, progress: Progress) -> Parcel:
    from qsmkit.saving import tensors  # It needs nibabel, which Slicer lacks.

    progress(0.0, "Writing the files")
    out, record = Path(job.values["out"]), job.values["record"]
    fibres = fibres_in(job) if "lengths" in job.values else None
    maps = replace(
        _maps_in(job),
        **{name: record[name] for name in ("method", "parameters", "figures")},
        notices=(*record["notes"], *record["warnings"]),
    )
    details = {"B0DirectionsRAS": record["directions"], "Tracking": job.values.get("tracking")}
    with tensors.staged_results(out, list(map(Path, job.values["paths"]))) as new:
        tensors.write_tensor_results(new.staging, maps, details, fibres)
        new.come_from([], *record.get("origins") or [fingerprint(maps.tensor)])
    return Parcel({"replaced": new.warnings})


def packed(fibres: list[Array]) -> Parcel:
    points = Volume(joined(fibres), np.eye(4))
    return Parcel({"lengths": [len(fibre) for fibre in fibres]}, {"points": points})


def fibres_in(parcel: Parcel) -> list[Array]:
    lengths = parcel.values["lengths"]
    return np.split(parcel.volumes["points"].data, np.cumsum(lengths)[:-1]) if lengths else []


def _tracked(maps: TensorMaps, job: Parcel, progress: Progress) -> Parcel:
    settings = job.values["tracking"]
    result = packed(track_fibres(maps, job.volumes.get("seeds"), progress=progress, **settings))
    return Parcel({**result.values, "tracking": settings}, result.volumes)


def _maps_in(job: Parcel) -> TensorMaps:
    tensor = job.volumes["tensor"]
    return TensorMaps(tensor, tensor.with_data(np.asarray(tensor.data.any(axis=-1))))


def _sorted(notices: tuple[str, ...]) -> dict[str, Any]:
    return {"notes": notes_among(notices), "warnings": warnings_among(notices)}
