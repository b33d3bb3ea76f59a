"""Relaxations in the sparse SDPA format."""

from __future__ import annotations

from collections.abc import Iterator
from math import isqrt

import numpy as np
import scipy

from ..sage_types import Floats
from .program import real_form

Entry = tuple[int, int, int, int, float]  # matrix, block, row, column, value


def _upper_entries(
    flattened: scipy.sparse.csr_matrix,
) -> tuple[int, list[tuple[int, int, int, float]]]:
    """
    Return the size of the real matrix, and ``(variable, row, column, value)`` for its top half.
    """
    size = isqrt(flattened.shape[1])
    if np.iscomplexobj(flattened.data):
        flattened, size = real_form(flattened, size), 2 * size
    entries = scipy.sparse.coo_matrix(flattened)
    found = zip(entries.row, *np.divmod(entries.col, size), entries.data)
    return size, sorted(entry for entry in found if entry[3] and entry[1] <= entry[2])


def _text(comment: str, sizes: list[int], right: list[float], entries: Iterator[Entry]) -> str:
    head = [
        f'"{comment}',
        len(right),
        len(sizes),
        " ".join(map(str, sizes)),
        " ".join(map(repr, right)),
    ]
    body = (f"{m} {block} {i + 1} {j + 1} {float(v)!r}" for m, block, i, j, v in entries if v)
    return "\n".join([*map(str, head), *body, ""])


def matrix_form(
    flattened: scipy.sparse.csr_matrix, objective: Floats, equalities: Floats, inequalities: Floats
) -> str:
    """
    The moment matrix is the format's matrix variable, so the optimum is the bound.

    Each entry of ``flattened`` must be plus or minus one variable.
    """
    size, entries = _upper_entries(flattened)
    first = {variable: (i, j, value) for variable, i, j, value in reversed(entries)}
    filled = {(i, j) for _, i, j, _ in entries}

    def reading(row: Floats) -> list[tuple[int, int, int, float]]:
        places = ((first[int(k)], row[k]) for k in np.flatnonzero(row))
        return [(1, i, j, c / value / (1 + (i != j))) for (i, j, value), c in places]

    rows = [reading(objective), [(1, 0, 0, 1.0)], *map(reading, equalities)]
    rows += [[*reading(row), (2, k, k, -1.0)] for k, row in enumerate(inequalities)]
    rows += [
        [(1, int(i), int(j), 1.0)] for i, j in zip(*np.triu_indices(size)) if (i, j) not in filled
    ]
    for variable, i, j, value in entries:
        if first[variable][:2] != (i, j):
            rows.append([(1, i, j, value), (1, *first[variable][:2], -first[variable][2])])
    rows = [row for k, row in enumerate(rows) if row or not k]
    sizes = [size] + [-len(inequalities)] * bool(len(inequalities))
    listed = ((m, *entry) for m, row in enumerate(rows) for entry in row)
    return _text("The optimum is the NPA bound", sizes, [1.0] + [0.0] * (len(rows) - 2), listed)


def moment_form(
    flattened: scipy.sparse.csr_matrix, objective: Floats, equalities: Floats, inequalities: Floats
) -> str:
    """The moments are the format's vector variable, so the optimum is minus the bound."""
    size, entries = _upper_entries(flattened)
    count, rows = len(objective), [*inequalities, *equalities, *(-row for row in equalities)]

    def listed() -> Iterator[Entry]:
        yield from ((k, 1, i, j, value if k else -value) for k, i, j, value in entries)
        for r, row in enumerate(rows):
            yield from ((k, 2, r, r, row[k] if k else -row[k]) for k in range(count))
        # The format has no constant term, so one more variable is pushed against it.
        yield from (
            (count, 2, len(rows), len(rows), 1.0),
            (0, 2, len(rows), len(rows), -objective[0]),
        )

    costs = [*(-float(c) for c in objective[1:]), 1.0]
    return _text("The optimum is minus the NPA bound", [size, -len(rows) - 1], costs, listed())
