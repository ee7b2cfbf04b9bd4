"""Runs the worker's own launcher, and runs it anew after each empty line of input.

All that a worker keeps between jobs is in the modules of `qsmkit.worker`, which are dropped. Only
the imported libraries and their compiled kernels stay.
"""

import gc
import runpy
import sys
from itertools import chain, takewhile
from pathlib import Path

LAUNCHER = Path(__file__).parents[3] / "QSMToolkit" / "qsmkit" / "worker" / "launch.py"

if __name__ == "__main__":
    lines, answers, path = sys.stdin, sys.stdout, sys.path[1:]
    for first in filter(str.strip, lines):
        sys.stdin = takewhile(str.strip, chain([first], lines))
        sys.stdout, sys.path[:] = answers, path
        runpy.run_path(str(LAUNCHER), run_name="__main__")
        for name in [name for name in sys.modules if name.startswith("qsmkit.worker")]:
            del sys.modules[name]
        vars(sys.modules.get("qsmkit", sys)).pop("worker", None)
        gc.collect()
