import pytest

from qsmkit.core.base.errors import InputError
from qsmkit.io.echo_times import parse_echo_times


@pytest.mark.parametrize(
    "text",
    [
        "4.5 9 13.5",
        "4.5,9,13.5",
        "[4.5, 9, 13.5]",
        "(4.5; 9; 13.5) ms",
        "4,5; 9; 13,5",
        "4,5 9,0 13,5",
        "4,5, 9, 13,5",
        "4.5ms, 9 MS, 13.5 msec",
        "0.0045 0.009 0.0135",
        "0,0045 0,009 0,0135 s",
        "4.5e-3, 9e-3, 13.5e-3",
        "4.5 ms, 0.009 s, 13.5 ms",
        "TE = 4.5/9/13.5\u00a0ms\n",
        ["4.5,", "9,", "13.5"],
        ["4,5", "9", "13,5", "ms"],
    ],
)
def test_times_are_read_as_people_write_them(text):
    assert parse_echo_times(text)[0] == (0.0045, 0.009, 0.0135)


def test_one_or_more_means_milliseconds_for_the_whole_list_and_says_so():
    seconds, notices = parse_echo_times("0.8 2.4")
    assert seconds == (0.0008, 0.0024)
    assert "taken as ms" in notices[0]


def test_a_written_unit_needs_no_notice():
    assert parse_echo_times("0.5 ms") == ((0.0005,), ())


def test_a_lone_comma_separates_and_says_so_unless_it_follows_a_zero():
    seconds, notices = parse_echo_times("4,8")
    assert seconds == (0.004, 0.008)
    assert "two echo times" in notices[0]
    assert parse_echo_times("0,02")[0] == (0.02,)


@pytest.mark.parametrize("text", ["", "ms", "4 eight", "-4", "0", "nan", "4000", "4 s", "0.004 8"])
def test_what_is_no_echo_time_is_refused(text):
    with pytest.raises(InputError, match="echo time"):
        parse_echo_times(text)
