"""A long command's help on one screen. `--help-all` has the rest."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from typing import Any, NamedTuple


class Screen(NamedTuple):
    """`arguments` go by how they are typed. An option that the command lacks is not shown."""

    usage: str
    examples: tuple[str, ...]
    arguments: Mapping[str, str]


_SCAN = {
    "SCAN": "a folder of DICOM, dcm2niix output or one BIDS subject",
    "--out DIR": "folder for the results",
    "--choose N": "which scan, if the folder holds several",
}
_SCAN_AS_FILES = {
    "--magnitude FILE...": "in place of SCAN: the magnitude, as NIfTI or NRRD",
    "--phase FILE...": "the phase that goes with it",
    "--te MS...": "echo times in ms, if the files do not give them",
    "--b0 T": "field strength in tesla, if the files do not give it",
}
_WHAT_TO_MAKE = {
    "--outputs NAME...": "make only these results, such as chi and r2star",
    "--atlas DIR": "the atlas with which the deep nuclei are found",
}
_FIELD = {
    "FIELD": "a local field (background removed), as NIfTI or NRRD",
    "--mask FILE": "the brain mask, on any grid",
}
_UNITS = {
    "--units ppm|hz|rad": "the unit of FIELD (default: ppm)",
    "--b0 T": "field strength in tesla, needed for hz and rad",
    "--te MS": "echo time in ms, needed for rad",
}
_METHOD = {"--method NAME": "the inversion, such as tv or tkd (default: auto)"}
_SETTINGS = {"--settings FILE": "take the settings from a saved file"}

SCREENS = {
    "run": Screen(
        "SCAN --out DIR",
        (
            "path/to/scan --out results",
            "--magnitude mag.nii --phase phase.nii --te 4 10 --b0 3 --out qsm",
        ),
        {
            **_SCAN,
            "--dry-run": "only show what was found in the scan",
            **_SCAN_AS_FILES,
            "--mask FILE": "use your own brain mask",
            "--regions FILE": "measure each region of this label map",
            **_WHAT_TO_MAKE,
            **_METHOD,
            **_SETTINGS,
        },
    ),
    "batch": Screen(
        "BIDS --out DIR",
        ("study --out study/derivatives/qsmkit",),
        {
            "BIDS": "the folder that holds the subjects' sub-* folders",
            "--out DIR": "folder for the results",
            "--dry-run": "only list the scans and their state",
            "--participant-label ID...": "map only these subjects",
            "--redo": "also map scans that are finished",
            "--masks DIR": "BIDS derivatives with your own brain masks",
            "--regions DIR": "BIDS derivatives with label maps to measure",
            **_WHAT_TO_MAKE,
            **_METHOD,
            **_SETTINGS,
            "--workers N": "scans at a time (default: as many as fit)",
            "--scheduler ADDRESS": "run on a Dask cluster",
        },
    ),
    "denoise": Screen(
        "SCAN --out DIR",
        ("path/to/scan --out denoised", "--magnitude mag.nii --te 4 10 16 22 --out denoised"),
        {
            **_SCAN,
            **_SCAN_AS_FILES,
            "--method NAME": "auto, or mppca as published (default: auto)",
            "--noise N|FILE": "the noise level or a map of it, if you know it",
        },
    ),
    "bands": Screen(
        "FIELD --out DIR",
        ("field.nii.gz --mask mask.nii.gz --out bands",),
        {
            **_FIELD,
            "--out DIR": "folder for the results",
            **_UNITS,
            "--scales N": "how many sizes of detail to tell apart",
            "--min-strength N": "list only spots that are at least this strong",
        },
    ),
    "invert": Screen(
        "FIELD --mask FILE --out FILE",
        ("field.nii.gz --mask mask.nii.gz --out chi.nii.gz",),
        {
            **_FIELD,
            "--out FILE": "the map to write (.nii.gz, .nii or .nrrd)",
            "--magnitude FILE": "the scan's magnitude, so that dark voxels count less",
            **_UNITS,
            **_METHOD,
            "--regularization N": "more is smoother (default: chosen from the data)",
            **_SETTINGS,
        },
    ),
    "sti": Screen(
        "FIELD... --out DIR",
        ("rest nod left --out tensors --fibres",),
        {
            "FIELD...": "a scan's folder or a local field, for each position",
            "--out DIR": "folder for the results",
            "--method NAME": "such as least-squares or cosmos (default: deepsti)",
            "--mask FILE": "the brain mask in the first position",
            "--b0-directions FILE": "B0's directions, if the fields are registered already",
            "--magnitude FILE...": "one for each field, to register by",
            **_UNITS,
            "--fibres": "track fibres through the whole brain",
            "--seeds FILE": "track fibres from this region",
        },
    ),
}


def add_help_options(parser: argparse.ArgumentParser, command: str) -> None:
    """For a parser made without help. A command that has no screen shows everything at once."""
    if command in SCREENS:
        parser.add_argument(
            "-h", "--help", action=_Show, nargs=0, const=command, help="show the common options"
        )
        parser.add_argument("--help-all", action="help", help="show every option")
    else:
        parser.add_argument("-h", "--help", "--help-all", action="help", help="show this help")


class _Show(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(_text(parser, SCREENS[self.const]))
        parser.exit()


def _text(parser: argparse.ArgumentParser, screen: Screen) -> str:
    known = {option for action in parser._actions for option in action.option_strings}
    shown = {
        typed: meaning
        for typed, meaning in screen.arguments.items()
        if not typed.startswith("-") or typed.split()[0] in known
    }
    width = max(map(len, shown))
    lines = [
        f"usage: {parser.prog} {screen.usage} [options]",
        f"{parser.description}\n",
        *(f"  {typed:{width}}  {meaning}" for typed, meaning in shown.items()),
        "\nFor example:",
        *(f"  {parser.prog} {example}" for example in screen.examples),
        f"\n'{parser.prog} --help-all' lists every option.",
    ]
    return "\n".join(lines)
