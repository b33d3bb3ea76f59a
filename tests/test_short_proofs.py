"""Proofs short enough to print, and families with a free symbol."""

import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import DIAGONAL, ZX, X, Z, fourier_settings, q, same, xz
from sage.all import SR, diff, dumps, graphs, loads, pi, sin, sqrt, var

from sage_bellsos import (
    Certificate,
    SumOfSquares,
    certify,
    families,
    inequalities,
    load_certificate,
    npa_bound,
    self_test,
    states,
    tailor,
    tsirelson_bound,
)
from sage_bellsos.gram.region import Region
from sage_bellsos.symbolic.reading import derivative, to_scalar
from sage_bellsos.tailoring.given import stages

t, theta, b = var("t theta b")
TILTED = [(4 * Z + 3 * X) / 5, (4 * Z - 3 * X) / 5]
OLD = Path(__file__).parent / "data" / "release_0_1"
slow = pytest.mark.slow


def size(proof):
    return sum(len(str(w)) + len(str(N)) for w, N in proof.squares())


def assert_short(proof, squares, characters):
    assert len(proof.squares()) <= squares and size(proof) <= characters
    assert proof.bound() - proof.expression() == sum(
        w * N.adjoint() * N for w, N in proof.squares()
    )
    assert proof.is_tight() and self_test(proof).status() == "proved"


@pytest.mark.parametrize(
    ("state", "settings", "best", "squares", "characters"),
    [
        ([1, 0, 0, 1], [ZX, DIAGONAL], 0.707107, 2, 120),
        (states.w(3), [ZX, ZX, DIAGONAL], 0.727090, 5, 400),
        ([2, 0, 0, 1], [ZX, TILTED], 0.940594, 4, 500),
        ("2|000> + |111>", [ZX, ZX, TILTED], 0.928144, 10, 1500),
        ([4, 0, 0, 0, 3, 0, 0, 0, 4], fourier_settings(3), 0.718750, 24, 3000),
        (states.dicke(4, 2), [ZX, ZX, ZX, DIAGONAL], 0.644212, 24, 3000),
        pytest.param(
            states.graph(graphs.PathGraph(4)),
            [ZX, ZX, ZX, DIAGONAL],
            0.546929,
            24,
            3000,
            marks=slow,
        ),
    ],
)
def test_tailored_proofs_are_short(state, settings, best, squares, characters):
    proof = tailor(state, settings)
    assert_short(proof, squares, characters)
    assert -1e-4 < float(proof.visibility()) - best < 1e-3


@pytest.mark.parametrize(
    ("S", "squares", "characters"),
    [(inequalities.chsh(), 2, 120), (inequalities.cglmp(3), 24, 3000)],
)
def test_maxima_have_short_proofs(S, squares, characters):
    assert_short(tsirelson_bound(S), squares, characters)


def test_a_short_proof_that_loses_the_self_test_is_not_returned(monkeypatch):
    """With the first-order guard off, only the exact check can keep the self-test."""
    monkeypatch.setattr(stages.Demands, "holds_firmly", lambda *_: True)
    assert (
        self_test(tailor("2|000> + |111>", [ZX, ZX, TILTED], tolerance=0.007)).status() == "proved"
    )


@pytest.mark.parametrize(("name", "squares"), [("chsh", 2), ("elegant", 4)])
def test_simplifying_a_loaded_certificate(name, squares, tmp_path):
    old = load_certificate(OLD / f"{name}.json")
    new = old.simplify()
    assert (new.expression(), new.bound(), new.realization()) == (
        old.expression(),
        old.bound(),
        old.realization(),
    )
    assert len(new.squares()) <= squares and size(new) <= size(old) and new.simplify() == new
    new.save(tmp_path / "new.json")
    assert self_test(load_certificate(tmp_path / "new.json")).status() == self_test(old).status()


def test_what_cannot_be_simplified():
    chsh = tsirelson_bound(inequalities.chsh())
    false = Certificate(chsh.expression(), 2, chsh.squares(), chsh.realization())
    for proof, message in [
        (certify(inequalities.chsh(), 1), "tight"),
        (false, "verifies"),
        (families.ghz(2, theta, b), "subs"),
    ]:
        with pytest.raises(ValueError, match=message):
            proof.simplify()


def test_a_region_knows_which_subspaces_meet_it():
    # [[x, z], [z, y]] is positive definite where x > 0 and z^2 < x y.
    units = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]]], dtype=float)
    region = Region(
        units[:, None], np.zeros((0, 3)), np.array([1.0, 1, 0]), np.eye(3), np.array([1.0, 1, 0])
    )
    diagonal = region.meet(np.array([[1.0, -1, 0]]))
    for ratio in (0.5, 0.99, -0.99, 1, 1.01, 3):
        part = diagonal.meet(np.array([[ratio, 0, -1.0]]))
        assert (part is not None) == (abs(ratio) < 1)
        assert (
            part is None
            or part.holds(part.centre)
            and part.centre[2] == pytest.approx(ratio * part.centre[0])
        )


@pytest.mark.parametrize(
    ("state", "best"), [([3, 0, 0, 2], 0.8711), pytest.param(states.w(3), 0.6674, marks=slow)]
)
def test_a_wide_tolerance_buys_two_digit_settings(state, best):
    proof = tailor(state, tolerance=0.01, starts=None if len(state) > 4 else 2)
    entries = [
        to_scalar(x) for row in proof.realization().measurements() for m in row for x in m.list()
    ]
    assert not re.search(r"\d{3}", str(entries)) and float(proof.visibility()) < best + 0.01


def test_a_third_setting_that_adds_nothing_is_reported():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        proof = tailor([1, 0, 0, 1], settings=3, starts=1)
    assert any(
        re.search(r"settings=\[2, 2\].*0.7071", str(w.message)) and w.filename == __file__
        for w in caught
    )
    # The chained inequality with three settings.
    assert sorted(map(abs, proof.expression().coefficients())) == [1] * 6 and same(
        proof.bound(), 3 * sqrt(3)
    )


@pytest.mark.parametrize(
    ("state", "settings", "near", "others"),
    [
        ([1, 0, 0, t], [ZX, TILTED], {t: q("1/2")}, [{t: q("2/5")}, {t: q("3/5")}, {t: 1}]),
        ({"000": 1, "111": t}, [ZX, ZX, TILTED], {t: 0.5}, [{t: q("2/5")}, {t: q("3/5")}]),
        (
            states.ghz(2, theta),
            [ZX, [xz(b), xz(-b)]],
            {theta: pi / 8, b: pi / 6},
            [{theta: pi / 6, b: pi / 4}],
        ),
        (
            {"001": t, "010": 1, "100": 1},
            [ZX, ZX, DIAGONAL],
            {t: 1},
            [{t: q("4/5")}, {t: q("3/2")}],
        ),
        (
            [1, 0, 0, 0, t, 0, 0, 0, 1],
            fourier_settings(3),
            {t: q("3/4")},
            [{t: q("1/2")}, {t: q("6/5")}],
        ),
    ],
)
def test_families_near_a_point(state, settings, near, others):
    family = tailor(state, settings, near=near)
    there = family.subs(near)
    r = there.realization()
    best = tailor(r.state(), r.measurements())
    assert family.verify() and float(there.visibility()) < float(best.visibility()) + 0.0095
    for point in others:
        proof = family.subs(point)
        assert proof.is_tight() and proof.visibility() < 1
        assert npa_bound(proof.expression(), "local 1") == pytest.approx(
            float(proof.bound()), rel=1e-6
        )


@pytest.mark.parametrize(
    ("settings", "near", "message"),
    [
        (None, {t: 1}, "all the measurements"),
        ([ZX, [xz(b), X]], {t: 1}, "value for b"),
        ([ZX, TILTED], {t: 1, b: 1}, "b does not occur"),
        ([ZX, [xz(b), xz(theta)]], {t: 1, b: 1, theta: 2}, "one or two symbols"),
        ([ZX, TILTED], None, "near="),
    ],
)
def test_bad_families(settings, near, message):
    with pytest.raises(ValueError, match=message):
        tailor([1, 0, 0, t], settings, near=near)


@pytest.mark.parametrize(("family", "squares"), [(families.tilted_chsh, 2), (families.wagner, 4)])
def test_known_families_are_short_and_symbolic(family, squares):
    general, special = family(theta), family(pi / 8)
    assert (
        general.verify()
        and len(general.squares()) == squares
        and "I" not in str(general.expression())
    )
    assert general.subs(theta=pi / 8) == special and loads(dumps(general)) == general
    assert_short(special, squares, 450)
    with pytest.raises(ValueError, match="outside the domain"):
        general.subs(theta=0)
    # Acín, Massar and Pironio: Q^2 = 8 + 2 alpha^2, with alpha = 2 / sqrt(1 + 2 tan(2 theta)^2).
    expected = math.sqrt(8 + 8 / (1 + 2 * math.tan(0.8) ** 2)) if squares == 2 else 2
    assert float(family(q("2/5")).bound()) == pytest.approx(expected)


def test_square_roots_of_symbols(R):
    root, other = sqrt(1 + t**2), sqrt(2 + sin(b))
    x = to_scalar((root + other) / (root - t))
    assert x == to_scalar((root + other) * (root + t)) != to_scalar((root + other) * (root - t))
    assert to_scalar(SR(x)) == x and to_scalar(sqrt(4 + 4 * t**2)) == 2 * to_scalar(root)
    assert derivative(to_scalar(t * root), "t") == to_scalar(diff(t * root, t))
    proof = SumOfSquares([R("A0") - R("B0") * sqrt(t)]).certificate()
    assert proof.subs(t=4).expression() == R("4 A0 B0")
    with pytest.raises(ValueError, match="outside the domain"):
        proof.subs(t=-1)
    for doubtful in (
        sqrt((t - 1) ** 2),
        sqrt(t**2 - 1) + sqrt(t - 1) * sqrt(t + 1) / 2,
        sqrt(t) * sqrt(-t),
    ):
        with pytest.raises(ValueError, match="depends on the symbols"):
            to_scalar(doubtful)
    with pytest.raises(ValueError, match="cannot be solved"):
        SumOfSquares([R("A0") - R("B0") * root - b * R("B1")]).solve([b])
