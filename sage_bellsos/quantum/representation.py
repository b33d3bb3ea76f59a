"""
A realization as a representation: irreducibility, conjugates and matrix units.

A party's words are multiplied by its generators until their span stops growing. In dimension ``d``
the span has dimension ``d^2`` exactly if the party is irreducible (Burnside's theorem). On two
irreducible representations at once it has ``2 d^2`` exactly if they are inequivalent (the density
theorem). See Lam, A First Course in Noncommutative Rings.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..algebra.scenario import LocalWord, local_product
from ..algebra.terms import Terms
from ..exact.linalg import Span
from .model import Model


def local_algebra(models: Sequence[Model], party: int) -> Span:
    """Return the span of a party's words, acting on all the models at once."""
    orders = models[0].scenario.outcomes[party]
    span = Span(models[0].domain)
    words: list[LocalWord] = [()]
    for word in words:
        operators = [r.local_operator(party, word) for r in models]
        entries = {
            (k, *place): x for k, y in enumerate(operators) for place, x in np.ndenumerate(y)
        }
        if span.add(word, entries) is None:
            words += [local_product(orders, ((x, 1),), word) for x in range(len(orders))]
    return span


def is_irreducible(model: Model) -> bool:
    """By Burnside's theorem, each party's words must span all matrices."""
    return all(len(local_algebra([model], p)) == d * d for p, d in enumerate(model.dimensions))


def with_conjugate(model: Model) -> list[Model]:
    return [model, model.conjugate().in_domain(model.domain)]


def differs_from_conjugate(model: Model) -> bool:
    """Tell whether some party of an irreducible realization is not equivalent to its conjugate."""
    pair = with_conjugate(model)
    return any(len(local_algebra(pair, p)) == 2 * d * d for p, d in enumerate(model.dimensions))


def matrix_units(model: Model, party: int, conjugation: bool) -> list[Terms]:
    """Return polynomials for ``|0><i|``, valid for the conjugate too where that is possible."""
    size, one = model.dimensions[party], model.domain.one
    span, copies = local_algebra(with_conjugate(model), party), 2
    if not conjugation or len(span) < 2 * size * size:
        span, copies = local_algebra([model], party), 1
    units = (span.split({(k, 0, i): one for k in range(copies)})[1] for i in range(size))
    return [{model.scenario.embed(party, word): c for word, c in unit.items()} for unit in units]
