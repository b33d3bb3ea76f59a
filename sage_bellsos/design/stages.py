"""The stages of tailoring at given settings, which ``tailor.py`` runs in order."""

from __future__ import annotations

from typing import NamedTuple

from sage.arith.misc import gcd

from ..algebra.levels import Level
from ..algebra.relabelling import Relabelling, word_symmetries
from ..algebra.scenario import local_degree
from ..algebra.terms import Square, expand_squares
from ..bounds.relaxation import moment_matrix
from ..errors import CertificateNotFound
from ..exact.linalg import scaled
from ..exact.number_domain import NumberDomain
from ..gram.cone import MARGIN, Centre, GramCone
from ..gram.faces import least_face
from ..gram.nullifiers import NullifierSpace, nullifier_space
from ..kernel.proof import Proof
from ..kernel.strategies import Enumeration
from ..quantum.model import Model
from ..sage_types import Element
from ..sdp.moments import MomentMatrix
from ..sdp.reduction import Reduction
from .simplest import simplest_squares
from .visibility import LocalSet, Optimum, least_visibility

VIOLATION = 1e-6  # a visibility closer to 1 than this is numerical noise
SPENT = 0.85  # the share of the tolerance that is used; the rest covers the solver's error
KEPT = 0.1  # at most this share of a weak violation is given up
LARGEST_COEFFICIENT = 10**6  # past it, a few fractions read better than a common denominator
SCALES_TRIED = 20  # each is tried on all the coefficients, so their number is capped


def _nothing_violated(level: Level, reason: str) -> CertificateNotFound:
    shown = "this level" if isinstance(level, (list, tuple)) else f"level {level!r}"
    return CertificateNotFound(
        f"no violated Bell inequality exists at {shown} for these settings: {reason}. This finding "
        "is numerical. Try other settings, a higher level, or tailor(state) to have them chosen"
    )


class Nullifiers(NamedTuple):
    """The polynomials of a level that annihilate the target, and its symmetries."""

    level: Level
    moments: MomentMatrix
    group: list[Relabelling]
    space: NullifierSpace


class Best(NamedTuple):
    """The expression of least visibility in a cone, and the local behaviours that limit it."""

    local: LocalSet
    optimum: Optimum


class Face(NamedTuple):
    """The least face that holds all Gram matrices with Gamma = 0, with its centre and optimum."""

    cone: GramCone
    centre: Centre
    best: Best


class ExactPoint(NamedTuple):
    domain: NumberDomain
    squares: list[Square]


def find_nullifiers(model: Model, level: Level) -> Nullifiers:
    scenario, domain = model.scenario, model.domain
    moments = moment_matrix(scenario, level)
    Enumeration(scenario)  # refuses too many strategies before the work starts
    behavior = {w: domain.conj(model.moment(w)) for w in moments.moments if local_degree(w) == 1}
    group = word_symmetries(
        scenario, domain, [{w: c for w, c in behavior.items() if c}], moments.words
    )
    space = nullifier_space(model, Reduction(moments, group, conjugation=True))
    if not space.vectors or not behavior:
        raise _nothing_violated(level, "there is no nullifier")
    return Nullifiers(level, moments, group, space)


def find_optimum(cone: GramCone, level: Level) -> Best:
    local = LocalSet(cone.reduction)
    optimum = least_visibility(local, cone.blocks)
    if not optimum.expression.size:
        raise _nothing_violated(level, "no sum of squares of nullifiers has Gamma = 0")
    if optimum.visibility > 1 - VIOLATION:
        raise _nothing_violated(level, "a local model reaches the bound of every expression found")
    return Best(local, optimum)


def find_face(cone: GramCone, best: Best, level: Level) -> Face:
    face, centre = least_face(
        cone, cone.domain, {0: cone.domain.one}, best.local.variables.tolist()
    )
    if centre.margin < MARGIN:
        raise _nothing_violated(level, "no sum of squares of nullifiers has Gamma = 0")
    return Face(face, centre, best if face is cone else find_optimum(face, level))


def find_exact_point(face: Face, tolerance: float) -> ExactPoint:
    local, optimum = face.best
    allowed = optimum.visibility + min(SPENT * tolerance, KEPT * (1 - optimum.visibility))
    return ExactPoint(
        face.cone.domain, simplest_squares(face.cone, local, optimum, face.centre, allowed)
    )


def _tidy_scale(domain: NumberDomain, coefficients: list[Element]) -> Element:
    """Return the positive factor that makes the coefficients shortest to write."""
    parts = list(dict.fromkeys(c + domain.conj(c) for c in coefficients))
    scales = [domain.one, *(domain.sign(x) / x for x in parts[:SCALES_TRIED] if x)]
    for scale in list(scales):
        scales.append(scale / gcd([q for c in coefficients for q in domain.coordinates(c * scale)]))

    def untidiness(scale: Element) -> tuple[bool, int, bool, int]:
        values = [c * scale for c in coefficients]
        is_swollen = scale != 1 and max(abs(domain.approx(x)) for x in values) > LARGEST_COEFFICIENT
        irrational = sum(domain.rational(x + domain.conj(x)) is None for x in values)
        length = sum(_digits(domain, x) for x in values)
        return is_swollen, irrational, domain.rational(scale) is None, length

    return min(reversed(scales), key=untidiness)


def _digits(domain: NumberDomain, x: Element) -> int:
    return sum(
        4 + q.numerator().nbits() + 2 * q.denominator().nbits() for q in domain.coordinates(x) if q
    )


def make_proof(model: Model, point: ExactPoint) -> Proof:
    """Read the inequality off the squares, and verify it."""
    scenario, domain = model.scenario, point.domain
    total = dict(expand_squares(scenario, domain, point.squares))
    bound = total.pop(scenario.identity)
    scale = _tidy_scale(domain, list(total.values()))
    squares = [(weight * scale, terms) for weight, terms in point.squares]
    parts = domain, scaled(-scale, total), bound * scale, squares, model
    proof = Proof(scenario, scenario.default_names(), *parts).checked()
    if max(map(local_degree, total)) > 1 or proof.visibility() >= 1:
        raise CertificateNotFound(
            "the rounded expression failed its exact check against local models"
        )
    return proof
