"""A methods paragraph that can go into a paper."""

from __future__ import annotations

from qsmkit._version import __version__
from qsmkit.io.echo_times import describe_echo_times
from qsmkit.pipeline.maps import ScanMaps
from qsmkit.pipeline.steps import OFF

_CONSENSUS = "QSM Consensus Organization Committee. Magn Reson Med 2024, doi:10.1002/mrm.30006"
_COILS = "Eckstein K, et al. Magn Reson Med 2018;79:2996"
_COMPLEX_FIT = "Liu T, et al. Magn Reson Med 2013;69:467"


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

    grid, reference = maps.chi.grid, maps.reference
    voxel = " × ".join(f"{size:.3g}" for size in grid.voxel_size)
    matrix = " × ".join(map(str, grid.shape))
    sentences = [
        f"Gradient-echo data ({maps.field_strength:.4g} T; {matrix} voxels of "
        f"{voxel} mm; TE {describe_echo_times(maps.echo_times)}) were processed with QSM Toolkit "
        f"{__version__}, whose default steps follow the {cited('ISMRM consensus', _CONSENSUS)}."
    ]
    if maps.is_denoised:
        sentences.append(f"The complex echoes were denoised by {method('denoise')}.")
    if maps.coils > 1:
        sentences.append(f"{maps.coils} coils were combined by {cited('MCPC-3D-S', _COILS)}.")
    origin = "supplied" if maps.has_own_mask else f"made by {method('mask')}"
    is_refined = maps.settings["refinement"].method.name != OFF
    sentences.append(f"The brain mask was {origin}{', and refined by phase quality' * is_refined}.")
    sentences.append(f"The phase was unwrapped by {method('field')}.")
    if len(maps.echo_times) > 1:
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
