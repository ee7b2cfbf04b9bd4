import pytest

from qsmkit.core.base.errors import InputError
from qsmkit.io.scans.sidecars import merge_sidecars

TEXT = '{"InstitutionName": "Hôpital", "EchoTime": 0.0045, "MagneticFieldStrength": 1.5}'


def read(folder, content):
    path = folder / "scan.json"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return merge_sidecars([path])


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        TEXT.replace("Hôpital", "表").encode("cp932"),
        '{"EchoTime": "0.0045", "MagneticFieldStrength": "1.5"}',
        '{"EchoTime": "4,5", "MagneticFieldStrength": "1,5 T"}',
        '{"echo_time": "4.5 ms", "B0": [1.5]}',
        '{"TE": [4.5], "B0": 1.5, "ImagingFrequency": "n/a", "SeriesNumber": null}',
        '// by hand\r\n{"Site": "a//b, ]", "EchoTime": 0.0045, "B0": 1.5, // tesla\r\n}',
    ],
)
def test_sidecars_are_read_as_people_and_windows_save_them(tmp_path, content):
    sidecar = read(tmp_path, content)
    assert sidecar.echo_times == (0.0045,)
    assert sidecar.acquisition.nominal_field == 1.5


def test_milliseconds_in_a_sidecar_get_a_notice_and_seconds_none(tmp_path):
    assert "taken as ms" in read(tmp_path, '{"EchoTime": 20}').notices[0]
    assert not read(tmp_path, TEXT).notices


def test_a_frequency_in_hertz_is_recognised(tmp_path):
    assert read(tmp_path, '{"ImagingFrequency": 123.2e6}').acquisition.imaging_frequency == 123.2


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "not valid JSON"),
        ('{\n"EchoTime": 0,004\n}', "line 2"),
        ("[0.004]", "no JSON object"),
        ('{"EchoTime": "short"}', "not an echo time"),
        ('{"B0": NaN}', "B0 is not a number"),
        ('{"B0_dir": [0, 1]}', "three numbers"),
    ],
)
def test_an_unusable_sidecar_is_named(tmp_path, content, words):
    with pytest.raises(InputError, match=f"scan.json.*{words}"):
        read(tmp_path, content)
