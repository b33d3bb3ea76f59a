"""Replacing symbols and generators in a polynomial."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from itertools import combinations
from math import prod
from typing import TypeGuard

from sage.structure.element import parent
from sage.symbolic.ring import SR

from ..exact.scalar import SCALARS
from ..sage_types import Number
from ..symbolic.reading import Substitution, to_scalar
from .base_classes import P
from .levels import require_scenario
from .scenario import Word

Setting = tuple[int, int]  # a party, and one of its settings


def substitute(polynomial: P, values: Mapping[object, object]) -> P:
    """Replace everything at once, so that nothing is replaced inside an image."""
    images: dict[Setting, P] = {}
    numbers = {}
    for key, value in values.items():
        setting = _setting(polynomial, key)
        if setting in images:
            raise ValueError(f"{key} is given two values")
        if setting is not None:
            images[setting] = _image(polynomial, value)
        elif _is_polynomial(value):
            raise ValueError(f"{key} is not a generator, so it cannot be replaced by {value}")
        else:
            numbers[key] = value
    if numbers or not images:
        polynomial = polynomial.change_ring(SCALARS).map_coefficients(Substitution(numbers))
    return _with_images(polynomial, images) if images else polynomial


def at_point(polynomial: P, change: Substitution) -> P:
    """Replace symbols only, even those that share their name with a generator."""
    return substitute(polynomial, {SR.symbol(name): x for name, x in change.values.items()})


def _is_polynomial(x: object) -> TypeGuard[P]:
    return hasattr(parent(x), "scenario")


def _setting(polynomial: P, key: object) -> Setting | None:
    algebra = polynomial.parent()
    if isinstance(key, str) and key in algebra.variable_names():
        if any(key in to_scalar(c).symbols() for _, c in polynomial):
            raise ValueError(
                f"{key} names a generator and a symbol; use the one you mean as a dictionary's key"
            )
        return algebra.scenario.settings[algebra.variable_names().index(key)]
    if not _is_polynomial(key):
        return None
    require_scenario(algebra.scenario, key)
    if key not in parent(key).gens():
        raise ValueError(f"only a generator or a symbol can be replaced, and {key} is neither")
    return algebra.scenario.settings[parent(key).gens().index(key)]


def _image(polynomial: P, value: Number) -> P:
    algebra = polynomial.parent()
    if isinstance(value, str):
        return algebra(value)
    if _is_polynomial(value):
        return algebra.change_ring(parent(value).base_ring())(value)
    to_scalar(value)  # refuses what is not a number
    return algebra.one() * value


def _with_images(polynomial: P, images: dict[Setting, P]) -> P:
    algebra = polynomial.parent()
    scenario = algebra.scenario
    generators = dict(zip(scenario.settings, algebra.gens()))
    images = generators | images

    @cache
    def keeps_order(p: int, x: int) -> bool:
        return images[p, x] ** scenario.outcomes[p][x] == 1

    @cache
    def commute(first: Setting, second: Setting) -> bool:
        return images[first] * images[second] == images[second] * images[first]

    def refusal(word: Word, reason: str) -> ValueError:
        return ValueError(
            f"the result would depend on how {algebra.monomial(word)} is written: {reason}"
        )

    def image(word: Word) -> P:
        letters = list(scenario.spell(word))
        for p, x, _ in letters:
            if word[p] != ((x, 1),) and not keeps_order(p, x):
                relation = f"{generators[p, x]}^{scenario.outcomes[p][x]} = 1"
                raise refusal(word, f"{relation} does not hold for {images[p, x]}")
        for (p, x, _), (q, y, _) in combinations(letters, 2):
            if p != q and not commute((p, x), (q, y)):
                raise refusal(word, f"{images[p, x]} and {images[q, y]} do not commute")
        return prod((images[p, x] ** k for p, x, k in letters), start=algebra.one())

    return algebra.sum(image(word) * c for word, c in polynomial)
