"""From a scan to its maps, repeating only the steps whose input or settings have changed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from qsmkit.background.problem import TissueField
from qsmkit.core.base.memo import Memo
from qsmkit.core.base.notices import Note, notes_among, warnings_among
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.mri.localfield import LocalField, mask_on_grid, prepare_field
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.core.space.orientation import turned_like, upright
from qsmkit.core.space.placement import placed
from qsmkit.core.space.size import magnified, object_size, with_magnified_choices
from qsmkit.core.space.volume import Volume
from qsmkit.denoise.checks import LEAST_ECHOES
from qsmkit.denoise.denoising import denoise_scan
from qsmkit.dipolelets.finding import find_sources
from qsmkit.fieldmap.coils import combine_coils
from qsmkit.fieldmap.gaps import noise_with_rim, without_gaps
from qsmkit.fieldmap.result import TotalField
from qsmkit.inversion.reconstruction import Reconstruction, invert
from qsmkit.inversion.reference import ReferenceSettings, region_on_grid
from qsmkit.masking.brightness import head_size
from qsmkit.masking.result import BrainMask, brain_mask
from qsmkit.pipeline.maps import ScanMaps
from qsmkit.pipeline.settings import Choice, RunSettings
from qsmkit.pipeline.steps import OFF

# Where each step ends on the progress bar.
_SHARES = {
    "denoise": (0.0, 0.07),
    "coils": (0.07, 0.1),
    "mask": (0.1, 0.15),
    "field": (0.15, 0.3),
    "refinement": (0.3, 0.33),
    "background": (0.33, 0.5),
    "inversion": (0.5, 0.97),
}


def process_scan(
    scan: Scan,
    settings: RunSettings | None = None,
    *,
    mask: Volume | None = None,
    reference_region: Volume | None = None,
    progress: Progress = silent,
) -> ScanMaps:
    """Susceptibility and R2* from raw echoes, by the steps of the 2024 ISMRM consensus.

    `mask` takes the place of brain extraction, and is still refined unless that step is off.
    χ is zero on average in `reference_region`, or else in the whole brain. Both may be on any grid.
    """
    return Pipeline(scan).run(settings or RunSettings(), mask, reference_region, progress)


class Pipeline:
    """Keeps each step's last result. `computed` names the steps that the last of its `runs` did.

    The steps see the scan upright, so that the order in which it was stored cannot matter.
    """

    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        self.computed: list[str] = []
        self.runs = 0
        self._kept = Memo()
        self._versions = Counter[str]()

    def run(
        self,
        settings: RunSettings,
        mask: Volume | None = None,
        reference_region: Volume | None = None,
        progress: Progress = silent,
    ) -> ScanMaps:
        self.computed = []
        grid = upright(self.scan.phase).grid
        region = reference_region and turned_like(reference_region, grid)
        if region is not None:  # Refused now rather than after the work.
            everywhere = Volume(np.ones(grid.shape, np.bool_), grid.affine)
            label = ReferenceSettings(**settings["reference"].settings.to_dict()).label
            region_on_grid(region, label, everywhere, [])

        scan, is_denoised, brain, total, refined, local, field = self._to_field(
            settings, mask, progress
        )
        inversion = partial(_invert, field, settings, portion(progress, *_SHARES["inversion"]))
        inverted = self._step("inversion", "background", settings["inversion"], inversion)
        # A method that ignores no errors still has them listed.
        sources = inverted.sources or self._step(
            "sources", "background", None, lambda: find_sources(field).sources
        )
        zero = settings["reference"]
        referenced = zero.method.run(inverted.chi, local.mask, region, zero.settings)
        progress(0.97, "Fitting R2*")
        fit = settings["r2star"]
        r2star = self._step("r2star", "mask", fit, lambda: fit.method.run(scan, brain.mask))
        progress(1.0, "Fitting R2*")

        results = (scan, brain, total, refined, local, inverted, referenced)
        notices = list(dict.fromkeys(notice for result in results for notice in result.notices))
        if len(scan.echo_times) == 1:
            notices.append(Note("There is no R2* map, since that takes two or more echoes."))
        if (size := self._brain_size(brain)) < 1:
            notices.append(
                Note(
                    f"The object is small, so default lengths were multiplied by {size:.2g}. "
                    "Lengths that you changed were used as you gave them."
                )
            )
        self.runs += 1
        return ScanMaps(
            chi=self._as_stored(referenced.chi),
            mask=self._as_stored(local.mask),
            local_field=self._as_stored(local.field),
            total_field=self._as_stored(total.field),
            noise=self._as_stored(field.noise),
            quality=self._as_stored(total.quality),
            brain_mask=self._as_stored(brain.mask),
            r2star=r2star and self._as_stored(r2star),
            magnitude=self._as_stored(field.magnitude),
            phase=self._as_stored(scan.phase.with_data(scan.phase.data[..., -1])),
            sources=sources,
            ignores_errors=bool(inverted.sources),
            reference=referenced.reference,
            figures=inverted.figures,
            echo_times=scan.echo_times,
            field_strength=scan.field_strength,
            coils=(*self.scan.phase.data.shape, 1)[4],
            is_denoised=is_denoised,
            has_own_mask=mask is not None,
            settings=settings,
            object_size=size,
            acquisition=self.scan.acquisition,
            notes=tuple(map(str, notes_among(notices))),
            warnings=tuple(warnings_among(notices)),
        )

    def local_field(
        self, settings: RunSettings, mask: Volume | None, progress: Progress
    ) -> tuple[LocalField, Volume | None]:
        """The local field with every step's notices, and R2*, without an inversion."""
        share = portion(progress, 0, 1 / _SHARES["background"][1])
        scan, _, brain, *later, field = self._to_field(settings, mask, share)
        notices = (notice for result in (scan, brain, *later) for notice in result.notices)
        r2star = settings["r2star"].method.run(scan, brain.mask)
        stored = LocalField(
            field=self._as_stored(field.field),
            mask=self._as_stored(field.mask),
            magnitude=self._as_stored(field.magnitude),
            notices=tuple(dict.fromkeys(notices)),
        )
        return stored, r2star and self._as_stored(r2star)

    def _to_field(
        self, settings: RunSettings, mask: Volume | None, progress: Progress
    ) -> tuple[Any, ...]:
        """The results of the steps before the inversion, in order."""

        def do(step: str, after: str, size: float, *inputs: object) -> Any:
            choice, share = settings[step], portion(progress, *_SHARES[step])
            return self._step(step, after, choice, partial(_at_size, size, choice, inputs, share))

        own = mask and _own_mask(mask, self.scan.phase)
        combination = partial(_combined, self.scan, self._head_size, settings["denoise"], progress)
        scan, is_denoised = self._step("denoise", "", settings["denoise"], combination)
        if mask is None:
            brain = do("mask", "denoise", self._head_size, scan)
        else:
            brain = self._step("mask", "denoise", fingerprint(mask), lambda: own)
        size = self._brain_size(brain)
        total = do("field", "mask", size, scan, brain.mask)
        refined = do("refinement", "field", size, brain.mask, total.quality)
        bridging = partial(without_gaps, total, scan.magnitude, refined.mask.data)
        usable = self._step("gaps", "refinement", None, bridging)
        local = do("background", "gaps", size, usable.field, refined.mask, usable.noise)
        field = self._step("prepared", "background", None, lambda: _prepared(scan, usable, local))
        return scan, is_denoised, brain, total, refined, local, field

    @cached_property
    def _head_size(self) -> float:
        return head_size(self.scan.magnitude)

    def _brain_size(self, brain: BrainMask) -> float:
        """A small mask in a human head does not make it a small object."""
        return 1.0 if self._head_size == 1 else object_size(brain.mask.data, brain.mask.grid)

    def _step(self, name: str, after: str, choice: object, work: Callable[[], Any]) -> Any:
        def counted() -> Any:
            result = work()
            self._versions[name] += 1
            self.computed.append(name)
            return result

        return self._kept.get(name, (self._versions[after], choice), counted)

    def _as_stored(self, volume: Volume) -> Volume:
        return turned_like(volume, self.scan.phase.grid)


def _at_size(size: float, choice: Choice, inputs: tuple[object, ...], progress: Progress) -> Any:
    """A step's result for an object that it sees at a human's size."""
    enlarged = (magnified(value, 1 / size) for value in inputs)
    settings = with_magnified_choices(choice.settings, 1 / size)
    return magnified(choice.method.run(*enlarged, settings, progress), size)


def _own_mask(mask: Volume, stored: Volume) -> BrainMask:
    notices: list[str] = []
    image = upright(stored)
    mask = turned_like(placed(mask, stored, "mask", notices), image.grid)
    return brain_mask(mask_on_grid(mask, image.grid, notices), image, "Check it", *notices)


def _prepared(scan: Scan, total: TotalField, local: TissueField) -> LocalField:
    prepared = prepare_field(
        local.field,
        local.mask,
        magnitude=scan.magnitude,
        echo_times=scan.echo_times,
        field_strength=scan.field_strength,
    )
    return replace(prepared, noise=noise_with_rim(total, local.mask.data))


def _invert(field: LocalField, settings: RunSettings, progress: Progress) -> Reconstruction:
    choice = settings["inversion"]
    return invert(field, choice.method.name, progress=progress, **choice.settings.to_dict())


def _combined(scan: Scan, size: float, choice: Choice, progress: Progress) -> tuple[Scan, bool]:
    """The scan upright, denoised and with its coils combined; and whether it was denoised."""
    scan = replace(scan, magnitude=upright(scan.magnitude), phase=upright(scan.phase))
    is_denoised = choice.method.name != OFF and len(scan.echo_times) >= LEAST_ECHOES
    if is_denoised:
        share = portion(progress, *_SHARES["denoise"])
        scan = denoise_scan(
            scan, choice.method.name, progress=share, **choice.settings.to_dict()
        ).scan
    elif choice.method.name != OFF:
        skipped = Note(f"Denoising was skipped, since it takes {LEAST_ECHOES} or more echoes.")
        scan = replace(scan, notices=(*scan.notices, skipped))
    combined = combine_coils(magnified(scan, 1 / size), portion(progress, *_SHARES["coils"]))
    return magnified(combined, size), is_denoised
