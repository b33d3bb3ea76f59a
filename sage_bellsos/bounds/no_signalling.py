"""
The exact maximum over no-signalling behaviours.

It is the linear program: maximise ``costs @ x`` with ``rows @ x >= 0`` and ``x[0] = 1``, in
Collins-Gisin coordinates. A vertex found in floats is rounded to fractions. It is optimal if,
exactly, ``-costs`` is a non-negative combination of the rows that vanish on it, apart from the
constant term. If not, an exact simplex method starts afresh.
"""

from __future__ import annotations

from fractions import Fraction
from functools import reduce
from typing import cast

import numpy as np
import scipy
from sage.numerical.mip import MixedIntegerLinearProgram
from sage.rings.qqbar import AA
from sage.rings.rational_field import QQ

from ..algebra.element import BellPolynomial
from ..algebra.scenario import Scenario
from ..algebra.tables import contract, probability_map, public_table, table_shape
from ..exact.domain import Domain
from ..exact.linalg import Span, approximate, array_of
from ..exact.number_domain import RATIONALS
from ..exact.scalar import Scalar
from ..sage_types import Element, Exact, Number, Rational
from ..symbolic.display import public
from .local import real_coefficients
from .magnitude import unit_in_range

LARGEST_DENOMINATOR = 10**5  # vertices have small ones; a wrong guess fails the exact check
ACTIVE = 1e-12  # a smaller multiplier is rounding error


def probability_rows(scenario: Scenario) -> scipy.sparse.csr_matrix:
    """Return the integer matrix from Collins-Gisin coordinates to all the probabilities."""
    table_shape(scenario, "probability")
    return reduce(
        scipy.sparse.kron, (scipy.sparse.csr_matrix(probability_map(o)) for o in scenario.outcomes)
    ).tocsr()


def _checked_float_optimum(
    domain: Domain, costs: Exact, rows: scipy.sparse.csr_matrix
) -> list[Rational] | None:
    """Return the solver's vertex, if exact multipliers prove it optimal."""
    unit = unit_in_range(domain, costs[1:])
    floats = approximate(domain, array_of([c / unit for c in costs[1:]])).real
    constants = rows[:, 0].toarray().ravel()
    scale = abs(floats).max() or 1
    found = scipy.optimize.linprog(
        -floats / scale, -rows[:, 1:], constants, bounds=(None, None), method="highs-ds"
    )
    if not found.success:
        return None
    point = [QQ.one(), *(QQ(Fraction(x).limit_denominator(LARGEST_DENOMINATOR)) for x in found.x)]
    exact_rows = [{int(j): int(v) for j, v in zip(row.indices, row.data) if v} for row in rows]
    probabilities = [sum(v * point[j] for j, v in row.items()) for row in exact_rows]
    if min(probabilities) < 0:
        return None
    span = Span(RATIONALS)
    for i in np.flatnonzero(abs(found.ineqlin.marginals) > ACTIVE):
        if not probabilities[i]:
            span.add(i, {j: QQ(v) for j, v in exact_rows[i].items() if j})
    rest, multipliers = span.split({j: -c for j, c in enumerate(costs) if j})
    return None if rest or any(domain.sign(m) < 0 for m in multipliers.values()) else point


def _exact_simplex(domain: Domain, costs: Exact, rows: scipy.sparse.csr_matrix) -> list[Rational]:
    """The slow way, for coefficients so close that floats choose a wrong vertex."""
    if domain is RATIONALS:
        program = MixedIntegerLinearProgram(solver="PPL")
    else:
        program = MixedIntegerLinearProgram(solver="InteractiveLP", base_ring=AA)
    x = program.new_variable(real=True, nonnegative=True)
    program.add_constraint(x[0] == 1)
    for row in rows:
        if row.data.any():
            program.add_constraint(
                program.sum(int(v) * x[int(j)] for j, v in zip(row.indices, row.data)) >= 0
            )
    program.set_objective(
        program.sum(Scalar(domain, c).algebraic() * x[j] for j, c in enumerate(costs))
    )
    program.solve()
    return [QQ(program.get_values(x[j])) for j in range(len(costs))]


def no_signalling_bound(
    S: BellPolynomial, certificate: bool = False
) -> Number | tuple[Number, list[object]]:
    r"""
    Return the exact maximum of an expression over no-signalling behaviours.

    With ``certificate=True``, return also an optimal behaviour, indexed ``[a][b]...[x][y]...``.

    EXAMPLES::

        sage: from sage_bellsos import inequalities, no_signalling_bound
        sage: value, box = no_signalling_bound(inequalities.chsh(), certificate=True)
        sage: value, box[0][0]
        (4, [[1/2, 1/2], [1/2, 0]])
    """
    scenario, domain, tensor = real_coefficients(S)
    costs, rows = tensor.ravel(), probability_rows(scenario)
    point = _checked_float_optimum(domain, costs, rows) or _exact_simplex(domain, costs, rows)
    value = public(Scalar(domain, cast(Element, sum(c * x for c, x in zip(costs, point)))))
    if not certificate:
        return value
    coordinates = array_of(point, *tensor.shape)
    box = contract(coordinates, [probability_map(o).T.astype(object) for o in scenario.outcomes])
    return value, public_table(scenario, RATIONALS, box, "probability")
