"""What the columns mean that a scan's tables give to the cohort's."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from qsmkit.engine.step import CREDIT
from qsmkit.result.result import Result
from qsmkit.steps.lesions import LESIONS
from qsmkit.steps.nuclei import MEASUREMENTS


class Meaning(NamedTuple):
    """The cohort's page draws the spread of a column that has a `region`.

    `reference` says where the column's zero is, and `credit` whose labels it rests on.
    """

    description: str
    unit: str = ""
    region: str = ""
    side: str = ""
    reference: str = ""
    credit: str = ""


def meanings_in(result: Result) -> Iterator[tuple[str, Meaning]]:
    """By column."""
    credit = result.facts(MEASUREMENTS).get(CREDIT, "")
    for row in result.tables.get(MEASUREMENTS.name, ()):
        words, zero = f"Mean susceptibility of the {row.title}", result.reference.description
        for column in MEASUREMENTS.cohort([row]) if MEASUREMENTS.cohort else ():
            yield column, Meaning(words, "ppm", row.region, row.side, zero, credit)
    if LESIONS.cohort and LESIONS.name in result.tables:
        for column in LESIONS.cohort(result.tables[LESIONS.name]):
            words = f"The number of {column.replace('_', ' ')} among the lesion candidates"
            yield column, Meaning(f"{words}, which are not a diagnosis")
