"""
Buchberger's algorithm for a left ideal of the Bell algebra, with a record of each derivation.

Words are ordered by ``word_key``. A word is a left multiple of another if, party by party,
it ends in it. The critical pairs are the least common multiples of leading words, and the
products in which a letter merges with the first letter of a leading word.

The words that no leading word divides span the quotient at every stage, so the work stops as
soon as they are few enough. For Gröbner bases in free algebras, see Mora, Theor. Comput. Sci.
134, 131 (1994).
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count, product
from math import prod

from ..algebra.scenario import Scenario, Word, local_degree, word_key
from ..algebra.terms import Terms, left_multiple
from ..exact.domain import Domain
from ..exact.linalg import Vector, add_multiple, scaled
from ..kernel.witness import Step, evaluate
from ..running.progress import Progress

Pair = tuple[tuple[int, object], int, int, Vector]  # its priority, ticket, degree and step

LOOKUPS = 8  # in a dictionary, which take as long as one test of a divisor


def _quotient(word: Word, divisor: Word) -> Word | None:
    if all(not end or local[-len(end) :] == end for local, end in zip(word, divisor)):
        return tuple(local[: len(local) - len(end)] for local, end in zip(word, divisor))
    return None


class LeftIdeal:
    """
    ``elements`` starts with the generators; ``steps`` derives each of the others from earlier
    ones.
    """

    def __init__(
        self, scenario: Scenario, domain: Domain, generators: Sequence[Terms], chosen: Sequence[int]
    ) -> None:
        self.scenario, self.domain, self.key = scenario, domain, cache(word_key)
        self.elements, self.given = list(generators), len(generators)
        self.steps: list[Step] = []
        self.rules: dict[Word, int] = {}
        self.queue: list[Pair] = []
        self.waiting: list[Pair] = []  # for a higher degree
        self.ticket = count()
        for recipe in self._echelon(chosen):
            self._enqueue(
                max(self.elements[recipe], key=self.key),
                {(scenario.identity, recipe): domain.one},
                0,
            )

    def _record(self, step: Step, terms: Terms) -> int:
        self.steps.append(step)
        self.elements.append(terms)
        return len(self.elements) - 1

    def _echelon(self, chosen: Sequence[int]) -> list[int]:
        """
        Row-reduce first, which takes out the long numbers that rounding put into the
        generators.
        """
        rows: dict[Word, tuple[Vector, Vector]] = {}
        for i in chosen:
            terms, step = dict(self.elements[i]), {(self.scenario.identity, i): self.domain.one}
            for lead in rows.keys() & terms.keys():
                factor = -terms[lead]
                add_multiple(terms, factor, rows[lead][0])
                add_multiple(step, factor, rows[lead][1])
            if terms:
                lead = max(terms, key=self.key)
                terms, step = scaled(~terms[lead], terms), scaled(~terms[lead], step)
                for old_terms, old_step in rows.values():
                    if lead in old_terms:
                        add_multiple(old_step, -old_terms[lead], step)
                        add_multiple(old_terms, -old_terms[lead], terms)
                rows[lead] = terms, step
        return [
            self._record(dict(sorted(rows[lead][1].items())), rows[lead][0])
            for lead in sorted(rows, key=self.key)
        ]

    def _enqueue(self, word: Word, step: Vector, degree: int) -> None:
        """Degree 0 marks what goes first. The rest go by their words, which keeps numbers short."""
        heapq.heappush(
            self.queue, ((min(degree, 1), self.key(word)), next(self.ticket), degree, step)
        )

    def _rule_for(self, word: Word) -> tuple[Word, int] | None:
        """Return a factor and a rule that reduce the word; the shortest rule adds the least."""
        ends = [[local[k:] for k in range(len(local) + 1)] for local in word]
        are_few = prod(map(len, ends)) <= LOOKUPS * len(self.rules)
        leads = filter(self.rules.__contains__, product(*ends)) if are_few else self.rules
        found = [(f, self.rules[lead]) for lead in leads if (f := _quotient(word, lead))]
        return min(found, key=lambda rule: (len(self.elements[rule[1]]), rule[1]), default=None)

    def _reduced(self, terms: Terms, step: Vector) -> Terms:
        """Return the normal form; ``step`` gains what was subtracted."""
        terms, standard = dict(terms), {}
        while terms:
            word = max(terms, key=self.key)
            rule = self._rule_for(word)
            if rule is None:
                standard[word] = terms.pop(word)
            else:
                add_multiple(step, -terms[word], {rule: 1})
                add_multiple(
                    terms,
                    -terms[word],
                    left_multiple(self.scenario, rule[0], self.elements[rule[1]]),
                )
        return standard

    def _insert(self, step: Vector) -> bool:
        scenario, one = self.scenario, self.domain.one
        terms = self._reduced(evaluate(scenario, step, self.elements), step)
        if not terms:
            return False
        lead = max(terms, key=self.key)
        new = self._record(scaled(~terms[lead], step), scaled(~terms[lead], terms))
        for other, i in list(self.rules.items()):
            common = tuple(max(pair, key=len) for pair in zip(lead, other))
            mine, theirs = _quotient(common, lead), _quotient(common, other)
            if mine is not None and theirs is not None:
                self._enqueue(
                    common,
                    {(mine, new): one, (theirs, i): -one},
                    0 if common == other else local_degree(common),
                )
                if common == other:
                    del self.rules[other]
        for party, local in enumerate(lead):
            for power in range(1, scenario.outcomes[party][local[0][0]]) if local else ():
                letter = scenario.generator(party, local[0][0], power)
                longest = max(local_degree(scenario.multiply(letter, word)) for word in terms)
                self._enqueue(lead, {(letter, new): one}, longest)
        self.rules[lead] = new
        return True

    def standard_words(self, most: int, degree: int | None = None) -> list[Word]:
        """Return the words that no rule reduces, up to a local degree; stop after ``most``."""
        scenario = self.scenario
        words = [] if scenario.identity in self.rules else [scenario.identity]
        seen = set(words)
        for word in words:
            for p in range(scenario.parties):
                for x, k in scenario.letters(p):
                    longer = scenario.multiply(scenario.generator(p, x, k), word)
                    if (
                        longer not in seen
                        and local_degree(longer) <= (degree or most)
                        and self._rule_for(longer) is None
                    ):
                        words.append(longer)
                    seen.add(longer)
            if len(words) > most:
                break
        return words

    def closes(self, dimension: int, degree: int, patience: int) -> bool:
        """Work up to a local degree, or until ``dimension`` words are seen to span the quotient."""
        self.queue, self.waiting = sorted(self.queue + self.waiting), []
        with Progress("Gröbner basis") as progress:
            while self.queue and len(self.steps) < patience:
                progress.update(
                    f"degree {degree}, {len(self.rules)} rules, {len(self.queue)} pairs"
                )
                pair = heapq.heappop(self.queue)
                if pair[2] > degree:
                    self.waiting.append(pair)
                elif self._insert(pair[3]) and len(self.standard_words(dimension)) <= dimension:
                    return True
        return False

    def _borders(self, basis: list[Word]) -> Iterator[int]:
        scenario, known = self.scenario, set(basis)
        products = (
            scenario.multiply(scenario.generator(*s), word)
            for word in basis
            for s in scenario.settings
        )
        for word in dict.fromkeys(w for w in products if w not in known):
            step: Vector = {}
            rest = self._reduced({word: self.domain.one}, step)
            yield self._record(scaled(-1, step), {word: self.domain.one, **scaled(-1, rest)})

    def derivation(self, basis: list[Word]) -> list[Step]:
        """Return just the steps that rewrite each generator times a basis word, renumbered."""
        needed = set(self._borders(basis))
        for i in range(len(self.elements) - 1, self.given - 1, -1):
            if i in needed:
                needed.update(j for _, j in self.steps[i - self.given])
        kept = sorted(i for i in needed if i >= self.given)
        number = {old: new for new, old in enumerate(kept, self.given)}
        return [
            {(word, number.get(j, j)): c for (word, j), c in self.steps[i - self.given].items()}
            for i in kept
        ]
