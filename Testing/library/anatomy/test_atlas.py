import shutil
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

import qsmkit
from qsmkit.anatomy import source
from qsmkit.anatomy.atlas import read_atlas
from qsmkit.anatomy.download import download_atlas
from qsmkit.anatomy.regions import STANDARD_REGIONS, name_and_side, nucleus_named
from qsmkit.cli import main


@pytest.fixture
def server(shared_data, tmp_path, monkeypatch):
    """Serves a copy of the atlas from this machine, to an empty cache."""
    folder, asked = shutil.copytree(shared_data / "atlas-cit168", tmp_path / "served"), []
    folder.chmod(0o755)

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    monkeypatch.setenv("QSMKIT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as made:
        made.folder, made.asked, made.url = folder, asked, f"http://127.0.0.1:{made.server_port}"
        thread = threading.Thread(target=made.serve_forever, args=(0.01,))
        thread.start()
        yield made
        made.shutdown()
        thread.join()


def test_the_atlas_is_downloaded_only_when_asked_and_only_once(server, capsys):
    assert main(["atlas"]) == 0
    assert "--download" in capsys.readouterr().out
    assert main(["atlas", "--source", server.url]) == 2
    assert not server.asked
    assert main(["atlas", "--download", "--source", server.url]) == 0
    assert "Pauli" in capsys.readouterr().out
    assert download_atlas(source=server.url) == source.find_atlas()
    assert len(server.asked) == 3


def test_a_damaged_copy_in_the_cache_is_downloaded_again(server):
    table = download_atlas(source=server.url) / source.NAMES.name
    table.write_text("{}")
    seen = []
    download_atlas(lambda fraction, stage: seen.append(fraction), source=server.url)
    assert table.stat().st_size == source.NAMES.size
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(1)


@pytest.mark.parametrize(
    "content", [None, b"<html>Please log in</html>", b"x" * 3_000_000], ids=range(3)
)
def test_a_failed_download_leaves_no_atlas(server, content):
    (served := server.folder / source.TEMPLATE.name).unlink()
    if content:
        served.write_bytes(content)
    with pytest.raises(qsmkit.InputError, match="checksum" if content else "not be downloaded"):
        download_atlas(source=server.url)
    assert source.find_atlas() is None
    assert not source.download_folder().exists()


def test_a_download_can_be_cancelled(server):
    def cancel(fraction, stage):
        if fraction > 0.5:
            raise qsmkit.Cancelled

    with pytest.raises(qsmkit.Cancelled):
        download_atlas(cancel, source=server.url)
    assert source.find_atlas() is None


def test_a_given_folder_goes_before_the_environment(monkeypatch, tmp_path):
    monkeypatch.setenv("QSMKIT_ATLAS", str(tmp_path / "set"))
    assert source.find_atlas() == tmp_path / "set"
    assert source.find_atlas(tmp_path / "given") == tmp_path / "given"


def test_cit168_gives_six_nuclei_each_on_its_side(cit168):
    assert tuple(cit168.regions) == STANDARD_REGIONS
    for region, chance in cit168.regions.items():
        right = chance.grid.to_ras(np.argwhere(chance.data > 0.5))[:, 0].mean()
        assert (right > 0) == (region.side == "right")


@pytest.mark.parametrize(
    ("title", "side", "nucleus"),
    [
        ("L Substantia-Nigra-pars-reticulata ", "left", "substantia nigra"),
        ("Right-Pallidum", "right", "globus pallidus"),
        ("STN_l", "left", "subthalamic nucleus"),
        ("Red nucleus (right)", "right", "red nucleus"),
        ("Red nucleus", "", "red nucleus"),
        ("R Ventral Pallidum", "right", None),
    ],
)
def test_names_give_side_and_nucleus(title, side, nucleus):
    name, found = name_and_side(title)
    assert (found, getattr(nucleus_named(name), "name", None)) == (side, nucleus)


@pytest.mark.parametrize(
    ("file", "change", "cause"),
    [
        ("labels.tsv", None, "no table names"),
        ("template.nii", None, "no images named template"),
        ("labels.nii", lambda one: one.with_data(one.data / 7), "not a label map"),
        ("template.nii", lambda one: one.with_data(one.data + 1), "zero around it"),
        ("template.nii", lambda one: qsmkit.Volume(one.data, np.diag([2, 2, 2, 1])), "outside"),
    ],
)
def test_an_own_atlas_with_a_fault_is_refused(own_atlas, tmp_path, file, change, cause):
    path = shutil.copytree(own_atlas, tmp_path / "atlas") / file
    if change:
        qsmkit.write_volume(change(qsmkit.read_volume(path)), path)
    else:
        path.unlink()
    with pytest.raises(qsmkit.InputError, match=cause):
        read_atlas(path.parent)
