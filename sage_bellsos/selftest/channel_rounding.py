"""
From numerical channels and a numerical Gram matrix to an exact bound on the fidelity.

Both are rounded through a triangular factor, so they stay positive. What is then missing from an
identity is a small Hermitian polynomial. Each of its words is ``u^dagger v`` for its two halves,
so squares of ``u + c v`` supply it, with a small constant to spare. A channel is scaled down by
that constant; for the Gram matrix, it goes into the offset.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, log10

import numpy as np
from sage.rings.rational_field import QQ

from ..algebra.scenario import Scenario, Word
from ..algebra.terms import Square, Terms, expand_squares
from ..exact.linalg import combination, rows_of
from ..exact.number_domain import NumberDomain
from ..gram.factoring import cross_squares, exact_on_grid
from ..kernel.fidelity import Channel, FidelityBound, excess, field_of, sum_of, transfer
from ..kernel.proof import Proof
from ..quantum.model import Model
from ..quantum.orthonormal import lengths
from ..sage_types import Element, Floats, Rational
from .channels import Channels, Programs

DIGITS = 10  # rounding errors, summed over some thousand words, then stay below 10^-6
NEGLIGIBLE = 1e-12  # a square of a smaller norm is below the solver's own errors
OFFSET_STEP = QQ((1, 10**7))  # a hundredth of the largest offset


def _factor(matrix: Floats) -> Floats:
    """Return a triangular ``R`` with ``R^dagger R`` close to a nearly positive matrix."""
    values, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    kept = values > NEGLIGIBLE
    return np.asarray(np.linalg.qr((vectors[:, kept] * np.sqrt(values[kept])).conj().T, mode="r"))


def _integer_rows(domain: NumberDomain, rows: Floats, words: Sequence[Word]) -> list[Terms]:
    exact = rows_of(exact_on_grid(domain, rows, 1))
    return [{words[k]: c for k, c in row.items()} for row in exact]


def _completion(
    scenario: Scenario, domain: NumberDomain, terms: Terms
) -> tuple[list[Square], Element]:
    """Return squares, of half the degree, and the constant that they make with the terms."""
    squares: list[Square] = []
    constant = terms.get(scenario.identity, domain.zero)
    for word, c in terms.items():
        mirror = scenario.adjoint(word)
        if any(word) and word <= mirror:
            left = scenario.adjoint(tuple(local[: len(local) // 2] for local in word))
            right = scenario.multiply(left, word)
            for weight, unit in cross_squares(domain, -c / 2 if word == mirror else -c):
                squares.append((weight, {left: domain.one, right: unit}))
                constant += weight * (1 + unit * domain.conj(unit))
    return squares, constant


def _rounded_up(domain: NumberDomain, x: Element, step: Rational) -> Element:
    """Return a multiple of the step that is strictly above ``x``."""
    result = domain.field(ceil(domain.approx(x / step).real) * step)
    while domain.sign(result - x) <= 0:
        result += step
    return result


def exact_channel(proof: Proof, target: Model, space: Channels, channel: Floats) -> Channel:
    scenario, domain, size = target.scenario, field_of(proof), space.size
    metric, scale = target.metrics[space.party], lengths(target, space.party)[:, None]
    digits = DIGITS + ceil(log10(scale.max()))
    factor = _factor(space.padded(channel).reshape(size * len(space.words), -1))
    weight = domain.field(QQ(100) ** -digits)
    rows = [
        _integer_rows(domain, row.reshape(size, -1) / scale * 10.0**digits, space.moments.words)
        for row in factor
    ]
    trace = [(weight * m, terms) for row in rows for m, terms in zip(metric, row)]
    squares, constant = _completion(scenario, domain, expand_squares(scenario, domain, trace))
    total = _rounded_up(domain, constant, QQ(10) ** -DIGITS)
    squares.append((total - constant, {scenario.identity: domain.one}))
    return [(weight / total, row) for row in rows if any(row)] + [
        (w / total / metric[0], [terms, *[{}] * (size - 1)]) for w, terms in squares
    ]


def exact_bound(
    proof: Proof, target: Model, programs: Programs, channels: Sequence[Channel], slope: Rational
) -> FidelityBound | None:
    """Return the bound with these channels and this slope, at the least offset that is found."""
    scenario, domain = target.scenario, field_of(proof)
    transfers = [transfer(scenario, domain, *pair) for pair in zip(channels, target.dimensions)]
    terms = excess(proof, target, transfers, domain.field(slope))
    if (gram := programs.gram(domain, terms)) is None:
        return None
    weight = domain.field(QQ(100) ** -DIGITS)
    squares = []
    for sector in programs.sectors:
        factor, words = _factor(gram[np.ix_(sector, sector)]), programs.moments.words
        rows = _integer_rows(domain, factor * 10.0**DIGITS, [words[i] for i in sector])
        squares += [(weight, row) for row in rows if row]
    total = combination([(1, terms), (1, sum_of(scenario, domain, squares))])
    completion, constant = _completion(scenario, domain, total)
    offset = _rounded_up(domain, constant, OFFSET_STEP)
    squares += [*completion, (offset - constant, {scenario.identity: domain.one})]
    return FidelityBound(proof, domain.field(slope), offset, channels, squares)
