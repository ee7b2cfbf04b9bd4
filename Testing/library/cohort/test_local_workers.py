"""Real worker processes on this machine."""

from dataclasses import replace

import psutil
import pytest

from qsmkit.cohort import capacity, local
from qsmkit.cohort.attempt import carry_out
from qsmkit.cohort.derivatives import Derivatives
from qsmkit.cohort.plan import Batch, make_plan, survey
from qsmkit.core.machine import memory
from support.cohorts import (
    QUICK,
    add_scan,
    assert_finished,
    assert_nothing_half_written,
    records,
    stamps,
    statuses,
    table,
    wait_for,
)


@pytest.fixture
def task(bids, out):
    add_scan(bids, "sub-1")
    batch = Batch(dataset=bids, out=out)
    return make_plan(batch, survey(batch), Derivatives(out, bids)).tasks[0]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_command_takes_its_workers_along_and_a_rerun_ends_the_job(
    bids, out, batch, start, mapped
):
    for number in range(4):
        add_scan(bids, f"sub-{number}")
    command = start("qsmkit", "batch", bids, "--out", out, "--workers", 2, *QUICK)
    wait_for(lambda: records(out))
    workers = psutil.Process(command.pid).children(recursive=True)
    command.kill()
    command.wait()
    assert len(workers) >= 2
    wait_for(lambda: all(map(has_ended, workers)))
    assert_nothing_half_written(out)
    finished = stamps(out, "sub-*/**/*_batch.json")
    assert batch() == 0
    assert len(mapped) == 4 - len(finished) > 0
    assert finished.items() <= stamps(out).items()
    assert_finished(out, 4)


def test_a_scan_whose_worker_dies_gets_one_more_try(bids, out, batch, monkeypatch):
    for number in range(2):
        add_scan(bids, f"sub-{number}")
    deaths, give = ["sub-0", "sub-1", "sub-0"], local._Worker.give

    def give_and_kill(worker, task):
        give(worker, task)
        if task.place.name in deaths:
            deaths.remove(task.place.name)
            worker._process.kill()

    monkeypatch.setattr(local._Worker, "give", give_and_kill)
    assert batch("--workers", 1) == 1
    assert statuses(out) == {"sub-0": "failed", "sub-1": "done"}
    assert "died twice" in table(out)["sub-0"]["remarks"]


def test_as_many_workers_as_cores_memory_and_scans_allow(task, monkeypatch):
    def count(cores, room, scans):
        monkeypatch.setattr(capacity, "thread_count", lambda: cores)
        monkeypatch.setattr(capacity, "available_bytes", lambda: room * capacity.needed_bytes(task))
        return capacity.worker_count([task] * scans)

    assert [count(4, 99, 9), count(8, 3.5, 9), count(8, 99, 2), count(8, 0.5, 9)] == [4, 3, 2, 1]
    denoised = replace(task, steps={"denoise": {"method": "auto"}})
    assert capacity.needed_bytes(denoised) > capacity.needed_bytes(task)


def test_a_worker_says_why_it_cannot_serve(task, monkeypatch):
    assert "cannot see the output folder" in carry_out(task).problem
    task.work.mkdir(parents=True)
    assert "the command has 0.0.1" in carry_out(replace(task, version="0.0.1")).problem
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e3)
    assert carry_out(task).may_work_alone
    assert not list(task.work.iterdir())
