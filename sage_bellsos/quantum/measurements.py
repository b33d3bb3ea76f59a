"""Well-known measurements, as observables."""

from __future__ import annotations

from sage.functions.log import exp
from sage.functions.trig import cos, sin
from sage.matrix.constructor import matrix
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ..exact.linalg import array_of
from ..running.arguments import integer
from ..running.size_limits import check_size
from ..sage_types import Matrix, Number
from ..symbolic.reading import any_angle, to_scalar
from .reading.arrays import scalar_at
from .reading.inputs import bloch_observable

__all__ = ["bloch", "fourier", "xz"]


def xz(angle: Number) -> Matrix:
    r"""
    Return `\cos(t) Z + \sin(t) X`.

    EXAMPLES::

        sage: from sage_bellsos import measurements
        sage: measurements.xz(var("b"))
        [ cos(b)  sin(b)]
        [ sin(b) -cos(b)]
    """
    angle = any_angle(angle, "the angle")
    return matrix(SR, [[cos(angle), sin(angle)], [sin(angle), -cos(angle)]])


def bloch(x: Number, y: Number, z: Number) -> Matrix:
    r"""
    Return the qubit observable along a direction, which need not be normalised.

    EXAMPLES::

        sage: from sage_bellsos import measurements
        sage: measurements.bloch(0, 3, 4)
        [   4/5 -3/5*I]
        [ 3/5*I   -4/5]
    """
    observable = bloch_observable(array_of([x, y, z]), "a direction")
    return matrix(SR, 2, 2, [SR(to_scalar(entry)) for entry in observable.flat])


def fourier(d: int, phase: Number) -> Matrix:
    r"""
    Return the measurement in the Fourier basis after the phases `\omega^{k t}`, with `t` the phase.

    It is the shift `|k\rangle \mapsto \omega^t |k+1\rangle`, with `\omega^{-(d-1)t}`
    where it wraps around.

    EXAMPLES::

        sage: from sage_bellsos import measurements
        sage: measurements.fourier(3, 3/4)
        [ 0  0 -1]
        [ I  0  0]
        [ 0  I  0]
    """
    d = integer(d, "d", 2)
    check_size("outcomes", d, "the number of outcomes")
    angle = SR(-1).sqrt() * any_angle(2 * pi * SR(scalar_at(phase, "the phase")) / d, "the phase")
    shift = {(k + 1, k): exp(angle) for k in range(d - 1)}
    return matrix(SR, d, d, {**shift, (0, d - 1): exp((1 - d) * angle)}, sparse=False)
