"""What each release offered and saved still works, and today's pickles name no layout."""

import importlib
import pickle
import pickletools
import zlib
from itertools import product
from pathlib import Path

import pytest
from helpers import DIAGONAL, ZX, q, same
from sage.all import dumps, loads, pi, sqrt, var
from sage.version import version

from sage_bellsos import (
    BellAlgebra,
    Realization,
    check,
    families,
    inequalities,
    load_certificate,
    robustness,
)

DATA = Path(__file__).parent / "data"
READERS = {
    "sage": loads,
    "plain": lambda data: pickle.loads(zlib.decompress(data)),
    "saved again": lambda data: loads(dumps(loads(data))),
}
b, w = var("b w")


def samples(release):
    return (DATA / release / f"sage_{9 if version.startswith('9.') else 10}.sobj").read_bytes()


@pytest.fixture(
    scope="module", params=product(["release_0_1", "release_0_2"], READERS), ids=" ".join
)
def old(request):
    release, reader = request.param
    return READERS[reader](samples(release))


def test_algebras_and_polynomials(old, R):
    assert old["algebras"][0] is R and old["algebras"][1] is BellAlgebra(
        [[2, 3], [3]], names="X,Y,Z"
    )
    chsh, root, symbolic, decimal, cglmp = old["polynomials"]
    assert (chsh, cglmp) == (inequalities.chsh(), inequalities.cglmp(3))
    assert (root, symbolic, decimal) == (R("sqrt(2) A0"), b * R("A0 B1"), R("0.3 A0"))
    assert root.parent() is old["algebras"][2] and str(old["bound"]) == "2*sqrt(2)"


def test_realizations(old):
    exact, symbolic, skew = old["realizations"]
    assert exact == Realization([1, 0, 0, 2], [ZX, DIAGONAL]) and skew.metrics() == [[1, 4]]
    assert symbolic == families.ghz(3, var("theta"), b).realization()
    found = old["see-saw"]
    assert (
        found.value(inequalities.cglmp(3))
        == pytest.approx(found.value())
        == pytest.approx(2.914854)
    )


def test_certificates_and_families(old):
    assert all(proof.verify() for proof in old["certificates"] + old["families"])
    assert same(old["certificates"][3].bound(), 4 * sqrt(3))
    assert old["certificates"][0].latex_proof().count(r"\begin{theorem}") == 2
    assert old["families"][1].subs(b=pi / 6).bound() == 4
    with pytest.raises(ValueError, match="outside the domain"):
        old["families"][1].subs(b=pi / 3)


def test_self_tests(old, tmp_path):
    tests = old["self-tests"]
    statuses = ["proved", "proved", "proved up to conjugation", "refuted"]
    assert [test.status() for test in tests] == statuses and all(test.verify() for test in tests)
    assert (
        tests[0].certificate() is old["certificates"][0] and tests[0].reduce("A0 A1 + A1 A0") == 0
    )
    assert str(tests[3].counterexample()[1]) == "A1" and "also attains" in repr(tests[3])
    tests[1].save(tmp_path / "again.json")
    assert load_certificate(tmp_path / "again.json").test_proof.verify()


def test_other_objects(old):
    squares, branch, solved = old["squares"]
    assert same(branch[w + 1], b + 1) and squares.subs(branch).expression() == solved.expression()
    assert solved.subs(b=q("1/2")).certificate().verify()
    assert old["relaxation"].value() == pytest.approx(7**0.5, abs=1e-6)
    assert old["problem"].subs(b=pi / 4).gradient() == [0] and old["problem"].hessian().nrows() == 1


def test_pickles_name_one_function_of_the_package(old):
    kept = {name: x for name, x in old.items() if name not in ("squares", "problem")}
    names = (str(argument) for _, argument, _ in pickletools.genops(zlib.decompress(dumps(kept))))
    assert {name for name in names if "sage_bellsos" in name} == {"sage_bellsos.pickles restore"}


def test_what_release_0_2_added(tmp_path):
    old = loads(samples("release_0_2"))
    bound, (tailored, *_, constrained) = old["robustness"], old["certificates"]
    assert bound.verify() and 0.88 < bound.slope() == robustness(tailored).slope() < 0.9
    assert [kind for kind, _ in constrained.constraints()] == ["equality", "inequality"]
    best, efficient, local = old["violations"]
    assert all(v.verify() for v in old["violations"]) and efficient and not local
    assert same(best.visibility(), 1 / sqrt(2)) and same(best.efficiency(), 2 * sqrt(2) - 2)
    assert all(map(repr, old.values()))
    bound.save(tmp_path / "again.json")
    for path in tmp_path / "again.json", DATA / "release_0_2" / "chsh.json":
        assert load_certificate(path).fidelity_bound.verify()


@pytest.mark.parametrize("path", sorted(DATA.glob("release_*/*.json")), ids=lambda p: p.stem)
def test_files(path, capsys):
    proof = load_certificate(path)
    assert proof.constraints() if path.stem == "constrained" else proof.test_proof.verify()
    assert check.main([str(path)]) == 0
    assert ("Assume" if path.stem == "constrained" else "self-tests") in capsys.readouterr().out


@pytest.mark.parametrize(
    "path",
    [
        *("algebra.element.BellPolynomial", "exact.branch.Branch", "errors.TooLarge", "check.main"),
        *("proofs.self_test_result.SelfTest", "quantum.numerical.NumericalRealization"),
        *("quantum.states.w", "quantum.measurements.xz", "bounds.geometry.behavior"),
        *("catalog.inequalities.chsh", "catalog.families.ghz", "plotting.slice_plot"),
    ],
)
def test_documented_paths(path):
    module, _, name = f"sage_bellsos.{path}".rpartition(".")
    assert getattr(importlib.import_module(module), name).__name__ == name
