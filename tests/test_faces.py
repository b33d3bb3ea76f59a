"""Faces of cones over all words of level 1, where Gram matrices can be found by hand."""

import pytest
from sage.all import QQ, sqrt

from sage_bellsos import BellAlgebra
from sage_bellsos.algebra.bell_algebra import from_terms
from sage_bellsos.algebra.terms import to_terms
from sage_bellsos.bounds.relaxation import moment_matrix
from sage_bellsos.gram.cone import GramCone
from sage_bellsos.gram.faces import least_face
from sage_bellsos.sdp.reduction import Reduction

ONE_PARTY = BellAlgebra(1, 2, 2)


def face_of(p, loose=()):
    """Return the polynomials that span the face of ``p``, and the margin of its centre."""
    domain, (terms,), _ = to_terms([p])
    moments = moment_matrix(p.parent().scenario, 1)
    everything = {i: {i: domain.one} for i in range(len(moments.words))}
    cone = GramCone(Reduction(moments, conjugation=True), domain, everything, domain)
    face, centre = least_face(cone, domain, cone.numbered(domain, terms), loose)
    rows = ({moments.words[i]: c for i, c in n.items()} for n in face.nullifiers.values())
    return [from_terms(p.parent(), face.domain, row) for row in rows], centre.margin


@pytest.mark.parametrize("c, margin", [(QQ("1/2"), 1 / 6), (2, -1 / 3)])
def test_a_cone_is_kept_if_the_polynomial_is_inside_or_outside(c, margin):
    # Over (1, A0, A1), the Gram matrices of 1 - c A0 have trace 1 and G[0, 1] = -c/2. The least
    # eigenvalue t is largest for the diagonal (t + c/2, t + c/2, t), so t = (1 - c)/3.
    span, found = face_of(1 - c * ONE_PARTY("A0"))
    assert span == ONE_PARTY.words(1)
    assert found == pytest.approx(margin, abs=1e-8)


def test_a_loose_coefficient_is_ignored():
    # With the coefficient of A0 free, the identity matrix over 3 will do.
    assert face_of(ONE_PARTY("1 - 2*A0"), loose=[1])[1] == pytest.approx(1 / 3, abs=1e-8)


def test_a_face_of_rank_one():
    # For 1 - A0, positivity needs G[0, 0] G[1, 1] >= 1/4, which uses up the trace. So the only
    # Gram matrix is that of (1 - A0)^2 / 2, with the eigenvalue 1 on its range.
    span, margin = face_of(ONE_PARTY("1 - A0"))
    assert span == [ONE_PARTY("A0 - 1")]
    assert margin == pytest.approx(1, abs=1e-8)


def test_an_irrational_face(R):
    # 1 - CHSH/sqrt(8) = (N0^2 + N1^2)/4, with N0 and N1 as below. Nothing else of level 1
    # annihilates the singlet. They are orthogonal, of squared length 2: both eigenvalues are 1/2.
    (A0, A1), (B0, B1) = R.observables()
    span, margin = face_of(1 - (A0 * B0 + A0 * B1 + A1 * B0 - A1 * B1) / sqrt(8))
    assert span == [B0 - (A0 + A1) / sqrt(2), B1 - (A0 - A1) / sqrt(2)]
    assert margin == pytest.approx(1 / 2, abs=1e-8)
