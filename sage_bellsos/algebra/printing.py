"""Polynomials as text and as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Mapping

from sage.categories.number_fields import NumberFields
from sage.misc.latex import latex
from sage.rings.fraction_field import FractionField_generic
from sage.rings.number_field.number_field import NumberField_cyclotomic
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.rings.rational_field import QQ

from ..exact.number_domain import domain_of_field
from ..exact.scalar import SCALARS
from ..sage_types import Element, Ring
from ..symbolic.display import closed_form, text, typeset
from ..symbolic.latex_names import generator_names, symbol_names
from ..symbolic.reading import to_scalar
from .base_classes import AlgebraBase, P, PolynomialBase
from .scenario import Word, word_key

NAME = re.compile(r"(?<![\w.?])[^\W\d]\w*(?![\w(])")  # neither a function nor the e of 1e-5
ROOT = re.compile(r"\bzeta(\d+)\b(?:\^(\d+))?")
LATEX_ROOT = re.compile(r"\\zeta_\{(\d+)\}(?:\^\{(\d+)\})?")
RADICAL_ORDERS = (8, 12, 24)  # the cyclotomic fields that I and square roots of integers span
SMALL_HEIGHT = 10**20  # radicals of longer numbers are slow to find, and no easier to read


def latex_names(algebra: Ring, symbols: Mapping[str, str]) -> dict[str, str]:
    """Return LaTeX for the generators, unlike that of the symbols beside them."""
    return generator_names(algebra.variable_names(), tuple(symbols.values()))


def monomial(
    algebra: AlgebraBase[P],
    word: Word,
    as_latex: bool = False,
    names: Mapping[str, str] | None = None,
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


def _order(ring: Ring) -> int:
    """Return ``n`` for the ``n``-th cyclotomic field, and 0 for any other ring."""
    return int(ring.gen().multiplicative_order()) if isinstance(ring, NumberField_cyclotomic) else 0


def in_own_field(c: Element, as_latex: bool) -> str:
    """Write a coefficient as its ring does, but with one spelling of the imaginary unit."""

    def respell(found: re.Match[str]) -> str:
        is_unit = int(found[1]) == 4 * int(found[2] or 1)
        return found[0] if not is_unit else "i" if as_latex else "I"

    written = str(latex(c) if as_latex else c)
    if not any(map(_order, _tower(c.parent()))):
        return written
    return (LATEX_ROOT if as_latex else ROOT).sub(respell, written)


def _has_short_radicals(ring: Ring, coefficients: list[Element]) -> bool:
    """Tell whether a cyclotomic field's powers would only disguise ``I`` and square roots."""
    return (
        _order(ring) in RADICAL_ORDERS
        and all(q.height() < SMALL_HEIGHT for c in coefficients for q in c.list())
        and all(closed_form(to_scalar(c)) is not None for c in coefficients)
    )


def signed_terms(polynomial: PolynomialBase, as_latex: bool = False) -> list[str]:
    """Return the terms in order, each but the first starting with its sign."""
    algebra = polynomial.parent()
    pieces: list[str] = []
    ring = algebra.base_ring()
    by_value = shows_in_radicals(ring) or hides_a_number(ring, algebra.variable_names())
    coefficients = polynomial.monomial_coefficients(copy=False)
    by_value = by_value or _has_short_radicals(ring, list(coefficients.values()))
    symbols = symbol_names(
        _symbols(ring, list(coefficients.values()), by_value) if as_latex else ()
    )
    names = latex_names(algebra, symbols) if as_latex else None
    for word in sorted(coefficients, key=word_key):
        c = coefficients[word]
        if by_value:
            written = typeset(to_scalar(c), symbols) if as_latex else text(to_scalar(c))
        else:
            written = in_own_field(c, as_latex)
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
