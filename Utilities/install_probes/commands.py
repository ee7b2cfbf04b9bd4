"""Runs each command that needs no extra on a small scan, in one process to save its start."""

import importlib.util
import json
import sys
from pathlib import Path

import qsmkit
from qsmkit.cli import main

_EXTRAS = ("PySide6", "distributed", "onnxruntime", "pyfftw", "slicer", "vtk")
_ANAT = Path("bids/sub-1/anat")
_FIELD = "run/localfield.nii.gz --mask run/mask.nii.gz"
_RESULTS = {
    "run bids/sub-1 --out run --no-report": "run/chi.nii.gz",
    "batch bids --out batch": "batch/sub-1/anat/sub-1_Chimap.nii.gz",
    "denoise bids/sub-1 --out denoise": "denoise/sigma.nii.gz",
    f"bands {_FIELD} --out bands": "bands/bands.png",
    f"invert {_FIELD} --out chi.nrrd": "chi.nrrd",
    "compare chi.nrrd --reference run/chi.nii.gz --mask run/mask.nii.gz --csv t.csv": "t.csv",
}

if __name__ == "__main__":
    assert Path(qsmkit.__file__).is_relative_to(sys.prefix)
    assert not any(map(importlib.util.find_spec, _EXTRAS))
    scan = qsmkit.simulate_scan(voxel_size=(5, 5, 5), lesions=0).scan
    qsmkit.write_volume(scan.magnitude, _ANAT / "sub-1_part-mag_MEGRE.nii")
    qsmkit.write_volume(scan.phase, _ANAT / "sub-1_part-phase_MEGRE.nii")
    sidecar = {"EchoTime": scan.echo_times, "MagneticFieldStrength": scan.field_strength}
    (_ANAT / "sub-1_MEGRE.json").write_text(json.dumps(sidecar), encoding="ascii")
    for line, result in _RESULTS.items():
        assert main(line.split()) == 0, line
        assert Path(result).stat().st_size > 0, line
