"""The subfield that some elements of a number field generate, as a rational subspace."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import accumulate

from sage.matrix.constructor import matrix
from sage.rings.finite_rings.finite_field_constructor import GF
from sage.rings.rational_field import QQ

from ..sage_types import Element, Ring
from .pari_objects import on_heap
from .roots import POLYNOMIALS

PRIME = 2**31 - 1  # any prime is sound; a large one seldom makes powers dependent
TRIAL_DIVISION = 10**5  # larger primes are not looked for: that costs tidiness, never correctness


def least_degree(x: Element) -> int:
    """Bound the degree of ``x`` from below: powers independent modulo a prime are so."""
    ring, denominator = GF(PRIME)["x"], x.denominator()
    residue = ring([c.numerator() * (denominator // c.denominator()) for c in x.list()])
    modulus, degree = ring(x.parent().polynomial()), x.parent().degree()
    powers = accumulate([residue] * (degree - 1), lambda a, b: a * b % modulus)
    return 1 + matrix(ring.base_ring(), [power.padded_list(degree)[1:] for power in powers]).rank()


def subalgebra(
    field: Ring, elements: Iterable[Element], conj: Callable[[Element], Element]
) -> list[Element]:
    """Return an echelon basis, which is short however long the elements are."""
    basis: list[Element] = []
    spanning = [field.one(), *elements]
    while True:
        rows = matrix(QQ, [x.list() for x in spanning]).echelon_form()
        if rows.rank() == len(basis):
            return basis
        basis = [field(row.list()) for row in rows[: rows.rank()]]
        if len(basis) == field.degree():
            return basis
        products = [x * y for i, x in enumerate(basis) for y in basis[: i + 1]]
        spanning = products + [conj(x) for x in basis]


@cache
def integers_of(field: Ring) -> list[Element]:
    """Return a reduced basis of integers of the field, in which elements have small heights."""
    if field is QQ:
        return [QQ.one()]
    order = on_heap([field.polynomial(), TRIAL_DIVISION]).nfinit()
    return [field(POLYNOMIALS(b.Vecrev().sage())) for b in order.nf_get_zk()]


def is_short(x: Element) -> bool:
    """Even the least integers of a field have coordinates as long as its generator's index."""
    height = max(c.height() for c in x.list())
    return bool(height**2 < abs(x.parent().polynomial().discriminant()))


def short_span(elements: Sequence[Element]) -> list[Element]:
    """Return short integers with the same span; only they have short minimal polynomials."""
    field = elements[0].parent()
    basis, span = (matrix(QQ, [x.list() for x in xs]) for xs in (integers_of(field), elements))
    lattice = (span * basis.inverse())._clear_denom()[0].saturation().LLL()
    return [field(row.list()) for row in lattice * basis]
