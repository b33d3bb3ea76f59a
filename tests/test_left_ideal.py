"""Left ideals whose quotients can be found by hand, by letting words act on a state ``psi``."""

from sage_bellsos import BellAlgebra
from sage_bellsos.algebra.bell_algebra import from_terms
from sage_bellsos.algebra.terms import to_terms
from sage_bellsos.kernel.witness import evaluate
from sage_bellsos.selftest.left_ideal import LeftIdeal

ONE_PARTY = BellAlgebra(1, 2, 2)


def ideal_of(algebra, *generators):
    domain, terms, _ = to_terms([algebra(g) for g in generators])
    return LeftIdeal(algebra.scenario, domain, terms, range(len(terms)))


def standard(algebra, ideal, degree=None):
    return {algebra.monomial(word) for word in ideal.standard_words(50, degree)}


def test_a_qubit_and_its_derivation():
    # A0 psi = psi and A0 A1 psi = -A1 psi, so A0 and A1 are Z and X on (psi, A1 psi).
    ideal = ideal_of(ONE_PARTY, "A0 - 1", "A0*A1 + A1 + 3*A0 - 3")
    elements = list(ideal.elements[: ideal.given])
    assert ideal.closes(2, 4, 100)
    assert standard(ONE_PARTY, ideal) == {ONE_PARTY(1), ONE_PARTY("A1")}
    for step in ideal.derivation(ideal.standard_words(2)):
        elements.append(evaluate(ONE_PARTY.scenario, step, elements))
    derived = [from_terms(ONE_PARTY, ideal.domain, terms) for terms in elements[-2:]]
    assert derived == [ONE_PARTY("A0 - 1"), ONE_PARTY("A0*A1 + A1")]


def test_an_infinite_quotient_does_not_close():
    # A0 psi = psi removes only the words that end in A0. One of each length is left.
    ideal = ideal_of(ONE_PARTY, "A0 - 1")
    assert not ideal.closes(10, 4, 100)
    assert standard(ONE_PARTY, ideal, 3) == set(map(ONE_PARTY, (1, "A1", "A0*A1", "A1*A0*A1")))


def test_a_letter_merges_with_a_leading_word():
    # (A0 + 2) (A0 - 2) = -3, so the ideal is everything.
    ideal = ideal_of(ONE_PARTY, "A0 - 2")
    assert ideal.closes(0, 4, 100)
    assert standard(ONE_PARTY, ideal) == set()


def test_leading_words_of_two_parties_meet(R):
    # Alice's A0 psi = psi, and Bob's B0 psi = A1 psi. Alone, each is consistent. Together,
    # A0 A1 psi = A0 B0 psi = B0 psi = A1 psi, which comes from the common multiple A0 B0.
    ideal = ideal_of(R, "A0 - 1", "B0 - A1")
    ideal.closes(0, 2, 100)
    assert R("A0*A1") not in standard(R, ideal, 2)
    assert R("A1") in standard(R, ideal, 2)


def test_the_degree_limits_the_work():
    # A0 (A0 A1 - 1) = A1 - A0 has degree 1. With it, A1 psi = A0 psi and A1 A0 psi = psi.
    ideal = ideal_of(ONE_PARTY, "A0*A1 - 1")
    assert not ideal.closes(2, 0, 100)
    assert ideal.closes(2, 2, 100)
    assert standard(ONE_PARTY, ideal) == {ONE_PARTY(1), ONE_PARTY("A0")}
