"""
Which parties a state treats alike, and so may be given the same settings. All numerical.

A wrong answer here costs time or visibility, never correctness.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import combinations, permutations
from math import prod

import numpy as np

from ...algebra.relabelling import Relabelling
from ...algebra.scenario import Scenario
from ...sage_types import Floats

Permutation = tuple[int, ...]  # of the parties
Ties = tuple[Permutation, ...]  # a group of them, less the identity

SAME = 1e-12  # an overlap this near 1 shows that a permutation fixes the state
MOST_PARTIES = 6  # all their permutations are tried
DIGITS = 9  # to which the purities of two parties' marginals must agree
LARGEST_PART = 3  # parties in such a marginal; larger ones seldom tell more parties apart


def tie_patterns(state: Floats, kinds: Sequence[object], fixed: Collection[int]) -> list[Ties]:
    """
    Return groups that fix the state, the largest first: all its permutations, those that leave one
    party alone, and none. Only free parties of one kind are exchanged.
    """
    parties = range(state.ndim)
    group = tuple(
        g
        for g in (permutations(parties) if state.ndim <= MOST_PARTIES else ())
        if g != tuple(parties)
        and all(p == q or kinds[p] == kinds[q] and p not in fixed for p, q in enumerate(g))
        and abs(np.vdot(state, state.transpose(g))) > 1 - SAME
    )
    lasts = {max([p, *(g[p] for g in group)]) for p in parties}
    smaller = [tuple(g for g in group if g[p] == p) for p in sorted(lasts, reverse=True)]
    return sorted(dict.fromkeys([group, *smaller, ()]), key=len, reverse=True)


def leaders(ties: Ties, parties: int) -> list[int]:
    """Return, for each party, the first one that it is tied to."""
    return [min([p, *(g[p] for g in ties)]) for p in range(parties)]


def relabellings(scenario: Scenario, ties: Ties) -> list[Relabelling]:
    outcomes = Relabelling.identity(scenario).images
    return [Relabelling(scenario, {(p, x, a): (g[p], x, a) for p, x, a in outcomes}) for g in ties]


def unlike_parties(state: Floats, among: Collection[int]) -> list[int]:
    """
    Return the last party of each sort. Sorts are told apart by the purities of the marginals that
    hold the party, with and without a measurement in its own basis.
    """

    def purities(party: int, others: tuple[int, ...]) -> tuple[float, ...]:
        rows = np.moveaxis(state, (party, *others), range(1 + len(others)))
        branches = rows.reshape(len(rows), prod(rows.shape[1 : 1 + len(others)]), -1)
        parts = branches.reshape(-1, branches.shape[-1]), branches
        norms = (np.linalg.norm(x @ x.conj().swapaxes(-1, -2)) for x in parts)
        return len(others), *(round(float(norm), DIGITS) for norm in norms)

    sorts = {
        p: sorted(
            purities(p, others)
            for size in range(min(LARGEST_PART, state.ndim - 1))
            for others in combinations(set(range(state.ndim)) - {p}, size)
        )
        for p in among
    }
    return sorted({tuple(sort): p for p, sort in sorted(sorts.items())}.values(), reverse=True)
