"""An input is a state or a setting only if it plainly is one, and never silently another."""

from collections import Counter
from functools import reduce
from itertools import permutations, product

import numpy as np
import pytest
from helpers import DIAGONAL, ZX, same
from sage.all import QQ, Graph, cos, matrix, pi, sin, sqrt, var, vector

from sage_bellsos import (
    BellAlgebra,
    Realization,
    geometry,
    inequalities,
    measurements,
    seesaw,
    tailor,
    violation,
)
from sage_bellsos.quantum.reading.densities import nearest_state
from sage_bellsos.quantum.reading.kets import Density, Parties, read_state

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CHSH, BELL = inequalities.chsh(), [1, 0, 0, 1]
PAULIS = [np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])]
COUNTS = {"00": 430, "01": 70, "10": 70, "11": 430}


def read(state):
    return read_state(state, Parties())


def tomography(ket, shots, seed):
    """Linear inversion of sampled Pauli expectations."""
    random, n = np.random.default_rng(seed), len(ket).bit_length() - 1
    rho = np.zeros((len(ket),) * 2, dtype=complex)
    for axes in product(range(4), repeat=n):
        pauli, total = reduce(np.kron, [PAULIS[a] for a in axes]), shots * 3 ** axes.count(0)
        chance = np.clip((1 + np.vdot(ket, pauli @ ket).real / np.vdot(ket, ket).real) / 2, 0, 1)
        rho += pauli * (2 * random.binomial(total, chance) / total - 1) / len(ket)
    return rho


@pytest.fixture(scope="module")
def table():
    return np.array(Realization([2, 0, 0, 1], [ZX, DIAGONAL]).behavior(), dtype=float)


def test_a_nearly_separable_estimate_is_repaired_and_local():
    with pytest.warns(UserWarning, match="moved by 3.0e-03 .* eigenvalue -0.003"):
        result = violation(np.diag([0.503, -0.003, 0, 0.5]), [ZX, DIAGONAL])
    assert not result and abs(float(result.realization().value("A0")) - 0.003) < 1e-4
    assert read(np.diag([0.503, -0.003, 0, 0.5])).dimensions == (2, 2)


@pytest.mark.parametrize(("n", "shots"), [(2, 100), (2, 1000), (3, 100), (4, 1000)])
def test_what_tomography_gives_is_a_density_matrix(n, shots):
    ket = np.eye(2**n)[0] + np.eye(2**n)[-1]
    for seed in range(3):
        found = read(tomography(ket, shots, seed))
        assert isinstance(found, Density) and found.dimensions == (2,) * n


def test_the_repair_is_the_nearest_state():
    # The example in figure 1 of Smolin, Gambetta and Smith.
    values, _ = nearest_state(np.diag([3 / 5, 1 / 2, 7 / 20, 1 / 10, -11 / 20]))
    assert np.allclose(values, [0, 0, 1 / 5, 7 / 20, 9 / 20])
    with pytest.warns(UserWarning, match="nearest density matrix"):
        assert 2.6 < seesaw(CHSH, state=tomography(np.array(BELL), 500, 0)).value() < 2.8285


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (np.diag([0.8, -0.3, 0, 0.5]), "eigenvalue -0.3"),
        (np.triu(np.outer(BELL, BELL)) / 2, "not Hermitian"),
        (np.kron(PAULIS[1], PAULIS[3]), "trace is not above zero"),
        (np.outer(BELL, BELL).reshape(2, 2, 2, 2) / 2, "density matrices"),
        ([np.eye(2) / 2, np.diag([0.3, 0.7])], "density matrices"),
        (np.diag([0.3, 0.7]), "one system"),
        (np.eye(3) / 3, "one system"),
        (COUNTS, "counts"),
        ({"000": 512.0, "111": 488.0}, "counts"),
        ({0: 512, 3: 488}, "counts"),
        (Counter({(0, 0): 2, (1, 1): 1}), "counts"),
        ({key: n / 1000 for key, n in COUNTS.items()}, "probabilities"),
        ([[430, 70], [70, 430]], "counts"),
        ([[0.1, 0.4], [0.45, 0.05]], "probabilities"),
        ([[1, 0, 0], [0, 0.7, 0.7], [0, 0.7, -0.7]], "behaviour"),
        ([[1, 0.5, 0.5], [0.5, 0.43, 0.43], [0.5, 0.43, 0.07]], "behaviour"),
    ],
)
def test_what_is_no_state_is_refused(state, message):
    for function in (violation, tailor):
        with pytest.raises(ValueError, match=message):
            function(state)


def test_a_table_is_refused_in_every_layout(table):
    for axes in permutations(range(4)):
        if {*axes[:2]} in ({0, 1}, {2, 3}) or {*axes[::2]} in ({0, 1}, {2, 3}):
            for given in (table.transpose(axes), table.transpose(axes).reshape(4, 4)):
                with pytest.raises(ValueError, match="behaviour|no density matrix"):
                    violation(given)
    for given in (table.round(3).tolist(), (5000 * table).round()):
        with pytest.raises(ValueError, match="geometry.behavior"):
            violation(given, ["ZX", "ZX"])
    with pytest.raises(ValueError, match="geometry.behavior"):
        violation(dict(np.ndenumerate(table)))
    with pytest.warns(UserWarning, match="read as amplitudes"):
        assert read_state(table, Parties(each=2)).dimensions == (2,) * 4


def test_a_series_of_counts_is_refused():
    with pytest.raises(ValueError, match="counts"):
        violation(pytest.importorskip("pandas").Series(COUNTS))


def test_a_graph_is_no_list_of_amplitudes():
    with pytest.raises(TypeError, match="must be a list"):
        tailor(Graph([(0, 1), (1, 2), (2, 3)]))


@pytest.mark.parametrize(
    ("state", "dimensions"),
    [
        ({"00": 3, "11": 4}, (2, 2)),
        ({"01": 1, "10": -1}, (2, 2)),
        ({(0, 0): 10, (1, 1): 1}, (2, 2)),
        ([1, 0, 0, 0.01], (2, 2)),
        ([[1, 0], [0, 0.01]], (2, 2)),
        (np.eye(3), (3, 3)),
        (np.diag([1, 0.79, 1]), (3, 3)),
        (np.diag([10, 20, 30]), (3, 3)),
        (np.outer([1, 2, 3, 4], [1, 2, 3, 4]), (2, 2)),
        (np.full((4, 4), 0.25), (2, 2)),
        ([[50, 0, 0, 46], [0, 2, 0, 0], [0, 0, 2, 0], [46, 0, 0, 46]], (2, 2)),
        (np.array([0, 1, 1, 0, 1, 0, 0, 0]).reshape(2, 2, 2), (2, 2, 2)),
    ],
)
def test_plain_states_draw_no_warning(state, dimensions):
    assert read(state).dimensions == dimensions


@pytest.mark.parametrize(
    ("state", "dimensions", "message"),
    [
        ({"00": 6, "11": 4}, (2, 2), "could be counts"),
        ({(0, 0): 430, (1, 1): 570}, (2, 2), "could be counts"),
        ([0.43, 0.07, 0.07, 0.43], (2, 2), "as probabilities do"),
        (np.roll(np.eye(4), 1, axis=0), (4, 4), "amplitudes of two parties"),
        (np.eye(4) / 2, (2, 2), "read as a density matrix"),
    ],
)
def test_a_doubtful_reading_is_stated(state, dimensions, message):
    with pytest.warns(UserWarning, match=message):
        assert read(state).dimensions == dimensions


def spellings_of(library):
    if library == "numpy":
        return [np.array, lambda v: np.array(v)[:, None], lambda v: np.exp(0.3j) * np.array(v)]
    if library == "qutip":
        Qobj = pytest.importorskip("qutip").Qobj
        return [lambda v: Qobj(np.array(v)), lambda v: Qobj(np.array(v)).dag()]
    return [pytest.importorskip("qiskit.quantum_info").Statevector]


@pytest.mark.parametrize("library", ["numpy", "qutip", "qiskit"])
def test_a_setting_may_be_its_basis(library):
    c, s, h = np.cos(np.pi / 8), np.sin(np.pi / 8), 0.5**0.5
    alice = [[1, 0], [0, 1]], [[h, h], [h, -h]], [[h, 1j * h], [h, -1j * h]]
    bob = [[c, s], [-s, c]], [[c, -s], [s, c]]
    for ket in spellings_of(library):
        rows = [[[ket(v) for v in basis] for basis in row] for row in (alice, bob)]
        assert Realization(BELL, rows) == Realization(BELL, ["ZXY", DIAGONAL])
    assert same(violation(BELL, [rows[0][:2], rows[1]]).value(), 2 * sqrt(2))


def test_bases_of_qutrits_symbols_and_solvers():
    t, shift = var("t"), measurements.fourier(3, 0)
    turned = [vector([cos(t), sin(t)]), vector([-sin(t), cos(t)])]
    assert Realization([1, 0], [[turned]]) == Realization([1, 0], [[measurements.xz(2 * t)]])
    waves = list(np.exp(-2j * np.pi / 3 * np.outer(range(3), range(3))))
    assert Realization([1, 2, 0], [[waves]]) == Realization([1, 2, 0], [[shift]])
    vectors = np.linalg.eigh(-(np.cos(0.7123) * PAULIS[3] + np.sin(0.7123) * PAULIS[1]))[1]
    with pytest.warns(UserWarning, match="settings moved"):
        r = violation(BELL, [["Z"], [list(vectors.T)]]).realization()
    assert abs(float(r.value("A0*B0")) - np.cos(0.7123)) < 1e-4


def test_qutip_eigenstates_are_a_basis():
    qutip = pytest.importorskip("qutip")
    basis = qutip.sigmay().eigenstates()[1]
    assert Realization([1, 0], [[basis]]) == Realization([1, 0], [["-Y"]])
    with pytest.raises(TypeError, match="a basis is one setting"):
        Realization([1, 0], [basis])
    with pytest.raises(TypeError, match="one joint state"):
        tailor(list(basis))


@pytest.mark.parametrize(
    ("vectors", "message"),
    [
        ([[1, 0], [1, 1]], "0 and 1 are not orthogonal"),
        ([[1, 0], [0.6, 0.8]], "0 and 1 are not orthogonal"),
        ([[1, 0], [0, 0]], "vector 1 .* is zero"),
        ([[1, 0, 0], [0, 1, 0]], "as many vectors"),
        ([[1, 0], [[0, 0], [0, 1]]], "mixes vectors"),
    ],
)
def test_what_is_no_basis_is_refused(vectors, message):
    with pytest.raises(ValueError, match=message):
        Realization([1, 0], [[list(map(np.array, vectors))]])


def test_a_matrix_that_may_hold_a_basis_says_how_it_was_read():
    rotation = matrix([[cos(pi / 8), -sin(pi / 8)], [sin(pi / 8), cos(pi / 8)]])
    with pytest.warns(UserWarning, match="16 outcomes.*list of vectors"):
        Realization([1, 0], [[rotation]])
    with pytest.warns(UserWarning, match="identity.*list of vectors"):
        Realization([1, 0], [[np.eye(2)]])


def test_every_qiskit_form_has_qubit_k_as_party_k():
    info = pytest.importorskip("qiskit.quantum_info")
    state, rows = info.Statevector([0, 3 / 5, 4 / 5, 0]), ["ZX", "ZX"]
    expected = Realization("3|10> + 4|01>", rows)
    assert expected.value("A0") == QQ((7, 25))
    assert np.isclose(state.expectation_value(info.Pauli("Z"), [0]), 7 / 25)
    operator = state.to_operator()
    for given in (state, operator, info.SparsePauliOp.from_operator(operator)):
        assert Realization(given, rows) == expected
    with pytest.warns(UserWarning, match="first digit of each key is read as party 0"):
        assert Realization(state.to_dict(), rows) == Realization("3|01> + 4|10>", rows)
    with pytest.warns(UserWarning, match="declares no subsystems"):
        assert read(info.Statevector(np.eye(9)[1])).dimensions == (3, 3)
    assert expected.formalize(info.SparsePauliOp("XZ")) == CHSH.parent()("A0*B1")
    with pytest.raises(ValueError, match="counts"):
        violation(state.sample_counts(5))


def test_qiskit_keeps_its_order_inside_a_party():
    info = pytest.importorskip("qiskit.quantum_info")
    kets = [info.Statevector.from_int(k, (2, 2)) for k in range(4)]
    row = [info.Pauli("IZ"), kets, [info.DensityMatrix(ket) for ket in kets]]
    r = Realization([0, 1, 0, 0], [row])
    assert r.value("A0") == -1 and r.value("P(1|1)") == r.value("P(1|2)") == 1
    assert Realization([1, 0], [info.PauliList(["Z", "X"])]) == Realization([1, 0], ["ZX"])


def test_a_stabilizer_state_is_a_state():
    info = pytest.importorskip("qiskit.quantum_info")
    circuit = pytest.importorskip("qiskit").QuantumCircuit(3)
    circuit.h(0), circuit.s(0), circuit.cx(0, 1)
    expected = Realization("|000> + i|110>", ["Z"] * 3)
    assert Realization(info.StabilizerState(circuit), ["Z"] * 3) == expected


@pytest.mark.parametrize("excess", [0, QQ(10) ** -30])
def test_an_exact_behaviour_stays_exact(R, excess):
    a, b, c, d = (QQ((n, 1000003)) for n in (485361, 495332, 496124, -523189))
    point = geometry.behavior(R, [[1, 0, 0], [0, a + excess, b], [0, c, d]], "correlator")
    result = violation(point)
    assert bool(result) == bool(excess) and point[R("A1*B1")] == d


@pytest.mark.parametrize("notation", ["probability", "collins-gisin", "correlator"])
def test_exact_tables_give_the_exact_moments(notation):
    T = measurements.fourier
    r = Realization([1009, 0, 2, 0, 997, 5], [[DIAGONAL[0], "Z"], [T(3, 0), T(3, QQ((1, 2)))]])
    point = geometry.behavior(r.algebra(), r.behavior(notation), notation)
    assert len(point) == 14 and all(same(x, r.value(word)) for word, x in point.items())


def test_the_least_exact_signalling_is_reported():
    p = np.empty((2, 2, 2, 2), dtype=object)
    p.fill(QQ((1, 4)))
    p[0, 0, 0, 0], p[1, 0, 0, 0] = QQ((1, 4)) + QQ((1, 10**20)), QQ((1, 4)) - QQ((1, 10**20))
    with pytest.warns(UserWarning, match="projected"):
        geometry.behavior(BellAlgebra(2, 2, 2), p, "probability")
