"""
Proved upper bounds from numerical relaxations.

Round a factor ``C`` of the numerical Gram matrix ``C^dagger C``: its rows are exact squares, and
they miss ``bound - S`` by a small leftover. Words are unitary, so each term of that is the cross
term of ``w (1 + u word)^dagger (1 + u word)``, at the price of ``w (1 + |u|^2)`` in the bound.
"""

from __future__ import annotations

from math import ceil, floor, log10

import numpy as np
from sage.rings.rational_field import QQ

from ..algebra.element import BellPolynomial, hermitian_expression
from ..algebra.levels import Level
from ..algebra.scenario import Scenario
from ..algebra.terms import Square, Terms, expand_squares, to_terms
from ..arguments import fraction_of_one
from ..bounds.relaxation import TOLERANCE, Relaxation
from ..errors import CertificateNotFound
from ..exact.linalg import combination, rows_of
from ..exact.number_domain import NumberDomain, cyclotomic, join
from ..gram.factoring import FLOAT_DIGITS, cross_squares, exact_on_grid
from ..kernel.proof import Proof
from ..proofs.certificate import Certificate, certificate_of
from ..sage_types import Element

DEFAULT_TOLERANCE = 1e-6  # what the solvers reach with digits to spare
LEAST_TOLERANCE = 1e-12  # no solver in floats does better
HEADROOM = 1e4  # the solver must be so much more accurate, since all entries' errors add up


def algebraic_terms(S: BellPolynomial) -> tuple[NumberDomain, Terms]:
    roots = cyclotomic(hermitian_expression(S).parent().scenario.order)
    domain, (terms,), _ = to_terms([S], also=[roots])
    if not isinstance(domain, NumberDomain):
        cause = f"depend on {', '.join(domain.symbols)}" if domain.symbols else "are transcendental"
        raise ValueError(f"the coefficients must be algebraic numbers, but they {cause}")
    return domain, terms


def _absorbing_squares(
    scenario: Scenario, domain: NumberDomain, leftover: Terms
) -> tuple[list[Square], Element]:
    """Return squares whose sum has the leftover's terms, and that sum's constant term."""
    squares: list[Square] = []
    constant = domain.zero
    for word, c in leftover.items():
        mirror = scenario.adjoint(word)
        if any(word) and word <= mirror:
            for weight, unit in cross_squares(domain, c / 2 if word == mirror else c):
                squares.append((weight, {scenario.identity: domain.one, word: unit}))
                constant += weight * (1 + unit * domain.conj(unit))
    return squares, constant


def allowance_for(relaxation: Relaxation, tolerance: float = DEFAULT_TOLERANCE) -> float:
    """Return how far a proved bound may lie above the value, even if that is near zero."""
    return tolerance * max(abs(relaxation.value()), relaxation.scale / 100)


def from_relaxation(S: BellPolynomial, relaxation: Relaxation, allowance: float) -> Proof:
    """Round a Cholesky factor, and absorb what is left at the price of a larger bound."""
    scenario, words, (domain, terms) = (
        S.parent().scenario,
        relaxation.moments.words,
        algebraic_terms(S),
    )
    exponent = round(log10(relaxation.scale))
    values, vectors = np.linalg.eigh(relaxation.gram_matrix() / 10.0**exponent)
    if domain.is_real and np.iscomplexobj(vectors):
        wider = join(domain, cyclotomic(4))
        domain, terms = wider, {word: wider.convert(c, domain) for word, c in terms.items()}
    # Each Gram entry gets an equal share of the allowance. Dropped eigenvalues, the grid and the
    # rounding of the bound each stay a digit or two below their share.
    precision = allowance / 10.0**exponent / len(words) ** 2
    kept = values > precision / 10
    factor = np.asarray(np.linalg.qr((vectors[:, kept] * np.sqrt(values[kept])).conj().T, mode="r"))
    denominator = 10 ** min(FLOAT_DIGITS, 2 - floor(log10(precision)))
    weight = domain.field(QQ(10) ** exponent)
    rows = rows_of(exact_on_grid(domain, factor, denominator))
    squares: list[Square] = [(weight, {words[i]: c for i, c in row.items()}) for row in rows if row]
    leftover = combination([(-1, terms), (-1, expand_squares(scenario, domain, squares))])
    absorbing, constant = _absorbing_squares(scenario, domain, leftover)
    least = constant - leftover.get(scenario.identity, domain.zero)
    step = QQ(10) ** floor(log10(allowance / 10))
    bound = domain.field(ceil(domain.approx(least / step).real) * step)
    while domain.sign(bound - least) < 0:
        bound += step
    slack = [(bound - least, {scenario.identity: domain.one})] if bound != least else []
    names = S.parent().variable_names()
    return Proof(scenario, names, domain, terms, bound, squares + absorbing + slack).checked()


def certify(
    S: BellPolynomial, level: Level, tolerance: float = 1e-6, solver: str | None = None
) -> Certificate:
    r"""
    Return a verified certificate for a rational bound just above the NPA value.

    INPUT:

    - ``S`` -- a Hermitian Bell polynomial with algebraic coefficients
    - ``level`` -- as in :meth:`BellAlgebra.words`
    - ``tolerance`` -- (default: `10^{-6}`) how far above, relative to the value, or to
      a hundredth of the largest coefficient if that is more
    - ``solver`` -- as in :class:`NPARelaxation`

    EXAMPLES::

        sage: from sage_bellsos import certify, inequalities
        sage: proof = certify(inequalities.i3322(), 2)
        sage: proof.verify(), 0.2509397 < proof.bound() < 0.2509398
        (True, True)
    """
    tolerance = fraction_of_one(tolerance, "tolerance", LEAST_TOLERANCE)
    algebraic_terms(S)
    if not S.local_degree():
        return certificate_of(Certificate(S, S.coefficient(1), []).proof.checked())
    relaxation = Relaxation(S, level, solver=solver, tolerance=min(TOLERANCE, tolerance / HEADROOM))
    allowance = allowance_for(relaxation, tolerance)
    certificate = certificate_of(from_relaxation(S, relaxation, allowance))
    excess = float(certificate.bound()) - relaxation.value()
    if excess > allowance:
        raise CertificateNotFound(
            f"the proved bound is {excess:.1e} above the relaxation's value, more than the "
            "tolerance allows, since the solver is no more accurate; raise the tolerance, "
            "or take this error's attribute `certificate`",
            certificate,
        )
    return certificate
