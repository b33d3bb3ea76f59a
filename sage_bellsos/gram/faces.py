"""
Facial reduction: the further vectors that every Gram matrix of a cone kills.

At the centre of a cone with no interior, the Gram matrix ``X`` and the moment matrix
``M`` satisfy ``X M = 0``. Newton's method refines the pair to many digits, and the
range of ``M`` is then recognised exactly.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from sage.matrix.constructor import matrix
from sage.rings.complex_arb import ComplexBallField

from ..errors import CertificateNotFound, TooLarge
from ..exact.linalg import Vector, array_of, boxed, combination, entrywise, zeros
from ..exact.recognition import Recogniser, precise
from ..exact.scalar import unify
from ..progress import Progress
from ..sdp.selection import cheapest_independent
from .cone import MARGIN, Centre, GramCone

PRECISIONS = (128, 320, 800, 2000)


def _adjoint(a: Any) -> Any:
    return a.conj().T


def _inverse_on_range(a: Any, noise: float) -> tuple[Any, Any]:
    """Return the pseudo-inverse of a symmetric matrix, and its kernel."""
    values, vectors = np.linalg.eigh(a)
    large = abs(values) > noise
    return (vectors[:, large] / values[large]) @ vectors[:, large].T, vectors[:, ~large]


class _Newton:
    """
    The linearisation of ``M(x) U = 0``, ``E x = 0`` and ``M*(U W U^dagger) = E^T y``.

    The solutions are not isolated, so each step is of least norm.
    """

    def __init__(
        self, block: Any, equations: Any, x: Any, gram: Any, rank: int, noise: float
    ) -> None:
        values, vectors = np.linalg.eigh(block.apply(x))
        self.kernel, self.range, self.values = (
            vectors[:, :-rank],
            vectors[:, -rank:],
            values[-rank:, None],
        )
        self.weights, self.equations = _adjoint(self.kernel) @ gram @ self.kernel, equations
        half = block.data @ self.kernel
        self.inner = (_adjoint(self.kernel) @ half).reshape(block.count, -1)
        cross = _adjoint(self.range) @ half
        self.cross = cross.reshape(block.count, -1)
        self.curvature = (
            2
            * (
                self.cross.conj() @ (cross / self.values @ self.weights).reshape(block.count, -1).T
            ).real
        )
        normal = (self.inner.conj() @ self.inner.T).real + equations.T @ equations
        self.normal_inverse, tangent = _inverse_on_range(normal, noise * abs(normal).max())
        reduced = tangent.T @ self.curvature @ tangent
        floor = noise * max(abs(self.curvature).max(), 1e-3)
        self.tangent_inverse = tangent @ _inverse_on_range(reduced, floor)[0] @ tangent.T

    def step(self, killed: Any, primal: Any, dual: Any) -> tuple[Any, Any, Any, Any]:
        """Return the changes of ``x``, ``U``, ``W`` and ``y`` that cancel the three residuals."""
        tilt = _adjoint(self.range) @ killed / self.values
        wanted = 2 * (self.cross.conj() @ (tilt @ self.weights).ravel()).real - dual
        pushed = (self.inner.conj() @ (_adjoint(self.kernel) @ killed).ravel()).real
        dx = -self.normal_inverse @ (pushed + self.equations.T @ primal)
        dx -= self.tangent_inverse @ (wanted + self.curvature @ dx)
        spread = self.normal_inverse @ (wanted + self.curvature @ dx)
        tilt = tilt + (dx @ self.cross).reshape(tilt.shape) / self.values
        return (
            dx,
            -self.range @ tilt,
            (spread @ self.inner).reshape(self.weights.shape),
            -self.equations @ spread,
        )


def _polished(
    block: Any, equations: Any, x: Any, gram: Any, rank: int, noise: float
) -> tuple[_Newton, Any]:
    """Run Newton's method in floats; return the last linearisation and its ``x``."""
    for _ in range(40):
        newton = _Newton(block, equations, x, gram, rank, noise)
        kernel, weights = newton.kernel, newton.weights
        dual = block.adjoint(kernel @ weights @ _adjoint(kernel))
        dual = dual - equations.T @ np.linalg.lstsq(equations.T, dual, rcond=None)[0]
        dx, du, dw, _ = newton.step(block.apply(x) @ kernel, equations @ x, dual)
        if not 1e-11 < max(abs(dx).max(), abs(du).max(initial=0)) < 1:
            break
        x, gram = x + dx, (kernel + du) @ (weights + dw) @ _adjoint(kernel + du)
    return newton, x


class _Lifting:
    """The same iteration with residuals in high precision and the linearisation held fixed."""

    def __init__(self, cone: GramCone, equations: Any, newton: _Newton, x: Any) -> None:
        self.cone, self.equations, self.newton, self.bits = cone, equations, newton, 64
        self.balls = ComplexBallField(self.bits)
        dual = cone.compressed.adjoint(newton.kernel @ newton.weights @ _adjoint(newton.kernel))
        y = np.linalg.lstsq(newton.equations.T, dual, rcond=None)[0]
        self.point = [self.lift(a) for a in (x[:, None], newton.kernel, newton.weights, y[:, None])]

    def lift(self, array: Any) -> Any:
        return matrix(
            self.balls,
            *array.shape,
            [self.balls(z.real, z.imag) for z in array.astype(complex).ravel().tolist()],
        )

    def exact(self, array: Any) -> Any:
        values = {
            x: self.balls(precise(self.cone.domain, x, self.bits + 64)) for x in set(array.flat)
        }
        return matrix(self.balls, *array.shape, [values[x] for x in array.flat])

    def _lowered(self, a: Any, scale: Any) -> Any:
        values = np.array([complex(z.mid()) for z in (a * scale).list()]).reshape(
            a.nrows(), a.ncols()
        )
        return values.real if self.cone.reduction.is_real else values

    def echelon_rows(self, bits: int) -> Any:
        """Return rows that span the range of the moment matrix on the nullifiers, or ``None``."""
        cone, size, index = (
            self.cone,
            self.cone.reduction.size,
            self.cone.moments.index.ravel().tolist(),
        )
        self.bits, self.balls = bits, ComplexBallField(bits + 64)
        self.point = [a.apply_map(lambda z: self.balls(z.mid()), self.balls) for a in self.point]
        basis, equations = self.exact(cone.exact_basis), self.exact(self.equations)
        frame = basis * self._mixing(basis)
        frame_adjoint = frame.conjugate_transpose()
        values = self.exact(array_of([v for _, _, v in cone.variable_terms], 1, -1)).list()
        terms = [(k, j, v) for (k, j, _), v in zip(cone.variable_terms, values)]
        reached = 20
        while True:
            x, kernel, weights, y = self.point
            moments, collected = (
                [self.balls.zero()] * cone.moments.count,
                [self.balls.zero()] * cone.moments.count,
            )
            for k, j, v in terms:
                moments[k] += v * x[j, 0]
            half = frame_adjoint * matrix(self.balls, size, size, [moments[k] for k in index])
            if reached >= bits + 16:
                return self.lift(_adjoint(self.newton.range)) * half * basis
            vectors = frame * kernel
            for k, z in zip(
                index, (vectors * weights * vectors.conjugate_transpose()).transpose().list()
            ):
                collected[k] += z
            dual = -equations.transpose() * y
            for k, j, v in terms:
                dual[j, 0] += v * collected[k]
            scale = self.balls(2) ** reached
            killed, primal, dual = (
                self._lowered(a, scale) for a in (half * vectors, equations * x, dual)
            )
            changes = self.newton.step(killed, primal.real.ravel(), dual.real.ravel())
            error = max(
                abs(a).max(initial=2.0**-60) for a in (killed, primal.real, dual.real, *changes[:2])
            )
            if not error < 2.0**-3:
                return None
            for i, change in enumerate(changes):
                self.point[i] = (
                    self.point[i] + self.lift(change.reshape(self.point[i].dimensions())) / scale
                )
            reached -= int(np.log2(error))

    def _mixing(self, basis: Any) -> Any:
        """
        Return the coordinates of the frame in the nullifiers, exactly real where that matters.
        """
        cone = self.cone
        mixing = self.lift(cone.frame[cone.free])
        if not cone.reduction.is_real or cone.domain.is_real:
            return mixing
        mirror = cone.reduction.actions[-1].target[cone.free].tolist()
        return (mixing + (basis.matrix_from_rows(mirror) * mixing).conjugate()) / 2


def _ranks(block: Any, x: Any, gram: Any) -> Iterator[int]:
    """
    Yield likely ranks of the moment matrix, at the widest gaps in its ratio to the Gram matrix.
    """
    values, vectors = np.linalg.eigh(block.apply(x))
    partners = np.einsum("ij,ij->j", vectors.conj(), gram @ vectors).real * len(values)
    logs = np.log10(np.maximum(values[::-1], 1e-13 * values[-1]))
    gaps = [
        (logs[r - 1] - logs[r], r)
        for r in range(1, len(values))
        if values[-r] > 30 * abs(partners[-r])
    ]
    yield from (rank for gap, rank in sorted(gaps, reverse=True)[:3] if gap > 1)


def _restricted(
    cone: GramCone, rows: Any, pivots: list[int], recogniser: Recogniser
) -> GramCone | None:
    echelon = rows.matrix_from_columns(pivots).inverse() * rows
    others = [j for j in range(len(cone.free)) if j not in pivots]
    scalars: list[Any] = []
    for j in reversed(others):
        for i in range(len(pivots)):
            scalars.append(recogniser(echelon[i, j].mid()))
            if scalars[-1] is None:
                return None
    domain, values = unify(scalars, [cone.domain])
    old: list[Vector] = [
        {i: domain.convert(c, cone.domain) for i, c in n.items()} for n in cone.nullifiers.values()
    ]
    stream = iter(values)
    new = {
        cone.free[j]: combination([(1, old[j]), *((-next(stream), old[i]) for i in pivots)])
        for j in reversed(others)
    }
    return GramCone(cone.reduction, domain, dict(sorted(new.items())), cone.needed)


def _next_face(cone: GramCone, exact_equations: Any, centre: Centre) -> GramCone | None:
    block, frame = cone.compressed, cone.frame
    equations = entrywise(cone.domain.approx, exact_equations).astype(complex).real
    gram = _adjoint(frame) @ centre.gram @ frame
    gram = gram.real if block.is_real else gram
    for rank in _ranks(block, centre.x, gram):
        for noise in (1e-9, 1e-6):
            newton, x = _polished(block, equations, centre.x, gram, rank, noise)
            if newton.values.min() <= 0 or abs(block.apply(x) @ newton.kernel).max() > 1e-9:
                continue
            range_rows = _adjoint(frame @ newton.range) @ cone.basis
            pivots = cheapest_independent(range_rows, np.arange(len(cone.free)), slack=1e-3)
            lifting = _Lifting(cone, exact_equations, newton, x)
            for bits in PRECISIONS:
                rows = lifting.echelon_rows(bits)
                if rows is None:
                    break
                try:
                    face = _restricted(
                        cone,
                        rows,
                        pivots,
                        Recogniser(cone.domain, bits - 16, 2 * cone.domain.degree + 4),
                    )
                except TooLarge:
                    return None
                if face is not None:
                    return face
    return None


def least_face(
    cone: GramCone, domain: Any, polynomial: Vector, loose: Any = ()
) -> tuple[GramCone, Centre]:
    """
    Return the face that holds all Gram matrices of a polynomial, given by moment number.

    Its constant term is 1, and the variables ``loose`` may take any value. The margin
    of the centre is negative if there is no Gram matrix.
    """
    with Progress("finding the face") as progress:
        while True:
            progress.update(f"{len(cone.free)} nullifiers")
            row = cone.exact_functional(
                {k: cone.domain.convert(c, domain) for k, c in polynomial.items()}
            )
            centre = cone.centre(entrywise(cone.domain.approx, row).astype(complex).real, loose)
            if centre.margin > 100 * MARGIN or centre.margin < -1e-7:
                return cone, centre
            equations = np.vstack([row, zeros(cone.domain, len(loose), len(row))])
            equations[1 + np.arange(len(loose)), list(loose)] = boxed(cone.domain.one)
            face = _next_face(cone, equations, centre)
            if face is None and abs(centre.margin) > MARGIN:
                return cone, centre
            if face is None:
                raise CertificateNotFound(
                    "every Gram matrix is singular, and their common kernel was not "
                    "recognised exactly"
                )
            cone = face
