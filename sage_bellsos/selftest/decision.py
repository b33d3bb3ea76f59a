"""Self-testing by linear algebra: the quotient of the algebra by the left ideal of nullifiers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from math import prod
from typing import NamedTuple

import numpy as np

from ..algebra.levels import level_words
from ..algebra.scenario import word_key
from ..errors import CertificateNotFound, TooLarge
from ..exact.linalg import approximate, dense
from ..exact.number_domain import NumberDomain
from ..formats.summaries import algebra_of
from ..gram.cone import number_field
from ..gram.exact_sum import length
from ..gram.fixed_expression import tight_proof
from ..kernel.proof import Proof
from ..kernel.witness import Refutation, Witness, targets_of
from ..quantum.model import Model
from ..quantum.representation import differs_from_conjugate, is_irreducible
from ..results.certificate import Certificate, certificate_of
from ..results.self_test_result import SelfTest
from ..running.arguments import integer
from ..running.progress import Progress
from ..running.size_limits import check_size, limits
from ..sdp.selection import cheapest_independent
from .left_ideal import LeftIdeal
from .refutation import local_maximisers, refutation_by, related_realizations, searched_realizations

STEPS = 3000  # derived relations after which one Gröbner basis is given up
TINY = 1e-300  # keeps a zero column from being divided by zero
PIVOT_SLACK = 1e-3  # small, since short numbers matter here and conditioning does not
COUNTED = 500  # standard words, at most, for the advice on an undecided test
QUICK_DEGREE, QUICK_STEPS = 4, 400  # what closes at all mostly does so within these


def _ideal(proof: Proof) -> LeftIdeal:
    domain, polynomials = number_field(proof.domain), proof.nullifiers
    place = {
        word: j for j, word in enumerate(dict.fromkeys(w for terms in polynomials for w in terms))
    }
    chosen = list(range(len(polynomials)))
    if len(polynomials) > len(place):  # a float picks which squares to use, which decides nothing
        chosen = sorted(chosen, key=lambda i: length(domain, polynomials[i].values()))
        rows = [{place[w]: c for w, c in polynomials[i].items()} for i in chosen]
        columns = approximate(domain, dense(domain, rows, len(place))).T
        columns = columns / np.maximum(np.linalg.norm(columns, axis=0), TINY)
        chosen = [
            chosen[i]
            for i in cheapest_independent(columns, np.arange(len(chosen)), slack=PIVOT_SLACK)
        ]
    return LeftIdeal(proof.scenario, domain, polynomials, chosen)


def _conjugation(proof: Proof) -> bool:
    """Tell whether the conjugate of the target is a second, inequivalent maximiser."""
    target, *others = targets_of(proof)
    return bool(others) and differs_from_conjugate(target)


def _witness(
    proof: Proof, ideal: LeftIdeal, conjugation: bool, degree: int, steps: int
) -> Witness | None:
    dimension = prod(targets_of(proof)[0].dimensions) * (1 + conjugation)
    if not ideal.closes(dimension, degree, steps):
        return None
    basis = sorted(ideal.standard_words(dimension), key=word_key)
    return Witness(proof, ideal.derivation(basis), basis, conjugation)


def quick_witness(proof: Proof) -> Witness | None:
    """Derive a self-test of an irreducible target from a proof's own squares, if that is quick."""
    return _witness(proof, _ideal(proof), _conjugation(proof), QUICK_DEGREE, QUICK_STEPS)


def _enlarged(proof: Proof) -> Iterator[Proof]:
    """Yield sums of squares of maximal rank for the same expression, at rising levels."""
    r = targets_of(proof)[0]
    scenario = r.scenario
    used, tried = {word for terms in proof.nullifiers for word in terms}, 0
    for level in ("local 1", "2 + local 1", "3 + local 1", "local 2", "local 3"):
        try:
            with limits(words=limits.search_words):
                words = sorted(used.union(level_words(scenario, level)), key=word_key)
            if len(words) > tried:
                tried = len(words)
                yield tight_proof(algebra_of(proof), proof.domain, proof.expression, r, words)
        except (CertificateNotFound, TooLarge):
            continue


def _with_target(proof: Proof) -> Proof:
    """Return the certificate with an irreducible realization, if it lacks one and one is found."""
    own = proof.model
    if own is not None:
        check_size("dimension", prod(own.dimensions), "the dimension of the joint space")
        if is_irreducible(own) or any(local_maximisers(proof)):
            return proof
    for r in chain(local_maximisers(proof), searched_realizations(proof, 2)):
        if proof.is_attained_by(r) and is_irreducible(r):
            return replace(proof, model=r)
    if own is None:
        raise ValueError(
            "a self-test needs a tight certificate, and no realization was found that attains "
            "this bound; pass one to certificate(), or use tsirelson_bound"
        )
    return proof


def _first_refutation(proof: Proof, others: Iterable[Model]) -> Refutation | None:
    return next(filter(None, (refutation_by(proof, other) for other in others)), None)


def _replacement(given: Model | None, used: Model | None) -> str:
    """Say so if the result is not about the realization that the user gave."""
    if used is None or used is given:
        return ""
    reason = (
        "the certificate had none"
        if given is None
        else f"the given one, in dimensions {given.dimensions}, is reducible"
    )
    return (
        f"The target was replaced by a realization in dimensions {used.dimensions}: {reason}.\n"
        "  See certificate().realization()."
    )


class _Verdict(NamedTuple):
    witness: Witness | None = None
    refutation: Refutation | None = None
    advice: str = ""


def _decide(claim: Proof, degree: int) -> _Verdict:
    r = targets_of(claim)[0]
    local = list(local_maximisers(claim))
    if local or prod(r.dimensions) == 1 or not is_irreducible(r):
        others = chain(local, related_realizations(claim), searched_realizations(claim, 3))
        advice = (
            "a local strategy attains the bound, so nothing quantum is certified"
            if local or prod(r.dimensions) == 1
            else "the realization is reducible; use an irreducible one, as tsirelson_bound gives"
        )
        return _Verdict(refutation=_first_refutation(claim, others), advice=advice)
    conjugation = _conjugation(claim)
    dimension = prod(r.dimensions) * (1 + conjugation)
    for proof in chain([claim], _enlarged(claim)):
        ideal = _ideal(proof)
        if witness := _witness(proof, ideal, conjugation, degree, STEPS):
            return _Verdict(witness)
        if proof is claim and (found := _first_refutation(claim, related_realizations(claim))):
            return _Verdict(refutation=found)
    counts = [len(ideal.standard_words(COUNTED, d)) for d in (1, 2, 3)]
    reached = ", ".join(str(n) if n <= COUNTED else f"over {COUNTED}" for n in counts)
    advice = (
        f"the quotient did not close at dimension {dimension}: up to local degrees 1, 2 and 3 it "
        f"is spanned by {reached} words. Try a larger degree=, or raise limits.search_words"
    )
    return _Verdict(
        refutation=_first_refutation(claim, searched_realizations(claim, 4)),
        advice=advice,
    )


def self_test(certificate: Certificate, degree: int = 4) -> SelfTest:
    r"""
    Decide whether attaining a certificate's bound fixes the state and the measurements.

    INPUT:

    - ``certificate`` -- a tight certificate without symbols; if its realization is
      missing or reducible, an irreducible one is sought, and the result has a copy with that
    - ``degree`` -- (default: 4) the local degree up to which the Gröbner basis may grow

    OUTPUT: a :class:`~sage_bellsos.results.self_test_result.SelfTest`. Once one is proved,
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
    proof = certificate.proof
    proof.require_numbers("before a self-test")
    if not all(isinstance(x.domain, NumberDomain) for x in (proof, proof.model or proof)):
        raise ValueError(
            "a self-test needs algebraic numbers, but this certificate has transcendental ones"
        )
    if not proof.is_verified:
        raise ValueError("the certificate does not verify")
    if certificate.witness is not None:
        return SelfTest(certificate, certificate.witness)
    claim = _with_target(proof)
    tight = certificate if claim is proof else certificate_of(claim)
    with Progress("self-test"):
        verdict = _decide(claim, degree)
    if verdict.refutation is not None and not verdict.refutation.verify(claim):
        raise CertificateNotFound("the refutation failed its own exact verification")
    tight.witness = verdict.witness  # which verifies it
    return SelfTest(tight, *verdict, _replacement(proof.model, claim.model))
