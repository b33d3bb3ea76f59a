"""Never run. mypy must report each line that ends in the code of an error, and no other."""

import numpy as np

from sage_bellsos.algebra.terms import Terms
from sage_bellsos.exact.linalg import approximate, array_of, product, scaled
from sage_bellsos.exact.scalar import Scalar
from sage_bellsos.kernel.gram_form import GramForm
from sage_bellsos.kernel.proof import Proof
from sage_bellsos.quantum.model import Model
from sage_bellsos.sage_types import Exact, Floats


def proofs(proof: Proof, terms: Terms) -> None:
    scenario, names, domain, x = proof.scenario, proof.names, proof.domain, proof.bound
    Proof(scenario, names, domain, terms, 2 * x - 1, [(x / 2, terms)])
    Proof(scenario, names, domain, terms, 2.83, [])  # planted: arg-type
    Proof(scenario, names, domain, terms, 1.001 * x, [])  # planted: arg-type
    Proof(scenario, names, domain, terms, domain.ball(x, 53), [])  # planted: arg-type
    Proof(scenario, names, domain, terms, Scalar(domain, x), [])  # planted: arg-type
    Proof(scenario, names, domain, terms, x, [(0.5, terms)])  # planted: list-item
    Proof(scenario, names, domain, {scenario.identity: 0.5}, x, [])  # planted: dict-item
    Proof(scenario, names, domain, x, terms, [])  # planted: arg-type
    GramForm([], [([terms], [[x]])])
    GramForm([], [([terms], [[domain.approx(x)]])])  # planted: list-item
    scaled(-1, terms)
    scaled(np.float64(0.5), terms)  # planted: arg-type


def arrays(model: Model, exact: Exact, floats: Floats) -> None:
    scenario, domain, state, metrics = model.scenario, model.domain, model.state, model.metrics
    Model(scenario, domain, state, [[exact.T, np.kron(exact, exact)]], metrics)
    Model(scenario, domain, state, [[floats]], metrics)  # planted: list-item
    Model(scenario, domain, state, [[np.eye(2)]], metrics)  # planted: list-item
    product(domain, exact, array_of([domain.one], 1, 1))
    product(domain, exact, approximate(domain, exact))  # planted: arg-type
    array_of([0.5])  # planted: list-item
    approximate(domain, floats)  # planted: arg-type
    np.linalg.eigvalsh(approximate(domain, exact))
    np.linalg.eigvalsh(exact)  # planted: arg-type
