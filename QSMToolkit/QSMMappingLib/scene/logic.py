"""The requests that map a scan, and their results as nodes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, astuple, fields
from typing import Any

from qsmkit import InputError, Volume
from qsmkit.measuring.regions import Regions, RegionStatistics, measure_regions
from qsmkit.pipeline.maps import OUTPUTS, Output
from qsmkit.report.tables import REGION_COLUMNS
from qsmkit.report.windows import window_for
from qsmkit.worker.exchange import Parcel
from QSMMappingLib.scene.state import STATE_VERSION, Inputs, LastRun
from QSMToolkitLib.database import adding, hierarchy
from QSMToolkitLib.scene import display, nodes, segments, tables
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.scans import DATABASE
from QSMToolkitLib.scene.store import Store
from QSMToolkitLib.scene.views import SliceViews

_MASK_COLOURS = {"brain_mask": (1.0, 0.82, 0.0), "mask": (0.16, 0.86, 0.35)}
_MASKED_ROLES = ("chi", "local_field", "total_field")
_REPORT, _STATISTICS = "report", "statistics"


class MappingLogic:
    """`inputs` and `last` mirror the scene's parameter node; `reload` reads it again."""

    def __init__(self, scene: Any, application_logic: Any) -> None:
        self.store = Store(scene, "QSMToolkit", STATE_VERSION)
        self.views = SliceViews(scene, application_logic)
        self.inputs, self.last = Inputs(), LastRun()

    def reload(self) -> None:
        self.inputs, self.last = Inputs(), LastRun()
        stored = self.store.read()
        try:
            self.inputs = Inputs.load(stored.get("inputs", {}), self.store)
            self.last = LastRun.from_dict(stored.get("last", {}))
        except (TypeError, KeyError, ValueError, AttributeError) as error:
            raise self.store.damaged() from error

    def set_inputs(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.store.write({"inputs": inputs.save(self.store), "last": asdict(self.last)})

    def output(self, role: str) -> Node | None:
        return self.store.reference(f"Output {role}")

    def scan_request(self) -> Parcel:
        return self.inputs.source.parcel(self.inputs.settings["import"].settings.to_dict())

    def run_request(self, **values: Any) -> Parcel:
        inputs, scan = self.inputs, self.scan_request()
        volumes, frame = dict(scan.volumes), inputs.source.frame
        if inputs.mask is not None:
            volumes["mask"] = segments.placed_volume(inputs.mask, frame)
        if inputs.reference is not None:
            volumes["reference_region"] = self._reference_region()
        regions = self.regions_parcel(frame)
        steps = inputs.settings.choose("reference", label=0).to_dict()
        return Parcel(
            {**scan.values, **regions.values, "steps": steps, **values},
            {**volumes, **regions.volumes},
        )

    def regions_parcel(self, frame: Node | None) -> Parcel:
        layers = self._layers(frame)
        volumes = {f"regions-{number}": layer.labels for number, layer in enumerate(layers)}
        return Parcel({"regions": [list(layer.listed().items()) for layer in layers]}, volumes)

    def take_maps(self, result: Parcel) -> None:
        """Update this scan's nodes. Those of an earlier scan stay in the scene as they are."""
        values, scene = result.values, self.store.scene
        is_new = self.inputs.source.identity != self.last.scan or self.output("chi") is None
        folder = hierarchy.name_unused_anywhere(scene, "QSM results")
        self.last = LastRun(
            scan=self.inputs.source.identity,
            folder=folder if is_new else self.last.folder,
            found=tuple(values["found"]),
            verdict=values["verdict"],
            warnings=tuple(values["warnings"]),
            echo_times=tuple(values["echo_times"]),
            field_strength=values["field_strength"],
        )
        self.set_inputs(self.inputs)
        chosen = (self.inputs.mask, self.inputs.regions, self.inputs.reference)
        for role in (*(output.role for output in OUTPUTS), _REPORT, _STATISTICS):
            if is_new or self.output(role) in chosen:  # A result that the user took as input.
                self.store.set_reference(f"Output {role}", None)
        for output in OUTPUTS:
            if output.role in result.volumes:
                self._take(output, result)
            elif (unmade := self.output(output.role)) is not None:
                nodes.remove_volume_node(unmade)
        self._node(_REPORT, "vtkMRMLTextNode", "QSM report").SetText(values["report"])
        self.measure()
        if (source := self.inputs.source).kind == DATABASE:
            adding.record_origin(self._addable(), source.series, values["dicom_source"])
            with suppress(InputError):  # The scan may have left the database during the run.
                subject = adding.subject_of(source.series)
                hierarchy.move_folder_to_study(scene, self.last.folder, subject)
        self.show("chi")
        if is_new:
            self.views.fit()

    @property
    def can_add_to_database(self) -> bool:
        """Only while the map's scan is the chosen one, whose patient the panel names."""
        is_chosen = self.inputs.source.identity == self.last.scan
        return is_chosen and adding.has_origin(self.output("chi"))

    def add_to_database(self) -> list[str]:
        """Add the last run's maps to their scan's study, and return what to tell the user."""
        if not self.can_add_to_database:
            cause = "there is no map of a scan that is chosen from the DICOM database"
            raise InputError("The results", cause, "Choose one, and press Run")
        return adding.add_maps(self._addable())

    def _addable(self) -> dict[str, Node]:
        return {role: node for role in adding.ROLES if (node := self.output(role)) is not None}

    def show(self, role: str) -> None:
        """Show a result in the views; a mask as an outline over the magnitude."""
        node, is_mask = self.output(role), role in _MASK_COLOURS
        self.views.stop_comparing()
        self.views.show(self.output("magnitude") if is_mask else node)
        self.views.outline(node if is_mask else None)

    def report(self) -> str:
        node = self.output(_REPORT)
        return "" if node is None else str(node.GetText())

    def measure(self) -> None:
        """Fill the table of region statistics from the nodes as they are now."""
        chi, mask, r2star = (self.output(role) for role in ("chi", "mask", "r2star"))
        if chi is None or mask is None:
            raise InputError("Regions", "there is no map to measure", "Press Run")
        maps = nodes.volume_from_node(chi), nodes.volume_from_node(mask)
        if not maps[0].grid.matches(maps[1].grid):
            raise InputError(mask.GetName(), "it is no longer on the map's grid", "Press Run")
        rows = measure_regions(*maps, self._layers(chi), r2star and nodes.volume_from_node(r2star))
        table = self._node(_STATISTICS, "vtkMRMLTableNode", "QSM regions")
        tables.fill_table(table, REGION_COLUMNS, [astuple(row) for row in rows])
        nodes.record_provenance(table, "region statistics")

    def statistics(self) -> list[RegionStatistics]:
        table, names = self.output(_STATISTICS), [field.name for field in fields(RegionStatistics)]
        rows: list[list[Any]] = [] if table is None else tables.table_rows(table)
        whole = (row for row in rows if len(row) == len(names) and None not in row[:4])
        return [RegionStatistics(**dict(zip(names, row, strict=True))) for row in whole]

    def region_names(self, node: Node) -> list[str]:
        layers = segments.regions_from_node(node, self.inputs.source.frame)
        return [name for layer in layers for name in layer.listed().values()]

    def _layers(self, frame: Node | None) -> list[Regions]:
        chosen = self.inputs.regions
        return [] if chosen is None else segments.regions_from_node(chosen, frame)

    def _reference_region(self) -> Volume:
        node, wanted = self.inputs.reference, self.inputs.reference_name
        if not wanted:
            return segments.placed_volume(node, self.inputs.source.frame)
        for layer in segments.regions_from_node(node, self.inputs.source.frame):
            for label, name in layer.listed().items():
                if name == wanted:
                    return layer.labels.with_data(layer.on_grid(layer.labels.grid) == label)
        raise InputError(wanted, "this reference region is gone or empty", "Choose another")

    def _take(self, output: Output, result: Parcel) -> None:
        volume, colour = result.volumes[output.role], _MASK_COLOURS.get(output.role)
        node = self._node(
            output.role, nodes.LABEL_MAP if colour else nodes.SCALAR_VOLUME, output.title
        )
        is_new = node.GetImageData() is None
        nodes.fill_node(node, nodes.reversed_axes(volume), frame=self.inputs.source.frame)
        if colour:
            display.colour_labels(node, [(output.title, colour)])
        elif is_new:  # Later runs keep the window that the user has set.
            inside = volume.data[result.volumes["mask"].data]
            display.set_window(node, *window_for(output.role, inside))
            if output.unit:
                display.set_unit(node, output.unit)
        if output.role in _MASKED_ROLES:
            display.mark_as_masked(node)
        choice = self.inputs.settings[output.step].to_dict()
        if output.step == "mask" and self.inputs.mask is not None:
            choice = {"method": "supplied"}
        extras = {name: result.values[name] for name in ("figures", "reference")}
        nodes.record_provenance(node, **choice, **(extras if output.role == "chi" else {}))

    def _node(self, role: str, class_name: str, name: str) -> Node:
        return self.store.output_node(f"Output {role}", class_name, name, self.last.folder)
