"""Maps as classic MR series, filed with the scan that they came from."""

from __future__ import annotations

import contextlib
import copy
import math
import re
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset

from qsmkit._version import __version__
from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.space.volume import LPS_TO_RAS, Array, Volume
from qsmkit.io.dicom import is_dicom, quiet_pydicom, read_dicom_header, write_dicom_file
from qsmkit.io.outputs import protect_inputs, staged_outputs
from qsmkit.io.quantities import CHI_IN_PPM, Quantity

MANUFACTURER = "QSM Toolkit"
_SLICE_NAME = re.compile(r"[a-z0-9]+_\d{4,}\.dcm")
_LARGEST_STORED, _PADDING = 32767, -32768
_SERIES_NUMBER_OFFSET = 10_000
_RIGHT_ANGLE_TOLERANCE = 1e-3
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


_WINDOW_PPM = (-0.15, 0.15)


@dataclass(frozen=True)
class Series:
    """`window` is in the volume's own unit. Voxels outside `valid` are marked as padding.

    A `uid` also fixes those of its images, so that a PACS knows them when they come again.
    """

    quantity: Quantity
    volume: Volume
    window: tuple[float, float]
    valid: Volume | None = None
    uid: str = ""
    description: str = ""


def derived_uid(*origins: str) -> str:
    """A UID that is the same whenever its origins are."""
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, '|'.join(origins)).int}"


def write_dicom_series(
    chi: Volume, source: Path | None, folder: Path, *, progress: Progress = silent
) -> list[Path]:
    """Write `chi` (ppm) as one file per slice, and return the files. They appear all or none.

    `source` is any file of the scan, classic or enhanced, and gives the patient, the study and
    the frame of reference. Without it the series starts a study of its own. Values are stored
    in steps of 0.0001 ppm, or coarser if they reach beyond ±3.2767 ppm.
    """
    with quiet_pydicom():
        dataset = _study(source)
        dataset.SeriesDescription = CHI_IN_PPM.caption
        dataset.DerivationDescription = "Quantitative susceptibility map in ppm, for research"
        dataset.VOILUTFunction = "LINEAR_EXACT"  # The plain function forbids widths below 1.
        return _write(Series(CHI_IN_PPM, chi, _WINDOW_PPM), dataset, source, folder, progress)


def write_for_viewers(
    maps: Sequence[Series], source: Path | None, folder: Path, progress: Progress = silent
) -> None:
    """A series of whole numbers with a plain window for each map, all in one study."""
    with quiet_pydicom():
        study = _study(source)
        for index, series in enumerate(maps):
            dataset, quantity = copy.deepcopy(study), series.quantity
            dataset.SeriesNumber += (quantity.number or index + 1) * _SERIES_NUMBER_OFFSET
            dataset.SeriesDescription = series.description or quantity.caption
            dataset.WindowCenterWidthExplanation = quantity.caption
            statement = f"{quantity.meaning} in {quantity.unit}, for research"
            dataset.DerivationDescription = dataset.ImageComments = statement
            share = portion(progress, index / len(maps), (index + 1) / len(maps))
            _write(series, dataset, source, folder, share)


def own_slices(folder: Path) -> list[Path]:
    """The files in a folder that this module wrote."""
    found = []
    for path in sorted(folder.glob("*.dcm")):
        # pydicom raises many unrelated types for a damaged header.
        with quiet_pydicom(), contextlib.suppress(Exception):
            is_named = _SLICE_NAME.fullmatch(path.name) and is_dicom(path)
            if is_named and read_dicom_header(path).get("Manufacturer") == MANUFACTURER:
                found.append(path)
    return found


def _write(
    series: Series, dataset: Dataset, source: Path | None, folder: Path, progress: Progress
) -> list[Path]:
    quantity = series.quantity
    values, affine = _as_slices(series.volume)
    finest = quantity.step / quantity.per_unit
    steps = max(math.ceil(float(np.abs(values).max()) / (_LARGEST_STORED * finest)), 1)
    stored = np.rint(values / (steps * finest)).astype("<i2")
    if series.valid is not None:
        stored[_as_slices(series.valid)[0] == 0] = _PADDING
        dataset.add_new("PixelPaddingValue", "SS", _PADDING)
    numbers = range(1, values.shape[2] + 1)
    paths = [folder / f"{quantity.stem}_{number:04d}.dcm" for number in numbers]
    protect_inputs(paths, [source])
    _describe_series(dataset, quantity)
    dataset.SeriesInstanceUID = series.uid or uid.generate_uid(prefix=None)
    _describe_pixels(dataset, values, affine)
    _describe_values(dataset, series, steps * quantity.step)
    with staged_outputs(folder) as staging:
        for index, path in enumerate(paths):
            progress(index / len(paths), "Writing DICOM")
            dataset.SOPInstanceUID = derived_uid(dataset.SeriesInstanceUID, str(index))
            dataset.InstanceNumber = index + 1
            dataset.ImagePositionPatient = _decimals(affine[:3] @ (0, 0, index, 1))
            dataset.PixelData = stored[..., index].T.tobytes()
            write_dicom_file(dataset, staging / path.name)
    # An earlier export with more slices would otherwise leave a fragment behind.
    if fragment := set(folder.glob(f"{quantity.stem}_*.dcm")).difference(paths):
        for path in fragment.intersection(own_slices(folder)):
            path.unlink()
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


def _describe_series(dataset: Dataset, quantity: Quantity) -> None:
    now = datetime.now()
    dataset.SOPClassUID = uid.MRImageStorage
    dataset.Modality = "MR"
    dataset.ImageType = ["DERIVED", "SECONDARY", "OTHER", quantity.label]
    if not dataset.get("BodyPartExamined"):
        dataset.Laterality = None  # The standard wants it of a part that may be one of a pair.
    dataset.SeriesDate = dataset.ContentDate = now.strftime("%Y%m%d")
    dataset.SeriesTime = dataset.ContentTime = now.strftime("%H%M%S")
    # Under the scanner's name, readers would apply that maker's private scaling rules.
    dataset.Manufacturer = MANUFACTURER
    dataset.SoftwareVersions = __version__
    dataset.ScanningSequence, dataset.SequenceVariant = "GR", "NONE"
    dataset.EchoTime = dataset.EchoTrainLength = None


def _describe_pixels(dataset: Dataset, values: Array, affine: Array) -> None:
    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    dataset.Columns, dataset.Rows = values.shape[:2]
    dataset.ImageOrientationPatient = _decimals((affine[:3, :2] / spacing[:2]).T.ravel())
    dataset.PixelSpacing = _decimals(spacing[[1, 0]])
    dataset.SliceThickness = dataset.SpacingBetweenSlices = _decimals(spacing)[2]
    dataset.SamplesPerPixel, dataset.PhotometricInterpretation = 1, "MONOCHROME2"
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 16, 16, 15
    dataset.PixelRepresentation = 1


def _describe_values(dataset: Dataset, series: Series, slope: float) -> None:
    quantity = series.quantity
    dataset.RescaleSlope, dataset.RescaleIntercept = f"{slope:.9g}", 0
    dataset.RescaleType = quantity.unit
    low, high = np.multiply(series.window, quantity.per_unit / quantity.step)
    steps = np.array([round((low + high) / 2), max(round(high - low), 2)])
    dataset.WindowCenter, dataset.WindowWidth = _decimals(steps * quantity.step)

    unit = Dataset()
    unit.CodeValue, unit.CodeMeaning = quantity.ucum, quantity.unit
    unit.CodingSchemeDesignator = "UCUM"
    mapping = Dataset()
    mapping.LUTLabel, mapping.LUTExplanation = quantity.label, quantity.meaning
    mapping.MeasurementUnitsCodeSequence = [unit]
    mapping.add_new("RealWorldValueFirstValueMapped", "SS", -_LARGEST_STORED)
    mapping.add_new("RealWorldValueLastValueMapped", "SS", _LARGEST_STORED)
    mapping.RealWorldValueSlope, mapping.RealWorldValueIntercept = slope, 0.0
    dataset.RealWorldValueMappingSequence = [mapping]


def _decimals(numbers: Array) -> list[str]:
    """Within the 16 characters that a DICOM decimal may have."""
    return [f"{number:.9g}" for number in numbers]
