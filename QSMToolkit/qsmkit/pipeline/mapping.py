"""The functions that give results, for scripts."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.images import Image, as_volume
from qsmkit.io.scans.request import ImportSettings, ScanRequest
from qsmkit.pipeline.inputs import read_edits, read_inputs
from qsmkit.pipeline.job import Job, with_import_settings
from qsmkit.pipeline.run import Pipeline, revised
from qsmkit.result.result import Result
from qsmkit.result.settings import RunSettings
from qsmkit.steps import output_names


def map_scan(
    scan: str | os.PathLike[str] | ScanRequest | Scan,
    settings: RunSettings | None = None,
    *,
    mask: Image | None = None,
    reference_region: Image | None = None,
    regions: Image | None = None,
    exclude: Image | None = None,
    r2: Image | None = None,
    atlas: str | os.PathLike[str] | None = None,
    outputs: Iterable[str] | None = None,
    progress: Progress = silent,
) -> Result:
    """All that `qsmkit run` makes of a scan's folder, as a `Result` for `save_result`.

    `mask` takes the place of brain extraction. χ is zero on average in `reference_region`.
    The labels in `regions` are measured. The field is ignored where `exclude` is above zero, in
    place of the phase errors that the inversion would find. An `r2` map in 1/s serves to separate
    positive and negative sources. All five may be on any grid.
    `atlas` is the folder of an atlas of the nuclei, in place of `QSMKIT_ATLAS` or the download.
    With `outputs`, such as ["chi", "swi"], only what those need is computed.
    """
    names, settings = output_names(outputs), settings or RunSettings()
    job = _job(
        settings,
        mask=mask,
        reference_region=reference_region,
        regions=regions,
        excluded=exclude,
        r2=r2,
        atlas=atlas,
    )
    if isinstance(scan, Scan):
        edits, notices = read_edits(job, scan.phase)
        scan = replace(scan, notices=(*scan.notices, *notices))
    else:
        request = scan if isinstance(scan, ScanRequest) else ScanRequest(folder=Path(scan))
        if request.settings != ImportSettings():
            settings = settings.choose("import", **request.settings.to_dict())
        job = replace(job, scan=with_import_settings(request, settings), settings=settings)
        scan, edits, _ = read_inputs(job, portion(progress, 0, 0.1), dicom=False)
    return Pipeline(scan, job.scan).run(settings, edits, names, portion(progress, 0.1, 1))


def revise_result(
    result: Result,
    settings: RunSettings | None = None,
    *,
    reference_region: Image | None = None,
    regions: Image | None = None,
    exclude: Image | None = None,
    atlas: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> Result:
    """A new result with another inversion or reference, other regions, or other spots excluded.

    What is not given stays as it is. It is made from the result's own maps, by repeating only the
    steps that the change reaches: other `regions` are measured without a reconstruction.
    """
    settings = settings or result.settings
    job = _job(
        settings, reference_region=reference_region, regions=regions, excluded=exclude, atlas=atlas
    )
    new, _ = read_edits(job, next(iter(result.maps.values())))
    roles = {*job.files, *job.volumes}
    files = {role: path for role, path in result.edits.files.items() if role not in roles}
    changes: dict[str, Any] = {role: getattr(new, role) for role in roles}
    edits = replace(result.edits, **changes, files=files | dict(new.files))
    return revised(result, settings, edits, progress)


def _job(settings: RunSettings, **images: Image | None) -> Job:
    files = {role: Path(one) for role, one in images.items() if isinstance(one, str | os.PathLike)}
    others = ((role, one) for role, one in images.items() if role not in files)
    volumes = {role: as_volume(one) for role, one in others if one is not None}
    return Job(files=files, volumes=volumes, settings=settings)
