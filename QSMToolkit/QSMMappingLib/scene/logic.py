"""The chosen scan, its one current result, and the requests that make or use that result."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from qsmkit import InputError, Result, RunSettings
from qsmkit.io.inline import from_entry
from qsmkit.pipeline.run import revised
from qsmkit.result.edits import Edits
from qsmkit.result.packing import packed_edits
from qsmkit.worker.exchange import Parcel
from qsmkit.worker.results import result_in, result_parcel
from QSMMappingLib.scene import released
from QSMMappingLib.scene.nuclei import corrected_labels
from QSMMappingLib.scene.state import STATE_VERSION, Inputs
from QSMToolkitLib.database import adding, hierarchy
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.results import TEXT, StoredResult
from QSMToolkitLib.scene.scans import DATABASE, ScanSource
from QSMToolkitLib.scene.store import Store
from QSMToolkitLib.scene.views import SliceViews

_RESULT = "Result"


class MappingLogic:
    """`inputs` mirror the scene's parameter node; `reload` reads it again.

    `result` is always that of the chosen scan. Those of other scans stay in the scene, and each
    becomes the result again when its scan is chosen.
    """

    def __init__(self, scene: Any, application_logic: Any) -> None:
        self.store = Store(scene, "QSMToolkit", STATE_VERSION)
        self.views = SliceViews(scene, application_logic)
        self.inputs = Inputs()

    def reload(self) -> None:
        self.inputs = Inputs()
        stored = self.store.read()
        try:
            self.inputs = Inputs.load(stored.get("inputs", {}), self.store)
            if "last" in stored:
                earlier = released.migrate(self.store, stored["last"], self.inputs)
                is_chosen = stored["last"].get("scan") == self.inputs.source.identity
                self._set_result(earlier if is_chosen else None)
                self.set_inputs(self.inputs)
        except (TypeError, KeyError, ValueError, AttributeError) as error:
            raise self.store.damaged() from error

    def set_inputs(self, inputs: Inputs) -> None:
        if inputs.source.identity != self.inputs.source.identity:
            if (left := self.result) is not None:
                left.note(inputs=self.inputs.save(_RecordStore(left)))
            self._set_result(self._result_of(inputs.source))
        self.inputs = inputs
        self.store.write({"inputs": inputs.save(self.store)})

    def recalled(self, inputs: Inputs) -> Inputs:
        """A scan that has a result comes back with the choices that it was left with."""
        result = self._result_of(inputs.source)
        if result is None or "inputs" not in result.details:
            return inputs
        left = Inputs.load(result.details["inputs"], _RecordStore(result))
        typed = {
            n: getattr(left.source, n) for n in ("echo_times", "field_strength", "b0_direction")
        }
        return replace(left, source=replace(inputs.source, **typed))

    @property
    def is_outdated(self) -> bool:
        """Whether Create map would give another result."""
        if (result := self.result) is None:
            return False
        made = result.summary.settings, result.details.get("recipe", self.inputs.recipe)
        return made != (self._settings(self.inputs.settings), self.inputs.recipe)

    @property
    def result(self) -> StoredResult | None:
        record = self.store.reference(_RESULT)
        stored = record and record.GetText() and StoredResult(record)
        return stored if stored and stored.node("chi") is not None else None

    def output(self, name: str) -> Node | None:
        return (result := self.result) and result.node(name)

    def expect_scan(self, origins: list[str]) -> None:
        """The same folder may hold another scan than when its result was made."""
        known = (result := self.result) and result.summary.scan.origins
        if known and not set(known) & set(origins):
            self._set_result(None)

    def run_request(self, **changes: Any) -> Parcel:
        """Chosen spots and corrections last from one result of a scan to the next."""
        inputs, result = self.inputs, self.result
        scan = inputs.source.parcel(inputs.settings["import"].settings.to_dict())
        edits = inputs.edits(self.output("chi"))
        if result is not None:
            kept = {name: getattr(result.summary.edits, name) for name in ("excluded", "dismissed")}
            edits = replace(edits, **kept | changes, nuclei=corrected_labels(result))
        return Parcel({**scan.values, **self._wishes(inputs.settings, edits)}, scan.volumes)

    def adoption_request(self, trial: Node) -> Parcel:
        record, result = nodes.provenance(trial), self.whole()
        settings = result.settings.choose("inversion", record["method"], **record["parameters"])
        spots = record.get("excluded")
        excluded = from_entry(spots, "The spots") if spots else result.edits.excluded
        return result_parcel(
            result, **self._wishes(settings, replace(result.edits, excluded=excluded))
        )

    def automatic_spots_request(self) -> Parcel:
        result = self.whole()
        edits = replace(result.edits, excluded=None)
        return result_parcel(result, **self._wishes(result.settings, edits))

    def whole(self) -> Result:
        if (stored := self.result) is None:
            raise InputError("The scan", "it has no map yet", "Press Create map")
        result = stored.whole()
        if origin := stored.details.get("origin"):
            with suppress(InputError):  # The scan may have left the database.
                source = Path(adding.source_of(origin))
                return replace(result, scan=replace(result.scan, dicom_source=source))
        return result

    def take(self, parcel: Parcel, name: str) -> StoredResult:
        """Make this the chosen scan's result. `name` is the scan's, for the nodes."""
        result, source, scene = result_in(parcel), self.inputs.source, self.store.scene
        if result.scan.origins:
            self.expect_scan(list(result.scan.origins))
        details: dict[str, Any] = {"is_saved": False, "has_report": False}
        if "computed" in parcel.values:  # It was made from the scan, and not from a result.
            details["recipe"] = self.inputs.recipe
        if (stored := self.result) is None:
            folder = hierarchy.name_unused_anywhere(scene, f"QSM of {name}")
            stored = StoredResult.create(scene, scan=source.identity, name=name, folder=folder)
        for chosen in (self.inputs.mask, self.inputs.regions, self.inputs.reference):
            if taken := stored.name_of(chosen):  # The user has made it an input.
                stored.link(f"Map {taken}", None)
        if source.kind == DATABASE and result.scan.dicom_source:
            stored.note(origin=adding.origin_of(source.series, result.scan.dicom_source))
            result = replace(result, scan=replace(result.scan, dicom_source=None))
        stored.take(result, source.frame, **details)
        self._set_result(stored)
        if source.kind == DATABASE:
            with suppress(InputError):  # The scan may have left the database during the run.
                subject = adding.subject_of(source.series)
                hierarchy.move_folder_to_study(scene, stored.details["folder"], subject)
        return stored

    def amend(self, **edits: Any) -> None:
        """Change edits that need no reconstruction, such as the regions to measure."""
        stored, result = self.result, self.whole()
        assert stored is not None
        amended = revised(result, result.settings, replace(result.edits, **edits))
        before, after = (json.dumps(packed_edits(one.edits)) for one in (result, amended))
        if before != after:
            amended = replace(amended, scan=stored.summary.scan)
            stored.take(amended, self.output("chi"), is_saved=False, has_report=False)

    def measure(self) -> None:
        """Take the user's regions and corrected nuclei as they are now."""
        chi, result = self.output("chi"), self.result
        self.amend(regions=self.inputs.layers(chi, chi), nuclei=result and corrected_labels(result))

    def add_to_database(self) -> list[str]:
        """Add the result's maps to their scan's study, and return what to tell the user."""
        if not (self.result and (origin := self.result.details.get("origin"))):
            cause = "there is no map of a scan that is chosen from the DICOM database"
            raise InputError("The results", cause, "Choose one, and press Create map")
        return adding.add_maps(self.whole(), origin)

    def report(self) -> str:
        """Empty until the result's report has been drawn."""
        stored = self.result
        node = stored and stored.details["has_report"] and stored.record.GetNodeReference("Report")
        return str(node.GetText()) if node else ""

    def keep_report(self, page: str) -> None:
        assert self.result is not None
        self.result.own_node("Report", TEXT, "Report").SetText(page)
        self.result.note(has_report=True)

    def _set_result(self, result: StoredResult | None) -> None:
        self.store.set_reference(_RESULT, result and result.record)

    def _result_of(self, source: ScanSource) -> StoredResult | None:
        results = StoredResult.all_in(self.store.scene)[::-1]
        return next((one for one in results if one.details["scan"] == source.identity), None)

    def _settings(self, settings: RunSettings) -> RunSettings:
        """The reference region is chosen by its name, not by its label."""
        return settings.choose("reference", label=0)

    def _wishes(self, settings: RunSettings, edits: Edits) -> dict[str, Any]:
        return {"steps": self._settings(settings).to_dict(), "edits": packed_edits(edits)}


class _RecordStore(Store):
    """Keeps a scan's node references with its result, while another scan is chosen."""

    def __init__(self, result: StoredResult) -> None:
        self._record = result.record

    def _existing(self) -> Node:
        return self._record

    _node = _existing
