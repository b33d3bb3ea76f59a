"""Constrained relaxations that have no positive definite moment matrix, or none at all."""

import numpy as np
import pytest
from helpers import q
from sage.all import sqrt

from sage_bellsos import NPARelaxation, SolverError, inequalities, npa_bound
from sage_bellsos.sdp import reduction

CHSH = inequalities.chsh()
R = CHSH.parent()
MARGINAL, TSIRELSON = R.projector(0, 0, 0), CHSH - 2 * sqrt(2)
HARDY = (5 * 5**0.5 - 11) / 2


def P(a, b, x, y):
    return R.projector(0, x, a) * R.projector(1, y, b)


ZEROS = [P(0, 0, 0, 0), P(0, 1, 1, 0), P(1, 0, 0, 1)]


@pytest.mark.parametrize("solver", [None, "SCHUR", "SCS"])
@pytest.mark.parametrize("level", [2, 3])
def test_hardy_and_tsirelson(level, solver):
    assert npa_bound(P(0, 0, 1, 1), level, ZEROS, solver=solver) == pytest.approx(HARDY, abs=1e-7)
    assert npa_bound(MARGINAL, level, [TSIRELSON], solver=solver) == pytest.approx(0.5, abs=1e-7)


def test_inequalities_that_can_only_be_tight():
    found = npa_bound(P(0, 0, 1, 1), 3, inequalities=[-p for p in ZEROS], symmetry=False)
    assert found == pytest.approx(HARDY, abs=1e-7)
    assert npa_bound(MARGINAL, 2, inequalities=[TSIRELSON]) == pytest.approx(0.5, abs=1e-7)
    pinched = [R("A0 - 1/2"), R("1/2 - A0"), R(0)]
    assert npa_bound(CHSH, 2, inequalities=pinched) == pytest.approx(7**0.5, abs=1e-7)


def test_sparse_blocks(monkeypatch):
    monkeypatch.setattr(reduction, "DENSE_BYTES", float("inf"))
    assert npa_bound(P(0, 0, 1, 1), 2, ZEROS) == pytest.approx(HARDY, abs=1e-7)


def test_other_self_tests_fix_the_marginal():
    tilted = CHSH + R("A0") * 2 / sqrt(3) - 4 * sqrt(6) / 3
    assert npa_bound(R("A0"), 2, [tilted]) == pytest.approx(0.5**0.5, abs=1e-7)
    for S, top in (inequalities.cglmp(3), 1 + sqrt(33) / 3), (inequalities.mermin(3), 4):
        outcomes = S.parent().scenario.outcomes[0][0]
        found = npa_bound(S.parent().projector(0, 0, 0), 2, [S - top])
        assert found == pytest.approx(1 / outcomes, abs=1e-7)


def test_complex_moments():
    assert npa_bound(R("A0 + B0"), 2, [R("A0 A1 - I")]) == pytest.approx(1, abs=1e-7)


def test_a_thin_interior_is_not_taken_for_none():
    value = 2 * sqrt(2) - q("1/1000000")
    expected = float(sqrt(2 - value**2 / 4))  # the largest marginal at a given CHSH value
    assert npa_bound(R("A0"), 2, [CHSH - value]) == pytest.approx(expected, abs=1e-6)


def test_the_optimal_moments_meet_the_constraints():
    relaxation = NPARelaxation(P(0, 0, 1, 1), 2, ZEROS)
    box = np.array(relaxation.behavior())
    found = [box[0, 0, 0, 0], box[0, 1, 1, 0], box[1, 0, 0, 1], box[0, 0, 1, 1]]
    assert found == pytest.approx([0, 0, 0, HARDY], abs=1e-7)
    moments, gram = relaxation.moment_matrix(), relaxation.gram_matrix()
    assert min(np.linalg.eigvalsh(m)[0] for m in (moments, gram)) > -1e-7
    assert abs((gram * moments).sum()) < 1e-7 < gram.trace().real


@pytest.mark.parametrize("solver", [None, "SCHUR", "CLARABEL", "SCS"])
@pytest.mark.parametrize("level", [1, 2, 3])
def test_just_past_the_edge_is_infeasible(level, solver):
    for kind in "equalities", "inequalities":
        relaxation = NPARelaxation(MARGINAL, level, solver=solver, **{kind: [CHSH - 2.82845]})
        assert relaxation.status() == "infeasible"
        with pytest.raises(SolverError, match="^infeasible"):
            relaxation.value()


def test_infeasible_on_the_face():
    for more in R("A0 - 1/1000"), R("A0 B0 - 7/10"):
        assert NPARelaxation(MARGINAL, 2, [TSIRELSON, more]).status() == "infeasible"


@pytest.mark.parametrize("compact", [False, True])
def test_sdpa_rows_are_independent(compact, tmp_path):
    first, second, path = R("A0 B0 - 1/2"), R("A1 - 1/3"), tmp_path / "p.dat-s"

    def head(equalities):
        NPARelaxation(CHSH, 1, equalities, symmetry=False).write_sdpa(path, compact)
        return path.read_text().splitlines()[1:4]

    assert head([first, second]) == head([first, first, 3 * first, R(0), second, first - second])
    rows = {}
    for line in path.read_text().splitlines()[5:]:
        row, *place, value = line.split()
        rows.setdefault(int(row), {})[tuple(place)] = float(value)
    del rows[0]
    places = sorted(set().union(*rows.values()))
    matrix = [[row.get(place, 0) for place in places] for row in rows.values()]
    assert np.linalg.matrix_rank(matrix) == int(head([first, second])[0]) == len(rows)
    assert head([R(0)]) == head([])
    with pytest.raises(SolverError, match="contradict"):
        head([first, first + 1])
