import re
from dataclasses import replace

import numpy as np
import pytest

import qsmkit
from qsmkit.report.page import report_page
from qsmkit.report.sections import levels_through
from qsmkit.result.result import Account
from qsmkit.steps.nuclei import NO_ATLAS


@pytest.fixture(scope="module")
def result(raw, own_atlas):
    return qsmkit.map_scan(
        raw.scan, qsmkit.RunSettings().choose("inversion", "tkd"), atlas=own_atlas
    )


def test_the_report_opens_with_what_a_radiologist_reads(result):
    page = report_page(result)
    assert re.findall("(?:<h2>|<figcaption><strong>)([^<]*)", page)[:12] == [
        "Susceptibility.",
        "SWI.",
        "SWI projection.",
        "Deep nuclei",
        "Deep nuclei.",
        "Lesion candidates",
        "Regions",
        "Further maps",
        "R2*.",
        "Positive sources.",
        "Negative sources.",
        "Checks",
    ]
    assert page.index("makes no diagnosis") < page.index("<figure>") < page.index("axial slabs")


def test_what_limits_a_table_stands_under_that_table(result):
    nuclei, lesions = re.findall("<section>.*?</section>", report_page(result))[:2]
    assert "The atlas fits" in nuclei
    assert "The atlas fits" not in lesions
    assert "misses microbleeds" in lesions


def test_the_reason_stands_in_place_of_a_missing_table(raw):
    settings = qsmkit.RunSettings().choose("inversion", "tkd")
    result = qsmkit.map_scan(raw.scan, settings, outputs=["chi", "nuclei"])
    page = report_page(result)
    assert f"<h2>Deep nuclei</h2><p>{NO_ATLAS}</p></section>" in page
    assert "<h2>Lesion candidates</h2><p>This table was not asked for.</p>" in page
    refused = {**result.accounts, "nuclei": Account(warnings=("The sign is reversed.",))}
    assert "</h2><p>The sign is reversed.</p>" in report_page(replace(result, accounts=refused))


def test_cuts_go_through_a_small_label_far_below_the_large_ones():
    labels = np.zeros((20, 30, 20), np.uint8)  # The second axis runs downwards.
    labels[2:9, 4:12, 2:18], labels[11:18, 8:15, 2:18], labels[9:11, 24, 9:11] = 1, 2, 7
    affine = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -2, 0, 50], [0, 0, 0, 1.0]])
    high, low = levels_through(qsmkit.Volume(labels, affine), 2, 3)
    assert 50 - 2 * 11 <= high <= 50 - 2 * 8
    assert low == 50 - 2 * 24
