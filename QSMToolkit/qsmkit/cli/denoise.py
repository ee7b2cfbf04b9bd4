"""`qsmkit denoise`."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from qsmkit.cli.console import print_notices, progress_bar
from qsmkit.cli.options import add_parameter_options, given
from qsmkit.cli.scans import (
    add_scan_arguments,
    add_step_options,
    chosen_settings,
    implied_settings,
    scan_request,
    step_parameters,
)
from qsmkit.core.base.notices import notes_among, warnings_among
from qsmkit.core.base.progress import portion
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.core.space.volume import Volume
from qsmkit.denoise.denoising import DEFAULT_METHOD, denoising_methods
from qsmkit.denoise.result import Denoised, DenoisedMagnitude
from qsmkit.io.scans.describe import describe_assembled
from qsmkit.io.scans.reading import read_echoes
from qsmkit.io.volumes import read_volume
from qsmkit.pipeline.job import with_import_settings
from qsmkit.relaxometry.denoised import denoise_echoes, fitted_maps
from qsmkit.result.settings import RunSettings
from qsmkit.saving.denoised import acquisition_entries, protect, staged_results, write_volumes
from qsmkit.steps import STEPS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s SCAN --out DIR [options]"
    add_scan_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for results")
    parser.add_argument(
        "--method",
        choices=list(denoising_methods()),
        default=DEFAULT_METHOD,
        help=f"(default: {DEFAULT_METHOD})",
    )
    parser.add_argument(
        "--noise",
        metavar="N|FILE",
        help="the known standard deviation of the real part, or a map of it",
    )
    add_parameter_options(parser, "denoising", step_parameters(STEPS["denoise"]))
    add_step_options(parser, STEPS["import"])


def run(options: argparse.Namespace) -> None:
    parameters = given(options, step_parameters(STEPS["denoise"]))
    settings = chosen_settings(options, STEPS["import"], implied_settings(options, RunSettings()))
    settings.choose("denoise", options.method, **parameters)  # Refuses a bad parameter now.
    request, typed_notices = scan_request(options)
    noise = _noise(options.noise)
    out = options.out
    with staged_results(out) as new:
        staging = new.staging
        with progress_bar() as progress:
            scan = read_echoes(with_import_settings(request, settings), progress)
        inputs = [*scan.files, Path(noise.name) if isinstance(noise, Volume) else None]
        protect(out, inputs)
        images = (scan.magnitude, scan.phase) if isinstance(scan, Scan) else (scan.magnitude,)
        new.come_from(scan.files, fingerprint(*images))
        del images
        notices = (*typed_notices, *scan.notices)
        print(
            *describe_assembled(replace(scan, notices=tuple(notes_among(notices)))),
            sep="\n",
            file=sys.stderr,
        )

        with progress_bar() as progress:
            share = portion(progress, 0, 0.5)
            denoised = denoise_echoes(scan, options.method, parameters, noise, share)
            record = {
                **acquisition_entries(scan),
                "Method": denoised.method,
                "Parameters": denoised.parameters,
                "KnownNoise": "map" if isinstance(noise, Volume) else noise,
                "Notices": (*notices, *denoised.notices),
            }
            del scan  # The maps, and then the residual, take the memory of its phase.
            maps = fitted_maps(denoised, record["EchoTime"], portion(progress, 0.5, 0.6))
            write_volumes(maps, record, staging, portion(progress, 0.6, 0.7))
            del maps
            write_volumes(_series(denoised), record, staging, portion(progress, 0.7, 1))
    print_notices(warnings_among(record["Notices"]))
    sigma = denoised.sigma.data
    print(f"The median noise level is {np.median(sigma[sigma > 0]) if sigma.any() else 0:.4g}.")
    print(f"Wrote {out}")


def _series(denoised: DenoisedMagnitude) -> dict[str, Volume]:
    series = {"magnitude": denoised.magnitude, "residual": denoised.residual}
    return series | ({"phase": denoised.scan.phase} if isinstance(denoised, Denoised) else {})


def _noise(text: str | None) -> float | Volume | None:
    if text is None:
        return None
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return read_volume(text)
