"""Looking for a second maximiser whose moments differ from the target's."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from math import prod

from ..algebra.levels import level_words
from ..algebra.relabelling import Relabelling, word_symmetries
from ..algebra.scenario import local_degree
from ..algebra.tables import roots_of_unity
from ..errors import TooLarge
from ..exact.linalg import boxed, combination
from ..exact.number_domain import cyclotomic
from ..exact.scalar import Scalar, common_domain, root_of_unity
from ..formats.summaries import algebra_of, polynomial_of
from ..gram.cone import number_field
from ..kernel.local import local_maximum
from ..kernel.proof import Proof
from ..kernel.refutation import Refutation, targets_of
from ..maxima.eigenstates import eigenstates
from ..maxima.exactify import deterministic
from ..maxima.maximum import STARTS, MaximiserSearch
from ..quantum.model import Model, least_model
from ..quantum.projective import projectors_of
from ..quantum.realization import terms_of
from ..quantum.representation import with_conjugate
from ..sage_types import Exact
from .budget import Budget

SYMMETRY_COST = 30  # operations for each pair of an expression's terms, to find its symmetries
# Operations for each dimension of the joint space:
MOMENTS_COST = 5_000  # to compare the moments of two realizations
SEESAW_COST = 300_000  # to run the see-saw, and make its maximisers exact


def refutation_by(proof: Proof, other: Model) -> Refutation | None:
    """Compare the moments of short words."""
    if not proof.is_attained_by(other):
        return None
    targets, scenario = targets_of(proof), other.scenario
    words = []
    for level in (1, 2, "local 1", 4, "local 2"):
        try:
            words += level_words(scenario, level)
        except TooLarge:
            continue
    for word in dict.fromkeys(words):
        if Scalar(other.domain, other.moment(word)) != Scalar(
            targets[0].domain, targets[0].moment(word)
        ):
            monomial, mirror = (
                algebra_of(proof).monomial(w) for w in (word, scenario.conjugate(word))
            )
            for p in (monomial, monomial + mirror, (monomial - mirror) * root_of_unity(1, 4)):
                for observable in (p + p.adjoint(), (p - p.adjoint()) * root_of_unity(1, 4)):
                    found = Refutation(proof, other, *terms_of(other, observable / 2))
                    if found.separates(targets):
                        return found
    return None


def local_maximisers(proof: Proof) -> Iterator[Model]:
    """If a local strategy attains the bound, yield it and then its neighbours."""
    scenario = proof.scenario
    if any(local_degree(word) > 1 for word in proof.expression):
        return
    try:
        value, strategy = local_maximum(scenario, proof.domain, proof.expression)
    except TooLarge:
        return
    if value == proof.scalar(proof.bound):
        yield deterministic(scenario, strategy)
        for p, x in scenario.settings:
            for a in range(scenario.outcomes[p][x]):
                row = (*strategy[p][:x], a, *strategy[p][x + 1 :])
                yield deterministic(scenario, (*strategy[:p], row, *strategy[p + 1 :]))


def _alike_outcomes(proof: Proof, party: int, setting: int) -> Iterator[tuple[int, int]]:
    """Yield pairs of outcomes whose projectors have the same coefficients in the expression."""
    outcomes, parts = proof.scenario.outcomes[party][setting], []
    for word, c in proof.expression.items():
        local = word[party]
        for i in (i for i, (x, _) in enumerate(local) if x == setting):
            rest = word[:party], local[:i], local[i + 1 :], word[party + 1 :]
            parts.append((rest, local[i][1], c))
    both = common_domain([proof.domain, cyclotomic(outcomes)])
    omega, first = roots_of_unity(both, outcomes), dict[frozenset[object], int]()
    for a in range(outcomes):
        coefficients = combination(
            (omega[a * k % outcomes], {rest: both.convert(c, proof.domain)}) for rest, k, c in parts
        )
        if (b := first.setdefault(frozenset(coefficients.items()), a)) != a:
            yield from ((a, b), (b, a))


def merged_outcomes(proof: Proof) -> Iterator[Model]:
    """
    Yield the target with one outcome reported as another that the expression treats alike.

    That is so for all the outcomes of a setting that it leaves out.
    """
    r = proof.model
    assert r is not None
    for p, x in r.scenario.settings:
        outcomes = r.scenario.outcomes[p][x]
        for a, b in _alike_outcomes(proof, p, x):
            projector = projectors_of(r.domain, r.generators[p][x], outcomes)[a]
            if r.apply(p, projector, r.state):
                omega, generators = (
                    roots_of_unity(r.domain, outcomes),
                    list(map(list, r.generators)),
                )
                generators[p][x] = generators[p][x] + projector * boxed(omega[b] - omega[a])
                yield least_model(r.scenario, r.domain, r.state, generators, r.metrics)


def related_realizations(proof: Proof, budget: Budget) -> Iterator[Model]:
    """Yield relabellings of the target, other eigenvectors, and partial conjugations."""
    r = proof.model
    assert r is not None
    domain, terms, size = proof.domain, proof.expression, prod(r.dimensions)
    degree = number_field(r.domain).degree
    is_small = budget.grants(SYMMETRY_COST * len(terms) ** 2)
    for g in word_symmetries(r.scenario, domain, [terms], []) if is_small else ():
        if budget.grants(MOMENTS_COST * size * degree):
            yield relabelled(r, g)
    variants = [r] + [
        partly_conjugated(r, p) for p in range(r.scenario.parties) if not r.domain.is_real
    ]
    for variant in variants:
        if budget.grants(size * (size * (len(terms) + size) + MOMENTS_COST) * degree):
            yield from eigenstates(variant, domain, terms, Scalar(domain, proof.bound))


def searched_realizations(proof: Proof, most: int, budget: Budget) -> Iterator[Model]:
    """Yield exact maximisers from the see-saw, if the budget allows for it."""
    S, size = polynomial_of(proof, proof.expression), prod(map(max, proof.scenario.outcomes))
    if S.local_degree() == 1 and budget.grants(SEESAW_COST * size):
        search = MaximiserSearch(S)
        found = islice(search.reaching(float(proof.scalar(proof.bound)), 2 * STARTS), most)
        yield from (r for r in map(search.exact, found) if r is not None)


def relabelled(r: Model, g: Relabelling) -> Model:
    """Return the model in which each word takes the value of its image."""
    scenario, omega = r.scenario, r.domain.root_of_unity(r.scenario.order)
    sources = [g.images[p, 0, 0][0] for p in range(scenario.parties)]
    generators: list[list[Exact]] = [[] for _ in sources]
    for p, x in scenario.settings:
        word, phase = g(scenario.generator(p, x))
        generators[p].append(r.local_operator(sources[p], word[sources[p]]) * boxed(omega**phase))
    state = {tuple(index[q] for q in sources): x for index, x in r.state.items()}
    return least_model(
        scenario,
        r.domain,
        dict(sorted(state.items())),
        generators,
        [r.metrics[q] for q in sources],
    )


def partly_conjugated(r: Model, party: int) -> Model:
    """Conjugate one party's projectors, and nothing else."""
    generators = list(r.generators)
    generators[party] = with_conjugate(r)[1].generators[party]
    return least_model(r.scenario, r.domain, r.state, generators, r.metrics)
