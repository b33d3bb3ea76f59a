"""What several test files need."""

from itertools import product

import numpy as np
from sage.all import QQ, SR, RealField, pi

from sage_bellsos import measurements
from sage_bellsos.symbolic.reading import to_scalar

xz = measurements.xz
Z, X, Y = xz(0), xz(pi / 2), measurements.bloch(0, 1, 0)
ZX, DIAGONAL = [Z, X], [xz(pi / 4), xz(-pi / 4)]


def q(text):
    return QQ(text)


def fourier_settings(d):
    phases = [(0, q("1/2")), (q("1/4"), q("-1/4"))]
    return [[measurements.fourier(d, t) for t in row] for row in phases]


def same(x, y):
    """Decide equality exactly; test_scalars checks this decision against Sage's numerics."""
    return to_scalar(x) == to_scalar(y)


def same_matrix(found, expected):
    return all(
        same(x, y)
        for row, other in zip(found, expected, strict=True)
        for x, y in zip(row, other, strict=True)
    )


def floats(matrix):
    return np.array([[complex(x) for x in row] for row in matrix])


def at(formula, **values):
    return SR(formula).subs(**values).n(100).real() if values else RealField(100)(formula)


def random_expression(algebra, generator, size=3):
    """Return an expression with random integer coefficients on the probabilities."""
    outcomes = algebra.scenario.outcomes
    table = np.zeros([*map(max, outcomes), *map(len, outcomes)], dtype=int)
    for xs in product(*(range(len(row)) for row in outcomes)):
        for answers in product(*(range(row[x]) for row, x in zip(outcomes, xs))):
            table[(*answers, *xs)] = generator.randint(-size, size)
    return algebra.from_table(table, "probability"), table


def strategy_value(table, strategy):
    settings = product(*(range(len(row)) for row in strategy))
    return sum(table[(*(row[x] for row, x in zip(strategy, xs)), *xs)] for xs in settings)
