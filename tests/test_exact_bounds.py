import math
import random
from itertools import product

import pytest
from helpers import DIAGONAL, ZX, q, random_expression, same
from sage.all import AA, QQ, cos, pi, sqrt, var

from sage_bellsos import (
    BellAlgebra,
    CertificateNotFound,
    Realization,
    certify,
    inequalities,
    limits,
    local_bound,
    measurements,
    npa_bound,
    seesaw,
    tsirelson_bound,
)
from sage_bellsos.algebra.levels import level_words
from sage_bellsos.maxima.certify import algebraic_terms
from sage_bellsos.maxima.eigenstates import top_eigenstate
from sage_bellsos.maxima.ladder import rungs

CHSH, I3322 = inequalities.chsh(), inequalities.i3322()
R, R3 = CHSH.parent(), BellAlgebra(3, 2, 2)


@pytest.mark.parametrize(
    ("S", "level"),
    [
        (I3322, 3),
        (I3322 * 10**9, 2),
        (I3322 / 10**9, 2),
        (CHSH + sqrt(2) * R("A0") / 3, "1+AB"),
        (R("I (A0 A1 - A1 A0) B0 + A0 B1 + B0"), 2),
        (inequalities.cglmp(4), "1+AB"),
        (inequalities.svetlichny(4), 2),
        (random_expression(BellAlgebra([[2, 3], [2, 2], [2]]), random.Random(0))[0], "local 1"),
    ],
)
def test_certify(S, level):
    proof, value = certify(S, level), npa_bound(S, level)
    assert proof.verify() and proof.expression() == S and not proof.is_tight()
    assert -1e-8 < float(proof.bound()) / value - 1 < 1e-6


def test_tolerance_and_edge_cases():
    assert AA(8).sqrt() < certify(CHSH, 1, tolerance=1e-9).bound() < 8**0.5 + 3e-9
    assert 0 <= certify(R("A0 B0 - 1"), 1).bound() < 1e-7 and certify(R(5), 1).bound() == 5
    for S, message in [
        (math.cos(0.3) * CHSH, "float"),
        (var("b") * CHSH, "depend on b"),
        (R("A0 A1"), "not Hermitian"),
    ]:
        with pytest.raises(ValueError, match=message):
            certify(S, 2)


def test_i3322_at_level_4(tmp_path):
    proof = certify(I3322, 4)
    proof.save(tmp_path / "p.json")
    assert (
        0.25087538 < proof.bound() <= q("2508755/10000000")
        and (tmp_path / "p.json").stat().st_size < 5e6
    )


@pytest.mark.parametrize(
    ("S", "maximum"),
    [
        (CHSH, 2 * sqrt(2)),
        (7 - CHSH / 1000, 7 + sqrt(2) / 500),
        (CHSH + R("A0") / 2, sqrt(q("17/2"))),
        (CHSH + sqrt(3) * R("A0") / 2, sqrt(q("19/2"))),
        *((inequalities.chained(m), 2 * m * cos(pi / (2 * m))) for m in (3, 4, 5, 6)),
        (inequalities.elegant(), 4 * sqrt(3)),
        (inequalities.mermin(3), 4),
        (inequalities.mermin(4), 8),
        (inequalities.svetlichny(3), 4 * sqrt(2)),
        (inequalities.svetlichny(4), 8 * sqrt(2)),
        (inequalities.satwap(2, 3), 4),
        (inequalities.cglmp(3), 1 + sqrt(q("11/3"))),
        (CHSH + 3 * R("A0"), 5),
        (R("A0 B0 + A1 B1"), 2),
        (R(3), 3),
        (BellAlgebra(2, 3, 2)("A0 B0 + A0 B1 + A1 B0 - A1 B1"), 2 * sqrt(2)),
        # Śliwa's inequalities 3 and 7, with the values of Vallins, Sainz and Liang (2017).
        (R3("A0 B0 C0 + A1 B0 C0 + A0 B1 C1 - A1 B1 C1"), 2 * sqrt(2)),
        (R3("3 A0B0C0 + A1B0C0 + A0B1C0 - A1B1C0 + A0B0C1 - A1B0C1 - A0B1C1 + A1B1C1"), q("20/3")),
    ],
)
def test_exact_maxima(S, maximum):
    proof = tsirelson_bound(S)
    assert proof.verify() and proof.is_tight() and proof.expression() == S
    assert same(proof.bound(), maximum) and same(proof.realization().value(S), maximum)


def test_a_maximum_that_needs_level_3():
    proof = tsirelson_bound(CHSH + q("9/10") * R("A0 + B0"))
    assert proof.is_tight() and abs(proof.bound() - QQ(380128907501837942) / 10**17) < 1e-17
    assert "root of" in repr(proof.bound()) and proof.bound() > local_bound(proof.expression())


@pytest.mark.parametrize(
    ("d", "digits"),
    [
        (4, 2972698267102243830469832428),
        pytest.param(5, 3015710475522673285523983802, marks=pytest.mark.slow),
        pytest.param(6, 3049700419240848222346296114, marks=pytest.mark.slow),
        pytest.param(7, 3077648311434257628007210561, marks=pytest.mark.slow),
    ],
)
def test_cglmp(d, digits):
    """The digits are those of Mishra and Senthilkumar's tables."""
    proof = tsirelson_bound(inequalities.cglmp(d))
    assert proof.is_tight() and abs(proof.bound() * 10**27 - digits) < 1


@pytest.mark.slow
def test_chsh_modulo_3():
    """The value is that of Klep, Leijenhorst and Magron, arXiv:2604.03700."""
    algebra = BellAlgebra(2, 3, 3)
    won = sum(
        algebra.projector(0, x, a) * algebra.projector(1, y, (x * y - a) % 3)
        for x, y, a in product(range(3), repeat=3)
    )
    proof = tsirelson_bound(won / 9)
    assert proof.is_tight() and same(proof.bound(), q("1/3") + 2 * cos(pi / 18) / (3 * sqrt(3)))


def test_the_best_state_for_fourier_settings_comes_from_the_characteristic_polynomial():
    S, (first, second) = inequalities.cglmp(3), ([0, q("-1/2")], [q("-1/4"), q("1/4")])
    settings = [
        [measurements.fourier(3, t) for t in first],
        [measurements.fourier(3, t).conjugate_transpose() for t in second],
    ]
    claim = algebraic_terms(S)
    best = top_eigenstate(Realization([1] + 8 * [0], settings).model, *claim)
    assert best.is_valid() and same(best.expectation(*claim), 1 + sqrt(q("11/3")))


def test_large_levels_are_taken_in_parts_within_a_budget():
    S = BellAlgebra(2, 4, 2)(
        "A0 B0 + A0 B1 + A1 B0 - A1 B1 + 2 A2 B3 - 3 A3 B2 + A2 B1 + A3 B0 + A1"
    )
    with limits(search_words=120):
        ladder = list(rungs(S, algebraic_terms(S)[1]))
    parts = [rung for rung in ladder if "words towards" in rung.name]
    assert parts and all(len(rung.level) <= 120 for rung in parts)
    assert set(parts[0].level) > set(level_words(S.parent().scenario, 2))


def test_hints():
    r = Realization([1, 0, 0, 1], [ZX, DIAGONAL])
    assert tsirelson_bound(CHSH, realization=r).realization() is r
    assert same(tsirelson_bound(CHSH, 2, seesaw(CHSH, 2)).bound(), 2 * sqrt(2))
    assert same(
        tsirelson_bound(CHSH, realization=Realization([1, 0, 0, 0], [ZX, ZX])).bound(), 2 * sqrt(2)
    )


def test_an_open_gap_gives_both_sides():
    with limits(search_words=30), pytest.raises(CertificateNotFound, match="gap") as caught:
        tsirelson_bound(I3322)
    error = caught.value
    assert error.certificate.verify() and float(error.certificate.bound()) == pytest.approx(
        0.2509397, abs=1e-6
    )
    assert error.realization.value(I3322) == pytest.approx(0.25) == error.lower_bound
    exact = error.exact_realization.value(I3322)
    assert error.lower_bound > 0.25 - 1e-9 and QQ(error.lower_bound.as_integer_ratio()) <= exact
