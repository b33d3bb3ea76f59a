"""
Polynomials in the projectors onto all outcomes but the last, which are a basis as the words are.

A word in projectors has the letters ``(setting, outcome)``. With ``w = exp(2 pi i / d)``,

    Y^k = w^(-k) + sum over a < d - 1 of (w^(a k) - w^(-k)) P_a.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from math import prod

from ..exact.domain import Domain
from ..exact.linalg import combination
from ..exact.number_domain import NumberDomain
from ..sage_types import Element
from .scenario import LocalWord, Scenario
from .tables import roots_of_unity
from .terms import Terms

MOST_PRODUCTS = 20_000  # of projectors; rewriting more takes seconds, and nobody reads them


def _times(word: LocalWord, setting: int, outcome: int) -> dict[LocalWord, int]:
    if word and word[-1][0] == setting:
        return {word: 1} if word[-1][1] == outcome else {}
    return {(*word, (setting, outcome)): 1}


@cache
def _local(domain: Domain, orders: tuple[int, ...], word: LocalWord) -> dict[LocalWord, Element]:
    if not word:
        return {(): domain.one}
    (x, k), start = word[-1], _local(domain, orders, word[:-1])
    d, omega = orders[x], roots_of_unity(domain, orders[x])
    products = (
        (c * (omega[a * k % d] - omega[-k]), _times(u, x, a))
        for u, c in start.items()
        for a in range(d - 1)
    )
    return combination([(omega[-k], start), *products])


def in_projectors(scenario: Scenario, domain: Domain, terms: Terms) -> Terms:
    """Return the same polynomial in projectors. The domain must hold the roots of unity."""
    for p, orders in enumerate(scenario.outcomes):
        terms = combination(
            (c, {(*w[:p], u, *w[p + 1 :]): x for u, x in _local(domain, orders, w[p]).items()})
            for w, c in terms.items()
        )
    return terms


def may_use_projectors(scenario: Scenario, domain: Domain, polynomials: Sequence[Terms]) -> bool:
    """Tell whether projectors could spare roots of unity, and are quick to try."""
    if scenario.order == 2 or not isinstance(domain, NumberDomain):
        return False
    supports = {
        tuple((p, x) for p, x, _ in scenario.spell(word)) for terms in polynomials for word in terms
    }
    size = sum(prod(scenario.outcomes[p][x] for p, x in support) for support in supports)
    return size <= MOST_PRODUCTS and domain.root_of_unity(scenario.order) is not None
