"""What the user adds to a scan. It belongs to that scan, and passes to no other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.core.space.volume import Vector, Volume
from qsmkit.measuring.regions import Regions


@dataclass(frozen=True, eq=False, kw_only=True)
class Edits:
    """All may be on any grid. `files` are those that they were read from, by role.

    `mask` takes the place of brain extraction, and χ is zero on average in `reference_region`.
    The field is ignored where `excluded` is above zero; None leaves that to the inversion.
    With an `r2` map in 1/s, sources are separated by R2′ rather than R2*.
    `atlas` is a folder. Without one, a run takes that of `QSMKIT_ATLAS` or the downloaded atlas.
    `nuclei` are labels that the user has corrected, and `dismissed` the places (RAS mm) of lesion
    candidates that the user has rejected.
    """

    mask: Volume | None = None
    reference_region: Volume | None = None
    regions: tuple[Regions, ...] = ()
    excluded: Volume | None = None
    r2: Volume | None = None
    atlas: str = ""
    nuclei: Volume | None = None
    dismissed: tuple[Vector, ...] = ()
    files: Mapping[str, Path] = field(default_factory=dict)

    def fingerprints(self) -> dict[str, str]:
        """Of each volume that a repeat of the run must be given again."""
        volumes = {"mask": self.mask, "reference_region": self.reference_region, "r2": self.r2}
        if "regions" in self.files:
            volumes["regions"] = self.regions[0].labels
        return {role: fingerprint(volume) for role, volume in volumes.items() if volume}
