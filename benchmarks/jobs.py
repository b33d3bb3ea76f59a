"""
The timed jobs. `python jobs.py NAME ARGUMENTS` runs one in this fresh process and prints JSON.

Each job gives its seconds, and those of its baseline if that is part of the package.
"""

import numpy as np
from public import DIAGONAL, NARROW, ZX, expression, main, states, timed
from sage.all import QQ, graphs, pi

import sage_bellsos as bell
from sage_bellsos.bounds.relaxation import moment_matrix
from sage_bellsos.gram.cone import GramCone
from sage_bellsos.gram.nullifiers import nullifier_space
from sage_bellsos.sdp.reduction import Reduction
from sage_bellsos.tailoring.given.visibility import LocalSet, least_visibility

FOURIER = [[bell.measurements.fourier(3, QQ(t) / 4) for t in row] for row in [(0, 2), (1, -1)]]
TARGETS = {
    "phi(pi/8)": (states.partially_entangled(pi / 8), [ZX, NARROW]),
    "GHZ3(pi/8)": (states.ghz(3, pi / 8), [ZX, ZX, NARROW]),
    "W3": (states.w(3), [ZX, ZX, DIAGONAL]),
    "qutrits (1, 3/4, 1)": ([4, 0, 0, 0, 3, 0, 0, 0, 4], FOURIER),
    "cluster 4": (states.graph(graphs.PathGraph(4)), [ZX] * 3 + [DIAGONAL]),
    "Dicke(4, 2)": (states.dicke(4, 2), [ZX] * 3 + [DIAGONAL]),
}


def random_table(settings):
    return np.random.default_rng(0).integers(-9, 10, size=(2, 2, settings, settings))


def build(name, level):
    S = expression(name)
    return {"seconds": min(timed(bell.NPARelaxation, S, level)[1] for _ in range(3))}


def solve(name, level, symmetry=True, solver=None):
    value, seconds = timed(
        bell.npa_bound, expression(name), level, solver=solver, symmetry=symmetry
    )
    return {"seconds": seconds, "value": value}


def local(settings):
    S = bell.BellAlgebra(2, settings, 2).from_table(random_table(settings), "probability")
    value, seconds = timed(bell.local_bound, S)
    return {"seconds": seconds, "value": float(value)}


def tailor(name):
    """The baseline is one floating-point solve for the best visibility, with no symmetry."""
    proof, seconds = timed(bell.tailor, *TARGETS[name])
    r = proof.realization()
    with bell.limits(gram_entries=10**9):
        cone = GramCone.of_space(
            nullifier_space(r.model, Reduction(moment_matrix(r.scenario, "local 1"), [], True))
        )
    baseline = timed(least_visibility, LocalSet(cone.reduction), cone.blocks)[1]
    size = sum(len(str(w)) + len(str(N)) for w, N in proof.squares())
    value, note = float(proof.visibility()), f"{len(proof.squares())} squares of size {size}"
    return {"seconds": seconds, "baseline": baseline, "value": value, "note": note}


def self_test(name):
    """The baseline is making the certificate."""
    proof, baseline = timed(bell.tailor, *TARGETS[name])
    test, seconds = timed(bell.self_test, proof)
    return {"seconds": seconds, "baseline": baseline, "value": test.dimension()}


def certify(name, level):
    proof, seconds = timed(bell.certify, expression(name), level)
    baseline = solve(name, level)["seconds"]
    return {"seconds": seconds, "baseline": baseline, "value": float(proof.bound())}


def verify(name, level):
    proof, baseline = timed(bell.certify, expression(name), level)
    return {"seconds": timed(proof.verify)[1], "baseline": baseline}


def ghz(n):
    def run(parties):
        return timed(lambda: bell.families.ghz(parties, pi / 8, pi / 6).verify())[1]

    run(2)  # builds the number fields
    baseline = run(5)
    return {"seconds": run(n), "baseline": baseline}


if __name__ == "__main__":
    main(globals())
