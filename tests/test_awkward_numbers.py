"""Huge constants, extreme scales, computed floats as limits, and angles in units of pi."""

import numpy as np
import pytest
from helpers import same
from sage.all import QQ, pi, sqrt, var

from sage_bellsos import (
    BellAlgebra,
    CertificateNotFound,
    certify,
    inequalities,
    measurements,
    npa_bound,
    seesaw,
    tailor,
    tsirelson_bound,
)
from sage_bellsos.bounds.constraints import Stated
from sage_bellsos.maxima.weakening import weakened
from sage_bellsos.symbolic.reading import to_scalar

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
CHSH, LIMIT = inequalities.chsh(), 2.4786058296491884
CASES = [
    (1, 10**12),
    (1, -(10**40) * sqrt(3)),
    (10**100, 0),
    (QQ((1, 10**100)), 1),
    (10**9, 10**30),
]


@pytest.mark.parametrize(("unit", "shift"), CASES)
def test_constants_and_scales_change_no_proof(unit, shift):
    S, top = unit * CHSH + shift, to_scalar(unit * 2 * sqrt(2) + shift)
    exact, bounded = tsirelson_bound(S), certify(S, 1)
    assert all(proof.verify() and proof.expression() == S for proof in (exact, bounded))
    assert to_scalar(exact.bound()) == top and exact.is_tight()
    assert 0 <= (to_scalar(bounded.bound()) - top) / unit < QQ((1, 10**5))
    assert npa_bound(S, 1) == pytest.approx(float(top), rel=1e-9)


def test_the_seesaw_tells_starts_apart_under_a_huge_constant():
    S = inequalities.i3322()
    assert seesaw(S + 10**20, 2).value(S) == pytest.approx(0.25)


def test_an_enclosure_keeps_its_digits():
    S = 10**6 * inequalities.i3322() + 10**20
    with pytest.raises(CertificateNotFound, match=r"at most 9+0+ \+ 125093") as caught:
        tsirelson_bound(S, level=2)
    above, below = caught.value.certificate, caught.value.exact_realization
    assert above.verify() and above.expression() == S and 250939 < above.bound() - 10**20 < 250941
    assert 249999 < below.value(S) - 10**20 <= 250000 and caught.value.lower_bound <= below.value(S)


@pytest.mark.parametrize("kind", ["inequalities", "equalities"])
def test_a_computed_float_is_a_limit(R, kind):
    with pytest.warns(UserWarning, match="safe way.*-2.47860582"):
        proof = certify(10**9 * R("P_A(0|0)"), 2, **{kind: [CHSH - LIMIT]})
    # Pironio et al., Nature 464, 1021.
    guess = 1 / 2 + np.sqrt(2 - LIMIT**2 / 4) / 2
    assert proof.verify() and 0 < float(proof.bound()) / 10**9 - guess < 2e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_rounded_constraint_is_weaker_at_every_strategy(R, seed):
    values = np.random.default_rng(seed).normal(size=(3, 3)) * 10.0 ** (3 * seed - 4)
    p = R.from_table(values, "correlator")
    (_, (above, high, low), _), _ = weakened(Stated([p], [p], []), 8)
    given = R.from_table([[QQ(x.as_integer_ratio()) for x in row] for row in values], "correlator")
    for difference in (above - given, high - given, low + given):
        (constant, *others) = np.array(difference.to_table("correlator"), dtype=object).flat
        assert sum(map(abs, others)) <= constant < abs(values).max() / 10**6


@pytest.mark.parametrize("kind", ["inequalities", "equalities"])
def test_a_computed_maximum_is_a_limit(R, kind):
    with pytest.warns(UserWarning, match="safe way"):
        proof = certify(R("P_A(0|0)"), 2, **{kind: [CHSH - 2.8284271247441234]})
    assert proof.verify() and 0.5 < proof.bound() < 0.5031  # the value at 2.8284


def test_floats_in_a_constraint_of_three_outcomes():
    S = inequalities.cglmp(3)
    with pytest.warns(UserWarning, match="safe way"):
        proof = certify(
            S.parent()("P_A(0|0)"), "1+AB", inequalities=[S * 0.9123456789012347 - LIMIT]
        )
    value = npa_bound(S.parent()("P_A(0|0)"), "1+AB", inequalities=[S - LIMIT / 0.9123456789012347])
    assert proof.verify() and abs(float(proof.bound()) - value) < 1e-5


@pytest.mark.parametrize("near", [QQ((1, 4)), 0.2371, sqrt(2) / 6])
def test_a_family_in_units_of_pi(near):
    t, xz = var("t"), measurements.xz
    proof = tailor([1, 0, 0, 1], ["ZX", [xz(pi * t), xz(-pi * t)]], near={t: near})
    assert proof.verify() and same(proof.subs(t=QQ((1, 4))).visibility(), 1 / sqrt(2))


@pytest.mark.parametrize(
    "names", ["A₀,A₁,B₀,B₁", "Ä0,Ä1,ß0,ß1", "α,β,π1,ω1", "X²,X³,ℓ0,ℓ1", "A₁,A₁₀,B_₁,B₂"]
)
def test_any_names_are_read_back(names):
    R = BellAlgebra(2, 2, 2, names=names)
    (a, b), (c, d) = R.observables()
    S = a * b * c + sqrt(2) * b * d - 3 * a + QQ((1, 2))
    assert R(str(S)) == S
