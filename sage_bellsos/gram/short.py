"""Short squares on a face: a sparse basis, a pattern of zeros, and exact numbers in it."""

from __future__ import annotations

from ..algebra.terms import Square
from ..errors import CertificateNotFound
from .cone import GramCone
from .exact_sum import ExactSum, length
from .patterns import Goal, Pattern
from .peeling import SWOLLEN, peeled_squares
from .sparse_basis import sparse_basis

LARGEST = 28  # nullifiers; the pattern has half the square of this many unknowns
LONGEST = 300_000  # for their count times their bits; past it, exact elimination takes minutes


def short_squares(face: GramCone, goal: Goal, longest: int = LONGEST) -> list[Square]:
    if (count := len(face.free)) > LARGEST:
        raise CertificateNotFound(f"{count} nullifiers are too many for sparse squares")
    basis = sparse_basis(face)
    if count * length(face.domain, (c for vector in basis for c in vector.values())) > longest:
        raise CertificateNotFound("the sparsest nullifiers are too long for sparse squares")
    squares = peeled_squares(Pattern(face.domain, face.moments, basis, goal))
    if ExactSum(face.domain, squares).size() >= SWOLLEN:
        raise CertificateNotFound("the numbers of the sparse squares swell")
    return squares
