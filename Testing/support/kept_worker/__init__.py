"""Workers that outlive a test, since starting one takes longer than most tests do.

Only the clearing of the scene between two tests spares them. `test_first_use` and `test_wheel`
start the worker's own launcher directly.
"""

import pytest
import qt

import qsmkit.worker
from QSMToolkitLib.worker_client import WorkerClient


def use_launcher(patch):
    """The client starts the `launch.py` that lies beside this file."""
    patch.setattr(qsmkit.worker, "__file__", __file__)


def clear_keeping_workers(scene):
    """An idle worker forgets its scans and results instead of ending."""
    stop = WorkerClient.stop

    def stop_or_forget(client):
        if client.busy or not client.process_id:
            stop(client)
        else:
            client._process.write(qt.QByteArray(b"\n"))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(WorkerClient, "stop", stop_or_forget)
        scene.Clear(0)
