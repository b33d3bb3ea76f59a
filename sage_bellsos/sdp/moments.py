"""Which word stands at each place of a moment matrix."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice, product

import numpy as np

from ..algebra.bell_algebra import Algebra
from ..algebra.scenario import LocalWord, Scenario, Word, local_adjoint, local_product
from ..algebra.terms import Terms
from ..exact.domain import Domain
from ..sage_types import Floats, Integers

SPARSE_CODES = 20  # possible codes for each one present, past which sorting beats marking


def _product_table(orders: tuple[int, ...], words: tuple[LocalWord, ...]) -> tuple[Integers, int]:
    seen: dict[LocalWord, int] = {}
    table = [
        [seen.setdefault(local_product(orders, left, right), len(seen)) for right in words]
        for left in (local_adjoint(orders, word) for word in words)
    ]
    return np.array(table), len(seen)


def _compact(codes: Integers, size: int) -> tuple[Integers, int]:
    """Renumber codes below ``size`` from 0 without gaps."""
    if size > SPARSE_CODES * codes.size:
        values, inverse = np.unique(codes, return_inverse=True)
        return inverse.reshape(codes.shape), len(values)
    used = np.zeros(size, dtype=bool)
    used[codes] = True
    ranks = np.cumsum(used) - 1
    return ranks[codes], int(ranks[-1]) + 1


class MomentMatrix:
    """
    ``index[i, j]`` numbers the word ``words[i]^dagger * words[j]``; the identity has number 0.

    Words factor over parties, so one small table for each party gives all the products.
    """

    def __init__(self, scenario: Scenario, words: Sequence[Word]) -> None:
        self.scenario, self.words = scenario, list(words)
        self.index: Integers
        self.index, self.count = np.zeros((len(words),) * 2, dtype=np.int64), 1
        tables: dict[tuple[tuple[int, ...], tuple[LocalWord, ...]], tuple[Integers, int]] = {}
        for party, orders in enumerate(scenario.outcomes):
            local = tuple(sorted({word[party] for word in words}))
            if (orders, local) not in tables:
                tables[orders, local] = _product_table(orders, local)
            table, size = tables[orders, local]
            place = {word: i for i, word in enumerate(local)}
            rows = np.array([place[word[party]] for word in words])
            codes = self.index * size + table[rows][:, rows]
            self.index, self.count = _compact(codes, self.count * size)

    @cached_property
    def places(self) -> tuple[Integers, Integers]:
        """The row and column of one occurrence of each moment."""
        flat = np.empty(self.count, dtype=np.int64)
        flat[self.index.ravel()[::-1]] = np.arange(self.index.size)[::-1]
        return np.divmod(flat, len(self.words))

    @cached_property
    def moments(self) -> list[Word]:
        adjoints = [self.scenario.adjoint(word) for word in self.words]
        return [self.scenario.multiply(adjoints[i], self.words[j]) for i, j in zip(*self.places)]

    @cached_property
    def number(self) -> dict[Word, int]:
        return {word: k for k, word in enumerate(self.moments)}

    @cached_property
    def _place(self) -> dict[Word, int]:
        return {word: i for i, word in enumerate(self.words)}

    def _left_factors(self, word: Word) -> Iterator[Word]:
        """Yield candidates for ``u`` in ``word = u^dagger v``: first those with no cancelling."""
        cuts = product(*([local[:k] for k in range(len(local) + 1)] for local in word))
        yield from map(self.scenario.adjoint, islice(cuts, len(self.words)))
        yield from self.words

    def locate(self, word: Word) -> int | None:
        """Return one word's number, without listing all the moments."""
        for left in filter(self._place.__contains__, self._left_factors(word)):
            if (j := self._place.get(self.scenario.multiply(left, word))) is not None:
                return int(self.index[self._place[left], j])
        return None

    def coefficients(self, algebra: Algebra, domain: Domain, terms: Terms) -> Floats:
        """Return a polynomial's coefficients in floating point, by moment number."""
        values = np.zeros(self.count, dtype=complex)
        for word, c in terms.items():
            if (number := self.locate(word)) is None:
                raise ValueError(
                    f"the level is too low: the monomial {algebra.monomial(word)} is not in its "
                    "moment matrix; raise the level"
                )
            values[number] = domain.approx(c)
        return values

    def collect(self, gram: Floats) -> Floats:
        """Return the coefficients of ``sum of N^dagger N`` for the matrix ``sum of n n^dagger``."""
        entries, index = gram.T.ravel(), self.index.ravel()
        real = np.bincount(index, entries.real, self.count)
        return real + 1j * np.bincount(index, entries.imag, self.count)
