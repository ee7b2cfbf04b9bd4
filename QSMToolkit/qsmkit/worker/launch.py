"""`python launch.py PACKAGES` starts the worker, with that folder first on its path."""

import sys
from pathlib import Path

if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    others = [entry for entry in sys.path if Path(entry).resolve() != here]
    sys.path[:] = [sys.argv[1], *others, str(here.parents[1])]

    from qsmkit.worker.server import serve

    # Whatever a library prints must not mix with the answers.
    answers, sys.stdout = sys.stdout, sys.stderr
    serve(sys.stdin, answers)
