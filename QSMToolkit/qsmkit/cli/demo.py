"""`qsmkit demo`."""

import argparse
import json
from collections.abc import Mapping
from pathlib import Path

from qsmkit.cli.bands import write_bands
from qsmkit.cli.console import progress_bar
from qsmkit.cli.view import open_window, window_obstacle
from qsmkit.core.base.progress import Progress, portion
from qsmkit.core.mri.localfield import prepare_field
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.volume import Volume
from qsmkit.dipolelets.finding import find_sources
from qsmkit.dipolelets.windows import BandSettings
from qsmkit.dipolelets.wording import sources_summary
from qsmkit.io.scans.reading import read_scan
from qsmkit.io.scans.request import ScanRequest
from qsmkit.io.volumes import write_in_place
from qsmkit.metrics import nrmse
from qsmkit.phantoms.echoes import SimulatedScan, simulate_scan
from qsmkit.pipeline.job import Job
from qsmkit.pipeline.run import Pipeline
from qsmkit.result.edits import Edits
from qsmkit.result.settings import RunSettings
from qsmkit.saving.results import REPORT, ResultFolder

_SCAN_FOLDER = "scan"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default="qsmkit-demo", metavar="DIR", help="(default: qsmkit-demo)"
    )
    parser.add_argument("--no-window", action="store_true", help="only write files and pictures")


def run(options: argparse.Namespace) -> int:
    out = options.out
    request = ScanRequest(folder=out / _SCAN_FOLDER)
    results = ResultFolder(out, Job(scan=request))
    with results.staged() as staging, progress_bar() as progress:
        progress(0.0, "Simulating a scan")
        truth = simulate_scan(jumps=8, realistic=True)
        _write_scan(truth.scan, staging / _SCAN_FOLDER)
        pipeline = Pipeline(read_scan(ScanRequest(folder=staging / _SCAN_FOLDER)), request)
        result = pipeline.run(RunSettings(), progress=portion(progress, 0.2, 0.5))
        results.write(result, progress=portion(progress, 0.5, 0.6))
        plain = RunSettings().choose("inversion", "tv")
        share = portion(progress, 0.6, 0.7)
        streaky = pipeline.unjudged(plain, Edits(), ["chi"], share).maps["chi"]
        _write_comparison(staging, truth, streaky, result.maps, portion(progress, 0.7, 1))

    scored = result.maps["mask"].data & truth.mask.data
    scores = [nrmse(chi.data, truth.chi.data, scored) for chi in (streaky, result.maps["chi"])]
    print(sources_summary(result.tables["sources"]))
    print(f"Ignoring the errors takes NRMSE from {scores[0]:.0f}% to {scores[1]:.0f}%.")
    print(f"See {out / REPORT}, {out / 'streaks.png'} and {out / 'bands' / 'bands.png'}")
    if options.no_window:
        return 0
    if obstacle := window_obstacle():
        print(f"The window stays closed: {obstacle}")
        return 0
    fields = (out / f"{name}.nii.gz" for name in ("localfield", "mask", "magnitude"))
    return open_window([out / _SCAN_FOLDER, *fields])


def _write_scan(scan: Scan, folder: Path) -> None:
    folder.mkdir()
    write_in_place(scan.magnitude, folder / "magnitude.nii.gz")
    write_in_place(scan.phase, folder / "phase.nii.gz")
    acquisition = {"TE": scan.echo_times, "B0": scan.field_strength}
    (folder / "params.json").write_text(json.dumps(acquisition), encoding="ascii")


def _write_comparison(
    folder: Path,
    truth: SimulatedScan,
    streaky: Volume,
    maps: Mapping[str, Volume],
    progress: Progress,
) -> None:
    from qsmkit.report.figures import Sections  # matplotlib is slow to import.

    field = prepare_field(maps["localfield"], maps["mask"])
    found = find_sources(field)
    (folder / "bands").mkdir()
    write_bands(folder / "bands", field, found, BandSettings(), "robust", progress)
    offset = truth.chi.data[maps["mask"].data].mean()
    true_chi = truth.chi.with_data((truth.chi.data - offset) * truth.mask.data)
    volumes = {"magnitude": maps["magnitude"], "chi-with-streaks": streaky, "chi-truth": true_chi}
    for name, volume in volumes.items():
        write_in_place(volume, folder / f"{name}.nii.gz")
    shown = {"With all data": streaky, "Without the errors": maps["chi"], "Truth": true_chi}
    Sections(maps["mask"], found.sources).save_maps(folder / "streaks.png", shown)
