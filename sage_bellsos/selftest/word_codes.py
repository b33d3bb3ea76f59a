"""Words as integers, for a search that multiplies and compares millions of them."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from typing import TypeVar

from ..algebra.scenario import LocalWord, Scenario, Word, local_product
from .budget import OutOfWork

Key = TypeVar("Key")
Value = TypeVar("Value")
Code = int


class Memo(dict[Key, Value]):
    """A function's values, found on demand, and then as quickly as a dictionary's."""

    def __init__(self, function: Callable[[Key], Value]) -> None:
        self.function = function

    def __missing__(self, key: Key) -> Value:
        value = self[key] = self.function(key)
        return value


class WordCodes:
    """
    Codes order words by their letters of ``heavy`` settings, and then as ``word_key`` does.

    For the heavy letters, and then for all, a code's digits are their number and what each party's
    number lacks of ``longest``. The letters themselves follow. Each party adds its own share, so a
    product changes only the shares of the factor's parties.
    """

    def __init__(
        self, scenario: Scenario, longest: int, heavy: Collection[tuple[int, int]] = ()
    ) -> None:
        self.scenario, self.longest, self.heavy = scenario, longest, heavy
        parties = range(scenario.parties)
        self._digits = [{y: i for i, y in enumerate(scenario.letters(p))} for p in parties]
        self._base = max(map(len, self._digits))
        self._shares = [Memo(partial(self._share, p)) for p in parties]
        self.words: dict[Code, Word] = {}
        self.one = self.code(scenario.identity)
        self._times: Memo[tuple[int, LocalWord], Memo[Code, Code]] = Memo(
            lambda factor: Memo(partial(self._product, *factor))
        )

    def _share(self, party: int, local: LocalWord) -> int:
        parties, lengths, spellings = self.scenario.parties, self.longest + 1, 0
        if len(local) > self.longest:  # rewriting a heavy letter can lengthen a word
            raise OutOfWork
        for letter in local:
            spellings = spellings * self._base + self._digits[party][letter]
        later, room = parties - 1 - party, self._base**self.longest
        weight, size = (
            n * lengths**parties + (self.longest - n) * lengths**later
            for n in (sum((party, x) in self.heavy for x, _ in local), len(local))
        )
        size += weight * lengths ** (parties + 1) * parties if self.heavy else 0
        return int(size * room**parties + spellings * room**later)

    def code(self, word: Word) -> Code:
        code = sum(map(Memo.__getitem__, self._shares, word))
        self.words[code] = word
        return code

    def _product(self, party: int, factor: LocalWord, code: Code) -> Code:
        word, shares = self.words[code], self._shares[party]
        local = local_product(self.scenario.outcomes[party], factor, word[party])
        code += shares[local] - shares[word[party]]
        if code not in self.words:
            self.words[code] = (*word[:party], local, *word[party + 1 :])
        return code

    def multiples(self, factor: Word, codes: list[Code]) -> list[Code]:
        for part in enumerate(factor):
            if part[1]:
                codes = list(map(self._times[part].__getitem__, codes))
        return codes
