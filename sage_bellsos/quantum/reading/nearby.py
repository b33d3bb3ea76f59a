"""
Short algebraic states and measurements near ones that are not.

A number that was merely cut short, as 0.7071 is, is first tried as a simple number. Otherwise a
state is rounded to small Gaussian integers, and a measurement has its eigenvectors rounded and
then orthogonalised exactly, which keeps it projective.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial, reduce
from itertools import chain, count

import numpy as np
import scipy

from ...exact.domain import Domain
from ...exact.floats import simple_value, simplest_rational
from ...exact.linalg import array_of
from ...exact.number_domain import NumberDomain
from ...exact.scalar import Scalar, root_of_unity, unify_least
from ...exact.small_fields import small_field
from ...running.routes import Attempts, Route
from ...running.size_limits import limits
from ...sage_types import Exact, Floats, Integers, Rational
from ...symbolic.reading import to_scalar
from .densities import nearest_state, trace_distance
from .kets import simple_ratios

CUT_DIGITS = (1e-7, 1e-5)  # the errors of eight printed decimals, which numpy shows, and of six
COINCIDENCE = 1e-3  # the chance that is accepted of taking a cut amplitude for a simple one
LUCKY = 0.2  # the same for an entry of a measurement, which must then pass an exact test too
NEARLY_PROJECTIVE = 5e-3  # entries cut to three decimals stay within this; a noisy setting does not
SMALL_FIELD = 8  # a degree past which plain rounding gives the shorter proof
SCALE_GROWTH = 1.001  # every small denominator is tried, and large ones in steps of this ratio
TIE_DIGITS = 9  # so that rounding does not choose among equally good pivots


def _is_small(domain: Domain) -> bool:
    return isinstance(domain, NumberDomain) and domain.degree <= SMALL_FIELD


def _gaussian(real: Rational | int, imaginary: Rational | int) -> Scalar:
    return real + imaginary * root_of_unity(1, 4) if imaginary else to_scalar(real)


def state_distance(values: Floats, other: Floats) -> float:
    """Return the trace distance of two pure states."""
    unit, direction = values / np.linalg.norm(values), other / np.linalg.norm(other)
    return float(np.linalg.norm(unit - direction * np.vdot(direction, unit)))


def nearby_mixture(rho: Floats, distance: float) -> tuple[list[list[Scalar]], float]:
    """
    Return short vectors whose projectors add up to a state, with its trace distance from ``rho``.

    That is at most ``distance`` more than that of the nearest density matrix.
    """
    values, vectors = nearest_state(rho)
    kept = np.flatnonzero(values > distance / (4 * len(rho)))[::-1]
    factor = np.asarray(np.linalg.qr((vectors[:, kept] * np.sqrt(values[kept])).T, mode="r"))
    positive = (vectors * values) @ vectors.conj().T

    def gap(rows: Floats, other: Floats) -> float:
        return trace_distance(rows.T @ rows.conj(), other)

    roundings = (np.round(factor * len(rho) * 2**k) for k in count())
    rounded = next(r for r in roundings if r.any() and gap(r, positive) <= distance)
    rows = [[_gaussian(int(z.real), int(z.imag)) for z in row] for row in rounded if row.any()]
    return rows, gap(rounded, rho)


def nearby_state(values: Floats, distance: float) -> list[Scalar]:
    for error in (e for e in CUT_DIGITS if e * len(values) < distance):
        ratios = simple_ratios(values, error, COINCIDENCE)
        if ratios is not None and _is_small(unify_least(ratios)[0]):
            return ratios
    values = values / values[np.argmax(abs(values))]
    scales = (max(k, round(SCALE_GROWTH**k)) for k in count(1))
    rounded = next(
        r for s in scales if state_distance(values, r := np.round(values * s)) <= distance
    )
    return [_gaussian(int(z.real), int(z.imag)) for z in rounded]


def orthogonalised(vectors: Sequence[Exact]) -> list[Exact]:
    """Return Gram-Schmidt vectors, not normalised, without those that depend on earlier ones."""
    kept: list[Exact] = []
    for v in vectors:
        for u in kept:
            v = v - u * ((u.conj() @ v) / (u.conj() @ u))
        if any(v):
            kept.append(v / next(x for x in v if x))
    return kept


def projectors_on(vectors: Sequence[Exact], labels: Integers, outcomes: int) -> list[Exact]:
    """Sum the projectors on orthogonal vectors by their labels; outcome 0 takes the rest."""
    one = rounded_entries(np.eye(len(vectors[0])), 0)
    projectors = [one - one] * outcomes
    for v, a in zip(vectors, labels):
        if a:
            projectors[a] = projectors[a] + np.outer(v, v.conj() / (v.conj() @ v))
    return [one - sum(projectors[1:]), *projectors[1:]]


def rounded_entries(values: Floats, width: float) -> Exact:
    """Return the simplest Gaussian rationals within ``width`` in each part."""
    parts = ([simplest_rational(float(p), width) for p in (z.real, z.imag)] for z in values.flat)
    return array_of([_gaussian(*pair) for pair in parts], *values.shape)


def numerical_projectors(matrices: Sequence[Floats]) -> list[Floats] | None:
    """Return the projectors that an observable, or a list of them, nearly is; or ``None``."""
    powers = np.arange(2, int(limits.outcomes) + 1)
    for d in powers if len(matrices) == 1 else [len(matrices)]:
        omega = np.exp(2j * np.pi * np.arange(d) / d)
        observable = sum(w * m for w, m in zip(omega, matrices))
        triangle, vectors = scipy.linalg.schur(observable, output="complex")
        labels: Integers = np.argmin(abs(triangle.diagonal()[:, None] - omega), axis=1)
        found = [(vectors * (labels == a)) @ vectors.conj().T for a in range(d)]
        if measurement_distance(matrices, found) < NEARLY_PROJECTIVE:
            return found
    return None


def measurement_distance(matrices: Sequence[Floats], projectors: Sequence[Floats]) -> float:
    """Return the operator norm of the change in the observable, or the most in a projector."""
    if len(matrices) == 1:
        omega = np.exp(2j * np.pi * np.arange(len(projectors)) / len(projectors))
        projectors = [np.tensordot(omega, projectors, 1)]
    return max(float(np.linalg.norm(m - p, 2)) for m, p in zip(matrices, projectors))


def simple_projectors(
    projectors: Sequence[Floats], error: float, chance: float = LUCKY
) -> list[Exact] | None:
    """Recognise the observable's entries, which are simpler than those of its projectors."""
    d, size = len(projectors), len(projectors[0])
    observable = np.tensordot(np.exp(2j * np.pi * np.arange(d) / d), projectors, 1)
    entries = []
    for z in observable.flat:
        if (x := simple_value(complex(z), error, chance)) is None or not _is_small(x.domain):
            return None
        entries.append(x)
    if not small_field("a simple observable", SMALL_FIELD * d, entries):
        return None
    powers, y = [rounded_entries(np.eye(size), 0)], array_of(entries, size, size)
    for _ in range(d):
        powers.append(powers[-1] @ y)
    if not ((powers[d] == powers[0]).all() and (powers[d - 1] == y.conj().T).all()):
        return None
    return [
        reduce(np.add, (powers[k] * (root_of_unity(-a * k, d) / d) for k in range(d)))
        for a in range(d)
    ]


def rounded_projectors(projectors: Sequence[Floats], width: float) -> list[Exact]:
    """Round each range in its echelon basis, where entries that are simple stay so."""
    spanning, labels = list[Exact](), list[int]()
    for a, projector in enumerate(projectors[:-1], 1):
        rank = round(np.trace(projector).real)
        pivots = np.sort(scipy.linalg.qr(projector.round(TIE_DIGITS), pivoting=True)[2][:rank])
        echelon = projector[:, pivots] @ np.linalg.inv(projector[np.ix_(pivots, pivots)])
        spanning += list(rounded_entries(echelon.T, width))
        labels += [a] * rank
    # With no vector at all, a zero one gives the dimension.
    vectors = orthogonalised(spanning) or [rounded_entries(0 * projectors[0][0], 0)]
    rest, *others = projectors_on(vectors, np.array(labels), len(projectors))
    return [*others, rest]


def nearby_projectors(projectors: Sequence[Floats], distance: float) -> list[Exact]:
    errors, widths = (*CUT_DIGITS, distance), (distance / 2**k for k in count(1))
    routes: Iterable[Route[list[Exact] | None]] = chain(
        (
            Route(f"simple numbers to {e:.0e}", partial(simple_projectors, projectors, e))
            for e in errors
        ),
        (Route(f"rounding to {w:.0e}", partial(rounded_projectors, projectors, w)) for w in widths),
    )
    return next(
        exact
        for _, exact in Attempts("an exact measurement", routes)
        if exact
        and measurement_distance(projectors, [p.astype(complex) for p in exact]) <= distance / 2
    )
