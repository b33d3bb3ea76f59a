"""
Vectors over a number field as rows of integers, and reduced bases of lattices of such rows.

An element is written by its coordinates in the powers of the field's generator. Any map that is
linear over the rationals, as conjugation is, then becomes a matrix.

The integer solutions of ``x A = 0`` are the rows of ``[C A | 1]`` that start with zeros after
lattice reduction, if ``C`` is large (Cohen, A Course in Computational Algebraic Number Theory,
section 2.7). Here ``C`` rises in steps that floats can follow, and the rows stay exact.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from math import gcd

import numpy as np
from sage.matrix.constructor import matrix
from sage.matrix.special import identity_matrix
from sage.rings.finite_rings.finite_field_constructor import GF
from sage.rings.integer_ring import ZZ
from sage.rings.rational_field import QQ

from ..errors import CertificateNotFound
from ..sage_types import Element, Floats, Matrix
from .linalg import Key, Vector
from .number_domain import NumberDomain
from .pari_objects import on_heap
from .reduction import THOROUGH, reducing_steps

FEED = 2.0**13  # how much longer the equations are made than the rows, in each step
ROUGH = 2.0  # the gain at which a step ends; only the last need be thorough
LEAST_FED = 3  # bits that a step removes from the equations, unless floats have lost the way
PRIME = 8388593  # the largest for which Sage eliminates in doubles; it keeps almost any rank
MOST_WORK = 600_000  # squared rank times bits, at which an exact reduction takes about a second
LONGEST = 400  # bits of an integer; the squares of longer ones overflow floats


def flattened(
    domain: NumberDomain, vectors: Sequence[Mapping[Key, Element]], keys: Sequence[Key] = ()
) -> Matrix:
    """Return a rational matrix with a row for each vector, over ``keys`` and any others in use."""
    place: dict[Hashable, int] = {key: i for i, key in enumerate(keys)}
    entries = {
        (row, place.setdefault(key, len(place)) * domain.degree + k): c
        for row, vector in enumerate(vectors)
        for key, x in vector.items()
        for k, c in enumerate(domain.coordinates(x))
        if c
    }
    return matrix(QQ, len(vectors), len(place) * domain.degree, entries, sparse=False)


def unflattened(domain: NumberDomain, rows: Matrix) -> list[Vector[int]]:
    """Undo :func:`flattened` over the keys 0, 1, and so on."""
    starts = list(enumerate(range(0, rows.ncols(), domain.degree)))
    parts = ([(i, row[k : k + domain.degree]) for i, k in starts] for row in map(list, rows))
    return [{i: domain.from_coordinates(c) for i, c in part if any(c)} for part in parts]


def rational_relations(rows: Matrix) -> Matrix:
    """Return a basis of the rational ``x`` with ``x rows = 0``."""
    if not rows.ncols():
        return identity_matrix(QQ, rows.nrows())
    return rows.transpose().right_kernel_matrix(basis="computed")


def independent_columns(rows: Matrix) -> Matrix:
    """Return columns of coprime integers that have the same relations among the rows."""
    whole = rows._clear_denom()[0]
    columns = [list(map(int, whole.column(j))) for j in whole.change_ring(GF(PRIME)).pivots()]
    coprime = [[c // content for c in column] for column in columns for content in [gcd(*column)]]
    return matrix(ZZ, len(coprime), rows.nrows(), coprime).transpose()


def total_bits(equations: Matrix) -> int:
    """Return the bits of each column's largest entry, summed; a bound on the solutions' volume."""
    return sum(max(map(abs, column)).nbits() for column in equations.columns())


def in_floats(rows: Matrix) -> Floats:
    if rows.height().nbits() > LONGEST:
        raise CertificateNotFound(f"a lattice needs integers of more than {LONGEST} bits")
    return np.array(list(map(float, rows.list()))).reshape(rows.dimensions())


def _steps(basis: Floats, gain: float = THOROUGH) -> Matrix:
    steps = reducing_steps(basis, gain).astype(np.int64)
    return matrix(ZZ, *steps.shape, steps.ravel().tolist())


def integer_relations(equations: Matrix, norm: Floats | None = None) -> Matrix:
    """
    Return a basis of all integer ``x`` with ``x equations = 0``, reduced for the length of
    ``x norm``, or of ``x``. The equations are those of :func:`independent_columns`.
    """
    size, count = equations.dimensions()
    norm = np.eye(size) if norm is None else np.asarray(np.linalg.qr(norm.T, mode="r")).T
    rows, errors = identity_matrix(ZZ, size), equations
    for _ in range(LEAST_FED + total_bits(equations) // LEAST_FED):
        solved = [i for i, row in enumerate(errors) if not row]
        if len(solved) == size - count:
            rows = rows.matrix_from_rows(solved)
            return _steps(in_floats(rows) @ norm) * rows if solved else rows
        # Equations that are nearly parallel would hide their difference from floats.
        errors = errors * _steps(in_floats(errors).T).transpose()
        lengths, missed = in_floats(rows) @ norm, in_floats(errors)
        scale = FEED * np.linalg.norm(lengths, axis=1).max()
        steps = _steps(np.hstack([scale * np.linalg.qr(missed)[0], lengths]), ROUGH)
        rows, errors = steps * rows, steps * errors
    raise CertificateNotFound("lattice reduction in floats did not solve the equations")


def integer_points(rows: Matrix) -> Matrix:
    """Return a reduced basis of the integer rows in the rational span of independent ones."""
    echelon = rows.change_ring(QQ).echelon_form()
    whole, denominator = echelon._clear_denom()
    if (work := rows.nrows() ** 2 * whole.height().nbits()) > MOST_WORK:
        raise CertificateNotFound(f"a lattice's work of {work} is past {MOST_WORK}")
    # The Hermite form spans the lattice of the columns, so in its basis they span all integers.
    hermite = on_heap(whole).mathnfmodid(on_heap(denominator)).sage()
    return (~hermite * whole).change_ring(ZZ).LLL()


def real_integers(domain: NumberDomain) -> list[Element]:
    """Return a short basis of the real elements that have integer coordinates."""
    powers = domain.field.gen().powers(domain.degree)
    if domain.is_real:
        return powers
    real = flattened(domain, [{0: x + domain.conj(x)} for x in powers], [0])
    basis = integer_points(real.matrix_from_rows(real.pivot_rows()))
    return [vector[0] for vector in unflattened(domain, basis)]


def nearest_combinations(basis: Floats, targets: Floats) -> Floats:
    """
    Return integer coefficients with which the rows of a reduced basis come near each target row.

    This is the nearest-plane method of Babai, Combinatorica 6, 1 (1986).
    """
    q, r = np.linalg.qr(basis.T)
    rest, found = targets @ q, np.zeros((len(targets), len(basis)))
    for k in reversed(range(len(basis))):
        found[:, k] = np.round(rest[:, k] / r[k, k])
        rest -= np.outer(found[:, k], r[:, k])
    return found
