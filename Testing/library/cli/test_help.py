"""`--help` fits one screen, and `--help-all` has every option."""

import re

import pytest

from qsmkit.cli import _COMMANDS, _parser, main
from qsmkit.cli.short_help import SCREENS


@pytest.fixture
def help_of(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")

    def show(*arguments):
        with pytest.raises(SystemExit, match="0"):
            main(arguments)
        return capsys.readouterr().out

    return show


def options_in(text):
    return set(re.findall(r"^  (?:-h, )?(--[\w-]+)", text, re.MULTILINE))


@pytest.mark.parametrize("command", SCREENS)
def test_the_short_help_fits_a_screen_and_names_real_options(help_of, command):
    short, whole = help_of(command, "--help"), help_of(command, "--help-all")
    assert short == help_of(command, "-h")
    assert len(short.splitlines()) <= 24
    assert max(map(len, short.splitlines())) <= 80
    assert f"qsmkit {command} --help-all" in short
    assert len(options_in(whole)) > len(options_in(short)) >= 7
    assert all(re.search(rf"{option}\b(?!-)", whole) for option in options_in(short))


@pytest.mark.parametrize("command", SCREENS)
def test_the_examples_are_accepted(command):
    for example in SCREENS[command].examples:
        assert _parser([command]).parse_args([command, *example.split()]).out


@pytest.mark.parametrize("command", sorted(set(_COMMANDS) - set(SCREENS)))
def test_a_short_command_shows_everything_at_once(help_of, command):
    assert help_of(command, "--help") == help_of(command, "--help-all")
    assert len(help_of(command, "--help").splitlines()) <= 40
