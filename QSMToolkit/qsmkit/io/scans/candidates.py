"""Pairing the series in a folder into scans that the user can choose from."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from qsmkit.core.orientation import same_voxels
from qsmkit.core.volume import describe_shape
from qsmkit.io.scans.images import COMPONENTS, PAIRS, Image, natural_order

_PARTNERS = {"phase": "magnitude", "imaginary": "real"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """Images that were saved together.

    `identity` tells it from all others of its `kind`. Series of one `family` may belong to one
    scan even where their grids differ, so that a missing slice is reported as such. `label` is
    fit to show. `is_plain` marks files that are named after their component and nothing else.
    """

    kind: str
    identity: str
    family: str
    images: tuple[Image, ...]
    number: int | None = None
    label: str = ""
    is_plain: bool = False

    @property
    def components(self) -> set[str]:
        return {image.component for image in self.images}


@dataclass(frozen=True, kw_only=True)
class ScanCandidate:
    """A scan found in a folder.

    `key` stays the same when the folder moves or other scans join it. Neither it nor `summary`
    holds patient details; `path`, which is one of its files, may. `is_default` marks the scan
    that is read when no choice is made.
    """

    key: str
    summary: str
    kind: str
    path: Path
    is_default: bool = False
    images: tuple[Image, ...] = field(default=(), repr=False, compare=False)


def pair_series(series: Sequence[Series]) -> list[ScanCandidate]:
    ordered = sorted(
        series, key=lambda one: (one.kind, one.number or 0, natural_order(one.identity))
    )
    ordered = _join_echoes(ordered)
    free = [one for one in ordered if not _is_complete(one)]
    scans = []
    for one in ordered:
        if _is_complete(one):
            scans.append([one])
            continue
        wanted = {_PARTNERS[name] for name in one.components & _PARTNERS.keys()}
        partners = [other for other in free if other.components & wanted and _may_pair(one, other)]
        if partners:
            partner = min(partners, key=lambda other: _mismatch(one, other))
            free.remove(partner)
            scans.append([partner, one])
    # Beside mag.nii and phase.nii, a pair with longer names is a variant of that scan.
    plain = [scan for scan in scans if all(one.is_plain for one in scan)]
    are_variants = len(plain) == 1 and len({(scan[0].kind, scan[0].family) for scan in scans}) == 1
    return [_candidate(scan, len(scans) == 1 or (are_variants and scan in plain)) for scan in scans]


def _is_complete(series: Series) -> bool:
    return any(series.components >= set(pair) for pair in PAIRS.values())


def _join_echoes(series: Sequence[Series]) -> list[Series]:
    """Join the series of scanners that save each echo as a series of its own."""
    joined: list[Series] = []
    for one in series:
        for index, earlier in reversed(list(enumerate(joined))):
            if _continues(earlier, one):
                joined[index] = replace(earlier, images=earlier.images + one.images)
                break
        else:
            joined.append(one)
    return joined


def _continues(earlier: Series, later: Series) -> bool:
    numbers = {image.echo_number for image in later.images}
    return (
        None not in (earlier.number, later.number)
        and (earlier.family, earlier.components) == (later.family, later.components)
        and numbers == {max(image.echo_number or -1 for image in earlier.images) + 1}
        and same_voxels(earlier.images[0].header.grid, later.images[0].header.grid)
    )


def _may_pair(one: Series, other: Series) -> bool:
    if one.kind != other.kind:
        return False
    grid, other_grid = one.images[0].header.grid, other.images[0].header.grid
    if one.family == other.family:
        return (
            one.kind == "BIDS"
            or grid.shape[:2] == other_grid.shape[:2]
            or same_voxels(grid, other_grid)
        )
    return None not in (one.number, other.number) and same_voxels(grid, other_grid)


def _mismatch(one: Series, other: Series) -> tuple[int, ...]:
    """Smallest for the likeliest partner. Scanners save a phase just after its magnitude."""
    step = (one.number or 0) - (other.number or 0)
    return (
        one.family != other.family,
        not _times(one) & _times(other),
        not any(same_voxels(one.images[0].header.grid, i.header.grid) for i in other.images),
        len(_coils(one)) != len(_coils(other)),
        other.images[0].acquisition.is_processed,
        abs(step),
        step < 0,
    )


def _times(series: Series) -> set[float]:
    return {round(time, 5) for image in series.images for time in image.echo_times}


def _coils(series: Series) -> set[str]:
    return {image.coil for image in series.images}


def _candidate(scan: Sequence[Series], is_default: bool) -> ScanCandidate:
    images = tuple(image for one in scan for image in one.images)
    present = [name for name in COMPONENTS if any(image.component == name for image in images)]
    leading = [image for image in images if image.component == present[0]]
    coil_count = len({image.coil for image in leading})
    volume_count = sum(image.extra_axes[0] for image in leading) // coil_count
    echo_count = len(_times(scan[0])) or volume_count
    kind = scan[0].kind
    labels = " and ".join(dict.fromkeys(one.label for one in scan if one.label))
    details = [
        describe_shape(images[0].header.grid.shape),
        f"{echo_count} echo{'es' if echo_count != 1 else ''}",
        *([f"{coil_count} coils"] if coil_count > 1 else []),
        " + ".join(present),
    ]
    identity = "|".join(one.identity for one in scan).encode(errors="replace")
    return ScanCandidate(
        key=f"{kind.lower()}-{hashlib.sha256(identity).hexdigest()[:8]}",
        summary=f"{kind}{' ' if labels else ''}{labels}: {', '.join(details)}",
        kind=kind,
        path=images[0].files[0],
        is_default=is_default,
        images=images,
    )
