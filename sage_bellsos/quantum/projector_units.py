"""Matrix units as polynomials in projectors, in which a real realization has real coefficients."""

from __future__ import annotations

import numpy as np

from ..algebra.scenario import LocalWord
from ..algebra.terms import Terms
from ..exact.linalg import Span, identity
from ..sage_types import Exact
from .model import Model
from .projective import projectors_of


def projector_units(model: Model, party: int) -> list[Terms]:
    """Return ``|0><i|`` for an irreducible party, in words of settings with outcomes."""
    domain, size = model.domain, model.dimensions[party]
    settings = zip(model.generators[party], model.scenario.outcomes[party])
    projectors = {
        (x, a): projector
        for x, (y, d) in enumerate(settings)
        for a, projector in enumerate(projectors_of(domain, y, d)[:-1])
    }
    span = Span(domain)
    products: list[tuple[LocalWord, Exact]] = [((), identity(domain, size))]
    for word, operator in products:
        if len(span) < size * size and span.add(word, dict(np.ndenumerate(operator))) is None:
            products += [((*word, letter), operator @ p) for letter, p in projectors.items()]
    units = [span.split({(0, i): domain.one}) for i in range(size)]
    assert not any(rest for rest, _ in units)
    return [{model.scenario.embed(party, w): c for w, c in unit.items()} for _, unit in units]
