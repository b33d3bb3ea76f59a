"""
Dropping words from a cone, while some Gram matrix in it is still good enough.

Words go by orbits of the symmetry group, the least used or the longest first. A batch of them is
doubled after a success and halved after a failure. The work is capped by a count of operations,
not by the clock, so that the result is the same on every machine.

EXAMPLES:

A judge who asks only for two nullifiers lets words go::

    sage: from sage_bellsos import Realization
    sage: from sage_bellsos.gram.cone import GramCone
    sage: from sage_bellsos.gram.thinning import thinned
    sage: from sage_bellsos.tailoring.given.stages import find_nullifiers
    sage: chsh = Realization([1, 0, 0, 1], [["Z", "X"], [(1, 0, 1), (-1, 0, 1)]])
    sage: cone = GramCone.of_space(find_nullifiers(chsh.model, "local 1"))
    sage: def gram_of(c): return c.frame @ c.frame.conj().T
    sage: judge = lambda c: gram_of(c) if c.basis.shape[1] >= 2 else None
    sage: thinned(cone, gram_of(cone), judge).reduction.size < cone.reduction.size
    True
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..running.progress import Progress
from ..sage_types import Floats, Integers
from .cone import Cone, GramCone
from .region import kernel
from .sparse_basis import supported_on

Judge = Callable[[Cone], Floats | None]  # a good Gram matrix over the cone's words, if there is one

UNUSED = 1e-6  # a diagonal entry this small, at trace 1, is the solver's error
BUDGET, FIRST_SOLVES = 2e9, 3  # operations, a few seconds' worth; and so many of the full programs


def _cost(cone: Cone) -> float:
    """Estimate the operations in one step of the solver."""
    count = cone.reduction.count
    return count**2 * (count / 3 + sum(block.size**2 for block in cone.blocks))


def kept_words(cone: Cone, gram: Floats, judge: Judge, by_length: bool = False) -> Integers:
    orbit, frame = cone.reduction.word_orbits, np.linalg.qr(cone.basis)[0]
    lengths = np.array([sum(map(len, word)) for word in cone.moments.words])
    kept, use = np.ones(len(orbit), dtype=bool), gram.diagonal().real.copy()
    needed: set[int] = set()
    budget, batch = BUDGET + FIRST_SOLVES * _cost(cone), 0
    with Progress("dropping words") as progress:
        while budget > 0 and (left := set(orbit[kept].tolist()) - needed):
            progress.update(f"{kept.sum()} left")
            means = {k: 1 if by_length else round(use[orbit == k].mean() / UNUSED) for k in left}
            order = sorted(left, key=lambda k: (means[k], -lengths[orbit == k][0], -k))
            batch = min(len(order), batch or max(1, sum(not means[k] for k in left)))
            trial = kept & ~np.isin(orbit, order[:batch])
            basis, found = (frame @ kernel(frame[~trial]))[trial], None
            if basis.size:
                smaller = Cone(cone.reduction.on_words(np.flatnonzero(trial)), basis)
                found, budget = judge(smaller), budget - _cost(smaller)
            if found is not None:
                kept, use[trial] = trial, found.diagonal().real
                batch = 1 if needed else 2 * batch
            else:
                needed.update(order[:1] if batch == 1 else ())
                batch = max(1, batch // 2)
    return np.flatnonzero(kept)


def thinned(cone: GramCone, gram: Floats, judge: Judge, by_length: bool = False) -> GramCone:
    """Return the cone on fewer words; ``gram`` is a good matrix of the given one."""
    kept = kept_words(cone, gram, judge, by_length)
    place = {int(old): new for new, old in enumerate(kept)}
    nullifiers = {
        place[free]: {place[i]: c for i, c in row.items()}
        for free, row in supported_on(cone.domain, cone.nullifiers, place).items()
    }
    return GramCone(cone.reduction.on_words(kept), cone.domain, nullifiers, cone.needed)
