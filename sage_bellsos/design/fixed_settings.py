"""The best Bell inequality for a state at given settings."""

from __future__ import annotations

from typing import Any

from sage.arith.misc import gcd

from ..algebra.relabelling import word_symmetries
from ..algebra.scenario import local_degree
from ..algebra.terms import expand_squares
from ..bounds.npa import moment_matrix
from ..bounds.strategies import Enumeration
from ..errors import CertificateNotFound
from ..exact.linalg import scaled
from ..progress import Progress
from ..proofs.certificate import Certificate, Square
from ..proofs.certify import verified
from ..proofs.cone import MARGIN, GramCone
from ..proofs.faces import least_face
from ..quantum.realization import Realization
from .simplest import simplest_squares
from .visibility import LocalSet, Optimum, least_visibility

VIOLATION = 1e-6  # a visibility closer to 1 than this is numerical noise
LARGEST_COEFFICIENT = 10**6  # past it, a few fractions read better than a common denominator


def _nothing_violated(level: Any, reason: str) -> CertificateNotFound:
    shown = "this level" if isinstance(level, (list, tuple)) else f"level {level!r}"
    return CertificateNotFound(
        f"no violated Bell inequality exists at {shown} for these settings: {reason}. This finding "
        "is numerical. Try other settings, a higher level, or tailor(state) to have them chosen"
    )


def _violated_optimum(cone: GramCone, local: LocalSet, level: Any) -> Optimum:
    optimum = least_visibility(local, cone.blocks)
    if optimum.expression is None:
        raise _nothing_violated(level, "no sum of squares of nullifiers has Gamma = 0")
    if optimum.visibility > 1 - VIOLATION:
        raise _nothing_violated(level, "a local model reaches the bound of every expression found")
    return optimum


def _tidy_scale(domain: Any, coefficients: list[Any]) -> Any:
    """Return the positive factor that makes the coefficients shortest to write."""
    parts = list(dict.fromkeys(c + domain.conj(c) for c in coefficients))
    scales = [domain.one, *(domain.sign(x) / x for x in parts[:20] if x)]
    for scale in list(scales):
        scales.append(scale / gcd([q for c in coefficients for q in domain.coordinates(c * scale)]))

    def untidiness(scale: Any) -> tuple[bool, int, bool, int]:
        values = [c * scale for c in coefficients]
        is_swollen = scale != 1 and max(abs(domain.approx(x)) for x in values) > LARGEST_COEFFICIENT
        irrational = sum(domain.rational(x + domain.conj(x)) is None for x in values)
        length = sum(_digits(domain, x) for x in values)
        return is_swollen, irrational, domain.rational(scale) is None, length

    return min(reversed(scales), key=untidiness)


def _digits(domain: Any, x: Any) -> int:
    return sum(
        4 + q.numerator().nbits() + 2 * q.denominator().nbits() for q in domain.coordinates(x) if q
    )


def _certificate(realization: Realization, domain: Any, squares: list[Square]) -> Certificate:
    """Read the inequality off the squares."""
    total = expand_squares(realization.scenario, domain, squares)
    bound = total.pop(realization.scenario.identity)
    scale = _tidy_scale(domain, list(total.values()))
    squares = [(weight * scale, terms) for weight, terms in squares]
    parts = domain, scaled(-scale, total), bound * scale, squares, realization
    return verified(Certificate._from_terms(realization.algebra(), *parts))


def tailor_to(realization: Realization, level: Any, tolerance: float) -> Certificate:
    scenario, domain = realization.scenario, realization._domain
    moments = moment_matrix(scenario, level)
    Enumeration(scenario)  # refuses too many strategies before the work starts
    with Progress("tailor") as progress:
        progress.update("nullifiers")
        behavior = {
            w: domain.conj(realization._moment(w)) for w in moments.moments if local_degree(w) == 1
        }
        group = word_symmetries(
            scenario, domain, [{w: c for w, c in behavior.items() if c}], moments.words
        )
        cone = GramCone.of_realization(realization, moments, group, conjugation=True)
        if not cone.free or not behavior:
            raise _nothing_violated(level, "there is no nullifier")
        progress.update(f"{len(cone.free)} nullifiers")
        local = LocalSet(cone.reduction)
        optimum = _violated_optimum(cone, local, level)
        face, centre = least_face(cone, cone.domain, {0: cone.domain.one}, local.variables)
        if centre.margin < MARGIN:
            raise _nothing_violated(level, "no sum of squares of nullifiers has Gamma = 0")
        if face is not cone:
            local = LocalSet(face.reduction)
            optimum = _violated_optimum(face, local, level)
        allowed = optimum.visibility + min(0.85 * tolerance, (1 - optimum.visibility) / 10)
        squares = simplest_squares(face, local, optimum, centre, allowed)
        progress.update("verifying")
        certificate = _certificate(realization, face.domain, squares)
    if certificate.expression().local_degree() > 1 or certificate._visibility() >= 1:
        raise CertificateNotFound(
            "the rounded expression failed its exact check against local models"
        )
    return certificate
