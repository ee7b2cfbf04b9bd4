"""The section in which a scan is chosen, and which shows what was found in it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from qsmkit import InputError
from qsmkit.io.scans.images import COMPONENTS, natural_order
from qsmkit.io.scans.names import image_stem
from qsmkit.worker.exchange import Parcel
from QSMToolkitLib.scene import database_access
from QSMToolkitLib.scene.nodes import provenance
from QSMToolkitLib.scene.scans import (
    DATABASE,
    FILES,
    FOLDER,
    SCENE,
    ScanSource,
    guessed_component,
    scan_nodes,
)
from QSMToolkitLib.widgets import basics, dialogs
from QSMToolkitLib.widgets.basics import button, line_edit, named, row, silenced
from QSMToolkitLib.widgets.database_choice import NO_CHOICE, DatabaseChoice
from QSMToolkitLib.widgets.jobs import JobBar, OnResult

_KINDS = {
    FOLDER: _("A folder (DICOM, dcm2niix or BIDS)"),
    FILES: "NIfTI or NRRD files",
    SCENE: _("Volumes in the scene"),
    DATABASE: _("The DICOM database"),  # Last, since not every application has one.
}
_FOUND_LINES = 2
_ROLES = ("not used", *COMPONENTS)
_IMAGE_FILES = _("Images (*.nii *.nii.gz *.nrrd *.nhdr *.hdr *.hdr.gz)")


class ScanSection:
    def __init__(
        self, parent_layout: Any, on_change: Callable[[], object], on_example: Callable[[], object]
    ) -> None:
        self._on_change = on_change
        self._shown = ScanSource()
        self.is_unread = False
        self._surveying: JobBar | None = None
        self._keys: list[str] = []
        self._listed: list[Any] = []
        self._roles: list[Any] = []
        self.box = basics.column()
        parent_layout.addWidget(self.box)
        layout = self.box.layout()
        layout.setSpacing(basics.TIGHT_PIXELS)
        self._kind = named(qt.QComboBox(), "scanKind")
        self._folder = line_edit(
            "folder",
            _("The folder as it left the scanner. Its subfolders are searched."),
            _("Folder"),
            self._on_folder,
        )
        self._choice = basics.choice_box("scanChoice", _("The scans in this folder."))
        self._database = DatabaseChoice(self._on_scan)
        self._folder_row = row(self._folder, button(_("Browse..."), "browse", "", self._browse))
        self._pick = button(
            _("Choose files..."), "chooseFiles", _("All echoes of both parts."), self._pick_files
        )
        self._table = basics.table(
            "scanImages",
            _(
                "Say what each holds. Echoes are taken from the top down. A phase "
                "difference or a total field counts as the phase; say which under "
                "Components."
            ),
        )
        self._echo_times = line_edit(
            "echoTimes",
            _("Needed only where the files do not give them."),
            _("Echo times, if missing: 4, 10, 16 ms"),
            on_change,
        )
        self._field_strength = basics.number_box(
            "scanFieldStrength", _("Needed only where the files do not give it."), 30, " T", _("B0")
        )
        self._field_strength.decimals = 3
        self.direction = line_edit(
            "b0Direction",
            _("Needed only for images that are not in scanner space."),
            _("From the headers; or R A S"),
            on_change,
        )
        self._found = basics.text_label("found")
        self._typed = row(self._echo_times, self._field_strength)
        tooltip = _("Say what each image holds, or type echo times and B0.")
        self._typing = button(_("Edit"), "editAcquisition", tooltip, self._show_parts)
        self._typing.checkable = True
        found = row(basics.few_lines(self._found, _FOUND_LINES), self._typing)
        found.layout().setStretch(0, 1)
        for widget in (
            *(row(self._kind, basics.example_button(on_example)), self._folder_row, self._choice),
            *(self._database.widget, self._pick, self._table, found, self._typed),
        ):
            layout.addWidget(widget)
        self._kind.currentIndexChanged.connect(self._on_kind)
        self._choice.currentIndexChanged.connect(self._on_choice)
        self._field_strength.valueChanged.connect(lambda: on_change())
        self.show(ScanSource())

    def source(self) -> ScanSource:
        kind, index = list(_KINDS)[self._kind.currentIndex], self._choice.currentIndex
        roles = [box.currentText for box in self._roles]
        parts = {
            name: tuple(
                item for item, role in zip(self._listed, roles, strict=True) if role == name
            )
            for name in COMPONENTS
            if name in roles
        }
        in_folder = self._keys[index] if index >= 0 else "", ()
        choice, series = self._database.chosen if kind == DATABASE else in_folder
        return ScanSource(
            kind=kind,
            folder=self._folder.text,
            choice=choice,
            series=series,
            files=parts if kind == FILES else {},
            nodes=parts if kind == SCENE else {},
            echo_times=self._echo_times.text,
            field_strength=self._field_strength.value,
            b0_direction=self.direction.text,
        )

    @property
    def name(self) -> str:
        """A few words by which nodes tell the scan from others."""
        number = f" scan {self._choice.currentIndex + 1}" * (len(self._keys) > 1)
        source = self.source()
        return source.name + number * (source.kind == FOLDER)

    @property
    def caption(self) -> str:
        """With the patient, where there may be several."""
        source = self.source()
        if source.kind == DATABASE:
            return self._database.caption
        listed = self._choice.currentText if source.kind == FOLDER else ""
        return str(listed or source.name) * source.is_given(phase_optional=True)

    @property
    def is_surveying(self) -> bool:
        return self._surveying is not None and self._surveying.task == "survey"

    def require_choice(self) -> None:
        if self._choice.visible and self._choice.currentIndex < 0:
            raise InputError(self.source().name, "it holds several scans", "Choose one in the list")

    def stop(self) -> None:
        """End a search of the database, which would outlive the panel's widgets."""
        self._database.stop()

    def show(self, source: ScanSource) -> None:
        with silenced(self._kind):
            has_database = database_access.current() is not None or source.kind == DATABASE
            self._kind.clear()
            self._kind.addItems([t for k, t in _KINDS.items() if k != DATABASE or has_database])
            self._kind.currentIndex = list(_KINDS).index(source.kind)
        self._folder.text = source.folder
        self._typing.checked = not source.is_given(phase_optional=True) or source.lacks_acquisition
        self.show_typed(source)
        self._database.chosen = (source.choice, source.series) if source.series else NO_CHOICE
        self._search_database()
        choice = "" if source.kind == DATABASE else source.choice
        if choice in self._keys:
            with silenced(self._choice):
                self._choice.currentIndex = self._keys.index(choice)
        else:
            self.offer([(choice, _("The scan chosen before"))] if choice else [], choice)
        parts = source.files if source.kind == FILES else source.nodes
        self._list({item: name for name, items in parts.items() for item in items}, guess=False)

    def show_typed(self, source: ScanSource) -> None:
        self._echo_times.text, self.direction.text = source.echo_times, source.b0_direction
        with silenced(self._field_strength):
            self._field_strength.value = source.field_strength
        self._shown = source
        if source.kind in (FOLDER, DATABASE):  # What overrides a header stays in view.
            self._typing.checked = bool(source.echo_times or source.field_strength)
        self._show_parts()

    def offer(self, scans: Sequence[Sequence[str]], choice: str) -> None:
        """List a folder's scans, each a key with its summary."""
        self._keys = [key for key, _unused in scans]
        with silenced(self._choice):
            self._choice.clear()
            self._choice.addItems([summary for _unused, summary in scans])
            self._choice.currentIndex = self._keys.index(choice) if choice in self._keys else -1
        self._show_parts()

    def survey(
        self,
        jobs: JobBar,
        import_settings: Mapping[str, Any],
        then: Callable[[bool], object],
        *,
        phase_optional: bool = False,
        on_preview: OnResult | None = None,
    ) -> None:
        """Show what is in the chosen scan, and tell `then` whether it could be read.

        `on_preview` first gets the scan's first echo as "preview", and its "origins".
        """

        def answered(result: Parcel) -> None:
            scans = result.values["scans"]
            self.offer(scans if len(scans) > 1 else [], result.values["choice"])
            self.say(result.values["found"])
            if result.values["problem"]:
                jobs.say(result.values["problem"], is_error=True)
                self._ask_for_values()
            self._shown = self.source()
            if on_preview and result.volumes:
                on_preview(result)
            then("echo_times" in result.values)

        source, self.is_unread = self.source(), False
        self.say([])
        if source.is_given(phase_optional=phase_optional) and not source.lacks_acquisition:
            request = source.parcel(import_settings, phase_optional=phase_optional)
            # Light, since leaving the folder's box starts it, and must not swallow a click on Run.
            request = Parcel({**request.values, "preview": bool(on_preview)}, request.volumes)
            self._surveying = jobs
            jobs.run("survey", request, answered, is_light=True)
        else:
            jobs.drop()
            if source.lacks_acquisition:
                self._ask_for_values()

    def _ask_for_values(self) -> None:
        self._typing.checked = True
        self._show_parts()

    def say(self, lines: Sequence[str]) -> None:
        basics.show_message(self._found, " ".join(lines))

    def list_nodes(self) -> None:
        """Follow the nodes that came and went."""
        if self.source().kind == SCENE and self._listed != scan_nodes(slicer.mrmlScene):
            before = self.source()
            roles = [box.currentText for box in self._roles]
            self._list(dict(zip(self._listed, roles, strict=True)), guess=True)
            if self.source() != before:
                self._on_scan()

    def _list(self, roles: Mapping[Any, str], *, guess: bool) -> None:
        """Fill the table with the scene's nodes, or with the files that `roles` names."""
        kind = list(_KINDS)[self._kind.currentIndex]
        if kind == SCENE:
            self._listed = scan_nodes(slicer.mrmlScene)
            names = [node.GetName() for node in self._listed]
        else:
            self._listed = sorted(roles, key=natural_order) if kind == FILES else []
            names = [image_stem(Path(path)) or Path(path).name for path in self._listed]
        self._table.setRowCount(0)
        basics.fill(self._table, (_("Holds"), _("Image")), [("", n) for n in names], most=2)
        self._roles = []
        for index, (item, name) in enumerate(zip(self._listed, names, strict=True)):
            box = named(qt.QComboBox(), f"scanRole{index}")
            box.addItems(list(_ROLES))
            is_result = kind == SCENE and provenance(item)
            role = roles.get(item) or (guessed_component(name) if guess and not is_result else None)
            box.currentIndex = _ROLES.index(role or _ROLES[0])
            box.currentIndexChanged.connect(lambda: self._on_scan())
            self._table.setCellWidget(index, 0, box)
            self._table.setColumnWidth(0, box.sizeHint.width())
            self._roles.append(box)
        self._show_parts()

    def _show_parts(self) -> None:
        kind = list(_KINDS)[self._kind.currentIndex]
        self._folder_row.visible = kind == FOLDER
        self._choice.visible = kind == FOLDER and bool(self._keys)
        self._database.widget.visible = kind == DATABASE
        self._typed.visible = self._typing.checked
        self._pick.visible = kind == FILES
        self._table.visible = self._typing.checked and (kind == SCENE or bool(self._listed))

    def _search_database(self) -> None:
        if list(_KINDS)[self._kind.currentIndex] == DATABASE:
            self._database.search()
        else:
            self._database.stop()

    def _on_kind(self) -> None:
        self._search_database()
        self._list({}, guess=True)
        self._on_scan()

    def _on_scan(self) -> None:
        """Typed values belong to the scan before, and would override this one's headers."""
        before, now = self._shown, self.source()
        is_other = now.identity != before.identity and not now.shares_images(before)
        if now.kind != before.kind or (is_other and before.is_given(phase_optional=True)):
            self._typing.checked = True
            self.show_typed(ScanSource(kind=now.kind))
        self._shown = self.source()
        self._on_change()

    def _on_choice(self) -> None:
        if self._shown.choice:
            self._on_scan()
        else:  # What was typed before a first choice is meant for it.
            self._shown = self.source()
            self._on_change()

    def _on_folder(self) -> None:
        if self._folder.text != self._shown.folder:
            self.offer([], "")
        self.is_unread = True  # Even the same folder may hold other files by now.
        self._on_scan()

    def _browse(self) -> None:
        if folder := dialogs.ask_folder(self.box, _("The scan's folder"), self._folder.text):
            self._folder.text = folder
            self._on_folder()

    def _pick_files(self) -> None:
        if paths := dialogs.ask_files(self.box, _("The scan's images"), _IMAGE_FILES):
            self._list(dict.fromkeys(paths, ""), guess=True)
            self._on_scan()
