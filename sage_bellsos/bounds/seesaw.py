"""Numerical lower bounds: the best of many see-saw climbs (``quantum/seesaw_steps.py``)."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np

from ..algebra.element import BellPolynomial
from ..algebra.scenario import Scenario
from ..exact.linalg import approximate
from ..quantum.mixed import mixed_pairs, numerical_mixture, purified
from ..quantum.numerical import (
    NumericalRealization,
)
from ..quantum.reading.kets import Parties, read_state
from ..quantum.seesaw_steps import climb, climbs
from ..running.arguments import integer, per_party
from ..running.interrupts import is_for_caller, report_kept
from ..running.progress import Progress
from ..running.size_limits import check_size
from ..sage_types import Floats
from .local import real_coefficients
from .magnitude import require_range

FINAL_SWEEPS = 3000  # for the best start, since convergence is only linear


def _sizes_and_state(
    scenario: Scenario, dimensions: int | Sequence[int] | None, state: object
) -> tuple[Sequence[int], Floats | None]:
    if dimensions is None and state is None:
        raise TypeError("seesaw needs the dimensions, or a state")
    sizes = None if dimensions is None else per_party(dimensions, "dimensions", scenario.parties, 1)
    if state is None:
        return sizes or (), None
    given = read_state(state, Parties(sizes or [None] * scenario.parties))
    return given.dimensions, numerical_mixture(given)


def seesaw(
    S: BellPolynomial,
    dimensions: int | Sequence[int] | None = None,
    seed: int | None = None,
    restarts: int = 20,
    state: object = None,
) -> NumericalRealization:
    r"""
    Search for a realization with a high value, which is a numerical lower bound.

    INPUT:

    - ``S`` -- a Hermitian expression of local degree one
    - ``dimensions`` -- the local dimension, or one for each party; a ``state`` may show them
    - ``seed`` -- (default: 0) an integer that fixes the random starts
    - ``restarts`` -- (default: 20) their number; Ctrl-C returns the best so far
    - ``state`` -- (optional) a pure or mixed state to keep, as in :func:`violation`, which also
      says how the result holds a mixed one

    EXAMPLES::

        sage: from sage_bellsos import inequalities, seesaw
        sage: round(seesaw(inequalities.cglmp(3), [3, 3]).value(), 6)
        2.914854
        sage: round(seesaw(inequalities.cglmp(3), state="|00> + |11> + |22>").value(), 6)
        2.872934
    """
    scenario, domain, coefficients = real_coefficients(S, floats=True)
    sizes, mixture = _sizes_and_state(scenario, dimensions, state)
    fixed = None if mixture is None else mixed_pairs(mixture, sizes)
    check_size("dimension", prod(sizes), "the dimension of the joint space")
    require_range(domain, coefficients.flat[0], coefficients.flat[1:])
    tensor = approximate(domain, coefficients).real.copy()
    constant, tensor.flat[0] = tensor.flat[0], 0  # a huge one would make all starts look alike
    random = np.random.default_rng(0 if seed is None else integer(seed, "seed"))
    kinds = False, fixed is None or np.isrealobj(fixed)  # real starts need a real state
    searches = [climbs(scenario, tensor, sizes, random, real, fixed) for real in kinds]
    found: list[NumericalRealization] = []
    try:
        with Progress("see-saw") as progress:
            for start in range(integer(restarts, "restarts", 1)):
                found = [max([*found, next(searches[start % 2])], key=NumericalRealization.value)]
                value = constant + found[0].value()
                progress.update(f"start {start + 1} of {restarts}, best {value:.9g}")
        best = climb(scenario, tensor, found[0].bases, found[0].vector, FINAL_SWEEPS, False, fixed)
    except KeyboardInterrupt as interrupt:
        if not found or is_for_caller(interrupt):
            raise
        report_kept("the best realization so far")
        best = found[0]
    best = NumericalRealization(scenario, best.vector, best.bases, float(constant + best.value()))
    return best if mixture is None else purified(best, mixture)
