"""Reading the constraints of a relaxation, and listing what an operator relation implies."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ..algebra.element import BellPolynomial, hermitian_expression
from ..algebra.levels import require_scenario
from ..algebra.scenario import Scenario, Word
from ..algebra.terms import Terms
from ..exact.scalar import root_of_unity
from ..sdp.moments import MomentMatrix

Constraints = BellPolynomial | Iterable[BellPolynomial]


class Stated(NamedTuple):
    """Only the relations may fail to be Hermitian."""

    equalities: list[BellPolynomial]
    inequalities: list[BellPolynomial]
    relations: list[BellPolynomial]


def _polynomials(
    given: Constraints, name: str, claim: str, scenario: Scenario
) -> list[BellPolynomial]:
    is_single = isinstance(given, (BellPolynomial, str)) or not isinstance(given, Iterable)
    polynomials = []
    for p in [given] if is_single else given:
        if not isinstance(p, BellPolynomial):
            raise TypeError(
                f"{name} must be polynomials p, standing for {claim}, not {p!r}; "
                "write A0 - 1/2, not A0 == 1/2"
            )
        require_scenario(scenario, p)
        polynomials.append(p)
    return polynomials


def hermitian_parts(p: BellPolynomial) -> list[BellPolynomial]:
    if p.is_hermitian():
        return [p]
    return [part for part in (p + p.adjoint(), (p - p.adjoint()) * root_of_unity(1, 4)) if part]


def read_constraints(
    scenario: Scenario, equalities: Constraints, inequalities: Constraints, relations: Constraints
) -> Stated:
    zero = _polynomials(equalities, "equalities", "<p> = 0", scenario)
    positive = _polynomials(inequalities, "inequalities", "<p> >= 0", scenario)
    return Stated(
        [part for p in zero for part in hermitian_parts(p)],
        [hermitian_expression(p, "an inequality") for p in positive],
        _polynomials(relations, "relations", "the operator p = 0", scenario),
    )


def relation_multiples(
    moments: MomentMatrix, relation: Terms
) -> dict[tuple[Word, Word], tuple[int, ...]]:
    """
    Return the distinct ``u relation v`` that are sums of moments, as those moments' numbers.

    They are reached letter by letter from the relation, which must itself be such a sum.
    """
    scenario, number, one = moments.scenario, moments.number, moments.scenario.identity
    times, parties = scenario.multiply, range(scenario.parties)
    letters = [scenario.embed(p, (letter,)) for p in parties for letter in scenario.letters(p)]
    reached = {tuple(relation): (one, one)} if relation else {}
    queue = list(reached)
    for words in queue:
        u, v = reached[words]
        for g in letters:
            left = tuple(times(g, word) for word in words), (times(g, u), v)
            right = tuple(times(word, g) for word in words), (u, times(v, g))
            for moved, factors in left, right:
                if moved not in reached and all(word in number for word in moved):
                    reached[moved] = factors
                    queue.append(moved)
    return {factors: tuple(number[w] for w in words) for words, factors in reached.items()}
