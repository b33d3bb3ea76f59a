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


def short_squares(face: GramCone, goal: Goal, longest: int = LONGEST) -> list[Square] | None:
    """Return ``None`` if the face is too large, or too thin, for anything but plain rounding."""
    count = len(face.free)
    if count > LARGEST:
        return None
    basis = sparse_basis(face)
    if count * length(face.domain, (c for vector in basis for c in vector.values())) > longest:
        return None
    try:
        squares = peeled_squares(Pattern(face.domain, face.moments, basis, goal))
    except CertificateNotFound:
        return None
    return squares if ExactSum(face.domain, squares).size() < SWOLLEN else None
