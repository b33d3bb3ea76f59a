"""Polynomials that are products across parties, factored exactly."""

from __future__ import annotations

from collections.abc import Collection
from itertools import combinations

from ..exact.domain import Domain
from ..exact.scalar import Scalar
from .scenario import Word, word_key
from .terms import Terms

LARGEST_GROUP = 3  # of parties; finds every factor up to seven parties, and keeps the cuts few
MANY_PARTIES = 16  # past this, even pairs are too many to try


def _sides(word: Word, group: Collection[int]) -> tuple[Word, Word]:
    inside = tuple(local if p in group else () for p, local in enumerate(word))
    return inside, tuple(() if p in group else local for p, local in enumerate(word))


def _split(domain: Domain, terms: Terms, group: Collection[int]) -> tuple[Terms, Terms] | None:
    """Return the group's factor and the other, if the matrix across the cut has rank 1."""
    table = {_sides(word, group): terms[word] for word in sorted(terms, key=word_key)}
    rows, columns = ({cell[side] for cell in table} for side in (0, 1))
    if len(rows) * len(columns) != len(table):
        return None
    row, column = min(table, key=lambda cell: bool(Scalar(domain, table[cell]).symbols()))
    pivot = table[row, column]
    if any(c * pivot != table[u, column] * table[row, v] for (u, v), c in table.items()):
        return None
    first = {u: table[u, column] / pivot for u in rows}
    # Dividing by a formula could bring in a pole where the polynomial has none.
    if Scalar(domain, pivot).symbols() and any(Scalar(domain, c).symbols() for c in first.values()):
        return None
    return first, {v: table[row, v] for v in columns}


def factors(domain: Domain, terms: Terms) -> list[Terms]:
    """Return polynomials in disjoint sets of parties, whose product is the given one."""
    parties = sorted({p for word in terms for p, local in enumerate(word) if local})
    largest = min(len(parties) // 2, LARGEST_GROUP if len(parties) <= MANY_PARTIES else 1)
    for size in range(1, largest + 1 if len(terms) > 1 else 0):
        for group in combinations(parties, size):
            if found := _split(domain, terms, group):
                return [found[0], *factors(domain, found[1])]
    return [terms]
