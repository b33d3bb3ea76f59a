"""Executors and interrupts, with real processes, threads and signals."""

import gc
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from multiprocessing import get_context
from types import FrameType
from uuid import uuid4

import pytest
from cysignals.alarm import AlarmInterrupt, alarm, cancel_alarm
from helpers import ZX
from sage.all import QQ, pi
from sage.misc.lazy_import import LazyImport

from sage_bellsos import (
    BellAlgebra,
    CertificateNotFound,
    NPARelaxation,
    TooLarge,
    families,
    inequalities,
    limits,
    scan,
    seesaw,
    tailor,
)
from sage_bellsos.running.workers import pack, unpack, work
from sage_bellsos.tailoring.settings.ascent import Landscape

CHSH = inequalities.chsh()


@contextmanager
def dask_executor():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(**options, dashboard_address=None) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


EXECUTORS = {
    "processes": lambda: ProcessPoolExecutor(1, get_context("spawn")),
    "threads": lambda: ThreadPoolExecutor(1),
    "dask": dask_executor,
}


@pytest.fixture(scope="module", params=EXECUTORS)
def executor(request):
    with EXECUTORS[request.param]() as running:
        yield running


def test_certificates_over_number_fields_come_back(executor):
    angles = [pi / 8, pi / 6]
    found = scan(lambda b: families.partially_entangled(pi / 8, b), angles, executor)
    assert found == [(b, families.partially_entangled(pi / 8, b)) for b in angles]
    proof = found[0][1]
    assert proof.verify() and proof.bound() not in QQ
    assert scan(lambda p: p.bound(), [proof], executor) == [(proof, proof.bound())]


def test_a_lambda_may_use_sages_lazy_names(executor):
    factorial = LazyImport("sage.arith.misc", "factorial")
    assert scan(lambda n: factorial(n), [4], executor) == [(4, 24)]


def test_limits_and_errors_travel(executor):
    def job(level):
        if not level:
            raise CertificateNotFound("none")
        return len(BellAlgebra(2, 2, 2).words(level))

    with limits(words=10), pytest.raises(TooLarge, match="limit of 10;"):
        scan(job, [2], executor)
    assert scan(job, [0, 2], executor) == [(0, None), (2, 13)]
    with pytest.raises(TypeError, match="the result cannot be sent"):
        scan(lambda _: threading.Lock(), [0], executor)
    with pytest.raises(TypeError, match="its argument cannot be sent"):
        scan(str, [threading.Lock()], executor)


def test_a_search_interrupted_on_a_worker_is_not_kept(executor):
    def job(x):
        module = import_module("sage_bellsos.quantum.seesaw_steps")
        climb, calls = module.climb, []

        def interrupted(*arguments, **options):
            calls.append(1)
            if x and len(calls) == 6:
                signal.raise_signal(signal.SIGINT)
            return climb(*arguments, **options)

        module.climb = interrupted
        try:
            return round(seesaw(inequalities.chsh(), 2).value(), 6)
        finally:
            module.climb = climb

    assert scan(job, [0, 1], executor) == [(0, 2.828427)]


def test_an_interrupted_worker_skips_the_jobs_that_were_queued():
    batch, other = uuid4(), uuid4()
    for job in pack(signal.raise_signal, signal.SIGINT, batch), pack(abs, -1, batch):
        with pytest.raises(KeyboardInterrupt):
            unpack(work(job))
    assert unpack(work(pack(abs, -1, other))) == 1


def test_a_dead_process_is_reported():
    with ThreadPoolExecutor(1) as threads, pytest.raises(RuntimeError, match="status 3"):
        scan(os._exit, [3], threads)


def signal_at(monkeypatch, owner, name, call, number=signal.SIGINT):
    """Send this process a signal at the start of the given call of a function."""
    function, calls = getattr(owner, name), []

    def signalling(*arguments, **options):
        calls.append(1)
        if len(calls) == call:
            signal.raise_signal(number)
        return function(*arguments, **options)

    monkeypatch.setattr(owner, name, signalling)


@pytest.mark.parametrize(
    ("owner", "search"),
    [
        (import_module("sage_bellsos.quantum.seesaw_steps"), lambda: seesaw(CHSH, 2)),
        (Landscape, lambda: tailor([2, 0, 0, 1], [ZX, None], starts=1)),
    ],
)
def test_only_the_outermost_search_keeps_a_partial_result(owner, search, monkeypatch, capsys):
    signal_at(monkeypatch, owner, "climb", 5)
    assert scan(lambda x: search() if x else "done", [0, 1, 0]) == [(0, "done")]
    assert capsys.readouterr().err == "Interrupted: keeping 1 of 3 results.\n"
    gc.collect()  # a signal's exception that some frame still holds makes Sage crawl
    caught = [x for x in gc.get_objects() if type(x) is KeyboardInterrupt]
    assert not any(type(holder) is FrameType for holder in gc.get_referrers(*caught))
    signal_at(monkeypatch, owner, "climb", 5, signal.SIGALRM)
    with pytest.raises(AlarmInterrupt):
        search()
    signal_at(monkeypatch, owner, "climb", 5)
    assert search() is not None and "Interrupted: keeping" in capsys.readouterr().err


def test_alarm_passes_through_scan_and_seesaw():
    try:
        with pytest.raises(AlarmInterrupt):
            alarm(0.3)
            scan(lambda n: seesaw(CHSH, 2, restarts=n), [1, 10**9])
    finally:
        cancel_alarm()


def test_ctrl_c_in_scs_is_not_a_failure(monkeypatch):
    scs, bridge = import_module("scs"), import_module("sage_bellsos.sdp.cvxpy_bridge")
    solve = scs.SCS.solve

    def signalled(*arguments, **options):
        command = f"import os, time; time.sleep(0.3); os.kill({os.getpid()}, {signal.SIGINT:d})"
        with subprocess.Popen([sys.executable, "-IS", "-c", command]):
            return solve(*arguments, **options)

    relaxation = NPARelaxation(inequalities.i3322(), 2, solver="SCS")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setitem(bridge.OPTIONS, "SCS", {"eps_abs": 0, "eps_rel": 0, "max_iters": 10**9})
        patch.setattr(scs.SCS, "solve", signalled)
        relaxation.status()
    assert relaxation.value() == pytest.approx(0.2509397, abs=1e-6)
