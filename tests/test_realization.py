import pickle
import random
import re
import time
from functools import reduce
from itertools import product

import numpy as np
import pytest
from helpers import DIAGONAL, ZX, X, Y, Z, floats, fourier_settings, q, same, xz
from parse_back import NUMBERS, constant, read
from sage.all import (
    AA,
    QQ,
    I,
    cos,
    diagonal_matrix,
    graphs,
    identity_matrix,
    matrix,
    pi,
    sin,
    sqrt,
    var,
    vector,
)

from sage_bellsos import (
    BellAlgebra,
    Realization,
    inequalities,
    measurements,
    states,
    tsirelson_bound,
)
from sage_bellsos.exact.number_domain import exact_domain

CASES = [
    (states.w(3), [ZX, ZX, DIAGONAL]),
    ([1, 0, 0, 0, q("3/4"), 0, 0, 0, 1], fourier_settings(3)),
    ([1, I, 0, 2, 0, sqrt(2)], [[Y, Z], [measurements.fourier(3, 0), diagonal_matrix([1, 1, -1])]]),
]


@pytest.mark.parametrize(("state", "settings"), CASES)
def test_nullifiers_are_the_kernel(state, settings):
    r = Realization(state, settings)
    psi, words = np.array([complex(x) for x in state]), r.algebra().words("local 1")
    rank = np.linalg.matrix_rank(np.array([floats(r(w)) @ psi for w in words]))
    nullifiers = r.nullifiers("local 1")
    assert len(nullifiers) == len(words) - rank
    assert all(not r(n) * r.state() for n in nullifiers)
    assert np.linalg.matrix_rank(
        floats([[n.coefficient(w) for w in words] for n in nullifiers])
    ) == len(nullifiers)
    assert pickle.loads(pickle.dumps(r)) == r


@pytest.mark.parametrize(("state", "settings"), CASES)
def test_operators_and_values_against_numpy(state, settings):
    r = Realization(state, settings)
    (a, other), (_, b), *_ = r.algebra().observables()
    expected = np.kron(floats(settings[0][0]) @ floats(settings[0][1]), floats(settings[1][1]))
    psi = np.array([complex(x) for x in state])
    expected = np.kron(expected, np.eye(len(psi) // len(expected)))
    assert np.allclose(floats(r(a * other * b)), expected)
    assert complex(r.value(a * other * b)) == pytest.approx(
        psi.conj() @ expected @ psi / (psi.conj() @ psi)
    )
    n = len(settings)
    assert np.allclose(np.array(r.behavior(), dtype=float).sum(axis=tuple(range(n))), 1)


def test_normalising_costs_no_root():
    assert Realization(states.w(3), [ZX] * 3)("A0").base_ring() is QQ
    assert Realization(states.partially_entangled(pi / 8), [ZX] * 2).model.domain.degree == 2


def test_every_form_of_input_agrees():
    projectors = [[[(1 + m) / 2, (1 - m) / 2] for m in row] for row in (ZX, DIAGONAL)]
    arrays = [[np.array([[1.0, 0], [0, -1]]), [[0, 1], [1, 0]]], DIAGONAL]
    for state in (
        [1, 0, 0, 1],
        vector([2, 0, 0, 2]),
        np.eye(2) / 2,
        np.array([[1], [0], [0], [1]]),
        {(0, 0): 1, (1, 1): 1},
    ):
        for settings in (projectors, arrays):
            assert same(Realization(state, settings).value(inequalities.chsh()), 2 * sqrt(2))


def test_named_states():
    cluster = Realization(states.graph(graphs.PathGraph(4)), [ZX] * 4)
    assert [cluster.value(s) for s in ("A1 B0", "A0 B1 C0", "B0 C1 D0", "C0 D1", "A0")] == [
        1,
        1,
        1,
        1,
        0,
    ]
    assert Realization(states.dicke(4, 1), [ZX] * 4).value("A0") == q("1/2")
    assert Realization(states.ghz(40, pi / 6), [ZX] * 40).value("A0") == q("1/2")


def test_fourier_is_the_rotated_fourier_basis():
    d, t = 4, 0.25
    w = np.exp(2j * np.pi / d)
    basis = np.diag(w ** (t * np.arange(d))) @ (w ** -np.outer(range(d), range(d))) / np.sqrt(d)
    assert np.allclose(
        floats(measurements.fourier(d, t)), basis * w ** np.arange(d) @ basis.conj().T
    )


def test_symbols():
    theta, b = var("theta b")
    r = Realization(states.partially_entangled(theta), [ZX, [xz(b), xz(-b)]])
    (A0, A1), (B0, B1) = r.algebra().observables()
    assert same(r.value(A1 * B0), sin(2 * theta) * sin(b))
    assert r.formalize(X.tensor_product(Z)) == A1 * (B0 + B1) / (2 * cos(b))
    special = r.subs(theta=pi / 8, b=pi / 6)
    nullifiers = [n.subs(theta=pi / 8, b=pi / 6) for n in r.nullifiers()]
    assert len(nullifiers) == 5 and all(special.value(n.adjoint() * n) == 0 for n in nullifiers)


def test_formalize_says_when_it_cannot():
    r = Realization([1, 0, 0, 1], [ZX, ZX])
    with pytest.raises(ValueError, match="cannot be written"):
        r.formalize(Y.tensor_product(Y))
    assert r.formalize(Y.tensor_product(Y), "local 2") == -r.algebra()("A0 A1 B0 B1")


@pytest.mark.parametrize(
    ("state", "second", "message"),
    [
        ([1, 0, 0], ZX, r"3 entries.*dimensions \[2, 2\]"),
        ([0] * 4, ZX, "state is zero"),
        ([np.cos(0.3), 0, 0, 1], ZX, "entry 0 of the state is the float.*rationalize"),
        ([1, "x", 0, 1], ZX, "entry 1 of the state"),
        ([1] * 4, [Z, 2 * X], "party 1, setting 1 is not a projective measurement.*square"),
        ([1] * 4, [matrix([[1, 1], [0, -1]])], "party 1, setting 0 .*neither"),
        ([1] * 4, [[(1 + Z) / 2, (1 + X) / 2]], "party 1, setting 0 .*add up"),
        ([1] * 4, [[identity_matrix(2) / 2] * 2], "party 1, setting 0 .*projector 0"),
        ([1] * 4, [matrix([[3, 4], [-4, 3]]) / 5], "no power"),
        ([1] * 4, [Z, identity_matrix(3)], "party 1, setting 1 has dimension 3"),
        (
            [1] * 4,
            [xz(np.e)],
            r"entry \(0, 0\) of party 1, setting 0 is the float",
        ),
        ([1] * 4, Z, "party 1 needs a list"),
        ([1] * 4, [], "party 1 has no measurement"),
    ],
)
def test_bad_input(state, second, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Realization(state, [ZX, second])


def test_other_bad_input():
    with pytest.raises(ValueError, match="scenarios differ"):
        Realization([1] * 4, [ZX, ZX]).value(BellAlgebra(2, 3, 2).gen(0))
    with pytest.raises(ValueError, match="must be real"):
        xz(0.3j)


def printed_number(written):
    """Read an exact number, or decimals if they carry their mark."""
    plain = re.sub(r"(\d+)\.(\d*)\?", lambda m: f"({m[1]}{m[2]}/{10 ** len(m[2])})", written)
    return complex(read(plain, {"ω": constant(NUMBERS.zeta(3))}).number())


def printed_ket(written, shape):
    psi = np.zeros(shape, dtype=complex)
    for label in re.findall(r"\|(\d+)>", written):
        alone = re.sub(r"\|\d+>", "(0)", written.replace(f"|{label}>", "(1)"))
        psi[tuple(map(int, label))] = printed_number(alone)
    return psi


def printed_realization(r):
    """Rebuild the state and the observables from nothing but the printed text."""
    state, settings = re.search(r"state:(.*)settings:(.*)bases:", repr(r), re.DOTALL).groups()
    psi = printed_ket(state, r.dimensions())
    observables = []
    for written in re.split(r"[A-Z]\d = ", settings)[1:]:
        written = written.strip().rstrip(",")
        if " on " in written:
            parts = re.split(r"(\d+) on ", written)[1:]
            p, x = r.scenario.settings[len(observables)]
            d, size = r.scenario.outcomes[p][x], r.dimensions()[p]
            vectors = (printed_ket(ket, size) for ket in parts[1::2])
            phases = np.exp(2j * np.pi * np.array(parts[::2], dtype=int) / d)
            observables.append(sum(z * np.outer(v, v.conj()) for z, v in zip(phases, vectors)))
            continue
        kind, _, inside = written[:-1].partition("(")
        if kind == "fourier":
            observables.append(floats(measurements.fourier(int(inside[0]), q(inside[3:]))))
            continue
        v = list(map(printed_number, inside.split(",")))
        v = [np.sin(v[0]), 0, np.cos(v[0])] if kind == "xz" else v
        observables.append(sum(c * floats(pauli) for c, pauli in zip(v, (X, Y, Z), strict=True)))
    return psi, list(map(np.array, observables))


def assert_prints_itself(r):
    psi, observables = printed_realization(r)
    if psi.ndim == 2:
        values = np.linalg.svd(psi, compute_uv=False)
        assert np.allclose(sorted(np.diagonal(psi).real), sorted(values), atol=1e-5)
    R, stream, words = BellAlgebra(r.scenario), iter(observables), []
    for row, size in zip(R.observables(), r.dimensions()):
        letters = [(y, next(stream)) for y in row]
        pairs = [(a * b, u @ v) for (a, u), (b, v) in product(letters, repeat=2)]
        words.append([(R.one(), np.eye(size)), *letters, *pairs[1:2]])
    for choice in product(*words):
        operator = reduce(np.kron, (matrix for _, matrix in choice))
        expected = complex(r.value(R.prod(word for word, _ in choice)))
        assert abs(np.vdot(psi, operator @ psi.ravel()) - expected) < 1e-4  # six places are shown


def random_qubits(seed):
    generator = random.Random(seed)
    state = [generator.randint(-2, 2) + generator.randint(-1, 1) * I * (seed % 2) for _ in range(4)]
    return state, [[Y, xz(pi / 3)], [X, measurements.bloch(2, -1, 2)]]


@pytest.mark.parametrize(
    "given",
    [
        *CASES,
        *map(random_qubits, range(6)),
        ([0, 1, -1, 0], [ZX, DIAGONAL]),
        ([1, 1, 1, 1], [ZX, [xz(-3 * pi / 4)]]),
        ([1, 2, 0, 1], [ZX, [xz(1), xz(pi / 7)]]),
        ([1, 2, 0, 1, 0, 3, 1, 1, 1], fourier_settings(3)),
        ([1, 0, 0, 1, 0, 1], [[[[0, 1, 0], [1, 0, 0], [0, 0, 1]], np.diag([1, 1, -1])], ZX]),
        ([1, 0, 0, I, 0, 1 + I, 1, 0], [ZX, DIAGONAL, ZX]),
        ([1, 1, 0, 3], [[[[0, 2], [q("1/2"), 0]], Z], ZX], [[1, 4], [3, 3]]),
    ],
)
def test_what_is_printed_is_true_together(given):
    r = Realization(*given)
    assert_prints_itself(r)
    assert_prints_itself(r.n())
    assert np.allclose(np.array(r.behavior(), dtype=float), np.array(r.n().behavior(), dtype=float))


def test_an_optimum_in_a_field_without_a_name():
    S = BellAlgebra(2, 2, 2)("3/10*A0") + inequalities.chsh()
    proof = tsirelson_bound(S)
    r = proof.realization()
    assert_prints_itself(r)
    assert "A0 = xz(0), A1 = xz(pi/2)" in repr(r) and "Schmidt" in repr(r) and "?" not in repr(r)
    assert not re.search(r"\ba\b", str((r, r.state(), r.measurements(), r(S))))
    assert r.state().base_ring() is AA and r(S) * r.state() == proof.bound() * r.state()
    assert Realization(r.state(), r.measurements()) == r
    assert pickle.loads(pickle.dumps(r.state())) == r.state()
    assert r.n().value(S) == pytest.approx(float(proof.bound()))
    with pytest.raises(ValueError, match="maximises no expression"):
        r.n().value()


def test_an_angle_is_exact_only_if_it_is():
    t = q("1/10") ** 12
    almost = matrix([[2 * t, 1 - t**2], [1 - t**2, -2 * t]]) / (1 + t**2)
    assert "A0 = xz(1.570796?), A1 = xz(pi/2)" in repr(Realization([1, 0], [[almost, X]]))


def test_symbols_print_and_have_no_decimals():
    t, b = var("t b")
    r = Realization([1, 0, 0, t], [ZX, [xz(b), xz(-b)]])
    assert "(|00> + t*|11>)/sqrt(t^2 + 1)" in repr(r) and "B0 = xz(b), B1 = xz(-b)" in repr(r)
    with pytest.raises(ValueError, match="depends on b, t"):
        r.n()


def test_printing_is_quick_and_short():
    x, generator = QQ["x"].gen(), random.Random(1)
    field = exact_domain(x**20 - 5 * x**7 + 3 * x**2 - 1, 0).field
    long = [field([generator.getrandbits(200) for _ in range(20)]) for _ in range(8)]
    cases = [Realization(long[: 2**n], [ZX] * n) for n in (2, 3)]
    cases.append(Realization(states.ghz(60, pi / 6), [ZX, DIAGONAL] * 30))
    start = time.process_time()
    assert all(len(repr(r).splitlines()) < 20 for r in cases)
    assert time.process_time() - start < 3
