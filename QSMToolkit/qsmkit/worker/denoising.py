"""The jobs of the MPPCADenoise module. They show uncombined coils combined."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from qsmkit.core.base.notices import warnings_among
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.mri.scan import Magnitudes, Scan
from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.core.space.volume import Array, Volume
from qsmkit.denoise.denoising import images_of
from qsmkit.denoise.denoising import preview as denoised_slices
from qsmkit.denoise.gain import noise_gain
from qsmkit.denoise.result import Denoised
from qsmkit.fieldmap.coils import combine_coils
from qsmkit.io.scans.describe import describe_assembled
from qsmkit.relaxometry.denoised import denoise_echoes, fitted_maps, over_coils
from qsmkit.saving import denoised as files
from qsmkit.worker.exchange import Parcel
from qsmkit.worker.scans import CURRENT, UNKNOWN_TESLA

TISSUE_SNR = 5


def preview(job: Parcel, progress: Progress) -> Parcel:
    """One echo, denoised only in the three slices through a RAS position or through its centre."""
    if CURRENT.lacks_images(job):
        return Parcel()
    scan, values = CURRENT.echoes(job, progress), job.values
    grid, echo = scan.magnitude.grid, min(values["echo"], len(scan.echo_times) - 1)
    voxel = np.array(grid.shape) // 2
    if values["position"] is not None:
        nearest = np.rint(np.linalg.solve(grid.affine, [*values["position"], 1])[:3])
        voxel = np.clip(nearest, 0, np.array(grid.shape) - 1).astype(int)
    source = scan if isinstance(scan, Scan) else scan.magnitude
    slices = denoised_slices(
        source,
        voxel.tolist(),
        values["method"],
        noise=_noise(job),
        progress=progress,
        **values["parameters"],
    )
    before = _one_echo(scan.magnitude, echo)
    after = before.copy()
    for axis, (index, part) in enumerate(zip(voxel, slices, strict=True)):
        np.moveaxis(after, axis, 0)[index] = _one_echo(part.magnitude, echo).squeeze(axis)
    arrays = {"before": before, "after": after, "residual": before - after}
    answer = {
        "found": _described(scan),
        "warnings": warnings_among((*scan.notices, *slices[0].notices)),
        "centre": grid.to_ras(voxel).tolist(),
        "echo_times": scan.echo_times,
    }
    return Parcel(answer, {role: scan.magnitude.with_data(data) for role, data in arrays.items()})


def denoise(job: Parcel, progress: Progress) -> Parcel:
    scan, values = CURRENT.echoes(job, portion(progress, 0, 0.1)), job.values
    share = portion(progress, 0.1, 0.7)
    denoised = denoise_echoes(scan, values["method"], values["parameters"], _noise(job), share)
    maps = fitted_maps(denoised, scan.echo_times, portion(progress, 0.7, 0.9))
    before, after = over_coils(scan.magnitude), over_coils(denoised.magnitude)
    volumes = {
        "before": before,
        "after": after,
        "residual": after.with_data(before.data - after.data),
    }
    if isinstance(scan, Scan) and isinstance(denoised, Denoised):
        volumes["phase_before"] = combine_coils(scan, portion(progress, 0.9, 0.95)).phase
        volumes["phase_after"] = combine_coils(denoised.scan, portion(progress, 0.95, 1)).phase
    noise = _noise(job)
    again = partial(
        denoise_echoes,
        method=denoised.method,
        parameters=values["parameters"],
        noise=noise,
        progress=silent,
    )
    record = files.acquisition_entries(scan)
    if not _field_strength(scan):
        record.pop("MagneticFieldStrength", None)
    images = images_of(scan if isinstance(scan, Scan) else scan.magnitude)
    answer = {
        "gain": noise_gain(scan, denoised.sigma, maps["snr"].data > TISSUE_SNR, again),
        "record": record | {"KnownNoise": "map" if isinstance(noise, Volume) else noise},
        "origin": fingerprint(*filter(None, images)),
        # No DICOM file has a result's name, and its path may hold the patient's.
        "files": [] if getattr(scan, "dicom_source", None) else list(map(str, scan.files)),
        "scan_notices": scan.notices,
        "method": denoised.method,
        "parameters": denoised.parameters,
        "found": _described(scan),
        "notices": denoised.notices,
        "warnings": warnings_among((*scan.notices, *denoised.notices)),
        "echo_times": scan.echo_times,
        "field_strength": _field_strength(scan),
    }
    return Parcel(answer, {**volumes, **maps})


def save(job: Parcel, progress: Progress) -> Parcel:
    """Write the volumes that the job brings. Its values are those that `denoise` gave."""
    values, out = job.values, Path(job.values["out"])
    record = {
        "EchoTime": values["echo_times"],
        **values.get("record", {}),
        "Method": values["method"],
        "Parameters": values["parameters"],
        "Notices": (*values.get("scan_notices", ()), *values["notices"]),
    }
    if values["field_strength"]:
        record["MagneticFieldStrength"] = values["field_strength"]
    with files.staged_results(out) as new:
        # An earlier release did not record the inputs, so any image in the folder may be one.
        files.protect(out, list(map(Path, values.get("files", out.glob("*.nii.gz")))))
        new.come_from([], values.get("origin") or fingerprint(job.volumes["magnitude"]))
        files.write_volumes(job.volumes, record, new.staging, progress)
    return Parcel({"replaced": new.warnings})


def _field_strength(scan: Scan | Magnitudes) -> float:
    """0 if it is unknown."""
    tesla = scan.field_strength if isinstance(scan, Scan) else 0.0
    return 0.0 if tesla == UNKNOWN_TESLA else tesla


def _described(scan: Scan | Magnitudes) -> list[str]:
    return [line for line in describe_assembled(scan) if not line.startswith("B0: ")]


def _noise(job: Parcel) -> float | Volume | None:
    return job.volumes.get("noise") or job.values["noise"] or None


def _one_echo(magnitude: Volume, echo: int) -> Array:
    return over_coils(magnitude.with_data(magnitude.data[:, :, :, echo : echo + 1])).data[..., 0]
