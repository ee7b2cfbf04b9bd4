"""Tiny BIDS data sets, and what must hold for their derivatives."""

import csv
import json
import time
from functools import cache, partial

import qsmkit
from qsmkit.cohort import run
from qsmkit.cohort.attempt import carry_out
from qsmkit.report import page
from support.scan_files import save

QUICK = ("--method", "tkd", "--mask-method", "threshold")
ECHO_TIMES = (0.004, 0.010, 0.016)


@cache
def tiny(snr=60):
    return qsmkit.simulate_scan(voxel_size=(5, 5, 5), echo_times=ECHO_TIMES, lesions=0, snr=snr)


@cache
def quick_map():
    settings = qsmkit.RunSettings().choose("inversion", "tkd").choose("mask", "threshold")
    return qsmkit.process_scan(tiny().scan, settings).chi.data


def add_scan(root, prefix, *, snr=60, suffix="MEGRE", sidecars=True):
    """Without `sidecars`, the scan needs those of `add_top_sidecars`."""
    folders = [word for word in prefix.split("_") if word.startswith(("sub-", "ses-"))]
    anat, scan = root.joinpath(*folders, "anat"), tiny(snr).scan
    for part, volume in (("mag", scan.magnitude), ("phase", scan.phase)):
        for echo, seconds in enumerate(ECHO_TIMES):
            sidecar = {"EchoTime": seconds, "MagneticFieldStrength": 3} if sidecars else None
            path = anat / f"{prefix}_echo-{echo + 1}_part-{part}_{suffix}.nii"
            save(path, volume.data[..., echo], volume.affine, sidecar)
    return anat


def add_top_sidecars(root):
    (root / "MEGRE.json").write_text('{"MagneticFieldStrength": 3}')
    for echo, seconds in enumerate(ECHO_TIMES, 1):
        (root / f"echo-{echo}_MEGRE.json").write_text(json.dumps({"EchoTime": seconds}))


def map_in_this_process(monkeypatch):
    """This saves starting a worker. The list names the scans that the last batch mapped."""
    names = []

    def run_here(tasks, workers, cores):
        names.clear()
        for task in tasks:
            names.append(task.place.name)
            yield task, carry_out(task)

    monkeypatch.setattr(page, "sections_png", partial(page.sections_png, pixels=20))  # For speed.
    monkeypatch.setattr(run, "run_locally", run_here)
    return names


def table(out):
    with (out / "cohort.tsv").open(encoding="utf-8", newline="") as stream:
        return {row["scan"]: row for row in csv.DictReader(stream, delimiter="\t")}


def statuses(out):
    return {name: row["status"] for name, row in table(out).items()}


def stamps(folder, pattern="sub-*/**/*"):
    files = (path for path in folder.glob(pattern) if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.stat().st_ino) for path in files}


def records(out):
    return sorted(out.glob("sub-*/**/*_batch.json"))


def assert_nothing_half_written(out):
    """Every visible file can be read to its end, and every record's files are all there."""
    for path in stamps(out):
        if path.name.endswith(".nii.gz"):
            assert qsmkit.read_volume(path).data.any()
        elif path.suffix == ".json":
            assert json.loads(path.read_text())["FormatVersion"]
    for path in [out / "cohort.html", *out.glob("sub-*/**/*.html")]:
        assert path.read_text(encoding="utf-8").endswith("</html>\n")
    for record in records(out):
        for name, size in json.loads(record.read_text())["OutputBytes"].items():
            assert (record.parent / name).stat().st_size == size


def assert_finished(out, count):
    assert list(statuses(out).values()) == ["done"] * count
    assert_nothing_half_written(out)
    assert not list(out.glob(".qsmkit-batch-*"))
    for row in table(out).values():
        assert abs(qsmkit.read_volume(out / row["chimap"]).data - quick_map()).max() < 1e-4


def wait_for(condition, seconds=180):
    """The limit only ends a test that would hang."""
    end = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.01)
    return result
