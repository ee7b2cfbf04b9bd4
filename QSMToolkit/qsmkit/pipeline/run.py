"""From a scan to a result, and from one result to the next."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qsmkit.anatomy.source import find_atlas
from qsmkit.core.base.notices import notes_among, warnings_among
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.core.space.orientation import turned_like, upright
from qsmkit.core.space.volume import Grid, Volume
from qsmkit.engine.engine import Done, Engine, stamp
from qsmkit.engine.outputs import Map
from qsmkit.engine.step import Given, Kept, Step, with_needs
from qsmkit.inversion.reference import ReferenceSettings, region_on_grid
from qsmkit.io.replacing import checksum
from qsmkit.io.scans.describe import describe_assembled
from qsmkit.io.scans.request import ScanRequest
from qsmkit.result.edits import Edits
from qsmkit.result.result import Account, Result, ScanIdentity
from qsmkit.result.settings import RunSettings
from qsmkit.result.verdict import Check, Verdict
from qsmkit.steps import HOME, MAPS, ORDER, REPORT, TABLES, output_names
from qsmkit.steps.given import EDITS, SCAN
from qsmkit.steps.inversion import INVERSION
from qsmkit.steps.nuclei import NUCLEI
from qsmkit.steps.r2star import R2STAR
from qsmkit.steps.reference import SUSCEPTIBILITY
from qsmkit.steps.sources import SPOTS

# No map is handed out without its verdict, whose checks read these.
_JUDGED: tuple[Step[object], ...] = (SUSCEPTIBILITY, SPOTS, R2STAR)


class Pipeline:
    """Maps one scan, and repeats only the steps whose settings or inputs have changed."""

    def __init__(self, scan: Scan, request: ScanRequest | None = None) -> None:
        self.scan, self.engine = scan, Engine()
        self._identity = ScanIdentity(
            fingerprint="",
            request=request,
            files=scan.files,
            dicom_source=scan.dicom_source,
            description=tuple(map(str, describe_assembled(scan))),
            echo_times=scan.echo_times,
            field_strength=scan.field_strength,
            coils=(*scan.phase.data.shape, 1)[4],
            acquisition=scan.acquisition,
        )

    def run(
        self,
        settings: RunSettings,
        edits: Edits | None = None,
        outputs: Iterable[str] | None = None,
        progress: Progress = silent,
    ) -> Result:
        made = self.unjudged(settings, edits or Edits(), outputs, portion(progress, 0, 0.95))
        return _judged(replace(made, scan=self.identity), portion(progress, 0.95, 1))

    def unjudged(
        self, settings: RunSettings, edits: Edits, outputs: Iterable[str] | None, progress: Progress
    ) -> Result:
        """A result that still lacks its checks and its scan's fingerprints."""
        names, grid = output_names(outputs), self.scan.phase.grid
        if edits.reference_region is not None:  # Refused now rather than after the work.
            everywhere = Volume(np.ones(grid.shape, np.bool_), grid.affine)
            label = ReferenceSettings(**settings["reference"].settings.to_dict()).label
            region_on_grid(turned_like(edits.reference_region, grid), label, everywhere, [])
        wanted = [step for output, step in HOME.items() if output.name in names]
        if REPORT in names or INVERSION in with_needs(wanted):
            wanted += _JUDGED
        targets = [step for step in ORDER if step in wanted]
        if NUCLEI in with_needs(targets):
            edits = with_atlas(edits)
        given = {SCAN: self.scan, **given_by(edits)}
        done = self.engine.run(targets, settings.choices, given, progress)
        progress(1.0, targets[-1].title)
        empty = Result(
            scan=self._identity, settings=settings, edits=edits, maps={}, tables={}, accounts={}
        )
        return with_steps(replace(empty, outputs=names), done, grid)

    @cached_property
    def identity(self) -> ScanIdentity:
        scan = self.scan
        origins = [fingerprint(scan.magnitude, scan.phase)]
        # Its files or its magnitude also tell the scan again after its phase is read another way.
        with suppress(OSError):
            origins.append(checksum(*scan.files) if scan.files else fingerprint(scan.magnitude))
        return replace(self._identity, fingerprint=origins[0], origins=tuple(origins))


def revised(
    result: Result, settings: RunSettings, edits: Edits, progress: Progress = silent
) -> Result:
    """The result with other settings or edits, made from its own maps rather than from the scan.

    Only the steps that the change reaches are repeated, and none before the inversion can be.
    """
    before, now = given_by(result.edits), given_by(edits)
    changed: set[Given[object]] = {one for one in now if stamp(now[one]) != stamp(before[one])}
    ran = [step for step in ORDER if step.name in result.accounts]
    for step in with_needs(ran, possible=True):
        is_rechosen = step.default and settings[step.name] != result.settings[step.name]
        if is_rechosen or changed.intersection((*step.needs, *step.may_need)):
            changed.add(step)
    maps = {name: upright(volume) for name, volume in result.maps.items()}
    for step in (step for step in ran if step not in changed):
        scan = result.scan
        kept = Kept(
            maps, result.tables, result.facts(step.name), scan.echo_times, scan.field_strength
        )
        with suppress(KeyError):  # Whichever step needs it will say that the scan is wanted.
            now[step] = _restored(step, kept)
    stale = [step for step in ran if step in changed]
    done = Engine().run(stale, settings.choices, now, portion(progress, 0, 0.9))
    grid = next(iter(result.maps.values())).grid
    made = with_steps(replace(result, settings=settings, edits=edits), done, grid)
    return _judged(made, portion(progress, 0.9, 1)) if changed.intersection(_JUDGED) else made


def with_atlas(edits: Edits) -> Edits:
    """The edits with the folder of the atlas that is in force. A faulty one is refused here."""
    if (folder := find_atlas(edits.atlas)) is None:
        return edits
    from qsmkit.anatomy.atlas import read_atlas  # It loads nibabel, which Slicer lacks.

    read_atlas(folder)
    return replace(edits, atlas=str(folder.absolute()))


def given_by(edits: Edits) -> dict[Given[object], object]:
    return {one: getattr(edits, one.name) for one in EDITS}


def _restored(step: Step[object], kept: Kept) -> object:
    if step.restore:
        return step.restore(kept)
    match step.outputs:
        case (only,) if only.take is None:
            return (kept.maps if isinstance(only, Map) else kept.tables).get(only.name)
    raise KeyError(step.name)


def with_steps(result: Result, done: Mapping[Step[object], Done], grid: Grid) -> Result:
    """The result with what these steps gave, in place of what they gave before."""
    maps: dict[str, Volume | None] = dict(result.maps)
    tables: dict[str, tuple[object, ...] | None] = dict(result.tables)
    accounts = dict(result.accounts)
    for step, made in done.items():
        notes, warnings = notes_among(made.notices), warnings_among(made.notices)
        accounts[step.name] = Account(tuple(map(str, notes)), tuple(warnings), made.facts)
        for output in step.outputs:
            value: Any = made.value
            if output.take and value is not None:
                value = output.take(value)
            if isinstance(output, Map):
                maps[output.name] = value and turned_like(value, grid)
            else:
                tables[output.name] = None if value is None else tuple(value)
    made_now = replace(
        result,
        maps={name: one for name in MAPS if (one := maps.get(name))},
        tables={name: rows for name in TABLES if (rows := tables.get(name)) is not None},
        accounts={step.name: accounts[step.name] for step in ORDER if step.name in accounts},
    )
    return _with_checks(made_now, result.verdict.checks)


def _judged(result: Result, progress: Progress) -> Result:
    from qsmkit.verdict import checks_of  # It loads numba, which Slicer lacks.

    progress(0.0, "Checking the map")
    judged = _with_checks(result, checks_of(result) if "chi" in result.maps else ())
    progress(1.0, "Checking the map")
    return judged


def _with_checks(result: Result, checks: tuple[Check, ...]) -> Result:
    own = (warning for account in result.accounts.values() for warning in account.warnings)
    doubts = (check.doubt for check in checks if check.doubt and not check.passed)
    return replace(result, verdict=Verdict(checks, tuple(dict.fromkeys([*own, *doubts]))))
