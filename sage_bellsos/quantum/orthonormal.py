"""An exact realization in floating point, in orthonormal bases."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ..algebra.scenario import LocalWord
from ..exact.linalg import approximate
from ..sage_types import Floats
from .model import Model


def lengths(model: Model, party: int) -> Floats:
    return np.sqrt(approximate(model.domain, model.metrics[party]).real)


def unit_state(model: Model) -> Floats:
    """Return the normalised state, with one axis for each party."""
    state = np.zeros(model.dimensions, dtype=complex)
    for index, x in model.state.items():
        state[index] = model.domain.approx(x)
    state *= reduce(np.multiply.outer, (lengths(model, p) for p in range(state.ndim)))
    return state / np.linalg.norm(state)


def unitary_of(model: Model, party: int, word: LocalWord) -> Floats:
    scale = lengths(model, party)
    return approximate(model.domain, model.local_operator(party, word)) * scale[:, None] / scale


def unfolded(state: Floats, party: int) -> Floats:
    """Return a state as a matrix whose rows belong to one party."""
    return np.moveaxis(state, party, 0).reshape(state.shape[party], -1)
