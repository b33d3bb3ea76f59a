"""The algebra through Sage's own methods: each is right, or raises."""

import builtins
import math
import operator
import random
import time

import pytest
from helpers import q
from sage.all import (
    AA,
    QQ,
    SR,
    CyclotomicField,
    I,
    Infinity,
    QQbar,
    QuadraticField,
    ascii_art,
    cos,
    pi,
    sqrt,
    var,
)
from sage.all import TestSuite as Suite

from sage_bellsos import (
    BellAlgebra,
    Certificate,
    SumOfSquares,
    TooLarge,
    families,
    inequalities,
)
from sage_bellsos.exact.scalar import FLOATS, SCALARS
from sage_bellsos.symbolic.display import public
from sage_bellsos.symbolic.reading import InexactNumber, to_scalar

S = inequalities.chsh()
A0, A1, B0, B1 = S.parent().gens()


def test_generators_are_replaced_at_once():
    eta = var("eta")
    assert S.subs(A0=-A0) == S.substitute({A0: -A0}) == -A0 * (B0 + B1) + A1 * (B0 - B1)
    assert S.subs({A0: eta * A0 + 1 - eta}) == S + (1 - eta) * (1 - A0) * (B0 + B1)
    assert S.subs(A0=B0, A1=B1, B0="A0", B1=A1) == S
    assert S.subs(A0=1, A1=-1, B0=1, B1=sqrt(2)) == 2 * sqrt(2)
    assert (eta * A0).subs(eta=2, A0=eta * A1) == 2 * eta * A1
    assert (A0 * A1 * A0).subs(A0=A1 * A0 * A1) == (A1 * A0) ** 2 * A1


def test_relabelling_by_subs_respects_products():
    R, generator = BellAlgebra(2, 2, 3), random.Random(1)
    a0, a1, b0, b1 = R.gens()
    images = {a0: R.base_ring().gen() * b1**2, a1: b0 * b1 * ~b0, b0: a0, b1: 1}
    for _ in range(10):
        p, r = (R.sum(generator.sample(R.words(2), 3)) for _ in range(2))
        assert (p * r).subs(images) == p.subs(images) * r.subs(images) != p * r


@pytest.mark.parametrize(
    "p, values, message",
    [
        (A0 * A1, {A0: A0 / 2}, "how A0\\*A1 is written"),
        (A0 * B0, {A0: B1}, "do not commute"),
        (BellAlgebra(2, 2, 3)("A0^2"), {"A0": 2}, "A0\\^3 = 1"),
        (S, {A0 * B0: 1}, "neither"),
        (S, {"A2": A0}, "not a generator"),
        (S, {"A0": 1, A0: -1}, "two values"),
        (S, {A0: BellAlgebra(2, 2, 3).gen()}, "scenarios differ"),
        (SR.symbol("A0") * A0, {"A0": 1}, "a generator and a symbol"),
    ],
)
def test_ambiguous_substitutions_are_refused(p, values, message):
    with pytest.raises(ValueError, match=message):
        p.subs(values)


def test_a_certificate_replaces_the_symbol_and_not_its_namesake():
    a, b = BellAlgebra(2, 1, 2, names="a,b").gens()
    sos = SumOfSquares([a - b, a - SR.symbol("a") * b])
    for proof in sos.subs(a=3).certificate(), sos.certificate().subs(a=3):
        assert proof.expression() == 8 * a * b and proof.verify()


@pytest.mark.parametrize("compare", [operator.lt, operator.le, operator.gt, operator.ge])
def test_polynomials_are_not_ordered(compare):
    for other in (3, q("5/2"), 2.5, sqrt(2), AA(2).sqrt(), A0):
        for pair in (S, other), (other, S):
            with pytest.raises(TypeError, match="local_bound.*npa_bound"):
                compare(*pair)


def test_leading_terms_follow_the_groebner_basis():
    assert (A0 * B0 + A1 + 3).leading_monomial() == A0 * B0
    R, generator = BellAlgebra(2, 2, 3), random.Random(2)
    for _ in range(30):
        p = R.sum((k + 1) * m for k, m in enumerate(generator.sample(R.words(3), 3)))
        assert p.leading_term().lift() == p.lift().leading_term()
        assert p.trailing_term().lift() == p.lift().trailing_term()
    with pytest.raises(ValueError, match="zero"):
        R.zero().leading_monomial()


def test_equal_polynomials_hash_alike():
    for p, rings in [
        (S / 3, [QQ, AA, SCALARS, QQ["t"], QuadraticField(5), CyclotomicField(7)]),
        ((1 + sqrt(2)) * S, [SCALARS, QQbar, QuadraticField(2), CyclotomicField(8)]),
        (var("t") * S, [SCALARS, QQ["t"]]),
    ]:
        assert {hash(p.change_ring(ring)) for ring in rings} == {hash(p)} != {hash(p + A0)}
    assert hash(A0 * A0 * q("2/3")) == hash(q("2/3")) and hash(A0 - A0) == hash(0)
    assert hash((S / 2).n()) == hash(S / 2)


@pytest.mark.parametrize("R", [BellAlgebra(2, 2, 2), BellAlgebra(2, 1, 3, base_ring=SR)])
def test_sage_test_suites(R):
    for thing in R, R.an_element(), R.indices(), R.base_ring():
        Suite(thing).run(raise_on_failure=True)


def test_constructors_keep_the_normal_form_and_the_base_ring(R):
    word, root = A0.leading_support(), sqrt(2)
    for p in (
        R.term(word, root),
        R.sum([root * A0]),
        R.sum_of_terms([(word, root)]),
        R.linear_combination([(A0, root)]),
    ):
        assert p * p == 2 and p.base_ring() is not QQ
    square = (((0, 2),), ())
    for build in R.monomial, R.term, lambda w: R.sum_of_monomials([w]), A0.__getitem__:
        with pytest.raises(ValueError, match="not a reduced word"):
            build(square)
    assert S[A1 * B1] == S["A1*B1"] == -1 and A0 * B0 in S and A0 not in S
    p = A0 * B0 + 2 * B1 + 3
    assert p.terms() == [c * m for c, m in zip(p.coefficients(), p.monomials())]
    assert str(ascii_art(p)) == str(p)


def test_facts_about_the_ring(R):
    assert R.dimension() == Infinity and BellAlgebra([[2], [3]]).dimension() == 6
    assert R.is_noetherian() and not BellAlgebra(2, 3, 2).is_noetherian()
    assert not R.is_field() and not R.is_integral_domain()
    assert R.is_subring(R.change_ring(QQbar))
    for method in R.ideal, R.quotient, R.principal_ideal:
        with pytest.raises(NotImplementedError, match="self_test"):
            method(A0 - 1)


def test_decimal_coefficients():
    p = (sqrt(2) * A0 + q("3/10") * B0 + I * sqrt(3) * A1 + cos(QQ(1)) * B1).n()
    assert {c.domain for _, c in p} == {FLOATS}
    assert [complex(c) for c in p.coefficients()] == pytest.approx(
        [2**0.5, 3**0.5 * 1j, 0.3, math.cos(1)], rel=1e-15
    )
    assert complex(p.coefficient(A1)).real == 0
    assert str((sqrt(2) * A0).n(digits=3)) == "1.41*A0"
    with pytest.raises(InexactNumber):
        Certificate((S * math.cos(0.3)).n(), 1, [])
    with pytest.raises(ValueError, match="symbol t"):
        (var("t") * A0).n()
    with pytest.raises(ValueError, match="digits"):
        S.n(digits=30)


def test_bounds_round_and_format():
    bound = public(to_scalar(2 * sqrt(2)))
    assert builtins.round(bound, 3) == 2.828 and builtins.round(bound) == 3
    for spec in (".3f", "f", "10.2f", "+.4e", ".5g", ".3", ".1%"):
        assert format(bound, spec) == format(8**0.5, spec)
    assert f"{bound:.25f}" == "2.8284271247461900976033774"
    assert f"{bound}|{bound:>10}" == "2*sqrt(2)| 2*sqrt(2)"
    # Too near a tie for a double to tell.
    assert f"{public(to_scalar(q('1/8') + sqrt(2) / 10**30)):.2f}" == "0.13"


def test_huge_powers_work_or_are_refused_quickly(R):
    n, projector = 10**9, R.projector(0, 0, 0)
    assert (A0 * B0) ** (n + 1) == A0 * B0 and projector**n == projector
    assert (A0 * A1) ** -3 == (A1 * A0) ** 3 == A1 * A0 * A1 * A0 * A1 * A0
    start = time.process_time()
    for p in A0 * A1, A0 + A1, 2 * A0, 1 + A0, sqrt(3) * A0, S, (1 + var("t")) * A0:
        with pytest.raises(TooLarge):
            p**n
    assert time.process_time() - start < 8
    for exponent in q("1/2"), "2", None:
        with pytest.raises(TypeError, match="must be an integer"):
            A0**exponent


@pytest.mark.parametrize("family", [families.tilted_chsh, families.wagner])
def test_families_take_any_angle_that_entangles(family):
    for angle in q("2/5"), pi / 4 + 1, var("t"):
        assert family(angle).verify()
    with pytest.raises(ValueError, match="not entangled"):
        family(pi / 2)
