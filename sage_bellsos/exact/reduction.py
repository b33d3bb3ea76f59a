"""
Lattice reduction in floating point, for norms that are known only in floats.

This is the LLL algorithm (Lenstra, Lenstra and Lovász, Math. Ann. 261, 515 (1982)), arranged for
numpy in segments, as in the program BLASter. In each segment of the triangular factor, all even or
all odd neighbours are swapped at once. Then the whole basis is size-reduced, and the cuts between
the segments move by half of one.

Floats only choose the steps, and each step is unimodular. So rounding error can leave a basis
longer than it need be, but never changes the lattice. On our lattices of about 200 vectors, NTL,
fpLLL and PARI take four to thirty times as long to do as well.
"""

from __future__ import annotations

import numpy as np

from ..sage_types import Floats

SEGMENT = 16  # vectors; in longer ones, the entries outgrow floats between two size reductions
ROUNDS = 16  # of swaps in a segment, which is enough to carry a vector through it
LOVASZ = 0.98  # a swap must shorten the squared length by this factor
EXACT = 2.0**44  # entries of the transformation stay below this, so that floats hold them exactly
FLOOR = 2.0**-34  # the least length beside the longest; it keeps the factor well within floats
THOROUGH = 0.05  # the gain at which the lengths have settled
FILLER = 1e100  # the length of the vectors that fill the last segment, which never move


def _swap_round(r: Floats, steps: Floats, first: int) -> bool:
    """In a stack of transposed factors, reduce and swap the pairs that start at every other row."""
    i = np.arange(first, r.shape[1] - 1, 2)
    own, other = slice(first, r.shape[1] - 1, 2), slice(first + 1, None, 2)
    a, b, c = r[:, i, i], r[:, i + 1, i], r[:, i + 1, i + 1]
    q = np.rint(b / a)
    b -= q * a
    length = np.hypot(b, c)
    swaps = length < np.sqrt(LOVASZ) * abs(a)
    x: Floats
    y: Floats
    for rows in (r, steps):
        x, y = rows[:, own].copy(), rows[:, other] - q[..., None] * rows[:, own]
        rows[:, own] = np.where(swaps[..., None], y, x)
        rows[:, other] = np.where(swaps[..., None], x, y)
    cosine, sine = np.where(swaps, b / length, 1)[:, None], np.where(swaps, c / length, 0)[:, None]
    x, y = r[..., own].copy(), r[..., other]
    r[..., own] = cosine * x + sine * y
    r[..., other] = cosine * y - sine * x
    return bool(swaps.any())


def _size_reduce(r: Floats, steps: Floats) -> None:
    """Subtract the nearest combination of earlier rows from each row, in a stack of factors."""
    for k in reversed(range(r.shape[1] - 1)):
        q = np.rint(r[:, k + 1 :, k] / r[:, k, k, None])[..., None]
        r[:, k + 1 :] -= q * r[:, k, None]
        steps[:, k + 1 :] -= q * steps[:, k, None]


def _sweep(lower: Floats, parts: list[slice]) -> list[Floats]:
    """Return steps that reduce each segment of a lower triangular factor by itself."""
    steps = np.tile(np.eye(SEGMENT), (len(parts), 1, 1))
    r, sizes, still = FILLER * steps, [part.stop - part.start for part in parts], 0
    for own, part, size in zip(r, parts, sizes):
        own[:size, :size] = lower[part, part]
    for k in range(ROUNDS):
        if (still := 0 if _swap_round(r, steps, k % 2) else still + 1) == 2:
            break
    _size_reduce(r, steps)
    return [own[:size, :size] for own, size in zip(steps, sizes)]


def reducing_steps(basis: Floats, gain: float = THOROUGH) -> Floats:
    """
    Return a unimodular matrix that makes the rows of a basis short.

    It ends when two sweeps lower the mean logarithm of the leading volumes by less than ``gain``.
    Lengths below the floor are not seen, so a very skew basis takes several calls.
    """
    size, total = len(basis), np.eye(len(basis))
    floored = np.hstack([basis / abs(basis).max(), FLOOR * total])
    # Each row holds its coordinates in a lower triangular factor, and then the steps that gave it.
    rows = np.hstack([np.asarray(np.linalg.qr(floored.T, mode="r")).T, total])
    potentials = [np.inf, np.inf]
    while True:
        cuts = sorted({0, size, *range(len(potentials) % 2 * SEGMENT // 2, size, SEGMENT)})
        parts = [slice(a, b) for a, b in zip(cuts, cuts[1:])]
        for part, steps in zip(parts, _sweep(rows, parts)):
            rows[part] = steps @ rows[part]
            turn, upper = np.linalg.qr(rows[part, part].T)
            rows[part, part], rows[part.stop :, part] = upper.T, rows[part.stop :, part] @ turn
        for part in reversed(parts[:-1]):
            later = rows[part.stop :]
            later -= np.rint(later[:, part] @ np.linalg.inv(rows[part, part])) @ rows[part]
        if not abs(rows[:, size:]).max() < EXACT:
            return total
        total = rows[:, size:].copy()
        potentials.append(np.cumsum(np.log(abs(rows.diagonal()))).mean())
        if potentials[-3] - potentials[-1] <= gain:
            return total
