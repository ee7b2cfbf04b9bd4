"""Where a module's scan comes from: a folder, files, the scene, or the DICOM database."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import slicer.util

from qsmkit import InputError, Volume
from qsmkit.core.base.notices import Note
from qsmkit.io.echo_times import compare_echo_times, parse_echo_times
from qsmkit.io.scans.images import COMPONENTS, FIELD, natural_order
from qsmkit.io.scans.names import parse_name
from qsmkit.io.scans.request import ImportSettings
from qsmkit.io.scans.subjects import read_subject
from qsmkit.worker.exchange import Parcel
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.database_access import files_of
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.sequences import SEQUENCE, frames
from QSMToolkitLib.scene.store import Store

FOLDER, FILES, SCENE, DATABASE = "folder", "files", "scene", "database"
_WANTED = {FOLDER: "its folder", DATABASE: "one from the list"}


@dataclass(frozen=True, kw_only=True)
class ScanSource:
    """`files` and `nodes` are listed by component. Typed values stay text, and 0 means unknown.

    A scan in the database is the `choice` among the scans in its `series`, which are UIDs.
    """

    kind: str = FOLDER
    folder: str = ""
    choice: str = ""
    series: tuple[str, ...] = ()
    files: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    nodes: Mapping[str, tuple[Node, ...]] = field(default_factory=dict)
    echo_times: str = ""
    field_strength: float = 0.0
    b0_direction: str = ""

    def is_given(self, *, phase_optional: bool = False) -> bool:
        if self.kind == FOLDER:
            return bool(self.folder)
        if self.kind == DATABASE:
            return bool(self.series)
        if self.kind == FILES and self._parts == {"phase"}:  # A total field, or complex voxels.
            return True
        return len(self._parts) > 1 or (phase_optional and self._parts == {"magnitude"})

    @property
    def lacks_acquisition(self) -> bool:
        """Whether echo times or B0 must still be typed. Only nodes tell that at once."""
        has_times = self.echo_times.strip() or _recorded_times(self)
        return self.kind == SCENE and not (
            has_times and (self.field_strength or len(self._parts) < 2)
        )

    @property
    def _parts(self) -> set[str]:
        return {
            name
            for name, items in (self.files if self.kind == FILES else self.nodes).items()
            if items
        }

    @property
    def identity(self) -> str:
        """Changes when another scan is chosen, and not when the same one is read another way."""
        if self.kind == FOLDER:
            return f"{self.folder}|{self.choice}"
        if self.kind == DATABASE:
            return "|".join((DATABASE, self.choice, *self.series))
        chosen = [node.GetID() for listed in self.nodes.values() for node in listed]
        return "|".join(sorted(chosen if self.kind == SCENE else sum(self.files.values(), ())))

    def shares_images(self, other: ScanSource) -> bool:
        """Whether this is the other scan still, with its images sorted another way."""
        mine, others = (set(one.identity.split("|")) for one in (self, other))
        return self.kind == other.kind and self.kind in (FILES, SCENE) and bool(mine & others)

    @property
    def name(self) -> str:
        """A few words for the screen."""
        if self.kind == DATABASE and self.series:
            with contextlib.suppress(InputError):  # The scan may have left the database.
                return read_subject(Path(files_of(self.series)[0])).description or "DICOM scan"
            return "DICOM scan"
        if self.kind == FOLDER:
            return Path(self.folder.strip('" ')).name
        names = [node.GetName() for listed in self.nodes.values() for node in listed]
        names += [Path(path).parent.name for listed in self.files.values() for path in listed]
        return nodes.common_name(names) or "".join(names[:1])

    @property
    def frame(self) -> Node | None:
        """The node whose transform the results share."""
        listed = [node for name in COMPONENTS for node in self.nodes.get(name, ())]
        return listed[0] if self.kind == SCENE and listed and not listed[0].IsA(SEQUENCE) else None

    def save(self, store: Store) -> dict[str, Any]:
        """Store the node references, and return the rest as plain data."""
        for name in COMPONENTS:
            store.set_references(f"Scan {name}", self.nodes.get(name, ()))
        stored = {k: value for k, value in vars(self).items() if k not in ("nodes", "series")}
        if self.kind == DATABASE:  # In a form that earlier releases open, as no scan.
            scan = {DATABASE: (self.choice, *self.series)}
            stored |= {"kind": FOLDER, "folder": "", "choice": "", "files": scan}
        return stored

    @classmethod
    def load(cls, stored: Mapping[str, Any], store: Store) -> ScanSource:
        source = cls(**stored)
        if DATABASE in source.files:
            choice, *series = source.files[DATABASE]
            return replace(source, kind=DATABASE, choice=choice, series=tuple(series), files={})
        return replace(
            source,
            files={name: tuple(paths) for name, paths in source.files.items()},
            nodes={
                name: found for name in COMPONENTS if (found := store.references(f"Scan {name}"))
            },
        )

    def parcel(self, import_settings: Mapping[str, Any], *, phase_optional: bool = False) -> Parcel:
        """The scan as the worker's `CurrentScan` takes it."""
        if not self.is_given(phase_optional=phase_optional):
            wanted = _WANTED.get(self.kind, "its magnitude and its phase")
            raise InputError("Scan", "none is chosen", f"Choose {wanted}")
        text = self.echo_times.strip() or (_recorded_times(self) if self.kind == SCENE else "")
        times, notices = parse_echo_times(text, "Echo times") if text else ((), ())
        if self.kind == SCENE and (recorded := _recorded_times(self)):
            with contextlib.suppress(InputError):  # Faulty records are a reason to type them.
                notices += compare_echo_times(times, parse_echo_times(recorded)[0])
        scan: dict[str, Any] = {
            "echo_times": times,
            "field_strength": self.field_strength or None,
            "b0_direction": _direction(self.b0_direction),
            "settings": import_settings,
        }
        values: dict[str, Any] = {"phase_optional": phase_optional}
        volumes: dict[str, Volume] = {}
        if self.kind == FOLDER:
            scan |= {"folder": str(_typed_path(self.folder)), "choice": self.choice or None}
        elif self.kind == FILES:
            scan |= self.files
        elif self.kind == DATABASE:
            scan["choice"], values["dicom_files"] = self.choice, files_of(self.series)
        elif self.lacks_acquisition and not (
            self.field_strength and ImportSettings.from_dict(import_settings).is_total_field
        ):
            cause = "volumes in the scene do not record their echo times and field strength"
            raise InputError("Scan", cause, "Type both")
        else:
            for name, listed in self.nodes.items():
                images = [image for node in listed for image in _images(node)]
                volumes |= {f"{name}-{number}": image for number, image in enumerate(images)}
                notices += tuple(filter(None, map(_history, listed)))
        marked = [(notice, isinstance(notice, Note)) for notice in dict.fromkeys(notices)]
        return Parcel({"scan": scan, "scan_notices": marked, **values}, volumes)


def scan_nodes(scene: Any) -> list[Node]:
    """The volumes and sequences that could be part of a scan, with echo 10 after echo 9."""

    def is_image(node: Node) -> bool:
        if node.IsA(SEQUENCE):
            return bool(
                node.GetNumberOfDataNodes() and node.GetNthDataNode(0).IsA(nodes.SCALAR_VOLUME)
            )
        is_proxy = node.GetAttribute("Sequences.BaseName") is not None
        is_ours = nodes.provenance(node) or node in covers
        return not (node.IsA(nodes.LABEL_MAP) or is_proxy or is_ours)

    found = [
        n
        for kind in (nodes.SCALAR_VOLUME, SEQUENCE)
        for n in slicer.util.getNodesByClass(kind, scene)
    ]
    covers = [node.GetNodeReference(nodes.COVER) for node in found]
    return sorted(filter(is_image, found), key=lambda node: natural_order(node.GetName()))


def guessed_component(name: str) -> str | None:
    """From a file's or a node's name. dcm2niix marks a magnitude by its echo alone."""
    parsed = parse_name(name, is_converted=False, is_3d=True)
    if parsed.component == FIELD:
        return "phase"
    return parsed.component or ("magnitude" if parsed.echo_number is not None else None)


def _images(node: Node) -> list[Volume]:
    if not node.IsA(SEQUENCE):
        return [nodes.reversed_axes(nodes.volume_from_node(node))]
    return [replace(frame, name=node.GetName()) for frame in frames(node)]


def _history(node: Node) -> str:
    record = nodes.provenance(node)
    return (
        Note(f"The echoes were denoised beforehand, by {record['method']}.")
        if "denoised" in record
        else ""
    )


def _recorded_times(source: ScanSource) -> str:
    """Those that Slicer's DICOM import, or the index of a sequence, gives."""
    for node in (node for listed in source.nodes.values() for node in listed):
        if node.GetAttribute("MultiVolume.FrameIdentifyingDICOMTagName") == "EchoTime":
            return f"{node.GetAttribute('MultiVolume.FrameLabels').replace(',', '; ')} ms"
        if node.IsA(SEQUENCE) and re.search(r"(?i)echo|^te$", node.GetIndexName()):
            values = map(node.GetNthIndexValue, range(node.GetNumberOfDataNodes()))
            if node.GetIndexUnit() in ("ms", "s"):
                return f"{'; '.join(values)} {node.GetIndexUnit()}"
    return ""


def _typed_path(text: str) -> Path:
    """Windows puts quotes around a copied path."""
    return Path(text if Path(text).exists() else text.strip().strip('"')).expanduser().absolute()


def _direction(text: str) -> list[float] | None:
    try:
        numbers = [float(word) for word in re.findall(r"[^\s,;()\[\]]+", text.replace("−", "-"))]
    except ValueError:
        numbers = [0.0]
    if len(numbers) not in (0, 3):
        raise InputError(
            "B0 direction", f"{text!r} is not three numbers", "Type R, A and S, like 0 0 1"
        )
    return numbers or None
