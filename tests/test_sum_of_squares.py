"""The derivations of the paper, from the nullifiers alone."""

import pytest
from helpers import DIAGONAL, ZX, at, q, same, xz
from sage.all import I, cos, cot, exp, identity_matrix, pi, prod, sin, sqrt, tan, var

from sage_bellsos import (
    BellAlgebra,
    Certificate,
    Realization,
    SumOfSquares,
    inequalities,
    measurements,
    states,
)

theta, a1, a2, b, b1, b2, lam, l1, l2, u, p = var("theta a1 a2 b b1 b2 lam l1 l2 u p")
s, c = sin(2 * theta), cos(2 * theta)
(A1, A2), (B1, B2) = BellAlgebra(2, 2, 2).observables()


def paulis(first, second, t1, t2):
    return (sin(t2) * first - sin(t1) * second) / sin(t2 - t1), (
        cos(t1) * second - cos(t2) * first
    ) / sin(t2 - t1)


def test_chsh_and_the_parts():
    sos = SumOfSquares([A1 - (B1 + B2) / sqrt(2), A2 - (B1 - B2) / sqrt(2)], [1 / sqrt(2)] * 2)
    assert (
        same(sos.constant(), 2 * sqrt(2))
        and sos.expression() == inequalities.chsh()
        and sos.conditions() == []
    )
    assert sos.certificate(Realization([1, 0, 0, 1], [ZX, DIAGONAL])).is_tight()
    with pytest.raises(ValueError, match="polynomial 1 does not annihilate"):
        sos.certificate(Realization([1, 0, 0, -1], [ZX, DIAGONAL]))
    N = 2 + I * A1 - B1 + A2 * B2
    other = SumOfSquares([N], [3])
    assert other.constant() - other.expression() + other.gamma() == 3 * N.adjoint() * N
    with pytest.raises(ValueError, match="Gamma is not zero"):
        other.certificate()
    assert other.conditions() != []


def test_bad_input():
    with pytest.raises(ValueError, match="weight 0 must be positive"):
        SumOfSquares([A1], [-1])
    with pytest.raises(ValueError, match="scenarios differ"):
        SumOfSquares([A1, BellAlgebra(3, 2, 2).gen(0)])
    with pytest.raises(ValueError, match="float"):
        SumOfSquares([cos(0.3) * A1])
    with pytest.raises(ValueError, match="theta does not occur"):
        SumOfSquares([b * A1]).solve([theta])


def test_verify_rejects_what_is_false():
    r, S = Realization([1, 0, 0, 1], [ZX, DIAGONAL]), inequalities.chsh()
    N, w, tiny = [A1 - (B1 + B2) / sqrt(2), A2 - (B1 - B2) / sqrt(2)], 1 / sqrt(2), q("1/10") ** 50
    squares = [(w, n) for n in N]
    assert Certificate(S, 2 * sqrt(2), squares, r).verify()
    false = [
        Certificate(S, 2 * sqrt(2) - tiny, squares),
        Certificate(S + tiny * A1, 2 * sqrt(2), squares),
        Certificate(S, 2 * sqrt(2) - 1, [*squares, (-1, 1)]),
        Certificate(S, 2 * sqrt(2) + I, [*squares, (I, 1)]),
        Certificate(S + I, 2 * sqrt(2) + I, squares),
        Certificate(S, 2 * sqrt(2) + 1, [*squares, (1, 1)], r),
        Certificate(S, 2 * sqrt(2) - lam**2, [*squares, (-(lam**2), 1)]),
    ]
    assert not any(proof.verify() for proof in false) and "INVALID" in repr(false[0])


def test_one_parameter_singlet():
    z, x = paulis(B1, B2, b, -b)
    sos = SumOfSquares([A1 - z, lam * (A2 - x)])
    assert sos.gamma() == (1 / cos(b) ** 2 - lam**2 / sin(b) ** 2) / 4 * (B1 * B2 + B2 * B1)
    (branch,) = sos.solve([lam])
    assert same(branch[lam**2], tan(b) ** 2)
    proof = sos.subs(branch).certificate(Realization([1, 0, 0, 1], [ZX, [xz(b), xz(-b)]]))
    assert proof.verify() and proof.expression() == (
        A1 * (B1 + B2) + tan(b) * A2 * (B1 - B2)
    ) / cos(b)
    for angle, bound, local in [(pi / 6, q("8/3"), 4 / sqrt(3)), (pi / 3, 8, 4 * sqrt(3))]:
        special = proof.subs(b=angle)
        assert (
            special.verify()
            and special.bound() == bound
            and same(special.visibility(), local / bound)
        )
    with pytest.raises(ValueError, match=r"cos\(b\) != 0 fails"):
        proof.subs(b=pi / 2)


def test_singlet_weights_for_general_angles():
    (za, xa), (zb, xb) = paulis(A1, A2, 0, a2), paulis(B1, B2, b1, b2)
    (branch,) = SumOfSquares([za - zb, l1 * (za - zb) + l2 * (xa - xb)]).solve([l2, l1])
    assert same(branch[l1], l2 * cot(a2))
    assert same(1 / branch[l2**2], (cot(a2) - cot(b2)) * (cot(b1) - cot(a2)))


def test_the_five_equations_and_their_solution():
    (za, xa), (zb, xb) = paulis(A1, A2, a1, a2), paulis(B1, B2, b1, b2)
    sos = SumOfSquares([za - zb, xa - s * xb - c * xa * zb], [1, lam**2])
    sa, sb, L = sin(a2 - a1), sin(b2 - b1), lam**2
    e1 = sin(a1) * sin(a2) + L * (1 + c**2 * (sin(b1) ** 2 + sin(b2) ** 2) / sb**2) * cos(a1) * cos(
        a2
    )
    e2 = sin(b1) * sin(b2) + L * (
        s**2 * cos(b1) * cos(b2) + c**2 * sin(b1) * sin(b2) * (cos(a1) ** 2 + cos(a2) ** 2) / sa**2
    )
    e3, e4 = L * c * cos(a1) * cos(a2), L * s * c * sin(b1 + b2)
    AA, BB = A1 * A2 + A2 * A1, B1 * B2 + B2 * B1
    assert sos.gamma() == (
        -e1 * AA / sa**2
        - e2 * BB / sb**2
        + 2 * e3 * AA * zb / sa**2
        + e4 * xa * BB / sb**2
        + e3 * c * sin(b1) * sin(b2) * AA * BB / (sa * sb) ** 2
    )
    conditions, branches = sos.conditions(), sos.solve([a1, a2, b1, b2, lam])
    assert len(conditions) == 5 and len(branches) == 16
    for branch in branches[::5]:
        assert (
            all(branch[equation.lhs()] == 0 for equation in conditions)
            and not sos.subs(branch).gamma()
        )
    (branch,) = (x for x in branches if [str(x[t]) for t in (a1, a2, b2)] == ["0", "1/2*pi", "-b1"])
    assert same(1 / branch[lam**2], s**2 * cot(b1) ** 2 - c**2)
    for angle, holds in [(pi / 6, True), (pi / 3, False)]:
        assert (
            all(bool(relation.subs(theta=pi / 8, b1=angle, lam=1)) for relation in branch.domain())
            == holds
        )


def test_two_parameter_family():
    z, x = paulis(B1, B2, b1, b2)
    n2 = 1 - s * A2 * x - c * z
    sos = SumOfSquares([A1 - z, (l1 * A2 + l2) * n2])
    (branch,) = sos.solve([l1, l2])
    beta, bottom = (
        s**2 * cos(b1) * cos(b2) + c**2 * sin(b1) * sin(b2),
        (cos(2 * b1) - cos(4 * theta)) * (cos(2 * b2) - cos(4 * theta)),
    )
    assert same(branch[l1 * l2], -sin(b1) * sin(b2) * sin(b1 + b2) * sin(4 * theta) / bottom)
    assert same(branch[l1**2 + l2**2], -4 * beta * sin(b1) * sin(b2) / bottom)
    assert same(branch[(l1**2 - l2**2) ** 2], 4 * sin(b1) ** 2 * sin(b2) ** 2 / bottom)
    for angles, first, second in [
        ((pi / 8, -pi / 12, pi / 6), 0.638736887928317, 0.121098797723276),
        ((pi / 6, -pi / 4, pi / 6), 1.01218528582386, -0.156585608656508),
    ]:
        point = dict(zip(("theta", "b1", "b2"), angles))
        assert float(at(branch[l1 * l2], **point)) == pytest.approx(first * second)
        proof = sos.subs(branch).certificate().subs(**point)
        assert proof.verify() and float(proof.bound()) == pytest.approx(
            2 * (1 + first**2 + second**2)
        )


@pytest.mark.parametrize("n", [3, 4])
def test_ghz_weights(n):
    *others, last = BellAlgebra(n, 2, 2).observables()
    (z, x), flip = paulis(*last, b, -b), prod(y for _, y in others)
    nullifiers = [y - z for y, _ in others] + [flip - s * x - c * flip * z]
    (branch,) = SumOfSquares(nullifiers, [u] * (n - 1) + [1]).solve([u])
    assert same(branch[u] * (n - 1), s**2 * cot(b) ** 2 - c**2)


def test_qutrits():
    T, w = measurements.fourier, lambda t: exp(2 * pi * I * t / 3)
    r = Realization(states.maximally_entangled(3), [[T(3, a1), T(3, a2)], [T(3, b1), T(3, b2)]])
    alice, bob = r.algebra().observables()
    mirrors = [r.formalize(identity_matrix(3).tensor_product(T(3, -a))) for a in (a1, a2)]
    for mirror, a in zip(mirrors, (a1, a2)):
        assert same(
            mirror.coefficient(bob[0]), (w(2 * a) - w(-a - 3 * b2)) / (w(-2 * b1) - w(b1 - 3 * b2))
        )
        assert same(
            mirror.coefficient(bob[1]),
            -exp(I * pi * (a + b2) / 3) * sin(pi * (a + b1)) / sin(pi * (b2 - b1)),
        )
    sos = SumOfSquares([1 - y * m for y, m in zip(alice, mirrors)], [p, 1 - p])
    (branch,) = sos.solve([p])
    g1, g2 = (sin(pi * (a + b1)) * sin(pi * (a + b2)) for a in (a1, a2))
    assert (
        len(sos.conditions()) == 1
        and same(branch[p], g2 / (g2 - g1))
        and sos.subs(branch).constant() == 2
    )
    for phases, weight in [
        ((0, "1/2", "1/4", "3/4"), 0.5),
        ((0, "2/5", "-3/20", "-3/4"), 0.662459848116453),
    ]:
        assert float(
            at(branch[p], **dict(zip(("a1", "a2", "b1", "b2"), map(q, phases))))
        ) == pytest.approx(weight)


def test_solving_other_systems():
    def gamma(*coefficients):
        """Return a sum of squares with these equations, and nothing else, as its conditions."""
        observables = BellAlgebra(len(coefficients), 2, 2).observables()
        return SumOfSquares([x + k * y for k, (x, y) in zip(coefficients, observables)])

    assert sorted(float(x[b]) for x in gamma(2 * cos(b) - 1).solve([b])) == pytest.approx(
        [-1.04719755, 1.04719755]
    )
    assert sorted(float(x[b]) for x in gamma(5 * sin(b) - 3).solve([b])) == pytest.approx(
        [0.6435011, 2.49809154]
    )
    found = gamma(l1**2 + l2**2 - 5, l1 * l2 - 2).solve([l1, l2])
    assert sorted((x[l1], x[l2]) for x in found) == [(-2, -1), (-1, -2), (1, 2), (2, 1)]
    assert gamma(l1**2 + 1).solve([l1]) == [] and gamma(l1 - u, l1 - p).solve([l1]) == []
    assert sorted(map(str, gamma(l1 * l2).solve([l1, l2]))) == ["{l1: 0}", "{l2: 0}"]
