"""A setting as the orthogonal vectors that its outcomes project onto, in short exact numbers."""

from __future__ import annotations

from sage.arith.functions import lcm
from sage.matrix.constructor import matrix
from sage.rings.integer_ring import ZZ

from ..exact.linalg import array_of, boxed
from ..exact.number_domain import NumberDomain
from ..exact.pari_objects import on_heap
from ..sage_types import Exact
from .model import Model
from .projective import projectors_of
from .schmidt import orthogonal

LARGEST_DEGREE = 4  # in a larger field, short coordinates seldom mean short radicals
PLAINNESS = 1.3  # a vector that starts with an integer reads better, and may be this much longer


def _digits(domain: NumberDomain, v: Exact) -> int:
    return sum(len(str(abs(c))) for x in v for c in domain.coordinates(x) if c)


def _shortest_multiple(domain: NumberDomain, v: Exact) -> Exact:
    """The multiples with integer coordinates are a lattice, of which LLL finds a short member."""
    v = v * boxed(domain.inverse(next(filter(None, v))))
    v = v * boxed(domain.field(lcm([c.denominator() for x in v for c in domain.coordinates(x)])))
    if not 1 < domain.degree <= LARGEST_DEGREE:
        return v
    multiples = (v * boxed(c) for c in domain.field.gen().powers(domain.degree))
    rows = matrix(ZZ, [[c for x in u for c in domain.coordinates(x)] for u in multiples])
    columns = on_heap(rows.saturation().T)
    first = (columns * columns.qflll())[0].sage()
    starts = range(0, len(first), domain.degree)
    short = array_of([domain.from_coordinates(first[k : k + domain.degree]) for k in starts])
    return short if PLAINNESS * _digits(domain, short) + len(v) < _digits(domain, v) else v


def outcome_vectors(model: Model, party: int, setting: int) -> list[tuple[int, Exact]]:
    """Return an orthogonal basis, not normalised, with the outcome of each vector."""
    domain, metric = model.domain, model.metrics[party]
    assert isinstance(domain, NumberDomain)
    y, outcomes = model.generators[party][setting], model.scenario.outcomes[party][setting]
    return [
        (a, _shortest_multiple(domain, v))
        for a, projector in enumerate(projectors_of(domain, y, outcomes))
        for v in orthogonal(domain, metric, projector.T)
    ]
