"""Scenes of state version 1, which held a run's nodes but no record of its result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from qsmkit import Result, RunSettings
from qsmkit.measuring.regions import RegionStatistics
from qsmkit.pipeline.scan_maps import ROLES
from qsmkit.result.edits import Edits
from qsmkit.result.result import Account, ScanIdentity
from qsmkit.result.verdict import Check, Verdict
from qsmkit.steps import MAPS, ORDER, maker_of
from QSMMappingLib.scene.state import Inputs
from QSMToolkitLib.scene import nodes, tables
from QSMToolkitLib.scene.results import StoredResult
from QSMToolkitLib.scene.store import Store

_CHECKED = Check("Checks of version 0.2", 0, "as in the report of that version", True, "")


def migrate(store: Store, last: Mapping[str, Any], inputs: Inputs) -> StoredResult | None:
    """Write a record for the run's nodes, from the scene's state and their own provenance."""
    found = {n: node for n, role in ROLES.items() if (node := store.reference(f"Output {role}"))}
    if not {"chi", "mask"} <= found.keys():
        return None
    maps = {name: nodes.reversed_axes(nodes.volume_from_node(n)) for name, n in found.items()}
    maps |= {n: maps[n].with_data(maps[n].data > 0) for n in ("mask", "brainmask") if n in maps}
    made = {maker_of(MAPS[name]): nodes.provenance(node) for name, node in found.items()}
    is_own_mask = made.get("mask", {}).get("method") == "supplied"
    reference = made["inversion"]["reference"]
    steps = inputs.settings.to_dict() | {"reference": {"method": reference["statistic"]}}
    for step, record in made.items():
        if "parameters" in record:
            steps[step] = {name: record[name] for name in ("method", "parameters")}
    facts = {"inversion": made["inversion"]["figures"], "reference": reference}
    table = store.reference("Output statistics")
    names = [field.name for field in fields(RegionStatistics)]
    rows: list[Any] = [] if table is None else tables.table_rows(table)
    result = Result(
        scan=ScanIdentity(
            fingerprint="",
            description=tuple(last["found"]),
            echo_times=tuple(last["echo_times"]),
            field_strength=last["field_strength"],
        ),
        settings=RunSettings.from_dict(steps),
        edits=Edits(
            mask=maps.get("brainmask") if is_own_mask else None,
            reference_region=None if reference["is_whole_brain"] else inputs.reference_region(),
        ),
        maps=maps,
        tables={
            "regions": tuple(RegionStatistics(**dict(zip(names, r, strict=False))) for r in rows)
        },
        accounts={
            step.name: Account(facts=facts.get(step.name, {}))
            for step in ORDER
            if step.name in (*made, "reference", "sources", "regions")
        },
        verdict=Verdict((_CHECKED,), tuple(last["warnings"])),
    )
    stored = StoredResult.create(store.scene, scan=last["scan"], name="QSM", folder=last["folder"])
    for name, node in found.items():
        stored.link(f"Map {name}", node)
    stored.link("Table regions", table)
    stored.link("Report", store.reference("Output report"))
    stored.describe(result, is_saved=True, has_report=True)
    return stored
