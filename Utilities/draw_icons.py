"""Draws each module's icon, and the picture of the simulated head for Sample Data."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import qsmkit
from qsmkit.core.space.volume import Array
from QSMToolkitLib import MODULES
from QSMToolkitLib.samples import SAMPLE_NAME

ROOT = Path(__file__).resolve().parents[1]
_PIXELS, _DRAWN_PIXELS = 128, 512
_NAVY, _BLUE, _ORANGE, _WHITE = np.array(
    [(20, 32, 56), (70, 170, 255), (255, 150, 40), (245, 247, 250)], float
)
_Y, _X = np.mgrid[1 : -1 : _DRAWN_PIXELS * 1j, -1 : 1 : _DRAWN_PIXELS * 1j]
_RADIUS = np.hypot(_X, _Y)
_DIPOLE = 3 * (_Y / _RADIUS) ** 2 - 1


def _layers(*layers: tuple[Array, Array]) -> Array:
    """Each is an opacity and a colour, painted over the background in turn."""
    picture = np.broadcast_to(_NAVY, (*_X.shape, 3))
    for opacity, colour in layers:
        picture = picture + opacity[..., None] * (colour - picture)
    return picture


def dipole() -> Array:
    lobes = 0.68 * np.cbrt(np.abs(_DIPOLE)) > _RADIUS
    clear = np.abs(_DIPOLE) * _RADIUS > 0.07
    return _layers(
        (lobes & clear & (_DIPOLE > 0), _ORANGE),
        (lobes & clear & (_DIPOLE < 0), _BLUE),
        (_RADIUS < 0.24, _NAVY),
        (_RADIUS < 0.17, _WHITE),
    )


def bands() -> Array:
    """k-space in rings, with the parts near the magic-angle cone picked out."""
    rings = ((_RADIUS > 0.22) & (_RADIUS < 0.48)) | ((_RADIUS > 0.56) & (_RADIUS < 0.86))
    off_cone = np.abs(np.arctan2(np.abs(_X), np.abs(_Y)) - np.arccos(3**-0.5))
    return _layers(
        (rings & (off_cone < 0.24), _ORANGE),
        (rings & ((off_cone - 0.24) * _RADIUS > 0.06), _BLUE),
        (_RADIUS < 0.14, _WHITE),
    )


def denoising() -> Array:
    """A disc, noisy on the left and clean on the right."""
    grain = np.kron(np.random.default_rng(0).random((16, 16)), np.ones((_DRAWN_PIXELS // 16,) * 2))
    disc = _RADIUS < 0.8
    return _layers(
        (disc * np.where(_X < 0, grain, 1), _BLUE),
        ((_RADIUS < 0.36) * np.where(_X < 0, 1 - 0.7 * grain, 1), _WHITE),
        ((np.abs(_X) < 0.04) & (np.abs(_Y) < 0.9), _ORANGE),
    )


def tensor() -> Array:
    """An ellipsoid with its long axis."""
    along, across = (_X + _Y) / 2**0.5, (_X - _Y) / 2**0.5
    depth = 1 - (along / 0.85) ** 2 - (across / 0.42) ** 2
    shaft = (np.abs(across) < 0.06) & (np.abs(along) < 0.8)
    tips = (np.abs(along) >= 0.72) & (np.abs(across) < 0.6 * (1.1 - np.abs(along)))
    return _layers(
        (depth > 0, _BLUE), (0.6 * np.clip(depth, 0, 1) ** 2, _WHITE), (shaft | tips, _ORANGE)
    )


ICONS: dict[str, Callable[[], Array]] = {
    "QSMToolkit": dipole,
    "DipoleletViewer": bands,
    "MPPCADenoise": denoising,
    "STIModule": tensor,
}


def icon(picture: Array) -> Image.Image:
    image, outline = Image.fromarray(picture.astype(np.uint8)), Image.new("L", _X.shape)
    ImageDraw.Draw(outline).rounded_rectangle((0, 0, *_X.shape), _DRAWN_PIXELS // 6, fill=255)
    image.putalpha(outline)
    return image.resize((_PIXELS, _PIXELS), Image.Resampling.LANCZOS)


def thumbnail() -> Image.Image:
    """The last echo's magnitude and phase."""
    scan = qsmkit.simulate_scan(realistic=True).scan
    magnitude, phase = (
        np.rot90(part.data[:, :, part.data.shape[2] // 2, -1])
        for part in (scan.magnitude, scan.phase)
    )
    magnitude = magnitude / np.percentile(magnitude, 99.5)
    picture = np.hstack([magnitude, (phase / (2 * np.pi) + 0.5) * (magnitude > 0.12)])
    return Image.fromarray((255 * np.clip(picture, 0, 1)).astype(np.uint8))


def save(image: Image.Image, module: str, name: str) -> None:
    folder = ROOT / module / "Resources" / "Icons"
    folder.mkdir(parents=True, exist_ok=True)
    image.save(folder / f"{name}.png", optimize=True)


if __name__ == "__main__":
    for module in MODULES:
        save(icon(ICONS[module]()), module, module)
    save(thumbnail(), "QSMToolkit", SAMPLE_NAME)
