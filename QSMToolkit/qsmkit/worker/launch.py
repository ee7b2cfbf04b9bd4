"""`python launch.py PACKAGES` starts the worker, with that folder first on its path."""

import json
import sys
import traceback
from pathlib import Path

if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    others = [entry for entry in sys.path if Path(entry).resolve() != here]
    sys.path[:] = [sys.argv[1], *others, str(here.parents[1])]

    # Whatever a library prints must not mix with the answers.
    answers, sys.stdout = sys.stdout, sys.stderr
    try:
        from qsmkit.worker.server import serve
    except Exception as error:  # A damaged numpy or scipy can raise anything.
        traceback.print_exc()
        answer = json.dumps({"event": "missing", "message": f"{type(error).__name__}: {error}"})
        for _ in sys.stdin:
            answers.write(f"{answer}\n")
            answers.flush()
    else:
        serve(sys.stdin, answers)
