import csv
from dataclasses import replace

import numpy as np
import pytest

from qsmkit import InputError, Volume
from qsmkit.measuring.regions import Regions, measure_regions
from qsmkit.report.page import report_page
from qsmkit.report.tables import write_rows
from qsmkit.steps.regions import REGIONS
from support.grids import affine, restored

HOSTILE = '=HYPERLINK("x"),<script>alert(1)</script> Müller'


def test_statistics_cover_the_part_of_each_region_that_is_in_the_mask():
    chi = Volume(np.indices((6, 4, 5))[0].astype(np.float32), affine((1, 2, 3), (10, 20, 0)))
    labels = np.zeros((6, 4, 5))
    labels[:2], labels[3:5], labels[5] = 7, 1000, 3
    regions = Regions(restored(chi.with_data(labels), (2, 0, 1), (1,)), {7: "Pallidum"})
    mask, rates = chi.with_data(chi.data < 4), chi.with_data(10 * chi.data)
    whole, outside, pallidum, half = measure_regions(chi, mask, [regions], rates)
    assert (whole.name, whole.voxels, whole.mean) == ("Whole brain", 80, 1.5)
    assert (outside.name, outside.voxels, outside.mean) == ("Label 3", 0, None)
    assert (pallidum.name, pallidum.mean, pallidum.sd, pallidum.r2star) == ("Pallidum", 0.5, 0.5, 5)
    assert (half.median, half.coverage, half.volume_mm3) == pytest.approx((3, 0.5, 120))


def test_a_map_is_not_taken_for_labels(raw):
    with pytest.raises(InputError, match="not a label map"):
        Regions(raw.chi).listed()


def test_a_regions_name_stays_text_in_the_table_and_the_report(raw, raw_result, tmp_path):
    rows = measure_regions(
        raw_result.maps["chi"], raw_result.maps["mask"], [Regions(raw.lesions, {1: HOSTILE})]
    )
    write_rows(REGIONS, rows, tmp_path / "regions.csv")
    read = list(csv.DictReader((tmp_path / "regions.csv").read_text("utf-8-sig").splitlines()))
    assert read[1]["region"] == f"'{HOSTILE}"
    assert float(read[1]["mean_ppm"]) == pytest.approx(rows[1].mean, rel=1e-5)
    page = report_page(replace(raw_result, tables={"regions": rows}))
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
