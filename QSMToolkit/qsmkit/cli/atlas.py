"""`qsmkit atlas`."""

from __future__ import annotations

import argparse

from qsmkit.anatomy.atlas import read_atlas
from qsmkit.anatomy.download import download_atlas, is_downloaded
from qsmkit.anatomy.source import (
    ATLAS_BYTES,
    ATLAS_CREDIT,
    ATLAS_NAME,
    ATLAS_SOURCE,
    ATLAS_VARIABLE,
    download_folder,
    find_atlas,
)
from qsmkit.cli.console import progress_bar
from qsmkit.cli.options import add_atlas_option
from qsmkit.core.base.errors import InputError
from qsmkit.steps.nuclei import NO_ATLAS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--download",
        action="store_true",
        help=f"fetch {ATLAS_NAME} ({ATLAS_BYTES / 1e6:.1f} MB) from GitHub into your cache, once",
    )
    parser.add_argument(
        "--source",
        metavar="URL",
        help="with --download: fetch the same three files from this web folder",
    )
    add_atlas_option(parser)


def for_terminal(note: str) -> str:
    """The note that the atlas is missing names options only where they can be typed."""
    if note != NO_ATLAS:
        return note
    return f"{note.partition('. ')[0]}. Run 'qsmkit atlas --download' once, or add --atlas DIR."


def run(options: argparse.Namespace) -> None:
    if options.source and not options.download:
        raise InputError("--source", "nothing is downloaded unasked", "Add --download")
    if options.download and not is_downloaded():
        source = options.source or ATLAS_SOURCE
        print(f"Downloading {ATLAS_NAME} from {source}", flush=True)
        with progress_bar() as progress:
            print(f"Saved in {download_atlas(progress, source=source)}")
    if (folder := find_atlas(options.atlas)) is None:
        print(
            "There is no atlas, so the deep nuclei are not measured.",
            f"'qsmkit atlas --download' fetches {ATLAS_BYTES / 1e6:.1f} MB from {ATLAS_SOURCE}",
            f"into {download_folder()}. Or name a folder with --atlas or {ATLAS_VARIABLE}.",
            ATLAS_CREDIT,
            sep="\n",
        )
        return
    atlas = read_atlas(folder)
    print(f"The atlas in use is in {folder}", atlas.credit, sep="\n")
    for region in atlas.regions:
        print(f"{region.label:5} {region.title}")
