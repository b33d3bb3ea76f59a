"""The package's own states know their parties, and are otherwise ordinary vectors."""

import pickle
from copy import copy, deepcopy

import numpy as np
import pytest
from sage.all import QQ, SR, dumps, identity_matrix, loads, sqrt, vector

from sage_bellsos import Realization, measurements, states, tailor
from sage_bellsos.tailoring.target import read_target


def dimensions_of(state, rows=None, dimensions=None):
    return read_target(state, rows, dimensions, 1e-3).dimensions


@pytest.mark.parametrize("d", [2, 4, 6, 8, 9])
def test_a_maximally_entangled_state_has_two_parties(d):
    assert dimensions_of(states.maximally_entangled(d)) == (d, d)


def test_multiples_sums_copies_and_pickles_know_it_too():
    v = states.maximally_entangled(4)
    others = 2 * v, v / sqrt(2), -v, v + v, copy(v), deepcopy(v), loads(dumps(v)), v.normalized()
    others += v.n(), v.n() * 2, v.conjugate(), v.subs(x=1), loads(dumps(v.n(100)))
    assert [dimensions_of(w) for w in others] == [(4, 4)] * len(others)


def test_dimensions_and_measurements_prevail():
    v = states.maximally_entangled(4)
    assert dimensions_of(v, dimensions=2) == dimensions_of(v, [None] * 4) == (2, 2, 2, 2)
    assert dimensions_of(v, dimensions=[2, 8]) == dimensions_of(v, ["Z", None]) == (2, 8)
    assert dimensions_of(states.ghz(4), dimensions=4) == (4, 4)


def test_it_is_an_ordinary_sage_vector():
    v, plain = states.maximally_entangled(4), vector(SR, identity_matrix(4).list()) / 2
    assert v == plain == loads(dumps(v)) and plain == v and repr(v) == repr(plain)
    assert v.parent() is plain.parent() and isinstance(v, type(plain))
    assert v * plain == 1 and identity_matrix(16) * v == plain and not v - plain
    v[1] = 3
    assert v[1] == 3 and states.maximally_entangled(4)[1] == 0
    v.set_immutable()
    assert hash(loads(dumps(v))) == hash(v)


@pytest.mark.filterwarnings("ignore:the input has no simple")
@pytest.mark.parametrize("amplitude", [QQ(2), sqrt(2), sqrt(-1), 2 ** QQ((1, 3))])
def test_the_state_of_a_realization_knows_its_parties(amplitude):
    r = Realization({(0, 0): 1, (1, 2): amplitude}, [["Z"], [measurements.fourier(4, 0)]])
    for state in (r.state(), r.n().state()):
        assert dimensions_of(state) == dimensions_of(pickle.loads(pickle.dumps(state))) == (2, 4)


def test_a_numerical_state_is_an_ordinary_array():
    v = Realization([3, 0, 0, 4], ["Z", "Z"]).n().state()
    assert repr(v) == repr(np.asarray(v)) and isinstance(v @ v, float)
    v *= 5
    assert np.allclose(v, [3, 0, 0, 4])


@pytest.mark.slow
def test_two_ququarts_are_tailored():
    assert tailor(states.maximally_entangled(4)).realization().dimensions() == (4, 4)
