"""Polynomials as text and as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from sage.categories.number_fields import NumberFields
from sage.misc.latex import latex
from sage.rings.fraction_field import FractionField_generic
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.rings.rational_field import QQ

from ..exact.number_domain import domain_of_field
from ..exact.scalar import SCALARS
from ..sage_types import Element, Ring
from ..symbolic.display import digits, text, typeset
from ..symbolic.latex_names import generator_names, symbol_names
from ..symbolic.reading import to_scalar
from .scenario import Word, word_key

if TYPE_CHECKING:
    from .bell_algebra import BellAlgebra
    from .element import BellPolynomial

LONG_FRACTION = re.compile(r"(/|\}\{)\d{7}")  # by its denominator, in text or LaTeX
NAME = re.compile(r"(?<![\w.?])[^\W\d]\w*(?![\w(])")  # neither a function nor the e of 1e-5


def latex_names(algebra: Ring, symbols: Mapping[str, str]) -> dict[str, str]:
    """Return LaTeX for the generators, unlike that of the symbols beside them."""
    return generator_names(algebra.variable_names(), tuple(symbols.values()))


def monomial(
    algebra: BellAlgebra, word: Word, as_latex: bool = False, names: Mapping[str, str] | None = None
) -> str:
    factors = []
    for party, setting, power in algebra.scenario.spell(word):
        name = algebra.variable_names()[algebra.scenario.place[party, setting]]
        if as_latex:
            name = (names or latex_names(algebra, {}))[name]
        factors.append(name + ("" if power == 1 else f"^{{{power}}}" if as_latex else f"^{power}"))
    return (" " if as_latex else "*").join(factors) or "1"


def shows_in_radicals(ring: Ring) -> bool:
    """Tell whether coefficients are better shown by value than as the ring prints them."""
    domain = domain_of_field(ring)
    return ring is SCALARS or (domain is not None and not domain.order)


def is_sum(written: str) -> bool:
    depth = 0
    for i, character in enumerate(written):
        depth += (character in "({") - (character in ")}")
        if not depth and written[i : i + 3] in (" + ", " - "):
            return True
    return False


def _tower(ring: Ring) -> list[Ring]:
    """Return the polynomial rings and the number field, if any, that make up a ring."""
    if ring in NumberFields():
        return [] if ring is QQ else [ring]
    if isinstance(ring, FractionField_generic):
        return _tower(ring.ring())
    has_variables = isinstance(ring.one(), (Polynomial, MPolynomial))
    return [ring, *_tower(ring.base_ring())] if has_variables else []


def hides_a_number(ring: Ring, generators: tuple[str, ...]) -> bool:
    """Tell whether the ring prints an algebraic number under the name of a generator."""
    fields = (r for r in _tower(ring) if r in NumberFields() and r.is_absolute())
    return any(f.variable_name() in generators and f.gen_embedding() is not None for f in fields)


def _symbols(ring: Ring, coefficients: list[Element], by_value: bool) -> list[str]:
    """Return the names that the coefficients may show."""
    if ring is SCALARS:
        return sorted({name for c in coefficients for name in c.domain.symbols})
    rings = (r for r in _tower(ring) if not (by_value and r in NumberFields()))
    return [name for r in rings if domain_of_field(r) is None for name in r.variable_names()]


def apart_from(generators: tuple[str, ...], written: str) -> str:
    """Respell whatever, in the text of a coefficient, would read as a generator."""

    def respell(found: re.Match[str]) -> str:
        name = found[0]
        if name not in generators:
            return name
        if re.fullmatch(r"zeta\d+", name):
            return f"QQbar.zeta({name[4:]})"
        return "sqrt(-1)" if name == "I" else f"SR({name!r})"

    return NAME.sub(respell, written)


def signed_terms(
    polynomial: BellPolynomial,
    as_latex: bool = False,
    most: int | None = None,
    by_value: bool = False,
    brief: bool = False,
    symbols: Mapping[str, str] | None = None,
) -> list[str]:
    """
    Return the terms in order, each but the first starting with its sign.

    If ``brief``, numbers that hold long fractions are cut to decimals. ``symbols`` gives the
    LaTeX of the symbols, if the polynomial is part of a larger formula.
    """
    algebra = polynomial.parent()
    pieces: list[str] = []
    ring = algebra.base_ring()
    by_value = by_value or shows_in_radicals(ring) or hides_a_number(ring, algebra.variable_names())
    coefficients = polynomial.monomial_coefficients(copy=False)
    if as_latex and symbols is None:
        symbols = symbol_names(_symbols(ring, list(coefficients.values()), by_value))
    names = latex_names(algebra, symbols or {}) if as_latex else None
    for word in sorted(coefficients, key=word_key)[:most]:
        c = coefficients[word]
        if by_value:
            written = typeset(to_scalar(c), symbols) if as_latex else text(to_scalar(c))
        else:
            written = str(latex(c) if as_latex else c)
        if brief and LONG_FRACTION.search(written) and not to_scalar(c).symbols():
            written = digits(to_scalar(c), as_latex)
        if not as_latex:
            written = apart_from(algebra.variable_names(), written)
        if is_sum(written) and (any(word) or pieces):
            written = rf"\left({written}\right)" if as_latex else f"({written})"
        negative = written.startswith("-")
        written = written.removeprefix("-").strip()
        if any(word):
            factor = "" if written == "1" else written + (r" \, " if as_latex else "*")
            written = factor + monomial(algebra, word, as_latex, names)
        pieces.append((("- " if negative else "+ ") if pieces else "-" * negative) + written)
    return pieces or ["0"]
