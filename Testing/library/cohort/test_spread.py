import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from qsmkit.cohort.dataset import Place
from qsmkit.cohort.measures import Meaning
from qsmkit.cohort.page import cohort_page
from qsmkit.cohort.quality import DONE, FIGURES, Quality, Row
from qsmkit.cohort.table import column_descriptions


def scan(name, *warnings, zero="mean of the whole brain", region="putamen", **sides):
    measures = {f"{region}_{side}": value for side, value in sides.items()}
    meanings = {
        f"{region}_{side}": Meaning(f"Mean of {side}", "ppm", region, side, zero, "By <us>.")
        for side in sides
    }
    quality = Quality({figure.name: 1.0 for figure in FIGURES}, warnings, 0, measures, meanings)
    return Row(Place(folder=Path(name, "anat"), prefix=name), DONE, quality)


def section(*rows):
    return ElementTree.fromstring(re.search("<section.*</section>", cohort_page(rows))[0])


def test_each_scan_is_a_dot_at_its_value_and_a_missing_value_is_not_zero():
    drawn = section(
        scan("sub-1", right=0.05),
        scan("sub-2", left=-0.02, right=0.06),
        scan("sub-3", "A warning.", left=0.1, right=0.13),
        scan("sub-4"),
    )
    left, right = drawn.findall("table/tr")
    assert [cell.text for cell in left[:5]] == ["Putamen", "left", "2", "0.040", "-0.020 to 0.100"]
    assert [cell.text for cell in right[1:5]] == ["right", "3", "0.060", "0.050 to 0.130"]
    axis = {text.text: float(text.get("x")) for text in drawn.iter("text")}
    per_ppm = (axis["0.1"] - axis["0"]) / 0.1
    dots = {dot.findtext("title"): dot for dot in left.iter("circle")}
    for title, value in {"sub-2: -0.020 ppm": -0.02, "sub-3: 0.100 ppm": 0.1}.items():
        assert float(dots[title].get("cx")) == pytest.approx(axis["0"] + value * per_ppm, abs=0.2)
    assert [dot.get("class") for dot in dots.values()] == [None, "doubtful"]
    median = float(right.find(".//line[@class='median']").get("x1"))
    assert median == pytest.approx(axis["0"] + 0.06 * per_ppm, abs=0.2)
    assert drawn[-1].text == "By <us>."
    assert drawn.find(".//mark") is None


@pytest.mark.parametrize("value", [0.0, -0.3, 1e-9, 0.07, 40.0])
def test_one_scan_is_drawn_inside_the_picture_and_its_names_stay_text(value):
    drawn = section(scan("sub-<b>", region="<i>", left=value))
    assert 0 < float(drawn.find(".//circle").get("cx")) < 480
    assert drawn.findtext("table/tr/td") == "<i>"


def test_mixed_references_are_pointed_out():
    rows = scan("sub-1", left=0.05), scan("sub-2", left=0.07, zero="CSF")
    assert "cannot be compared" in section(*rows).findtext(".//mark")
    assert json.loads(column_descriptions(rows))["putamen_left"] == {
        "Description": "Mean of left, relative to the mean of the whole brain or the CSF",
        "Units": "ppm",
        "Credit": "By <us>.",
    }


def test_a_cohort_without_nuclei_has_no_such_section():
    assert "Deep nuclei" not in cohort_page([scan("sub-1")])
