import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from helpers import ZX, floats, q
from sage.all import I, matrix, pi, vector

from sage_bellsos import (
    CertificateNotFound,
    Realization,
    inequalities,
    local_bound,
    scan,
    self_test,
    states,
    tailor,
)
from sage_bellsos.quantum.reading.nearby import state_distance
from sage_bellsos.running import progress
from sage_bellsos.tailoring.settings import optima
from sage_bellsos.tailoring.settings.ascent import Landscape

U, V = matrix([[1 + I, 1], [-1, 1 - I]]), matrix([[3, 4 * I], [4 * I, 3]])
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("state", "options", "at_most"),
    [
        (states.partially_entangled(pi / 8), {}, 0.967318),
        ([1, 2 * I, 3, 4 + I], {"starts": 1}, 0.997),
        ([10, 0, 0, 1], {"starts": 1}, 0.9998),
        (np.array([[1, 0, 0], [0, 1, 1]]), {"starts": 1}, 0.852),
        (U.tensor_product(V).tensor_product(U) * states.ghz(3), {"starts": 1}, 0.5),
        (states.maximally_entangled(3), {"starts": 1}, 0.77452),
        ([0, 1, 0, 0, 0, I, -1, 0, 0], {"starts": 1}, 0.77452),
        pytest.param(states.w(3), {}, 0.67, marks=slow),
        pytest.param(
            U.tensor_product(V).tensor_product(V) * vector([0, 1, 1, 0, 1, 0, 0, 0]),
            {},
            0.67,
            marks=slow,
        ),
        pytest.param(states.ghz(3, pi / 8), {}, 0.955822, marks=slow),
        pytest.param([1, 0, 0, 0, q("3/4"), 0, 0, 0, 1], {}, 0.71875, marks=slow),
        pytest.param([0, 3, 0, 4, 0, 0, 0, 0, 4], {"seed": 1}, 0.71875, marks=slow),
        pytest.param([1, I, 0, 0, 2, 0, 0, 0, 1], {}, 0.95, marks=slow),
    ],
)
def test_from_the_state_alone(state, options, at_most):
    proof = tailor(state, **options)
    assert proof.verify() and proof.is_tight() and float(proof.visibility()) <= at_most
    given = np.array([complex(x) for x in (state.flat if isinstance(state, np.ndarray) else state)])
    assert np.linalg.matrix_rank([given, floats([proof.realization().state()])[0]], 1e-9) == 1
    assert self_test(proof).status() == "proved"


@slow
def test_a_state_with_no_real_form_gets_a_third_setting():
    proof = tailor([1, 0, 0, 0, 1 + I, 1, 1, 2])
    assert proof.realization().scenario.outcomes == ((2, 2, 2),) * 3 and proof.visibility() < 0.97


@slow
def test_parties_that_measure_alike_get_the_same_settings():
    first, *others = tailor(states.w(3)).realization().measurements()
    assert others == [first, first]


@pytest.mark.parametrize("state", [[1, 0, 0, 1], [0, 1, -1, 0]])
def test_maximally_entangled_qubits_give_chsh(state):
    assert tailor(state, starts=1).expression() == inequalities.chsh()


@pytest.mark.filterwarnings("ignore:fewer settings")
def test_fixed_parties_and_more_settings():
    proof = tailor([2, 0, 0, 1], [ZX, None], starts=1)
    assert [floats(m).tolist() for m in proof.realization().measurements()[0]] == [
        floats(m).tolist() for m in ZX
    ]
    assert tailor([1, 0, 0, 1], settings=[2, 3], starts=1).realization().scenario.outcomes == (
        (2, 2),
        (2, 2, 2),
    )


def test_failures_say_why():
    with pytest.raises(CertificateNotFound, match=r"product across the cut between parties \[1\]"):
        tailor([1, 0, 0, 0, 0, 1, 0, 0])
    with pytest.raises(CertificateNotFound, match="Tried: 2 parties, 1 setting"):
        tailor([1, 0, 0, 1], settings=1, starts=1)
    with pytest.raises(ValueError, match="dimensions="):
        tailor([1, 0, 0, 0, 1, 0])
    with pytest.raises(ValueError, match="party 1, setting 0"):
        tailor([1, 0, 0, 1], [None, [2 * ZX[0]]])


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    climb, calls = Landscape.climb, []

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == 14:
            raise KeyboardInterrupt
        return climb(*arguments)

    monkeypatch.setattr(Landscape, "climb", interrupted)
    assert tailor([2, 0, 0, 1], starts=2).visibility() < 1 and len(calls) == 14


def test_scan_shows_progress_and_survives_ctrl_c(monkeypatch, capsys):
    def job(x):
        if x in (1, 3):
            raise CertificateNotFound("none") if x == 1 else KeyboardInterrupt
        return x * x

    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setitem(os.environ, "SAGE_BELLSOS_PROGRESS", "1")
    assert scan(job, range(5)) == [(0, 0), (1, None), (2, 4)]
    shown = capsys.readouterr().err
    assert "scan: 0 of 5" in shown and "keeping 3 of 5" in shown


@pytest.fixture(scope="module")
def serial():
    return tailor([3, 0, 0, 2], starts=2)


def test_a_process_pool_gives_the_serial_result(serial):
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        assert tailor([3, 0, 0, 2], starts=2, executor=executor) == serial


def test_a_dask_cluster_gives_the_serial_result(serial):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert tailor([3, 0, 0, 2], starts=2, executor=client.get_executor()) == serial


@pytest.mark.parametrize("state", [[100, 0, 0, 1], [0, 1, 10**30, 0], [300, I, 0, 1]])
def test_the_faintest_entanglement_of_two_qubits_gets_an_inequality(state):
    proof = tailor(state)
    S, found = proof.expression(), proof.realization()
    assert proof.verify() and local_bound(S) < proof.bound() == found.value(S)
    assert Realization(state, found.measurements()) == found


@pytest.mark.parametrize(
    "state",
    [
        "|00> + 2|11> + 3|22> + 4|33>",
        [[1, 0, 1], [0, 100, 3]],
        pytest.param("|01> + 2|12> + 3|23> + 4|34> + 5|40>", marks=slow),
    ],
)
def test_two_parties_of_any_rank_get_an_inequality(state):
    proof = tailor(state)
    S, found = proof.expression(), proof.realization()
    assert proof.verify() and local_bound(S) < proof.bound() == found.value(S)
    assert Realization(state, found.measurements()).state() == found.state()


def test_one_core_gives_the_result_of_several(monkeypatch):
    found = []
    for cores in (1, 2):
        monkeypatch.setattr(optima, "usable_cores", lambda cores=cores: cores)
        found.append(tailor([3, 0, 0, 1, 0, 2, 0, 1], starts=2))
    assert found[0] == found[1]


@pytest.mark.parametrize("shape", [(2, 3), pytest.param((3, 3), marks=slow), (4, 4)])
def test_random_complex_states_of_two_parties_get_an_inequality(shape):
    real, imaginary = np.random.default_rng(0).normal(size=(2, *shape))
    with pytest.warns(UserWarning, match="the state moved"):
        proof = tailor(real + 1j * imaginary, dimensions=shape)
    found = floats([proof.realization().state()])[0]
    assert proof.is_tight() and proof.visibility() < 1
    assert state_distance((real + 1j * imaginary).ravel(), found) <= 1e-3


@pytest.mark.parametrize(
    "state",
    [
        [10**30 + 7, 3**50, 5**40 + 1, 7**31],  # the Schmidt form's radicand cannot be factored
        [10**400, 0, 0, 10**400 + 1],  # floats cannot tell it from the maximally entangled state
        pytest.param([10**30 + 7, 3**62 * I, 5**43 + 1, -(7**35)], marks=slow),
    ],
)
def test_two_qubits_with_very_long_amplitudes_get_an_inequality(state):
    proof = tailor(state)
    assert proof.is_tight() and local_bound(proof.expression()) < proof.bound()


def test_faintly_entangled_floats_are_not_moved_to_a_product_state():
    with pytest.warns(UserWarning, match="the state moved"):
        proof = tailor([np.cos(1e-4), 0, 0, np.sin(1e-4)])
    assert proof.is_tight() and local_bound(proof.expression()) < proof.bound()


@pytest.mark.parametrize("state", ["100|000> + |111>", "|01101> - 1000i|10010>"])
def test_the_faintest_ghz_states_get_the_papers_inequality(state):
    proof = tailor(state)
    assert proof.route()[-1] == "Schmidt blocks" and local_bound(proof.expression()) < proof.bound()
    assert proof.is_tight() and self_test(proof).status() == "proved"


def test_two_parties_of_rank_four_are_self_tested():
    assert self_test(tailor("|00> + 2|11> + 3|22> + 4|33>")).status() == "proved"
