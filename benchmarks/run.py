"""Prints every figure beside its target. Arguments choose benchmarks by name."""

import sys

import accuracy
import scans
import speed
from qsmkit import InputError

BENCHMARKS = (
    accuracy.simulated_heads,
    accuracy.real_brain,
    accuracy.ranked_jumps,
    accuracy.verdicts,
    scans.raw_echoes,
    scans.single_steps,
    scans.whole_run,
    speed.iterations,
    speed.bands,
    speed.scrubbing,
    speed.whole_inversion,
)

if __name__ == "__main__":
    for benchmark in BENCHMARKS:
        if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
            try:
                for figure in benchmark():
                    print(figure, flush=True)
            except InputError as error:
                print(f"{benchmark.__name__} was not run. {error} QSMKIT_TEST_DATA names the data.")
