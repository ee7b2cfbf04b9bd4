"""`SampleData`: the register of samples. The window lists them in its File menu."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any


@dataclass(frozen=True, kw_only=True)
class SampleDataSource:
    """The desktop fails without the three lists, even for a sample that downloads nothing."""

    sampleName: str
    uris: Sequence[str]
    fileNames: Sequence[str]
    nodeNames: Sequence[str]
    thumbnailFileName: str
    customDownloader: Callable[[SampleDataSource], object]


SOURCES: dict[str, list[SampleDataSource]] = {}


class SampleDataLogic:
    @staticmethod
    def registerCustomSampleDataSource(category: str, **fields: Any) -> None:
        source, listed = SampleDataSource(**fields), SOURCES.setdefault(category, [])
        if source not in listed:
            listed.append(source)

    @staticmethod
    def sampleDataSourcesByCategory(category: str) -> list[SampleDataSource]:
        return SOURCES.get(category, [])


def menu_actions() -> dict[str, Callable[[], object]]:
    sources = (source for listed in SOURCES.values() for source in listed)
    return {f"Sample: {one.sampleName}": partial(one.customDownloader, one) for one in sources}
