r"""
The families of Barizien, Sekatski and Bancal, as tight certificates.

Arguments are exact or symbolic. The paper's own families are derived from their
nullifiers, and then specialised; values outside its domain raise ``ValueError``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from math import prod

from sage.functions.trig import cos, sin
from sage.rings.rational_field import QQ
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ..algebra.element import BellPolynomial
from ..exact.scalar import SCALARS, Scalar
from ..quantum import states
from ..quantum.measurements import fourier, xz
from ..quantum.realization import Realization
from ..results.certificate import Certificate, certificate_of
from ..results.sum_of_squares import SumOfSquares
from ..running.arguments import integer
from ..running.size_limits import check_size
from ..sage_types import Expression, Matrix, Number
from ..symbolic.conditions import Condition, tidy
from ..symbolic.reading import cos_sin, exact, real_angle, to_scalar

__all__ = ["ghz", "partially_entangled", "qutrit", "singlet", "tilted_chsh", "w", "wagner"]

THETA, A, A0, A1, B, B0, B1, U, V = map(
    SR.symbol, ["theta", "a", "a0", "a1", "b", "b0", "b1", "u", "v"]
)
HALF = QQ((1, 2))
Z, X = [[1, 0], [0, -1]], [[0, 1], [1, 0]]


def _derive(
    r: Realization,
    nullifiers: list[BellPolynomial],
    weights: list[Number],
    unknowns: list[Expression],
) -> Certificate:
    sos = SumOfSquares(nullifiers, weights)
    (branch,) = sos.solve(unknowns)
    return sos.subs(branch).certificate(r)


def _formal(
    measurements: list[Matrix], operator: Matrix, observables: Sequence[BellPolynomial]
) -> BellPolynomial:
    """Write one party's operator in terms of its observables."""
    alone = Realization([1] + [0] * (len(list(operator)) - 1), [measurements])
    generators = alone.algebra().gens()
    written = alone.formalize(operator, generators).change_ring(SCALARS)
    terms = (written[g.support_of_term()] * y for g, y in zip(generators, observables))
    return sum(terms, observables[0].parent().zero())


def _at(family: Certificate, **angles: Number) -> Certificate:
    return family.subs({name: real_angle(value, name) for name, value in angles.items()})


@lru_cache(maxsize=1)
def _singlet() -> Certificate:
    alice, bob = [Z, xz(A)], [xz(B0), xz(B1)]
    r = Realization(states.maximally_entangled(2), [alice, bob])
    own, other = r.algebra().observables()
    return _derive(r, [y - _formal(bob, m, other) for y, m in zip(own, alice)], [1, U], [U])


def singlet(a: Number, b0: Number, b1: Number) -> Certificate:
    r"""
    Return the inequality for `\phi^+` at the angles `(0, a; b_0, b_1)`.

    The domain includes `0 < b_0 < a < b_1 < \pi` and its relabellings.

    EXAMPLES::

        sage: from sage_bellsos import families
        sage: families.singlet(pi/3, pi/6, 2*pi/3).expression()
        sqrt(3)*A0*B0 - A0*B1 + sqrt(3)*A1*B0 + A1*B1
    """
    return _at(_singlet(), a=a, b0=b0, b1=b1)


@lru_cache(maxsize=8)
def _ghz(n: int) -> Certificate:
    last = [xz(B), xz(-B)]
    r = Realization(states.ghz(n, THETA), [[Z, X]] * (n - 1) + [last])
    *others, own = r.algebra().observables()
    z, x, flip = _formal(last, Z, own), _formal(last, X, own), prod(y for _, y in others)
    nullifiers = [y - z for y, _ in others] + [
        flip - sin(2 * THETA) * x - cos(2 * THETA) * flip * z
    ]
    return _derive(r, nullifiers, [QQ((1, n - 1))] * (n - 1) + [U], [U])


def ghz(n: int, theta: Number, b: Number) -> Certificate:
    r"""
    Return the inequality for the GHZ state of angle `\theta`, where the last party measures at
    `\pm b`.

    The others measure `Z` and `X`. The domain is `\sin^2 b < \sin^2 2\theta`, with `\sin b \neq 0`.

    EXAMPLES::

        sage: from sage_bellsos import families
        sage: families.ghz(20, pi/6, pi/4).bound()
        6
    """
    return _at(_ghz(integer(n, "n", 2)), theta=theta, b=b)


@lru_cache(maxsize=1)
def _two_angles() -> Certificate:
    bob = [xz(B0), xz(B1)]
    r = Realization(states.partially_entangled(THETA), [[Z, X], bob])
    (z_a, x_a), own = r.algebra().observables()
    z, x = _formal(bob, Z, own), _formal(bob, X, own)
    n2 = 1 - sin(2 * THETA) * x_a * x - cos(2 * THETA) * z
    # The square of (l1 A1 + l2) N2 splits in two, with the weights (l1 + l2)^2 and (l1 - l2)^2.
    return _derive(r, [z_a - z, (1 + x_a) * n2 / 2, (1 - x_a) * n2 / 2], [1, U, V], [U, V])


def partially_entangled(theta: Number, b0: Number, b1: Number = None) -> Certificate:
    r"""
    Return the inequality for `\phi_\theta` at the angles `(0, \pi/2; b_0, b_1)`; by default
    `b_1 = -b_0`.

    For `\theta \leq \pi/4`, the domain includes `-2\theta < b_0 < 0 < b_1 < 2\theta`.

    EXAMPLES::

        sage: from sage_bellsos import families
        sage: families.partially_entangled(pi/8, -pi/12, pi/6).bound()
        -2/3*sqrt(3) + 4
    """
    if b1 is None:
        return _at(_ghz(2), theta=theta, b=b0)
    return _at(_two_angles(), theta=theta, b0=b0, b1=b1)


@lru_cache(maxsize=1)
def _qutrit() -> Certificate:
    alice, bob = [fourier(3, A0), fourier(3, A1)], [fourier(3, B0), fourier(3, B1)]
    r = Realization(states.maximally_entangled(3), [alice, bob])
    own, other = r.algebra().observables()
    mirrored = [_formal(bob, fourier(3, -phase), other) for phase in (A0, A1)]
    return _derive(r, [1 - y * m for y, m in zip(own, mirrored)], [U, 1 - U], [U])


def qutrit(a0: Number, a1: Number, b0: Number, b1: Number) -> Certificate:
    r"""
    Return the inequality, with bound 2, for maximally entangled qutrits at these ``fourier``
    phases.

    With `a_0 = 0`, the domain includes `0 < -b_0 < a_1 < -b_1 < 1`.

    EXAMPLES::

        sage: from sage_bellsos import families, local_bound
        sage: local_bound(families.qutrit(0, 1/2, 1/4, 3/4).expression())
        3/4*sqrt(3) + 1/4
    """
    return _qutrit().subs(
        {name: SR(exact(x, name)) for name, x in dict(a0=a0, a1=a1, b0=b0, b1=b1).items()}
    )


def _tilt(theta: Number) -> tuple[Scalar, Scalar]:
    c, s = (x.least() for x in cos_sin(2 * real_angle(theta, "theta")))
    if not s:
        raise ValueError(f"theta = {theta} is outside the domain: the state is not entangled")
    return c, s


def _at_angle(theta: Number, cosine: Scalar, sine: Scalar) -> Realization:
    """Return the realization in which the second party measures at plus and minus this angle."""
    bob = [[[cosine, x], [x, -cosine]] for x in (sine, -sine)]
    return Realization(states.partially_entangled(theta), [[Z, X], bob])


def _while_entangled(sos: SumOfSquares, r: Realization, s: Scalar) -> Certificate:
    return certificate_of(
        replace(sos.certificate(r).proof, assumptions=tidy([Condition(s, False)]))
    )


def tilted_chsh(theta: Number) -> Certificate:
    r"""
    Return CHSH `+\ \alpha A_0` with `\alpha = 2/\sqrt{1 + 2\tan^2 2\theta}`, in two squares.

    Past `\pi/4`, `\alpha` is negative. Acín, Massar and Pironio, Phys. Rev. Lett. 108, 100402
    (2012); the squares are those of Bamps and Pironio, Phys. Rev. A 91, 052111 (2015).

    EXAMPLES::

        sage: from sage_bellsos import families
        sage: families.tilted_chsh(pi/8).bound()
        4/3*sqrt(6)
        sage: proof = families.tilted_chsh(var("theta"))
        sage: proof.verify(), proof.subs(theta=pi/8) == families.tilted_chsh(pi/8)
        (True, True)

    The angle for a given `\alpha`::

        sage: alpha = 2/5
        sage: families.tilted_chsh(arcsin(sqrt((4 - alpha^2)/(4 + alpha^2)))/2).expression()
        2/5*A0 + A0*B0 + A0*B1 + A1*B0 - A1*B1
    """
    c, s = _tilt(theta)
    cosine = ~(1 + s * s).power(HALF)
    r, alpha, bound = _at_angle(theta, cosine, s * cosine), 2 * c * cosine, 4 * cosine
    (a0, a1), (b0, b1) = r.algebra().observables()
    S = a0 * (b0 + b1) + a1 * (b0 - b1) + alpha * a0
    nullifiers = [bound - S, a0 * (b0 - b1) + a1 * (b0 + b1) - alpha * a1]
    return _while_entangled(SumOfSquares(nullifiers, [~(2 * bound)] * 2), r, s)


def wagner(theta: Number) -> Certificate:
    r"""
    Return the inequality of Wagner, Bancal, Sangouard and Sekatski, with bound 2, in four squares.

    Quantum 4, 243 (2020).

    EXAMPLES::

        sage: from sage_bellsos import families
        sage: families.wagner(pi/8).hessian()
        [ -7/34      0]
        [     0 -17/80]
    """
    c, s = _tilt(theta)
    wide, narrow = 2 + c * c, (4 - c * c).power(HALF)
    cosine, sine = wide.power(HALF) / narrow, s * to_scalar(2).power(HALF) / narrow
    r = _at_angle(theta, cosine, sine)
    (a0, a1), (b0, b1) = r.algebra().observables()
    z, x = (b0 + b1) / (2 * cosine), (b0 - b1) / (2 * sine)
    # Gamma = 0 gives these weights, since (2 + c^2) z^2 + 2 s^2 x^2 = 4 - c^2.
    mixing, main = c * s * s / (3 + 3 * c * c), 3 * (1 + c * c) / (4 * wide)
    rest = (4 + c * c + c**4) / (4 * wide) - main * mixing**2
    squares = [
        ((rest - c / 4) / 4, (1 + a0) * (1 - z)),
        ((rest + c / 4) / 4, (1 - a0) * (1 + z)),
        (main, 1 - s * a1 * x - c * z + mixing * (a0 - z)),
        (s * s / (4 * wide), x - s * a1 - c * a0 * x),
    ]
    return _while_entangled(SumOfSquares([p for _, p in squares], [x for x, _ in squares]), r, s)


def w(n: int) -> Certificate:
    r"""
    Return an inequality for the W state of `n` qubits, in `3n - 4` squares.

    The last party measures at `\pm\pi/4`, and the others measure `Z` and `X`. If all the others but
    one find `Z = 1`, that one and the last are maximally entangled, which gives two squares. The
    rest say that no two parties find `Z = -1`.

    EXAMPLES::

        sage: from sage_bellsos import families
        sage: proof = families.w(5)
        sage: len(proof.squares()), proof.verify(), proof.visibility() < 0.584
        (11, True, True)
    """
    n = integer(n, "n", 2)
    check_size("words", 3 << min(n - 2, 64), "the number of terms in a square")
    r = Realization(states.w(n), [[Z, X]] * (n - 1) + [[xz(pi / 4), xz(-pi / 4)]])
    *others, (c0, c1) = r.algebra().observables()
    one, root = r.algebra().one(), to_scalar(2).power(HALF)
    nullifiers, counts = [], [one]  # counts[k] projects on k outcomes Z = -1
    for z, x in others:
        rest = prod((1 + y for y, _ in others if y != z), start=one)
        nullifiers += [rest * (c0 + c1 + root * z), rest * (c0 - c1 - root * x)]
        counts = [
            ((1 + z) * a + (1 - z) * b) / 2 for a, b in zip([*counts, 0 * one], [0 * one, *counts])
        ]
    # With this weight on the projectors, the visibility is the best at the level "pairs".
    weights = [1] * len(nullifiers) + [4 ** (n - 2) * (8 - 4 * root)] * (n - 2)
    return SumOfSquares(nullifiers + counts[2:], weights).certificate(r)
