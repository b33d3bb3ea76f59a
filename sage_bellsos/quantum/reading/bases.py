"""A measurement that is given as its basis: one vector for each outcome."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...errors import warn_user
from ...exact.floats import spacing
from ...exact.linalg import array_of
from ...running.routes import optional
from ...sage_types import Exact, Floats
from ..projective import AS_BASIS
from .arrays import as_array, floats_of, parts_of, scalar_at
from .foreign import library_of
from .kets import simple_ratios
from .lookalikes import given_values
from .matrix_states import MATRIX_ROUNDINGS
from .nearby import NEARLY_PROJECTIVE, numerical_projectors


def given_vectors(data: object, where: str) -> list[Exact] | None:
    """Return the vectors in a list of them. Plain lists of numbers are the rows of a matrix."""
    is_list = isinstance(data, (list, tuple)) or (
        isinstance(data, np.ndarray) and (data.ndim, data.dtype) == (1, object)
    )
    if not is_list and getattr(data, "ndim", 0) != 3:
        return None
    parts, vectors = parts_of(data) or [], []
    for part in parts:
        array = as_array(part, where)
        is_row = array.ndim == 1 and isinstance(part, (list, tuple, range))
        if not is_row and array.ndim in (1, 2) and 1 < array.size == max(array.shape):
            vectors.append(array.ravel())
    if vectors and len(vectors) < len(parts):
        raise ValueError(
            f"{where} mixes vectors with other things; give vectors for a basis, or one matrix"
        )
    return vectors or None


def _projectors(vectors: Sequence[Exact]) -> list[Exact]:
    return [np.outer(v, v.conj() / (v.conj() @ v)) for v in vectors]


def _require_basis(lengths: Sequence[bool], skew: Sequence[tuple[int, int]], where: str) -> None:
    if not all(lengths):
        raise ValueError(f"vector {list(lengths).index(False)} of {where} is zero")
    if skew:
        raise ValueError(
            f"{where} is read as a basis, but its vectors {skew[0][0]} and {skew[0][1]} are not "
            "orthogonal, and measurements must be projective"
        )


def _skew_pairs(vectors: Sequence[Exact]) -> list[tuple[int, int]]:
    pairs = combinations(range(len(vectors)), 2)
    return [(a, b) for a, b in pairs if vectors[a].conj() @ vectors[b]]


def _simple_basis(values: Floats, step: float) -> list[Exact] | None:
    """Recognise each vector up to a factor, since a solver's phases are arbitrary."""
    vectors = []
    for v in values:
        if (ratios := simple_ratios(v, MATRIX_ROUNDINGS * step)) is None:
            return None
        vectors.append(array_of(ratios))
    return optional(
        "a basis in floats",
        "simple numbers",
        lambda: None if _skew_pairs(vectors) else _projectors(vectors),
    )


def basis_projectors(vectors: Sequence[Exact], where: str) -> list[Exact]:
    """Return the projectors on a basis; in floats, if the vectors are no simple ones."""
    if {len(v) for v in vectors} != {len(vectors)}:
        raise ValueError(
            f"{where} is read as a basis, which needs as many vectors as each has entries, but it "
            f"has {len(vectors)}, of lengths {[len(v) for v in vectors[:12]]}"
        )
    entries = np.array(vectors)
    scalars = array_of([scalar_at(x, where) for x in entries.flat], *entries.shape)
    step = max(map(spacing, entries.flat))
    if not step or any(x.symbols() for x in scalars.flat):
        _require_basis([any(v) for v in scalars], _skew_pairs(list(scalars)), where)
        return _projectors(list(scalars))
    values = floats_of(entries, where)
    lengths = np.linalg.norm(values, axis=1)
    skew = np.triu(
        abs(values.conj() @ values.T) > NEARLY_PROJECTIVE * np.outer(lengths, lengths), 1
    )
    _require_basis(list(lengths > 0), [(a, b) for a, b in np.argwhere(skew)], where)
    return _simple_basis(values, step) or [p.astype(object) for p in _projectors(list(values))]


def check_observable(data: object, matrix: Exact, where: str) -> None:
    """Warn of a matrix that is a valid observable, but more likely holds a basis."""
    values = given_values(matrix)
    if values is None or len(matrix) < 2:
        return
    if (values == np.eye(len(values))).all():
        # The identity of Sage, QuTiP or Qiskit is plainly an operator.
        if library_of(data) is None and not hasattr(data, "is_dense"):
            warn_user(f"{where} is read as the identity, whose outcome is always 0; {AS_BASIS}")
    elif abs(values - values.conj().T).max() > NEARLY_PROJECTIVE:
        outcomes = len(numerical_projectors([values]) or ())
        is_read = any(map(spacing, matrix.flat)) or np.allclose(
            np.linalg.matrix_power(values, outcomes), np.eye(len(values))
        )
        if is_read and outcomes > len(values) + bool(values.imag.any()):
            warn_user(
                f"{where} is read as an observable of {outcomes} outcomes, in dimension "
                f"{len(values)}; {AS_BASIS}"
            )
