"""Two-party tables of coefficients in text files: syntax, then labels, then numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...algebra.bell_algebra import BellAlgebra
from ...algebra.element import BellPolynomial
from ...algebra.tables import read_notation
from ...errors import warn_user
from ...exact.linalg import array_of
from ...exact.scalar import SCALARS
from ...running.files import FilePath
from ...sage_types import Exact
from .cells import Cell, numbers
from .table_labels import (
    Label,
    Labelled,
    compact,
    counted,
    places_of,
    read_labels,
    slots,
    split_labels,
)
from .table_syntax import read_grid, two_tables
from .text_files import text_of

AXES = ("row", "column")


def _without_bare_counters(table: Labelled, shape: Sequence[int] | None) -> Labelled:
    """A first row or column 0, 1, 2 with no corner may count or be data; only a shape tells."""
    body = table.body
    for axis, line in ((0, body[0]), (1, [row[0] for row in body])):
        size = len(body[0]) if axis else len(body)
        if table.labels[1 - axis] is None and counted(line) == list(range(len(line))):
            if shape is not None and size == shape[axis] + 1:
                body = [row[1:] for row in body] if axis else body[1:]
            elif shape is None and size > 2 and len(line) > 2:
                warn_user(
                    f"the first {AXES[axis]} is read as coefficients, but it may only number the "
                    f"{AXES[1 - axis]}s; pass algebra= to settle that"
                )
    return table._replace(body=body)


def _arranged(text: str, notation: str, algebra: BellAlgebra | None) -> tuple[Exact, BellAlgebra]:
    """Return the full table, with a row for each of the first party's slots, and its algebra."""
    grid = read_grid(text)
    outcomes = algebra.scenario.outcomes if algebra else None
    shape = [len(slots(orders, notation)) for orders in outcomes] if outcomes else None
    rows = [list(row) for row in zip(*grid.rows)] if grid.transposed else grid.rows
    body, written = _without_bare_counters(split_labels(rows), shape)
    if grid.second:
        sides = [cell.text for cell in written[0] or ()]
        is_labelled = bool(sides) and len(set(sides)) == len(sides)
        if not is_labelled and (shape is None or len(body) > max(shape)):
            raise two_tables(grid.second)
    spellings = map(compact, algebra.variable_names()) if algebra else ()
    names = dict(zip(spellings, algebra.scenario.settings)) if algebra else {}
    axes = [read_labels(cells, notation, names) for cells in written]
    labels = [[x for x in axis or () if isinstance(x, Label)] for axis in axes]
    if not body[0][0].text and notation != "probability":
        body[0][0] = Cell(body[0][0].line, "0")  # the constant of a printed table
    values = array_of([x for row in numbers(body) for x in row], len(body), -1)

    parties = [{label.party for label in axis} - {None} for axis in labels]
    if parties[0] & parties[1] or max(map(len, parties)) > 1:
        raise (labels[0] or labels[1])[0].cell.error(
            "one party must label the rows, one the columns"
        )
    if parties[0] == {1} or parties[1] == {0}:
        values, axes, labels = values.T, axes[::-1], labels[::-1]
    omits = [bool(axis) and all(label.setting is not None for label in axis) for axis in labels]
    if notation != "probability" and algebra is None and any(omits) and not all(labels):
        raise (labels[0] or labels[1])[0].cell.error(
            "one party's labels leave out the identity, and the other has none to tell whether it "
            "does too; label both, or pass algebra="
        )
    if algebra is None:
        counts = [
            len({x.setting for x in axis} - {None}) or n - 1
            for axis, n in zip(labels, values.shape)
        ]
        algebra = BellAlgebra([[2] * count for count in counts])
    sizes = [len(slots(orders, notation)) for orders in algebra.scenario.outcomes]
    places = []
    for axis, own, orders, size, n in zip(
        axes, labels, algebra.scenario.outcomes, sizes, values.shape
    ):
        skipped = int(any(omits) and notation != "probability" and n == size - 1)
        if not own and n + skipped != size:
            raise ValueError(
                f"the table is {len(values)} by {values.shape[1]}, but a {notation} table for "
                f"{algebra.scenario} is {sizes[0]} by {sizes[1]}"
            )
        counters = [skipped + k for k in axis or range(n) if isinstance(k, int)]
        places.append(places_of(own, orders, notation) if own else counters)
    table = array_of([SCALARS.zero()] * (sizes[0] * sizes[1]), *sizes)
    table[np.ix_(*places)] = (values.conj() if grid.conjugated else values) * grid.factor
    return table, algebra


def _probabilities(blocks: Exact, algebra: BellAlgebra) -> Exact:
    """Go from a block of outcomes for each pair of settings to ``[a][b][x][y]``."""
    alice, bob = algebra.scenario.outcomes
    shape = max(alice), max(bob), len(alice), len(bob)
    table = array_of([SCALARS.zero()] * int(np.prod(shape)), *shape)
    for x, rows in enumerate(np.split(blocks, np.cumsum(alice)[:-1])):
        for y, block in enumerate(np.split(rows, np.cumsum(bob)[:-1], axis=1)):
            table[: alice[x], : bob[y], x, y] = block
    return table


def read_table(path: FilePath, notation: str, algebra: BellAlgebra | None = None) -> BellPolynomial:
    r"""
    Read a two-party expression from a text file.

    INPUT:

    - ``path`` -- delimited text, or a matrix of MATLAB, numpy, Julia, Mathematica or LaTeX
    - ``notation`` -- as in :meth:`BellAlgebra.from_table`; for ``"probability"``,
      rows run over the outcomes of setting 0, then of setting 1, and so do columns
    - ``algebra`` -- (default: two outcomes for each setting) needed for ``"probability"``

    Rows belong to the first party, unless labels such as ``A0`` and ``B1`` say otherwise.
    Whatever is neither understood nor a comment or title is an error that names its line.

    EXAMPLES::

        sage: from sage_bellsos import read_table
        sage: path = tmp_filename(ext=".csv")
        sage: with open(path, "w") as file:
        ....:     _ = file.write("CHSH\n0;0;0\n0;0,5;1/2\n0;0,5;-0,5\n")
        sage: read_table(path, "correlator")
        1/2*A0*B0 + 1/2*A0*B1 + 1/2*A1*B0 - 1/2*A1*B1
    """
    notation = read_notation(notation)
    if algebra is not None and (
        not isinstance(algebra, BellAlgebra) or algebra.scenario.parties != 2
    ):
        raise ValueError("a file holds two parties, so algebra must be a BellAlgebra of two")
    if algebra is None and notation == "probability":
        raise ValueError(
            "a probability table does not show its settings and outcomes; pass algebra="
        )
    with text_of(path) as text:
        table, algebra = _arranged(text, notation, algebra)
    table = _probabilities(table, algebra) if notation == "probability" else table
    return algebra.from_table(table, notation)
