"""The extension's description. Its repository's address is set in one place: QSMToolkit.json."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

NAME = "QSMToolkit"
ICON = "QSMToolkit/Resources/Icons/QSMToolkit.png"
MANUAL = "QSMToolkit/QSMToolkitLib/manual.py"
SCREENSHOTS = ("docs/images/before-and-after.png", "docs/images/toolkit.png")
_ADDRESS = re.compile(r"https://(?P<host>[\w.-]+)/(?P<path>[\w./-]+?)(\.git)?/?")


class ReleaseError(Exception):
    """The message names the file, the cause and the remedy."""


def read_entry(root: Path) -> dict[str, Any]:
    path = root / f"{NAME}.json"
    try:
        entry = dict(json.loads(path.read_bytes()))
        address, _, _ = (entry[key] + "" for key in ("scm_url", "scm_revision", "category"))
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise ReleaseError(
            f"{path}: it cannot be read ({error!r}). Restore it from git."
        ) from error
    if address and not _ADDRESS.fullmatch(address):
        remedy = f"Write it like https://github.com/OWNER/Slicer{NAME}"
        raise ReleaseError(f"{path}: scm_url {address!r} is not a repository's address. {remedy}.")
    return entry


def links(entry: dict[str, Any]) -> dict[str, str]:
    """By CMake variable. They are empty while the address is."""
    home, pictures = "", [""]
    if address := _ADDRESS.fullmatch(entry["scm_url"]):
        home = f"https://{address['host']}/{address['path']}"
        is_github = address["host"] == "github.com"
        raw = f"https://raw.githubusercontent.com/{address['path']}" if is_github else f"{home}/raw"
        pictures = [f"{raw}/{entry['scm_revision']}/{path}" for path in (ICON, *SCREENSHOTS)]
    return {"HOMEPAGE": home, "ICONURL": pictures[0], "SCREENSHOTURLS": " ".join(pictures[1:])}


def cmake_variables(root: Path) -> dict[str, str]:
    return dict(re.findall(r'^set\(EXTENSION_(\w+) "(.*)"\)$', _cmake_text(root), re.MULTILINE))


def module_names(root: Path) -> list[str]:
    return re.findall(r"^add_subdirectory\((\w+)\)$", _cmake_text(root), re.MULTILINE)


def write_links(root: Path) -> bool:
    """Bring CMakeLists.txt and the help links in line with the address. Tell if they changed."""
    entry, text, written = read_entry(root), _cmake_text(root), cmake_variables(root)
    for name, link in links(entry).items():
        text = text.replace(f'EXTENSION_{name} "{written[name]}"', f'EXTENSION_{name} "{link}"')
    home = links(entry)["HOMEPAGE"]
    pages = f"{home}/blob/{entry['scm_revision']}/docs" if home else ""
    line = f'ADDRESS = "{pages}"'
    help_code = re.sub(r"(?m)^ADDRESS = .*$", line, (root / MANUAL).read_text(encoding="utf-8"))
    wanted = {root / "CMakeLists.txt": text, root / MANUAL: help_code}
    changed = [path for path, new in wanted.items() if path.read_text(encoding="utf-8") != new]
    for path in changed:
        path.write_text(wanted[path], encoding="utf-8")
    return bool(changed)


def description(root: Path, version: str) -> str:
    """The .s4ext file, from which the Extensions Manager shows an installed archive."""
    entry, variables = read_entry(root), cmake_variables(root)
    fields = {
        "scm": "git",
        "scmurl": entry["scm_url"] or "NA",
        "scmrevision": version,
        "category": entry["category"],
        **{name.lower(): value for name, value in variables.items() if not name.endswith("_FILE")},
        "enabled": "1",
    }
    return "".join(f"{key} {value}\n" for key, value in fields.items() if value)


def _cmake_text(root: Path) -> str:
    return (root / "CMakeLists.txt").read_text(encoding="utf-8")
