"""The one kind of proof in this package, and its verification."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from sage.structure.element import parent
from sage.structure.sage_object import SageObject

from ..algebra.element import BellPolynomial
from ..algebra.levels import require_scenario
from ..algebra.substitution import at_point
from ..algebra.terms import Terms, adjoint, expand_squares, to_terms
from ..arguments import sequence
from ..bounds.local import local_maximum
from ..exact.conditions import Condition, denominators, is_satisfiable, specialise, tidy
from ..exact.display import public
from ..exact.linalg import combination
from ..exact.number_domain import cyclotomic
from ..exact.reading import Substitution, exact
from ..exact.scalar import Scalar
from ..files import write_atomically
from ..quantum.perturbation import rotation_hessian
from ..quantum.realization import Realization
from . import presentation

Square = tuple[Any, Terms]


class Certificate(SageObject):
    r"""
    The identity ``bound - expression`` `= \sum_i w_i N_i^\dagger N_i` with `w_i > 0`.

    It proves that no quantum realization, of any dimension, exceeds the bound.
    With a realization that attains the bound, it is tight. The constructor checks
    nothing of this: :meth:`verify` does.

    INPUT:

    - ``expression`` -- a Bell polynomial
    - ``bound`` -- an exact or symbolic number
    - ``squares`` -- pairs `(w_i, N_i)`
    - ``realization`` -- (optional) a :class:`Realization`

    EXAMPLES::

        sage: from sage_bellsos import BellAlgebra, Certificate
        sage: (A,), (B,) = BellAlgebra(2, 1, 2).observables()
        sage: proof = Certificate(A*B, 1, [(1/2, A - B)])
        sage: proof.expression(), proof.bound(), proof.squares(), proof.realization()
        (A0*B0, 1, [(1/2, A0 - B0)], None)
        sage: proof.verify(), Certificate(A*B, 9/10, [(1/2, A - B)]).verify()
        (True, False)
    """

    _self_test: Any = None  # the witness of a self-test, once one is proved

    def __init__(
        self,
        expression: BellPolynomial,
        bound: Any,
        squares: Any,
        realization: Realization | None = None,
    ) -> None:
        pairs = [sequence(pair, "a square") for pair in sequence(squares, "squares")]
        if not isinstance(expression, BellPolynomial) or any(len(pair) != 2 for pair in pairs):
            raise TypeError(
                "a certificate needs a Bell polynomial, a bound, and pairs (weight, polynomial)"
            )
        algebra = expression.parent()
        polynomials = [p if isinstance(p, BellPolynomial) else algebra.one() * p for _, p in pairs]
        for p in polynomials:
            require_scenario(algebra.scenario, p)
        scalars = [
            exact(bound, "the bound"),
            *(exact(w, f"weight {i}") for i, (w, _) in enumerate(pairs)),
        ]
        domain, (terms, *rows), (value, *weights) = to_terms(
            [expression, *polynomials], scalars, [cyclotomic(algebra.scenario.order)]
        )
        self._set(algebra, domain, terms, value, list(zip(weights, rows)), realization)

    def _set(
        self,
        algebra: Any,
        domain: Any,
        expression: Terms,
        bound: Any,
        squares: list[Square],
        realization: Realization | None,
        assumptions: Sequence[Condition] = (),
    ) -> Certificate:
        if realization is not None:
            if not isinstance(realization, Realization):
                raise TypeError(
                    f"the realization must be an exact Realization, not {realization!r}"
                )
            require_scenario(realization.scenario, algebra.one())
        numbers = [bound, *expression.values(), *(c for w, p in squares for c in (w, *p.values()))]
        if any(parent(c) is not domain.field for c in numbers):
            raise TypeError(f"every number of the certificate must lie in {domain.field}")
        self._algebra, self._domain = algebra._from_terms(domain, {}).parent(), domain
        self._expression, self._bound, self._squares = expression, bound, squares
        self._realization, self._assumptions = realization, list(assumptions)
        return self

    @classmethod
    def _from_terms(cls, *parts: Any) -> Certificate:
        return cls.__new__(cls)._set(*parts)

    def verify(self) -> bool:
        r"""
        Check the proof in exact arithmetic, with no solver and no float.

        A symbolic certificate is checked as an identity, and its :meth:`domain` must
        be shown to hold somewhere.

        EXAMPLES::

            sage: from sage_bellsos import families
            sage: families.ghz(3, *var("theta b")).verify()
            True
        """
        scenario, domain = self._algebra.scenario, self._domain
        difference = combination(
            [(self._bound, {scenario.identity: domain.one}), (-1, self._expression)]
        )
        weights = (Scalar(domain, weight) for weight, _ in self._squares)
        return (
            all(w.is_real() and (bool(w.symbols()) or w.sign() > 0) for w in weights)
            and adjoint(scenario, domain, self._expression) == self._expression
            and expand_squares(scenario, domain, self._squares) == difference
            and (self._realization is None or self._is_attained_by(self._realization))
            and is_satisfiable(self._conditions)
        )

    def _is_attained_by(self, realization: Realization) -> bool:
        return realization._is_valid() and (
            realization._expectation(self._domain, self._expression)
            == Scalar(self._domain, self._bound)
        )

    @cached_property
    def _verified(self) -> bool:
        return self.verify()

    @cached_property
    def _conditions(self) -> list[Condition]:
        """Where the weights are positive, and every number is defined."""
        r, domain = self._realization, self._domain
        scalars, conditions = [], [*self._assumptions]
        if domain.symbols:
            weights = [Scalar(domain, weight) for weight, _ in self._squares]
            polynomials = [self._expression, *(terms for _, terms in self._squares)]
            numbers = [self._bound, *(c for terms in polynomials for c in terms.values())]
            scalars = weights + [Scalar(domain, c) for c in numbers]
            conditions += [Condition(weight, True) for weight in weights]
        if r is not None and r._domain.symbols:
            scalars += r._scalars()
            conditions.append(Condition(Scalar(r._domain, r._inner(r._state, r._state)), False))
        return tidy([*denominators(scalars), *conditions])

    def _symbols(self) -> list[str]:
        found = {
            *self._domain.symbols,
            *(self._realization._domain.symbols if self._realization else ()),
        }
        return sorted(found)

    def _require_numbers(self, purpose: str) -> None:
        if self._symbols():
            raise ValueError(
                f"the certificate depends on {', '.join(self._symbols())}; "
                f"specialise it with subs() {purpose}"
            )

    def expression(self) -> BellPolynomial:
        """Return the Bell expression."""
        return self._algebra._from_terms(self._domain, self._expression)

    def bound(self) -> Any:
        """Return the bound, in ``QQ``, ``AA`` or, with symbols, ``SR``."""
        return public(Scalar(self._domain, self._bound))

    def squares(self) -> list[tuple[Any, BellPolynomial]]:
        """Return the pairs of weight and polynomial."""
        domain = self._domain
        return [
            (public(Scalar(domain, w)), self._algebra._from_terms(domain, p))
            for w, p in self._squares
        ]

    def realization(self) -> Realization | None:
        """Return the realization, or ``None``."""
        return self._realization

    def is_tight(self) -> bool:
        r"""
        Tell whether the certificate verifies, and has a realization that attains the bound.

        EXAMPLES::

            sage: from sage_bellsos import certify, inequalities, tsirelson_bound
            sage: S = inequalities.chsh()
            sage: certify(S, 1).is_tight(), tsirelson_bound(S).is_tight()
            (False, True)
        """
        return self._realization is not None and self._verified

    @cached_property
    def _local_bound(self) -> Scalar:
        self._require_numbers("to get its local bound")
        return local_maximum(self.expression())[0]

    def _visibility(self) -> Scalar:
        noise = Scalar(
            self._domain, self._expression.get(self._algebra.one_basis(), self._domain.zero)
        )
        if Scalar(self._domain, self._bound) == noise:
            raise ValueError("a constant expression has no visibility")
        return (self._local_bound - noise) / (Scalar(self._domain, self._bound) - noise)

    def visibility(self) -> Any:
        r"""
        Return `(L - S_0)/(Q - S_0)` exactly; smaller means more tolerant of noise.

        Here `L` is the local bound, `Q` the bound, and `S_0` the value on uniformly
        random outcomes.

        EXAMPLES::

            sage: from sage_bellsos import families
            sage: families.singlet(pi/2, pi/4, 3*pi/4).visibility()
            1/2*sqrt(2)
        """
        if not self._verified:
            raise ValueError("the certificate does not verify, so its bound gives no visibility")
        return public(self._visibility())

    def domain(self) -> list[Any]:
        r"""
        Return the conditions on the symbols under which the certificate holds.

        EXAMPLES::

            sage: from sage_bellsos import families
            sage: families.partially_entangled(*var("theta b")).domain()[-1]
            sin(b)^2/(sin(b + 2*theta)*sin(-b + 2*theta)) > 0
        """
        return [condition.relation() for condition in self._conditions]

    def subs(self, values: Any = None, **named: Any) -> Certificate:
        r"""
        Give values to symbols. A point outside the :meth:`domain` is refused.

        EXAMPLES::

            sage: from sage_bellsos import families
            sage: proof = families.partially_entangled(*var("theta b"))
            sage: proof.subs(theta=pi/8, b=pi/6).bound()
            4
            sage: proof.subs(theta=pi/8, b=pi/3)
            Traceback (most recent call last):
            ...
            ValueError: ... b = 1/3*pi is outside the domain: the condition ... > 0 fails
        """
        change, domain = Substitution(values, **named), self._domain
        change.require_known(self._symbols())
        assumptions = specialise(self._conditions, change)
        polynomials = [
            at_point(self._algebra._from_terms(domain, p), change) for _, p in self._squares
        ]
        result = Certificate(
            at_point(self.expression(), change),
            change(Scalar(domain, self._bound)),
            [(change(Scalar(domain, w)), p) for (w, _), p in zip(self._squares, polynomials)],
            self._realization and self._realization._changed(change),
        )
        result._assumptions = assumptions
        return result

    def hessian(self, rotations: Any = None) -> Any:
        r"""
        Return the second derivatives of the top eigenvalue as measurements turn.

        ``rotations`` lists triples ``(party, setting, H)``, each for the variation
        `Y \mapsto e^{itH} Y e^{-itH}`. By default each setting but a party's first
        varies: by its angle if it is an ``xz``, by its phase if it is a ``fourier``,
        and otherwise along each generalised Gell-Mann matrix.

        EXAMPLES::

            sage: from sage_bellsos import families
            sage: families.partially_entangled(pi/8, pi/6).hessian()
            [-1/2    0]
            [   0 -1/3]
        """
        if self._realization is None or not self.is_tight():
            raise ValueError("only a tight certificate has a Hessian")
        return rotation_hessian(self._realization, self._domain, self._expression, rotations)

    def save(self, path: Any) -> None:
        r"""
        Write the certificate, with its self-test if one was proved, as JSON.

        The file is replaced in one step or not at all.

        EXAMPLES::

            sage: from sage_bellsos import families, load_certificate
            sage: proof, path = families.tilted_chsh(pi/8), tmp_filename(ext=".json")
            sage: proof.save(path)
            sage: load_certificate(path) == proof
            True
        """
        from .file_format import to_text

        write_atomically(path, to_text(self))

    def latex_proof(self, path: Any = None, standalone: bool = True) -> str | None:
        r"""
        Write a theorem and its proof in LaTeX to ``path``; with no path, return the text.

        Unless ``standalone``, the preamble is left out; the text needs ``amsmath``
        and ``amsthm``, and an environment ``theorem``.

        EXAMPLES::

            sage: from sage_bellsos import families
            sage: r"\begin{proof}" in families.tilted_chsh(pi/8).latex_proof()
            True
        """
        from .latex_export import document

        text = document(self, standalone)
        if path is None:
            return text
        write_atomically(path, text)
        return None

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Certificate) or len(self._squares) != len(other._squares):
            return False
        pairs = zip(self._squares, other._squares)
        return self._claim() == other._claim() and all(
            self._as_scalars(*a) == other._as_scalars(*b) for a, b in pairs
        )

    def _claim(self) -> tuple[Any, ...]:
        return (
            self._algebra.scenario,
            self._realization,
            self._as_scalars(self._bound, self._expression),
        )

    def _as_scalars(self, number: Any, terms: Terms) -> tuple[Scalar, Terms]:
        return Scalar(self._domain, number), {w: Scalar(self._domain, c) for w, c in terms.items()}

    def __hash__(self) -> int:
        return hash((self._algebra.scenario, len(self._squares)))

    def _repr_(self) -> str:
        return presentation.summary(self)

    def _latex_(self) -> str:
        return presentation.inequality(self)

    def _repr_latex_(self) -> str:
        return presentation.notebook_summary(self)

    def _rich_repr_(self, display_manager: Any, **options: Any) -> Any:
        return presentation.rich_summary(self, display_manager)
