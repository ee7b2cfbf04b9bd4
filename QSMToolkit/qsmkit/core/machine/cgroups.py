"""The memory that Linux's control groups leave to this process, as in a container or SLURM job."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# For each type of file system: a group's limit, and the entry of its memory.stat that counts what
# cannot be reclaimed. Cached files can, so they count as free.
_NAMES = {"cgroup2": ("memory.max", "anon"), "cgroup": ("memory.limit_in_bytes", "total_rss")}
_USUAL_MOUNTS = (("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", "/sys/fs/cgroup/memory"))


def cgroup_free_bytes(system: Path = Path("/")) -> float:
    """The least that is left under the limit of the process's group or of any group above it."""
    own, free = _own_groups(system), math.inf
    for kind, root, mount_point in {*_mounts(system), *_USUAL_MOUNTS}:
        top, group = system / mount_point.lstrip("/"), PurePosixPath(own.get(kind, "/"))
        # A container often mounts only its own part of the tree.
        is_visible = group.is_relative_to(root) and ".." not in group.parts
        below = group.relative_to(root) if is_visible else PurePosixPath()
        for level in (below, *below.parents):
            free = min(free, _free_in(top / level, *_NAMES[kind]))
    return free


def _own_groups(system: Path) -> dict[str, str]:
    groups = {}
    for controllers, path in re.findall(
        r"(?m)^\d+:([^:]*):(.*)", _text(system / "proc/self/cgroup")
    ):
        if not controllers:
            groups["cgroup2"] = path
        elif "memory" in controllers.split(","):
            groups["cgroup"] = path
    return groups


def _mounts(system: Path) -> Iterator[tuple[str, str, str]]:
    """Each tree that can limit memory: its type, the group at its top, and where it is mounted."""
    entry = r"(?m)^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)"
    for root, point, kind, options in re.findall(entry, _text(system / "proc/self/mountinfo")):
        if kind == "cgroup2" or "memory" in options.split(","):
            yield kind, _unescaped(root), _unescaped(point)


def _free_in(group: Path, limit_file: str, used_entry: str) -> float:
    figures = dict(re.findall(r"(?m)^(\w+) (\d+)$", _text(group / "memory.stat")))
    # Version 1 also states the tightest limit above, which a container cannot see.
    stated = _text(group / limit_file).strip(), figures.get("hierarchical_memory_limit", "")
    limit = min((int(text) for text in stated if text.isdecimal()), default=math.inf)
    return max(limit - int(figures.get(used_entry, 0)), 0)


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""
