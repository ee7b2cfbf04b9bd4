"""The jobs that the worker knows, each from one parcel to another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from qsmkit.core.base.progress import Progress, portion
from qsmkit.core.mri.localfield import LocalField
from qsmkit.dipolelets.finding import find_sources
from qsmkit.dipolelets.sources import SourceSettings
from qsmkit.inversion.reconstruction import DEFAULT_METHOD, invert
from qsmkit.worker import comparing, denoising, mapping, results, tensors
from qsmkit.worker.exchange import Channel, Parcel
from qsmkit.worker.tuning import TUNING, described


def pack_field(scan: LocalField, values: dict[str, Any]) -> Parcel:
    volumes = {"field": scan.field, "mask": scan.mask}
    volumes |= {role: v for role, v in (("magnitude", scan.magnitude), ("noise", scan.noise)) if v}
    return Parcel(values | {"echo_times": scan.echo_times, "tesla": scan.field_strength}, volumes)


def _unpack_field(request: Parcel) -> LocalField:
    return LocalField(
        field=request.volumes["field"],
        mask=request.volumes["mask"],
        magnitude=request.volumes.get("magnitude"),
        noise=request.volumes.get("noise"),
        echo_times=tuple(request.values["echo_times"]),
        field_strength=request.values["tesla"],
    )


def _sources(request: Parcel, progress: Progress) -> Parcel:
    settings = SourceSettings.from_dict(request.values["settings"])
    found = find_sources(_unpack_field(request), settings, progress=progress)
    sources = [asdict(source) for source in found.sources]
    return Parcel({"sources": sources, "share": found.near_cone_share}, {"labels": found.labels})


def _before_and_after(request: Parcel, progress: Progress) -> Parcel:
    """One method's maps with all of the field, and without the excluded voxels."""
    scan, excluded = _unpack_field(request), request.volumes["excluded"]
    method, parameters = request.values["method"], request.values["parameters"]
    differ = bool(excluded.data.any())
    middle = 0.5 if differ else 1.0
    nothing = excluded.with_data(np.zeros_like(excluded.data))
    # The default would tame most streaks unasked, and the first map is there to show them.
    trusting = parameters | {"distrust": 0.0} if differ and method == DEFAULT_METHOD else parameters
    before = after = invert(
        scan, method, exclude=nothing, progress=portion(progress, 0, middle), **trusting
    )
    if differ:
        after = invert(
            scan, method, exclude=excluded, progress=portion(progress, middle, 1), **parameters
        )
    values = {"before": described(before), "after": described(after)}
    return Parcel(values, {"before": before.chi, "after": after.chi})


def _save_map(request: Parcel, progress: Progress) -> Parcel:
    from qsmkit.io.volumes import write_volume  # It needs nibabel, which Slicer lacks.

    write_volume(request.volumes["chi"], request.values["out"])
    return Parcel()


def _download_atlas(request: Parcel, progress: Progress) -> Parcel:
    """The panel has asked for consent to this `source`."""
    from qsmkit.anatomy.download import download_atlas

    download_atlas(progress, source=request.values["source"])
    return Parcel()


TASKS: dict[str, Callable[[Parcel, Channel], Parcel]] = {
    "survey": mapping.survey,
    "run": mapping.run,
    "revise": results.revise,
    "report": results.report,
    "save": results.save,
    "export": results.export,
    "tune": TUNING.tune,
    "sweep": TUNING.sweep,
    "compare": comparing.compare,
    "denoise-preview": denoising.preview,
    "denoise": denoising.denoise,
    "denoise-save": denoising.save,
    "tensor-align": tensors.align,
    "tensor": tensors.reconstruct,
    "tensor-track": tensors.track,
    "tensor-explain": tensors.explain,
    "tensor-save": tensors.save,
    "sources": _sources,
    "atlas": _download_atlas,
    "save-map": _save_map,
    "before-and-after": _before_and_after,
}
