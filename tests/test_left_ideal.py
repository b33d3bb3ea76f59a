"""Left ideals whose quotients can be found by hand, by letting words act on a state ``psi``."""

import random

import pytest
from sage.all import QQ, next_prime

from sage_bellsos import BellAlgebra
from sage_bellsos.algebra.bell_algebra import from_terms
from sage_bellsos.algebra.levels import level_words
from sage_bellsos.algebra.scenario import Scenario
from sage_bellsos.algebra.terms import to_terms
from sage_bellsos.errors import VerificationError
from sage_bellsos.kernel.self_test import evaluate
from sage_bellsos.selftest import left_ideal
from sage_bellsos.selftest.budget import Budget, OutOfWork
from sage_bellsos.selftest.derivation import derivation
from sage_bellsos.selftest.left_ideal import LeftIdeal
from sage_bellsos.selftest.word_codes import WordCodes

ONE_PARTY = BellAlgebra(1, 2, 2)
PLENTY = 10**6


def ideal_of(algebra, *generators, degree=4, work=PLENTY):
    domain, terms, _ = to_terms([algebra(g) for g in generators])
    return LeftIdeal(algebra.scenario, domain, terms, degree, Budget(work))


def standard(algebra, ideal, degree=None):
    return {algebra.monomial(word) for word in ideal.standard_words(50, degree)}


def derived(algebra, ideal):
    steps = derivation(ideal, ideal.standard_words(50))
    elements = evaluate(algebra.scenario, steps, ideal.generators)[len(ideal.generators) :]
    return {from_terms(algebra, ideal.domain, terms) for terms in elements}


def test_codes_order_and_multiply_as_words_do():
    scenario = Scenario(((2, 3), (4, 2, 2), (2,)))
    codes, words = WordCodes(scenario, 6), level_words(scenario, 3)
    numbers = list(map(codes.code, words))
    assert numbers == sorted(set(numbers))
    for factor in random.Random(0).sample(words, 10):
        products = [scenario.multiply(factor, word) for word in words]
        assert codes.multiples(factor, numbers) == list(map(codes.code, products))


def test_a_qubit_and_its_derivation():
    # A0 psi = psi and A0 A1 psi = -A1 psi, so A0 and A1 are Z and X on (psi, A1 psi).
    ideal = ideal_of(ONE_PARTY, "A0 - 1", "A0*A1 + A1 + 3*A0 - 3")
    assert ideal.closes(2, PLENTY)
    assert standard(ONE_PARTY, ideal) == {ONE_PARTY(1), ONE_PARTY("A1")}
    assert derived(ONE_PARTY, ideal) == {ONE_PARTY("A0 - 1"), ONE_PARTY("A0*A1 + A1")}


@pytest.mark.parametrize("power", [1, -1])
def test_a_prime_in_the_numbers_is_avoided(power):
    factor = QQ(next_prime(left_ideal.FIRST_PRIME)) ** power
    ideal = ideal_of(ONE_PARTY, ONE_PARTY("A0 - 1") * factor, "A0*A1 + A1")
    assert ideal.closes(2, PLENTY) and ONE_PARTY("A0 - 1") in derived(ONE_PARTY, ideal)


def test_what_holds_only_modulo_the_prime_is_an_error():
    A0, A1 = ONE_PARTY.gens()
    prime = next_prime(left_ideal.FIRST_PRIME)
    ideal = ideal_of(ONE_PARTY, A0 - 1, A0 * A1 + A1 + A0 - 1 - prime)
    assert ideal.closes(2, PLENTY)
    with pytest.raises(VerificationError, match="found modulo"):
        derived(ONE_PARTY, ideal)


def test_an_infinite_quotient_does_not_close():
    # A0 psi = psi removes only the words that end in A0. One of each length is left.
    ideal = ideal_of(ONE_PARTY, "A0 - 1")
    assert not ideal.closes(10, PLENTY) and ideal.is_complete
    assert standard(ONE_PARTY, ideal, 3) == set(map(ONE_PARTY, (1, "A1", "A0*A1", "A1*A0*A1")))


def test_a_letter_merges_with_a_leading_word():
    # (A0 + 2) (A0 - 2) = -3, so the ideal is everything.
    ideal = ideal_of(ONE_PARTY, "A0 - 2")
    assert ideal.closes(0, PLENTY)
    assert standard(ONE_PARTY, ideal) == set()


def test_leading_words_of_two_parties_meet(R):
    # Alice's A0 psi = psi, and Bob's B0 psi = A1 psi. Alone, each is consistent. Together,
    # A0 A1 psi = A0 B0 psi = B0 psi = A1 psi, which comes from the common multiple A0 B0.
    ideal = ideal_of(R, "A0 - 1", "B0 - A1", degree=2)
    ideal.closes(0, PLENTY)
    assert R("A0*A1") not in standard(R, ideal, 2)
    assert R("A1") in standard(R, ideal, 2)


def test_the_degree_limits_the_work():
    # A0 (A0 A1 - 1) = A1 - A0 has degree 1. With it, A1 psi = A0 psi and A1 A0 psi = psi.
    assert not ideal_of(ONE_PARTY, "A0*A1 - 1", degree=0).closes(2, PLENTY)
    ideal = ideal_of(ONE_PARTY, "A0*A1 - 1", degree=2)
    assert ideal.closes(2, PLENTY)
    assert standard(ONE_PARTY, ideal) == {ONE_PARTY(1), ONE_PARTY("A0")}


def test_a_search_pauses_and_goes_on_until_its_budget_is_spent():
    ideal = ideal_of(ONE_PARTY, "A0*A1 - 1")
    assert not ideal.closes(2, 1) and not ideal.is_complete
    assert ideal.closes(2, PLENTY)
    with pytest.raises(OutOfWork):
        ideal_of(ONE_PARTY, "A0*A1 - 1", work=20).closes(2, PLENTY)
