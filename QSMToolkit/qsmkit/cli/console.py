"""Progress bars and notices, on standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from qsmkit.core.base.progress import Progress


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal, and one line per stage in a log."""
    layout = "{desc:26} {percentage:3.0f}%|{bar:30}| {elapsed}"
    stages: set[str] = set()
    with tqdm(total=1000, bar_format=layout, disable=None, leave=False, miniters=0) as bar:

        def report(fraction: float, stage: str) -> None:
            if not bar.disable:
                bar.set_description_str(stage, refresh=stage not in stages)
                bar.update(round(1000 * fraction) - bar.n)
            elif stage not in stages:
                print(f"{fraction:4.0%} {stage}", file=sys.stderr)
            stages.add(stage)

        yield report


def print_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        print(f"qsmkit: warning: {notice}", file=sys.stderr)
