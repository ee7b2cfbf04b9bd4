"""`make demo` shows its own progress, and an installer's output only when that fails."""

import sys

import pytest

import set_up


@pytest.mark.parametrize(("status", "worked"), [(0, True), (1, True), (0, False)])
def test_a_tools_output_is_shown_only_if_it_fails(capfd, status, worked):
    script = f"import sys; print('Collecting'); print('No route', file=sys.stderr); exit({status})"
    is_done = set_up.step("Installing", [sys.executable, "-uc", script], lambda: worked)
    assert is_done == (status == 0 and worked)
    expected = ("done\n", "") if is_done else ("failed:\n", "Collecting\nNo route\n")
    assert capfd.readouterr() == (f"Installing ... {expected[0]}", expected[1])
