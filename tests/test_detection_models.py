"""The efficiency with missed clicks merged into outcomes, and with them kept as a further one."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import scipy
from sage.all import QQ, dumps, loads, sqrt

from sage_bellsos import Realization, TooLarge, local_bound, states, violation

GHZ = "|000> + |111>", ["XY"] * 3
KEPT = {"minimize": "efficiency", "missed": "kept"}
PAULI = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}


@pytest.fixture(scope="module")
def kept():
    return violation(*GHZ, **KEPT)


def test_ghz_needs_three_quarters_if_misses_are_kept(kept):
    assert kept.efficiency(certificate=True) == (QQ((3, 4)), ((2, 2),) * 3)
    assert kept.visibility() == QQ((1, 2)) and kept.value() > kept.local_bound()
    assert local_bound(kept.expression()) == kept.local_bound()
    assert kept.verify() and repr(loads(dumps(kept))) == repr(kept)
    assert violation(Realization(*GHZ), **KEPT).efficiency() == QQ((3, 4))


def test_a_printed_efficiency_names_its_model(kept):
    merged = violation(*GHZ, minimize="efficiency")
    assert merged.efficiency() == (sqrt(21) - 3) / 2
    assert "missed clicks: merged" in repr(merged) and 'missed="kept"' in repr(merged)
    assert "missed clicks: kept" in repr(kept) and "merged" not in repr(kept)


def is_local(state, settings, eta):
    """One linear program over all strategies, on the full table of probabilities."""
    state = np.array(state) / np.linalg.norm(state)
    effects = []
    for row in settings:
        signs = [[(np.eye(2) + s * np.array(PAULI[x])) * eta / 2 for s in (1, -1)] for x in row]
        effects.append([e for pair in signs for e in (*pair, (1 - eta) * np.eye(2))])
    table = [(state @ np.kron(np.kron(a, b), c) @ state).real for a, b, c in product(*effects)]
    one = np.array([np.eye(3)[list(pair)].ravel() for pair in product(range(3), repeat=2)]).T
    strategies = np.kron(np.kron(one, one), one)
    found = scipy.optimize.linprog(np.zeros(9**3), A_eq=strategies, b_eq=table)
    assert found.status in (0, 2)
    return found.status == 0


@pytest.mark.parametrize(
    ("state", "settings"),
    [
        ([0, 1, 1, 0, 1, 0, 0, 0], ["ZX"] * 3),
        ([2, 0, 0, 0, 0, 0, 0, 1], ["XY"] * 3),
        ([2, 0, 1, 1, 0, -1, 1, 2], ["ZX"] * 3),
    ],
)
def test_the_threshold_against_a_plain_linear_program(state, settings):
    eta = float(violation(state, settings, **KEPT).efficiency())
    assert is_local(state, settings, eta - 1e-3) and not is_local(state, settings, eta + 1e-3)
    assert eta <= float(violation(state, settings, minimize="efficiency").efficiency())


def test_settings_are_searched_for_kept_misses():
    assert abs(violation("|00> + |11>", **KEPT).efficiency() - (2 * 2**0.5 - 2)) < 1e-6
    assert not violation("|00>", **KEPT)


def test_tampered_proofs_fail(kept):
    proof, merged = kept.proof, violation(*GHZ, minimize="efficiency").proof
    (((w, strategy), *rest),) = proof.lossy_models
    for false in (
        replace(proof, keeps_misses=False),
        replace(merged, keeps_misses=True),
        replace(proof, lossy_models=()),
        replace(proof, lossy_models=(((2 * w, strategy), *rest),)),
        replace(proof, bound=proof.bound + QQ((1, 100))),
        replace(proof, model=Realization(states.w(3), GHZ[1]).model),
    ):
        assert not false.verify()


def test_bad_input():
    with pytest.raises(ValueError, match='"merged" or "kept"'):
        violation(*GHZ, minimize="efficiency", missed=True)
    with pytest.raises(ValueError, match='needs minimize="efficiency"'):
        violation(*GHZ, missed="kept")
    with pytest.raises(TooLarge, match="table_entries"):
        violation(states.ghz(5), ["XY"] * 5, **KEPT)
