"""
The relaxations that a search for a maximum tries, from the smallest up, within a budget of work.

A small level is solved whole. Of a large one, only a few words usually matter: they are ranked
(``sdp/first_order.py``), and ever more of the best join the last level's. The budget is a count of
operations, so that the result is the same on every machine.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ..algebra.element import BellPolynomial
from ..algebra.levels import Level, level_words
from ..algebra.scenario import Scenario, Word, word_key
from ..bounds.relaxation import Relaxation
from ..errors import TooLarge
from ..running.size_limits import check_size, limits
from ..sdp.first_order import word_use

LEVELS: tuple[Level, ...] = (
    *(1, "local 1", 2, "2 + local 1", 3, "3 + local 1", "local 2"),
    *(4, "local 3", 5, 6, "local 4", 8),
)
TOLERANCE = 1e-10  # of the solver: well below the gap that counts as closed
WHOLE = 1000  # moments, up to which solving a level takes less time than ranking its words
FIRST_PART, GROWTH = 16, 1.6  # words that are added at first, and the factor for each next part
# These two are multiples of `limits.search_words`.
RANKED = 2  # the words of a level from which parts are taken
MOMENTS = 20  # all the programs together may cost as much as one of so many moments


class Rung(NamedTuple):
    name: str
    level: Level
    relaxation: Relaxation


def whole_level(S: BellPolynomial, level: Level) -> Rung:
    return Rung(repr(level), level, Relaxation(S, level, solver="SCHUR", tolerance=TOLERANCE))


def _levels(scenario: Scenario, words: Collection[Word]) -> list[tuple[Level, frozenset[Word]]]:
    """Return the levels whose moment matrices hold the words, smallest first."""
    found: dict[frozenset[Word], Level] = {}
    for level in LEVELS:
        try:
            with limits(words=RANKED * limits.search_words):
                found.setdefault(frozenset(level_words(scenario, level)), level)
        except TooLarge:
            continue

    def covers(basis: frozenset[Word]) -> bool:
        return all(any(scenario.multiply(u, word) in basis for u in basis) for word in words)

    return [(found[basis], basis) for basis in sorted(found, key=len) if covers(basis)]


def _parts(S: BellPolynomial, whole: Rung, base: Collection[Word]) -> Iterator[Rung]:
    """Yield the base with ever more orbits of the level's words, and at last the whole level."""
    reduction, words = whole.relaxation.reduction, whole.relaxation.moments.words
    use = word_use(reduction, whole.relaxation.rows(reduction)[0] / whole.relaxation.scale)
    orbit = reduction.word_orbits
    is_new = np.array([word not in base for word in words])
    means = np.bincount(orbit, use) / np.bincount(orbit)
    kept, wanted, added = set(base), float(FIRST_PART), 0
    for k in np.argsort(-means, kind="stable"):
        kept.update(words[i] for i in np.flatnonzero(orbit == k))
        added += int(is_new[orbit == k].sum())
        if wanted <= added < is_new.sum():
            part = whole_level(S, sorted(kept, key=word_key))
            yield part._replace(name=f"{len(kept)} words towards {whole.name}")
            wanted = GROWTH * added
    yield whole


def rungs(S: BellPolynomial, words: Collection[Word]) -> Iterator[Rung]:
    """``words`` are those of the expression."""
    scenario = S.parent().scenario
    levels = _levels(scenario, words)
    least = levels[0][1] if levels else level_words(scenario, f"local {S.local_degree()}")
    check_size("search_words", len(least), "the least level's size")
    budget, base = (MOMENTS * limits.search_words) ** 3, frozenset[Word]()
    for level, basis in levels:
        whole = whole_level(S, level)
        is_small = len(basis) <= limits.search_words and whole.relaxation.reduction.count <= WHOLE
        for rung in [whole] if is_small or not base else _parts(S, whole, base):
            budget -= rung.relaxation.reduction.count**3
            if base and (budget < 0 or rung.relaxation.reduction.size > limits.search_words):
                return
            yield rung
        base = basis
