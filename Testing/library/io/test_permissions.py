import os
import stat

import numpy as np
import pytest

import qsmkit
from qsmkit.io.outputs import staged_outputs
from QSMToolkitLib import package_folders

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it reads POSIX modes")


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def shared_with_the_group():
    before = os.umask(0o007)
    yield
    os.umask(before)


@pytest.mark.usefixtures("shared_with_the_group")
def test_results_are_made_in_a_folder_as_open_as_any_other(tmp_path):
    """Windows gives a file the access list of the folder that it was made in, for good."""
    with staged_outputs(tmp_path / "out") as staging:
        assert mode(staging) == 0o770
        qsmkit.write_volume(qsmkit.Volume(np.ones((2, 2, 2)), np.eye(4)), staging / "in/chi.nii")
    assert (mode(tmp_path / "out/in"), mode(tmp_path / "out/in/chi.nii")) == (0o770, 0o660)


@pytest.mark.usefixtures("shared_with_the_group")
def test_installed_packages_are_as_open_as_their_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("QSMKIT_CACHE", str(tmp_path))
    package_folders.put_in_use(package_folders.new_staging_folder())
    assert mode(package_folders.packages_folder()) == 0o770
