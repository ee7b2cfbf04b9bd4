import os
import socket
from contextlib import contextmanager
from unittest import mock


@contextmanager
def pip_without_network():
    """pip's only index is a port of our own on this machine, which refuses connections."""
    with socket.socket() as closed, mock.patch.dict(os.environ):
        closed.bind(("127.0.0.1", 0))
        for name in [name for name in os.environ if name.startswith("PIP_")]:
            del os.environ[name]
        os.environ["PIP_CONFIG_FILE"] = os.devnull
        os.environ["PIP_INDEX_URL"] = f"http://127.0.0.1:{closed.getsockname()[1]}"
        os.environ["PIP_RETRIES"] = "1"
        os.environ.update(no_proxy="127.0.0.1")
        yield
