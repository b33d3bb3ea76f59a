import pickle
import random

import numpy as np
import pytest
from helpers import q, same
from sage.all import (
    AA,
    QQ,
    SR,
    ZZ,
    CyclotomicField,
    I,
    NumberField,
    QQbar,
    QuadraticField,
    arctan,
    cos,
    exp,
    log,
    matrix,
    pi,
    polygen,
    sin,
    sqrt,
    tan,
    var,
    vector,
)

from sage_bellsos import TooLarge, limits, rationalize
from sage_bellsos.exact import linalg
from sage_bellsos.exact.scalar import unify_least
from sage_bellsos.symbolic.display import public
from sage_bellsos.symbolic.reading import exact, to_scalar

theta, b, lam = var("theta b lam")
NUMBERS = [
    sqrt(2),
    sqrt(q("11/3")),
    cos(pi / 8),
    cos(pi / 7),
    I,
    exp(2 * pi * I / 3),
    SR(2) ** q("1/3"),
    cos(arctan(sqrt(2)) / 2),
]
FORMULAS = [
    cos(theta),
    sin(2 * theta - b),
    tan(b),
    exp(2 * pi * I * b / 3),
    lam**2,
    sin(b - pi / 8),
    cos(q("2/5")),
    SR(pi),
    sqrt(3),
]


@pytest.mark.parametrize("atoms", [NUMBERS, FORMULAS])
def test_arithmetic_and_printing_agree_with_numerics(atoms):
    generator, point = random.Random(0), {theta: q("3/7"), b: q("5/11"), lam: q("13/5")}
    for _ in range(12):
        x, y = generator.sample(atoms, 2)
        formula = (x + generator.randint(2, 5)) * y / (y + 3) - x
        shown = public(to_scalar(formula))
        assert abs(SR(shown).subs(point).n(120) - formula.subs(point).n(120)) < 1e-25
        assert same(shown, formula) and not same(shown, formula + QQ(10) ** -60)


@pytest.mark.parametrize(
    "zero",
    [
        sqrt(5 + 2 * sqrt(6)) - sqrt(2) - sqrt(3),
        sin(2 * b) - 2 * sin(b) * cos(b),
        cos(pi / 7) - cos(2 * pi / 7) + cos(3 * pi / 7) - q("1/2"),
        tan(b / 2) - sin(b) / (1 + cos(b)),
    ],
)
def test_hidden_zeros(zero):
    assert not to_scalar(zero)


def test_sign_of_a_tiny_number():
    assert to_scalar((sqrt(2) - 1) ** 200).sign() == 1
    assert to_scalar((1 - sqrt(2)) ** 201).sign() == -1


def test_the_field_is_as_small_as_can_be():
    def degree(*numbers):
        return unify_least(map(to_scalar, numbers))[0].degree

    assert degree(sin(pi / 8) / cos(pi / 8), sqrt(8)) == 2
    assert degree(sqrt(2), sqrt(3), sqrt(6)) == 4
    assert unify_least(map(to_scalar, [I, sqrt(3)]))[0].field is CyclotomicField(12)


def test_embeddings_are_respected():
    assert same(QuadraticField(2, "s", embedding=-AA(2).sqrt()).gen(), -sqrt(2))
    assert same(CyclotomicField(5).gen(), exp(2 * pi * I / 5))
    with pytest.raises(ValueError, match="no complex embedding"):
        to_scalar(NumberField(polygen(QQ) ** 3 - 2, "c").gen())


def test_results_are_ordinary_sage_numbers():
    x = public(to_scalar(1 + sqrt(q("11/3"))))
    assert x.parent() is AA and x == 1 + AA(q("11/3")).sqrt() and str(x) == "1/3*sqrt(33) + 1"
    assert pickle.loads(pickle.dumps(x)) == x and QQbar(x + 1) > 3
    assert "root of 8*x^3 - 4*x^2 - 4*x + 1" in str(public(to_scalar(cos(pi / 7))))


@pytest.mark.parametrize(
    "formula", [log(b), b ** q("1/3"), exp(b), cos(b**2), cos(sqrt(2) * b), abs(b)]
)
def test_other_functions_are_refused(formula):
    with pytest.raises(ValueError, match="cannot compute exactly|not a rational function|symbol"):
        to_scalar(formula)


def test_floats():
    assert exact(0.5, "x") == q("1/2") and exact(np.float32(-1.0), "x") == -1
    for value in (np.cos(0.3), np.e * sqrt(2), 0.5 + 1j * np.pi):
        with pytest.raises(ValueError, match="here is the float .*rationalize"):
            exact(value, "here")
    with pytest.raises(ValueError, match="finite"):
        exact(float("nan"), "x")
    assert rationalize(np.array([[0.1, 1 / 3]])) == [[q("1/10"), q("1/3")]]


def test_limits_can_be_raised_and_are_restored():
    with limits(field_degree=2), pytest.raises(TooLarge, match="limits.field_degree"):
        to_scalar(cos(pi / 31))
    assert to_scalar(cos(pi / 31)).domain.degree == 15
    with pytest.raises(ValueError, match="no limit"):
        limits.word = 3


@pytest.mark.parametrize("generator", [1, sqrt(2), exp(2 * pi * I / 5)])
def test_linear_algebra_against_sage(generator):
    scalar, numbers, n = to_scalar(generator), random.Random(1), 30
    domain = scalar.domain
    entries = [
        numbers.randint(-3, 3) + scalar.value * numbers.randint(-3, 3) / 7 for _ in range(n * n)
    ]
    ours, theirs = linalg.array_of(entries, n, n), matrix(domain.field, n, n, entries)
    assert list(linalg.product(domain, ours, ours).flat) == (theirs * theirs).list()
    solution = linalg.solve_square(domain, linalg.rows_of(ours.T), [dict(enumerate(entries[:n]))])[
        0
    ]
    assert theirs * vector(solution) == vector(entries[:n])


def test_the_root_of_a_tiny_negative_number_is_imaginary():
    x = (to_scalar(sqrt(2)) - 1) ** 200
    assert (-x).power(QQ((1, 2))) == to_scalar(I) * (to_scalar(sqrt(2)) - 1) ** 100


def test_a_subfield_of_a_large_field_gets_a_small_generator():
    x = to_scalar(sqrt(2 + sqrt(3) + sqrt(7) / 5))
    large = (x + to_scalar(I)).domain
    long = large.convert(((x + 3) ** -30).value, x.domain)
    small, (value,) = large.shrink([long])
    assert (large.degree, small.degree) == (16, 8) and large.convert(value, small) == long
    assert abs(small.polynomial.discriminant()) < 10**40
    y = long + large.imaginary
    assert large.conj(y) == long - large.imaginary and large.inverse(y) * y == 1


def test_a_radicand_need_not_be_factored():
    n = ZZ(10**45).next_prime() * ZZ(10**47).next_prime()
    x = to_scalar(n).power(QQ((1, 2)))
    assert x * x == to_scalar(n) and x.sign() == 1 and pickle.loads(pickle.dumps(x)) == x
    assert float(public(x)) == pytest.approx(1e46)
