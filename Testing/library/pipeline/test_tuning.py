import numpy as np
import pytest

import qsmkit
from qsmkit import Cancelled, InputError, Tuner, invert
from qsmkit.inversion.reconstruction import inversion_methods
from qsmkit.inversion.tuning import propose_values

ITERATIVE = [name for name in inversion_methods() if name != "tkd"]
# Without damping, a band limit alone has no single minimum to settle on.
SETTLED = {"band_damping": 0.2, "tolerance": 0.05, "residual_tolerance": 0.5, "max_iterations": 500}


@pytest.fixture(scope="module")
def scan():
    head = qsmkit.simulate_head(voxel_size=(4, 4, 4), lesions=0, jumps=0, noise_ppm=0.002)
    acquisition = {"echo_times": [0.02], "field_strength": 3}
    return qsmkit.prepare_field(head.field, head.mask, magnitude=head.magnitude, **acquisition)


def apart(first, second, scan):
    return qsmkit.nrmse(first.data, second.data, scan.mask.data)


def cancel(*_):
    raise Cancelled


@pytest.mark.parametrize("method", ITERATIVE)
def test_a_changed_weight_starts_warm_and_ends_near_the_cold_map(scan, method):
    tuner, name = Tuner(scan), "band_damping" if method == "dipolelet-linf" else "regularization"
    known = inversion_methods()[method].settings.parameters()
    settled = {key: value for key, value in SETTLED.items() if key in known}
    first = tuner.solve(method, settled)
    changed = settled | {name: 2 * (first.parameters[name] or first.figures[name])}
    shown = []
    warm = tuner.solve(method, changed, on_iterate=lambda it: shown.append((it, it.chi())))
    assert [it.number for it, _ in shown] == list(range(1, warm.figures["iterations"] + 1))
    assert tuple(it.change for it, _ in shown) == warm.history
    np.testing.assert_array_equal(shown[-1][1].data, warm.chi.data)

    cold = invert(scan, method, **changed)
    assert warm.history[0] < cold.history[0] / 5
    assert apart(warm.chi, cold.chi, scan) < min(10, apart(first.chi, cold.chi, scan))
    tuner.restart()
    assert apart(tuner.solve(method, changed).chi, cold.chi, scan) < 0.01


@pytest.mark.parametrize("before", [("tv", {}), ("auto", {"error_share": 1})])
def test_streaks_of_spots_that_were_trusted_before_do_not_linger(head, before):
    scan = qsmkit.prepare_field(head.field, head.mask)
    tuner = Tuner(scan)
    streaked, clean = tuner.solve(*before).chi, invert(scan).chi
    assert apart(tuner.solve("auto").chi, clean, scan) < 0.01 < 10 < apart(streaked, clean, scan)


@pytest.mark.parametrize("method", ["auto", "fansi-tgv", "nmedi", "tikhonov", "dipolelet-l2"])
def test_cancelling_anywhere_leaves_the_tuner_usable(scan, method):
    tuner, expected = Tuner(scan), invert(scan, method).chi
    with pytest.raises(Cancelled):
        tuner.solve(method, {}, cancel)
    with pytest.raises(Cancelled):
        tuner.solve(method, {}, on_iterate=lambda it: it.number == 3 and cancel())
    assert apart(tuner.solve(method).chi, expected, scan) < 10


def test_sources_are_searched_again_only_when_their_settings_change(scan):
    tuner = Tuner(scan)

    def searched(**parameters):
        stages = []
        tuner.solve("auto", parameters, lambda _, stage: stages.append(stage))
        return "Finding streak sources" in stages

    assert [searched(), searched(regularization=1e-3), searched(min_strength=5)] == [1, 0, 1]


def test_a_sweep_traces_the_l_curve_with_the_maps_of_invert(scan):
    tuner, fractions = Tuner(scan), []
    values = propose_values("tv", "regularization", {}, tuner.solve("tv").figures, count=5)
    sweep = tuner.sweep("tv", {}, "regularization", values, lambda f, _: fractions.append(f))
    assert list(sweep.residuals) == sorted(sweep.residuals)
    assert list(sweep.regularizers) == sorted(sweep.regularizers, reverse=True)
    assert 0 < sweep.corner < 4
    assert fractions == sorted(fractions)
    expected = invert(scan, "tv", regularization=values[3]).chi
    assert apart(sweep.results[3].chi, expected, scan) < 0.01


def test_a_sweep_refuses_bad_values_before_it_solves(scan):
    with pytest.raises(InputError, match=r"threshold: 5 is out of range.*0\.001 to 0\.66"):
        Tuner(scan).sweep("tkd", {}, "threshold", [0.1, 5], cancel)
    with pytest.raises(InputError, match="no values"):
        Tuner(scan).sweep("tkd", {}, "threshold", [])
    assert Tuner(scan).sweep("tkd", {}, "truncation", ["zero", "clamp"]).corner is None


@pytest.mark.parametrize("method", inversion_methods().values(), ids=lambda method: method.name)
def test_proposed_values_are_allowed_and_several(method):
    for name in method.settings.parameters():
        values = propose_values(method.name, name)
        assert len({method.settings.from_dict({name: value}) for value in values}) > 1


def test_parameters_of_one_name_have_one_type_and_suit_a_form():
    types = {}
    for method in inversion_methods().values():
        for name, declared in method.settings.parameters().items():
            assert types.setdefault(name, type(declared.default)) is type(declared.default)
            assert declared.choices if types[name] is str else types[name] in (int, float)


def test_heavy_tgv_leaves_no_trace_in_a_much_lighter_one(scan):
    tuner, expected = Tuner(scan), invert(scan, "tgv")
    tuner.solve("tgv", {"regularization": 20 * expected.figures["regularization"]})
    assert apart(tuner.solve("tgv").chi, expected.chi, scan) < 0.01
