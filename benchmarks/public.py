"""
Timed jobs that use only public names, so that an earlier release can run them too.

`python public.py NAME ARGUMENTS` runs one in this fresh process and prints JSON.
"""

import json
import resource
import sys
import time
from itertools import product

from sage.all import QQ, I, graphs, pi

import sage_bellsos as bell

xz, states, named = bell.measurements.xz, bell.states, bell.inequalities
ZX, DIAGONAL, NARROW = (
    [xz(a), xz(b)] for a, b in [(0, pi / 2), (pi / 4, -pi / 4), (pi / 6, -pi / 6)]
)
SEARCHED = {
    "phi(pi/8)": states.partially_entangled(pi / 8),
    "qubits (1, 2i, 3, 4 + i)": [1, 2 * I, 3, 4 + I],
    "qubits (3, 1, -2, 5)": [3, 1, -2, 5],
    "GHZ3(pi/8)": states.ghz(3, pi / 8),
    "W3": states.w(3),
    "3 qubits (2, 1, 0, 3, -1, 4, 2, 1)": [2, 1, 0, 3, -1, 4, 2, 1],
    "3 qubits, no real form": [1, 0, 0, 0, 1 + I, 1, 1, 2],
    "qutrits (1, 3/4, 1)": [1, 0, 0, 0, QQ("3/4"), 0, 0, 0, 1],
    "qutrits (6, 5, 3)": [6, 0, 0, 0, 5, 0, 0, 0, 3],
}


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


def chsh_modulo_3():
    algebra = bell.BellAlgebra(2, 3, 3)
    won = (
        algebra.projector(0, x, a) * algebra.projector(1, y, (x * y - a) % 3)
        for x, y, a in product(range(3), repeat=3)
    )
    return sum(won) / 9


def expression(name):
    if name.startswith("CGLMP"):
        return named.cglmp(int(name[-1]))
    if name == "Mermin3 + marginals":
        return named.mermin(3) + bell.BellAlgebra(3, 2, 2)("(A0 + B0 + C0)/2")
    if name == "CHSH + 0.9(A0 + B0)":
        return named.chsh() + named.chsh().parent()("0.9 (A0 + B0)")
    return chsh_modulo_3() if name == "CHSH mod 3" else named.i3322()


def parties(kind, n, is_given=True):
    state, last = {
        "W": lambda: (states.w(n), DIAGONAL),
        "Dicke": lambda: (states.dicke(n, n // 2), DIAGONAL),
        "GHZ": lambda: (states.ghz(n, pi / 8), NARROW),
        "ring": lambda: (states.graph(graphs.CycleGraph(n)), None),
    }[kind]()
    proof, seconds = timed(bell.tailor, state, [ZX] * (n - 1) + [last] if is_given else None)
    note = f"{len(proof.squares())} squares"
    return {"seconds": seconds, "value": float(proof.visibility()), "note": note}


def search(name):
    proof, seconds = timed(bell.tailor, SEARCHED[name])
    return {"seconds": seconds, "value": float(proof.visibility())}


def maximum(name):
    S, start = expression(name), time.perf_counter()
    try:
        proof, note = bell.tsirelson_bound(S), "exact"
    except bell.CertificateNotFound as error:
        proof, note = error.certificate, "upper bound"
    return {"seconds": time.perf_counter() - start, "value": float(proof.bound()), "note": note}


def main(jobs):
    answer = jobs[sys.argv[1]](*json.loads(sys.argv[2]))
    answer["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps(answer))


if __name__ == "__main__":
    main(globals())
