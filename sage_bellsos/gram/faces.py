"""
Facial reduction: the further vectors that every Gram matrix of a cone kills.

Rounding needs a Gram matrix with room around it. If all those of a polynomial are singular,
the moments ``x`` that limit the centre satisfy ``X M(x) = 0`` for every such matrix ``X``, so
the nullifiers can be cut down to the kernel of ``M(x)``. That is one step of Borwein and
Wolkowicz (J. Austral. Math. Soc. 30, 369 (1981)). The kernel must be exact, so each step

1. guesses the rank of ``M(x)`` from gaps in its spectrum (``_ranks``);
2. refines ``x`` and ``X`` at that rank by Newton's method in floats (``_polished``);
3. goes on to hundreds of digits, by iterative refinement (``_Lifting``);
4. recognises the echelon form of the range as algebraic numbers (``_restricted``).

A wrong guess can lose a certificate but cannot make a false one, since all are verified.

EXAMPLES:

Over the words 1, A0 and A1, the only square that gives 1 - A0 is that of 1 - A0::

    sage: from sage_bellsos.algebra.scenario import Scenario
    sage: from sage_bellsos.bounds.relaxation import moment_matrix
    sage: from sage_bellsos.exact.number_domain import RATIONALS
    sage: from sage_bellsos.gram.cone import GramCone
    sage: from sage_bellsos.gram.faces import least_face
    sage: from sage_bellsos.sdp.reduction import Reduction
    sage: reduction = Reduction(moment_matrix(Scenario.read(1, 2, 2), 1), conjugation=True)
    sage: cone = GramCone(reduction, RATIONALS, {i: {i: QQ(1)} for i in range(3)}, RATIONALS)
    sage: polynomial = cone.numbered(RATIONALS, {((),): QQ(1), (((0, 1),),): QQ(-1)})
    sage: face, _ = least_face(cone, RATIONALS, polynomial)
    sage: [sorted(vector.items()) for vector in face.nullifiers.values()]
    [[(0, -1), (1, 1)]]
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from sage.matrix.constructor import matrix
from sage.rings.complex_arb import ComplexBallField

from ..errors import CertificateNotFound, TooLarge
from ..exact.domain import Domain
from ..exact.linalg import Vector, array_of, boxed, combination, entrywise, zeros
from ..exact.recognition import Recogniser, precise
from ..exact.scalar import Scalar, unify
from ..running.progress import Progress
from ..sage_types import Ball, Exact, Floats, Matrix
from ..sdp.program import DenseBlock
from ..sdp.selection import cheapest_independent
from .cone import MARGIN, Centre, GramCone

PRECISIONS = (128, 320, 800, 2000)  # bits; most kernels are simple, and recognised at the first
LEAST_CURVATURE = 1e-3  # keeps a curvature that is all noise from setting its own scale
NEWTON_STEPS = 40  # enough even where a degenerate solution makes convergence linear
SETTLED = 1e-11  # a shorter step is rounding error; one longer than 1 has diverged
NOISES = (1e-9, 1e-6)  # relative eigenvalues that count as zero: strict, then lenient
KILLED = 1e-9  # a larger M(x) U after Newton's method means that the rank was wrong
START_BITS = 20  # the accuracy that the point in floats is trusted to have
SPARE_BITS = 16  # computed beyond those asked for, and distrusted in recognition
GUARD_BITS = 64  # of working precision, against cancellation in the residuals
BEST_GAIN = 2.0**-60  # a step solved in floats gains no more, even if the residual is zero
LEAST_GAIN = 2.0**-3  # a step that shrinks the error less is not converging
SPECTRUM_FLOOR = 1e-13  # relative eigenvalues below this are noise, and their gaps too
DOMINANCE = 30  # in the range of M(x), it exceeds the Gram matrix by this factor
RANKS_TRIED = 3  # each costs a Newton iteration, and the widest gap is usually right
LEAST_GAP = 1  # decades between eigenvalues that can separate range from kernel
PIVOT_SLACK = 1e-3  # small, since high precision can afford poor pivots for early words
INSIDE = 100 * MARGIN  # a margin above this is no solver's error, so no face is sought
OUTSIDE = -1e-7  # a margin below this shows that there is no Gram matrix


def _adjoint(a: Floats) -> Floats:
    return a.conj().T


def _inverse_on_range(a: Floats, noise: float) -> tuple[Floats, Floats]:
    """Return the pseudo-inverse of a symmetric matrix, and its kernel."""
    values, vectors = np.linalg.eigh(a)
    large = abs(values) > noise
    return (vectors[:, large] / values[large]) @ vectors[:, large].T, vectors[:, ~large]


class _Newton:
    """
    The linearisation of ``M(x) U = 0``, ``E x = 0`` and ``M*(U W U^dagger) = E^T y``.

    The columns of ``U`` span the kernel of ``M(x)``, the Gram matrix is ``U W U^dagger``, and
    ``M*`` is the adjoint of ``M``. The solutions are not isolated, so each step is of least norm.
    """

    def __init__(
        self, block: DenseBlock, equations: Floats, x: Floats, gram: Floats, rank: int, noise: float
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
        floor = noise * max(abs(self.curvature).max(), LEAST_CURVATURE)
        self.tangent_inverse = tangent @ _inverse_on_range(reduced, floor)[0] @ tangent.T

    def step(
        self, killed: Floats, primal: Floats, dual: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the changes of ``x``, ``U``, ``W`` and ``y`` that cancel the three residuals."""
        # Let M(x) = V L V^dagger and dU = -V T. With ' for the dagger, solve
        #
        #     V' M(dx) U - L T                               = -V' killed
        #     U' M(dx) U                                     = -U' killed
        #     E dx                                           = -primal
        #     M*(U dW U' - V T W U' - U W T' V') - E^T dy    = -dual
        #
        # The first line gives T, the tilt. The next two fix dx, by their normal equations, up to
        # a tangent space. Along that space dW and dy drop out of the last line, which fixes the
        # rest of dx through the curvature; across it, the last line gives dW and dy.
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
    block: DenseBlock, equations: Floats, x: Floats, gram: Floats, rank: int, noise: float
) -> tuple[_Newton, Floats]:
    """Run Newton's method in floats; return the last linearisation and its ``x``."""
    for _ in range(NEWTON_STEPS):
        newton = _Newton(block, equations, x, gram, rank, noise)
        kernel, weights = newton.kernel, newton.weights
        dual = block.adjoint(kernel @ weights @ _adjoint(kernel))
        dual = dual - equations.T @ np.linalg.lstsq(equations.T, dual, rcond=None)[0]
        dx, du, dw, _ = newton.step(block.apply(x) @ kernel, equations @ x, dual)
        if not SETTLED < max(abs(dx).max(), abs(du).max(initial=0)) < 1:
            break
        x, gram = x + dx, (kernel + du) @ (weights + dw) @ _adjoint(kernel + du)
    return newton, x


class _Lifting:
    """The same iteration with residuals in high precision and the linearisation held fixed."""

    def __init__(self, cone: GramCone, equations: Exact, newton: _Newton, x: Floats) -> None:
        self.cone, self.equations, self.newton, self.bits = cone, equations, newton, 64
        self.balls = ComplexBallField(self.bits)
        dual = cone.compressed.adjoint(newton.kernel @ newton.weights @ _adjoint(newton.kernel))
        y = np.linalg.lstsq(newton.equations.T, dual, rcond=None)[0]
        self.point = [self.lift(a) for a in (x[:, None], newton.kernel, newton.weights, y[:, None])]

    def lift(self, array: Floats) -> Matrix:
        return matrix(
            self.balls,
            *array.shape,
            [self.balls(z.real, z.imag) for z in array.astype(complex).ravel().tolist()],
        )

    def exact(self, array: Exact) -> Matrix:
        values = {
            x: self.balls(precise(self.cone.domain, x, self.bits + GUARD_BITS))
            for x in set(array.flat)
        }
        return matrix(self.balls, *array.shape, [values[x] for x in array.flat])

    def _lowered(self, a: Matrix, scale: Ball) -> Floats:
        values = np.array([complex(z.mid()) for z in (a * scale).list()]).reshape(
            a.nrows(), a.ncols()
        )
        return values.real if self.cone.reduction.is_real else values

    def echelon_rows(self, bits: int) -> Matrix | None:
        """Return rows that span the range of the moment matrix on the nullifiers, or ``None``."""
        cone, size, index = (
            self.cone,
            self.cone.reduction.size,
            self.cone.moments.index.ravel().tolist(),
        )
        self.bits, self.balls = bits, ComplexBallField(bits + GUARD_BITS)
        self.point = [a.apply_map(lambda z: self.balls(z.mid()), self.balls) for a in self.point]
        basis, equations = self.exact(cone.exact_basis), self.exact(self.equations)
        frame = basis * self._mixing(basis)
        frame_adjoint = frame.conjugate_transpose()
        values = self.exact(array_of([v for _, _, v in cone.variable_terms], 1, -1)).list()
        terms = [(k, j, v) for (k, j, _), v in zip(cone.variable_terms, values)]
        reached = START_BITS
        while True:
            x, kernel, weights, y = self.point
            moments, collected = (
                [self.balls.zero()] * cone.moments.count,
                [self.balls.zero()] * cone.moments.count,
            )
            for k, j, v in terms:
                moments[k] += v * x[j, 0]
            half = frame_adjoint * matrix(self.balls, size, size, [moments[k] for k in index])
            if reached >= bits + SPARE_BITS:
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
                abs(a).max(initial=BEST_GAIN)
                for a in (killed, primal.real, dual.real, *changes[:2])
            )
            if not error < LEAST_GAIN:
                return None
            for i, change in enumerate(changes):
                self.point[i] = (
                    self.point[i] + self.lift(change.reshape(self.point[i].dimensions())) / scale
                )
            reached -= int(np.log2(error))

    def _mixing(self, basis: Matrix) -> Matrix:
        """
        Return the coordinates of the frame in the nullifiers, exactly real where that matters.
        """
        cone = self.cone
        mixing = self.lift(cone.frame[cone.free])
        if not cone.reduction.is_real or cone.domain.is_real:
            return mixing
        mirror = cone.reduction.actions[-1].target[cone.free].tolist()
        return (mixing + (basis.matrix_from_rows(mirror) * mixing).conjugate()) / 2


def _ranks(block: DenseBlock, x: Floats, gram: Floats) -> Iterator[int]:
    """
    Yield likely ranks of the moment matrix, at the widest gaps in its ratio to the Gram matrix.
    """
    values, vectors = np.linalg.eigh(block.apply(x))
    partners = np.einsum("ij,ij->j", vectors.conj(), gram @ vectors).real * len(values)
    logs = np.log10(np.maximum(values[::-1], SPECTRUM_FLOOR * values[-1]))
    gaps = [
        (logs[r - 1] - logs[r], r)
        for r in range(1, len(values))
        if values[-r] > DOMINANCE * abs(partners[-r])
    ]
    yield from (rank for gap, rank in sorted(gaps, reverse=True)[:RANKS_TRIED] if gap > LEAST_GAP)


def _restricted(
    cone: GramCone, rows: Matrix, pivots: list[int], recogniser: Recogniser
) -> GramCone | None:
    echelon = rows.matrix_from_columns(pivots).inverse() * rows
    others = [j for j in range(len(cone.free)) if j not in pivots]
    scalars: list[Scalar] = []
    for j in reversed(others):
        for i in range(len(pivots)):
            if (scalar := recogniser(echelon[i, j].mid())) is None:
                return None
            scalars.append(scalar)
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


def _next_face(cone: GramCone, exact_equations: Exact, centre: Centre) -> GramCone | None:
    block, frame = cone.compressed, cone.frame
    equations = entrywise(cone.domain.approx, exact_equations).astype(complex).real
    gram = _adjoint(frame) @ centre.gram @ frame
    gram = gram.real if block.is_real else gram
    for rank in _ranks(block, centre.x, gram):
        for noise in NOISES:
            newton, x = _polished(block, equations, centre.x, gram, rank, noise)
            if newton.values.min() <= 0 or abs(block.apply(x) @ newton.kernel).max() > KILLED:
                continue
            range_rows = _adjoint(frame @ newton.range) @ cone.basis
            pivots = cheapest_independent(range_rows, np.arange(len(cone.free)), slack=PIVOT_SLACK)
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
                        Recogniser(cone.domain, bits - SPARE_BITS, 2 * cone.domain.degree + 4),
                    )
                except TooLarge:
                    return None
                if face is not None:
                    return face
    return None


def least_face(
    cone: GramCone, domain: Domain, polynomial: Vector, loose: Sequence[int] = ()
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
            if centre.margin > INSIDE or centre.margin < OUTSIDE:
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
