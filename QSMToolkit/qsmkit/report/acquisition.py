"""How a scan was acquired, for records and for readers. What is not known is left out."""

from __future__ import annotations

from typing import Any

from qsmkit.core.mri.acquisition import Acquisition


def bids_entries(acquisition: Acquisition) -> dict[str, Any]:
    """Under BIDS's names and in its units. It has no name for `PhaseInput`."""
    entries = {
        "Manufacturer": acquisition.manufacturer,
        "ManufacturersModelName": acquisition.model,
        # BIDS keeps RepetitionTime for the time between volumes, but converters and most
        # readers use it for this too.
        "RepetitionTime": acquisition.repetition_time,
        "RepetitionTimeExcitation": acquisition.repetition_time,
        "FlipAngle": acquisition.flip_angle,
        "PixelBandwidth": acquisition.pixel_bandwidth,
        "PhaseInput": acquisition.measured,
    }
    return {name: value for name, value in entries.items() if value}


def scanner_name(acquisition: Acquisition) -> str:
    maker, model = acquisition.manufacturer, acquisition.model
    return model if model.casefold().startswith(maker.casefold()) else f"{maker} {model}".strip()


def sequence_phrases(acquisition: Acquisition) -> list[str]:
    figures = {
        "TR {:.5g} ms": 1000 * (acquisition.repetition_time or 0),
        "flip angle {:.4g}°": acquisition.flip_angle,
        "bandwidth {:.0f} Hz/pixel": acquisition.pixel_bandwidth,
    }
    return [phrase.format(figure) for phrase, figure in figures.items() if figure]
