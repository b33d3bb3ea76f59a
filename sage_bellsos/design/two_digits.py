"""
Qubit settings whose sines and cosines are fractions of two digits, near numerical ones.

Each setting starts at the nearest, and then settings step to a
neighbour while that lowers the visibility. Settings that are equal or opposite step together.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from math import gcd

import numpy as np

from .snapping import ExactSettings, Frame
from .turning import Settings

DENOMINATORS = (17, 41, 99)  # tried in turn, since tightness forces coefficients with their powers
SWEEPS = 3  # the start is within one step of the optimum, so more seldom help


@cache
def _vectors(denominator: int) -> list[tuple[int, int]]:
    """List the eigenvectors ``(a, b)`` by angle; the denominator is ``a^2 + b^2``, or half that."""
    found = [
        (a, b)
        for a in range(14)
        for b in range(-13, 14)
        if gcd(a, b) == 1 and (a or b > 0) and a * a + b * b <= denominator * (1 + a * b % 2)
    ]
    return sorted(found, key=lambda v: np.arctan2(v[1], v[0]))


def two_digit_settings(
    settings: Settings,
    frames: dict[int, Frame],
    rate: Callable[[ExactSettings], float],
    goal: float,
    denominator: int,
) -> tuple[float, ExactSettings]:
    """Return the best visibility found, with its settings; stop once it reaches ``goal``."""
    vectors = _vectors(denominator)
    units = np.array(vectors) / np.linalg.norm(vectors, axis=1, keepdims=True)
    nearest = {
        (p, x): int(np.argmax(abs(units @ unitary[:, 0])))
        for p in frames
        for x, (unitary, _) in enumerate(settings[p])
    }

    def rated(places: dict[tuple[int, int], int]) -> tuple[float, ExactSettings]:
        exact = {
            p: [
                frame.exact([vectors[places[p, x]]], labels)
                for x, (_, labels) in enumerate(settings[p])
            ]
            for p, frame in frames.items()
        }
        return rate(exact), exact

    groups: dict[tuple[int, int], dict[tuple[int, int], int]] = {}
    for setting, place in nearest.items():
        a, b = vectors[place]
        groups.setdefault((a, abs(b)), {})[setting] = -1 if b < 0 else 1
    best = rated(nearest)
    for signs, step in [(signs, step) for signs in groups.values() for step in (1, -1)] * SWEEPS:
        if best[0] <= goal:
            break
        moved = {s: (place + step * signs.get(s, 0)) % len(vectors) for s, place in nearest.items()}
        if (trial := rated(moved))[0] < best[0]:
            nearest, best = moved, trial
    return best
