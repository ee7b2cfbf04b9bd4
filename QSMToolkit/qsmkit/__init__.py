"""Quantitative susceptibility mapping that shows what causes each streak, and removes it.

The names in `__all__` are the public interface; the modules behind them may move. Fields and
susceptibility are in ppm, times in seconds, and lengths in mm.
"""

import importlib
from typing import TYPE_CHECKING, Any

from qsmkit._version import __version__

if TYPE_CHECKING:
    from qsmkit.core.errors import Cancelled, InputError
    from qsmkit.core.kspace import simulate_field
    from qsmkit.core.localfield import LocalField, prepare_field
    from qsmkit.core.scan import Scan
    from qsmkit.core.volume import Volume
    from qsmkit.denoise.denoising import denoise_magnitude, denoise_scan
    from qsmkit.denoise.relaxation import Relaxation, fit_relaxation
    from qsmkit.denoise.result import Denoised
    from qsmkit.dipolelets.sources import Source, SourceMap, SourceSettings
    from qsmkit.dipolelets.transform import Dipolelets
    from qsmkit.dipolelets.weights import binary_weight, paper_weight, robust_weight
    from qsmkit.dipolelets.windows import BandSettings
    from qsmkit.inversion.bound import medi_error_bound
    from qsmkit.io.fibres import write_fibres
    from qsmkit.io.scans.assemble import assemble_scan
    from qsmkit.io.scans.reading import find_scans, read_scan
    from qsmkit.io.scans.request import ImportSettings, ScanRequest
    from qsmkit.io.volumes import read_volume, write_volume
    from qsmkit.metrics import nrmse, xsim
    from qsmkit.phantoms.echoes import SimulatedScan, simulate_scan
    from qsmkit.phantoms.head import SimulatedHead, simulate_head
    from qsmkit.pipeline.comparison import Comparison
    from qsmkit.pipeline.maps import ScanMaps
    from qsmkit.pipeline.orientations import register_orientations
    from qsmkit.pipeline.run import process_scan
    from qsmkit.pipeline.settings import RunSettings
    from qsmkit.pipeline.streaks import Reconstruction, find_sources, invert
    from qsmkit.pipeline.tuning import Tuner
    from qsmkit.sti.maps import TensorMaps
    from qsmkit.sti.orientations import Orientations, prepare_orientations
    from qsmkit.sti.phantoms.example import simulate_orientations
    from qsmkit.sti.reconstruction import reconstruct_tensor, simulate_tensor_field
    from qsmkit.sti.scores import tensor_scores
    from qsmkit.sti.tracking import track_fibres

__all__ = [
    "BandSettings",
    "Cancelled",
    "Comparison",
    "Denoised",
    "Dipolelets",
    "ImportSettings",
    "InputError",
    "LocalField",
    "Orientations",
    "Reconstruction",
    "Relaxation",
    "RunSettings",
    "Scan",
    "ScanMaps",
    "ScanRequest",
    "SimulatedHead",
    "SimulatedScan",
    "Source",
    "SourceMap",
    "SourceSettings",
    "TensorMaps",
    "Tuner",
    "Volume",
    "__version__",
    "assemble_scan",
    "binary_weight",
    "denoise_magnitude",
    "denoise_scan",
    "find_scans",
    "find_sources",
    "fit_relaxation",
    "invert",
    "medi_error_bound",
    "nrmse",
    "paper_weight",
    "prepare_field",
    "prepare_orientations",
    "process_scan",
    "read_scan",
    "read_volume",
    "reconstruct_tensor",
    "register_orientations",
    "robust_weight",
    "simulate_field",
    "simulate_head",
    "simulate_orientations",
    "simulate_scan",
    "simulate_tensor_field",
    "tensor_scores",
    "track_fibres",
    "write_fibres",
    "write_volume",
    "xsim",
]

# Imported on first use: Slicer lacks some dependencies, and `qsmkit --help` needs none.
_MODULES = {
    "core.errors": ("Cancelled", "InputError"),
    "core.kspace": ("simulate_field",),
    "core.localfield": ("LocalField", "prepare_field"),
    "core.scan": ("Scan",),
    "core.volume": ("Volume",),
    "denoise.denoising": ("denoise_magnitude", "denoise_scan"),
    "denoise.relaxation": ("Relaxation", "fit_relaxation"),
    "denoise.result": ("Denoised",),
    "dipolelets.sources": ("Source", "SourceMap", "SourceSettings"),
    "dipolelets.transform": ("Dipolelets",),
    "dipolelets.weights": ("binary_weight", "paper_weight", "robust_weight"),
    "dipolelets.windows": ("BandSettings",),
    "inversion.bound": ("medi_error_bound",),
    "io.scans.assemble": ("assemble_scan",),
    "io.scans.reading": ("find_scans", "read_scan"),
    "io.scans.request": ("ImportSettings", "ScanRequest"),
    "io.volumes": ("read_volume", "write_volume"),
    "metrics": ("nrmse", "xsim"),
    "phantoms.echoes": ("SimulatedScan", "simulate_scan"),
    "phantoms.head": ("SimulatedHead", "simulate_head"),
    "pipeline.comparison": ("Comparison",),
    "pipeline.maps": ("ScanMaps",),
    "pipeline.run": ("process_scan",),
    "pipeline.settings": ("RunSettings",),
    "pipeline.streaks": ("Reconstruction", "find_sources", "invert"),
    "pipeline.tuning": ("Tuner",),
    "io.fibres": ("write_fibres",),
    "pipeline.orientations": ("register_orientations",),
    "sti.maps": ("TensorMaps",),
    "sti.orientations": ("Orientations", "prepare_orientations"),
    "sti.phantoms.example": ("simulate_orientations",),
    "sti.reconstruction": ("reconstruct_tensor", "simulate_tensor_field"),
    "sti.scores": ("tensor_scores",),
    "sti.tracking": ("track_fibres",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"qsmkit.{module}"), name)
    raise AttributeError(f"module 'qsmkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
