"""Checks of plain arguments, which may be Python, Sage or numpy numbers."""

from __future__ import annotations

import operator
from typing import Any


def integer(value: Any, name: str, least: int = 0, below: int | None = None) -> int:
    try:
        if isinstance(value, bool):
            raise TypeError
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if below is not None and not least <= number < below:
        raise ValueError(f"{name} must be from {least} to {below - 1}, not {number}")
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return int(number)


def per_party(value: Any, name: str, parties: int, least: int) -> list[int]:
    """Read one integer for all the parties, or a list with one for each."""
    is_list = hasattr(value, "__len__") and not isinstance(value, str)
    values = list(value) if is_list else [value] * parties
    if len(values) != parties:
        raise ValueError(f"{name} has {len(values)} entries, but there are {parties} parties")
    return [integer(x, name, least) for x in values]


def fraction_of_one(value: Any, name: str, least: float) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number, not {value!r}") from None
    if not least <= number < 1:
        raise ValueError(f"{name} must be at least {least} and below 1, not {value}")
    return number


def sequence(value: Any, name: str) -> list[Any]:
    if (
        isinstance(value, (str, bytes, dict))
        or hasattr(value, "monomial_coefficients")
        and (not hasattr(value, "list"))
    ):
        raise TypeError(f"{name} must be a list, not {value!r}")
    try:
        return list(value)
    except TypeError:
        raise TypeError(f"{name} must be a list, not {value!r}") from None
