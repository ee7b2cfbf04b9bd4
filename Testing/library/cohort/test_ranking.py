import csv
import io
from pathlib import Path

from qsmkit.cohort.dataset import Place
from qsmkit.cohort.page import cohort_page
from qsmkit.cohort.quality import DONE, FAILED, FIGURES, Quality, Row, rank_scans
from qsmkit.cohort.table import cohort_table


def row(name, *warnings, **figures):
    usual = {figure.name: 1.0 for figure in FIGURES}
    place = Place(folder=Path(name, "anat"), prefix=name)
    return Row(place, DONE, Quality(usual | figures, warnings))


def test_warnings_count_first_then_outliers_then_phase_errors_then_noise():
    rows = [
        row("warned", "A warning.", field_noise=0.8),
        row("half a brain", mask_volume=0.5, field_noise=0.9),
        row("noisier", field_noise=1.1, mask_volume=1.1),
        row("jumpy", phase_errors=6, field_noise=0.9),
        row("quietest", field_noise=0.1),
    ]
    ranked = rank_scans(rows)
    order = ["quietest", "noisier", "jumpy", "half a brain", "warned"]
    assert [(scan.rank, scan.place.name) for scan in ranked] == list(enumerate(order, 1))
    assert [list(scan.unusual) for scan in ranked] == [[], [], [], ["mask_volume"], []]
    assert "unusually low" in ranked[3].doubts[0]
    assert not any(scan.unusual for scan in rank_scans(rows[:4]))


def test_names_and_messages_stay_text():
    name, problem = 'sub-<b>"#1_acq-=1+1', '=cmd\t"x"\n<script>'
    rows = [row(name, "<i>"), Row(Place(folder=Path("a"), prefix="b"), FAILED, problem=problem)]
    page = cohort_page(rows)
    assert not any(markup in page for markup in ("<b>", "<i>", "<script>", '"#1'))
    assert 'href="sub-%3Cb%3E%22%231' in page
    done, failed = csv.DictReader(io.StringIO(cohort_table(rows)), delimiter="\t")
    assert (done["scan"], done["acquisition"], failed["remarks"]) == (name, "'=1+1", f"'{problem}")
