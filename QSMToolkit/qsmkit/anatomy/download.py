"""Downloading the default atlas. Whoever calls this has the user's consent."""

from __future__ import annotations

import hashlib
import http.client
import urllib.error
import urllib.request
from pathlib import Path

from qsmkit.anatomy.source import (
    ATLAS_BYTES,
    ATLAS_SOURCE,
    ATLAS_VARIABLE,
    FILES,
    AtlasFile,
    download_folder,
)
from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.io.outputs import staged_outputs

_PATIENCE_SECONDS = 30
_CHUNK_BYTES = 65536
_REMEDY = (
    "Check the connection and try again, or copy the atlas's folder from another computer and "
    f"name it in {ATLAS_VARIABLE}"
)


def download_atlas(progress: Progress = silent, *, source: str = ATLAS_SOURCE) -> Path:
    """Put the atlas into the user's cache, unless it is there intact, and return its folder.

    `source` is the address of a folder with its three files. They appear together, once each has
    the right checksum.
    """
    folder, done = download_folder(), 0
    if not source.lower().startswith(("https://", "http://")):
        raise InputError(source, "it is not a web address", "Give one that starts with https://")
    if is_downloaded():
        return folder
    with staged_outputs(folder) as staging:
        for file in FILES:
            share = portion(progress, done / ATLAS_BYTES, (done + file.size) / ATLAS_BYTES)
            content = _fetch(f"{source.rstrip('/')}/{file.name}", file, share)
            (staging / file.name).write_bytes(content)
            done += file.size
    return folder


def is_downloaded() -> bool:
    try:
        return all(_is_intact((download_folder() / file.name).read_bytes(), file) for file in FILES)
    except OSError:
        return False


def _fetch(address: str, file: AtlasFile, progress: Progress) -> bytes:
    content, stage = b"", "Downloading the atlas"
    progress(0, stage)
    try:
        with urllib.request.urlopen(address, timeout=_PATIENCE_SECONDS) as response:
            while len(content) <= file.size and (chunk := response.read(_CHUNK_BYTES)):
                content += chunk
                progress(min(len(content) / file.size, 1), stage)
    except (OSError, ValueError, http.client.HTTPException) as error:
        if isinstance(error, urllib.error.HTTPError):
            error.close()
        cause = f"it could not be downloaded ({getattr(error, 'reason', error)})"
        raise InputError(address, cause, _REMEDY) from error
    if not _is_intact(content, file):
        raise InputError(address, "what arrived has the wrong checksum, and was not kept", _REMEDY)
    return content


def _is_intact(content: bytes, file: AtlasFile) -> bool:
    return hashlib.sha256(content).hexdigest() == file.sha256
