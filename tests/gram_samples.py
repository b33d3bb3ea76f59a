"""Gram forms of any shape, with random numbers: each proves a bound on whatever it expands to."""

import random
from itertools import permutations

from sage_bellsos.algebra.relabelling import Relabelling
from sage_bellsos.algebra.terms import expand_squares, to_terms
from sage_bellsos.exact.linalg import combination, scaled
from sage_bellsos.exact.number_domain import cyclotomic
from sage_bellsos.kernel.gram_form import GramForm
from sage_bellsos.kernel.proof import Proof
from sage_bellsos.results.certificate import certificate_of
from sage_bellsos.symbolic.reading import to_scalar


def moving_parties(scenario, images):
    outcomes = Relabelling.identity(scenario).images
    return Relabelling(scenario, {(p, x, a): (images[p], x, a) for p, x, a in outcomes})


def all_permutations(scenario):
    return [moving_parties(scenario, g) for g in permutations(range(scenario.parties))]


def gram_certificate(blocks, relabellings=None, unit=0, digits=3, seed=0, squares=()):
    """Give the blocks of nullifiers dominant diagonals, and entries ``a + b*unit``."""
    R, generator = blocks[0][0].parent(), random.Random(seed)
    scenario, flat = R.scenario, [n for block in blocks for n in block]
    domain, rows, (u,) = to_terms(
        [*flat, *squares], [to_scalar(unit)], [cyclotomic(scenario.order)]
    )

    def entry():
        a, b = (generator.randint(-(10**digits), 10**digits) for _ in "ab")
        return domain.field(a + b * u)

    pairs, stream = [], iter(rows)
    for size in map(len, blocks):
        lower = [[entry() for _ in range(a)] for a in range(size)]
        diagonal = [domain.field(3 * size * 10**digits + a) for a in range(size)]
        gram = [
            [*lower[a], diagonal[a], *(domain.conj(lower[b][a]) for b in range(a + 1, size))]
            for a in range(size)
        ]
        pairs.append(([next(stream) for _ in range(size)], gram))
    form = GramForm(relabellings or [Relabelling.identity(scenario)], pairs)
    own = [(domain.one, terms) for terms in stream]
    total = combination(
        [(1, form.expanded(scenario, domain)), (1, expand_squares(scenario, domain, own))]
    )
    bound = total.pop(scenario.identity)
    parts = scenario, R.variable_names(), domain, scaled(-1, total), bound, own
    return certificate_of(Proof(*parts, gram=form))


def random_polynomials(basis, count, terms, digits=2, unit=0, seed=0):
    generator = random.Random(seed)

    def number():
        a, b = (generator.randint(1, 10**digits) * generator.choice([1, -1]) for _ in "ab")
        return a + b * unit

    return [sum(number() * w for w in generator.sample(basis, terms)) for _ in range(count)]


def orbit_sums(R, level, signed_generators):
    """Return sums of words that each relabelling multiplies by its sign."""
    group = {Relabelling.identity(R.scenario): 1}
    for _ in range(6):
        for images, s in signed_generators:
            group |= {moving_parties(R.scenario, images) * g: s * t for g, t in group.items()}
    found = {}
    for word in R.words(level):
        (w,) = word.support()
        orbit = {g(w)[0]: s for g, s in group.items()}
        if sum(s for g, s in group.items() if g(w)[0] == w):
            found.setdefault(frozenset(orbit), R.sum_of_terms(orbit.items()))
    return list(found.values())


def projector_products(R, settings):
    alice, bob = (
        [R.one(), *(R.projector(p, x, a) for x in range(settings) for a in (0, 1))] for p in (0, 1)
    )
    return [a * b for a in alice for b in bob]
