"""The steps from a scan to a map, in order. Options, panel sections and docs derive from them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.methods import Method, methods_in
from qsmkit.core.base.parameters import Record
from qsmkit.denoise.denoising import denoising_methods
from qsmkit.inversion import reference
from qsmkit.inversion.reconstruction import DEFAULT_METHOD, inversion_methods
from qsmkit.io.scans.request import ImportSettings
from qsmkit.masking.refinement import RefinementSettings, keep_mask, refine_mask
from qsmkit.relaxometry.scans import r2star

OFF = "off"


@dataclass(frozen=True)
class Step:
    name: str
    title: str
    default: str
    methods: Callable[[], Mapping[str, Method]]

    def method(self, name: object) -> Method:
        known = self.methods()
        if not isinstance(name, str) or name not in known:
            cause = f"there is no method {name!r}"
            raise InputError(f"{self.name} step", cause, f"Use one of {', '.join(known)}")
        return known[name]


def _listed(*methods: Method) -> Callable[[], Mapping[str, Method]]:
    return lambda: {method.name: method for method in methods}


def _found_in(package: str) -> Callable[[], Mapping[str, Method]]:
    return partial(methods_in, f"qsmkit.{package}.methods")


def _nothing(*arguments: object) -> None:
    """For a step that is switched off, or done before the pipeline starts."""


_IMPORT = Method(
    "auto",
    "Sorts components, echoes and coils, and finds the phase's scale.",
    ImportSettings,
    _nothing,
)
_REFINEMENT = (
    Method(
        "quality",
        "Drops unreliable phase at the brain's surface, and keeps nuclei and bleeds inside it.",
        RefinementSettings,
        refine_mask,
    ),
    Method(OFF, "Uses the brain mask as it is.", Record, keep_mask),
)
_RELAXATION = (
    Method("exponential", "Fits the magnitude's decay over the echoes.", Record, r2star),
    Method(OFF, "Makes no R2* map.", Record, _nothing),
)


def _denoising() -> Mapping[str, Method]:
    return {
        OFF: Method(OFF, "Leaves the echoes as they are.", Record, _nothing),
        **denoising_methods(),
    }


STEPS = {
    step.name: step
    for step in (
        Step("import", "Import", "auto", _listed(_IMPORT)),
        Step("denoise", "Denoising", OFF, _denoising),
        Step("mask", "Brain mask", "bet", _found_in("masking")),
        Step("field", "Total field", "romeo", _found_in("fieldmap")),
        Step("refinement", "Mask refinement", "quality", _listed(*_REFINEMENT)),
        Step("background", "Background removal", "vsharp", _found_in("background")),
        Step("inversion", "Inversion", DEFAULT_METHOD, inversion_methods),
        Step("reference", "Reference", "mean", _listed(*reference.METHODS)),
        Step("r2star", "R2*", "exponential", _listed(*_RELAXATION)),
    )
}


def step_named(name: object) -> Step:
    if not isinstance(name, str) or name not in STEPS:
        raise InputError("settings", f"there is no step {name!r}", f"Use {', '.join(STEPS)}")
    return STEPS[name]
