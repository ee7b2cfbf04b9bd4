from dataclasses import replace

import numpy as np
import pytest

import qsmkit
from qsmkit import Cancelled, InputError, RunSettings, metrics
from qsmkit.core.base.progress import silent
from qsmkit.core.space.orientation import turned_like
from qsmkit.pipeline.run import Pipeline
from qsmkit.result.edits import Edits
from support.grids import restored

QUICK = RunSettings().choose("inversion", "tkd")


def tissue_error(maps, truth):
    scored = maps.mask.data & truth.mask.data
    return metrics.tissue_nrmse(maps.chi.data, truth.chi.data, scored, truth.lesions.data)


def test_raw_echoes_give_the_true_maps(raw, raw_maps):
    assert tissue_error(raw_maps, raw) <= 58  # The bound for raw echoes in the benchmark.
    assert raw_maps.mask.data[raw.lesions.data > 0].all()
    assert all(volume.grid.matches(raw.mask.grid) for volume in raw_maps.volumes().values())
    assert abs(raw_maps.chi.data[raw_maps.mask.data].mean()) < 1e-6
    inside = raw_maps.mask.data & raw.mask.data
    assert np.median((raw_maps.r2star.data - raw.r2star.data)[inside]) == pytest.approx(0, abs=1)


@pytest.mark.parametrize(
    "form", [{"bipolar": True}, {"coils": 4}, {"echo_times": [0.012]}], ids=str
)
def test_other_acquisitions_give_the_map_too(form):
    truth = qsmkit.simulate_scan(voxel_size=(3, 3, 3), lesions=0, **form)
    maps = qsmkit.process_scan(truth.scan)
    is_single = "echo_times" in form
    plain = qsmkit.simulate_scan(voxel_size=(3, 3, 3), lesions=0)
    usual = tissue_error(qsmkit.process_scan(plain.scan), plain)
    assert tissue_error(maps, truth) < usual * (1.5 if is_single else 1.1)
    assert (maps.r2star is None) == is_single == any("no R2*" in note for note in maps.notes)


STORED = {
    "radians": lambda turns: turns * 2 * np.pi,
    "0..4095": lambda turns: (turns + 0.5) * 4096,
    "signed-4096": lambda turns: turns * 8192,
    "milliradians": lambda turns: turns * 2000 * np.pi,
    "degrees": lambda turns: turns * 360,
}


@pytest.mark.parametrize(
    ("scale", "axes", "flips", "echoes"),
    [
        ("0..4095", (0, 1, 2), (0,), [0, 1, 2, 3, 4]),
        ("signed-4096", (2, 0, 1), (), [4, 3, 2, 1, 0]),
        ("milliradians", (1, 0, 2), (1, 2), [2, 0, 4, 1, 3]),
        ("degrees", (2, 1, 0), (0, 1, 2), [0, 1, 2, 3, 4]),
    ],
)
def test_scale_axis_order_handedness_and_echo_order_do_not_matter(raw, scale, axes, flips, echoes):
    turns = np.floor(raw.scan.phase.data / (2 * np.pi) * 4096) / 4096

    def chi(scale, axes, flips, echoes):
        magnitude, phase = (
            restored(raw.mask.with_data(values[..., echoes]), axes, flips)
            for values in (raw.scan.magnitude.data, STORED[scale](turns))
        )
        times = np.array(raw.scan.echo_times)[echoes]
        scan = qsmkit.assemble_scan(
            magnitude=magnitude, phase=phase, echo_times=times, field_strength=3
        )
        result = qsmkit.process_scan(scan).chi
        assert result.grid.matches(phase.grid)
        return turned_like(result, raw.mask.grid).data

    plain = chi("radians", (0, 1, 2), (), [0, 1, 2, 3, 4])
    assert qsmkit.nrmse(chi(scale, axes, flips, echoes), plain, plain != 0) < 1


def test_a_change_repeats_only_that_step_and_those_that_depend_on_it(raw):
    pipeline, settings = Pipeline(raw.scan), QUICK
    pipeline.unjudged(settings, Edits(), ["chi"], silent)
    after_mask = [
        "field",
        "refinement",
        "background",
        "inversion",
        "unreferenced",
        "reference",
        "search",
        "sources",
    ]
    for step, method, parameters, repeated in [
        ("reference", "median", {}, ["reference"]),
        (
            "inversion",
            None,
            {"threshold": 0.1},
            ["inversion", "unreferenced", "reference", "sources"],
        ),
        ("background", "lbv", {}, after_mask[2:]),
        ("refinement", None, {"erosion": 3}, after_mask[1:]),
        ("field", "laplacian", {}, after_mask),
        ("r2star", "off", {}, ["r2star"]),
        ("mask", None, {"edge_brightness": 60}, ["mask", *after_mask, "r2star"]),
    ]:
        settings = settings.choose(step, method, **parameters)
        maps = pipeline.unjudged(settings, Edits(), ["chi"], silent).maps
        assert sorted(pipeline.engine.computed) == sorted(repeated)
    assert np.allclose(
        maps["chi"].data, qsmkit.process_scan(raw.scan, settings).chi.data, atol=1e-5
    )


def test_a_cancelled_run_resumes_with_the_step_that_it_was_in(raw):
    def stop(fraction, stage):
        if "background" in stage:
            raise Cancelled

    pipeline = Pipeline(raw.scan)
    with pytest.raises(Cancelled):
        pipeline.run(QUICK, progress=stop)
    pipeline.run(QUICK, outputs=["localfield"])
    assert pipeline.engine.computed[0] == "background"


def test_a_mask_on_another_grid_is_used_and_that_is_said(raw):
    fine = raw.mask.data.repeat(2, axis=0) * 7
    mask = qsmkit.Volume(fine, raw.mask.affine @ [[0.5, 0, 0, -0.25], *np.eye(4)[1:]])
    maps = qsmkit.process_scan(raw.scan, QUICK.choose("refinement", "off"), mask=mask)
    assert np.array_equal(maps.brain_mask.data, raw.mask.data)
    assert any("resampled" in note for note in maps.notes)


def test_a_reference_region_becomes_zero_and_its_offset_is_recorded(raw):
    def referenced(region, label=0):
        settings = QUICK.choose("reference", label=label)
        return qsmkit.process_scan(raw.scan, settings, reference_region=region)

    whole, maps, region = referenced(None), referenced(raw.lesions, 2), raw.lesions.data == 2
    assert abs(maps.chi.data[region].mean()) < 1e-6
    assert maps.reference.offset == pytest.approx(whole.chi.data[region].mean(), abs=1e-6)
    assert not maps.chi.data[~maps.mask.data].any()
    with pytest.raises(InputError, match="no voxel has the label 9"):
        referenced(raw.lesions, 9)
    with pytest.raises(InputError, match="outside the brain mask"):
        referenced(raw.mask.with_data(~whole.brain_mask.data))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda scan: replace(scan, phase=scan.phase.with_data(-scan.phase.data)), "phase sign"),
        (lambda scan: replace(scan, field_strength=0.3), "too large for a brain"),
    ],
)
def test_a_wrong_sign_or_scale_gets_a_warning_and_a_sound_scan_none(raw, raw_result, change, words):
    assert any(
        words in text
        for text in qsmkit.map_scan(change(raw.scan), outputs=["chi"]).verdict.warnings
    )
    assert [check.name for check in raw_result.verdict.checks if not check.passed] == [
        "Longest voxel side"
    ]


def test_settings_survive_plain_data_and_bad_ones_are_named():
    settings = QUICK.choose("background", "pdf", max_iterations=7)
    assert RunSettings.from_dict(settings.to_dict()) == settings != QUICK
    loose = {
        "inversion": {"method": " TKD"},
        "background": {"method": "pdf", "parameters": {"max_iterations": "7.0"}},
    }
    assert RunSettings.from_dict(loose) == settings
    for steps, words in [
        ({"unwrap": {}}, "no step 'unwrap'"),
        ({"mask": "bet"}, "not a method with its parameters"),
        ({"mask": {"method": "hd"}}, "Use one of bet, threshold"),
        ({"mask": {"parameters": {"edge_brightness": 5}}}, "edge_brightness of mask .* 10 to 90"),
    ]:
        with pytest.raises(InputError, match=words):
            RunSettings.from_dict(steps)
