"""Simple and symmetric settings win within the tolerance."""

import numpy as np
import pytest
from sage.all import graphs

from sage_bellsos import states, tailor
from sage_bellsos.algebra.scenario import Scenario
from sage_bellsos.quantum.numerical import pair_tensor, projector, random_unitary
from sage_bellsos.tailoring.settings.ties import tie_patterns, unlike_parties
from sage_bellsos.tailoring.settings.turning import Turns


def tensor(state, parties):
    values = np.array(state, dtype=float)
    return values.reshape([2] * parties) / np.linalg.norm(values)


def test_parties_that_the_state_treats_alike_get_the_same_settings():
    proof = tailor(states.w(3))
    first, *others = proof.realization().measurements()
    assert others == [first, first] and proof.visibility() < 0.6677 and "sym(" in repr(proof)


def test_multiples_of_pi_over_eight_win():
    proof = tailor("|000> + i|011> + (1+i)|101> + |110>")
    for row in proof.realization().n().measurements():
        for (z, x), _ in row:
            turns = np.array([np.arccos(z.real), np.angle(x) * (abs(x) > 1e-9)]) * 8 / np.pi
            assert turns == pytest.approx(turns.round(), abs=1e-6)
    assert len(proof.squares()) <= 9 and proof.visibility() < 0.5757


@pytest.mark.parametrize(
    ("state", "parties", "fixed", "orders"),
    [
        (states.w(4), 4, (), [24, 6, 1]),
        (states.w(3), 3, (1,), [2, 1]),
        (states.graph(graphs.PathGraph(4)), 4, (), [2, 1]),
        ([0, 1, -1, 0], 2, (), [2, 1]),
        ([2, 1, 0, 3, -1, 4, 2, 1], 3, (), [1]),
    ],
)
def test_tie_patterns_are_the_groups_that_fix_the_state(state, parties, fixed, orders):
    patterns = tie_patterns(tensor(state, parties), [0] * parties, fixed)
    assert [1 + len(ties) for ties in patterns] == orders


def test_a_line_has_as_many_sorts_of_parties_as_its_mirror_leaves():
    assert unlike_parties(tensor(states.graph(graphs.PathGraph(7)), 7), range(7)) == [6, 5, 4, 3]
    assert unlike_parties(tensor(states.graph(graphs.CycleGraph(7)), 7), range(7)) == [6]


@pytest.mark.parametrize("is_real", [True, False])
def test_tied_parties_turn_together_and_a_turn_is_read_back(is_real):
    random, scenario = np.random.default_rng(0), Scenario.read(2, 2, 3)
    row = [(random_unitary(random, 3, is_real), np.arange(3)) for _ in range(2)]
    pairs = pair_tensor(random.normal(size=9), (3, 3))
    turns = Turns(scenario, pairs, [row, row], [0, 1], is_real, [0, 0])
    angles = 1e-5 * random.normal(size=len(turns.jacobian()))
    alice, bob = moved = turns.turned(angles)
    assert all(np.array_equal(projector(a, 0), projector(b, 0)) for a, b in zip(alice, bob))
    back = np.concatenate([turns.towards(1, x, basis) for x, basis in enumerate(bob)])
    assert back == pytest.approx(angles, abs=1e-8)
    change = Turns(scenario, pairs, moved, [0, 1], is_real).behavior - turns.behavior
    assert change.ravel() == pytest.approx(angles @ turns.jacobian(), abs=1e-7)
