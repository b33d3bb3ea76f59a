"""
Polynomials in some unknowns, over the rational functions of the other symbols.

A lexicographic Gröbner basis eliminates unknowns and gives normal forms. Solutions at which a
factor ``u`` vanishes are removed by a new unknown ``t`` with ``t u = 1``. The sum of ``f`` over
finitely many solutions is the trace of multiplication by ``f`` on the standard monomials. See Cox,
Little and O'Shea, Ideals, Varieties, and Algorithms, and their Using Algebraic Geometry, chapter 2.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from math import prod

from sage.misc.cachefunc import cached_method
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational_field import QQ

from ..exact.linalg import Vector, relations
from ..exact.scalar import SCALARS, Scalar, unify
from ..sage_types import Element, Polynomial, Ring
from .conditions import Condition
from .equations import numerators
from .function_domain import PLAIN, FunctionDomain
from .reading import variable

Powers = tuple[int, ...]


def by_unknowns(domain: FunctionDomain, polynomial: Polynomial, places: Sequence[int]) -> Vector:
    """Return the coefficients, as elements of the domain, by the exponents at ``places``."""
    parts: dict[Powers, dict[Powers, Element]] = {}
    for powers, c in polynomial.dict().items():
        rest = tuple(0 if i in places else e for i, e in enumerate(powers))
        parts.setdefault(tuple(powers[i] for i in places), {})[rest] = c
    return {key: domain.field(domain.ring(part)) for key, part in parts.items()}


class System:
    """Equations seen as polynomials in the variables of the unknowns."""

    def __init__(
        self,
        equations: Sequence[Scalar],
        unknowns: Sequence[str],
        conditions: Sequence[Condition] = (),
    ) -> None:
        domain, self.tops, self.units = numerators(equations, conditions)
        assert isinstance(domain, FunctionDomain)
        self.domain = domain
        used = [
            i
            for i in range(len(self.domain.variables))
            if any(top.degrees()[i] for top in self.tops)
        ]
        self.places = [
            i for name in unknowns for i in used if self.domain.variables[i].symbol == name
        ]
        self.variables = [self.domain.variables[i] for i in self.places]
        self.is_polynomial = all(v.kind == PLAIN for v in self.variables)

    def monomial(self, powers: Sequence[int]) -> Scalar:
        return prod((variable(v) ** e for v, e in zip(self.variables, powers)), start=SCALARS.one())

    def row_reduced(self) -> list[tuple[Scalar, Scalar]]:
        """Treat the monomials as linear unknowns; return pairs of a left side and its value."""
        rows = [by_unknowns(self.domain, top, self.places) for top in self.tops]
        one = (0,) * len(self.places)
        keys = sorted(
            {one, *(key for row in rows for key in row)},
            key=lambda key: (sum(key), key),
            reverse=True,
        )
        kernel = relations(
            self.domain,
            ((key, {i: row[key] for i, row in enumerate(rows) if key in row}) for key in keys),
        )

        def entry(pivot: Powers, key: Powers) -> Scalar:
            return Scalar(self.domain, kernel.get(key, {}).get(pivot, self.domain.zero))

        return [
            (
                self.monomial(pivot)
                - sum(entry(pivot, key) * self.monomial(key) for key in kernel if key != one),
                entry(pivot, one),
            )
            for pivot in keys
            if pivot not in kernel
        ]

    @cached_property
    def groebner_basis(self) -> list[Scalar]:
        """The lexicographic basis, by Singular, of the solutions at which no unit vanishes."""
        domain, constants = self.domain, self.domain.constants
        others = [i for i in range(len(domain.variables)) if i not in self.places]
        parameters = PolynomialRing(QQ, len(others), "p").fraction_field() if others else QQ
        ring = PolynomialRing(parameters, len(self.places) + 2, "u", order="lex")
        # Singular's parameters cannot lie over a number field, so its root is one more unknown.
        inverse, *unknowns, root = ring.gens()
        images = dict(zip([*self.places, *others], [*unknowns, *parameters.gens()]))

        def move(f: Polynomial) -> Polynomial:
            return ring.sum(
                sum(q * root**k for k, q in enumerate(constants.coordinates(c)))
                * prod(images[i] ** e for i, e in enumerate(powers))
                for powers, c in f.dict().items()
            )

        units = [u for u in self.units if any(u.degrees()[i] for i in self.places)]
        generators = [
            *map(move, self.tops),
            constants.polynomial(root),
            inverse * prod(map(move, units)) - 1,
        ]
        field = domain.field
        values = [field(constants.field.gen()), *(field.gen(i) for i in others)]

        def back(c: Element) -> Element:
            return c.numerator()(*values[1:]) / c.denominator()(*values[1:]) if others else field(c)

        point = [field.one(), *(field.gen(i) for i in self.places), values[0]]
        found = (
            sum(
                back(c) * prod(x**e for x, e in zip(point, powers))
                for powers, c in g.dict().items()
            )
            for g in ring.ideal(generators).groebner_basis()
            if not g.degree(inverse)
        )
        return [Scalar(domain, g) for g in found if g]

    @cached_property
    def _ring(self) -> Ring:
        return PolynomialRing(SCALARS, len(self.places), "u", order="lex")

    def _lift(self, scalar: Scalar) -> list[Polynomial]:
        """Return the numerator and denominator as polynomials in the unknowns."""
        domain, (value,) = unify([scalar], [self.domain])
        assert isinstance(domain, FunctionDomain)
        places = [domain.variables.index(v) for v in self.variables]
        parts = (
            by_unknowns(domain, part, places) for part in (value.numerator(), value.denominator())
        )
        return [self._ring({key: Scalar(domain, c) for key, c in part.items()}) for part in parts]

    @cached_property
    def _reducers(self) -> list[Polynomial]:
        single = [Scalar(self.domain, self.domain.field(top)) for top in self.tops]
        return [self._lift(g)[0] for g in (single if len(single) == 1 else self.groebner_basis)]

    def _lowered(self, polynomial: Polynomial) -> Scalar:
        return sum((c * self.monomial(key) for key, c in polynomial.dict().items()), SCALARS.zero())

    def normal_form(self, scalar: Scalar) -> Scalar:
        if not self.is_polynomial:
            return scalar
        top, bottom = (self._lowered(part.reduce(self._reducers)) for part in self._lift(scalar))
        return top / bottom

    def mean(self, scalar: Scalar) -> Scalar | None:
        """Return the mean over the solutions, or ``None`` unless they are finitely many."""
        if not self.is_polynomial or self._standard_monomials is None:
            return None
        top, bottom = self._lift(scalar)
        if not bottom.is_constant():
            return None
        terms = (c * self._trace(key) for key, c in top.dict().items())
        return (
            sum(terms, SCALARS.zero())
            / bottom.constant_coefficient()
            / len(self._standard_monomials)
        )

    @cached_method
    def _trace(self, powers: Powers) -> Scalar:
        products = (
            (self._ring({powers: 1}) * m).reduce(self._reducers).monomial_coefficient(m)
            for m in self._standard_monomials or ()
        )
        return sum(products, SCALARS.zero())

    @cached_property
    def _standard_monomials(self) -> list[Polynomial] | None:
        leads = [g.lm().exponents()[0] for g in self._reducers]
        box = [
            min((e[i] for e in leads if sum(e) == e[i]), default=0) for i in range(len(self.places))
        ]
        keys = (
            k
            for k in product(*map(range, box))
            if not any(all(a >= b for a, b in zip(k, e)) for e in leads)
        )
        return [self._ring({key: 1}) for key in keys] or None
