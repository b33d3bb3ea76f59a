"""Ordinary input gives what clean input gives, and ambiguous input an error."""

import math
import random
import subprocess
import sys
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from helpers import DIAGONAL, ZX, X, Y, Z, floats, fourier_settings, q, same, xz
from sage.all import RR, I, RealField, arctan, cos, exp, matrix, pi, sin, sqrt, tan, var, vector

from sage_bellsos import (
    Realization,
    SumOfSquares,
    certify,
    families,
    inequalities,
    local_bound,
    measurements,
    no_signalling_bound,
    states,
    tailor,
    tsirelson_bound,
)
from sage_bellsos.exact.floats import unrounded
from sage_bellsos.symbolic.reading import exact, to_scalar

pytestmark = pytest.mark.filterwarnings("error:the input has no simple")
KET, MIXED_DIMENSIONS = [1, 2 * I, 0, 3, 0, 0, 0, 4], [[Z], [measurements.fourier(3, 0)]]
NARROW = [xz(pi / 6), xz(-pi / 6)]


def state_of(state, parties=2):
    return Realization(state, [[Z]] * parties)


@pytest.mark.parametrize(
    "value",
    [
        *map(q, ["3/10", "-1/3", "22/7", "1/1000000", "12345/7", "123456789/1000000000"]),
        *(sqrt(2) - 1, 1 / sqrt(6), (1 + sqrt(5)) / 2, sqrt(q("17/23")), (sqrt(11) - sqrt(3)) / 2),
        *(cos(pi / 8), sin(pi / 7), tan(pi / 16), cos(pi / 9) / sqrt(2), cos(pi / 7) ** 2),
        *(exp(I * pi / 4) / sqrt(2), exp(2 * I * pi / 7), (3 + 4 * I) / 5, (1 + I * sqrt(2)) / 3),
    ],
)
def test_a_float_stands_for_its_simple_value(value):
    assert same(exact(complex(value), "x"), value)


def test_random_floats_are_not_taken_for_simple_ones():
    generator = random.Random(0)
    assert sum(unrounded(generator.random()) is not None for _ in range(1000)) <= 1
    with pytest.raises(ValueError, match="no simple exact number"):
        exact(RealField(200)(1) / 2 + RealField(200)(2).sqrt() / 10**9, "x")


@pytest.mark.parametrize(
    ("given", "clean"),
    [
        ([0.6, 0, 0, 0.8], [3, 0, 0, 4]),
        (np.array([0.6, 0, 0, 0.8], dtype=np.float32), [3, 0, 0, 4]),
        (np.array([1, 0, 0, 1], dtype=np.complex64) / np.float32(2) ** 0.5, [1, 0, 0, 1]),
        (vector(RR, [0.6, 0, 0, 0.8]), [3, 0, 0, 4]),
        (np.array([1, 0, 0, np.exp(1j * np.pi / 4)]) / np.sqrt(2), [1, 0, 0, exp(I * pi / 4)]),
        (np.exp(0.77j) * np.array([1, 2j, 3, 4 + 1j]) / 31**0.5, [1, 2 * I, 3, 4 + I]),
        (
            [math.cos(math.pi / 7), math.cos(math.pi / 2), 0, math.sin(math.pi / 7)],
            states.ghz(2, pi / 7),
        ),
        (states.partially_entangled(math.pi / 8), states.partially_entangled(pi / 8)),
        ([1, 0, 0, 1e-20], [10**20, 0, 0, 1]),
        ([Fraction(1, 3), 0, 0, Decimal("0.1")], [10, 0, 0, 3]),
        ([var("t"), 0, 0, 2**0.5], [var("t"), 0, 0, sqrt(2)]),
        ([[1], [0], [0], [2]], [1, 0, 0, 2]),
        (np.matrix([[1, 0, 0, 2]]).T, [1, 0, 0, 2]),
        ([[1, 2], [0, 3]], [1, 2, 0, 3]),
        (matrix([[2, 0], [0, 1]]), [2, 0, 0, 1]),
        ({"01": 1, "10": -1}, [0, 1, -1, 0]),
        ("(|00⟩ + i|11⟩)/√2", [1, 0, 0, I]),
        (r"\frac{1}{\sqrt{2}}\left(\ket{0}\otimes\ket{1} - |1,0\rangle\right)", [0, 1, -1, 0]),
        ("cos(pi/8)|0>|0> + e^{i pi/2} sin(pi/8) |11>", [1, 0, 0, I * tan(pi / 8)]),
        ("|0+> + |1->", [1, 1, 1, -1]),
    ],
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_forms_of_a_state(given, clean):
    assert state_of(given) == state_of(clean)


def test_pure_density_matrices_are_their_kets():
    ket = np.array(KET, dtype=complex) / 30**0.5
    column = matrix(KET).T
    for rho in (np.outer(ket, ket.conj()), column * column.H / 30, (column * column.H).rows()):
        assert state_of(rho, 3) == state_of(KET, 3)
    assert (
        tailor(np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2, starts=1).expression()
        == inequalities.chsh()
    )


@pytest.mark.parametrize("settings", [None, [ZX, DIAGONAL], [ZX, None]])
@pytest.mark.parametrize("visibility", [0, 0.9, q("9/10"), 1 - 1e-9])
def test_mixed_states_are_refused(visibility, settings):
    singlet = matrix([[0, 0, 0, 0], [0, 1, -1, 0], [0, -1, 1, 0], [0, 0, 0, 0]]) / 2
    for rho in (visibility * singlet + (1 - visibility) / q(4), np.diag([0.5, 0, 0, 0.5])):
        with pytest.raises(ValueError, match="mixed density matrix .purity"):
            tailor(rho, settings)


def test_dimensions_or_measurements_make_a_matrix_amplitudes():
    assert Realization(np.eye(4), fourier_settings(4)) == Realization(
        states.maximally_entangled(4), fourier_settings(4)
    )
    with pytest.raises(ValueError, match=r"amplitudes, pass dimensions=\[4, 4\]"):
        tailor(np.eye(4))
    proof = tailor(np.diag([1, 0, 0, 1]), dimensions=[4, 4], starts=1)
    assert proof.realization().dimensions() == (4, 4)
    assert tailor([[1, 0, 0], [0, 1, 1]], starts=1).realization().dimensions() == (2, 3)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ("|0> + |11>", "1 and 2 labels"),
        ("|00> + 1", "0 and 2 labels"),
        ("|0a>", "a ket holds"),
        ("<00|", "cannot read the state"),
        ("|02>", "party 1"),
        ("|00> - |00>", "zero"),
        ([[1, 0], [1]], "ragged"),
        (np.triu(np.ones((4, 4))), "no density matrix"),
        ([1, 0, 0, float("nan")], "entry 3 .*not a finite"),
        ([1, 0, 0, math.cos(0.3)], "entry 3 .*no simple exact number"),
        ({1, 2, 3, 4}, "must be a list"),
    ],
)
def test_bad_states(state, message):
    with pytest.raises((ValueError, TypeError), match=message):
        state_of(state)


def test_qutip():
    qt = pytest.importorskip("qutip")
    ket = (qt.basis([2, 3], [0, 1]) + 2j * qt.basis([2, 3], [1, 2])).unit()
    for given in (ket, ket.dag(), qt.ket2dm(ket)):
        assert Realization(given, MIXED_DIMENSIONS) == Realization(
            "|01> + 2i|12>", MIXED_DIMENSIONS
        )
    with pytest.raises(ValueError, match=r"shape \(2, 3\)"):
        Realization(ket, MIXED_DIMENSIONS[::-1])
    with pytest.raises(ValueError, match="mixed"):
        tailor(qt.maximally_mixed_dm([2, 2]))
    with pytest.raises(ValueError, match="QuTiP super"):
        tailor(qt.spre(qt.sigmaz()))
    z, x = qt.sigmaz(), qt.sigmax()
    settings = [
        [z, [qt.ket2dm(v) for v in x.eigenstates()[1][::-1]]],
        [(z + x) / 2**0.5, (z - x) / 2**0.5],
    ]
    assert tailor(qt.bell_state("00"), settings) == tailor([1, 0, 0, 1], [ZX, DIAGONAL])
    assert tailor(ket, starts=1).realization().dimensions() == (2, 3)


def test_qiskit_qubit_k_is_party_k():
    info = pytest.importorskip("qiskit.quantum_info")
    circuit = pytest.importorskip("qiskit").QuantumCircuit(3)
    circuit.h(0), circuit.s(0), circuit.cx(0, 1)
    for given in (info.Statevector(circuit), info.DensityMatrix(circuit)):
        assert state_of(given, 3) == state_of("|000> + i|110>", 3)
    mixed = info.Statevector.from_int(5, (2, 3)) + info.Statevector.from_int(2, (2, 3))
    assert Realization(mixed, MIXED_DIMENSIONS) == Realization("|12> + |01>", MIXED_DIMENSIONS)
    assert Realization([1, 0], [[info.Pauli("Y"), info.Operator.from_label("X")]]) == Realization(
        [1, 0], [[Y, X]]
    )
    with pytest.raises(TypeError, match="Statevector"):
        tailor(circuit)


def test_sympy():
    sp = pytest.importorskip("sympy")
    column = sp.Matrix([sp.sqrt(2), sp.Rational(1, 3), sp.Float(0.3), sp.exp(sp.I * sp.pi / 3)])
    assert state_of(column) == state_of([sqrt(2), q("1/3"), q("3/10"), exp(I * pi / 3)])
    assert xz(sp.pi / 4) == xz(pi / 4)


@pytest.mark.parametrize(
    ("given", "clean"),
    [
        (["Z", "X", "-Y", "(Z + X)/sqrt(2)"], [Z, X, -Y, DIAGONAL[0]]),
        ("ZX", ZX),
        ([(0, 0, 2), vector([1, 0, 1]), [0, -0.1, 0]], [Z, DIAGONAL[0], -Y]),
        (np.array([[1, 0, 1], [-1, 0, 1]]) / -(2**0.5), [-m for m in DIAGONAL]),
        ([np.array([-3, 0, -4]) * math.e], [-xz(arctan(q("3/4")))]),
        (
            [xz(math.pi / 4), xz(-0.25 * pi), xz(math.atan2(3, -4))],
            [*DIAGONAL, (3 * X - 4 * Z) / 5],
        ),
        ([(floats(Z) + floats(X)) / np.sqrt(2), (Z - X) / np.sqrt(2)], DIAGONAL),
        (
            [floats(xz(pi / 7)), [floats(1 + s * xz(pi / 5)) / 2 for s in (1, -1)]],
            [xz(pi / 7), xz(pi / 5)],
        ),
        ([xz(0.3)], [xz(q("3/10"))]),
    ],
)
def test_forms_of_settings(given, clean):
    assert Realization([1, 2], [given]) == Realization([1, 2], [clean])


def test_float_qutrit_settings():
    given = [[floats(m) for m in row] for row in fourier_settings(3)]
    assert Realization(np.eye(3) / 3**0.5, given) == Realization(np.eye(3), fourier_settings(3))
    assert measurements.fourier(3, 1 / 3) == measurements.fourier(3, q("1/3"))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("ZX", "not a combination"),
        ("W", "party 1, setting 0: cannot read"),
        ("X + Z", "square is not 1"),
        ((0, 0, 0), "real and not zero"),
        (0.9 * floats(Z), "square is not 1"),
        (math.cos(0.3) * floats(Z), "nor within"),
    ],
)
def test_bad_settings(setting, message):
    with pytest.raises(ValueError, match=message):
        tailor([1, 0, 0, 1], [ZX, [setting, X]])


def moved(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        proof = tailor(*arguments, **options)
    (warning,) = [w for w in caught if "nearby" in str(w.message)]
    assert warning.filename == __file__ and proof.verify()
    return proof.realization(), str(warning.message)


@pytest.mark.parametrize(
    "state",
    [
        [math.cos(0.3), 0, 0, math.sin(0.3)],
        states.partially_entangled(q("3/10")),
        states.partially_entangled(0.31234567891),
        np.random.default_rng(1).normal(size=8).view(complex),
    ],
)
def test_a_state_with_no_simple_value_moves_by_the_distance_stated(state):
    r, message = moved(state, starts=1)
    given, found = floats([state, r.state()])
    overlap = abs(np.vdot(given, found)) / np.linalg.norm(given) / np.linalg.norm(found)
    distance = (1 - overlap**2) ** 0.5
    assert (
        f"{distance:.1e}" in message
        and distance < 1e-3
        and len(str(list(map(to_scalar, r.state())))) < 150
    )


@pytest.mark.parametrize("angle", [0.3, 0.785, 0.5123456789, q("2/5")])
def test_settings_with_no_simple_value_move_by_the_distance_stated(angle):
    r, message = moved([1, 0, 0, 1], [ZX, [xz(angle), xz(-angle)]])
    distance = np.linalg.norm(floats(r.measurements()[1][0]) - floats(xz(angle)), 2)
    assert f"{distance:.1e}" in message and distance < 1e-3


def test_digits_that_were_cut_are_restored():
    bob = [[[0.7071, s], [s, -0.7071]] for s in (0.7071, -0.7071)]
    assert moved([1, 0, 0, 1], [ZX, bob])[0] == Realization([1, 0, 0, 1], [ZX, DIAGONAL])
    r, _ = moved([0.92387953, 0, 0, 0.38268343], [ZX, NARROW])
    assert r == Realization(states.partially_entangled(pi / 8), [ZX, NARROW])


@pytest.mark.parametrize(
    ("given", "clean"),
    [
        (0.3, q("3/10")),
        (RR(0.3), q("3/10")),
        (np.float64(0.1) + 0.2, q("3/10")),
        (Fraction(1, 3), q("1/3")),
        (2 / 3**0.5, 2 / sqrt(3)),
    ],
)
def test_coefficients(R, given, clean):
    A0, chsh = R.gen(0), inequalities.chsh()
    S, T = given * A0 + chsh, clean * A0 + chsh
    for bound in (local_bound, no_signalling_bound, lambda p: tsirelson_bound(p).bound()):
        assert same(bound(S), bound(T))
    assert certify(S, 1).expression() == T == (A0 * given + chsh).parent()(str(T))
    assert same(SumOfSquares([A0 - given], [given]).constant(), clean * (1 + clean**2))
    r = Realization([1, 0, 0, 2], [ZX, DIAGONAL])
    assert str(r.value(S)) == str(r.value(T)) and same(
        local_bound(A0 / given + given), 1 / clean + clean
    )


def test_floats_beside_symbols_and_in_families(R):
    assert 0.3 * var("t") * R.gen(0) == q("3/10") * var("t") * R.gen(0)
    assert families.partially_entangled(math.pi / 8, math.pi / 6).bound() == 4


def test_plain_python_needs_no_name_of_sage():
    code = (
        "import numpy as np; from sage_bellsos import tailor;"
        "print(tailor(np.array([1, 0, 0, 1])/np.sqrt(2), ['ZX', [(1, 0, 1), (-1, 0, 1)]]).bound())"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "2*sqrt(2)\n", done.stderr
