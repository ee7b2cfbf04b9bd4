"""The wheel in a clean environment. `make install-check` also tries the sdist and git."""

import subprocess
import sys

import pytest

import check_install
from install_probes import commands
from qsmkit.cli import _COMMANDS

# A clean environment would spend most of this test compiling their kernels.
SLOW_TO_COMPILE = ("denoise", "sti")


@pytest.mark.usefixtures("window")  # The display ends when its last client leaves.
def test_the_wheel_runs_the_demo_and_the_window_outside_the_checkout(tmp_path):
    quick = [name for name in commands.USES if name not in SLOW_TO_COMPILE]
    *_, last = check_install.check("wheel", tmp_path, quick, with_uv=True)
    assert "the window opens" in last


def test_the_remaining_commands_need_no_extra(tmp_path):
    assert commands.USES.keys() == _COMMANDS.keys() - {"demo", "view"}
    subprocess.run([sys.executable, commands.__file__, *SLOW_TO_COMPILE], cwd=tmp_path, check=True)
