"""A methods paragraph that can go into a paper."""

from __future__ import annotations

from qsmkit._version import __version__
from qsmkit.io.echo_times import describe_echo_times
from qsmkit.pipeline.maps import ScanMaps
from qsmkit.pipeline.steps import OFF
from qsmkit.report.acquisition import scanner_name, sequence_phrases

_CONSENSUS = "QSM Consensus Organization Committee. Magn Reson Med 2024, doi:10.1002/mrm.30006"
_COILS = "Eckstein K, et al. Magn Reson Med 2018;79:2996"
_COMPLEX_FIT = "Liu T, et al. Magn Reson Med 2013;69:467"
_DATA = {
    "echoes": "Gradient-echo data",
    "phase difference": "Gradient-echo magnitude and phase-difference data",
    "total field": "Field-map data",
}


def methods_paragraph(maps: ScanMaps) -> tuple[str, list[str]]:
    """The text, and the works that its numbers in brackets refer to."""
    works: list[str] = []

    def cited(phrase: str, citation: str) -> str:
        if not citation:
            return phrase
        if citation not in works:
            works.append(citation)
        return f"{phrase} [{works.index(citation) + 1}]"

    def method(step: str) -> str:
        chosen = maps.settings[step].method
        return cited(chosen.phrase or chosen.name, chosen.citation)

    reference, measured = maps.reference, maps.acquisition.measured
    sentences = [
        f"{_DATA[measured]} ({_protocol(maps)}) were processed with QSM Toolkit {__version__}, "
        f"whose default steps follow the {cited('ISMRM consensus', _CONSENSUS)}."
    ]
    if maps.is_denoised:
        sentences.append(f"The complex echoes were denoised by {method('denoise')}.")
    if maps.coils > 1:
        sentences.append(f"{maps.coils} coils were combined by {cited('MCPC-3D-S', _COILS)}.")
    origin = "supplied" if maps.has_own_mask else f"made by {method('mask')}"
    is_refined = maps.settings["refinement"].method.name != OFF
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
    if measured == "echoes" and len(maps.echo_times) > 1:
        fit = cited("a nonlinear complex fit", _COMPLEX_FIT)
        sentences.append(f"The field and the phase offset were found by {fit} over the echoes.")
    sentences += [
        f"The background field was removed by {method('background')}.",
        f"Susceptibility was reconstructed by {method('inversion')}, and is given in ppm relative "
        f"to the {reference.description}.",
    ]
    if not reference.is_whole_brain:
        sentences.append(
            f"Relative to the whole brain's mean, that region lay at {reference.offset:.4f} ppm "
            f"(SD {reference.spread:.4f} ppm)."
        )
    if maps.r2star is not None:
        sentences.append("R2* was fitted to the decay of the magnitude.")
    return " ".join(sentences), works


def _protocol(maps: ScanMaps) -> str:
    grid, acquisition = maps.chi.grid, maps.acquisition
    voxel = " × ".join(f"{size:.3g}" for size in grid.voxel_size)
    parts = [
        scanner_name(acquisition),
        f"{maps.field_strength:.4g} T",
        f"{' × '.join(map(str, grid.shape))} voxels of {voxel} mm",
        f"TE {describe_echo_times(maps.echo_times)}" if acquisition.has_echo_time else "",
        *sequence_phrases(acquisition),
    ]
    return "; ".join(filter(None, parts))
