"""Polynomials as plain dictionaries from words to elements of one domain."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

from sage.arith.functions import lcm

from ..exact.domain import Domain
from ..exact.linalg import Key, Vector, add_multiple, combination, dagger, dense, product, scaled
from ..exact.number_domain import NumberDomain
from ..exact.scalar import FLOATS, Scalar, unify, unify_least
from ..sage_types import Element
from ..symbolic.reading import exact, to_scalar
from .base_classes import PolynomialBase
from .scenario import LocalWord, Scenario, Word

Terms = Mapping[Word, Element]
Square = tuple[Element, Terms]  # a weight and a polynomial
LONG_SQUARE = 48  # from this many terms on, FLINT's matrix product beats a Python loop


def to_terms(
    polynomials: Sequence[PolynomialBase],
    scalars: Sequence[Scalar] = (),
    also: Iterable[Domain] = (),
    floats: bool = False,
    least: bool = True,
) -> tuple[Domain, list[Terms], list[Element]]:
    """Return one domain, and the polynomials and the further scalars in it."""
    everything = []
    for p in polynomials:
        for word, c in p.monomial_coefficients(copy=False).items():
            everything.append(to_scalar(c))
            if everything[-1].domain is FLOATS and not floats:
                everything[-1] = exact(c, f"the coefficient of {p.parent().monomial(word)}")
    domain, values = (unify_least if least else unify)([*everything, *scalars], also)
    stream = iter(values)
    terms: list[Terms] = [
        dict(zip(p.monomial_coefficients(copy=False), islice(stream, len(p)))) for p in polynomials
    ]
    return domain, terms, list(stream)


def converted(terms: Mapping[Key, Element], source: Domain, target: Domain) -> Vector[Key]:
    return {word: target.convert(c, source) for word, c in terms.items()}


def adjoint(scenario: Scenario, domain: Domain, terms: Terms) -> Terms:
    return {scenario.adjoint(word): domain.conj(c) for word, c in terms.items()}


def conjugate(scenario: Scenario, domain: Domain, terms: Terms) -> Terms:
    """Conjugate the coefficients of the polynomial as written in projectors."""
    return {scenario.conjugate(word): domain.conj(c) for word, c in terms.items()}


def left_multiple(scenario: Scenario, word: Word, terms: Terms) -> Terms:
    return {scenario.multiply(word, other): c for other, c in terms.items()}


def _common_denominator(domain: Domain, weights: Sequence[Element]) -> Element:
    """Return a factor that clears the denominators if they mostly share one, to save gcds."""
    if not isinstance(domain, NumberDomain):
        return domain.one
    denominators = {weight.denominator() for weight in weights}
    common = lcm(list(denominators))
    return domain.field(common if common <= max(denominators, default=1) ** 2 else 1)


def _lone_letters(scenario: Scenario, terms: Terms) -> dict[int, LocalWord]:
    """
    Return the parties of which a long polynomial uses one generator of order 2 and nothing else,
    if splitting it at them is less work than multiplying it out.
    """
    lone = {}
    for party, parts in enumerate(zip(*terms) if len(terms) >= LONG_SQUARE else ()):
        used: list[LocalWord] = list(set(parts) - {()})
        if [scenario.outcomes[party][x] for local in used for x, _ in local] == [2]:
            lone[party] = used[0]
    rest = {tuple(w for p, w in enumerate(word) if p not in lone) for word in terms if lone}
    return lone if 2 ** len(lone) * len(rest) ** 2 < len(terms) ** 2 else {}


def _split_square(
    scenario: Scenario, domain: Domain, square: Square, lone: Sequence[tuple[int, LocalWord]]
) -> Terms:
    """
    Expand one square. If ``N = A + Y B``, and ``Y`` commutes with both and squares to 1, then
    ``2 |N|^2 = (1 + Y) |A + B|^2 + (1 - Y) |A - B|^2``.
    """
    if not lone:
        return _expand_directly(scenario, domain, [square])
    (weight, terms), (party, y) = square, lone[0]

    def placed(local: LocalWord, items: Iterable[tuple[Word, Element]]) -> Terms:
        return {(*word[:party], local, *word[party + 1 :]): c for word, c in items}

    a = {word: c for word, c in terms.items() if not word[party]}
    b = placed((), (item for item in terms.items() if item[0][party]))
    plus, minus = (
        _split_square(scenario, domain, (weight / 2, half), lone[1:]) if half else {}
        for half in (combination([(1, a), (1, b)]), combination([(1, a), (-1, b)]))
    )
    odd = placed(y, combination([(1, plus), (-1, minus)]).items())
    return combination([(1, plus), (1, minus), (1, odd)])


def expand_squares(scenario: Scenario, domain: Domain, squares: Sequence[Square]) -> Terms:
    """Return the normal form of the sum of ``weight * N^dagger * N``."""
    plain = []
    total: Vector[Word] = {}
    for square in squares:
        if lone := _lone_letters(scenario, square[1]):
            add_multiple(total, 1, _split_square(scenario, domain, square, list(lone.items())))
        else:
            plain.append(square)
    rest = _expand_directly(scenario, domain, plain)
    return combination([(1, rest), (1, total)]) if total else rest


def _expand_directly(scenario: Scenario, domain: Domain, squares: Sequence[Square]) -> Terms:
    if domain.symbols:  # in this order, the denominators that elimination left cancel at each step
        squares = squares[::-1]
    place: dict[Word, int] = {}
    gram: dict[int, Vector] = {}
    long_rows, long_weighted, scale = [], [], _common_denominator(domain, [w for w, _ in squares])
    for weight, terms in sorted(squares, key=lambda square: len(square[1]) < LONG_SQUARE):
        weight *= scale
        row = {place.setdefault(word, len(place)): c for word, c in terms.items()}
        if len(row) >= LONG_SQUARE:
            long_rows.append(row)
            long_weighted.append(scaled(weight, row))
        else:
            for i, c in row.items():
                add_multiple(gram.setdefault(i, {}), weight * domain.conj(c), row)
    if long_rows:
        width = 1 + max(map(max, long_rows))
        left = dagger(domain, dense(domain, long_rows, width))
        for i, line in enumerate(product(domain, left, dense(domain, long_weighted, width))):
            add_multiple(gram.setdefault(i, {}), 1, {j: c for j, c in enumerate(line) if c})
    words = list(place)
    total: Vector[Word] = {}
    for i, entries in gram.items():
        left_word = scenario.adjoint(words[i])
        add_multiple(
            total, 1, {scenario.multiply(left_word, words[j]): c for j, c in entries.items()}
        )
    return scaled(~scale, total)
