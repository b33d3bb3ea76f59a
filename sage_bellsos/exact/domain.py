"""What every field of scalars offers: number fields, functions of symbols, and floats."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from ..sage_types import Ball, Element, MaybeNone, Rational, Ring


class Domain(Protocol):
    """A Sage field inside the complex numbers, with its conjugation and its signs."""

    field: Ring
    zero: Element
    one: Element
    is_real: bool
    symbols: tuple[str, ...]
    generality: int  # of two domains, the more general one knows how to join them

    def __hash__(self) -> int: ...

    def join(self, other: Domain) -> Domain:
        """Return a domain that contains this one and one that is no more general."""

    def convert(self, x: Element, source: Domain) -> Element:
        """Map an element of a smaller domain into this one."""

    def shrink(self, values: Sequence[Element]) -> tuple[Domain, list[Element]]:
        """Move elements into the least domain that holds them and their conjugates."""

    def rational(self, x: Element) -> Rational | None: ...

    def root_of_unity(self, order: int) -> Element | MaybeNone:
        """Return ``exp(2 pi i / order)``, or ``None`` if the domain lacks it."""

    def cost(self, x: Element) -> int:
        """Return about how many terms an element has, so that pivots can be short."""

    def conj(self, x: Element) -> Element: ...

    def sign(self, x: Element) -> int: ...

    def approx(self, x: Element) -> complex: ...

    def ball(self, x: Element, bits: int) -> Ball: ...
