"""The consented install, with real pip on a folder of wheels that the test makes."""

import os
import sys
import unittest
import zipfile

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from qsmkit.worker.exchange import Parcel
from QSMToolkitLib import package_folders
from QSMToolkitLib.install import packages, pip_output
from QSMToolkitLib.install.packages import Package

SAMPLE = Package("sample", "1", "Tests", 2, 5, "MIT")
EXTRA = Package("extra", "1", "More tests", 30, 50, "GPL")


def write_wheel(folder, name, code=""):
    with zipfile.ZipFile(folder / f"{name}-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}/__init__.py", code)
        about = f"{name}-1.dist-info"
        wheel.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1")
        wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr(f"{about}/RECORD", "")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    folder = tmp_path / "my cache & é"
    monkeypatch.setenv("QSMKIT_CACHE", str(folder))
    return folder


@pytest.fixture
def wheels(user, cache, tmp_path, monkeypatch):
    """All that pip can see."""
    folder = tmp_path / "wheels"
    folder.mkdir()
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(folder))
    monkeypatch.setattr(packages, "REQUIRED", (SAMPLE,))
    monkeypatch.setattr(packages, "OPTIONAL", (EXTRA,))
    yield folder
    jobs = user.panel.jobs
    jobs.stop()
    jobs.install_dialog.widget._native.setParent(None)
    jobs.install_dialog = None


def damage(name, code):
    """Leave a package in the worker's folder that hides the working one."""
    package_folders.packages_folder().mkdir(parents=True, exist_ok=True)
    (package_folders.packages_folder() / f"{name}.py").write_text(code)


def until_asked(user, button="reconstruct"):
    user.click(button)
    user.wait_until(lambda: user.panel.jobs.is_installing)
    return user.find("installReason").text()


def start_with_damaged_numpy(user, code):
    """The worker then fails as it starts, whatever its job."""
    damage("numpy", code)
    user.panel.jobs.run("sources", Parcel(), lambda _: None)
    user.wait_until(lambda: user.panel.jobs.is_installing)
    return user.find("installReason").text()


def failed_install(user):
    user.click("install")
    user.wait_until(user.find("install").isEnabled)
    assert user.find("install").text() == "Try again"
    return user.find("installMessage").text()


def test_refusal_failures_and_success(opened, wheels, cache):
    damage("numba", "raise OSError('a library is lost')")
    broken, before = package_folders.packages_folder(), opened.snapshot()
    assert "do not work (numba: a library is lost)" in until_asked(opened)
    assert "About 2 MB" in opened.find("installTotal").text()
    assert str(cache) in opened.find("installTotal").text()
    QTest.keyClick(opened.find("installDialog"), Qt.Key.Key_Return)
    assert not opened.find("installProgress").isVisible()
    QTest.keyClick(opened.find("installDialog"), Qt.Key.Key_Escape)
    assert "Nothing was installed" in opened.message

    until_asked(opened, "offerInstall")
    opened.click("install")
    assert opened.find("installProgress").isVisible()
    opened.click("decline")
    assert not opened.panel.jobs.busy

    until_asked(opened)
    assert "download failed" in failed_install(opened)
    write_wheel(wheels, "sample", "raise ImportError('wrong processor')")
    assert "do not work here (ImportError: wrong processor)" in failed_install(opened)
    assert list(cache.glob("packages*")) == [broken]
    assert opened.snapshot() == before

    write_wheel(wheels, "sample")
    write_wheel(wheels, "extra")
    opened.click("install")
    opened.settle()
    assert not broken.exists()
    assert packages.present_in(package_folders.packages_folder(), [SAMPLE, EXTRA]) == [SAMPLE]
    assert opened.panel.streaks.after is not None
    assert not opened.find("offerInstall").isVisible()


def test_under_ctest_a_self_test_skips_what_needs_an_install(user, wheels, monkeypatch):
    from QSMToolkitLib.rehearsal import Rehearsal

    rehearsal = Rehearsal("DipoleletViewer")
    start_with_damaged_numpy(user, "raise ImportError")
    monkeypatch.setattr(sys, "argv", ["Slicer", "--testing"])
    with pytest.raises(unittest.SkipTest, match="nobody is here to consent"):
        rehearsal.wait()
    assert not user.panel.jobs.busy


def test_an_install_elsewhere_ends_the_asking(user, wheels):
    start_with_damaged_numpy(user, "raise ImportError")
    user.click("decline")
    package_folders.put_in_use(package_folders.new_staging_folder())
    user.click("offerInstall")
    assert user.message.startswith("The packages are installed")
    assert not user.panel.jobs.is_installing


def test_an_optional_package_is_ticked_for_the_step_that_needs_it(user, wheels):
    assert "This step needs extra" in start_with_damaged_numpy(user, "import extra")
    assert "About 32 MB" in user.find("installTotal").text()
    user.click("install.extra")
    assert "About 2 MB" in user.find("installTotal").text()
    user.scene.Clear(0)
    assert not user.find("installDialog").isVisible()


def test_a_light_job_does_not_ask_again_after_a_refusal(user, wheels):
    start_with_damaged_numpy(user, "raise ImportError")
    user.click("decline")
    user.panel.jobs.say()
    user.panel.jobs.run("sources", Parcel(), lambda _: None, is_light=True)
    user.settle()
    assert user.find("offerInstall").isVisible()


def test_a_worker_that_cannot_start_and_a_folder_that_cannot_be_made(user, wheels, monkeypatch):
    assert "do not work (SyntaxError" in start_with_damaged_numpy(user, "def truncated(")
    blocked = wheels / "a file"
    blocked.touch()
    monkeypatch.setenv("QSMKIT_CACHE", str(blocked))
    assert failed_install(user).startswith(f"{blocked}: File exists. Make it writable")


def test_the_newest_install_counts_and_abandoned_ones_go(cache):
    abandoned, running = package_folders.new_staging_folder(), package_folders.new_staging_folder()
    os.utime(abandoned, (0, 0))
    assert not package_folders.packages_folder().exists()
    for number in range(11):
        staging = package_folders.new_staging_folder()
        (staging / str(number)).touch()
        package_folders.put_in_use(staging)
    assert (package_folders.packages_folder() / "10").exists()
    assert set(cache.iterdir()) == {running, package_folders.packages_folder()}


def test_progress_follows_the_bytes_that_pip_counts():
    progress, seen = pip_output.PipProgress([SAMPLE, EXTRA]), []
    for line in (
        "Downloading sample-1-py3-none-any.whl.metadata (3 kB)",
        "Downloading sample-1-py3-none-any.whl (2.0 MB)",
        "Progress 2000000 of 2000000",
        "Downloading extra-1.2-cp312-cp312-win_amd64.whl (30.0 MB)",
        "Progress 14000000 of 30000000",
        "Installing collected packages: sample, extra",
    ):
        progress.read(line)
        seen.append(
            (progress.stage.split()[-1], round(progress.fraction / pip_output.UNPACKING, 2))
        )
    downloads = [("sample", 0), ("sample", 0.06), ("extra", 0.06), ("extra", 0.5)]
    assert seen == [("packages", 0), *downloads, ("Unpacking", 1)]


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ("ERROR: Could not install packages: [Errno 28] No space left on device", "disk is full"),
        ("WARNING: Retrying after SSLError([SSL: CERTIFICATE_VERIFY_FAILED])", "PIP_CERT"),
        ("(from versions: 0.1)\nERROR: No matching distribution found for x", "this computer"),
        ("python: No module named pip\n", "(python: No module named pip)"),
    ],
)
def test_a_failure_of_pip_is_explained(output, words):
    assert words in pip_output.explain_failure(output)
