"""No file's name misleads, and whatever is written opens again."""

import os

import pytest
from helpers import DIAGONAL, ZX
from sage.all import load, pi, save, var

from sage_bellsos import (
    BellAlgebra,
    Certificate,
    NPARelaxation,
    SumOfSquares,
    VariationalProblem,
    families,
    load_certificate,
    measurements,
    robustness,
    self_test,
    violation,
)

WITH_JSON = ["certificate", "self-test", "robustness"]
WITHOUT = [
    *("realization", "numerical", "polynomial", "squares"),
    *("relaxation", "problem", "relabelling"),
]


@pytest.fixture(scope="module")
def results(R):
    proof, b = families.singlet(pi / 2, pi / 4, 3 * pi / 4), var("b")
    stabilisers, turned = [m.tensor_product(m) for m in ZX], map(measurements.xz, (b, -b))
    return {
        "certificate": proof,
        "self-test": self_test(proof),
        "robustness": robustness(proof, 2),
        "violation": violation([1, 0, 0, 1], [ZX, DIAGONAL]),
        "realization": proof.realization(),
        "numerical": proof.realization().n(),
        "polynomial": proof.expression(),
        "squares": SumOfSquares([R("A0 - B0")]),
        "relaxation": NPARelaxation(proof.expression(), 1),
        "problem": VariationalProblem([1, 0, 0, 1], stabilisers, [ZX, list(turned)]),
        "relabelling": proof.gram_form()[0][0],
        "symbolic": families.partially_entangled(pi / 8, b),
        "refuted": self_test(SumOfSquares([R("A0 - B0")]).certificate()),
    }


@pytest.mark.parametrize("name", [*WITH_JSON, *WITHOUT, "symbolic", "refuted", "violation"])
def test_sobj_is_a_pickle(results, name, tmp_path):
    result = results[name]
    result.save(tmp_path / "method.sobj")
    save(result, str(tmp_path / "function"))
    assert sorted(os.listdir(tmp_path)) == ["function.sobj", "method.sobj"]
    for path in tmp_path.iterdir():
        again = load(str(path))
        assert type(again) is type(result) and repr(again) == repr(result)
        with pytest.raises(ValueError, match="looks like a pickle"):
            load_certificate(path)


@pytest.mark.parametrize("name", WITH_JSON)
def test_json_gets_no_other_ending(results, name, tmp_path):
    for ending in ".tex", ".PDF", ".csv", ".pkl", ".py", ".SOBJ":
        with pytest.raises(ValueError, match="saved as JSON.* ends in .json"):
            results[name].save(tmp_path / f"p{ending}")
    assert not os.listdir(tmp_path)
    for file in "p.json", "p", "p.txt", "p_0.5":
        results[name].save(tmp_path / file)
        assert load_certificate(tmp_path / file) == results["certificate"]


@pytest.mark.parametrize("name", WITHOUT)
def test_a_pickle_gets_no_other_ending(results, name, tmp_path):
    for ending in ".json", ".txt", ".tex", ".npy", ".sage":
        with pytest.raises(ValueError, match="only as a Sage pickle"):
            results[name].save(tmp_path / f"p{ending}")
        with pytest.raises(ValueError, match="only as a Sage pickle"):
            save(results[name], str(tmp_path / f"p{ending}"))
    assert not os.listdir(tmp_path)
    results[name].save(filename=str(tmp_path / "run_0.5"), compress=False)
    again = load(str(tmp_path / "run_0.5"))
    (tmp_path / "run_0.5.sobj").unlink()
    again.save()
    assert os.listdir(tmp_path) == ["run_0.5.sobj"]


def test_a_violation_is_a_pickle_unless_its_name_says_otherwise(results, tmp_path):
    best = results["violation"]
    with pytest.raises(ValueError, match="saved as JSON.* ends in .json"):
        best.save(tmp_path / "p.tex")
    best.save(tmp_path / "p.json")
    best.save(filename=str(tmp_path / "run_0.5"), compress=False)
    assert sorted(os.listdir(tmp_path)) == ["p.json", "run_0.5.sobj"]
    assert repr(load(str(tmp_path / "run_0.5"))) == repr(load_certificate(tmp_path / "p.json"))


def test_latex_does_not_replace_a_certificate(results, tmp_path):
    results["certificate"].save(path := tmp_path / "p.json")
    for name in "certificate", "robustness", "self-test", "refuted", "violation":
        with pytest.raises(ValueError, match="LaTeX.* ends in .tex"):
            results[name].latex_proof(path)
    assert load_certificate(path).verify()


def test_json_that_an_earlier_release_named_sobj(results, tmp_path):
    results["certificate"].save(tmp_path / "p.json")
    assert load_certificate((tmp_path / "p.json").rename(tmp_path / "p.sobj")).verify()


def test_names_that_no_reader_takes_are_not_written(tmp_path):
    def proof(name):
        (Y,) = BellAlgebra([[2]], names=[name]).gens()
        return Certificate(2 * Y, 2, [(1, 1 - Y)])

    with pytest.raises(ValueError, match="at most 100 letters"):
        proof("A" * 101).save(tmp_path / "p.json")
    proof("Ä" * 100).save(tmp_path / "p.json")
    assert load_certificate(tmp_path / "p.json").verify()
