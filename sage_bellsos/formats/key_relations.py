"""The short relations, among all that a self-test proves, that a reader wants to see."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

from ..algebra.levels import level_words
from ..algebra.scenario import Word, party_name, word_key
from ..algebra.terms import Terms
from ..algebra.writer import Writer
from ..exact.linalg import combination, relations
from ..kernel.self_test import SelfTestProof


class Relation(NamedTuple):
    """On a state that attains the bound, the sum of ``words`` acts as ``value`` does."""

    words: tuple[Word, ...]  # one word, or the two of an anticommutator
    value: Terms

    def left(self, writer: Writer) -> str:
        if len(self.words) == 1:
            return writer.word(self.words[0])
        scenario = writer.scenario
        pair = ", ".join(writer.word(scenario.generator(*x)) for x in scenario.spell(self.words[0]))
        return rf"\{{{pair}\}}" if writer.as_latex else f"{{{pair}}}"


def normal_form(test_proof: SelfTestProof, word: Word) -> Terms:
    """Rewrite a word in the basis of the quotient."""
    scenario, table = test_proof.proof.scenario, test_proof.table
    terms = table[scenario.identity]
    for p, x, power in reversed(list(scenario.spell(word))):
        for _ in range(power):
            terms = combination(
                (c, table[scenario.multiply(scenario.generator(p, x), w)]) for w, c in terms.items()
            )
    return terms


def key_relations(test_proof: SelfTestProof) -> list[Relation]:
    """Return constant anticommutators, then rules for short words that no shorter rule implies."""
    scenario, domain = test_proof.proof.scenario, test_proof.proof.domain
    found = []
    explained: set[Word] = set()
    for p, row in enumerate(scenario.outcomes):
        for a, b in combinations((scenario.generator(p, x) for x in range(len(row))), 2):
            pair = scenario.multiply(a, b), scenario.multiply(b, a)
            value = combination((1, normal_form(test_proof, word)) for word in pair)
            if value.keys() <= {scenario.identity}:
                found.append(Relation(pair, value))
                explained.add(pair[1])
    levels: list[int | str] = [f"1 + {party_name(p) * 2}" for p in range(min(scenario.parties, 26))]
    levels = [1, *levels, 2]
    for level in levels:
        forms = ((w, normal_form(test_proof, w)) for w in level_words(scenario, level))
        for word, terms in relations(domain, forms).items():
            shorter = (
                scenario.multiply(scenario.adjoint(scenario.generator(p, *local[0])), word)
                for p, local in enumerate(word)
                if local
            )
            if word not in explained and not any(w in explained for w in shorter):
                value = combination([(1, {word: domain.one}), (-1, terms)])
                found.append(Relation((word,), value))
            explained.add(word)
    return found


def basic_rules(test_proof: SelfTestProof) -> list[Word]:
    """
    Return words whose rules rewrite, with their left multiples, each generator times a basis word.

    If ``w`` is rewritten in basis words ``b``, and each ``Y b`` is, then so is ``Y w``.
    """
    scenario, table = test_proof.proof.scenario, test_proof.table
    letters = [scenario.generator(*setting) for setting in scenario.settings]
    known, rules = set(test_proof.basis), []
    wanted = {scenario.multiply(y, word) for y in letters for word in known}

    def follows(word: Word) -> bool:
        return any(
            shorter in known and all(scenario.multiply(y, b) in known for b in table[shorter])
            for y in letters
            for shorter in [scenario.multiply(scenario.adjoint(y), word)]
        )

    while missing := wanted - known:
        if not (implied := set(filter(follows, missing))):
            rules.append(min(missing, key=word_key))
        known |= implied or {rules[-1]}
    return rules
