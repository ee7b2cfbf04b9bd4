"""Synthetic DICOM in the manner of each vendor."""

import copy

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset

from qsmkit.io.dicom import write_dicom_file
from support.scan_files import SIEMENS_MHZ

PATIENT = "Müller^Zoë"
STUDY, FRAME_OF_REFERENCE = "2.25.1001", "2.25.1002"
_LETTERS = {"magnitude": "M", "phase": "P", "real": "R", "imaginary": "I"}


def slices(truth, component, *, vendor="SIEMENS", series=5, values=None):
    """Classic data sets for all echoes of a component, echo by echo."""
    values = truth.part(component) if values is None else values
    affine = np.diag([-1, -1, 1, 1]) @ truth.affine
    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    datasets = []
    for echo, time in enumerate(truth.echo_times):
        for index in range(values.shape[2]):
            dataset = Dataset()
            dataset.SpecificCharacterSet = "ISO_IR 100"
            dataset.SOPClassUID, dataset.SOPInstanceUID = uid.MRImageStorage, uid.generate_uid()
            dataset.Modality, dataset.Manufacturer = "MR", vendor
            dataset.PatientName, dataset.PatientID = PATIENT, "ID-4711"
            dataset.StudyInstanceUID, dataset.FrameOfReferenceUID = STUDY, FRAME_OF_REFERENCE
            dataset.SeriesInstanceUID, dataset.SeriesNumber = f"2.25.{series}", series
            dataset.SeriesDescription, dataset.MRAcquisitionType = "gre", "3D"
            dataset.ImageType = ["ORIGINAL", "PRIMARY", _LETTERS[component], "ND"]
            dataset.EchoTime, dataset.EchoNumbers = f"{time * 1000:g}", echo + 1
            dataset.MagneticFieldStrength, dataset.ImagingFrequency = 3, SIEMENS_MHZ
            dataset.InstanceNumber = len(datasets) + 1
            dataset.ImagePositionPatient = _decimals(affine[:3] @ (0, 0, index, 1))
            dataset.ImageOrientationPatient = _decimals((affine[:3, :2] / spacing[:2]).T.ravel())
            dataset.PixelSpacing = _decimals(spacing[[1, 0]])
            _store(dataset, values[:, :, index, echo].T, component)
            datasets.append(dataset)
    return datasets


def siemens(truth, series=5):
    return slices(truth, "magnitude", series=series) + slices(truth, "phase", series=series + 1)


def changed(datasets, **attributes):
    """Set attributes on all data sets, or remove those given as None."""
    for dataset in datasets:
        for keyword, value in attributes.items():
            if value is not None:
                setattr(dataset, keyword, value)
            elif keyword in dataset:
                delattr(dataset, keyword)
    return datasets


def enhanced(datasets):
    """One multi-frame data set of these slices, with its facts in per-frame groups only."""
    whole = copy.deepcopy(datasets[0])
    whole.SOPClassUID, whole.NumberOfFrames = uid.EnhancedMRImageStorage, len(datasets)
    whole.PixelData = b"".join(dataset.PixelData for dataset in datasets)
    whole.PerFrameFunctionalGroupsSequence = [
        _item(
            PlanePositionSequence=[_item(ImagePositionPatient=one.ImagePositionPatient)],
            MREchoSequence=[_item(EffectiveEchoTime=float(one.EchoTime))],
            MRImageFrameTypeSequence=[_item(FrameType=one.ImageType)],
            PixelValueTransformationSequence=[
                _item(RescaleSlope=one.RescaleSlope, RescaleIntercept=one.RescaleIntercept)
            ],
        )
        for one in datasets
    ]
    whole.SharedFunctionalGroupsSequence = [
        _item(
            PlaneOrientationSequence=[_item(ImageOrientationPatient=whole.ImageOrientationPatient)],
            PixelMeasuresSequence=[_item(PixelSpacing=whole.PixelSpacing)],
            MRImagingModifierSequence=[_item(TransmitterFrequency=SIEMENS_MHZ)],
        )
    ]
    moved = "ImagePositionPatient ImageOrientationPatient PixelSpacing EchoTime EchoNumbers"
    gone = dict.fromkeys([*moved.split(), "RescaleSlope", "RescaleIntercept", "ImagingFrequency"])
    return changed([whole], ImageType=["ORIGINAL", "PRIMARY", "MIXED"], **gone)[0]


def write_all(folder, datasets, syntax=uid.ExplicitVRLittleEndian):
    """Write under shuffled names without a suffix, and return the paths in the order given."""
    folder.mkdir(parents=True, exist_ok=True)
    numbers = np.random.default_rng(0).permutation(len(datasets)) + len(list(folder.iterdir()))
    paths = [folder / f"IM{number}" for number in numbers]
    for dataset, path in zip(datasets, paths, strict=True):
        write_dicom_file(dataset, path, syntax)
    return paths


def _store(dataset, values, component):
    slope, intercept, signed = 1, 0, dataset.Manufacturer.startswith("GE")
    if signed:
        code = list(_LETTERS).index(component)
        dataset.private_block(0x43, "GEMS_PARM_01", create=True).add_new(0x2F, "SS", code)
        dataset.ImageType = ["ORIGINAL", "PRIMARY", "OTHER"]
        stored = values * (1000 if component == "phase" else 1)
    elif dataset.Manufacturer.startswith("Philips"):
        # Each slice has a scale of its own, which only the private slope undoes.
        low, high = (-np.pi, np.pi) if component == "phase" else (values.min(), values.max())
        scale = 4095 / (high - low)
        slope, stored = 1.53455, (values - low) * scale
        intercept = low * scale * slope
        block = dataset.private_block(0x2005, "Philips MR Imaging DD 001", create=True)
        block.add_new(0x0E, "FL", scale)
    elif component == "phase":
        slope, intercept, stored = 2, -4096, np.rint((values + np.pi) * 2048 / np.pi) % 4096
    else:
        stored, signed = values, component != "magnitude"
    dataset.RescaleSlope, dataset.RescaleIntercept = _decimals([slope, intercept])
    dataset.Rows, dataset.Columns = values.shape
    dataset.SamplesPerPixel, dataset.PhotometricInterpretation = 1, "MONOCHROME2"
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 16, 16, 15
    dataset.PixelRepresentation = int(signed)
    dataset.PixelData = np.rint(stored).astype("<i2").tobytes()


def _item(**attributes):
    return changed([Dataset()], **attributes)[0]


def _decimals(numbers):
    return [f"{number:.8g}" for number in numbers]
