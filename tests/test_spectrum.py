"""The Bell operator in floating point, and the spectral gap."""

import random
from functools import reduce
from itertools import product

import numpy as np
import pytest
from helpers import DIAGONAL, ZX, X, Y, Z, floats, fourier_settings
from sage.all import QQ, block_diagonal_matrix, pi, sqrt, var

from sage_bellsos import (
    BellAlgebra,
    Certificate,
    Realization,
    SumOfSquares,
    TooLarge,
    certify,
    families,
    inequalities,
    limits,
    states,
    tsirelson_bound,
)
from sage_bellsos.algebra.terms import to_terms
from sage_bellsos.exact.number_domain import RATIONALS
from sage_bellsos.quantum.orthonormal import unit_state
from sage_bellsos.quantum.spectrum import bell_operator

SKEW = [[0, 2], [QQ("1/2"), 0]]


@pytest.fixture(scope="module")
def chsh():
    return tsirelson_bound(inequalities.chsh())


@pytest.mark.parametrize(
    "make",
    [
        lambda: Realization([1, 0, 2, 0, 0, 1, 0, 3], [ZX, [X, Y], DIAGONAL]),
        lambda: Realization([1, 0, 0, 0, 2, 0, 0, 0, 1], fourier_settings(3)),
        lambda: Realization([1, 0, 1, 3], [[Z, SKEW], ZX], metrics=[[1, 4], [1, 1]]),
    ],
)
def test_the_operator_is_the_exact_one(make):
    r, rng = make(), random.Random(0)
    p = sum(rng.randint(1, 9) * w for w in rng.sample(r.algebra().words(3), 15))
    domain, (terms,), _ = to_terms([p])
    found, state = bell_operator(r.model, domain, terms), unit_state(r.model).ravel()
    scale = np.sqrt(reduce(np.kron, [np.array(m, float) for m in r.metrics()]))
    assert np.allclose(found, floats(r(p)) * scale[:, None] / scale)
    assert np.vdot(state, found @ state) == pytest.approx(complex(r.value(p)))
    assert not bell_operator(r.model, domain, {}).any()


def test_ten_qubits():
    """All 3^10 products of 1, Z and X add up to a power of 1 + Z + X; a part of them does too."""
    r = Realization(states.ghz(10), [ZX] * 10)
    letters = [(), ((0, 1),), ((1, 1),)]
    words = product(*[letters] * 7, *[letters[1:2]] * 3)
    found = bell_operator(r.model, RATIONALS, dict.fromkeys(words, QQ(1)))
    factors = [np.array([[2, 1], [1, 0]])] * 7 + [np.diag([1, -1])] * 3
    assert found.dtype == float and np.allclose(found, reduce(np.kron, factors))


def test_known_gaps(chsh):
    """CHSH has the eigenvalues 2 sqrt(2), 0, 0, -2 sqrt(2), and Mermin has 4, -4 and zeros."""
    assert type(chsh.spectral_gap()) is float and chsh.spectral_gap() == pytest.approx(8**0.5)
    assert tsirelson_bound(inequalities.mermin(3)).spectral_gap() == pytest.approx(4)


def rescaled(proof, factor, shift=0):
    squares = [(factor * w, N) for w, N in proof.squares()]
    claim = factor * proof.expression() + shift, factor * proof.bound() + shift
    return Certificate(*claim, squares, proof.realization())


def test_scales_and_constants(chsh):
    assert rescaled(chsh, pi, 10**30).spectral_gap() == pytest.approx(float(pi * sqrt(8)))
    assert rescaled(chsh, QQ(10) ** -100).spectral_gap() * 1e100 == pytest.approx(8**0.5)
    for factor in QQ(10) ** 400, QQ(10) ** -400:
        with pytest.raises(TooLarge, match="rescale"):
            rescaled(chsh, factor).spectral_gap()


def test_multiplicity_counts(chsh):
    doubled = [block_diagonal_matrix(y, y) for y in DIAGONAL]
    r = Realization([1, 0, 0, 0, 0, 1, 0, 0], [ZX, doubled])
    assert tsirelson_bound(chsh.expression(), 1, r).spectral_gap() == 0


def test_refusals(chsh):
    false = Certificate(chsh.expression(), 3, chsh.squares(), chsh.realization())
    for proof in certify(chsh.expression(), 1), false:
        with pytest.raises(ValueError, match="only a tight certificate"):
            proof.spectral_gap()
    with pytest.raises(ValueError, match="depends on b; specialise"):
        families.partially_entangled(pi / 8, var("b")).spectral_gap()
    with limits(dimension=3), pytest.raises(TooLarge, match="limits.dimension"):
        chsh.spectral_gap()
    point = Realization([1], [[[[1]]], [[[1]]]])
    with pytest.raises(ValueError, match="dimension 1"):
        SumOfSquares([BellAlgebra(2, 1, 2)("A0 - B0")]).certificate(point).spectral_gap()
