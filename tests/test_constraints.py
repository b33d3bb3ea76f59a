"""Bounds under constraints and operator relations: their values, proofs and files."""

import json
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import q
from sage.all import I, exp, pi, sqrt, var

from sage_bellsos import (
    BellAlgebra,
    NPARelaxation,
    SolverError,
    certify,
    check,
    inequalities,
    load_certificate,
    npa_bound,
    seesaw,
    states,
)
from sage_bellsos.kernel.proof import Proof

CHSH = inequalities.chsh()
R = CHSH.parent()
GUESS, DIFFERENCE = R("P_A(0|0)"), R("P(00|11) - P(00|00)")
ANTICOMMUTING = [R("A0 A1 + A1 A0"), R("B0 B1 + B1 B0")]
ZEROS = [R("P(00|00)"), R("P(01|10)"), R("P(10|01)")]
HARDY = (5 * 5**0.5 - 11) / 2


def guessing(value):
    """Pironio et al., Nature 464, 1021 (2010)."""
    return 0.5 + (2 - float(value) ** 2 / 4) ** 0.5 / 2


@pytest.fixture(scope="module")
def proofs():
    return {
        "equality": certify(GUESS, 2, equalities=[CHSH - q("5/2")]),
        "inequality": certify(GUESS, 2, inequalities=[CHSH - 2.5]),
        "relation": certify(DIFFERENCE, 2, relations=ANTICOMMUTING),
    }


def test_reference_values(proofs):
    for kind, proof in proofs.items():
        expected = 3**0.5 / 2 if kind == "relation" else guessing(2.5)
        assert proof.verify() and 0 <= float(proof.bound()) - expected < 1e-6
        assert {c.kind for c in proof.proof.constraints} == {kind}


@pytest.mark.parametrize(
    "S, constraints, expected",
    [
        (GUESS, {"inequalities": [CHSH - 2, CHSH - q("27/10"), R(1), R(0)]}, guessing(2.7)),
        (GUESS, {"equalities": [10**400 * (CHSH - sqrt(7))] * 2}, guessing(7**0.5)),
        (CHSH, {"inequalities": R("1/2 - A0")}, 8**0.5),
        (CHSH, {"relations": R("A0 A1 - A1 A0")}, 2),
        (CHSH + R("A0"), {"relations": [R("A0 A1 - B0"), R(0)]}, 3),
        (R("A0 + B0"), {"equalities": [R("A0 A1 - I/2")]}, 1 + 3**0.5 / 2),
        (R("A0 + A1"), {"relations": ANTICOMMUTING[0], "equalities": R("A0 - 3/5")}, 7 / 5),
        (R(3), {"equalities": [CHSH]}, 3),
    ],
)
def test_other_constraints(S, constraints, expected, tmp_path):
    proof = certify(S, 2, **constraints)
    assert proof.verify() and -1e-12 <= float(proof.bound()) - expected < 1e-6 * expected
    proof.save(tmp_path / "proof.json")
    assert load_certificate(tmp_path / "proof.json") == proof
    assert check.main([str(tmp_path / "proof.json")]) == 0


@pytest.mark.parametrize("symmetry", [True, False])
def test_weyl_relation_against_its_matrices(symmetry):
    (U, V), omega = BellAlgebra(1, 2, 3).observables()[0], np.exp(2j * np.pi / 3)
    S, weyl = U + U**2 + V + V**2, U * V - exp(2 * pi * I / 3) * V * U
    half = np.diag(omega ** np.arange(3)) + np.roll(np.eye(3), 1, axis=0)
    top = np.linalg.eigvalsh(half + half.conj().T)[-1]
    assert npa_bound(S, 2, symmetry=symmetry, relations=[weyl]) == pytest.approx(top, abs=1e-6)
    assert 0 <= float(certify(S, 2, relations=[weyl]).bound()) - top < 1e-5


def test_no_interior():
    with pytest.warns(UserWarning, match="no interior.*tolerance=") as caught:
        proof = certify(R("P(00|11)"), "1+AB", tolerance=1e-9, equalities=ZEROS)
    assert proof.verify() and 0 < float(proof.bound()) - HARDY < 2e-5 and len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        proof = certify(GUESS, 2, tolerance=1e-2, inequalities=[CHSH - 2 * sqrt(2)])
    assert proof.verify() and 0.5 < proof.bound() < 0.505


@pytest.mark.parametrize("kind", ["equality", "inequality", "relation"])
def test_files_and_pickles(proofs, kind, tmp_path, capsys):
    proof, path = proofs[kind], tmp_path / "proof.json"
    proof.save(path)
    for again in load_certificate(path), pickle.loads(pickle.dumps(proof)):
        assert again == proof and again.proof.constraints == proof.proof.constraints
    assert check.main([str(path)]) == 0 and "In every such state" in capsys.readouterr().out


def tampered(proof):
    """Yield proofs whose first constraint says something else, or is used in another way."""
    first, *rest = proof.constraints
    word, factors = next(iter(first.polynomial)), next(iter(first.multipliers))
    changes = [
        replace(first, polynomial={**first.polynomial, word: first.polynomial[word] + q("1/10")}),
        replace(first, multipliers={**first.multipliers, factors: 2 * first.multipliers[factors]}),
        replace(first, multipliers={}),
    ]
    # These leave the identity true, so only the rules for multipliers can refuse them.
    if first.kind == "relation":
        changes += [replace(first, kind="equality"), replace(first, kind="inequality")]
    else:
        opposite = ({k: -c for k, c in d.items()} for d in (first.polynomial, first.multipliers))
        changes.append(type(first)("inequality", *opposite))
    yield replace(proof, constraints=rest)
    yield from (replace(proof, constraints=[changed, *rest]) for changed in changes)


@pytest.mark.parametrize("kind", ["equality", "inequality", "relation"])
def test_both_verifiers_refuse_tampering(proofs, kind, tmp_path, capsys, monkeypatch):
    forged, path = pickle.loads(pickle.dumps(proofs[kind])), tmp_path / "proof.json"
    for forged._proof in tampered(proofs[kind].proof):
        assert not forged.verify()
        with monkeypatch.context() as patch:  # or no false proof would be written
            patch.setattr(Proof, "verify", lambda _: True)
            forged.save(path)
        assert check.main([str(path)]) == 1 and "NOT PROVED" in capsys.readouterr().err
        with pytest.raises(ValueError):
            load_certificate(path)


def test_a_file_with_an_unknown_kind(proofs, tmp_path):
    path = tmp_path / "proof.json"
    proofs["equality"].save(path)
    data = json.loads(path.read_text(encoding="utf-8"))
    data["constraints"][0]["kind"] = "hope"
    path.write_text(json.dumps(data), encoding="utf-8")
    assert check.main([str(path)]) == 1
    with pytest.raises(ValueError, match="kind of a constraint"):
        load_certificate(path)


@pytest.mark.parametrize(
    "constraints, error, message",
    [
        ({"equalities": [CHSH - 3]}, SolverError, "infeasible"),
        ({"relations": [R("A0 - 1/2")]}, SolverError, "infeasible"),
        ({"relations": [R("A0 A1 A0 A1 A0 - 1")]}, ValueError, "level is too low"),
        ({"relations": "A0 A1 + A1 A0"}, TypeError, "must be polynomials"),
        ({"relations": [BellAlgebra(2, 3, 2)("A0")]}, ValueError, "scenarios differ"),
        ({"equalities": [CHSH - var("s")]}, ValueError, "depend on s"),
        ({"relations": [CHSH - 2.5123456789012345]}, ValueError, "no simple exact number"),
        ({"inequalities": [R("A0 A1")]}, ValueError, "Hermitian"),
    ],
)
def test_bad_constraints(constraints, error, message):
    with pytest.raises(error, match=message):
        certify(GUESS, 2, **constraints)


def test_relaxations_with_relations(tmp_path):
    relaxation = NPARelaxation(DIFFERENCE, 2, relations=ANTICOMMUTING)
    again = pickle.loads(pickle.dumps(relaxation))
    assert again.value() == pytest.approx(3**0.5 / 2) and npa_bound(DIFFERENCE, 2) > 0.99
    assert relaxation.moment("A0 A1 A0 B1 + A1 B1") == pytest.approx(0, abs=1e-7)
    assert relaxation.cvxpy_problem().solve(solver="SCS") == pytest.approx(3**0.5 / 2, abs=1e-3)


def test_moments_of_polynomials():
    relaxation, P = NPARelaxation(CHSH, 2), R.projector
    assert relaxation.moment(CHSH) == pytest.approx(8**0.5) and relaxation.moment(
        2
    ) == pytest.approx(2)
    # On the singlet, Alice's second setting is unbiased with respect to her first.
    chain = P(0, 0, 0) * P(0, 1, 0) * P(0, 0, 0) * P(1, 0, 0)
    assert relaxation.moment(chain) == pytest.approx((2 + 2**0.5) / 16, abs=1e-4)
    assert isinstance(relaxation.moment("P(00|00)"), float)
    turned = NPARelaxation(R("I A1 A0 - I A0 A1"), 1)
    assert turned.moment("A0 A1") == pytest.approx(1j, abs=1e-6)
    with pytest.raises(ValueError, match="level is too low"):
        turned.moment("A0 A1 A0")


def test_seesaw_keeps_its_state():
    found = seesaw(CHSH, 2, state=states.partially_entangled(pi / 8))
    assert found.value() == pytest.approx(6**0.5) == found.value(CHSH)
    assert found.state() == pytest.approx([np.cos(np.pi / 8), 0, 0, np.sin(np.pi / 8)])
    ghz = np.array([1, 0, 0, 0, 0, 0, 0, 1j])
    rho = 0.7 * np.outer(ghz, ghz.conj()) / 2 + 0.3 * np.eye(8) / 8
    found = seesaw(inequalities.mermin(3), state=rho, restarts=4)
    vector = found.state().reshape(4, -1, 2)
    assert found.value() == pytest.approx(2.8)
    assert np.einsum("ika,jkb->iajb", vector, vector.conj()).reshape(8, 8) == pytest.approx(rho)
    with pytest.raises(ValueError, match="need a vector of 9"):
        seesaw(CHSH, 3, state=[1, 0, 0, 1])
    with pytest.raises(TypeError, match="dimensions, or a state"):
        seesaw(CHSH)
