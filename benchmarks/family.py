"""The default inversion and the source finder on simulated heads that chose no constant."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import cache
from statistics import median

import numpy as np
from scipy import ndimage

import qsmkit
from family_heads import LONE_ERRORS, Head, Recipe, simulate
from harness import Figure
from qsmkit import metrics
from qsmkit.core.space.volume import Array
from qsmkit.dipolelets.sources import TRUE_SOURCE

# Constants are chosen on seeds below 200. These are six heads of each protocol.
UNSEEN_SEEDS = range(200, 242)
_CAUGHT_SHARE = 0.9


def unseen_family(seeds: range = UNSEEN_SEEDS) -> Iterator[Figure]:
    """TV is told where the errors are, and its λ is picked against the truth."""
    ratios, lesions, total = list[float](), list[float](), Counter[str]()
    for seed in seeds:
        recipe = Recipe.of(seed)
        head = simulate(recipe)
        scan = _scan(head, recipe)
        chi = qsmkit.invert(scan).chi.data
        ratios.append(_error(chi, head) / _best_tv(scan, head))
        lesions.extend(metrics.lesion_recoveries(chi, head.chi, head.mask.data, head.lesions))
        total += _verdicts(scan, head)
        yield Figure(f"{seed}: {recipe}: NRMSE {_error(chi, head):.1f}, over TV's", ratios[-1])

    heads = f"{len(seeds)} heads"
    yield Figure(f"{heads}: NRMSE over that of the best TV, median", median(ratios))
    yield Figure(f"{heads}: NRMSE over that of the best TV, worst", max(ratios), at_most=1.1)
    yield Figure(f"{heads}: recovered share of a lesion, median", median(lesions))
    yield Figure(f"{heads}: recovered share of a lesion, least", min(lesions))
    for kind, least in (("lone errors", -np.inf), ("errors on lesions", -np.inf), ("errors", 95)):
        caught = 100 * total[f"caught {kind}"] / total[kind]
        yield Figure(f"{heads}: {kind} caught, % of {total[kind]}", caught, at_least=least)
    right = 100 * total["right"] / total["called"]
    yield Figure(f"{heads}: right error verdicts, % of {total['called']}", right, at_least=95)
    yield Figure(f"{heads}: lesions half excluded, of {total['lesions']}", total["lost"])


def unseen_names(seeds: range = UNSEEN_SEEDS) -> Iterator[Figure]:
    """What the finder calls the spots that are no errors."""
    total = Counter[str]()
    for recipe in map(Recipe.of, seeds):
        head = simulate(recipe)
        total += _verdicts(_scan(head, recipe), head)
    for place, least, most in (("on lesions", 95, 100), ("elsewhere", 0, 5)):
        kept = total[f"kept {place}"]
        name = f"{len(seeds)} heads: true sources among the kept spots {place}, % of {kept}"
        yield Figure(name, 100 * total[f"true {place}"] / kept, at_least=least, at_most=most)


def _scan(head: Head, recipe: Recipe) -> qsmkit.LocalField:
    """Every other pair of heads comes without its magnitude."""
    magnitude = head.magnitude if recipe.seed // 2 % 2 else None
    return qsmkit.prepare_field(head.field, head.mask, magnitude=magnitude)


def _error(chi: Array, head: Head) -> float:
    return metrics.nrmse(chi, head.chi, head.mask.data)


def _best_tv(scan: qsmkit.LocalField, head: Head) -> float:
    """Walks downhill from TV's own λ, in factors of √2."""
    errors = head.field.with_data(head.errors)
    usual = qsmkit.invert(scan, "tv", exclude=errors).figures["regularization"]

    @cache
    def error(step: int) -> float:
        result = qsmkit.invert(scan, "tv", exclude=errors, regularization=usual * 2 ** (step / 2))
        return _error(result.chi.data, head)

    step = 0
    while (best := min((step, step - 1, step + 1), key=error)) != step:
        step = best
    return error(step)


def _verdicts(scan: qsmkit.LocalField, head: Head) -> Counter[str]:
    """An error is caught if nine tenths of it are excluded. A verdict is right if it covers one."""
    found = qsmkit.find_sources(scan)
    excluded, counts = found.exclusion().data, Counter[str]()
    for number in np.unique(head.errors[head.errors > 0]):
        caught = bool(excluded[head.errors == number].mean() >= _CAUGHT_SHARE)
        for kind in ("errors", "lone errors" if number <= LONE_ERRORS else "errors on lesions"):
            counts.update({kind: 1, f"caught {kind}": caught})
    counts["called"] = sum(source.is_error for source in found.sources)
    counts["right"] = len(np.unique(found.labels.data[excluded & (head.errors > 0)]))
    lesions, counts["lesions"] = ndimage.label(head.lesions)
    for number in range(1, counts["lesions"] + 1):
        counts["lost"] += bool(excluded[(lesions == number) & (head.errors == 0)].mean() > 0.5)
    on_lesions = set(found.labels.data[head.lesions].tolist())
    for number, source in enumerate(found.sources, start=1):
        if not source.is_error:
            kind = "on lesions" if number in on_lesions else "elsewhere"
            counts.update({f"kept {kind}": 1, f"true {kind}": source.verdict == TRUE_SOURCE})
    return counts
