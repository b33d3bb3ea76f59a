"""
A sum of squares of maximal rank for a given expression and a realization that maximises it.

If ``bound - S = sum of N^dagger N`` and the realization attains the bound, each ``N`` annihilates
its state. So take the cone over those nullifiers, find its least face that holds the Gram
matrices of ``bound - S``, and round the centre of that face.
"""

from __future__ import annotations

from math import log2

from sage.rings.rational_field import QQ

from ..algebra.bell_algebra import BellAlgebra
from ..algebra.levels import Level
from ..algebra.relabelling import word_symmetries
from ..algebra.terms import Terms, converted
from ..bounds.relaxation import is_real_in_projectors, moment_matrix
from ..errors import CertificateNotFound
from ..exact.domain import Domain
from ..exact.linalg import combination, scaled
from ..exact.scalar import unify_least
from ..kernel.proof import Proof
from ..quantum.model import Model
from ..sdp.reduction import Reduction
from .cone import MARGIN, GramCone, number_field
from .faces import least_face
from .nullifiers import nullifier_space
from .rounding import exact_squares


def tight_proof(
    algebra: BellAlgebra, domain: Domain, terms: Terms, model: Model, level: Level
) -> Proof:
    scenario = algebra.scenario
    moments = moment_matrix(scenario, level)
    moments.coefficients(algebra, domain, terms)  # names the monomial if the level is too low
    needed, (bound,) = unify_least([model.expectation(domain, terms)], [domain])
    terms = converted(terms, domain, needed)
    difference = combination([(bound, {scenario.identity: needed.one}), (-1, terms)])
    if not difference:
        return Proof(scenario, algebra.variable_names(), needed, terms, bound, [], model).checked()
    size = difference.get(scenario.identity, needed.zero)
    if needed.sign(size) <= 0:
        raise CertificateNotFound("the realization does no better than random outcomes")
    group = word_symmetries(scenario, needed, [terms], moments.words)
    conjugation = is_real_in_projectors(scenario, needed, terms)
    space = nullifier_space(model, Reduction(moments, group, conjugation))
    cone = GramCone.of_space(space, number_field(needed))
    polynomial = {moments.number[word]: c / size for word, c in difference.items()}
    face, centre = least_face(cone, needed, polynomial)
    if centre.margin < MARGIN:
        raise CertificateNotFound("numerically, no sum of squares of this level reaches the value")
    field = face.domain
    # Rounding at a rational scale keeps the size's denominators out of the linear system.
    scale = needed.approx(size).real
    exact = {moments.number[word]: field.convert(c, needed) for word, c in difference.items()}
    unit = QQ(2) ** round(log2(scale))
    squares = exact_squares(face, centre.gram * (scale / float(unit)), scaled(~unit, exact))
    parts = (
        converted(terms, needed, field),
        field.convert(bound, needed),
        [(w * unit, p) for w, p in squares],
    )
    return Proof(scenario, algebra.variable_names(), field, *parts, model).checked()
