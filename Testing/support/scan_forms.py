"""A tiny head, and how the tests of its forms read it back."""

from qsmkit.core.base.notices import warnings_among
from qsmkit.io.scans.reading import read_scan
from qsmkit.io.scans.request import ImportSettings, ScanRequest
from support.scan_files import assert_same_scan, small_head

SHAPE = (15, 12, 3)
HEAD, OTHER = small_head(shape=SHAPE), small_head(shape=SHAPE, seed=1)
TYPED = {"echo_times": HEAD.echo_times, "field_strength": 3}
CONVERTED = {"MagneticFieldStrength": 3, "SeriesNumber": 7}
PARTS = {"magnitude": "", "phase": "_ph"}


def read(folder, fourth_axis="auto", **options):
    settings = ImportSettings(fourth_axis=fourth_axis)
    return read_scan(ScanRequest(folder=folder, settings=settings, **options))


def assert_clean(scan, truth=HEAD):
    assert_same_scan(scan, truth)
    assert not warnings_among(scan.notices)
