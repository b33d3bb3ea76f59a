"""
Time `violation` on published cases: `python benchmarks/violation.py [SECONDS]`.

The baseline is the usual method in floats, which proves nothing: Nelder-Mead over the settings,
with a linear program over all strategies at each step, restarted for SECONDS (20 by default).
Times are CPU seconds.
"""

import sys
import time
from functools import reduce
from itertools import product

import numpy as np
import scipy.linalg
import scipy.optimize
from sage.all import QQ, identity_matrix, pi, vector

from sage_bellsos import states, violation


def werner(v):
    singlet = vector([0, 1, -1, 0])
    return v * singlet.outer_product(singlet) / 2 + (1 - v) * identity_matrix(4) / 4


VISIBILITIES = [  # a name, the state, the parties, their dimension, and the published value
    ("phi at pi/8", states.partially_entangled(pi / 8), 2, 2, 1.5**-0.5),
    ("Werner at 0.7072", werner(QQ("7072/10000")), 2, 2, 0.5**0.5 / 0.7072),
    ("GHZ, 3 qubits", states.ghz(3), 3, 2, 0.5),
    ("W, 3 qubits", states.w(3), 3, 2, 0.6442),
    ("two qutrits", states.maximally_entangled(3), 2, 3, 0.6962),
]
EFFICIENCIES = [  # a name, the arguments, and the published value or limit
    ("CHSH, singlet", ([0, 1, -1, 0],), 2 / (1 + 2**0.5)),
    ("Mermin, GHZ", (states.ghz(3), ["XY"] * 3), (21**0.5 - 3) / 2),
    *((f"{n}|00> + |11>", ([n, 0, 0, 1], None, None, "efficiency"), 2 / 3) for n in (10, 1000)),
]


def baseline(state, parties, d, seconds):
    """Return the least visibility found with two settings for each party."""
    array = np.array(state, dtype=complex)
    rho = array if array.ndim == 2 else np.outer(array, array.conj())
    answers = np.array([np.eye(d)[list(row)].ravel() for row in product(range(d), repeat=2)])
    vertices = reduce(np.kron, [answers] * parties).T
    white, random = np.full(len(vertices), d**-parties), np.random.default_rng(0)
    best, end = np.inf, time.process_time() + seconds

    def visibility(x):
        nonlocal best
        if time.process_time() > end:
            raise TimeoutError
        rows = [
            np.vstack([scipy.linalg.expm(m - m.T + 1j * (m + m.T)) for m in party])
            for party in x.reshape(parties, 2, d, d)
        ]
        bras = reduce(np.kron, rows)
        p = ((bras @ rho) * bras.conj()).sum(axis=1).real / rho.trace().real
        columns = np.column_stack([white - p, vertices])
        found = scipy.optimize.linprog(-np.eye(1, columns.shape[1])[0], A_eq=columns, b_eq=white)
        value = found.x[0] if found.success else np.inf
        best = min(best, value)
        return value

    try:
        while True:
            start = random.normal(size=2 * parties * d * d)
            scipy.optimize.minimize(visibility, start, method="Nelder-Mead")
    except TimeoutError:
        return best


def timed(figure, arguments):
    start = time.process_time()
    value = float(getattr(violation(*arguments), figure)())
    return f"{value:10.6f}{time.process_time() - start:9.1f}"


def main(seconds=20):
    violation([1, 0, 0, 1], ["ZX", "ZX"])  # so that no case pays for loading the solver
    print(f"{'visibility':18}{'published':>10}{'found':>10}{'seconds':>9}{'Nelder-Mead':>13}")
    for name, state, parties, d, published in VISIBILITIES:
        row = f"{name:18}{published:10.6f}{timed('visibility', [state])}"
        print(f"{row}{baseline(state, parties, d, float(seconds)):13.6f}", flush=True)
    print("efficiency")
    for name, arguments, published in EFFICIENCIES:
        print(f"{name:18}{published:10.6f}{timed('efficiency', arguments)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
