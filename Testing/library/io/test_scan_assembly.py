import itertools
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import qsmkit
from qsmkit.core.base.errors import Cancelled, InputError
from qsmkit.core.space.volume import Volume
from qsmkit.io.scans.assemble import assemble_scan
from qsmkit.io.scans.describe import describe_assembled
from qsmkit.io.scans.request import ImportSettings
from support.scan_files import assert_same_scan, mentions, restored, small_head

HEAD = small_head()
SCALES = {
    "radians": lambda phase: phase,
    "radians from zero": lambda phase: phase % (2 * np.pi),
    "Siemens stored": lambda phase: np.rint((phase + np.pi) * 2048 / np.pi) % 4096,
    "Siemens rescaled": lambda phase: np.rint((phase + np.pi) * 2048 / np.pi) % 4096 * 2 - 4096,
    "Philips displayed": lambda phase: np.rint((phase * 1000 + 3142) / 1.53455) * 1.53455 - 3142,
    "GE integers": lambda phase: np.rint(phase * 1000).astype(np.int16),
    "signed 12 bits": lambda phase: np.rint(phase * 2048 / np.pi),
    "signed 16 bits": lambda phase: np.floor(phase * 32768 / np.pi).astype(np.int16),
    "unsigned 16 bits": lambda phase: ((phase + np.pi) * 32768 / np.pi).astype(np.uint16),
    "degrees": np.degrees,
    "cycles": lambda phase: phase / (2 * np.pi),
}


def with_phase(values, truth=HEAD, **changes):
    return assemble_scan(**truth.arguments(phase=Volume(values, truth.affine), **changes))


@pytest.mark.parametrize("scale", SCALES)
def test_every_phase_scale_gives_the_same_scan(scale):
    scan = with_phase(SCALES[scale](HEAD.phase))
    assert_same_scan(scan, HEAD)
    assert not mentions(scan, "guess")
    assert not mentions(scan, "stretched")


@pytest.mark.parametrize("scale", ["radians", *list(SCALES)[2:6]])
def test_phase_that_does_not_fill_the_circle_is_not_stretched(scale):
    early = small_head((0.001, 0.002, 0.003))
    early.phase[early.magnitude < 200] = 0
    scan = with_phase(SCALES[scale](early.phase), early)
    assert_same_scan(scan, early)
    assert mentions(scan, "guess")


def test_all_echoes_share_one_scale():
    truth = replace(HEAD, phase=HEAD.phase * (0.05, 0.4, 1))
    assert_same_scan(with_phase(SCALES["Siemens stored"](truth.phase), truth), truth)


def test_unwrapped_radians_are_not_rescaled():
    unwrapped = np.linspace(-9, 14, 21)[:, None, None, None] * np.ones(HEAD.phase.shape)
    assert_same_scan(with_phase(unwrapped), replace(HEAD, phase=unwrapped))


@pytest.mark.parametrize("factor", [0.00117, 3.7, 3000])
def test_wrapped_phase_in_an_unknown_range_is_stretched_with_a_warning(factor):
    scan = with_phase(HEAD.phase * factor)
    assert_same_scan(scan, HEAD, radians=0.01)
    assert mentions(scan, "stretched")


def test_explicit_units_outrank_the_guess():
    small = replace(HEAD, phase=HEAD.phase * 0.1)
    settings = ImportSettings(phase_units="degrees")
    assert_same_scan(with_phase(np.degrees(small.phase), small, settings=settings), small)


def test_explicit_units_that_cannot_be_right_get_a_warning():
    scan = with_phase(HEAD.phase * 1000, settings=ImportSettings(phase_units="radians"))
    assert mentions(scan, "check the setting")


@pytest.mark.parametrize("constant", [0.0, np.pi])
def test_constant_background_phase_is_left_exactly_as_it_is(constant):
    phase = np.where(HEAD.magnitude > 200, HEAD.phase, constant).astype(np.float32)
    phase[10, 9, 4] = constant
    assert np.array_equal(with_phase(phase).phase.data, phase)


@pytest.mark.parametrize("axes", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("flips", [(), (2,), (0, 1)])
def test_every_axis_order_and_handedness_gives_the_same_scan(axes, flips):
    magnitude = restored(HEAD.volume("magnitude"), axes, flips)
    phase = restored(HEAD.volume("phase"), axes[::-1], (1,))
    scan = assemble_scan(**HEAD.arguments(magnitude=magnitude, phase=phase))
    assert_same_scan(scan, HEAD, radians=1e-6)
    assert scan.phase.grid.matches(magnitude.grid)


def test_echoes_are_sorted_by_their_unequally_spaced_times():
    order = (2, 0, 1)
    parts = {
        name: [Volume(HEAD.part(name)[..., echo], HEAD.affine) for echo in order]
        for name in ("magnitude", "phase")
    }
    times = [HEAD.echo_times[echo] for echo in order]
    assert_same_scan(assemble_scan(**parts, echo_times=times, field_strength=3), HEAD)


def test_real_and_imaginary_give_the_same_scan():
    parts = {name: HEAD.volume(name) for name in ("real", "imaginary")}
    scan = assemble_scan(**parts, echo_times=HEAD.echo_times, field_strength=3)
    assert_same_scan(scan, HEAD, radians=1e-5)


def test_the_given_volumes_are_not_changed():
    stored = np.asfortranarray(SCALES["Siemens stored"](HEAD.phase), np.float32)
    before = stored.copy()
    with_phase(stored, settings=ImportSettings(phase_sign="flip"))
    assert np.array_equal(stored, before)


@pytest.mark.parametrize(
    ("manufacturer", "setting", "sign", "words"),
    [
        ("GE MEDICAL SYSTEMS", "auto", -1, "flipped, as usual for GE"),
        ("GE MEDICAL SYSTEMS", "keep", 1, "kept, as set"),
        ("Siemens Healthineers", "auto", 1, "usual for Siemens"),
        ("Siemens Healthineers", "flip", -1, "flipped, as set"),
        ("Canon Medical", "auto", 1, "pallidum"),
        ("UIH", "auto", 1, "pallidum"),
        ("", "auto", 1, "pallidum"),
    ],
)
def test_the_sign_follows_the_vendor_unless_set(manufacturer, setting, sign, words):
    settings = ImportSettings(phase_sign=setting)
    scan = with_phase(sign * HEAD.phase, manufacturer=manufacturer, settings=settings)
    assert_same_scan(scan, HEAD)
    assert mentions(scan, words)


def alternated(axis):
    turns = np.expand_dims(np.arange(HEAD.phase.shape[axis]) % 2, tuple({0, 1, 2, 3} - {axis}))
    return np.angle(np.exp(1j * (HEAD.phase + np.pi * turns)))


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("flips", [(), (0, 1, 2)])
def test_alternating_slices_are_corrected_along_any_axis(axis, flips):
    phase = restored(Volume(alternated(axis), HEAD.affine), (0, 1, 2), flips)
    magnitude = restored(HEAD.volume("magnitude"), (0, 1, 2), flips)
    scan = assemble_scan(**HEAD.arguments(magnitude=magnitude, phase=phase))
    assert_same_scan(scan, HEAD)
    assert mentions(scan, f"along axis {axis + 1}")


def test_the_correction_of_alternating_slices_can_be_switched_off():
    scan = with_phase(alternated(2), settings=ImportSettings(slice_alternation="keep"))
    assert_same_scan(scan, replace(HEAD, phase=alternated(2)))


def test_high_pass_filtered_phase_gets_a_notice_and_raw_phase_none():
    signal = HEAD.magnitude * np.exp(1j * HEAD.phase)
    filtered = np.angle(signal / ndimage.gaussian_filter(signal, (1, 1, 0, 0)))
    assert mentions(with_phase(filtered), "SWI")
    assert not mentions(with_phase(HEAD.phase), "SWI")


def test_undefined_voxels_are_zeroed_in_all_echoes_and_counted():
    magnitude, phase = HEAD.magnitude.copy(), SCALES["Siemens stored"](HEAD.phase)
    magnitude[10, 9, 4, 0], phase[9, 9, 4, 2], phase[8, 9, 4] = np.inf, np.nan, -np.inf
    scan = with_phase(phase, replace(HEAD, magnitude=magnitude))
    expected = replace(HEAD, magnitude=HEAD.magnitude.copy(), phase=HEAD.phase.copy())
    expected.magnitude[8:11, 9, 4] = expected.phase[8:11, 9, 4] = 0
    assert_same_scan(scan, expected)
    assert mentions(scan, "3 voxel(s)")


def test_a_single_echo_keeps_its_echo_axis():
    single = small_head((0.02,))
    parts = {
        name: Volume(single.part(name)[..., 0], single.affine) for name in ("magnitude", "phase")
    }
    assert_same_scan(assemble_scan(**single.arguments(**parts)), single)


def test_swapped_components_are_noticed_and_can_be_reassigned():
    swapped = {"magnitude": HEAD.volume("phase"), "phase": HEAD.volume("magnitude")}
    with pytest.raises(InputError, match="negative"):
        assemble_scan(**HEAD.arguments(**swapped))
    swapped["magnitude"] = Volume(SCALES["Siemens stored"](HEAD.phase), HEAD.affine)
    assert mentions(assemble_scan(**HEAD.arguments(**swapped)), "looks like a magnitude")
    settings = ImportSettings(components="swapped")
    scan = assemble_scan(**HEAD.arguments(**swapped, settings=settings))
    assert_same_scan(scan, HEAD)
    assert not mentions(scan, "looks like a magnitude")


@pytest.mark.parametrize(
    ("angles", "words"),
    [((30, 0, 0), "30 degrees from axis 3"), ((0, 80, 0), "10 degrees from axis 1")],
)
def test_the_tilt_of_b0_is_right_for_unequal_voxel_sides(angles, words):
    scan = assemble_scan(**small_head(angles=angles).arguments())
    assert words in "\n".join(describe_assembled(scan))


def test_the_direction_of_b0_can_be_overridden():
    scan = assemble_scan(**HEAD.arguments(b0_direction=(0, 2, 0)))
    assert scan.phase.b0_direction == scan.magnitude.b0_direction == (0, 1, 0)


SHIFTED = HEAD.affine + np.eye(4, k=3) * 0.4
HUGE = np.broadcast_to(np.float32(1), (2000, 2000, 2000, 3))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"phase": Volume(HEAD.phase[:, :, 1:], HEAD.affine, name="short")}, "^short.*21 x 18 x 8"),
        ({"phase": Volume(HEAD.phase, SHIFTED, name="moved")}, "^moved.*position"),
        ({"phase": Volume(HEAD.phase[..., :2], HEAD.affine)}, "phase has 2 .* magnitude has 3"),
        ({"phase": ()}, "no phase"),
        ({"magnitude": ()}, "no magnitude"),
        ({"phase": Volume(HEAD.phase * 0, HEAD.affine)}, "phase is 0 everywhere"),
        ({"phase": Volume(HEAD.phase * np.nan, HEAD.affine)}, "undefined everywhere"),
        ({"phase": Volume(HEAD.phase + 0j, HEAD.affine)}, "not real numbers"),
        ({"magnitude": Volume(HEAD.magnitude[:, :, :1], HEAD.affine)}, "single slice"),
        ({"magnitude": Volume(HUGE, HEAD.affine)}, "beyond the limit"),
        ({"echo_times": (0.004, 0.008)}, "3 echo.* 2 echo time"),
        ({"echo_times": (0.004, 0.008, 0.004)}, "4 ms occurs more than once"),
        ({"echo_times": (4, 8, 12)}, "in seconds"),
        ({"echo_times": ()}, "--te"),
        ({"field_strength": 123.2}, "tesla"),
        ({"b0_direction": (0, 0, 0)}, "not a direction"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        assemble_scan(**HEAD.arguments(**changes))


def test_reading_can_be_cancelled():
    def cancel(fraction, stage):
        raise Cancelled

    with pytest.raises(Cancelled):
        assemble_scan(**HEAD.arguments(progress=cancel))


def test_the_parts_used_inside_slicer_import_no_file_readers():
    script = (
        "import sys, qsmkit.io.scans.assemble, qsmkit.io.scans.describe, qsmkit.io.echo_times;"
        "print(*sys.modules)"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(qsmkit.__file__).parents[1])}
    loaded = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert not {"nibabel", "numba", "pydicom", "SimpleITK", "psutil"} & set(loaded.split())
