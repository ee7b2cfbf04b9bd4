"""A susceptibility map as a classic MR series, filed with the scan that it came from."""

from __future__ import annotations

import copy
import math
from datetime import datetime
from pathlib import Path

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset

from qsmkit._version import __version__
from qsmkit.core.errors import InputError
from qsmkit.core.progress import Progress, silent
from qsmkit.core.volume import LPS_TO_RAS, Array, Volume
from qsmkit.io.dicom import is_dicom, quiet_pydicom, read_dicom_header, write_dicom_file
from qsmkit.io.outputs import protect_inputs, staged_outputs

_MANUFACTURER = "QSM Toolkit"
_FINEST_STEP_PPM = 1e-4
_LARGEST_STORED = 32767
_WINDOW_PPM = 0.3
_SERIES_NUMBER_OFFSET = 10_000
_RIGHT_ANGLE_TOLERANCE = 1e-3
_LONGEST_DESCRIPTION = 64

# The standard wants these in every MR image, if need be empty.
_ALWAYS_PRESENT = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "PatientPosition"),
    *("StudyDate", "StudyTime", "StudyID", "AccessionNumber", "ReferringPhysicianName"),
    *("PositionReferenceIndicator", "MRAcquisitionType", "ScanOptions", "RepetitionTime"),
)
_COPIED_IF_PRESENT = (
    *("StudyInstanceUID", "FrameOfReferenceUID", "StudyDescription", "BodyPartExamined"),
    *("IssuerOfPatientID", "PatientAge", "PatientWeight", "PatientIdentityRemoved"),
    *("DeidentificationMethod", "MagneticFieldStrength", "ImagingFrequency"),
)


def write_dicom_series(
    chi: Volume,
    source: Path | None,
    folder: Path,
    *,
    description: str = "QSM (ppm)",
    series_number: int | None = None,
    progress: Progress = silent,
) -> list[Path]:
    """Write `chi` (ppm) as one file per slice, and return the files. They appear all or none.

    `source` is any file of the scan, classic or enhanced, and gives the patient, the study and
    the frame of reference. Without it the series starts a study of its own. Values are stored
    in steps of 0.0001 ppm, or coarser if they reach beyond ±3.2767 ppm.
    """
    values, affine = _as_slices(chi)
    slope = _slope(values)
    paths = [folder / f"chi_{number:04d}.dcm" for number in range(1, values.shape[2] + 1)]
    protect_inputs(paths, [source])
    with quiet_pydicom():
        dataset = _study(source)
        _describe_series(dataset, description, series_number)
        _describe_pixels(dataset, values, affine, slope)
        with staged_outputs(folder) as staging:
            for index, path in enumerate(paths):
                progress(index / len(paths), "Writing DICOM")
                dataset.SOPInstanceUID = uid.generate_uid(prefix=None)
                dataset.InstanceNumber = index + 1
                dataset.ImagePositionPatient = _decimals(affine[:3] @ (0, 0, index, 1))
                dataset.PixelData = np.rint(values[..., index].T / slope).astype("<i2").tobytes()
                write_dicom_file(dataset, staging / path.name)
        remove_older_slices(folder, {path.name for path in paths})
    return paths


def _as_slices(chi: Volume) -> tuple[Array, Array]:
    """The values and their LPS affine, with slices running along the normal of their plane."""
    if chi.data.ndim != 3 or not np.isfinite(chi.data).all():
        cause = "it is not a 3D map of finite values"
        raise InputError(chi.name, cause, "Give one susceptibility map in ppm")
    values, affine = chi.data, LPS_TO_RAS @ chi.affine
    directions = affine[:3, :3] / chi.grid.voxel_size
    if not np.allclose(directions.T @ directions, np.eye(3), rtol=0, atol=_RIGHT_ANGLE_TOLERANCE):
        cause = "its axes are not at right angles, as those of a DICOM series must be"
        raise InputError(chi.name, cause, "Resample it first, or keep it as NIfTI")
    if np.linalg.det(directions) < 0:
        values = values[..., ::-1]
        affine[:, 3] += affine[:, 2] * (values.shape[2] - 1)
        affine[:, 2] *= -1
    return values, affine


def _slope(values: Array) -> float:
    steps = math.ceil(float(np.abs(values).max()) / (_LARGEST_STORED * _FINEST_STEP_PPM))
    return max(steps, 1) * _FINEST_STEP_PPM


def _study(source: Path | None) -> Dataset:
    dataset = Dataset()
    dataset.SpecificCharacterSet = "ISO_IR 192"
    dataset.SeriesNumber = 1
    for keyword in _ALWAYS_PRESENT:
        setattr(dataset, keyword, None)
    if source is not None:
        _copy_study(source, dataset)
    for keyword in ("StudyInstanceUID", "FrameOfReferenceUID"):
        if not dataset.get(keyword):
            setattr(dataset, keyword, uid.generate_uid(prefix=None))
    return dataset


def _copy_study(source: Path, dataset: Dataset) -> None:
    failure = InputError(source, "it is not a readable DICOM file", "Give a file of the scan")
    if not is_dicom(source):
        raise failure
    try:
        original = read_dicom_header(source)
        for keyword in (*_ALWAYS_PRESENT, *_COPIED_IF_PRESENT):
            if keyword in original:
                dataset[keyword] = copy.deepcopy(original[keyword])
        dataset.PatientName = str(dataset.PatientName or "")  # Drops the source's encoding.
        dataset.SeriesNumber = int(original.get("SeriesNumber") or 0) + _SERIES_NUMBER_OFFSET
        reference = Dataset()
        reference.ReferencedSOPClassUID = original.SOPClassUID
        reference.ReferencedSOPInstanceUID = original.SOPInstanceUID
    except Exception as error:  # pydicom raises many unrelated types for a damaged header.
        raise failure from error
    dataset.SourceImageSequence = [reference]


def _describe_series(dataset: Dataset, description: str, series_number: int | None) -> None:
    now = datetime.now()
    dataset.SOPClassUID = uid.MRImageStorage
    dataset.Modality = "MR"
    dataset.ImageType = ["DERIVED", "SECONDARY", "OTHER", "QSM"]
    dataset.DerivationDescription = "Quantitative susceptibility map in ppm, for research"
    dataset.SeriesInstanceUID = uid.generate_uid(prefix=None)
    dataset.SeriesDescription = description.replace("\\", "/")[:_LONGEST_DESCRIPTION]
    if series_number is not None:
        dataset.SeriesNumber = series_number
    dataset.SeriesDate = dataset.ContentDate = now.strftime("%Y%m%d")
    dataset.SeriesTime = dataset.ContentTime = now.strftime("%H%M%S")
    # Under the scanner's name, readers would apply that maker's private scaling rules.
    dataset.Manufacturer = _MANUFACTURER
    dataset.SoftwareVersions = __version__
    dataset.ScanningSequence, dataset.SequenceVariant = "GR", "NONE"
    dataset.EchoTime = dataset.EchoTrainLength = None


def _describe_pixels(dataset: Dataset, values: Array, affine: Array, slope: float) -> None:
    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    dataset.Columns, dataset.Rows = values.shape[:2]
    dataset.ImageOrientationPatient = _decimals((affine[:3, :2] / spacing[:2]).T.ravel())
    dataset.PixelSpacing = _decimals(spacing[[1, 0]])
    dataset.SliceThickness = dataset.SpacingBetweenSlices = _decimals(spacing)[2]
    dataset.SamplesPerPixel, dataset.PhotometricInterpretation = 1, "MONOCHROME2"
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 16, 16, 15
    dataset.PixelRepresentation = 1
    dataset.RescaleSlope, dataset.RescaleIntercept, dataset.RescaleType = f"{slope:.9g}", 0, "ppm"
    dataset.WindowCenter, dataset.WindowWidth = 0, _WINDOW_PPM
    dataset.VOILUTFunction = "LINEAR_EXACT"  # The plain function forbids widths below 1.

    unit = Dataset()
    unit.CodeValue, unit.CodingSchemeDesignator, unit.CodeMeaning = "[ppm]", "UCUM", "ppm"
    mapping = Dataset()
    mapping.LUTLabel, mapping.LUTExplanation = "QSM", "Magnetic susceptibility"
    mapping.MeasurementUnitsCodeSequence = [unit]
    mapping.add_new("RealWorldValueFirstValueMapped", "SS", -_LARGEST_STORED)
    mapping.add_new("RealWorldValueLastValueMapped", "SS", _LARGEST_STORED)
    mapping.RealWorldValueSlope, mapping.RealWorldValueIntercept = slope, 0.0
    dataset.RealWorldValueMappingSequence = [mapping]


def _decimals(numbers: Array) -> list[str]:
    """Within the 16 characters that a DICOM decimal may have."""
    return [f"{number:.9g}" for number in numbers]


def remove_older_slices(folder: Path, current: set[str]) -> None:
    """An earlier export with more slices would otherwise leave a fragment behind."""
    for path in folder.glob("chi_[0-9][0-9][0-9][0-9].dcm"):
        if (
            path.name not in current
            and is_dicom(path)
            and read_dicom_header(path).get("Manufacturer") == _MANUFACTURER
        ):
            path.unlink()
