"""Reading an exported DICOM series back with GDCM, which SimpleITK bundles."""

import SimpleITK as sitk  # noqa: N813

from qsmkit.io.volumes import read_volume


def through_simpleitk(folder):
    image = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)))
    sitk.WriteImage(image, str(folder.with_name("back.nrrd")))
    return read_volume(folder.with_name("back.nrrd"))
