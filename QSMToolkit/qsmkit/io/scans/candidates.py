"""Pairing the series in a folder into scans that the user can choose from."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from qsmkit.core.space.orientation import same_voxels
from qsmkit.core.space.volume import describe_shape
from qsmkit.io.scans.images import COMPONENTS, FIELD, PAIRS, Image, is_processed, natural_order
from qsmkit.io.scans.labels import distortion_of
from qsmkit.io.scans.series import Series, join_echoes, started_apart

_PARTNERS = {"phase": "magnitude", "imaginary": "real", FIELD: "magnitude"}
_FIELD_SCAN = {"magnitude", FIELD}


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
    ordered = join_echoes(ordered)
    partners = _partners([one for one in ordered if not _is_complete(one)])
    found = [
        [partners[one], one] if one in partners else [one]
        for one in ordered
        if one in partners or _is_complete(one) or FIELD in one.components
    ]
    spare = [scan for scan in found if scan[-1].is_spare or scan[-1].components <= _FIELD_SCAN]
    scans = [scan for scan in found if scan not in spare]
    # Beside mag.nii and phase.nii, a pair with longer names is a variant of that scan.
    plain = [scan for scan in scans if all(one.is_plain for one in scan)]
    are_variants = len(plain) == 1 and len({(scan[0].kind, scan[0].family) for scan in scans}) == 1
    leading = plain if are_variants else scans or spare
    has_twins = len({distortion_of(scan[-1].acquisition) for scan in found} - {""}) > 1
    return [_candidate(scan, leading == [scan], has_twins) for scan in (*scans, *spare)]


def _is_complete(series: Series) -> bool:
    return any(series.components >= set(pair) for pair in (*PAIRS.values(), _FIELD_SCAN))


def _partners(free: Sequence[Series]) -> dict[Series, Series]:
    """For each phase its magnitude, and so on. The likeliest pairs of all are made first."""
    offers = [
        (one, other)
        for one in free
        for other in free
        if other.components & {_PARTNERS.get(name) for name in one.components}
        and _may_pair(one, other)
    ]
    partners: dict[Series, Series] = {}
    for one, other in sorted(offers, key=lambda pair: (_mismatch(*pair), _distance(*pair))):
        if one not in partners and other not in partners.values():
            partners[one] = other
    # Twins that nothing tells apart were saved in the same order for both components.
    for first, second in itertools.combinations([one for one in free if one in partners], 2):
        later, earlier = partners[first], partners[second]
        swapped = ((first, earlier), (second, later))
        if free.index(later) > free.index(earlier) and all(
            pair in offers and _mismatch(*pair) == _mismatch(pair[0], partners[pair[0]])
            for pair in swapped
        ):
            partners |= swapped
    return partners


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


def _mismatch(one: Series, other: Series) -> tuple[bool, ...]:
    """Smallest for the likeliest partner."""
    return (
        FIELD in one.components,
        one.family != other.family,
        not one.times & other.times,
        not any(same_voxels(one.images[0].header.grid, i.header.grid) for i in other.images),
        len(_coils(one)) != len(_coils(other)),
        started_apart(one, other),
        distortion_of(one.acquisition) != distortion_of(other.acquisition),
        is_processed(other.acquisition.image_type, ""),
        other.acquisition.is_processed,
        one.acquisition.sequence != other.acquisition.sequence,
    )


def _distance(one: Series, other: Series) -> tuple[int, bool]:
    """Scanners save a phase just after its magnitude."""
    step = (one.number or 0) - (other.number or 0)
    return abs(step), step < 0


def _coils(series: Series) -> set[str]:
    return {image.coil for image in series.images}


def _candidate(scan: Sequence[Series], is_default: bool, has_twin: bool) -> ScanCandidate:
    images = tuple(image for one in scan for image in one.images)
    present = [
        name for name in (*COMPONENTS, FIELD) if any(image.component == name for image in images)
    ]
    leading = [image for image in images if image.component == present[0]]
    coil_count = len({image.coil for image in leading})
    volume_count = sum(image.extra_axes[0] for image in leading) // coil_count
    echo_count = len(scan[0].times) or volume_count
    kind = scan[0].kind
    labels = " and ".join(dict.fromkeys(one.label for one in scan if one.label))
    distortion = distortion_of(scan[-1].acquisition)
    details = [
        describe_shape(images[0].header.grid.shape),
        f"{echo_count} echo{'es' if echo_count != 1 else ''}",
        *([f"{coil_count} coils"] if coil_count > 1 else []),
        " + ".join(present).replace(FIELD, "field map"),
        *([f"distortion {distortion}"] if distortion and has_twin else []),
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
