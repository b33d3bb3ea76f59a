"""The sum-of-squares method, from nullifiers to a Bell expression."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

from ..algebra.bell_algebra import from_terms
from ..algebra.element import BellPolynomial
from ..algebra.levels import require_scenario
from ..algebra.scenario import local_degree
from ..algebra.substitution import at_point
from ..algebra.terms import Terms, expand_squares, to_terms
from ..exact.linalg import hermitian_squares, scaled
from ..exact.number_domain import cyclotomic
from ..exact.scalar import Scalar, unify
from ..kernel.proof import Proof
from ..quantum.realization import Realization
from ..running.arguments import sequence
from ..running.saving import SavedAsPickle
from ..sage_types import Expression, Number
from ..symbolic.branch import Branch, solve_for
from ..symbolic.conditions import Condition, denominators, specialise, tidy
from ..symbolic.display import public, symbolic
from ..symbolic.elimination import System
from ..symbolic.equations import independent_equations
from ..symbolic.reading import Substitution, assignments, exact, to_scalar
from ..symbolic.solving import Solved
from .certificate import Certificate, certificate_of, model_of


class SumOfSquares(SavedAsPickle):
    r"""
    The sum `\sum_i w_i N_i^\dagger N_i = C - S + \Gamma`.

    Here `C` is the constant, `S` has local degree one, and `\Gamma` is the rest. Where
    `\Gamma = 0`, the quantum value of `S` is at most `C`.

    INPUT:

    - ``polynomials`` -- the `N_i`, with exact or symbolic coefficients
    - ``weights`` -- (default: all 1) the positive `w_i`

    EXAMPLES::

        sage: from sage_bellsos import BellAlgebra, SumOfSquares
        sage: (A0, A1), (B0, B1) = BellAlgebra(2, 2, 2).observables()
        sage: sos = SumOfSquares([A0 - (B0 + B1)/sqrt(2), A1 - (B0 - B1)/sqrt(2)])
        sage: sos.constant(), sos.gamma()
        (4, 0)
        sage: sos.expression()
        sqrt(2)*A0*B0 + sqrt(2)*A0*B1 + sqrt(2)*A1*B0 - sqrt(2)*A1*B1
        sage: sos.certificate().verify()
        True
    """

    _assumptions: Sequence[Condition] = ()

    def __init__(self, polynomials: object, weights: object = None) -> None:
        polynomials = (
            [polynomials]
            if isinstance(polynomials, BellPolynomial)
            else sequence(polynomials, "polynomials")
        )
        weights = [1] * len(polynomials) if weights is None else sequence(weights, "weights")
        if not polynomials or len(weights) != len(polynomials):
            raise ValueError(f"there are {len(polynomials)} polynomials and {len(weights)} weights")
        for i, p in enumerate(polynomials):
            if not isinstance(p, BellPolynomial):
                raise TypeError(f"polynomial {i} must be an element of a BellAlgebra, not {p!r}")
            require_scenario(polynomials[0].parent().scenario, p)
        scalars = [exact(weight, f"weight {i}") for i, weight in enumerate(weights)]
        for i, weight in enumerate(scalars):
            if Condition(weight, True).is_false():
                raise ValueError(f"weight {i} must be positive, but it is {weight}")
        self._algebra = polynomials[0].parent()
        roots = cyclotomic(self._algebra.scenario.order)
        self._domain, rows, values = to_terms(polynomials, scalars, [roots])
        self._squares = list(zip(values, rows))

    def _repr_(self) -> str:
        return " + ".join(("" if w == 1 else f"({w})*") + f"|{p}|^2" for w, p in self.squares())

    @cached_property
    def _total(self) -> Terms:
        return expand_squares(self._algebra.scenario, self._domain, self._squares)

    def _part(self, is_bell: bool) -> Terms:
        return {
            w: c for w, c in self._total.items() if any(w) and (local_degree(w) == 1) == is_bell
        }

    def _polynomial(self, terms: Terms) -> BellPolynomial:
        return from_terms(self._algebra, self._domain, terms)

    @cached_property
    def _conditions(self) -> list[Condition]:
        weights = [Scalar(self._domain, w) for w, _ in self._squares]
        coefficients = [
            Scalar(self._domain, c) for _, terms in self._squares for c in terms.values()
        ]
        positive = (Condition(weight, True) for weight in weights)
        return tidy([*denominators(weights + coefficients), *self._assumptions, *positive])

    def squares(self) -> list[tuple[Number, BellPolynomial]]:
        """Return the pairs of weight and polynomial."""
        return [(public(Scalar(self._domain, w)), self._polynomial(p)) for w, p in self._squares]

    def constant(self) -> Number:
        """Return `C`."""
        return public(
            Scalar(self._domain, self._total.get(self._algebra.one_basis(), self._domain.zero))
        )

    def expression(self) -> BellPolynomial:
        """Return `S`."""
        return self._polynomial(scaled(-1, self._part(True)))

    def gamma(self) -> BellPolynomial:
        r"""Return `\Gamma`."""
        return self._polynomial(self._part(False))

    @cached_property
    def _equations(self) -> list[Scalar]:
        adjoint = self._algebra.scenario.adjoint
        coefficients = dict.fromkeys(c for w, c in self._part(False).items() if w <= adjoint(w))
        defined = [c for c in self._conditions if not c.positive]
        return independent_equations([Scalar(self._domain, c) for c in coefficients], defined)

    def conditions(self) -> list[Expression]:
        r"""
        Return independent real equations that say `\Gamma = 0`, with denominators cleared.

        EXAMPLES::

            sage: from sage_bellsos import BellAlgebra, SumOfSquares
            sage: (A0, A1), (B0, B1) = BellAlgebra(2, 2, 2).observables()
            sage: t, w = var("t w")
            sage: SumOfSquares([A0 - B0 - t*B1, A1 - B0 + B1], [1, w]).conditions()
            [t - w == 0]
        """
        return [symbolic(equation) == 0 for equation in self._equations]

    def solve(self, unknowns: object) -> list[Branch]:
        r"""
        Return the branches of real solutions of `\Gamma = 0`; the other symbols are generic.

        ``unknowns`` are symbols, or formulas such as ``lam^2``. Later ones are solved for
        in terms of earlier ones. Each :class:`~sage_bellsos.symbolic.branch.Branch` has its
        domain, and can be passed to :meth:`subs`.

        EXAMPLES::

            sage: from sage_bellsos import BellAlgebra, SumOfSquares
            sage: (A0, A1), (B0, B1) = BellAlgebra(2, 2, 2).observables()
            sage: b, lam = var("b lam")
            sage: N = [A0 - (B0 + B1)/(2*cos(b)), A1 - (B0 - B1)/(2*sin(b))]
            sage: sos = SumOfSquares(N, [1, lam^2])
            sage: sos.solve([lam^2])
            [{lam^2: sin(b)^2/cos(b)^2}]
            sage: sos.subs(_[0]).certificate().bound()
            2/cos(b)^2
        """

        def accept(branch: Branch) -> bool:
            try:
                result: SumOfSquares = self.subs(branch)
            except (ValueError, ZeroDivisionError, ArithmeticError):
                return False
            branch.conditions = result._conditions
            return all(terms for _, terms in result._squares) or not all(
                t for _, t in self._squares
            )

        variables = getattr(self._domain, "variables", ())
        return solve_for(self._equations, self._conditions, unknowns, variables, accept)

    def subs(self, values: object = None, **named: object) -> SumOfSquares:
        r"""
        Give values to symbols, or to powers of them, or apply a branch from :meth:`solve`.

        If a branch leaves finitely many solutions that need radicals, their Gram matrices
        are averaged, which gives rational squares with the same sum.

        EXAMPLES::

            sage: from sage_bellsos import BellAlgebra, SumOfSquares
            sage: lam = var("lam")
            sage: sos = SumOfSquares([lam*BellAlgebra(2, 2, 2)("A0 - B0")])
            sage: sos.subs(lam=3).constant(), sos.subs({lam^2: 3}).constant()
            (18, 6)
        """
        if isinstance(values, Branch) and named:
            return self.subs(values).subs(**named)
        branch = (
            values if isinstance(values, Branch) else self._as_branch(assignments(values, named))
        )
        change = branch.change
        conditions = specialise([*self._conditions, *branch.conditions], change)
        pairs = [
            (change(Scalar(self._domain, w)), at_point(self._polynomial(p), change))
            for w, p in self._squares
        ]
        if branch.system is not None:
            pairs = [new for pair in pairs for new in _averaged(branch.system, *pair)]
            conditions = [c._replace(value=branch.reduced(c.value)) for c in conditions]
        result = SumOfSquares([p for _, p in pairs], [w for w, _ in pairs])
        result._assumptions = conditions
        return result

    def _as_branch(self, values: Mapping[object, object]) -> Branch:
        plain = {str(key): value for key, value in values.items() if str(key).isidentifier()}
        powers = {to_scalar(key): value for key, value in values.items() if str(key) not in plain}
        names = list(dict.fromkeys([*plain, *(name for key in powers for name in key.symbols())]))
        Substitution(dict.fromkeys(names, 0)).require_known(self._domain.symbols)
        change = Substitution(plain)
        equations = [
            change(key - exact(value, f"the value of {key}")) for key, value in powers.items()
        ]
        return Branch(Solved(plain, equations, []), names, [])

    def certificate(self, realization: Realization | None = None) -> Certificate:
        r"""
        Return the certificate of `S \leq C`, tight if a realization that attains it is given.

        It is an error if `\Gamma \neq 0`.

        EXAMPLES::

            sage: from sage_bellsos import BellAlgebra, Realization, SumOfSquares, measurements
            sage: r = Realization([1, 0, 0, 1], [[measurements.xz(0)]]*2)
            sage: SumOfSquares([r.algebra()("A0 - B0")]).certificate(r).is_tight()
            True
        """
        if self._part(False):
            raise ValueError(
                f"Gamma is not zero: it has the monomial {self.gamma().monomials()[0]}; "
                "see conditions() and solve()"
            )
        bound = self._total.get(self._algebra.one_basis(), self._domain.zero)
        parts = scaled(-1, self._part(True)), bound, self._squares, model_of(realization)
        algebra = self._algebra
        proof = Proof(
            algebra.scenario, algebra.variable_names(), self._domain, *parts, self._assumptions
        )
        if realization is not None and not proof.is_attained_by(realization.model):
            missed = next(
                i
                for i, (_, p) in enumerate(self.squares())
                if realization.value(p.adjoint() * p) != 0
            )
            raise ValueError(
                f"the realization misses the bound: polynomial {missed} does not annihilate "
                f"its state"
            )
        return certificate_of(proof)


def _averaged(
    system: System, weight: Scalar, polynomial: BellPolynomial
) -> list[tuple[Scalar, BellPolynomial]]:
    """Return squares whose Gram matrix is the mean of this square's over the system's solutions."""
    unknowns = {v.symbol for v in system.variables}
    coefficients = polynomial.monomial_coefficients()
    if not any(unknowns & set(c.symbols()) for c in coefficients.values()):
        mean = system.mean(weight)
        return [(weight if mean is None else mean, polynomial)]
    words, values = list(coefficients), list(coefficients.values())
    means = [system.mean(weight * a.conjugate() * b) for a in values for b in values]
    if any(mean is None for mean in means):
        return [(weight, polynomial)]
    domain, entries = unify(mean for mean in means if mean is not None)
    rows = [
        {j: x for j in range(len(words)) if (x := entries[i * len(words) + j])}
        for i in range(len(words))
    ]
    return [
        (
            Scalar(domain, d),
            from_terms(polynomial.parent(), domain, {words[j]: x for j, x in row.items()}),
        )
        for d, row in hermitian_squares(domain, rows)
    ]
