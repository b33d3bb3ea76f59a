"""The file format, the loader and the stand-alone checker."""

import ast
import copy
import json
import os
import pickle
import random
import shutil
import subprocess
import sys
from fractions import Fraction
from itertools import product
from pathlib import Path

import pytest
from helpers import q, random_expression, same, strategy_value
from sage.all import pi, sqrt, var

from sage_bellsos import (
    BellAlgebra,
    Certificate,
    TooLarge,
    certify,
    check,
    families,
    inequalities,
    limits,
    load_certificate,
    self_test,
    tsirelson_bound,
)

SAMPLE = Path(__file__).parent / "data" / "version_1.json"


def self_tested(proof):
    return self_test(proof).certificate()


MAKERS = {
    "rational": lambda: certify(inequalities.i3322(), 1),
    "chsh": lambda: self_tested(tsirelson_bound(inequalities.chsh())),
    "qutrit": lambda: self_tested(families.qutrit(0, q("1/2"), q("1/4"), q("3/4"))),
    "conjugation": lambda: self_tested(tsirelson_bound(inequalities.elegant())),
    "many parties": lambda: families.ghz(30, pi / 6, pi / 4),
}


@pytest.fixture(scope="module")
def documents(tmp_path_factory):
    path, found = tmp_path_factory.mktemp("files") / "p.json", {}
    for name, make in MAKERS.items():
        proof = make()
        proof.save(path)
        found[name] = proof, json.loads(path.read_text())
    return found


def verdicts(document, tmp_path):
    """Return whether the loader and the checker accept a document."""
    path = tmp_path / "p.json"
    path.write_bytes(document if isinstance(document, bytes) else json.dumps(document).encode())
    try:
        loaded = load_certificate(path).verify()
    except ValueError:
        loaded = False
    return loaded, check.main([str(path)]) == 0


def leaves(node, path=()):
    if not isinstance(node, (dict, list)):
        return [(path, node)]
    children = node.items() if isinstance(node, dict) else enumerate(node)
    return [leaf for key, child in children for leaf in leaves(child, (*path, key))]


def changed(document, path, value):
    document = node = copy.deepcopy(document)
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    return document


@pytest.mark.parametrize("name", MAKERS)
def test_round_trip(documents, name, tmp_path):
    proof, document = documents[name]
    assert verdicts(document, tmp_path) == (True, True)
    loaded = load_certificate(tmp_path / "p.json")
    assert loaded == proof == pickle.loads(pickle.dumps(proof))
    assert (loaded.test_proof is None) == (proof.test_proof is None)


def test_version_1_still_opens():
    proof = load_certificate(SAMPLE)
    assert (
        same(proof.bound(), 4 * sqrt(6) / 3)
        and proof.is_tight()
        and self_test(proof).status() == "proved"
    )


def test_the_checker_stands_alone(tmp_path):
    script = shutil.copy(check.__file__, tmp_path)
    nodes = list(ast.walk(ast.parse(Path(script).read_text())))
    imported = {n.module for n in nodes if isinstance(n, ast.ImportFrom)} | {
        a.name for n in nodes if isinstance(n, ast.Import) for a in n.names
    }
    assert {name.split(".")[0] for name in imported} <= set(sys.stdlib_module_names)
    good, bad = (
        subprocess.run([sys.executable, "-IS", script, path], capture_output=True, text=True)
        for path in (SAMPLE, script)
    )
    assert good.returncode == 0 and "3.265986323711" in good.stdout and "self-tests" in good.stdout
    assert bad.returncode == 1 and bad.stderr.startswith("NOT PROVED") and not bad.stdout


@pytest.mark.parametrize("name", ["rational", "chsh", "qutrit", "conjugation"])
def test_any_changed_number_or_word_is_refused(documents, name, tmp_path):
    document = {**documents[name][1], "self_test": None}
    generator, used = random.Random(0), {index for index, _ in document["expression"]}
    numbers = [
        (p, x)
        for p, x in leaves(document)
        if isinstance(x, str) and p[0] in ("expression", "bound", "squares", "realization")
    ]
    for path, value in numbers if name == "chsh" else generator.sample(numbers, 25):
        nudge = Fraction(1, 10**40)
        assert verdicts(changed(document, path, str(Fraction(value) + nudge)), tmp_path) == (
            False,
            False,
        ), path
    for index in sorted(used - {document["words"].index([]) if [] in document["words"] else None})[
        :6
    ]:
        (party, setting, power), *rest = document["words"][index]
        other = changed(document, ("words", index), [[party, 1 - min(setting, 1), power], *rest])
        assert verdicts(other, tmp_path) == (False, False)


def test_a_wrong_embedding_is_refused(documents, tmp_path):
    document = documents["chsh"][1]
    root = document["field"]["root"]
    for path, value in [
        (("root", "real"), "-" + root["real"]),
        (("root", "radius"), "4"),
        (("root", "real"), "1"),
        (("conjugate",), ["0", "-1"]),
        (("polynomial", 0), "-3"),
    ]:
        assert verdicts(changed(document, ("field", *path), value), tmp_path) == (False, False)
    for wrong in (["0", "1"], ["0", "-1"]):
        assert verdicts(
            changed(documents["qutrit"][1], ("field", "conjugate"), wrong), tmp_path
        ) == (False, False)


def test_true_identities_with_false_claims_are_refused(documents, tmp_path):
    document = copy.deepcopy(documents["chsh"][1])
    document["words"].append([])
    constant = [[len(document["words"]) - 1, "1"]]
    for shift, realization in [("-1", None), ("1", document["realization"])]:
        false = {**document, "bound": [shift, "2"], "realization": realization, "self_test": None}
        false["squares"] = [*document["squares"], {"weight": shift, "polynomial": constant}]
        assert verdicts(false, tmp_path) == (False, False)
    assert verdicts({**false, "realization": None}, tmp_path) == (True, True)


@pytest.mark.parametrize("name", ["chsh", "qutrit", "conjugation"])
def test_tampered_self_tests_are_refused(documents, name, tmp_path):
    document = documents[name][1]
    test = document["self_test"]
    for key, value in [
        ("steps", test["steps"][:-1]),
        ("steps", []),
        ("basis", test["basis"][:-1]),
        ("up_to_conjugation", not test["up_to_conjugation"]),
        ("squares", document["squares"][:1]),
    ]:
        assert verdicts(changed(document, ("self_test", key), value), tmp_path) == (False, False), (
            key
        )
    assert verdicts({**document, "realization": None}, tmp_path) == (False, False)


def test_fuzzing_gives_clean_errors_and_one_verdict(documents, tmp_path):
    generator, document = random.Random(0), documents["chsh"][1]
    junk = [
        None,
        True,
        -1,
        0,
        1,
        2,
        10**30,
        1.5,
        "",
        "0",
        "1/0",
        "1e9",
        "x",
        "٣",
        "__import__('os')",
        [],
        [[]],
        {},
        ["1"] * 9,
    ]
    paths = list({path[:k] for path, _ in leaves(document) for k in range(1, len(path) + 1)})
    paths.sort(key=str)
    for _ in range(1500):
        path, value = generator.choice(paths), generator.choice(junk)
        loaded, checked = verdicts(changed(document, path, value), tmp_path)
        assert loaded == checked or path[:2] == ("field", "root"), (path, value)
    data = json.dumps(document).encode()
    for cut in generator.sample(range(len(data)), 50):
        assert verdicts(data[:cut] + bytes([generator.randrange(128, 256)]), tmp_path) == (
            False,
            False,
        )
    assert verdicts(b"[" * 10**5, tmp_path) == verdicts(b"", tmp_path) == (False, False)


@pytest.mark.parametrize(
    "outcomes", [[[2, 2], [2, 2, 2]], [[3, 2], [3, 3]], [[2, 2]] * 3, [[4], [2, 2]]]
)
def test_the_checker_finds_the_local_bound_of_brute_force(outcomes, tmp_path, capsys):
    S, table = random_expression(BellAlgebra(outcomes), random.Random(1))
    strategies = product(*(product(*map(range, row)) for row in outcomes))
    best = max(strategy_value(table, strategy) for strategy in strategies)
    certify(S, "local 1").save(tmp_path / "local.json")
    assert check.main([str(tmp_path / "local.json")]) == 0
    assert f"The local bound is {best}, which" in capsys.readouterr().out
    document = json.loads((tmp_path / "local.json").read_text())
    for key, wrong in [("value", str(best + 1)), ("value", str(best - 1)), ("root_of_unity", "1")]:
        assert verdicts(changed(document, ("local_bound", key), wrong), tmp_path) == (False, False)
    assert verdicts({**document, "version": 1}, tmp_path) == (False, False)


def test_the_checker_says_what_it_did_not_check(documents, monkeypatch):
    document = documents["chsh"][1]
    assert "NOT CHECKED" not in check.check(document) and "is below" in check.check(document)
    assert "NOT CHECKED: the local bound" in check.check({**document, "local_bound": None})
    monkeypatch.setattr(check, "LOCAL_WORK", 5)
    assert "NOT CHECKED: the file's local bound, 2." in check.check(document)


def test_newer_and_oversized_files(documents, tmp_path):
    assert verdicts({**documents["chsh"][1], "version": 4}, tmp_path) == (False, False)
    with pytest.raises(ValueError, match="version 4, newer"):
        load_certificate(tmp_path / "p.json")
    for limit in ("file_bytes", "proof_work", "field_degree"):
        with limits(**{limit: 1}), pytest.raises(TooLarge, match=limit):
            load_certificate(SAMPLE)


def test_a_failed_save_changes_nothing(documents, tmp_path, monkeypatch):
    path, proof = tmp_path / "p.json", documents["chsh"][0]
    path.write_text("before")
    with pytest.raises(ValueError, match="specialise"):
        families.partially_entangled(pi / 8, var("b")).save(path)
    with pytest.raises(ValueError, match="does not verify"):
        Certificate(proof.expression(), 2, proof.squares()).save(path)

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        proof.save(path)
    assert path.read_text() == "before" and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits(documents, w3, tmp_path):
    proofs = [documents[name][0] for name in ("rational", "qutrit", "conjugation")]
    for proof in [*proofs, self_tested(w3), families.ghz(3, *var("theta b"))]:
        assert proof.latex_proof(tmp_path / "p.tex") is None
        text = proof.latex_proof()
        assert (tmp_path / "p.tex").read_text() == text
        run = subprocess.run(
            ["pdflatex", "-halt-on-error", "p.tex"], cwd=tmp_path, capture_output=True, text=True
        )
        assert run.returncode == 0 and "Overfull" not in run.stdout
        assert text.count(r"\begin{theorem}") == 1 + (proof.test_proof is not None)
