"""The requests that denoise a scan, and their results as sequences and volumes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from MPPCADenoiseLib.scene.state import STATE_VERSION, Inputs
from qsmkit import InputError, Volume
from qsmkit.core.space.orientation import turned_like
from qsmkit.core.space.volume import Array
from qsmkit.denoise.denoising import denoising_methods
from qsmkit.engine.windows import symmetric_limit
from qsmkit.relaxometry.denoised import MAPS
from qsmkit.worker.denoising import TISSUE_SNR
from qsmkit.worker.exchange import Parcel
from qsmkit.worker.scans import UNKNOWN_TESLA
from QSMToolkitLib.database import adding, hierarchy
from QSMToolkitLib.scene import display, nodes, segments, sequences
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.scans import DATABASE, SCENE, ScanSource
from QSMToolkitLib.scene.store import Store
from QSMToolkitLib.scene.views import SliceViews
from QSMToolkitLib.scene.windows import SharedWindow

ROWS = {"before": "Before", "after": "After", "residual": "Removed"}
_SERIES = {
    "before": "Original magnitude",
    "after": "Denoised magnitude",
    "residual": "Residual",
    "phase_before": "Original phase",
    "phase_after": "Denoised phase",
}
_BROWSER = "Echo browser"
_SAVED_SERIES = {"magnitude": "after", "phase": "phase_after", "residual": "residual"}


class DenoiseLogic:
    """`last` describes the last full result: the worker's values, its `signature` and `folder`."""

    def __init__(self, scene: Any, application_logic: Any) -> None:
        self.store = Store(scene, "MPPCADenoise", STATE_VERSION)
        self.views = SliceViews(scene, application_logic)
        self.window = SharedWindow()
        self.inputs, self.last = Inputs(), dict[str, Any]()
        self._previewed = ""

    def reload(self) -> None:
        self.inputs, self.last, self._previewed = Inputs(), {}, ""
        self.window.link([])
        stored = self.store.read()
        try:
            self.inputs = Inputs.load(stored.get("inputs", {}), self.store)
            self.last = dict(stored.get("last", {}))
        except (TypeError, KeyError, ValueError, AttributeError) as error:
            raise self.store.damaged() from error

    def set_inputs(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.store.write({"inputs": inputs.save(self.store), "last": self.last})

    def series(self, role: str) -> Node | None:
        return self.store.reference(f"Series {role}")

    def output(self, role: str) -> Node | None:
        return self.store.reference(f"Output {role}")

    @property
    def has_result(self) -> bool:
        return None not in (self.store.reference(_BROWSER), *map(self.series, ROWS))

    @property
    def is_current(self) -> bool:
        return self.has_result and self.last.get("signature") == self.inputs.signature

    @property
    def is_previewing(self) -> bool:
        shown = self.views.shown()
        return shown is not None and shown is self.store.reference("Preview before")

    @property
    def shown_role(self) -> str | None:
        """Which of the last result's volumes the main views show."""
        shown = self.views.shown()
        roles = (role for role in (*ROWS, *MAPS) if self.output(role) is shown)
        return None if shown is None else next(roles, None)

    @property
    def source(self) -> ScanSource:
        """The scan as the worker takes it. One from the scene has no header to give its B0."""
        source = self.inputs.source
        is_unknown = source.kind == SCENE and not source.field_strength
        return replace(source, field_strength=UNKNOWN_TESLA) if is_unknown else source

    def request(self, *, send_scan: bool = True, **values: Any) -> Parcel:
        inputs = self.inputs
        if self.source.is_given(phase_optional=True) and self.source.lacks_acquisition:
            cause = "volumes in the scene do not record their echo times"
            raise InputError("Scan", cause, "Type them")
        scan = self.source.parcel(inputs.settings["import"].settings.to_dict(), phase_optional=True)
        volumes = dict(scan.volumes) if send_scan else {}
        if scan.volumes:
            listed = inputs.source.nodes.items()
            values["scan_stamp"] = [[part, *map(sequences.stamp, held)] for part, held in listed]
        if inputs.noise_map is not None:
            volumes["noise"] = segments.placed_volume(inputs.noise_map, inputs.source.frame)
        choice = inputs.settings["denoise"].to_dict()
        return Parcel({**scan.values, **choice, "noise": inputs.noise, **values}, volumes)

    def preview_request(self, echo: int, *, send_scan: bool = True) -> Parcel:
        """Through the views' slices, or through the centre of a scan that they do not show yet."""
        node, crossing = self.store.reference("Preview before"), self.views.crossing()
        position = None
        if (
            node is not None
            and crossing is not None
            and self._previewed == self.inputs.source.identity
        ):
            position = nodes.from_world(node, crossing).tolist()
        return self.request(send_scan=send_scan, echo=echo, position=position)

    def take_preview(self, result: Parcel) -> None:
        shown = []
        for role, title in ROWS.items():
            node = self.store.output_node(
                f"Preview {role}", nodes.SCALAR_VOLUME, title, "Denoising preview"
            )
            node.SetName(f"{title}: {self.inputs.source.name} (preview)")
            nodes.fill_node(
                node, nodes.reversed_axes(result.volumes[role]), frame=self.inputs.source.frame
            )
            nodes.record_provenance(node, "preview")
            shown.append(node)
        is_new = self._previewed != self.inputs.source.identity
        self._previewed = self.inputs.source.identity
        if is_new or [self.views.shown(row) for row in range(self.views.rows)] != shown:
            self._compare(shown, result.volumes["before"].data, result.volumes["residual"].data)
        if is_new:
            self.views.fit()
            self.views.jump_to(nodes.to_world(shown[0], result.values["centre"]))

    def take_result(self, result: Parcel, echo: int) -> None:
        """Update this scan's nodes. Those of an earlier scan stay in the scene as they are."""
        values, identity = result.values, self.inputs.source.identity
        is_new = identity != self.last.get("scan") or not self.has_result
        folder = (
            hierarchy.name_unused_anywhere(
                self.store.scene, f"Denoised {self.inputs.source.name}".strip()
            )
            if is_new
            else self.last["folder"]
        )
        has_noise = bool(self.inputs.noise or self.inputs.noise_map)
        self.last = {
            **values,
            "scan": identity,
            "name": self.inputs.source.name,
            "signature": self.inputs.signature,
            "folder": folder,
            "has_noise": has_noise,
        }
        self.set_inputs(self.inputs)
        roles = [
            _BROWSER,
            *(f"Series {r}" for r in _SERIES),
            *(f"Output {r}" for r in (*ROWS, *MAPS)),
        ]
        for role in roles:
            if is_new or self.store.reference(role) is self.inputs.noise_map:
                self.store.set_reference(role, None)
        for role in _SERIES:
            if role in result.volumes:
                self._take_series(role, result.volumes[role])
            else:
                self.store.set_reference(f"Series {role}", None)
        tissue = result.volumes["snr"].data > TISSUE_SNR
        for role in MAPS:
            self._take_map(role, result.volumes[role], tissue)
        self.show_echoes(echo)
        if self.inputs.source.kind == DATABASE:
            with suppress(InputError):  # The scan may have left the database during the run.
                subject = adding.subject_of(self.inputs.source.series)
                hierarchy.move_folder_to_study(self.store.scene, folder, subject)
        if self._previewed != identity:
            self.views.fit()

    def saving_request(self, folder: str) -> Parcel:
        """The result as the scene holds it now."""
        volumes = {}
        for name, role in _SAVED_SERIES.items():
            if (series := self.series(role)) is not None:
                frames = sequences.frames(series)
                volumes[name] = frames[0].with_data(np.stack([one.data for one in frames], axis=3))
        for role, declared in MAPS.items():
            if (node := self.output(role)) is not None:
                # Loading a scene may have flipped the volumes and not the sequences.
                volume = turned_like(nodes.volume_from_node(node), volumes["magnitude"].grid)
                volumes[role] = (
                    volume.with_data(volume.data / 1000) if declared.unit == "s" else volume
                )
        return Parcel({**self.last, "out": folder}, volumes)

    @property
    def echo(self) -> int:
        browser = self.store.reference(_BROWSER)
        return 0 if browser is None else max(int(browser.GetSelectedItemNumber()), 0)

    def show_echoes(self, echo: int) -> None:
        """Before, after and what was removed, in three rows."""
        browser, shown = self.store.reference(_BROWSER), []
        for role, title in ROWS.items():
            shown.append(
                self.store.output_node(
                    f"Output {role}", nodes.SCALAR_VOLUME, title, self.last["folder"]
                )
            )
            if "name" in self.last:  # Before it is shown, since linked views follow a renaming.
                shown[-1].SetName(self._name(title))
            sequences.browse(browser, self.series(role), shown[-1])
        sequences.select(browser, min(echo, len(self.last["echo_times"]) - 1))
        frame = self.inputs.source.frame
        for node in shown:
            node.SetAndObserveTransformNodeID(frame and frame.GetTransformNodeID())
        if [self.views.shown(row) for row in range(self.views.rows)] != shown:
            self._compare(
                shown,
                *(sequences.frames(self.series(role))[0].data for role in ("before", "residual")),
            )

    def show_map(self, role: str) -> None:
        self.views.stop_comparing()
        self.views.show(self.output(role))

    def _compare(self, shown: list[Node], before: Array, residual: Array) -> None:
        self.window.link(shown[:2])
        display.fit_window(shown[0], before)
        limit = symmetric_limit(residual[residual != 0]) if residual.any() else 1.0
        display.set_window(shown[2], -limit, limit)
        for node in shown:  # Interpolation would smooth the noise that is being judged.
            node.GetDisplayNode().SetInterpolate(False)
        self.views.outline(None)
        self.views.compare(*shown)

    def _take_series(self, role: str, echoes: Volume) -> None:
        self.store.output_node(_BROWSER, sequences.BROWSER, _BROWSER, self.last["folder"])
        series = self.store.output_node(
            f"Series {role}", sequences.SEQUENCE, _SERIES[role], self.last["folder"]
        )
        series.SetName(self._name(_SERIES[role]))
        volumes = [echoes.with_data(image) for image in np.moveaxis(echoes.data, 3, 0)]
        times = [1000 * time for time in self.last["echo_times"]]
        sequences.fill_sequence(series, volumes, times, "echo time", "ms")
        record = (
            {"method": "original"}
            if role.endswith("before")
            else self._method() | {"denoised": True}
        )
        for node in (series, *map(series.GetNthDataNode, range(len(volumes)))):
            nodes.record_provenance(node, **record)

    def _take_map(self, role: str, volume: Volume, tissue: Array) -> None:
        title, unit = MAPS[role]
        if unit == "s":  # Radiologists read times in ms.
            volume, unit = volume.with_data(1000 * volume.data), "ms"
        node = self.store.output_node(
            f"Output {role}", nodes.SCALAR_VOLUME, title, self.last["folder"]
        )
        node.SetName(self._name(title))
        nodes.fill_node(node, nodes.reversed_axes(volume), frame=self.inputs.source.frame)
        nodes.record_provenance(node, **self._method())
        median, high = np.percentile(volume.data[tissue] if tissue.any() else volume.data, (50, 90))
        # Scalp and skull decay so fast that they would leave the brain black.
        top = 3 * median if role == "r2star" else 1.5 * high
        display.set_window(node, 0.0, 1.0 if role == "r_squared" else float(top) or 1.0)
        if unit:
            display.set_unit(node, unit)

    def _name(self, title: str) -> str:
        return f"{title}: {self.last['name']}, {denoising_methods()[self.last['method']].label}"

    def _method(self) -> dict[str, Any]:
        return {name: self.last[name] for name in ("method", "parameters")}
