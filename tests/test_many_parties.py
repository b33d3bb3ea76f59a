import json
import random
from itertools import product

import pytest
from sage.all import QQ, Graph, pi, sqrt

from sage_bellsos import (
    BellAlgebra,
    Certificate,
    CertificateNotFound,
    TooLarge,
    check,
    families,
    limits,
    load_certificate,
    local_bound,
    measurements,
    self_test,
    states,
    tailor,
)

xz = measurements.xz
ZX, D, NARROW = ([xz(a), xz(b)] for a, b in [(0, pi / 2), (pi / 4, -pi / 4), (pi / 6, -pi / 6)])
slow = pytest.mark.slow


def ring(n):
    return states.graph(Graph([(k, (k + 1) % n) for k in range(n)]))


# The visibilities come from an independent floating-point program.
@pytest.mark.parametrize(
    ("state", "n", "last", "best"),
    [
        (states.w(5), 5, D, 0.5824),
        (states.dicke(6, 3), 6, D, 0.6014),
        pytest.param(states.ghz(6, pi / 8), 6, NARROW, 0.9673, marks=slow),
        pytest.param(states.dicke(8, 4), 8, D, 0.5690, marks=slow),
        pytest.param(states.w(10), 10, D, 0.0913, marks=slow),
    ],
)
def test_many_parties_reach_the_known_visibility(state, n, last, best, tmp_path):
    proof = tailor(state, [ZX] * (n - 1) + [last])
    assert best - 1e-4 < proof.visibility() < best + 1e-3
    proof.save(tmp_path / "proof.json")
    assert load_certificate(tmp_path / "proof.json") == proof
    assert check.main([str(tmp_path / "proof.json")]) == 0


def test_settings_are_found_for_a_graph_state_and_self_tested():
    proof = tailor(ring(5))
    # The stabiliser inequality of Baccari et al., PRL 124, 020402, has 6/(2 + 4*sqrt(2)).
    assert proof.visibility() < 0.7836 and self_test(proof).status() == "proved"


@slow
@pytest.mark.parametrize("state", [states.w(6), states.dicke(6, 3), states.ghz(6, pi / 8), ring(6)])
def test_six_parties_are_self_tested(state):
    assert self_test(tailor(state)).status() == "proved"


def test_the_hub_may_be_any_party():
    first, last = (tailor(states.w(4), m, "pairs") for m in ([D] + [ZX] * 3, [ZX] * 3 + [D]))
    assert first.visibility() == last.visibility() < 0.6743


def test_pairs_work_without_symmetry():
    lopsided = tailor("|001> + |010> + 2|100>", [ZX, ZX, D], "pairs")
    assert lopsided.verify() and lopsided.visibility() < 1


@slow
def test_pairs_work_for_qutrits():
    T = measurements.fourier
    settings = [[T(3, QQ(t) / 4) for t in row] for row in [(0, 2), (1, -1), (0, 2)]]
    qutrits = tailor("|000> + |111> + |222>", settings, "pairs")
    # Each pair is left with the inequality of Salavrakos et al., PRL 119, 040402.
    assert qutrits.verify() and qutrits.visibility() < (1 + 3 * 3**0.5) / 8 + 1e-3


def test_failures_at_the_level_of_pairs_are_explained():
    with pytest.raises(CertificateNotFound, match="level 'pairs'"):
        tailor(states.w(3), [["Z", "Z"]] * 3, "pairs")
    with limits(blocks=3), pytest.raises(TooLarge, match="limits.blocks"):
        tailor(states.w(4), [ZX] * 3 + [D], "pairs")
    with pytest.raises(TooLarge):
        families.w(10**9)


@pytest.mark.parametrize(("n", "best"), [(2, 0.7071), (3, 0.7271), (4, 0.6733), (6, 0.4679)])
def test_the_w_family_is_as_good_as_its_level(n, best):
    proof = families.w(n)
    assert proof.verify() and proof.is_tight() and len(proof.squares()) == 3 * n - 4
    assert float(proof.visibility()) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_long_squares_expand_as_plain_products_do(seed, tmp_path):
    rng, R = random.Random(seed), BellAlgebra(6, 2, 2)
    *spectators, (e0, e1), (f0, f1) = R.observables()
    words = product(*([R.one(), row[seed % 2]] for row in spectators), [e0, e1 * f0, f1, e0 * e1])
    N = sum((rng.randint(1, 3) + rng.randint(-1, 1) * sqrt(-2)) * R.prod(word) for word in words)
    proof = Certificate(-3 * N.adjoint() * N, 0, [(3, N)])
    assert proof.verify() and not Certificate(proof.expression(), 0, [(3, N + e0)]).verify()
    path = tmp_path / "proof.json"
    proof.save(path)
    assert check.main([str(path)]) == 0
    document = json.loads(path.read_text())
    document["squares"][0]["polynomial"].pop()
    path.write_text(json.dumps(document))
    assert check.main([str(path)]) == 1


def test_a_local_bound_with_many_near_ties_is_exact():
    R = BellAlgebra(4, 2, 2)
    tiny = (sqrt(2) - 1) ** 50
    S = sum(a * b for a, b in zip(R.gens()[:6:2], R.gens()[2::2])) + tiny * (R.gen(1) - R.gen(7))
    assert local_bound(S) == (3 + 2 * tiny).expand()


def test_options_that_pairs_cannot_use_are_named():
    with pytest.warns(UserWarning, match="starts, seed and executor had no effect"):
        assert tailor(states.w(5), starts=3).visibility() < 0.584


@slow
def test_the_w_state_of_eight_is_found_and_self_tested():
    proof = tailor(states.w(8))
    assert proof.visibility() < 0.239 and self_test(proof).status() == "proved"


def test_the_hub_is_found_whichever_party_it_is():
    weights = ([1, 1, 1, 1, 2], [2, 1, 1, 1, 1])
    kets = ({tuple(int(i == k) for i in range(5)): x for k, x in enumerate(w)} for w in weights)
    first, second = (float(tailor(ket).visibility()) for ket in kets)
    assert first == pytest.approx(second, abs=1e-3) and first < 0.693
