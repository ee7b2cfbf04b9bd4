"""Each DICOM header is parsed once, and again only when its file has changed."""

import os
from collections import Counter
from pathlib import Path

import pydicom
import pytest
from pydicom import uid

from qsmkit import InputError, ScanRequest, find_scans, read_scan
from qsmkit.io.dicom import write_dicom_file
from qsmkit.io.scans import dicom_frames
from qsmkit.io.scans.listed_dicom import read_listed_dicom
from qsmkit.io.scans.parsed_files import ParsedFiles
from qsmkit.io.scans.reading import read_candidate
from support.dicom_files import changed, enhanced, siemens, slices, write_all
from support.scan_files import assert_same_scan, small_head

HEAD = small_head(shape=(15, 12, 5))


@pytest.fixture
def parsed(monkeypatch):
    counts, read = Counter(), pydicom.dcmread

    def counted(stream, **options):
        counts[Path(stream.name)] += 1
        return read(stream, **options)

    monkeypatch.setattr(pydicom, "dcmread", counted)
    return counts


def read(folder):
    return read_scan(ScanRequest(folder=folder))


@pytest.mark.parametrize("is_enhanced", [False, True])
def test_finding_and_then_reading_parses_each_header_once(tmp_path, parsed, is_enhanced):
    parts = slices(HEAD, "magnitude"), slices(HEAD, "phase", series=6)
    paths = write_all(tmp_path, list(map(enhanced, parts)) if is_enhanced else siemens(HEAD))
    (found,) = find_scans(tmp_path)
    assert_same_scan(read(tmp_path), HEAD)
    entries = ScanRequest(folder=tmp_path, choice=found.key).to_dict()
    assert_same_scan(read_listed_dicom(paths, entries, lambda *_: None), HEAD)
    assert parsed == Counter(paths)


def test_files_that_were_corrected_are_parsed_again_though_size_and_time_stay(tmp_path, parsed):
    paths = write_all(tmp_path, siemens(HEAD))
    find_scans(tmp_path)
    stated, corrected = (f"{1000 * HEAD.echo_times[-1] + add:g}".encode() for add in (0, 1))
    echo_time = b"\x18\x00\x81\x00DS\x02\x00"
    last_echo = [path for path in paths if echo_time + stated in path.read_bytes()]
    for path in last_echo:
        before = path.stat()
        path.write_bytes(path.read_bytes().replace(echo_time + stated, echo_time + corrected))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert read(tmp_path).echo_times[-1] == pytest.approx(HEAD.echo_times[-1] + 0.001)
    assert parsed == Counter(paths + last_echo)


def test_a_file_that_leaves_or_arrives_after_the_search_is_noticed(tmp_path):
    path = write_all(tmp_path, siemens(HEAD))[2]
    content = path.read_bytes()
    find_scans(tmp_path)
    path.unlink()
    assert dicom_frames.read_frames(path) is None
    with pytest.raises(InputError, match="missing"):
        read(tmp_path)
    path.write_bytes(content)
    assert_same_scan(read(tmp_path), HEAD)


def test_a_file_that_changes_between_its_header_and_its_pixels(tmp_path):
    datasets = siemens(HEAD)
    path = write_all(tmp_path, datasets)[0]
    (found,) = find_scans(tmp_path)
    arguments = ScanRequest(folder=tmp_path), lambda *_: None
    (longer,) = changed(datasets[:1], ImageComments="The pixels now begin later.")
    write_dicom_file(longer, path, uid.ImplicitVRLittleEndian)
    assert_same_scan(read_candidate(found, *arguments), HEAD)
    write_dicom_file(datasets[1], path)
    with pytest.raises(InputError, match=f"{path.name}: it changed while"):
        read_candidate(found, *arguments)


def test_a_change_shows_on_a_drive_that_keeps_coarse_times(tmp_path, monkeypatch):
    path, files = tmp_path / "file", ParsedFiles(lambda path: [path.read_text()], limit=9)
    path.write_text("old")
    frozen = path.stat()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fstat", lambda _: frozen)
        before = files.records(path)
        path.write_text("new")
        assert (before, files.records(path)) == (["old"], ["new"])


def test_a_change_during_the_parse_shows_next_time(tmp_path):
    def parse(path):
        text = path.read_text()
        path.write_text("newer")
        return [text]

    path, files = tmp_path / "file", ParsedFiles(parse, limit=9)
    path.write_text("old")
    assert (files.records(path), files.records(path)) == (["old"], ["newer"])


def test_beyond_the_limit_the_file_that_was_used_longest_ago_is_dropped(tmp_path):
    names = []
    files = ParsedFiles(lambda path: names.append(path.name) or [1, 2], limit=4)
    for name in "abc":
        (tmp_path / name).touch()
    for name in "abacab":
        assert files.records(tmp_path / name) == [1, 2]
    assert names == list("abcb")
