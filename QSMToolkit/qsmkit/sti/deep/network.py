"""The trained network, run by onnxruntime in overlapping tiles."""

from __future__ import annotations

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from qsmkit.core.base.errors import InputError, MissingPackage
from qsmkit.core.base.progress import Progress
from qsmkit.core.machine.threads import thread_count
from qsmkit.core.numerics.box import bounding_box
from qsmkit.core.space.volume import Array
from qsmkit.sti import algebra
from qsmkit.sti.deep.steps import CHANNELS, CONDITIONS

WEIGHTS = Path(__file__).with_name("deepsti.onnx")
TILE = 96
_OVERLAP = 16


class Network:
    def __init__(self) -> None:
        try:
            import onnxruntime
        except ImportError as error:
            raise MissingPackage(
                "method deepsti",
                "it needs the package onnxruntime, which is not installed",
                'Run: pip install "onnxruntime" (the sti extra). The other methods work without it',
            ) from error
        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = thread_count()
        # Its idle threads would otherwise spin through the FFTs between its runs.
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        try:
            self._session = onnxruntime.InferenceSession(
                WEIGHTS.read_bytes(), options, providers=["CPUExecutionProvider"]
            )
        except Exception as error:  # onnxruntime's errors share no base of their own.
            cause = "the network's weights are missing or damaged"
            raise InputError(WEIGHTS, cause, "Install QSM Toolkit again") from error

    @property
    def template(self) -> Array:
        blank = np.zeros((CHANNELS, 4, 4, 4), np.float32), np.zeros(CONDITIONS, np.float32)
        return np.asarray(self._run("template", *blank))

    def apply(self, images: Array, conditions: Array, mask: Array, progress: Progress) -> Array:
        """The output inside the mask. Tiles fade into each other, so that they leave no seams."""
        total = np.zeros((algebra.SYMMETRIC, *mask.shape), np.float32)
        weights = np.zeros(mask.shape, np.float32)
        spans = (
            _spans(side, size) for side, size in zip(bounding_box(mask), mask.shape, strict=True)
        )
        tiles = [tile for tile in product(*spans) if mask[tile].any()]
        for done, tile in enumerate(tiles):
            progress(done / len(tiles), "Applying the network")
            first, second, third = np.ix_(*map(_fade, tile))
            weight, block = first * second * third, (slice(None), *tile)
            total[block] += weight * self._run("tensor", images[block], conditions)[0]
            weights[tile] += weight
        return np.asarray(total * (mask / np.where(mask, weights, 1)))

    def _run(self, output: str, images: Array, conditions: Array) -> Any:
        inputs = {"images": np.ascontiguousarray(images[None]), "conditions": conditions[None]}
        return self._session.run([output], inputs)[0]


def _spans(side: slice, size: int) -> list[slice]:
    """Tiles that cover `side` evenly. Their length is a multiple of 4, as `size` must be."""
    start, stop = max(side.start - 2, 0), min(side.stop + 2, size)
    length = min(TILE, -(-(stop - start) // 4) * 4)
    start = min(start, size - length)
    last = max(stop - length, start)
    count = 1 + -(-(last - start) // (TILE - _OVERLAP))
    return [slice(first, first + length) for first in np.linspace(start, last, count).astype(int)]


def _fade(span: slice) -> Array:
    steps = np.arange(span.stop - span.start, dtype=np.float32) + 0.5
    return np.asarray(np.minimum(np.minimum(steps, steps[::-1]) / _OVERLAP, 1) ** 2)
