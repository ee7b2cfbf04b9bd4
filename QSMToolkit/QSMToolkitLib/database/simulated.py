"""A simulated scan as DICOM, for the self-test."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset

from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.volume import LPS_TO_RAS, Array
from qsmkit.io.dicom import write_dicom_file

_BRIGHTEST = 4000


def write_scan(scan: Scan, folder: Path, patient: str) -> list[str]:
    """Write a study as a GE scanner would, with the opposite phase. Returns its two series."""
    folder.mkdir(parents=True)
    dataset, series = _study(scan, patient), []
    magnitude = scan.magnitude.data * (_BRIGHTEST / scan.magnitude.data.max())
    affine = LPS_TO_RAS @ scan.magnitude.affine
    for part, values in enumerate((magnitude, -1000 * scan.phase.data)):
        series.append(str(uid.generate_uid()))
        dataset.SeriesInstanceUID, dataset.SeriesNumber = series[-1], 5 + part
        dataset.private_block(0x43, "GEMS_PARM_01", create=True).add_new(0x2F, "SS", part)
        for number, (index, echo) in enumerate(np.ndindex(*values.shape[2:4]), 1):
            dataset.SOPInstanceUID, dataset.InstanceNumber = uid.generate_uid(), number
            dataset.EchoTime, dataset.EchoNumbers = f"{1000 * scan.echo_times[echo]:g}", echo + 1
            dataset.ImagePositionPatient = _decimals(affine[:3] @ (0, 0, index, 1))
            dataset.PixelData = np.rint(values[:, :, index, echo].T).astype("<i2").tobytes()
            write_dicom_file(dataset, folder / f"{part}-{number}.dcm")
    return series


def _study(scan: Scan, patient: str) -> Dataset:
    dataset, spacing = Dataset(), np.array(scan.magnitude.grid.voxel_size)
    dataset.SOPClassUID, dataset.Modality = uid.MRImageStorage, "MR"
    dataset.PatientName, dataset.PatientID = f"Simulated^{patient}", patient.upper()
    dataset.StudyInstanceUID, dataset.FrameOfReferenceUID = uid.generate_uid(), uid.generate_uid()
    dataset.StudyDate, dataset.StudyDescription = "20240131", "Brain"
    dataset.SeriesDescription, dataset.Manufacturer = "Multi-echo GRE", "GE MEDICAL SYSTEMS"
    dataset.ImageType = ["ORIGINAL", "PRIMARY", "OTHER"]
    dataset.ScanningSequence, dataset.MRAcquisitionType = "GR", "3D"
    dataset.MagneticFieldStrength = scan.field_strength
    directions = (LPS_TO_RAS @ scan.magnitude.affine)[:3, :2] / spacing[:2]
    dataset.ImageOrientationPatient = _decimals(directions.T.ravel())
    dataset.PixelSpacing = _decimals(spacing[[1, 0]])
    dataset.Columns, dataset.Rows = scan.magnitude.data.shape[:2]
    dataset.SamplesPerPixel, dataset.PhotometricInterpretation = 1, "MONOCHROME2"
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 16, 16, 15
    dataset.PixelRepresentation = 1
    return dataset


def _decimals(numbers: Array) -> list[str]:
    return [f"{number:.8g}" for number in numbers]
