"""Runs the named commands on small scans with no extra, in one process to save its start."""

import json
import sys
from pathlib import Path

EXTRAS = ("PySide6", "distributed", "onnxruntime", "pyfftw", "slicer", "vtk")
_FIELD = "field0.nii --mask mask.nii"
_FIELDS = " ".join(f"field{number}.nii" for number in range(6))
# Each command's arguments, and a file that it must make.
USES = {
    "run": ("bids/sub-1 --out run --no-report", "run/chi.nii.gz"),
    "batch": ("bids --out batch --method tkd", "batch/sub-1/anat/sub-1_Chimap.nii.gz"),
    "denoise": ("bids/sub-1 --out denoise", "denoise/sigma.nii.gz"),
    "bands": (f"{_FIELD} --out bands", "bands/bands.png"),
    "invert": (f"{_FIELD} --out chi.nrrd", "chi.nrrd"),
    "compare": ("field1.nii --reference field0.nii --mask mask.nii --csv t.csv", "t.csv"),
    "measure": (f"{_FIELD} --out measure", "measure/lesions.csv"),
    "atlas": ("", "mask.nii"),  # Unasked, it only says where the atlas is.
    "sti": (
        f"{_FIELDS} --mask mask.nii --b0-directions b0.txt --method least-squares --out sti",
        "sti/tensor.nii.gz",
    ),
}


def _write_inputs() -> None:
    import qsmkit

    anat, size = Path("bids/sub-1/anat"), (6, 6, 6)
    scan = qsmkit.simulate_scan(voxel_size=size, lesions=0).scan
    qsmkit.write_volume(scan.magnitude, anat / "sub-1_part-mag_MEGRE.nii")
    qsmkit.write_volume(scan.phase, anat / "sub-1_part-phase_MEGRE.nii")
    sidecar = {"EchoTime": scan.echo_times, "MagneticFieldStrength": scan.field_strength}
    (anat / "sub-1_MEGRE.json").write_text(json.dumps(sidecar), encoding="ascii")
    head = qsmkit.simulate_orientations(voxel_size=size)
    qsmkit.write_volume(head.truth.mask, "mask.nii")
    for number, field in enumerate(head.fields):
        qsmkit.write_volume(field, f"field{number}.nii")
    lines = (" ".join(map(str, field.b0_direction)) for field in head.fields)
    Path("b0.txt").write_text("\n".join(lines), encoding="ascii")


if __name__ == "__main__":
    sys.modules.update(dict.fromkeys(EXTRAS))  # type: ignore[arg-type]
    from qsmkit.cli import main

    _write_inputs()
    for command in sys.argv[1:]:
        arguments, result = USES[command]
        assert main([command, *arguments.split()]) == 0, command
        assert Path(result).stat().st_size > 0, command
