"""Reading matrices and measurements, with errors that name the entry."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from sage.rings.rational_field import QQ

from ...exact.domain import Domain
from ...exact.floats import ROUNDINGS, spacing
from ...exact.linalg import array_of, entrywise
from ...exact.scalar import SCALARS
from ...running.arguments import sequence
from ...sage_types import Exact
from ...symbolic.reading import InexactNumber
from ..notation import pauli_matrix, read_pauli_text
from .arrays import as_array, exact_entries, floats_of, parts_of
from .bases import basis_projectors, check_observable, given_vectors
from .foreign import foreign, is_pauli_list, library_of
from .kets import simple_ratios


def _square(array: Exact, where: str) -> Exact:
    if array.ndim != 2:
        raise TypeError(f"{where} must be a square matrix, not {array.tolist()!r:.80}")
    if len(array) != array.shape[1]:
        raise ValueError(f"{where} must be square, but it is {len(array)} by {array.shape[1]}")
    return array


def exact_matrix(array: Exact, where: str) -> Exact:
    entries = exact_entries(array, lambda i: f"entry {divmod(i, len(array))} of {where}")
    return array_of(entries, *array.shape)


def on_joint_space(data: object, dimensions: Sequence[int] = ()) -> object:
    """Put party 0 slowest in an operator that may be Qiskit's."""
    found = foreign(data)
    return data if found is None else found.joint(dimensions)


def read_matrix(data: object, where: str) -> Exact:
    """Return a square object array of scalars."""
    return exact_matrix(_square(as_array(data, where), where), where)


def _given_matrices(data: object, where: str, each: str) -> list[Exact]:
    parts = parts_of(data)
    if parts is None:
        raise TypeError(f"{where} must be a matrix or a list of {each}s, not {data!r}")
    arrays = [as_array(part, where) for part in parts]
    if not arrays or arrays[0].ndim < 2:
        return [_square(as_array(data, where), where)]
    if len({_square(m, f"{each} {a} of {where}").shape for a, m in enumerate(arrays)}) > 1:
        raise ValueError(f"the {each}s of {where} differ in size")
    return arrays


def exact_matrices(arrays: list[Exact], where: str, each: str = "projector") -> list[Exact]:
    return [
        exact_matrix(m, where if len(arrays) == 1 else f"{each} {a} of {where}")
        for a, m in enumerate(arrays)
    ]


def read_matrices(
    data: object, where: str, each: str, dimensions: Sequence[int] = ()
) -> list[Exact]:
    """Read one operator on the joint space, or a list of them."""
    data = on_joint_space(data, dimensions)
    if isinstance(data, (list, tuple)) or is_pauli_list(data):
        data = [on_joint_space(part, dimensions) for part in parts_of(data) or ()]
    return exact_matrices(_given_matrices(data, where, each), where, each)


def bloch_observable(direction: Exact, where: str) -> Exact:
    """Return the observable along a direction; in floats, if those are no simple numbers."""
    problem = f"{where} must be real and not zero, unlike {tuple(direction)}"
    try:
        components = exact_entries(direction, lambda i: f"the component {'xyz'[i]} of {where}")
    except InexactNumber:
        values = floats_of(direction, where)
        if np.iscomplex(values).any():
            raise ValueError(problem) from None
        x, y, z = unit = values.real / np.linalg.norm(values)
        ratios = simple_ratios(unit, 2 * ROUNDINGS * max(map(spacing, direction)))
        if ratios is None:
            return array_of([z, x - 1j * y, x + 1j * y, -z], 2, 2)
        components = [c if unit @ np.array(ratios, dtype=float) > 0 else -c for c in ratios]
    if not any(components) or not all(c.is_real() for c in components):
        raise ValueError(problem)
    length = sum((c * c for c in components), SCALARS.zero()).power(QQ((1, 2)))
    return as_array(pauli_matrix(*(c / length for c in components)), where)


def _given_setting(data: object, where: str) -> list[Exact]:
    if isinstance(data, str):
        try:
            return [as_array(pauli_matrix(*read_pauli_text(data)), where)]
        except ValueError as error:
            raise type(error)(f"{where}: {error}") from None
    parts = parts_of(data) or []
    if len(parts) == 3 and not library_of(data) and not any(map(parts_of, parts)):
        return [bloch_observable(array_of(parts), f"the Bloch vector of {where}")]
    if vectors := given_vectors(data, where):
        return basis_projectors(vectors, where)
    if len(parts) > 1 and as_array(data, where).size == len(parts) and not isinstance(data, list):
        raise TypeError(
            f"{where} must be a square matrix, not one vector; a basis is one setting, so a party "
            "with only that has [[ket0, ket1]]"
        )
    matrices = _given_matrices(data, where, "projector")
    if len(matrices) == 1:
        check_observable(data, matrices[0], where)
    return matrices


def given_settings(row: object, party: int) -> list[list[Exact]]:
    """Return, for each setting of a party, its observable or its projectors as they were given."""
    row = list(row) if isinstance(row, str) and re.fullmatch("[XYZ]+", row) else row
    row = parts_of(row) if is_pauli_list(row) else row
    is_bloch = getattr(row, "shape", ())[1:] == (3,) and isinstance(row, np.ndarray)
    if (
        library_of(row)
        or hasattr(row, "nrows")
        or len(getattr(row, "shape", ())) == 2
        and not is_bloch
    ):
        raise TypeError(f"party {party} needs a list of measurements, but has one bare matrix")
    settings = [
        _given_setting(m, f"party {party}, setting {x}")
        for x, m in enumerate(sequence(row, f"the measurements of party {party}"))
    ]
    if not settings:
        raise ValueError(f"party {party} has no measurement")
    for x, (first, *_) in enumerate(settings):
        if len(first) != len(settings[0][0]):
            raise ValueError(
                f"party {party}, setting {x} has dimension {len(first)}, "
                f"but its setting 0 has {len(settings[0][0])}"
            )
    return settings


def read_measurements(measurements: object) -> list[list[list[Exact]]]:
    parties = [
        [exact_matrices(m, f"party {p}, setting {x}") for x, m in enumerate(given_settings(row, p))]
        for p, row in enumerate(sequence(measurements, "measurements"))
    ]
    if not parties:
        raise ValueError("there must be at least one party")
    return parties


def in_domain(domain: Domain, array: Exact) -> Exact:
    return entrywise(lambda s: domain.convert(s.value, s.domain), array)
