"""
The exact detection efficiency that a Bell inequality needs.

Each party's detector clicks with probability ``eta``. When it misses, the party answers as a
fixed strategy does. If misses are *merged* into the outcomes, that is any strategy. If they are
*kept*, each setting has one more outcome, which only a miss gives. With ``n`` parties, the value
then exceeds the local bound by

    f(eta) = sum over k of c[k] eta^k (1 - eta)^(n - k),

where ``c[k]`` adds up the excesses when exactly ``k`` detectors click. The threshold is the
infimum of the ``eta`` in [0, 1] with ``f(eta) > 0``, at the best fixed strategy. Eberhard
(Phys. Rev. A 47, R747 (1993)) found that for two parties it can come near 2/3.

EXAMPLES::

    sage: from sage_bellsos import violation
    sage: from sage_bellsos.kernel.detection import threshold
    sage: mermin = violation("|000> + |111>", ["XY", "XY", "XY"]).proof
    sage: excess = mermin.coefficients.copy()
    sage: excess[0, 0, 0] -= mermin.bound
    sage: threshold(mermin.detectors, excess, mermin.domain, mermin.behavior).efficiency.number
    0.79128784747792...
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import comb, prod
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from sage.rings.qqbar import AA
from sage.rings.rational_field import QQ

from ..algebra.scenario import Scenario
from ..algebra.tables import contract
from ..exact.linalg import boxed
from ..exact.number_domain import NumberDomain
from ..exact.root_values import Root
from ..exact.roots import POLYNOMIALS, enclose, precisions, quiet_isolation
from ..running.progress import Progress
from ..running.size_limits import check_size
from ..sage_types import Algebraic, Array, Element, Exact, Integers, Polynomial, Rational
from .polytope import answer_vector
from .strategies import Strategy


class Threshold(NamedTuple):
    efficiency: Root
    missed: Strategy  # the outcomes that stand for no click


@dataclass(frozen=True)
class Detectors:
    """What is seen of the ``ideal`` scenario when clicks are missed."""

    ideal: Scenario
    keep_misses: bool = False

    @cached_property
    def scenario(self) -> Scenario:
        more = int(self.keep_misses)
        return Scenario(tuple(tuple(d + more for d in row) for row in self.ideal.outcomes))

    def _answers(self, orders: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        return iter([orders]) if self.keep_misses else product(*map(range, orders))

    def misses(self) -> Iterator[Strategy]:
        """Yield the ways to answer a missed click."""
        return product(*map(self._answers, self.ideal.outcomes))

    def miss_count(self) -> int:
        return 1 if self.keep_misses else prod(map(prod, self.ideal.outcomes))

    def answer_matrices(self) -> list[Integers]:
        """Return each party's factors of the :meth:`misses` as columns."""
        return [
            np.array([answer_vector(seen, row) for row in self._answers(orders)]).T
            for orders, seen in zip(self.ideal.outcomes, self.scenario.outcomes)
        ]

    def without_losses(self, behavior: Exact) -> Exact:
        """Return an ideal behaviour in the coordinates of the scenario that is seen."""
        if not self.keep_misses:
            return behavior
        return contract(behavior, [_with_last_outcomes(row) for row in self.ideal.outcomes])


def _with_last_outcomes(orders: tuple[int, ...]) -> Integers:
    """Return the identity and all projectors (columns), in a party's Collins-Gisin coordinates."""
    one, start = np.eye(1 + sum(orders) - len(orders), dtype=int), 1
    columns = [one[0]]
    for d in orders:
        others, start = one[start : start + d - 1], start + d - 1
        columns += [*others, one[0] - others.sum(axis=0)]
    return np.array(columns).T


def loss_maps(scenario: Scenario, missed: Strategy, efficiency: Element | float) -> list[NDArray]:
    """Return, for each party, the matrix that takes ideal coordinates to those with losses."""
    maps, eta = [], efficiency if isinstance(efficiency, float) else boxed(efficiency)
    for answers in map(answer_vector, scenario.outcomes, missed):
        one = np.eye(len(answers), dtype=int)
        maps.append(one * eta + np.outer(answers, one[0]) * (1 - eta))
    return maps


def with_losses(
    scenario: Scenario, behavior: Array, missed: Strategy, efficiency: Element | float
) -> Array:
    """Return the behaviour that is seen. The efficiency is a float, exact, or a variable."""
    return contract(behavior, [m.T for m in loss_maps(scenario, missed, efficiency)])


def click_terms(detectors: Detectors, excess: Array, behavior: Array) -> Array:
    """Return ``c[k]`` (columns) for each way to answer a miss (rows), exactly or in floats."""
    n = detectors.scenario.parties
    check_size("table_entries", (n + 1) * detectors.miss_count(), "the table of missed clicks")
    tensors = [excess * behavior * 0 for _ in range(n + 1)]
    for clicks in product((False, True), repeat=n):
        marginal = behavior[tuple(slice(None) if c else slice(1) for c in clicks)]
        axes = tuple(p for p in range(n) if clicks[p])
        place = tuple(slice(1) if c else slice(None) for c in clicks)
        tensors[len(axes)][place] += (excess * marginal).sum(axis=axes, keepdims=True)
    answers = detectors.answer_matrices()
    return np.stack([contract(tensor, answers).ravel() for tensor in tensors], axis=1)


def _is_never_positive(domain: NumberDomain, c: Sequence[Element], end: Rational) -> bool:
    """A quick and sufficient test on [0, end]: no Bernstein coefficient there is positive."""
    n = len(c) - 1
    return all(
        domain.sign(
            cast(
                Element,
                sum(
                    c[k] * comb(n - k, j - k) * end**k * (1 - end) ** (j - k) for k in range(j + 1)
                ),
            )
        )
        <= 0
        for j in range(n, -1, -1)
    )


def _between(low: Algebraic, high: Algebraic) -> Rational:
    middles = (((low + high) / 2).n(bits).exact_rational() for bits in precisions())
    return next(x for x in middles if low < x < high)


def _first_rise(domain: NumberDomain, c: Sequence[Element]) -> Root | None:
    """Return where ``f`` first becomes positive, or ``None`` if it never does."""
    t, n = domain.field["x"].gen(), len(c) - 1
    f = sum(x * t**k * (1 - t) ** (n - k) for k, x in enumerate(c))
    if not f:
        return None
    # The roots of f are among those of its norm, and between these its sign is constant.
    monic, x = f.monic(), POLYNOMIALS.gen()
    if domain.degree > 1:
        a, y = QQ["a", "y"].gens()
        lifted: Polynomial = sum(u.polynomial()(a) * y**k for k, u in enumerate(monic.list()))
        monic = lifted.resultant(domain.polynomial(a), a)(0, x)
    marks = [Root(AA(0), x), Root(AA(1), x - 1)]
    with quiet_isolation():
        for factor, _ in POLYNOMIALS(monic).factor():
            marks += [Root(r, factor) for r in factor.roots(AA, multiplicities=False) if 0 < r < 1]
    marks.sort(key=lambda mark: mark.number)
    steps = zip(marks, marks[1:])
    return next((a for a, b in steps if domain.sign(f(_between(a.number, b.number))) > 0), None)


def threshold(
    detectors: Detectors, excess: Exact, domain: NumberDomain, behavior: Exact
) -> Threshold | None:
    """``excess`` is the expression minus its local bound. Return ``None`` if it is not violated."""
    rows: dict[tuple[Element, ...], Strategy] = {}
    for row, strategy in zip(click_terms(detectors, excess, behavior), detectors.misses()):
        rows.setdefault(tuple(row), strategy)
    best, end = None, QQ(1)
    with Progress("efficiency") as progress:
        for i, (c, strategy) in enumerate(rows.items()):
            progress.update(f"{i} of {len(rows)} ways to answer a miss")
            rise = None if _is_never_positive(domain, c, end) else _first_rise(domain, c)
            if rise and (best is None or rise.is_below(best.efficiency)):
                best = Threshold(rise, strategy)
                end = min(QQ(1), enclose(rise.number)(64).real().upper().exact_rational())
    return best
