"""Lists and the arrays of Sage, numpy, sympy, QuTiP and Qiskit, none of which is imported."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...exact.floats import ROUNDINGS, simple_value, spacing, typed_decimal
from ...exact.linalg import array_of
from ...exact.scalar import FLOATS, Scalar
from ...running.size_limits import check_size
from ...sage_types import Exact, Floats, Number
from ...symbolic.reading import exact, to_scalar
from .foreign import foreign, is_pauli_list


def parts_of(data: Any) -> list[Number] | None:
    """Return the rows or entries of anything like an array, or ``None`` for a single number."""
    if isinstance(data, (list, tuple, range)) or hasattr(data, "is_dense") or is_pauli_list(data):
        return list(data)
    if found := foreign(data):
        return list(found.entries)
    if hasattr(data, "toarray"):
        check_size("table_entries", int(np.prod(data.shape)), "the size of the sparse matrix")
        return list(data.toarray())
    if getattr(data, "is_Matrix", False):
        return data.tolist()
    return list(np.asarray(data)) if getattr(data, "ndim", 0) else None


def labelled_entries(data: Any) -> dict[object, object] | None:
    """Return a pandas series as a dictionary, if its labels are more than row numbers."""
    is_series = getattr(data, "ndim", 0) == 1 and hasattr(data, "to_dict")
    is_labelled = is_series and all(isinstance(label, (str, tuple)) for label in data.index)
    return data.to_dict() if is_labelled else None


def as_array(data: object, where: str) -> Exact:
    """Return an object array of the entries as they were given."""
    level: list[Number]
    level, shape = [data], []
    while level and any(split := [parts_of(x) for x in level]):
        lengths = {None if parts is None else len(parts) for parts in split}
        if len(lengths) > 1:
            shown = [1 if parts is None else len(parts) for parts in split[:12]]
            raise ValueError(f"{where} is ragged: its rows have lengths {shown}")
        level = [x for parts in split for x in parts or ()]
        shape.append(len(level) // len(split))
        if len(shape) > 32:  # numpy's own limit
            raise ValueError(f"{where} is nested too deeply")
    return array_of(level).reshape(shape)


def scalar_at(x: object, where: str) -> Scalar:
    try:
        return to_scalar(x)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{where}: {error}") from None


def floats_of(entries: Exact, where: str) -> Floats:
    """Return the values of entries that hold no symbol."""
    values = [
        complex(x) if isinstance(x, np.number) else complex(scalar_at(x, where))
        for x in entries.flat
    ]
    return np.array(values).reshape(entries.shape)


def exact_entries(entries: Exact, name: Callable[[int], str]) -> list[Scalar]:
    """Read the entries exactly. Rounding errors are judged against the largest float."""
    scalars = [scalar_at(x, name(i)) for i, x in enumerate(entries.flat)]
    inexact = [i for i, x in enumerate(scalars) if x.domain is FLOATS]
    if inexact:
        step = max(map(spacing, entries.flat))
        error = ROUNDINGS * step * max(abs(complex(x)) for x in scalars if not x.symbols())
        for i in inexact:
            z = complex(scalars[i])
            found = simple_value(z, error) if error and typed_decimal(abs(z)) is None else None
            scalars[i] = exact(entries.flat[i], name(i)) if found is None else found
    return scalars


def require_numbers(entries: Iterable[object], where: str, advice: str = "give numbers") -> None:
    if symbols := sorted({name for x in entries for name in scalar_at(x, where).symbols()}):
        raise ValueError(f"the entries of {where} depend on {', '.join(symbols)}; {advice}")
