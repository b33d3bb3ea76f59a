"""
Exact constraints that follow from ones with computed floats.

Words are unitary, so changing a coefficient by ``e`` changes the expectation by at most ``|e|``.
Each float is rounded to a short decimal, and the constant makes up for the sum of the changes. A
bound under the weaker constraint then holds under the given one too.
"""

from __future__ import annotations

from math import floor, log10

from sage.rings.rational_field import QQ

from ..algebra.element import BellPolynomial
from ..bounds.constraints import Stated
from ..exact.scalar import SCALARS, root_of_unity
from ..sage_types import Rational
from ..symbolic.reading import InexactNumber, exact, to_scalar

# Digits after the first of the largest float. Eight are well within the default tolerance. Near the
# edge of the quantum set they leave too thin a sliver for the solver, and fewer are tried.
DIGITS = (8, 7, 6, 5, 4)


def _enclosure(p: BellPolynomial, digits: int) -> tuple[BellPolynomial, BellPolynomial] | None:
    """Return exact polynomials below and above a Hermitian one; ``None`` if it is exact itself."""
    algebra, floats = p.parent().change_ring(SCALARS), {}
    known = algebra.zero()
    for word, c in p.monomial_coefficients().items():
        try:
            known += algebra.monomial(word) * exact(c, "a coefficient")
        except InexactNumber:
            floats[word] = complex(to_scalar(c))
    if not floats:
        return None
    step = QQ(10) ** (floor(log10(max(map(abs, floats.values())))) - digits)
    constant = _fraction(floats.pop(algebra.one_basis(), 0j).real)
    slack = QQ.zero()
    for word, z in floats.items():
        parts = _fraction(z.real), _fraction(z.imag)
        real, imaginary = ((x / step).round() * step for x in parts)
        slack += abs(parts[0] - real) + abs(parts[1] - imaginary)
        rounded = real + imaginary * root_of_unity(1, 4) if imaginary else real
        known += algebra.monomial(word) * rounded
    known = (known + known.adjoint()) / 2
    low, high = ((constant - slack) / step).floor(), ((constant + slack) / step).ceil()
    return known + low * step, known + high * step


def _fraction(x: float) -> Rational:
    return QQ(x.as_integer_ratio())


def _shown(p: BellPolynomial) -> str:
    """Name a constraint by its constant, which is the limit that users compute."""
    return f"{float(to_scalar(p.coefficient(1)).real()):.{DIGITS[0] + 1}g}"


def weakened(stated: Stated, digits: int) -> tuple[Stated, str]:
    """Replace each constraint that holds a computed float; if any does, add words that say so."""
    equalities, inequalities, notes = [], [], []
    for k, p in enumerate(stated.inequalities):
        if ends := _enclosure(p, digits):
            notes.append(f"inequality {k} has the constant {_shown(ends[1])}")
        inequalities.append(ends[1] if ends else p)
    for k, p in enumerate(stated.equalities):
        if ends := _enclosure(p, digits):
            low, high = map(_shown, ends)
            notes.append(f"equality {k} becomes two inequalities, with constants {low} and {high}")
            inequalities += [ends[1], -ends[0]]
        else:
            equalities.append(p)
    note = (
        "a proof needs exact numbers, so floats in the constraints are rounded the safe way: "
        f"{'; '.join(notes)}. The certificate states these weaker constraints, so its bound "
        "holds under the given ones too"
    )
    return Stated(equalities, inequalities, stated.relations), note if notes else ""
