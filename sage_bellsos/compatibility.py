"""
The module paths and pickles of earlier releases.

Pickles name some classes by where they then lived, and programs may import public names from
there, so those paths are kept alive. Release 0.1.0 also pickled attributes that have changed since;
they are turned into today's objects here.
"""

from __future__ import annotations

import sys
from collections import namedtuple
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

from .algebra.bell_algebra import from_terms
from .bounds.npa import NPARelaxation
from .exact import number_domain
from .kernel.proof import Proof
from .kernel.refutation import Refutation
from .kernel.self_test import SelfTestProof
from .quantum.model import least_model
from .quantum.numerical import NumericalRealization
from .quantum.realization import Realization, realization_of, terms_of
from .results.certificate import Certificate, certificate_of
from .results.loading import load_certificate
from .results.self_test_result import SelfTest
from .symbolic import branch
from .variational import VariationalProblem

OldState = Any  # the attributes that release 0.1.0 pickled, by name
MOVED = {
    "design.tailor": "tailoring.tailor",
    "design.variational": "variational",
    "design.violation": "violations.violation",
    "formats.faacets": "formats.tables.faacets",
    "formats.table_files": "formats.tables.table_files",
    "parallel": "running.parallel",
    "proofs.certificate": "results.certificate",
    "proofs.robustness_result": "results.robustness_result",
    "proofs.self_test_result": "results.self_test_result",
    "proofs.specialisation": "results.specialisation",
    "proofs.sum_of_squares": "results.sum_of_squares",
    "proofs.violation_result": "results.violation_result",
    "selftest.robust": "robust.search",
    "size_limits": "running.size_limits",
    "exact.branch": "symbolic.branch",
    "exact.conditions": "symbolic.conditions",
    "exact.display": "symbolic.display",
    "exact.elimination": "symbolic.elimination",
    "exact.function_domain": "symbolic.function_domain",
    "exact.reading": "symbolic.reading",
}


class _OldWitness:
    """It only holds attributes, until its certificate has been rebuilt."""


def _module(path: str, module: ModuleType | None = None, **names: object) -> None:
    module = sys.modules[f"{__package__}.{path}"] = module or ModuleType(f"{__package__}.{path}")
    vars(module).update(names)
    package, _, name = f"{__package__}.{path}".rpartition(".")
    setattr(sys.modules[package], name, module)


for _package in ("design", "proofs"):
    _module(_package, __path__=[])
for _old, _new in MOVED.items():
    _module(_old, import_module(f"{__package__}.{_new}"))
_module("exact.number_domain", number_domain, _domain=number_domain.number_domain)
_module(
    "proofs.certificate", sys.modules[Certificate.__module__], load_certificate=load_certificate
)
_module("proofs.witness", Witness=_OldWitness)
_module("proofs.refutation", Refutation=namedtuple("Refutation", "realization observable"))


def _rebuilds(kind: type) -> Callable[[Callable[[Any, OldState], object]], None]:
    def install(build: Callable[[Any, OldState], object]) -> None:
        def take_state(self: object, state: OldState) -> None:
            vars(self).update(vars(build(self, state)))

        kind.__setstate__ = take_state  # type: ignore[attr-defined]

    return install


@_rebuilds(Realization)
def _realization(_: Realization, old: OldState) -> Realization:
    return realization_of(least_model(*old))


@_rebuilds(NumericalRealization)
def _numerical(_: NumericalRealization, old: OldState) -> NumericalRealization:
    return NumericalRealization(old["scenario"], old["_state"], old["_bases"], old["_value"])


@_rebuilds(Certificate)
def _certificate(self: Certificate, old: OldState) -> Certificate:
    algebra, r, test = old["_algebra"], old["_realization"], old.get("_self_test")
    parts = old["_domain"], old["_expression"], old["_bound"], old["_squares"]
    proof = Proof(
        algebra.scenario, algebra.variable_names(), *parts, r and r.model, old["_assumptions"]
    )
    if test is None:
        return certificate_of(proof)
    used = proof if test.certificate is self else test.certificate.proof
    return certificate_of(proof, SelfTestProof(used, test.steps, test.basis, test.conjugation))


@_rebuilds(SelfTest)
def _self_test(_: SelfTest, old: OldState) -> SelfTest:
    certificate, refutation = old["_certificate"], old["_refutation"]
    if refutation is not None:
        other, observable = refutation
        refutation = Refutation(certificate.proof, other.model, *terms_of(other.model, observable))
    return SelfTest(
        certificate, old["_witness"] and certificate.test_proof, refutation, old["_advice"]
    )


@_rebuilds(NPARelaxation)
def _relaxation(_: NPARelaxation, old: OldState) -> NPARelaxation:
    S, *constraints = (
        from_terms(old["_algebra"], old["_domain"], terms) for terms in old["_terms"]
    )
    count, words = old["_first_inequality"] - 1, old["_moments"].words
    options = old["_solver"], old["_symmetry"]
    return NPARelaxation(S, words, constraints[:count], constraints[count:], *options)


@_rebuilds(VariationalProblem)
def _problem(self: VariationalProblem, old: OldState) -> VariationalProblem:
    vars(self).update((name, x) for name, x in old.items() if name != "_perturbation")  # a cache
    return self


@_rebuilds(branch.Branch)
def _branch(self: branch.Branch, old: OldState) -> branch.Branch:
    renamed = {"_equations": "implicit"}
    vars(self).update((renamed.get(name, name.lstrip("_")), x) for name, x in old.items())
    return self
