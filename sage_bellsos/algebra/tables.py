"""
Tables of coefficients and of behaviours, in the three notations.

A table is a tensor with one axis for each party, and a change of notation is one matrix on each
axis. Projectors and powers are Fourier transforms of each other: ``P_a = sum_k w^(-a k) Y^k / d``.
The notation without the last outcomes is that of Collins and Gisin, J. Phys. A 37, 1775 (2004).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product
from math import lcm, prod

import numpy as np

from ..exact.domain import Domain
from ..exact.linalg import approximate, entrywise, identity, zeros
from ..exact.number_domain import cyclotomic
from ..exact.scalar import FLOATS, Scalar, unify
from ..running.size_limits import check_size
from ..sage_types import Array, Element, Exact, Floats, Integers, Matrix, Number
from ..symbolic.display import public
from ..symbolic.reading import to_scalar
from .base_classes import PolynomialBase
from .scenario import Scenario, Word, local_degree
from .terms import Terms, to_terms

NOTATIONS = ("probability", "collins-gisin", "correlator")
REAL_SLACK = 1e-12  # a relative imaginary part below this is rounding, and is not shown


def read_notation(notation: object) -> str:
    name = str(notation).lower().replace("_", "-").replace("–", "-").replace(" ", "-")
    if name not in NOTATIONS:
        raise ValueError(f"unknown notation {notation!r}; name one of {', '.join(NOTATIONS)}")
    return name


def roots_of_unity(domain: Domain, order: int) -> list[Element]:
    root = domain.root_of_unity(order)
    return [root**k for k in range(order)]


def contract(tensor: Array, matrices: Sequence[Array | Integers]) -> Array:
    """Apply matrix ``k`` from the right to axis ``k``."""
    for factor in matrices:
        rows, shape = tensor.reshape(len(tensor), -1), (*tensor.shape[1:], factor.shape[1])
        is_exact = object in (rows.dtype, factor.dtype)
        tensor = (_sparse_product(rows, factor) if is_exact else rows.T @ factor).reshape(shape)
    return tensor


def _sparse_product(rows: Array, factor: Array | Integers) -> Array:
    """Return ``rows.T @ factor``, but not by numpy's ``dot``, which carries on after Ctrl-C."""
    result = np.empty((rows.shape[1], factor.shape[1]), dtype=object)
    for j, column in enumerate(factor.T):
        used = [i for i, x in enumerate(column) if x] or [0]
        result[:, j] = rows[used].T @ column[used]
    return result


def _basis(domain: Domain, orders: tuple[int, ...], notation: str) -> tuple[Exact, Exact]:
    """Return a party's table operators in terms of its short words, and the reverse."""
    size = 1 + sum(d - 1 for d in orders)
    probability = notation == "probability"
    forward = zeros(domain, max(orders) * len(orders) if probability else size, size)
    back = forward.T.copy()
    if notation == "correlator":
        return identity(domain, size), identity(domain, size)
    if not probability:
        forward[0, 0] = back[0, 0] = domain.one
    start = 0
    for x, d in enumerate(orders):
        omega = roots_of_unity(domain, d)
        for a, k in product(range(d if probability else d - 1), range(d)):
            row, word = a * len(orders) + x if probability else start + a + 1, k and start + k
            forward[row, word] = omega[-a * k % d] / d
            if probability:
                back[word, row] = omega[a * k % d] / (1 if k else len(orders))
            elif k:
                back[word, row], back[word, 0] = omega[a * k % d] - omega[-k], omega[-k]
        start += d - 1
    return forward, back


def table_shape(scenario: Scenario, notation: str) -> tuple[int, ...]:
    if notation == "probability":
        shape = (*map(max, scenario.outcomes), *map(len, scenario.outcomes))
    else:
        shape = tuple(len(scenario.short_words(p)) for p in range(scenario.parties))
    check_size("table_entries", prod(shape), "the number of entries in the table")
    return shape


def _to_layout(scenario: Scenario, tensor: Array, notation: str) -> Array:
    """Go from one axis for each party to the notation's own axes."""
    if notation != "probability":
        return tensor
    n: int = scenario.parties
    split = tensor.reshape([size for row in scenario.outcomes for size in (max(row), len(row))])
    return split.transpose([*range(0, 2 * n, 2), *range(1, 2 * n, 2)])


def short_word_tensor(
    scenario: Scenario, domain: Domain, value: Callable[[Word], Element | complex]
) -> Exact:
    tensor = zeros(domain, *table_shape(scenario, "correlator"))
    for i, word in enumerate(product(*map(scenario.short_words, range(scenario.parties)))):
        tensor.flat[i] = value(word)
    return tensor


def bell_terms(expression: PolynomialBase, floats: bool = True) -> tuple[Domain, Terms]:
    """Return the terms of an expression of local degree one, with its roots of unity at hand."""
    algebra = expression.parent()
    domain, (terms,), _ = to_terms(
        [expression], also=[cyclotomic(algebra.scenario.order)], floats=floats
    )
    for word in terms:
        if local_degree(word) > 1:
            raise ValueError(
                f"{algebra.monomial(word)} multiplies two settings of one party, "
                "so the expression is not a function of the behaviour"
            )
    return domain, terms


def coefficient_tensor(scenario: Scenario, domain: Domain, terms: Terms, notation: str) -> Exact:
    """Return the coefficients in a notation, with one axis for each party."""
    table_shape(scenario, notation)
    tensor = short_word_tensor(scenario, domain, lambda word: terms.get(word, domain.zero))
    if notation == "correlator":
        return tensor
    return contract(tensor, [_basis(domain, row, notation)[1] for row in scenario.outcomes])


def probability_map(orders: tuple[int, ...]) -> Integers:
    """Return the integer matrix from a party's Collins-Gisin coordinates to its probabilities."""
    domain = cyclotomic(lcm(*orders))
    exact = _basis(domain, orders, "probability")[0] @ _basis(domain, orders, "collins-gisin")[1]
    return entrywise(domain.rational, exact).astype(int)


def projector_map(orders: tuple[int, ...]) -> Floats:
    """Return a party's short words (rows) in terms of its Collins-Gisin operators, in floats."""
    return _basis(FLOATS, orders, "collins-gisin")[1].astype(complex)


def public_table(scenario: Scenario, domain: Domain, tensor: Exact, notation: str) -> list[Number]:
    shown: dict[Element, Number] = {}

    def show(x: Element) -> Number:
        if domain is FLOATS:
            return complex(x) if abs(x.imag()) > REAL_SLACK * (1 + abs(x)) else float(x.real())
        if x not in shown:
            shown[x] = public(Scalar(domain, x))
        return shown[x]

    return entrywise(show, _to_layout(scenario, tensor, notation)).tolist()


def expression_table(expression: PolynomialBase, notation: str) -> list[Number]:
    scenario, notation = expression.parent().scenario, read_notation(notation)
    domain, terms = bell_terms(expression)
    tensor = coefficient_tensor(scenario, domain, terms, notation)
    return public_table(scenario, domain, tensor, notation)


def behavior_table(
    scenario: Scenario, domain: Domain, moment: Callable[[Word], Element | complex], notation: str
) -> list[Number]:
    """Return the expectations of a notation's operators, given those of the short words."""
    notation = read_notation(notation)
    table_shape(scenario, notation)
    moments = short_word_tensor(scenario, domain, lambda word: domain.field(moment(word)))
    maps = [_basis(domain, row, notation)[0].T for row in scenario.outcomes]
    return public_table(scenario, domain, contract(moments, maps), notation)


def _entries(table: object, shape: tuple[int, ...], place: str) -> list[Scalar]:
    if not shape:
        try:
            return [to_scalar(table)]
        except (TypeError, ValueError) as error:
            raise type(error)(f"entry {place} of the table: {error}") from None
    rows: Matrix = table.tolist() if isinstance(table, np.ndarray) else table
    if not isinstance(rows, (list, tuple)) and not hasattr(rows, "is_dense"):
        raise ValueError(f"table{place} is {table!r}, where a list of length {shape[0]} is needed")
    if len(rows := list(rows)) != shape[0]:
        raise ValueError(f"table{place} has length {len(rows)}, where {shape[0]} is needed")
    return [x for i, row in enumerate(rows) for x in _entries(row, shape[1:], f"{place}[{i}]")]


def _read_tensor(scenario: Scenario, table: object, notation: str) -> tuple[Domain, Exact]:
    shape, n = table_shape(scenario, notation), scenario.parties
    try:
        entries = _entries(table, shape, "")
    except ValueError as error:
        raise ValueError(f"{error}; a {notation} table for {scenario} has shape {shape}") from None
    domain, values = unify(entries, [cyclotomic(scenario.order)])
    tensor = zeros(domain, *shape)
    for i, value in enumerate(values):
        tensor.flat[i] = value
    if notation != "probability":
        return domain, tensor
    for index in np.argwhere(tensor.astype(bool)):
        for p in range(n):
            if index[p] >= scenario.outcomes[p][index[n + p]]:
                raise ValueError(
                    f"the table has an entry for outcome {index[p]} of party {p}, "
                    f"setting {index[n + p]}, which has no such outcome"
                )
    paired = tensor.transpose([axis for p in range(n) for axis in (p, n + p)])
    return domain, paired.reshape([shape[p] * shape[n + p] for p in range(n)])


def by_word(scenario: Scenario, tensor: Exact) -> Terms:
    return dict(zip(product(*map(scenario.short_words, range(scenario.parties))), tensor.flat))


def table_terms(scenario: Scenario, table: object, notation: str) -> tuple[Domain, Terms]:
    notation = read_notation(notation)
    domain, tensor = _read_tensor(scenario, table, notation)
    if notation != "correlator":
        tensor = contract(tensor, [_basis(domain, row, notation)[0] for row in scenario.outcomes])
    return domain, {word: c for word, c in by_word(scenario, tensor).items() if c}


def table_moments(scenario: Scenario, table: object, notation: str) -> tuple[Floats, Floats]:
    """
    Return the expectations of the short words, and the probabilities, that a table gives.

    Each marginal is averaged over the other parties' settings.
    """
    domain, tensor = _read_tensor(scenario, table, notation)
    maps = [_basis(domain, row, notation)[1].T for row in scenario.outcomes]
    moments = approximate(domain, contract(tensor, maps))
    if notation == "probability":
        return moments, _to_layout(scenario, approximate(domain, tensor), notation)
    floats: list[Floats] = [
        _basis(FLOATS, row, "probability")[0].T.astype(complex) for row in scenario.outcomes
    ]
    return moments, _to_layout(scenario, contract(moments, floats), "probability")
