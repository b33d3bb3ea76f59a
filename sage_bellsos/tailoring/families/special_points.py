"""
Families through a point at which every Gram matrix is singular, as at a point of extra symmetry.

Weights must stay positive there, so the nullifiers must vanish instead. In a basis whose first
vectors span the face at the point, the others are multiplied by a function ``tau`` with a simple
zero there. The solutions of Gamma = 0 are carried to that basis, and made independent at the point.
"""

from __future__ import annotations

from ...algebra.terms import converted
from ...errors import CertificateNotFound
from ...exact.linalg import Span, Vector, add_multiple, combination, relations
from ...exact.scalar import Scalar, common_domain
from ...gram.cone import GramCone
from ...gram.faces import least_face
from ...gram.nullifiers import NullifierSpace, least_echelon
from ...gram.patterns import Entry
from ...gram.sparse_basis import sparse_basis
from ...sage_types import Element
from ...sdp.moments import MomentMatrix
from ...sdp.reduction import Reduction
from ...symbolic.function_domain import PLAIN, FunctionDomain
from ...symbolic.function_matrices import cleared, normalised
from ...symbolic.reading import Substitution


class SpecialPoint:
    """One symbol's value, which must lie in the constants of the domain."""

    def __init__(self, domain: FunctionDomain, change: Substitution) -> None:
        self.domain, self.change = domain, change
        z = domain.field.gen()
        value = self.value(z)
        is_plain, i = domain.variables[0].kind == PLAIN, domain.root_of_unity(4)
        self.tau = z - value if is_plain or not i else (z / value - value / z) * i

    def value(self, x: Element) -> Element:
        found, constants = self.change(Scalar(self.domain, x)).least(), self.domain.constants
        if common_domain([constants, found.domain]) is not constants:
            raise CertificateNotFound("the point lies outside the field of the constants")
        return constants.convert(found.value, found.domain)

    def values(self, vector: Vector) -> Vector:
        return {key: y for key, x in vector.items() if (y := self.value(x))}

    def _face(self, moments: MomentMatrix, basis: dict[int, Vector]) -> list[Vector]:
        """Return the face at the point, as combinations of the basis."""
        constants, reduction = (
            self.domain.constants,
            Reduction(moments, conjugation=self.domain.is_real),
        )
        rows = {a: self.values(vector) for a, vector in basis.items()}
        small, echelon = least_echelon(
            constants, list(rows.values()), reduction.size, reduction.order
        )
        cone = GramCone.of_space(
            NullifierSpace(reduction, small, {min(row): row for row in echelon})
        )
        face, _ = least_face(
            cone, cone.domain, {0: cone.domain.one}, reduction.behavior_variables.tolist()
        )
        if common_domain([constants, face.domain]) is not constants or not 0 < len(face.free) < len(
            basis
        ):
            raise CertificateNotFound("the Gram matrices at the point have no smaller face")
        span = Span(constants)
        for a, row in rows.items():
            span.add(a, row)
        return [span.split(converted(v, face.domain, constants))[1] for v in sparse_basis(face)]

    def _saturated(self, solutions: list[Vector]) -> list[Vector]:
        """Divide a combination that vanishes at the point by ``tau``, until there is none."""
        domain = self.domain
        solutions = [cleared(domain, solution) for solution in solutions]
        while found := relations(domain.constants, enumerate(map(self.values, solutions))):
            last, relation = next(iter(found.items()))
            total = combination(
                (domain.field(c) / self.tau, solutions[j]) for j, c in relation.items()
            )
            solutions[last] = normalised(domain, total)
        return solutions

    def rebased(
        self,
        moments: MomentMatrix,
        basis: dict[int, Vector],
        entries: dict[int, Entry],
        solutions: list[Vector],
    ) -> tuple[dict[int, Vector], list[Vector]]:
        """Return the new basis, and the solutions in it; ``entries`` are all those of ``G``."""
        domain, face, span = self.domain, self._face(moments, basis), Span(self.domain)
        rows = [converted(row, domain.constants, domain) for row in face]
        rows += [{a: self.tau} for a in sorted(basis, key=lambda a: len(basis[a]))]
        labels = list(basis)
        new: dict[int, Vector] = {}
        for row in rows:
            if len(new) < len(labels) and span.add(labels[len(new)], row) is None:
                new[labels[len(new)]] = combination((c, basis[b]) for b, c in row.items())
        old = {a: span.split({a: domain.one})[1] for a in basis}

        def carried(solution: Vector) -> Vector:
            gram = combination(
                (x * domain.conj(c), {(p, q): d for q, d in old[b].items()})
                for a, row in gram_of(domain, entries, solution).items()
                for b, x in row.items()
                for p, c in old[a].items()
            )
            parts = {i: gram.get((a, b), domain.zero) / unit for i, (a, b, unit) in entries.items()}
            result = {i: y / 2 for i, x in parts.items() if (y := x + domain.conj(x))}
            return normalised(
                domain, result | {i: x for i, x in solution.items() if i not in entries}
            )

        return new, self._saturated(list(map(carried, solutions)))


def gram_of(
    domain: FunctionDomain, entries: dict[int, Entry], unknowns: Vector
) -> dict[int, Vector]:
    gram: dict[int, Vector] = {a: {} for a, _, _ in entries.values()}
    for i in entries.keys() & unknowns.keys():
        a, b, unit = entries[i]
        for row, column, factor in [(a, b, unit), (b, a, domain.conj(unit))][: 1 + (a != b)]:
            add_multiple(gram[row], factor, {column: unknowns[i]})
    return {a: normalised(domain, row) for a, row in gram.items()}
