"""A whole run: plan, hand out the scans, publish each as it comes back, and keep the table."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

from qsmkit.cohort.capacity import worker_count
from qsmkit.cohort.cluster import connected, run_on_cluster
from qsmkit.cohort.derivatives import COLUMNS, PAGE, TABLE, Derivatives
from qsmkit.cohort.local import run_locally
from qsmkit.cohort.page import cohort_page
from qsmkit.cohort.plan import Batch, make_plan, survey
from qsmkit.cohort.quality import DONE, FAILED, NOT_RUN, Row
from qsmkit.cohort.record import RECORD, recorded_quality
from qsmkit.cohort.table import cohort_table, column_descriptions
from qsmkit.cohort.task import Outcome, Task
from qsmkit.core.machine.threads import thread_count
from qsmkit.dipolelets.wording import counted

_TABLE_EVERY_SECONDS = 30
_LOG = logging.getLogger(__name__)


def run_batch(
    batch: Batch,
    say: Callable[[str], None],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Row]:
    """Map the scans here, or on the Dask cluster at `scheduler`. `say` takes lines of progress."""
    found = survey(batch)
    derivatives = Derivatives(batch.out, batch.dataset)
    derivatives.check()
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        stack.enter_context(derivatives.opened())
        plan = make_plan(batch, found, derivatives)
        rows, tasks = plan.rows, plan.tasks
        if client:
            outcomes, where = run_on_cluster(tasks, client, say), "on the cluster"
        else:
            workers = min(workers or worker_count(tasks), len(tasks) or 1)
            outcomes = run_locally(tasks, workers, thread_count())
            where = f"with {counted(workers, 'worker')}"
        current = sum(row.status == DONE for row in rows)
        mapping = f"Mapping {counted(len(tasks), 'scan')} {where}." if tasks else "Nothing to map."
        say(mapping + f" Skipping {current} finished and unchanged." * bool(current))
        stack.callback(_write_summary, derivatives, rows)
        _write_summary(derivatives, rows)
        positions = {row.place: n for n, row in enumerate(rows) if row.status == NOT_RUN}
        written = time.monotonic()
        for count, (task, outcome) in enumerate(stack.enter_context(closing(outcomes)), 1):
            rows[positions[task.place]] = row = _settle(batch, derivatives, task, outcome)
            say(f"[{count}/{len(tasks)}] {row.place.name}: {row.status}")
            if time.monotonic() - written > _TABLE_EVERY_SECONDS:
                _write_summary(derivatives, rows)
                written = time.monotonic()
    return rows


def _settle(batch: Batch, derivatives: Derivatives, task: Task, outcome: Outcome) -> Row:
    record = batch.out / task.place.file(RECORD)
    if outcome.staging:
        if derivatives.holds_another_scan(task.place, outcome.staging):
            _LOG.warning("%s: earlier results of other images were replaced.", task.place.name)
        derivatives.publish(task.place, outcome.staging)
        return Row(task.place, DONE, recorded_quality(record))
    problem = batch.without_folders(outcome.problem)
    return Row(task.place, FAILED, problem=problem, is_bad_input=outcome.is_bad_input)


def _write_summary(derivatives: Derivatives, rows: Sequence[Row]) -> None:
    derivatives.write(COLUMNS, column_descriptions(rows))
    derivatives.write(TABLE, cohort_table(rows))
    derivatives.write(PAGE, cohort_page(rows))
