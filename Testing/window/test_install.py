"""The consented install, with real pip on a folder of wheels that the test makes."""

import zipfile

import pytest
import slicer.util


@pytest.fixture
def without_numba(opened, tmp_path, monkeypatch):
    """A worker whose numba cannot be imported, and a pip that sees no network."""
    from QSMToolkitLib import installer, worker_client

    wheels = tmp_path / "wheels"
    wheels.mkdir()
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(wheels))
    monkeypatch.setenv("QSMKIT_CACHE", str(tmp_path))
    monkeypatch.setattr(installer, "_REQUIREMENTS", ("sample",))
    packages = worker_client.packages_folder()
    packages.mkdir()
    (packages / "numba.py").write_text("raise ImportError('a broken install')")
    opened.panel.jobs.stop()
    yield wheels, packages
    opened.panel.jobs.stop()


def reconstruct(user, monkeypatch, consent):
    questions = []
    answer = lambda text, title: questions.append(text) or consent  # noqa: E731
    monkeypatch.setattr(slicer.util, "confirmOkCancelDisplay", answer)
    user.click("reconstruct")
    user.settle()
    (question,) = questions
    assert "numba" in question


def test_refusal_failure_and_success_of_the_install(opened, without_numba, monkeypatch):
    wheels, packages = without_numba
    reconstruct(opened, monkeypatch, consent=False)
    assert "Nothing was installed" in opened.message
    reconstruct(opened, monkeypatch, consent=True)
    assert "download failed" in opened.message
    assert not opened.panel.streaks.has_maps

    with zipfile.ZipFile(wheels / "sample-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("sample.py", "")
        wheel.writestr(
            "sample-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: sample\nVersion: 1"
        )
        wheel.writestr("sample-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr("sample-1.dist-info/RECORD", "")
    reconstruct(opened, monkeypatch, consent=True)
    assert [path.name for path in packages.glob("*.py")] == ["sample.py"]
    assert opened.panel.streaks.has_maps
