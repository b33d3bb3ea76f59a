"""Many interrupts at seeded moments: each must come out as itself, and crash nothing."""

import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from cysignals.alarm import AlarmInterrupt, alarm, cancel_alarm
from sage.all import SR, sqrt, var

from sage_bellsos import inequalities, states, tailor, violation
from sage_bellsos.running.calls import watched
from sage_bellsos.running.interrupts import uninterrupted
from sage_bellsos.symbolic.reading import to_scalar

# Nothing here is in a large number field. Sage leaves NTL by a long jump, which can break malloc.
SUM, FORMULA = SR(1).add(SR(2) / 3, SR(5), hold=True), sqrt(2) / 2 + var("t")
WORK = {  # what to interrupt, within how many seconds, and how often
    "amplitude": (lambda: to_scalar(SR(0)), 0.002, 200),
    "formula": (lambda: to_scalar(SUM), 0.002, 100),
    "printing": (lambda: uninterrupted(str, FORMULA), 0.002, 200),
    "table": (lambda: inequalities.chained(6).to_table("probability"), 0.02, 50),
    "tailor": (lambda: tailor(states.ghz(10)), 0.1, 20),
    "violation": (lambda: violation("|000> + |111>", ["XY"] * 3), 0.05, 20),
}
PATIENCE = 2  # seconds of CPU, after which an interrupt counts as lost


def repeat(work):
    end = time.process_time() + PATIENCE
    while time.process_time() < end:
        watched(work, "work")()


def is_interrupted(work, moment):
    with suppress(AlarmInterrupt):  # twice, since cysignals sometimes raises one alarm twice
        with suppress(AlarmInterrupt):
            alarm(moment)
            repeat(work)
            return False
        time.sleep(0.001)
    return True


def interrupt_often(name):
    # Make the number fields first: cypari2 itself can crash if stopped while it collects garbage.
    for other in WORK.keys() - {"tailor"}:
        WORK[other][0]()
    (work, span, count), moments = WORK[name], random.Random(0)
    lost = sum(not is_interrupted(work, moments.uniform(span / 20, span)) for _ in range(count))
    assert lost <= 2 + count // 50, name  # Sage's own code swallows about one in a hundred


def test_interrupts_at_seeded_moments():
    code = "import test_interrupts as t; [t.interrupt_often(name) for name in t.WORK]"
    path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    environment = {**os.environ, "PYTHONPATH": path, "CYSIGNALS_CRASH_NDEBUG": "1"}
    command = [sys.executable, "-c", code]
    # About one run in twenty fails, as Sage's long jumps allow. A fault of ours spoils nearly all.
    for _ in range(3):
        with suppress(subprocess.TimeoutExpired):
            if not subprocess.run(command, env=environment, timeout=200).returncode:
                return
    pytest.fail("each of three runs crashed, hung or lost its interrupts")


def test_interrupts_wait_for_a_short_call():
    done = []

    def signalled():
        signal.raise_signal(signal.SIGINT)
        done.append("Ctrl-C")

    with pytest.raises(KeyboardInterrupt):
        uninterrupted(signalled)
    try:
        alarm(1000)
        assert uninterrupted(signal.getitimer, signal.ITIMER_REAL)[0] == 0
        assert 900 < signal.getitimer(signal.ITIMER_REAL)[0] <= 1000
    finally:
        cancel_alarm()
    assert done == ["Ctrl-C"]


@pytest.mark.parametrize("kind", [KeyboardInterrupt, AlarmInterrupt])
def test_an_interrupt_is_neither_lost_nor_disguised(kind):
    class Finalised:
        def __del__(self):
            raise kind  # Python ignores this, as it does in Sage's weak caches

    def disguised():
        raise SystemError("returned a result with an exception set") from kind()

    for work in lambda: bool(Finalised()), disguised:
        with pytest.raises(kind) as caught:
            watched(work, "work")()
        assert caught.type is kind
