"""The training command."""

import argparse
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.machine.threads import thread_count

# Each use of randomness has a stream of its own, so a resumed run repeats an unbroken one.
_TEMPLATE, _VALIDATION, _HEADS, _PATCHES = range(4)
_ROUNDS_PER_VALIDATION = 4


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m qsmkit.training",
        description="Train DeepSTI's network. Run it again to resume.",
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("--dti", type=Path, required=True, help="folder of FA.nii.gz and V1.nii.gz")
    add("--labels", type=Path, required=True, help="folder of the 2019 challenge head's labels")
    add("--out", type=Path, required=True, help="folder for checkpoint.npz and deepsti.onnx")
    add("--validation", type=Path, help="another subject's DTI; otherwise a new warp of --dti")
    add("--seed", type=int, default=0, help="seed of every random choice")
    add("--rounds", type=int, default=56, help="rounds over which the learning rate falls to 0")
    add("--heads", type=int, default=12, help="new phantoms in each round")
    add("--batches", type=int, default=300, help="batches of patches in each round")
    add("--stop-after", type=int, help="stop when this many rounds are done")
    return parser


def _train(options: argparse.Namespace) -> None:
    try:
        import torch
    except ImportError:
        raise InputError("training", "PyTorch is missing", 'Install "qsmkit[train]"') from None
    from qsmkit.sti.phantoms.fibres import read_fibres
    from qsmkit.training.checkpoints import Checkpoint
    from qsmkit.training.examples import Example, mean_template, random_example
    from qsmkit.training.heads import Anatomy
    from qsmkit.training.rounds import train_round
    from qsmkit.training.validation import COUNTS, validation_error, validation_examples

    def stream(*key: int) -> np.random.Generator:
        return np.random.default_rng([options.seed, *key])

    torch.set_num_threads(thread_count())
    anatomy, path = Anatomy.read(options.dti, options.labels), options.out / "checkpoint.npz"
    if path.exists():
        state = Checkpoint.load(path)
        if state.seed != options.seed:
            remedy = f"Give --seed {state.seed}, or train into another folder"
            raise InputError(path, "it was started with another seed", remedy)
    else:
        state = Checkpoint(
            options.seed, mean_template(anatomy, 2 * options.heads, stream(_TEMPLATE))
        )
    random = stream(_VALIDATION)
    unseen = read_fibres(options.validation) if options.validation else anatomy.brain(random)
    checks = validation_examples(unseen, anatomy.tissues, state.template, random)

    def examples_for(number: int) -> list[Example]:
        streams = (stream(_HEADS, number, head) for head in range(options.heads))
        return [random_example(anatomy, state.template, random) for random in streams]

    last = min(options.stop_after or options.rounds, options.rounds)
    with ThreadPoolExecutor(1) as ahead:
        coming = ahead.submit(examples_for, state.rounds_done)
        for number in range(state.rounds_done, last):
            examples = coming.result()
            if number + 1 < last:
                coming = ahead.submit(examples_for, number + 1)
            random = stream(_PATCHES, number)
            loss = train_round(state, examples, options.batches, options.rounds, random)
            line = f"round {state.rounds_done}: loss {loss:.3f}"
            if (
                state.rounds_done % _ROUNDS_PER_VALIDATION == 0
                or state.rounds_done == options.rounds
            ):
                errors = [validation_error(example, state.averaged) for example in checks]
                state.export(options.out / "deepsti.onnx")
                line += "".join(
                    f", ECSE {e:.3f} at {n}" for e, n in zip(errors, COUNTS, strict=True)
                )
            state.save(path)
            print(line, flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        _train(_parser().parse_args(arguments))
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
