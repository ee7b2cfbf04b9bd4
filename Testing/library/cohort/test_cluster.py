"""A real Dask scheduler and two workers, all on loopback."""

import json
import socket
import sys
import threading

import dask
import distributed

from support.cohorts import (
    QUICK,
    add_scan,
    assert_finished,
    assert_nothing_half_written,
    records,
    stamps,
    wait_for,
)

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
SCANS = 7


def address_in(path):
    try:
        return json.loads(path.read_text())["address"]
    except (OSError, ValueError):
        return None


def during(work, event):
    """Do `work` here while `event` waits for its moment in another thread."""
    thread = threading.Thread(target=event, daemon=True)
    thread.start()
    result = work()
    thread.join()
    return result


def test_nothing_is_lost_when_the_client_a_worker_or_the_scheduler_is_killed(
    bids, out, batch, start, tmp_path, capsys
):
    for number in range(SCANS):
        add_scan(bids, f"sub-{number}")
    contact = tmp_path / "scheduler.json"
    scheduler = start("dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", contact)
    address = wait_for(lambda: address_in(contact))
    options = (*LOOPBACK, "--no-nanny", "--local-directory", tmp_path, "--nthreads")
    victim = start("dask", "worker", address, "--name", "victim", *options, 1)
    start("dask", "worker", address, "--name", "survivor", *options, 2)

    with distributed.Client(address, set_as_default=False) as observer:
        wait_for(lambda: len(observer.nthreads()) == 2)
        client = start("qsmkit", "batch", bids, "--out", out, "--scheduler", address, *QUICK)
        wait_for(lambda: records(out))
        client.kill()
        client.wait()
        assert_nothing_half_written(out)
        finished = stamps(out, "sub-*/**/*_batch.json")
        assert len(finished) < SCANS - 3
        wait_for(lambda: not any(observer.processing().values()))
        (busy,) = (where for where, threads in observer.nthreads().items() if threads == 1)

        def kill_the_worker():
            wait_for(lambda: observer.processing()[busy] and any(out.glob(".qsmkit-batch-*/*")))
            victim.kill()

        assert during(lambda: batch("--scheduler", address), kill_the_worker) == 0
        assert len(observer.nthreads()) == 1
    assert f"Skipping {len(finished)} finished" in capsys.readouterr().err
    assert finished.items() <= stamps(out).items()
    assert_finished(out, SCANS)

    def kill_the_scheduler():
        wait_for(lambda: any(out.glob(".qsmkit-batch-*/*/chi.nii.gz")))
        scheduler.kill()

    assert during(lambda: batch("--scheduler", address, "--redo"), kill_the_scheduler) == 2
    assert "the scheduler was lost" in capsys.readouterr().err
    assert batch() == 0
    assert "Nothing to map" in capsys.readouterr().err
    assert_finished(out, SCANS)


def test_a_scheduler_that_does_not_answer_is_named(bids, out, batch, capsys):
    add_scan(bids, "sub-1")
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))
        assert batch("--scheduler", f"127.0.0.1:{ours.getsockname()[1]}") == 2
    assert "no Dask scheduler answers" in capsys.readouterr().err
    assert not out.exists()


def test_without_dask_the_message_names_the_extra(bids, batch, capsys, monkeypatch):
    add_scan(bids, "sub-1")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert batch("--scheduler", "unused") == 2
    assert "[cluster]" in capsys.readouterr().err
