"""
Minimising the greatest of many linear functions, of which only some are known at first.

Each round minimises over the known ones, which gives a lower bound, and then looks for the greatest
of all at that point. Where the functions trace a curved boundary, those points jump about. So
points between them and the best so far are tried too (Ben-Ameur and Neto, Networks 49, 3 (2007)).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...sage_types import Floats

NO_BETTER = 1e-6  # a function that gains less is within the solver's error
CURVED = 6e-3  # the accuracy on a curved boundary, as a share of the distance from 1
SHARES = (0.5, 0.2)  # of the new point, beside the best so far
ROUNDS = 60  # on a curved boundary, after which the best point is taken as it is

Interval = tuple[float, float]
ALL = -np.inf, np.inf
Trial = Sequence[Floats]  # its parts are all mixed alike


def least_maximum(
    relaxed: Callable[[], tuple[float, Trial]],
    greatest: Callable[[Trial], float],
    is_curved: bool,
    interest: Interval = ALL,
) -> tuple[float, Trial]:
    """
    Return the least maximum, and its point. ``greatest`` must remember the functions that it meets,
    for ``relaxed`` to use. Stop early if the least is seen to lie outside the ``interest``.
    """
    least, best, rounds = np.inf, None, 0
    while True:
        lower, point = relaxed()
        if lower >= interest[1]:
            return lower, point
        accuracy = max(NO_BETTER, CURVED * (1 - lower) * is_curved)
        goal = max(lower + accuracy, interest[0])
        if (reached := greatest(point)) <= goal:
            return reached, point
        if not is_curved:
            continue
        trials = [(reached, point)]
        if best is not None:
            mixed = ([s * a + (1 - s) * b for a, b in zip(point, best)] for s in SHARES)
            trials += [*((greatest(x), x) for x in mixed), (least, best)]
        (least, best), rounds = min(trials, key=lambda pair: pair[0]), rounds + 1
        # A rival that was found since may beat the best point, so it is looked at again.
        if (least <= goal and (least := greatest(best)) <= goal) or rounds == ROUNDS:
            return least, best
