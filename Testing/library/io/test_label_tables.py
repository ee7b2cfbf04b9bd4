import csv

import numpy as np
import pytest
import SimpleITK as sitk  # noqa: N813

import qsmkit
from qsmkit.cli import main
from qsmkit.io.label_tables import label_names, read_label_table

NAMES = {1: "Left putamen", 12: "Núcleo, rojo"}
TABLES = {
    "BIDS": "index\tname\tcolor\n1\tLeft putamen\t#f00\n7\tn/a\t\n12\tNúcleo, rojo\t#0f0\n",
    "name first": "abbreviation\tname\tindex\r\nPu\tLeft putamen\t1\r\nRN\tNúcleo, rojo\t12\r\n",
    "Slicer CSV": 'LabelValue,Name,Color_R\n1,Left putamen,255\n12,"Núcleo, rojo",0\n',
    "spreadsheet": "My atlas;;\n;;\nID;Region;\n1,0;Left putamen;\n12,0;Núcleo, rojo;\n;;\n",
    "Slicer": "# Color table file a.ctbl\n1 Left_putamen 255 0 0 255\n12 Núcleo,_rojo 0 9 0 255\n",
    "FreeSurfer": "#No. Name R G B A\n\n1  Left putamen  255 0 0 0\n12  Núcleo, rojo  0 9 0 0\n",
    "ITK-SNAP": '# IDX -R-\n 1 255 0 0 1 1 1 "Left putamen"\n12 0 9 0 0.5 1 1 "Núcleo, rojo"\n',
    "no headings": "1\tLeft putamen\n12\tNúcleo, rojo",
    "spaces": "1 Left putamen\n12 Núcleo, rojo\n",
}


@pytest.mark.parametrize("form", TABLES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_label_table_is_read_in_any_usual_form(tmp_path, form, encoding):
    (tmp_path / "table").write_bytes(TABLES[form].encode(encoding))
    assert read_label_table(tmp_path / "table") == NAMES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "names no labels"),
        ("index\tname\n1\tA\n1\tB\n", "line 3 gives label 1 a second name"),
        ("index\tname\n#REF!\tA\n2\tB\n", "line 2 has no whole number"),
        ("index\tname\n1.5\tA\n", "line 2 has no whole number"),
    ],
)
def test_a_bad_table_is_refused_if_given_and_a_warning_if_found(tmp_path, text, cause):
    (tmp_path / "atlas.tsv").write_text(text)
    with pytest.raises(qsmkit.InputError, match=f"atlas.tsv: .*{cause}"):
        read_label_table(tmp_path / "atlas.tsv")
    notices = []
    assert label_names(tmp_path / "atlas.nii", None, notices) == {}
    assert cause in notices[0]


@pytest.mark.parametrize(
    ("labels", "table"),
    [
        ("atlas.nii.gz", "atlas.tsv"),
        ("seg-label.nrrd", "seg-label_ColorTable.ctbl"),
        ("sub-1/anat/sub-1_desc-deep_dseg.nii.gz", "dseg.tsv"),
        ("sub-1/anat/sub-1_desc-deep_dseg.nii.gz", "desc-deep_dseg.tsv"),
    ],
)
def test_the_table_that_belongs_to_a_label_map_is_found(tmp_path, labels, table):
    (tmp_path / table).write_text(TABLES["BIDS"], encoding="utf-8")
    (tmp_path / "desc-other_dseg.tsv").write_text("index\tname\n1\tWrong\n")
    assert label_names(tmp_path / labels, None, []) == NAMES


def test_a_segmentation_names_its_own_segments(tmp_path):
    image = sitk.GetImageFromArray(np.ones((2, 2, 2), np.uint8))
    for segment, (label, name) in enumerate(NAMES.items()):
        image.SetMetaData(f"Segment{segment}_Name", name)
        image.SetMetaData(f"Segment{segment}_LabelValue", str(label))
    sitk.WriteImage(image, str(tmp_path / "parts.seg.nrrd"))
    assert label_names(tmp_path / "parts.seg.nrrd", None, []) == NAMES


def test_a_table_of_results_beside_a_label_map_is_not_its_table(tmp_path):
    (tmp_path / "regions.csv").write_text("region,voxels,mean\nWhole brain,500,0\nLabel 1,20,0.1\n")
    notices = []
    assert (label_names(tmp_path / "regions.nii", None, notices), notices) == ({}, [])


def test_run_and_compare_name_their_regions(raw_folder, raw_maps, tmp_path, capsys):
    labels = raw_maps.mask.data * np.where(raw_maps.chi.data > 0, 1, 2).astype(np.uint8)
    atlas, table, out = tmp_path / "atlas.nii", tmp_path / "names.txt", tmp_path / "out"
    qsmkit.write_volume(raw_maps.mask.with_data(labels), atlas)
    table.write_text("1 Bright\n")
    given = ["--regions", str(atlas), "--label-table", str(table)]
    quick = ["--method", "tkd", "--no-report", "--mask", str(atlas), "--r2star-method", "off"]
    assert main(["run", str(raw_folder), *given, *quick, "--out", str(out)]) == 0
    with (out / "regions.csv").open(encoding="utf-8-sig") as stream:
        assert [row[0] for row in csv.reader(stream)][2:] == ["Bright", "Label 2"]
    atlas.with_suffix(".tsv").write_text("index\tname\n1\tBoth\n2\tBoth\n")
    assert main(["compare", str(out / "chi.nii.gz"), "--mask", str(atlas), *given[:2]]) == 0
    printed = capsys.readouterr().out
    assert "Both [1] (ppm)" in printed
    assert "Both [2] (ppm)" in printed
