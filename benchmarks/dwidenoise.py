"""The denoising peer: `dwidenoise`, from Debian's mrtrix3 package."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import nibabel
import numpy as np

import qsmkit
from harness import seconds
from qsmkit.core.machine.threads import thread_count
from qsmkit.core.space.volume import Array


def is_installed() -> bool:
    if shutil.which("dwidenoise") is None:
        print("dwidenoise is missing, so the peer's figures are left out. Install mrtrix3.")
        return False
    return True


def complex_echoes(scan: qsmkit.Scan) -> Array:
    return np.asarray(scan.magnitude.data * np.exp(1j * scan.phase.data), np.complex64)


def run(scan: qsmkit.Scan, extent: int) -> tuple[Array, float]:
    """Its complex result, and its time in seconds with uncompressed files, on as many threads."""
    with tempfile.TemporaryDirectory() as scratch:
        source, result = Path(scratch, "in.nii"), Path(scratch, "out.nii")
        nibabel.save(nibabel.Nifti1Image(complex_echoes(scan), np.eye(4)), source)
        options = ["-quiet", "-extent", str(extent), "-nthreads", str(thread_count())]
        command = ["dwidenoise", *options, str(source), str(result)]
        time = seconds(partial(subprocess.run, command, check=True))
        return np.asarray(nibabel.Nifti1Image.from_filename(result, mmap=False).dataobj), time
