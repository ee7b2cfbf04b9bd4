"""Cutting a volume into blocks, and sharing them among threads."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import TypeVar

from qsmkit.core.base.progress import Progress
from qsmkit.core.machine.threads import in_slabs
from qsmkit.core.numerics.box import Block
from qsmkit.core.space.volume import Shape

Task = TypeVar("Task")


def whole(shape: Shape) -> Block:
    return tuple(slice(0, size) for size in shape)


def within(block: Block, outer: Block) -> Block:
    """The block's place in an array that holds only `outer`."""
    return tuple(
        slice(side.start - around.start, side.stop - around.start)
        for side, around in zip(block, outer, strict=True)
    )


def tiles(block: Block, side: int) -> list[Block]:
    """Blocks of about equal size, none longer than `side`, that fill this one."""
    cuts = []
    for extent in block:
        length = extent.stop - extent.start
        count = math.ceil(length / side)
        edges = (extent.start + length * number // count for number in range(count + 1))
        cuts.append([slice(*ends) for ends in itertools.pairwise(edges)])
    return list(itertools.product(*cuts))


def share_out(
    work: Callable[[Task], None], tasks: Sequence[Task], progress: Progress, stage: str
) -> None:
    """Each thread takes the next task when it is free. Only the caller's reports progress."""
    waiting = deque(tasks)

    def take_tasks(start: int, stop: int) -> None:
        try:
            while True:
                if start == 0:
                    progress(1 - len(waiting) / len(tasks), stage)
                try:
                    task = waiting.popleft()
                except IndexError:
                    return
                work(task)
        finally:
            waiting.clear()  # After a failure or a cancel, the other threads stop too.

    if tasks:
        in_slabs(take_tasks, len(tasks))
