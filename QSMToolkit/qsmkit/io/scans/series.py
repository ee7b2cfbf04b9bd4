"""Images that were saved together, and joining those of echoes that were saved apart."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

from qsmkit.core.space.orientation import same_voxels
from qsmkit.io.scans.images import Acquisition, Image
from qsmkit.io.scans.labels import variant_of

# The echoes of one measurement are stamped within this time of each other.
_SAME_START_SECONDS = 5.0
_ECHO_WORD = re.compile(r"(?i)(?<![a-z])(echo|te|e)[-_ ]?\d+([.,p_]\d+)?(ms)?(?![a-z])")


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """Images that were saved together.

    `identity` tells it from all others of its `kind`. Series of one `family` may belong to one
    scan even where their grids differ, so that a missing slice is reported as such. `label` is
    fit to show. `is_plain` marks files that are named after their component and nothing else.
    `is_spare` marks what is read only on request where the folder has an ordinary scan too.
    `name` is what the names of its files share, where those alone tell one scan from another.
    """

    kind: str
    identity: str
    family: str
    images: tuple[Image, ...]
    number: int | None = None
    label: str = ""
    is_plain: bool = False
    is_spare: bool = False
    name: str = ""

    @property
    def components(self) -> set[str]:
        return {image.component for image in self.images}

    @property
    def times(self) -> set[float]:
        return {round(time, 5) for image in self.images for time in image.echo_times}

    @property
    def acquisition(self) -> Acquisition:
        return self.images[0].acquisition


def started_apart(one: Series, other: Series) -> bool:
    """Whether both are known to come from different measurements."""
    starts = [
        [i.acquisition.started for i in series.images if i.acquisition.started is not None]
        for series in (one, other)
    ]
    return all(starts) and abs(min(starts[0]) - min(starts[1])) > _SAME_START_SECONDS


def join_echoes(series: Sequence[Series]) -> list[Series]:
    """Join series, given in the order of their numbers, that hold other echoes of one scan."""
    groups: list[list[Series]] = []
    for one in series:
        alike = [group for group in groups if _are_alike(group[0], one)]
        # Only the latest can go on, unless a shared number says otherwise.
        open_groups = [g for g in alike if g is alike[-1] or g[0].number == one.number]
        if group := next((g for g in reversed(open_groups) if _continues(g, one)), None):
            group.append(one)
        else:
            groups.append([one])
    return [_joined(group) for group in groups]


def _are_alike(one: Series, other: Series) -> bool:
    is_in_own_folder = one.kind == other.kind == "dcm2niix" and one.number != other.number
    return (
        (one.kind, one.components) == (other.kind, other.components)
        and (one.family == other.family or is_in_own_folder)
        and variant_of(one.acquisition) == variant_of(other.acquisition)
        and same_voxels(one.images[0].header.grid, other.images[0].header.grid)
    )


def _continues(group: Sequence[Series], later: Series) -> bool:
    earlier = _joined(group)
    numbers, new = ({image.echo_number for image in one.images} for one in (earlier, later))
    is_numbered = None not in (earlier.number, later.number) and earlier.family == later.family
    is_next = is_numbered and min(n or 0 for n in new) == max(n or 1 for n in numbers) + 1
    if not (earlier.times and later.times) or earlier.times & later.times:
        return is_next and len(new) == 1
    if is_next or (is_numbered and earlier.number == later.number):
        return True
    return (
        earlier.kind != "BIDS"
        and all(len(one.times) == 1 for one in (*group, later))
        and _recipe(earlier) == _recipe(later)
        and not started_apart(earlier, later)
        and not (later.acquisition.is_difference and numbers & new - {None})
    )


def _recipe(series: Series) -> Hashable:
    """What the echoes of one scan share, and two scans seldom do."""
    names = (_ECHO_WORD.sub("", name) for name in (series.acquisition.sequence, series.name))
    protocol = series.acquisition.protocol
    return protocol.repetition_time, protocol.flip_angle, *(name.strip("-_ ") for name in names)


def _joined(group: Sequence[Series]) -> Series:
    first, last = group[0], group[-1]
    label = first.label if first.number == last.number else f"{first.label} to {last.number}"
    return replace(first, images=tuple(i for one in group for i in one.images), label=label)
