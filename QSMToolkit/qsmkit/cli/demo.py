"""`qsmkit demo`."""

import argparse
from pathlib import Path

from qsmkit.cli.bands import write_bands
from qsmkit.cli.console import progress_bar
from qsmkit.cli.view import open_window, window_obstacle
from qsmkit.core.localfield import prepare_field
from qsmkit.core.progress import portion
from qsmkit.dipolelets.windows import BandSettings
from qsmkit.io.outputs import staged_outputs
from qsmkit.io.volumes import write_in_place
from qsmkit.metrics import nrmse
from qsmkit.phantoms.head import simulate_head
from qsmkit.pipeline.streaks import find_sources, invert
from qsmkit.report.wording import sources_summary

_INPUTS = ("localfield", "mask", "magnitude")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default="qsmkit-demo", metavar="DIR", help="(default: qsmkit-demo)"
    )
    parser.add_argument("--no-window", action="store_true", help="only write files and pictures")


def run(options: argparse.Namespace) -> int:
    from qsmkit.report.figures import Sections  # matplotlib is slow to import.

    with staged_outputs(options.out) as staging, progress_bar() as progress:
        progress(0.0, "Simulating a head")
        head = simulate_head()
        scan = prepare_field(head.field, head.mask, magnitude=head.magnitude)
        found = find_sources(scan, progress=portion(progress, 0.15, 0.25))
        (staging / "bands").mkdir()
        write_bands(
            staging / "bands", scan, found, BandSettings(), "robust", portion(progress, 0.25, 0.5)
        )
        before = invert(scan, "tv", progress=portion(progress, 0.5, 0.75)).chi
        after = invert(scan, exclude=found.exclusion(), progress=portion(progress, 0.75, 1)).chi

        volumes = dict(zip(_INPUTS, (head.field, head.mask, head.magnitude), strict=True))
        volumes |= {"chi": after, "chi-with-streaks": before, "chi-truth": head.chi}
        for name, volume in volumes.items():
            write_in_place(volume, staging / f"{name}.nii.gz")
        maps = {"With all data": before, "Without the errors": after, "Truth": head.chi}
        Sections(scan.mask, found.sources).save_maps(staging / "streaks.png", maps)

    scores = [nrmse(chi.data, head.chi.data, head.mask.data) for chi in (before, after)]
    print(sources_summary(found.sources, found.near_cone_share))
    print(f"Ignoring the errors takes NRMSE from {scores[0]:.0f}% to {scores[1]:.0f}%.")
    print(f"Pictures: {options.out / 'streaks.png'} and {options.out / 'bands' / 'bands.png'}")
    if options.no_window:
        return 0
    if obstacle := window_obstacle():
        print(f"The window stays closed: {obstacle}")
        return 0
    return open_window(options.out / f"{name}.nii.gz" for name in _INPUTS)
