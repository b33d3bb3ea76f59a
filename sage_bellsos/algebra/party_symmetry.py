"""The permutations of parties that fix polynomials, so that one word can stand for its orbit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

from .scenario import Scenario, Word, word_key
from .terms import Terms

Permutation = tuple[int, ...]  # the image of each party
FEW_PARTIES = 6  # up to here every permutation is tried; beyond, those of a ring


def permuted(permutation: Permutation, word: Word) -> Word:
    image = list(word)
    for p, q in enumerate(permutation):
        image[q] = word[p]
    return tuple(image)


def exchange(parties: int, p: int, q: int) -> Permutation:
    return tuple({p: q, q: p}.get(r, r) for r in range(parties))


def cycles(permutation: Permutation) -> list[list[int]]:
    """Return the cycles that move something."""
    found: list[list[int]] = []
    for p, q in enumerate(permutation):
        if p != q and not any(p in cycle for cycle in found):
            found.append([p])
            while permutation[found[-1][-1]] != p:
                found[-1].append(permutation[found[-1][-1]])
    return found


class PartySymmetry(NamedTuple):
    """Generators of a group, each with the sign that it gives to the polynomials."""

    classes: Mapping[tuple[int, ...], int]  # of parties, any two of which may be exchanged
    others: Mapping[Permutation, int]

    def orbits(self, words: Iterable[Word]) -> dict[Word, set[Word]]:
        """Return the orbits of the words, each under its first word, in order."""
        orbits: dict[Word, set[Word]] = {}
        seen: set[Word] = set()
        ordered = sorted(words, key=word_key)
        generators = list(self.others)
        for first, *rest in self.classes if ordered else ():
            # An exchange and a full cycle generate all permutations.
            parties, turn = len(ordered[0]), dict(zip([first, *rest], [*rest, first]))
            generators.append(exchange(parties, first, rest[0]))
            generators.append(tuple(turn.get(p, p) for p in range(parties)))
        for word in ordered:
            if word not in seen:
                orbit = latest = {word}
                while latest := {permuted(g, w) for g in generators for w in latest} - orbit:
                    orbit = orbit | latest
                orbits[word] = orbit
                seen |= orbit
        return orbits


NO_SYMMETRY = PartySymmetry({}, {})


def _candidates(parties: int) -> Iterable[Permutation]:
    for direction in (1, -1):
        for shift in range(parties):
            yield tuple((direction * p + shift) % parties for p in range(parties))
    yield from permutations(range(parties)) if parties <= FEW_PARTIES else ()


def party_symmetry(
    scenario: Scenario, polynomials: Sequence[Terms], signs: Sequence[int] = (1,)
) -> PartySymmetry:
    """Return permutations that multiply all the polynomials by one of the ``signs``, exactly."""

    def sign_of(g: Permutation) -> int:
        if any(scenario.outcomes[p] != scenario.outcomes[q] for p, q in enumerate(g)):
            return 0
        for sign in signs:
            if all(t.get(permuted(g, w), 0) == sign * c for t in polynomials for w, c in t.items()):
                return sign
        return 0

    words = {word for terms in polynomials for word in terms}
    classes, others = {}, dict[Permutation, int]()
    rest = [p for p in range(scenario.parties) if any(word[p] for word in words)]
    while rest:
        first = rest.pop(0)
        alike = {q: s for q in rest if (s := sign_of(exchange(scenario.parties, first, q)))}
        if alike:
            classes[(first, *alike)] = alike[min(alike)]
            rest = [q for q in rest if q not in alike]
    symmetry = PartySymmetry(classes, others)
    orbits = symmetry.orbits(words)
    for g in _candidates(scenario.parties):
        if any(permuted(g, w) not in orbit for w, orbit in orbits.items()) and (sign := sign_of(g)):
            others[g] = sign
            orbits = symmetry.orbits(words)
    return symmetry
