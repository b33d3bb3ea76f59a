"""Self-testing by linear algebra: the quotient of the algebra by the left ideal of nullifiers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from copy import copy
from functools import partial
from itertools import chain
from math import prod
from typing import Any

import numpy as np

from ..algebra.levels import level_words
from ..algebra.scenario import word_key
from ..arguments import integer
from ..errors import CertificateNotFound, TooLarge
from ..exact.linalg import approximate, dense
from ..exact.number_domain import NumberDomain
from ..progress import Progress
from ..quantum.realization import Realization
from ..quantum.representation import differs_from_conjugate, is_irreducible
from ..sdp.selection import cheapest_independent
from ..size_limits import check_size, limits
from .certificate import Certificate
from .factoring import length
from .fixed_expression import tight_certificate
from .left_ideal import LeftIdeal
from .refutation import (
    Refutation,
    local_maximisers,
    refutation_by,
    related_realizations,
    searched_realizations,
)
from .self_test_result import SelfTest
from .witness import Witness

STEPS = 3000  # derived relations after which one Gröbner basis is given up


def _ideal(certificate: Certificate) -> LeftIdeal:
    domain, polynomials = certificate._domain, [terms for _, terms in certificate._squares]
    place = {
        word: j for j, word in enumerate(dict.fromkeys(w for terms in polynomials for w in terms))
    }
    chosen = list(range(len(polynomials)))
    if len(polynomials) > len(place):  # a float picks which squares to use, which decides nothing
        chosen = sorted(chosen, key=lambda i: length(domain, polynomials[i].values()))
        rows = [{place[w]: c for w, c in polynomials[i].items()} for i in chosen]
        columns = approximate(domain, dense(domain, rows, len(place))).T
        columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        chosen = [
            chosen[i] for i in cheapest_independent(columns, np.arange(len(chosen)), slack=1e-3)
        ]
    return LeftIdeal(certificate._algebra.scenario, domain, polynomials, chosen)


def _enlarged(certificate: Certificate) -> Iterator[Certificate]:
    """Yield sums of squares of maximal rank for the same expression, at rising levels."""
    r: Any = certificate._realization
    scenario = r.scenario
    used, tried = {word for _, terms in certificate._squares for word in terms}, 0
    for level in ("local 1", "2 + local 1", "local 2", "local 3"):
        try:
            with limits(words=limits.search_words):
                words = sorted(used.union(level_words(scenario, level)), key=word_key)
            if len(words) > tried:
                tried = len(words)
                yield tight_certificate(
                    certificate._algebra, certificate._domain, certificate._expression, r, words
                )
        except (CertificateNotFound, TooLarge):
            continue


def _with_target(certificate: Certificate) -> Certificate:
    """Return the certificate with an irreducible realization, if it lacks one and one is found."""
    own = certificate._realization
    if own is not None:
        check_size("dimension", prod(own._dimensions), "the dimension of the joint space")
        if is_irreducible(own) or any(local_maximisers(certificate)):
            return certificate
    for r in chain(local_maximisers(certificate), searched_realizations(certificate, 2)):
        if certificate._is_attained_by(r) and is_irreducible(r):
            tight = copy(certificate)
            tight._realization = r
            return tight
    if own is None:
        raise ValueError(
            "a self-test needs a tight certificate, and no realization was found that attains "
            "this bound; pass one to certificate(), or use tsirelson_bound"
        )
    return certificate


def _first_refutation(certificate: Certificate, others: Iterable[Realization]) -> Refutation | None:
    return next(filter(None, (refutation_by(certificate, other) for other in others)), None)


def _replacement(given: Realization | None, used: Realization | None) -> str:
    """Say so if the result is not about the realization that the user gave."""
    if used is None or used is given:
        return ""
    reason = (
        "the certificate had none"
        if given is None
        else f"the given one, in dimensions {given.dimensions()}, is reducible"
    )
    return (
        f"The target was replaced by a realization in dimensions {used.dimensions()}: {reason}.\n"
        "  See certificate().realization()."
    )


def _decide(certificate: Certificate, degree: int, note: str) -> SelfTest:
    result = partial(SelfTest, certificate, note=note)
    r: Any = certificate._realization
    local = list(local_maximisers(certificate))
    if local or prod(r._dimensions) == 1 or not is_irreducible(r):
        others = chain(
            local, related_realizations(certificate), searched_realizations(certificate, 3)
        )
        advice = (
            "a local strategy attains the bound, so nothing quantum is certified"
            if local or prod(r._dimensions) == 1
            else "the realization is reducible; use an irreducible one, as tsirelson_bound gives"
        )
        return result(refutation=_first_refutation(certificate, others), advice=advice)
    conjugation = differs_from_conjugate(r) and certificate._is_attained_by(r._conjugate())
    dimension = prod(r._dimensions) * (1 + conjugation)
    for proof in chain([certificate], _enlarged(certificate)):
        ideal = _ideal(proof)
        if ideal.closes(dimension, degree, STEPS):
            basis = sorted(ideal.standard_words(dimension), key=word_key)
            return result(Witness(proof, ideal.derivation(basis), basis, conjugation))
        if proof is certificate and (
            found := _first_refutation(certificate, related_realizations(certificate))
        ):
            return result(refutation=found)
    counts = [len(ideal.standard_words(500, d)) for d in (1, 2, 3)]
    reached = ", ".join(str(n) if n <= 500 else "over 500" for n in counts)
    advice = (
        f"the quotient did not close at dimension {dimension}: up to local degrees 1, 2 and 3 it "
        f"is spanned by {reached} words. Try a larger degree=, or raise limits.search_words"
    )
    return result(
        refutation=_first_refutation(certificate, searched_realizations(certificate, 4)),
        advice=advice,
    )


def self_test(certificate: Certificate, degree: int = 4) -> SelfTest:
    r"""
    Decide whether attaining a certificate's bound fixes the state and the measurements.

    INPUT:

    - ``certificate`` -- a tight certificate without symbols; if its realization is
      missing or reducible, an irreducible one is sought, and the result has a copy with that
    - ``degree`` -- (default: 4) the local degree up to which the Gröbner basis may grow

    OUTPUT: a :class:`~sage_bellsos.proofs.self_test_result.SelfTest`. Once one is proved,
    ``certificate.save`` and ``certificate.latex_proof`` include it.

    EXAMPLES::

        sage: from sage_bellsos import families, self_test
        sage: test = self_test(families.partially_entangled(pi/8, pi/6))
        sage: test.status(), test.dimension(), test.verify()
        ('proved', 4, True)
    """
    if not isinstance(certificate, Certificate):
        raise TypeError(
            f"self_test needs a Certificate, as tsirelson_bound(S) gives, not "
            f"{type(certificate).__name__}"
        )
    degree = integer(degree, "degree", 1)
    certificate._require_numbers("before a self-test")
    if not all(
        isinstance(x._domain, NumberDomain)
        for x in (certificate, certificate._realization or certificate)
    ):
        raise ValueError(
            "a self-test needs algebraic numbers, but this certificate has transcendental ones"
        )
    if not certificate._verified:
        raise ValueError("the certificate does not verify")
    if certificate._self_test is not None:
        return SelfTest(certificate, certificate._self_test)
    tight = _with_target(certificate)
    with Progress("self-test"):
        result = _decide(
            tight, degree, _replacement(certificate.realization(), tight.realization())
        )
    if result.status() != "undecided" and not result.verify():
        raise CertificateNotFound("the self-test failed its own exact verification")
    tight._self_test = result._witness
    return result
