"""Where the default atlas comes from, and where an atlas is looked for. No network is used here."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

from qsmkit.core.machine.folders import cache_folder


class AtlasFile(NamedTuple):
    name: str
    size: int
    sha256: str


NAMES = AtlasFile(
    "CIT168.json", 1414, "fda972baea9d60b427ef052411df567e0607cffac95fb7dd8132b6e1c0f13590"
)
PROBABILITIES = AtlasFile(
    "CIT168.nii.gz", 107556, "18649d3a1ce27e920c3794ac3493504611b9f369a082d69406d594222c52dbce"
)
TEMPLATE = AtlasFile(
    "CIT168toMNI152-2009c_T1w_brain.nii.gz",
    1735498,
    "d665acefc59bd0f16f26fa64cc53ee71833e04abf13e8e2e17e3a5be2a38d2bb",
)
FILES = (NAMES, PROBABILITIES, TEMPLATE)

ATLAS_NAME = "CIT168"
ATLAS_BYTES = sum(file.size for file in FILES)
ATLAS_SOURCE = (
    "https://raw.githubusercontent.com/niivue/niivue-demo-images/"
    "f6f98294c1fa89a3a32e8a44eab92368374150a0/CIT168/"
)
ATLAS_CREDIT = (
    "CIT168 atlas by Pauli, Nili and Tyszka (Sci Data 5:180063, 2018), CC BY 4.0, as encoded by "
    "the NiiVue project. Its labels were merged, and fitted to this brain."
)
ATLAS_VARIABLE = "QSMKIT_ATLAS"


def download_folder() -> Path:
    return cache_folder() / "atlas-cit168"


def find_atlas(given: str | os.PathLike[str] | None = None) -> Path | None:
    """The given folder, or that of `QSMKIT_ATLAS`, or the downloaded atlas, or None.

    A folder that the user named is returned even if it is missing, so that reading it says so.
    """
    if chosen := given or os.environ.get(ATLAS_VARIABLE):
        return Path(chosen).expanduser()
    folder = download_folder()
    return folder if all((folder / file.name).is_file() for file in FILES) else None
