"""
Scenarios and their reduced words.

A letter ``(setting, power)`` is a power of one generator. A local word is a
tuple of letters in which neighbours differ in setting, and a word has one local
word for each party.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import lcm

from ..pickles import Reduced, reduced, restores
from ..running.arguments import integer, sequence
from ..running.size_limits import check_size

LocalWord = tuple[tuple[int, int], ...]
Word = tuple[LocalWord, ...]


def party_name(party: int) -> str:
    """Return A, ..., Z, AA, AB, ..."""
    return (party_name(party // 26 - 1) if party >= 26 else "") + chr(65 + party % 26)


def local_product(orders: tuple[int, ...], left: LocalWord, right: LocalWord) -> LocalWord:
    while left and right and left[-1][0] == right[0][0]:
        setting = right[0][0]
        power = (left[-1][1] + right[0][1]) % orders[setting]
        if power:
            return (*left[:-1], (setting, power), *right[1:])
        left, right = left[:-1], right[1:]
    return left + right


def local_adjoint(orders: tuple[int, ...], word: LocalWord) -> LocalWord:
    return tuple((setting, orders[setting] - power) for setting, power in reversed(word))


def word_key(word: Word) -> tuple[int, list[int], Word]:
    """Order words by length, then by the parties they use, as ``1, A0, B0, A0*A1, A0*B0``."""
    lengths = [-len(local) for local in word]
    return -sum(lengths), lengths, word


def deglex_key(word: Word) -> tuple[int, list[tuple[int, int]]]:
    """Order words as the Gröbner basis does: by degree, powers included, then letter by letter."""
    letters = [(p, x) for p, local in enumerate(word) for x, k in local for _ in range(k)]
    return len(letters), letters


def local_degree(word: Word) -> int:
    return max(map(len, word))


@restores("scenario")
@dataclass(frozen=True)
class Scenario:
    """The number of outcomes of each setting of each party."""

    outcomes: tuple[tuple[int, ...], ...]

    @staticmethod
    def read(parties: object, settings: object = None, outcomes: object = None) -> Scenario:
        if isinstance(parties, Scenario):
            return parties
        if settings is None and outcomes is None:
            if not hasattr(parties, "__iter__"):
                raise TypeError("give parties, settings and outcomes, or a list like [[2, 2], [3]]")
            table = [
                sequence(row, "the outcomes of a party") for row in sequence(parties, "parties")
            ]
        else:
            parties, settings = integer(parties, "parties", 1), integer(settings, "settings", 1)
            check_size("generators", parties * settings, "the number of generators")
            table = [[integer(outcomes, "outcomes", 2)] * settings] * parties
        if not table or not all(table):
            raise ValueError("a scenario needs a party, and each party needs a setting")
        check_size("generators", sum(map(len, table)), "the number of generators")
        rows = tuple(
            tuple(
                integer(d, f"the outcomes of party {p}, setting {x}", 2) for x, d in enumerate(row)
            )
            for p, row in enumerate(table)
        )
        check_size("outcomes", max(map(max, rows)), "the number of outcomes")
        return Scenario(rows)

    def __reduce__(self) -> Reduced:
        return reduced("scenario", self.outcomes)

    def __str__(self) -> str:
        if len(set(self.outcomes)) > 1 or len(set(self.outcomes[0])) > 1:
            return f"outcomes {[list(row) for row in self.outcomes]}"
        parties, settings = self.parties, len(self.outcomes[0])
        return (
            f"{parties} part{'y' if parties == 1 else 'ies'}, "
            f"{settings} setting{'s' * (settings > 1)}, {self.outcomes[0][0]} outcomes"
        )

    @property
    def parties(self) -> int:
        return len(self.outcomes)

    @cached_property
    def settings(self) -> list[tuple[int, int]]:
        return [(p, x) for p, row in enumerate(self.outcomes) for x in range(len(row))]

    @cached_property
    def place(self) -> dict[tuple[int, int], int]:
        """The number of each setting's generator."""
        return {setting: i for i, setting in enumerate(self.settings)}

    @cached_property
    def order(self) -> int:
        """The order of the roots of unity that relabellings and projectors need."""
        return lcm(*(d for row in self.outcomes for d in row))

    @cached_property
    def identity(self) -> Word:
        return ((),) * self.parties

    def default_names(self) -> tuple[str, ...]:
        return tuple(f"{party_name(p)}{x}" for p, x in self.settings)

    def letters(self, party: int) -> list[tuple[int, int]]:
        return [(x, k) for x, d in enumerate(self.outcomes[party]) for k in range(1, d)]

    def short_words(self, party: int) -> list[LocalWord]:
        """Return the local words of length at most one, which index correlator tables."""
        return [(), *((letter,) for letter in self.letters(party))]

    def embed(self, party: int, local: LocalWord) -> Word:
        return (*self.identity[:party], local, *self.identity[party + 1 :])

    def generator(self, party: int, setting: int, power: int = 1) -> Word:
        power %= self.outcomes[party][setting]
        return self.embed(party, ((setting, power),) if power else ())

    def multiply(self, left: Word, right: Word) -> Word:
        return tuple(
            local_product(orders, a, b) if a and b else a or b
            for orders, a, b in zip(self.outcomes, left, right)
        )

    def adjoint(self, word: Word) -> Word:
        return tuple(local and local_adjoint(o, local) for o, local in zip(self.outcomes, word))

    def conjugate(self, word: Word) -> Word:
        """Invert each letter in place: the effect of the conjugation that fixes projectors."""
        return tuple(local[::-1] for local in self.adjoint(word))

    def spell(self, word: Word) -> Iterator[tuple[int, int, int]]:
        return ((p, x, k) for p, local in enumerate(word) for x, k in local)

    def is_word(self, word: object) -> bool:
        try:
            return (
                isinstance(word, tuple)
                and len(word) == self.parties
                and all(x >= 0 and 0 < k < self.outcomes[p][x] for p, x, k in self.spell(word))
                and all(a[0] != b[0] for local in word for a, b in zip(local, local[1:]))
            )
        except (TypeError, ValueError, IndexError):
            return False
