"""`qsmkit bands`."""

from __future__ import annotations

import argparse
import re
from pathlib import Path

from qsmkit.cli.console import progress_bar
from qsmkit.cli.options import (
    add_field_arguments,
    add_parameter_options,
    describe_input,
    given,
    load_field,
)
from qsmkit.core.base.progress import Progress, portion
from qsmkit.core.mri.localfield import LocalField
from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.core.space.volume import Array
from qsmkit.dipolelets.finding import find_sources
from qsmkit.dipolelets.nearcone import default_bands
from qsmkit.dipolelets.sources import SourceMap, SourceSettings
from qsmkit.dipolelets.transform import Dipolelets
from qsmkit.dipolelets.weights import WEIGHTINGS, weight_by_name
from qsmkit.dipolelets.windows import Band, BandSettings
from qsmkit.dipolelets.wording import sources_summary
from qsmkit.io.outputs import protect_inputs
from qsmkit.io.replacing import RECORDS, replacing_results
from qsmkit.io.sidecar import protect_foreign_record, write_record
from qsmkit.io.volumes import write_in_place
from qsmkit.report.tables import write_rows
from qsmkit.steps.sources import SOURCES

_BAND_FILE = re.compile(r"band_j\d+_m\d+\.nii\.gz")
_OTHER_VOLUMES = ("coarse", "energy", "weights", "source-labels")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_field_arguments(parser, mask_required=False)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for results")
    parser.add_argument(
        "--energy-bands",
        type=_band,
        nargs="+",
        metavar="J,M",
        help="the bands that make up the near-cone energy (default: 0,0 1,0)",
    )
    parser.add_argument(
        "--weighting", choices=WEIGHTINGS, default="robust", help="of 'weights' (default: robust)"
    )
    add_parameter_options(parser, "bands", BandSettings.parameters())
    add_parameter_options(parser, "source finder", SourceSettings.parameters())


def run(options: argparse.Namespace) -> None:
    settings = BandSettings.from_dict(given(options, BandSettings.parameters()))
    search = SourceSettings.from_dict(given(options, SourceSettings.parameters()))
    energy_bands = options.energy_bands or default_bands(settings)
    for band in energy_bands:
        settings.check_band(band)
    earlier_bands = [path for path in options.out.glob("band_*") if _BAND_FILE.fullmatch(path.name)]
    replaced = [*earlier_bands, *(options.out / f"{name}.nii.gz" for name in _OTHER_VOLUMES)]
    inputs, record = [options.field, options.mask], options.out / RECORDS["bands"]
    protect_inputs(replaced, inputs)
    protect_foreign_record(record)
    scan = load_field(options)

    # Earlier bands of a finer division would no longer sum to the field.
    earlier = earlier_bands if record.exists() else []
    with (
        replacing_results(options.out, "bands", earlier, inputs) as new,
        progress_bar() as progress,
    ):
        staging = new.staging
        new.come_from([options.field], fingerprint(scan.field))
        found = find_sources(
            scan,
            search,
            band_settings=settings,
            bands=energy_bands,
            progress=portion(progress, 0, 0.2),
        )
        write_bands(staging, scan, found, settings, options.weighting, portion(progress, 0.2, 1))
        content = {
            "Units": "ppm",
            **describe_input(scan, options.units),
            "Bands": settings.to_dict(),
            "EnergyBands": energy_bands,
            "Weighting": options.weighting,
            "SourceFinder": search.to_dict(),
            "NearConeShare": found.near_cone_share,
            "Notices": scan.notices,
        }
        write_record(staging / record.name, content)
    print(sources_summary(found.sources, found.near_cone_share))
    print(f"Wrote {options.out}")


def write_bands(
    folder: Path,
    scan: LocalField,
    found: SourceMap,
    settings: BandSettings,
    weighting: str,
    progress: Progress,
) -> None:
    from qsmkit.report.figures import Sections  # matplotlib is slow to import.

    sections = Sections(scan.mask, found.sources)

    def save(name: str, data: Array) -> Array:
        volume = scan.field.with_data(data)
        write_in_place(volume, folder / f"{name}.nii.gz")
        return sections.cut(volume)

    transform = Dipolelets(scan.field, settings)
    cuts = {}
    for done, (scale, angle) in enumerate(settings.bands):
        progress(done / (len(settings.bands) + 3), "Writing bands")
        cuts[scale, angle] = save(f"band_j{scale}_m{angle}", transform.band(scale, angle))
    save("source-labels", found.labels.data)
    write_rows(SOURCES, found.sources, folder / "sources.csv")
    sections.save_bands(
        folder / "bands.png",
        settings,
        cuts,
        field=sections.cut(scan.field),
        coarse=save("coarse", transform.coarse()),
        energy=save("energy", found.energy.data),
        weights=save("weights", weight_by_name(weighting, found.energy.data, scan.mask.data)),
    )


def _band(text: str) -> Band:
    if not (match := re.fullmatch(r"(\d+),(\d+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a scale and an angle, like 1,0")
    return int(match[1]), int(match[2])
