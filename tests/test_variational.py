from functools import reduce

import numpy as np
import pytest
from helpers import ZX, X, Y, Z, floats, q, same, same_matrix, xz
from sage.all import arctan, cos, cot, identity_matrix, pi, sin, sqrt, var
from scipy.linalg import expm

from sage_bellsos import (
    BellAlgebra,
    Realization,
    SumOfSquares,
    VariationalProblem,
    inequalities,
    local_bound,
    npa_bound,
    seesaw,
    states,
    tsirelson_bound,
)

theta, a1, a2, b1, b2, p, t, kappa = var("theta a1 a2 b1 b2 p t kappa")
s, c, ONE = sin(2 * theta), cos(2 * theta), identity_matrix(2)
ANGLES = [[xz(a1), xz(a2)], [xz(b1), xz(b2)]]
XX, ZZ = X.tensor_product(X), Z.tensor_product(Z)
(A1, A2), (B1, B2) = BellAlgebra(2, 2, 2).observables()


def two_stabilisers(parameters=None):
    operators = [ZZ, XX, Z.tensor_product(ONE), ONE.tensor_product(Z)]
    weights = [p, (1 - p) * s, (1 - p) * c * t, (1 - p) * c * (1 - t)]
    return VariationalProblem(
        states.partially_entangled(theta), operators, ANGLES, weights, parameters
    )


@pytest.fixture(scope="module")
def beta():
    return two_stabilisers([a2, b2]).subs(theta=pi / 8, a1=0, a2=pi / 2, b1=pi / 6, b2=-pi / 6)


def test_the_singlet_example():
    problem = VariationalProblem([1, 0, 0, 1], (XX + ZZ) / 2, ANGLES)
    top = (
        cos(a2 - b2) * A1 * B1
        - cos(a2 - b1) * A1 * B2
        - cos(a1 - b2) * A2 * B1
        + cos(a1 - b1) * A2 * B2
    )
    assert problem.expression() == top / (2 * sin(a1 - a2) * sin(b1 - b2))
    expected = [cot(a1 - a2) / 2, -cot(a1 - a2) / 2, cot(b1 - b2) / 2, -cot(b1 - b2) / 2]
    assert same_matrix([problem.gradient()], [expected]) and len(problem.conditions()) == 2
    branches = problem.solve([a2, b2])
    assert len(branches) == 4 and all(x[cos(a1 - a2)] == 0 == x[cos(b1 - b2)] for x in branches)
    failing = problem.subs(a1=0, a2=pi / 2, b1=pi / 6, b2=-pi / 6).expression()
    assert local_bound(failing) == 1 and same(tsirelson_bound(failing).bound(), 2 / sqrt(3))
    assert float(
        Realization([1, 0, 0, 1], [ZX, [xz(pi / 4), xz(-pi / 4)]]).value(failing)
    ) == pytest.approx(1.11535507165041)


def test_the_stationary_family():
    problem = VariationalProblem([1, 0, 0, 1], XX + ZZ, ANGLES, parameters=[a2, b2])
    stationary = problem.subs(a1=0, a2=pi / 2, b1=kappa, b2=kappa - pi / 2)
    assert same_matrix(2 * stationary.hessian(), [[-1, cos(2 * kappa)], [cos(2 * kappa), -1]])
    sos = SumOfSquares(
        [A1 - cos(kappa) * B1 - sin(kappa) * B2, A2 - sin(kappa) * B1 + cos(kappa) * B2],
        [q("1/2")] * 2,
    )
    assert sos.certificate().expression() == stationary.expression() and sos.constant() == 2
    assert same(local_bound(stationary.expression().subs(kappa=pi / 6)), sqrt(3))


def test_two_stabilisers():
    problem = two_stabilisers()
    alice = p * sin(a1) * sin(a2) + (1 - p) * (
        s**2 * cos(a1) * cos(a2) + t * c**2 * sin(a1) * sin(a2)
    )
    bob = p * sin(b1) * sin(b2) + (1 - p) * (
        s**2 * cos(b1) * cos(b2) + (1 - t) * c**2 * sin(b1) * sin(b2)
    )
    assert same(problem.gradient()[0], alice / sin(a1 - a2)) and same(
        problem.gradient()[2], bob / sin(b1 - b2)
    )
    (branch,) = problem.subs(a1=0, a2=pi / 2, b2=-b1).solve([p])
    assert same(
        branch[(1 - p) * s**2 / (p + (1 - p) * (1 - t) * c**2)], sin(b1) ** 2 / cos(b1) ** 2
    )
    with pytest.raises(ValueError, match="depends on the symbols"):
        problem.is_unique_top_eigenvector()


def test_when_the_state_is_the_unique_top_eigenvector(beta):
    for weight in (q("-3/2"), q("-1/10"), 0, q("1/2"), 1):
        for share in (-1, 0, q("1/2"), 3):
            expected = (
                -1 < weight < 1 and 4 * weight + 2 * (1 - weight) ** 2 * share * (1 - share) > 0
            )
            assert beta.subs(p=weight, t=share).is_unique_top_eigenvector() == expected
    example = beta.subs(p=q("1/2"), t=0)
    assert np.linalg.eigvalsh(floats(example.realization()(example.expression()))) == pytest.approx(
        [-1, 0, 0, 1]
    )


def test_wagner():
    problem = two_stabilisers([a2, b2]).subs(p=q("1/2"), t=q("1/2"), a1=0, a2=pi / 2, b2=-b1)
    exact = problem.subs(theta=pi / 8, b1=arctan(sqrt(q("2/5"))))
    assert exact.gradient() == [0, 0] and same_matrix(
        2 * exact.hessian(), [[q("-7/34"), 0], [0, q("-17/80")]]
    )


def test_a_local_maximum_that_is_not_global(beta):
    (branch,) = beta.solve([p])
    assert same(branch[p], (2 + t) / (4 + t))
    family, D = beta.subs(branch), 8 + 8 * t - t**2
    assert same_matrix(
        family.hessian(), [[-(4 + 4 * t - t**2) / ((4 + t) * D), 0], [0, -D / (24 * (4 + t))]]
    )
    for value, unique in [("-9/10", False), ("-89/100", True), ("889/100", True), ("89/10", False)]:
        assert family.subs(t=q(value)).is_unique_top_eigenvector() == unique
    rows = [
        (0, 0.985598559653489, 1),
        (2, 0.969039352734624, 1),
        (q("14/5"), 0.998268396969, 1.00021351106499),
        (2 * sqrt(2), 1, 1.00077976267347),
        (3, 1.01015254455221, 1.01015254455221),
    ]
    for value, local, npa in rows:
        S = family.expression().subs(t=value)
        assert float(local_bound(S)) == pytest.approx(local, abs=1e-11) and npa_bound(
            S, "1+AB"
        ) == pytest.approx(npa, abs=1e-7)
        assert seesaw(S, 2, restarts=4).value() == pytest.approx(max(local, 1), abs=1e-6)
    S = family.expression()
    assert local_bound(S.subs(t=8 - 6 * sqrt(2))) == 1
    assert [
        npa_bound(S.subs(t=q(x)), "1+AB") > 1 + 1e-7 for x in ("-9/25", "-17/50", "69/25", "139/50")
    ] == [True, False, False, True]
    assert [npa_bound(S.subs(t=q("-1/2")), k) for k in (2, 3)] == pytest.approx(
        [1.0136185, 1.0101525], abs=2e-7
    )


def test_overcomplete_measurements():
    problem = VariationalProblem([1, 0, 0, 1], XX + ZZ, [[Z, X, xz(a1)], [xz(pi / 4), xz(-pi / 4)]])
    free = problem.free_parameters()
    assert len(free) == 3 and problem.expression().is_hermitian()
    chosen = problem.subs(dict(zip(free, (1, 2, 3))), a1=pi / 3)
    assert np.allclose(floats(chosen.realization()(chosen.expression())), floats(XX + ZZ))
    assert all(
        problem.subs(branch).gradient() == [0] for branch in problem.solve(free)
    ) and problem.solve(free)


def test_degeneracy_is_reported():
    problem = VariationalProblem([1, 0, 0, 1], ZZ, ANGLES).subs(
        a1=0, a2=pi / 2, b1=pi / 4, b2=-pi / 4
    )
    assert not problem.is_unique_top_eigenvector()
    with pytest.raises(ValueError, match="degenerate, with multiplicity 2"):
        problem.hessian()
    with pytest.raises(ValueError, match="not an eigenvector"):
        VariationalProblem([1, 0, 0, 2], XX, ANGLES).gradient()
    with pytest.raises(ValueError, match="not Hermitian"):
        VariationalProblem([1, 0, 0, 1], X.tensor_product(X * Z), ANGLES)


@pytest.mark.parametrize("S", [inequalities.mermin(3), inequalities.elegant()])
def test_hessian_against_finite_differences(S):
    proof = tsirelson_bound(S)
    rotations = [(0, 1, X), (0, 1, Z), (1, 0, Y), (1, 1, X + Z)]
    observables = [[floats(y) for y in row] for row in proof.realization().measurements()]

    def top(angles):
        turned = [list(row) for row in observables]
        for party, setting in {(p, x) for p, x, _ in rotations}:
            u = expm(
                1j
                * sum(
                    t * floats(h)
                    for t, (p, x, h) in zip(angles, rotations)
                    if (p, x) == (party, setting)
                )
            )
            turned[party][setting] = u @ turned[party][setting] @ u.conj().T
        terms = S.monomial_coefficients().items()
        return np.linalg.eigvalsh(
            sum(
                float(k) * reduce(np.kron, [row[local[0][0]] for row, local in zip(turned, w)])
                for w, k in terms
            )
        )[-1]

    steps = 1e-4 * np.eye(len(rotations))
    numerical = [
        [(top(u + v) - top(u - v) - top(v - u) + top(-u - v)) / 4e-8 for v in steps] for u in steps
    ]
    assert (
        np.allclose(floats(proof.hessian(rotations)), numerical, atol=1e-4)
        and abs(np.array(numerical)).max() > 0.1
    )
    assert np.linalg.eigvalsh(floats(proof.hessian()))[-1] < 1e-12


def test_qiskit_operators_on_parties_of_two_qubits():
    pauli = pytest.importorskip("qiskit.quantum_info").SparsePauliOp
    settings = [[pauli("IZ"), pauli("XI")]] * 2
    state = [int(i == j) for i in range(4) for j in range(4)]
    problem = VariationalProblem(state, [pauli("IZIZ"), pauli("XIIZ")], settings, [1, 2])
    assert problem.expression() == problem.realization().algebra()("A0*B0 + 2*A0*B1")
