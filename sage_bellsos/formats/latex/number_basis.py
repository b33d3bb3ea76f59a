"""Many numbers of one field, all written in one short basis, so that small integers stay so."""

from __future__ import annotations

from collections.abc import Sequence

from sage.arith.functions import lcm
from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.rings.rational_field import QQ

from ...exact.number_domain import NumberDomain
from ...exact.radicals import surd_basis
from ...exact.scalar import Scalar
from ...kernel.proof import Proof
from ...sage_types import Element, Rational
from ...symbolic.omega import has_omega
from .numbers import ExactWriter, fraction

LARGEST_SURD_DEGREE = 8  # the subfields of a larger field are slow to find


class NumberBasis:
    """A basis of the real subfield, in square roots or in powers; then ``i`` or omega times it."""

    def __init__(self, writer: ExactWriter, proof: Proof, mark: str = "") -> None:
        """The ``mark`` tells this basis's letters from those of another in the same document."""
        domain = proof.domain
        assert isinstance(domain, NumberDomain) and proof.gram is not None
        self.writer, self.domain, self._mark = writer, domain, mark
        numbers = [proof.bound, *proof.expression.values(), *proof.gram.numbers()]
        self._constants: dict[str, Scalar] = {}
        root = domain.root_of_unity(writer.scenario.order)  # which projectors bring in
        small, _ = domain.shrink([*numbers, domain.one if root is None else root])
        a = small.field.gen()
        real, _ = small.shrink([a + small.conj(a), a * small.conj(a)])
        basis = [(name, domain.convert(x, real)) for name, x in self._real_basis(real)]
        if not small.is_real:
            unit, u = self._unit(small)
            basis += [(f"{name} {unit}".strip(), x * domain.convert(u, small)) for name, x in basis]
        self.names = [name for name, _ in basis]
        rows = matrix(QQ, [domain.coordinates(x) for _, x in basis])
        self._rows, self._columns = rows, list(rows.pivots())
        self._inverse = rows.matrix_from_columns(self._columns).inverse()
        self._used: set[str] = set()

    def _named(self, letter: str, x: Scalar) -> str:
        name = self.writer.letter(letter)
        name = f"{self._mark}{{{name}}}" if self._mark else name
        self._constants[name] = x
        return name

    def _real_basis(self, real: NumberDomain) -> list[tuple[str, Element]]:
        if real.degree == 1:
            return [("", real.one)]
        if real.degree <= LARGEST_SURD_DEGREE and (surds := surd_basis(real)):
            names = (rf"\sqrt{{{r}}}" * (r != 1) for r in surds[0])
            return list(zip(names, map(real.from_coordinates, surds[1].inverse())))
        theta = self._named(r"\theta", Scalar(real, real.field.gen()))
        powers = enumerate(real.field.gen().powers(real.degree))
        return [(self.writer.power(theta, k), x) for k, x in powers]

    def _unit(self, small: NumberDomain) -> tuple[str, Element]:
        if has_omega(self.writer.scenario.order) and small.root_of_unity(3) is not None:
            return self.writer.omega, small.root_of_unity(3)
        if small.root_of_unity(4) is not None:
            return "i", small.root_of_unity(4)
        return self._named(r"\eta", Scalar(small, small.imaginary)), small.imaginary

    def coordinates(self, x: Element) -> list[Rational]:
        given = vector(QQ, self.domain.coordinates(x))
        found = vector(QQ, [given[c] for c in self._columns]) * self._inverse
        assert found * self._rows == given
        return list(found)

    def denominator(self, numbers: Sequence[Element]) -> int:
        return int(lcm([c.denominator() for x in numbers for c in self.coordinates(x)]))

    def write(self, x: Element) -> str:
        terms = [(c, name) for c, name in zip(self.coordinates(x), self.names) if c]
        self._used.update(name for _, name in terms)
        self.writer.uses_omega |= any(self.writer.omega in name for _, name in terms)
        return self.writer.sum((fraction(c), name) for c, name in terms)

    def number(self, x: Scalar) -> str:
        """Write a number of the expression's field, such as one of its bounds."""
        return self.write(x.value) if x.domain is self.domain else self.writer.number(x)

    def definitions(self) -> list[str]:
        """Return equations for the letters that the numbers written so far have used."""
        return [
            f"{letter} = {self.writer.number(x)}"
            for letter, x in self._constants.items()
            if any(letter in name for name in self._used)
        ]
