"""A methods paragraph that can go into a paper."""

from __future__ import annotations

from qsmkit._version import __version__
from qsmkit.engine.step import OFF
from qsmkit.io.echo_times import describe_echo_times
from qsmkit.report.acquisition import scanner_name, sequence_phrases
from qsmkit.result.result import Result
from qsmkit.steps import ORDER, STEPS

_CONSENSUS = "QSM Consensus Organization Committee. Magn Reson Med 2024, doi:10.1002/mrm.30006"
_COILS = "Eckstein K, et al. Magn Reson Med 2018;79:2996"
_COMPLEX_FIT = "Liu T, et al. Magn Reson Med 2013;69:467"
_DATA = {
    "echoes": "Gradient-echo data",
    "phase difference": "Gradient-echo magnitude and phase-difference data",
    "total field": "Field-map data",
}


def methods_paragraph(result: Result) -> tuple[str, list[str]]:
    """The text, and the works that its numbers in brackets refer to."""
    works: list[str] = []

    def cited(phrase: str, citation: str) -> str:
        if not citation:
            return phrase
        if citation not in works:
            works.append(citation)
        return f"{phrase} [{works.index(citation) + 1}]"

    def method(step: str) -> str:
        chosen = result.settings[step].method
        return cited(chosen.phrase or chosen.name, chosen.citation)

    reference, measured = result.reference, result.scan.acquisition.measured
    sentences = [
        f"{_DATA[measured]} ({_protocol(result)}) were processed with QSM Toolkit {__version__}, "
        f"whose default steps follow the {cited('ISMRM consensus', _CONSENSUS)}."
    ]
    if result.facts("denoise").get("is_denoised"):
        sentences.append(f"The complex echoes were denoised by {method('denoise')}.")
    if result.scan.coils > 1:
        sentences.append(
            f"{result.scan.coils} coils were combined by {cited('MCPC-3D-S', _COILS)}."
        )
    origin = "supplied" if result.edits.mask else f"made by {method('mask')}"
    is_refined = result.settings["refinement"].method.name != OFF
    sentences.append(f"The brain mask was {origin}{', and refined by phase quality' * is_refined}.")
    if measured == "total field":
        sentences.append("The total field was supplied, and not fitted to echoes.")
    elif measured == "phase difference":
        sentences.append(
            f"The phase difference between two echoes was unwrapped by {method('field')}, and "
            "divided by the time between them to give the field."
        )
    else:
        sentences.append(f"The phase was unwrapped by {method('field')}.")
    if measured == "echoes" and len(result.scan.echo_times) > 1:
        fit = cited("a nonlinear complex fit", _COMPLEX_FIT)
        sentences.append(f"The field and the phase offset were found by {fit} over the echoes.")
    sentences += [
        f"The background field was removed by {method('background')}.",
        f"Susceptibility was reconstructed by {method('inversion')}, and is given in ppm relative "
        f"to the {reference.description}.",
    ]
    if not reference.is_whole_brain:
        size = f", in {reference.volume_mm3 / 1000:.1f} mL" if reference.volume_mm3 else ""
        sentences.append(
            f"Relative to the whole brain's mean, that region lay at {reference.offset:.4f} ppm "
            f"(SD {reference.spread:.4f} ppm{size})."
        )
    if (excluded := result.edits.excluded) is not None:
        count = int((excluded.data > 0).sum())
        sentences.append(f"The user chose where the field was ignored ({count} voxels).")
    for step in ORDER:
        if step.account and any(one.name in {*result.maps, *result.tables} for one in step.outputs):
            is_named = "{method}" in step.account and step.name in STEPS
            sentences.append(step.account.format(method=is_named and method(step.name)))
    return " ".join(sentences), works


def _protocol(result: Result) -> str:
    grid, acquisition = result.maps["chi"].grid, result.scan.acquisition
    voxel = " × ".join(f"{size:.3g}" for size in grid.voxel_size)
    parts = [
        scanner_name(acquisition),
        f"{result.scan.field_strength:.4g} T",
        f"{' × '.join(map(str, grid.shape))} voxels of {voxel} mm",
        f"TE {describe_echo_times(result.scan.echo_times)}" if acquisition.has_echo_time else "",
        *sequence_phrases(acquisition),
    ]
    return "; ".join(filter(None, parts))
