"""The one callback through which long work reports progress and is cancelled."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the fraction done (0 to 1) and the stage's name. Raise `Cancelled` to stop."""


def silent(fraction: float, stage: str) -> None:
    """Ignore progress."""


def portion(progress: Progress, start: float, stop: float, stage: str = "") -> Progress:
    """Map a sub-task's 0 to 1 onto `start` to `stop`, optionally under another stage name."""

    def report(fraction: float, inner_stage: str) -> None:
        progress(start + (stop - start) * fraction, stage or inner_stage)

    return report
