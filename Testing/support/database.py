"""A DICOM database that answers from files, as CTK's does from its index of them."""

import shutil
from pathlib import Path

from pydicom.multival import MultiValue

from qsmkit.io.dicom import is_dicom, quiet_pydicom, read_dicom_header


class FileDatabase:
    def __init__(self, storage):
        self.storage, self.headers, self._series = storage, {}, {}

    def link(self, *folders):
        with quiet_pydicom():
            for path in (path for folder in folders for path in sorted(folder.rglob("*"))):
                if path.is_file() and is_dicom(path):
                    self.headers[str(path)] = read_dicom_header(path)
                    self._series[str(path)] = self.headers[str(path)].SeriesInstanceUID
        return self

    def studies(self):
        return list(dict.fromkeys(header.StudyInstanceUID for header in self.headers.values()))

    def series_in(self, study):
        inside = (one for one in self.headers.values() if one.StudyInstanceUID == study)
        return list(dict.fromkeys(header.SeriesInstanceUID for header in inside))

    def study_of(self, series):
        return next((self.headers[file].StudyInstanceUID for file in self.files_in(series)), "")

    def series_of(self, file):
        return self._series[file]

    def files_in(self, series):
        return [file for file, one in self._series.items() if one == series]

    def value(self, file, tag):
        with quiet_pydicom():
            element = self.headers[file].get(int(tag.replace(",", ""), 16))
        value = "" if element is None or element.is_empty else element.value
        return "\\".join(map(str, value)) if isinstance(value, MultiValue) else str(value)

    def add(self, files):
        self.storage.mkdir(exist_ok=True)
        for file in files:
            shutil.copy(file, self.storage / read_dicom_header(file).SOPInstanceUID)
        self.link(self.storage)

    def remove(self, series):
        for file in self.files_in(series):
            del self.headers[file], self._series[file]

    def all_series(self):
        return [series for study in self.studies() for series in self.series_in(study)]

    def selection(self, series=None):
        return [self.files_in(one) for one in series or self.all_series()]

    def described(self, description):
        found = (f for f, one in self.headers.items() if one.SeriesDescription == description)
        return sorted(map(Path, found), key=lambda path: self.headers[str(path)].InstanceNumber)
