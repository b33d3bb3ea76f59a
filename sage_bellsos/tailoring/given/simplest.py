"""
The simplest expression inside a cone whose visibility is near the best.

The optimum lies on the cone's boundary, where it cannot be rounded, so aim between it and the
centre. Scale the coefficients that ``Gamma = 0`` leaves free, and round them to ever larger
integers. The first candidate with a small enough local bound and a Gram matrix well inside the
cone is made exact. Each refusal gives moments that rule out later candidates without a solver.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...algebra.terms import Square
from ...errors import CertificateNotFound
from ...exact.linalg import Vector, combination
from ...gram.cone import MARGIN, Centre, GramCone
from ...gram.rounding import constraint_vectors, exact_squares
from ...running.progress import Progress
from ...sage_types import Floats, Integers
from ...sdp.selection import cheapest_independent
from .visibility import LocalSet, Optimum

PATIENT_TRIALS = 6  # after so many refused candidates, the numbers grow quickly
GROWTH = 1.5  # by this factor at each refusal
PIVOT_SLACK = 0.01  # small, so that the preferred coefficients are usually the free ones
DEPTHS = (0.0, 0.15, 0.35, 0.6, 0.85)  # aimed at, as shares of the allowed way in
SAME_VISIBILITY = 1e-9  # avoids a division by zero if the centre is optimal too
NEGLIGIBLE = 1e-4  # a smaller relative coefficient is the solver's error, and stays zero
LEAST_ROOM = 1e-3  # of the margin that the allowed way in gives; less needs long numbers


def _free_coefficients(
    cone: GramCone, local: LocalSet, preference: Integers
) -> tuple[list[int], list[int], Floats]:
    """
    Return independent equations of Gamma = 0, the coefficients that can be chosen freely,
    and the matrix that gives the constant and all the coefficients from those.
    """
    vectors = constraint_vectors(cone)
    gamma = np.setdiff1d(np.arange(1, vectors.shape[1]), local.variables)
    size = abs(vectors).max()
    # A column as large as any anchors the scale of what counts as noise.
    anchored = np.block(
        [[vectors[:, gamma], np.zeros((len(vectors), 1))], [np.zeros(len(gamma)), size]]
    )
    equations = [
        int(gamma[i])
        for i in cheapest_independent(anchored, -np.arange(len(gamma) + 1))
        if i < len(gamma)
    ]
    spanned = np.linalg.qr(vectors[:, equations])[0]
    rest = vectors[:, [0, *local.variables]]
    rest = rest - spanned @ (spanned.T @ rest)
    free = cheapest_independent(rest[:, 1:], preference, slack=PIVOT_SLACK)
    return equations, free, np.linalg.lstsq(rest[:, 1:][:, free], rest, rcond=None)[0]


def _candidates(best: Floats, inner: Floats, share: float) -> Iterator[tuple[float, Floats]]:
    """Yield integer vectors, ever longer, near the segment from the optimum into the cone."""
    targets = np.array([best + part * share * (inner - best) for part in DEPTHS])
    targets /= abs(targets).max(axis=1, keepdims=True)
    # Every scale up to a thousand, then steps of 0.2% up to 10^9, where the solver's digits end.
    for scale in [*range(1, 1000), *(1000 * 1.002**k for k in range(7000))]:
        yield scale, np.round(targets * scale)


def simplest_squares(
    cone: GramCone, local: LocalSet, optimum: Optimum, centre: Centre, allowed: float
) -> list[Square]:
    """Return the squares of an expression with visibility at most ``allowed``."""
    inner = -cone.functional_of(centre.gram)[local.variables]
    best = optimum.expression
    share = min(
        1,
        (allowed - optimum.visibility)
        / max(local.maximum(inner) - optimum.visibility, SAME_VISIBILITY),
    )
    is_zero = abs(best / local.norms) < NEGLIGIBLE * abs(best / local.norms).max()
    equations, free, spread = _free_coefficients(
        cone, local, np.arange(len(best)) - len(best) * is_zero
    )
    spread = -spread * local.norms[free, None]  # from integer coefficients to the sum of squares
    everything, refused, least_scale = [0, *local.variables], 0, 0.0
    cuts: list[Floats] = []  # moments that showed earlier candidates to lie outside the cone
    with Progress("rounding") as progress:
        for scale, choices in _candidates(
            (best / local.norms)[free], (inner / local.norms)[free], share
        ):
            if scale < least_scale:
                continue
            sums = choices @ spread
            plausible = (-sums[:, 1:] @ local.points.T).max(axis=1) < allowed * sums[:, 0]
            for choice, total in zip(choices[plausible][::-1], sums[plausible][::-1]):
                if (
                    total[0] <= 0
                    or scale < least_scale
                    or any(total @ cut <= MARGIN * total[0] for cut in cuts)
                ):
                    continue
                if local.maximum(-total[1:]) >= allowed * total[0]:
                    continue
                progress.update(f"coefficients up to {scale:.0f}")
                functional = np.zeros(cone.reduction.count)
                functional[everything] = total / total[0]
                found = cone.centre(functional)
                if found.margin > max(MARGIN, LEAST_ROOM * share * centre.margin):
                    rows = [*equations, *local.variables[free]]
                    return exact_squares(
                        cone,
                        found.gram * total[0],
                        _polynomial(cone, rows[len(equations) :], -choice),
                        rows,
                    )
                cuts += [] if not found.x.size else [found.x[everything] / len(cone.free)]
                refused += 1
                least_scale = scale * (1.0 if refused < PATIENT_TRIALS else GROWTH)
    raise CertificateNotFound(
        f"the best visibility is about {optimum.visibility:.6f} (numerically), but no expression "
        "near it could be made exact; raise the tolerance"
    )


def _polynomial(cone: GramCone, variables: list[int], integers: Floats) -> Vector:
    chosen = dict(zip(variables, map(int, integers)))
    return combination(
        (chosen[j], {k: cone.domain.conj(v)}) for k, j, v in cone.variable_terms if j in chosen
    )
