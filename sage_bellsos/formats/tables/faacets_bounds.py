"""The bounds that a faacets file states: ``x <= 2``, ``x/2 <= [1.41, 1.42]``, ``[-inf, 3]``."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...exact.scalar import Scalar
from .cells import Cell, number

UNKNOWN = r"(?<![A-Za-z])x(?![A-Za-z])"
INTERVAL = r"\[([^\[\],]*),([^\[\],]*)\]"
INFINITY = r"(?i)\.?\binf(?:inity)?\b|∞"


class Bound(NamedTuple):
    """The maximum of ``sign * x`` lies between the ends, of which ``None`` is infinite."""

    sign: int
    low: Scalar | None
    high: Scalar | None

    def admits(self, value: Scalar) -> bool:
        return (self.low is None or self.low <= value) and (self.high is None or value <= self.high)

    def __str__(self) -> str:
        low, high = (
            "-inf" if self.low is None else self.low,
            "inf" if self.high is None else self.high,
        )
        return str(low) if low == high else f"[{low}, {high}]"


def _real(cell: Cell, text: str) -> Scalar:
    value = number(cell._replace(text=f"0+({text})" if text.strip() else ""))
    if not value.is_real():
        raise cell.error(f"the bound {text.strip()[:40]!r} is not real")
    return value


def _bound(cell: Cell, side: str, limit: str, direction: int) -> Bound:
    """Read ``side <= limit``, or ``>=`` for the direction -1, where the side is linear in x."""
    offset, at_one, at_two = (_real(cell, re.sub(UNKNOWN, f"({k})", side)) for k in range(3))
    if not (slope := at_one - offset) or at_two - at_one != slope:
        raise cell.error(f"{side.strip()[:40]!r} is no multiple of x plus a constant")
    ends: list[Scalar | None] = []
    for end in (r"(\1)", r"(\2)"):
        text = re.sub(INTERVAL, end, limit)
        value = (_real(cell, re.sub(INFINITY, "1", text)) - offset) * direction / abs(slope)
        ends.append(None if re.search(INFINITY, text) else value)
    low, high = ends[::direction]
    if low is not None and high is not None and low > high:
        low, high = high, low
    return Bound(direction * slope.sign(), low, high)


def read_bounds(cell: Cell, direction: int | None) -> list[Bound]:
    """Return what a line states. A bare number needs the direction of its section."""
    parts = re.split(r"([<>])=", cell.text.replace("≤", "<=").replace("≥", ">="))
    places = [i for i in range(0, len(parts), 2) if re.search(UNKNOWN, parts[i])]
    if len(parts) == 1 and not places and direction:
        return [_bound(cell, "x", cell.text, direction)]
    if len(places) != 1 or len(parts) not in (3, 5) or len(parts) == 5 and places != [2]:
        raise cell.error(f"a bound is written like x <= 2, not {cell.text[:40]!r}")
    (i,) = places
    return [
        _bound(cell, parts[i], parts[i + 2 * step], step * (1 if parts[i + step] == "<" else -1))
        for step in (1, -1)
        if 0 <= i + 2 * step < len(parts)
    ]
