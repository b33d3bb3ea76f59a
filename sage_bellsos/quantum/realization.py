"""An exact state with exact projective measurements."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from copy import copy
from functools import reduce
from itertools import islice
from math import lcm, prod
from typing import Any

import numpy as np
from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.structure.sage_object import SageObject
from sage.symbolic.ring import SR

from ..algebra.bell_algebra import BellAlgebra
from ..algebra.element import BellPolynomial
from ..algebra.levels import level_words, require_scenario
from ..algebra.scenario import LocalWord, Scenario, Word
from ..algebra.tables import behavior_table
from ..algebra.terms import Terms, to_terms
from ..arguments import sequence
from ..errors import TooLarge
from ..exact.display import public, symbolic
from ..exact.function_domain import FunctionDomain
from ..exact.linalg import (
    Span,
    Vector,
    add_multiple,
    array_of,
    entrywise,
    identity,
    relations,
    zeros,
)
from ..exact.number_domain import cyclotomic
from ..exact.reading import InexactNumber, Substitution, exact
from ..exact.scalar import Scalar, common_domain, unify, unify_least
from ..size_limits import check_size
from . import projective
from .inputs import in_domain, read_matrix, read_measurements
from .kets import Parties, exact_amplitudes, read_ket
from .notation import Index


class Realization(SageObject):
    r"""
    A pure state and projective measurements, with exact or symbolic entries.

    INPUT:

    - ``state`` -- a list or array in which party 0 varies slowest, text like
      ``"|00> + 2|11>"``, a dictionary like ``{(0, 0): 1, (1, 1): 2}``, a pure density matrix,
      or a QuTiP or Qiskit state; it need not be normalised
    - ``measurements`` -- for each party, a list of measurements, each an observable
      `Y = \sum_a \omega^a \Pi_a`, a list of projectors, a Bloch vector, or text like ``"X"``
    - ``metrics`` -- (default: orthonormal bases) for each party, the squared lengths
      of its orthogonal basis vectors; this saves square roots in large fields

    A float stands for the simple exact number that it was rounded from.

    EXAMPLES::

        sage: from sage_bellsos import Realization, measurements
        sage: xz = measurements.xz
        sage: r = Realization([1, 0, 0, 1], [[xz(0), xz(pi/2)], [xz(pi/4), xz(-pi/4)]]); r
        Realization of 2 parties, 2 settings, 2 outcomes in dimensions (2, 2)
        sage: r.value("A0*B0 + A0*B1 + A1*B0 - A1*B1")
        2*sqrt(2)
    """

    def __init__(self, state: Any, measurements: Any, metrics: Any = None) -> None:
        given = read_measurements(measurements)
        self._dimensions = tuple(len(row[0][0]) for row in given)
        amplitudes = exact_amplitudes(read_ket(state, Parties(self._dimensions)))
        lengths = _read_metrics(metrics, self._dimensions)
        arrays = [*lengths, *(m for row in given for matrices in row for m in matrices)]
        listed = cyclotomic(lcm(*(len(matrices) for row in given for matrices in row)))
        domain, values = unify(
            [*amplitudes.values(), *(x for a in arrays for x in a.flat)], [listed]
        )
        lengths = [in_domain(domain, metric) for metric in lengths]
        generators, outcomes = [], []
        for p, row in enumerate(given):
            read = [
                projective.read_generator(
                    domain,
                    [in_domain(domain, m) for m in matrices],
                    lengths[p],
                    f"party {p}, setting {x}",
                )
                for x, matrices in enumerate(row)
            ]
            generators.append([y for y, _ in read])
            outcomes.append(tuple(d for _, d in read))
        self.scenario = Scenario.read(outcomes)
        self._store(domain, dict(zip(amplitudes, values)), generators, lengths)

    def _store(
        self, domain: Any, state: Vector, generators: Any, metrics: Any, target: Any = None
    ) -> None:
        """Keep the data, in ``target`` or else the least field that also holds the projectors."""
        arrays = [*metrics, *(y for row in generators for y in row)]
        entries = [*state.values(), *(x for array in arrays for x in array.flat)]
        entries = [domain.field.coerce(x) for x in entries]  # a stray float raises here
        if target is None:
            roots = cyclotomic(self.scenario.order)
            self._domain, values = unify_least((Scalar(domain, x) for x in entries), [roots])
        else:
            self._domain, values = target, [target.convert(x, domain) for x in entries]
        stream = iter(values)
        self._state = dict(zip(state, islice(stream, len(state))))
        self._metrics = [entrywise(lambda _: next(stream), metric) for metric in metrics]
        self._generators = [
            [entrywise(lambda _: next(stream), y) for y in row] for row in generators
        ]
        self._local: dict[tuple[int, LocalWord], Any] = {}
        self._images: dict[Word, Vector] = {self.scenario.identity: self._state}

    @classmethod
    def _unchecked(
        cls, scenario: Scenario, domain: Any, state: Vector, generators: Any, metrics: Any
    ) -> Realization:
        new = cls.__new__(cls)
        new.scenario, new._dimensions = scenario, tuple(map(len, metrics))
        new._store(domain, {index: x for index, x in state.items() if x}, generators, metrics)
        return new

    def __getstate__(self) -> tuple[Any, ...]:
        return self.scenario, self._domain, self._state, self._generators, self._metrics

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.__dict__.update(self._unchecked(*state).__dict__)

    def _scalars(self) -> list[Scalar]:
        arrays = [*self._metrics, *(y for row in self._generators for y in row)]
        entries = [*self._state.values(), *(x for array in arrays for x in array.flat)]
        return [Scalar(self._domain, x) for x in entries]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Realization)
            and (self.scenario, self._dimensions) == (other.scenario, other._dimensions)
            and list(self._state) == list(other._state)
            and self._scalars() == other._scalars()
        )

    def __hash__(self) -> int:
        return hash((self.scenario, self._dimensions))

    def _repr_(self) -> str:
        return f"Realization of {self.scenario} in dimensions {self._dimensions}"

    def _is_valid(self) -> bool:
        domain = self._domain
        return (
            bool(self._state)
            and all(domain.conj(x) == x and domain.sign(x) > 0 for m in self._metrics for x in m)
            and all(
                projective.is_generator(domain, y, metric, d)
                for row, metric, orders in zip(
                    self._generators, self._metrics, self.scenario.outcomes
                )
                for y, d in zip(row, orders)
            )
        )

    def _local_operator(self, party: int, local: LocalWord) -> Any:
        if (party, local) not in self._local:
            factors = [self._generators[party][x] for x, power in local for _ in range(power)]
            one = identity(self._domain, self._dimensions[party])
            self._local[party, local] = reduce(np.matmul, factors, one)
        return self._local[party, local]

    def _apply(self, party: int, operator: Any, state: Vector) -> Vector:
        check_size("table_entries", len(state), "the number of amplitudes")
        result: Vector = {}
        for index, x in state.items():
            column = enumerate(operator[:, index[party]])
            moved = {(*index[:party], i, *index[party + 1 :]): c for i, c in column if c}
            add_multiple(result, x, moved)
        return result

    def _image(self, word: Word) -> Vector:
        """Return the word applied to the state."""
        if word not in self._images:
            state = self._state
            for party in (p for p, local in enumerate(word) if local):
                partial = word[: party + 1] + self.scenario.identity[party + 1 :]
                if partial not in self._images:
                    operator = self._local_operator(party, word[party])
                    self._images[partial] = self._apply(party, operator, state)
                state = self._images[partial]
        return self._images[word]

    def _inner(self, left: Vector, right: Vector) -> Any:
        total = self._domain.zero
        for index in left.keys() & right.keys():
            weight = prod(metric[i] for metric, i in zip(self._metrics, index) if metric[i] != 1)
            total += self._domain.conj(left[index]) * right[index] * weight
        return total

    def _moment(self, word: Word) -> Any:
        return self._inner(self._state, self._image(word)) / self._inner(self._state, self._state)

    def _expectation(self, domain: Any, terms: Terms) -> Scalar:
        both = common_domain([domain, self._domain])
        parts = (
            both.convert(c, domain) * both.convert(self._moment(w), self._domain)
            for w, c in terms.items()
        )
        return Scalar(both, sum(parts, both.zero))

    def _word_operator(self, word: Word) -> Any:
        check_size("dimension", prod(self._dimensions), "the dimension of the joint space")
        return reduce(np.kron, (self._local_operator(p, local) for p, local in enumerate(word)))

    def _operator(self, domain: Any, terms: Terms) -> tuple[Any, Any]:
        both, size = common_domain([domain, self._domain]), prod(self._dimensions)
        check_size("dimension", size, "the dimension of the joint space")
        total = zeros(both, size, size)
        for word, c in terms.items():
            c = both.convert(c, domain)
            for place, x in _sparse(self._word_operator(word)).items():
                total[place] += c * both.convert(x, self._domain)
        return both, total

    def _terms_of(self, polynomial: Any) -> tuple[Any, Terms]:
        if not isinstance(polynomial, BellPolynomial):
            algebra = self.algebra()
            polynomial = (
                algebra(polynomial) if isinstance(polynomial, str) else algebra.one() * polynomial
            )
        require_scenario(self.scenario, polynomial)
        try:
            domain, (terms,), _ = to_terms([polynomial])
            common_domain([domain, self._domain])
        except (InexactNumber, TooLarge):
            domain, (terms,), _ = to_terms([polynomial], floats=True)
        return domain, terms

    def _changed(self, change: Any) -> Realization:
        """Return the realization with a function of scalars applied to each entry."""
        domain, values = unify(map(change, self._scalars()))
        stream = iter(values)
        state = dict(zip(self._state, islice(stream, len(self._state))))
        first = next((x for x in state.values() if x), domain.one)
        if not Scalar(domain, first).symbols():
            state = {index: x / first for index, x in state.items()}
        metrics = [entrywise(lambda _: next(stream), metric) for metric in self._metrics]
        generators = [
            [entrywise(lambda _: next(stream), y) for y in row] for row in self._generators
        ]
        return self._unchecked(self.scenario, domain, state, generators, metrics)

    def _in_domain(self, domain: Any) -> Realization:
        """Return a copy whose numbers are elements of a larger domain."""
        new = copy(self)
        new._store(self._domain, self._state, self._generators, self._metrics, domain)
        return new

    def _conjugate(self) -> Realization:
        """Conjugate the state and the projectors, which keeps the behaviour."""
        domain = self._domain
        generators = [
            [entrywise(domain.conj, projective.adjoint(domain, y, metric)) for y in row]
            for row, metric in zip(self._generators, self._metrics)
        ]
        state = {index: domain.conj(x) for index, x in self._state.items()}
        return self._unchecked(self.scenario, domain, state, generators, self._metrics)

    def __call__(self, polynomial: Any) -> Any:
        r"""
        Return the operator of a polynomial, as a Sage matrix.

        EXAMPLES::

            sage: from sage_bellsos import Realization, measurements
            sage: r = Realization([1, 0], [[measurements.xz(0), measurements.xz(pi/2)]])
            sage: r("A0*A1")
            [ 0  1]
            [-1  0]
        """
        return sage_matrix(*self._operator(*self._terms_of(polynomial)))

    def algebra(self) -> BellAlgebra:
        r"""
        Return the Bell algebra of the scenario.

        EXAMPLES::

            sage: from sage_bellsos import families
            sage: families.tilted_chsh(pi/8).realization().algebra()
            Bell algebra of 2 parties, 2 settings, 2 outcomes over Rational Field
        """
        return BellAlgebra(self.scenario)

    def dimensions(self) -> tuple[int, ...]:
        r"""
        Return the local dimensions.

        EXAMPLES::

            sage: from sage_bellsos import Realization
            sage: Realization([1, 0], [[[[1]]], [[[0, 1], [1, 0]]]]).dimensions()
            (1, 2)
        """
        return self._dimensions

    def state(self) -> Any:
        r"""
        Return the state as a vector, not normalised.

        EXAMPLES::

            sage: from sage_bellsos import Realization, measurements, states
            sage: Realization(states.w(3), [[measurements.xz(0)]]*3).state()
            (0, 1, 1, 0, 1, 0, 0, 0)
        """
        check_size("table_entries", prod(self._dimensions), "the length of the state")
        column = zeros(self._domain, *self._dimensions)
        for index, x in self._state.items():
            column[index] = x
        return vector(sage_matrix(self._domain, column.reshape(1, -1)).row(0))

    def measurements(self) -> list[list[Any]]:
        r"""
        Return the observables `Y`, party by party.

        EXAMPLES::

            sage: from sage_bellsos import Realization
            sage: Realization([1, 1], [[[[[0, 0], [0, 1]], [[1, 0], [0, 0]]]]]).measurements()[0][0]
            [-1  0]
            [ 0  1]
        """
        return [[sage_matrix(self._domain, y) for y in row] for row in self._generators]

    def metrics(self) -> list[list[Any]]:
        r"""
        Return the squared lengths of each party's basis vectors; they are nearly always 1.

        EXAMPLES::

            sage: from sage_bellsos import Realization
            sage: Realization([1, 0], [[[[0, 2], [1/2, 0]]]], metrics=[[1, 4]]).metrics()
            [[1, 4]]
        """
        return [[public(Scalar(self._domain, x)) for x in metric] for metric in self._metrics]

    def value(self, polynomial: Any) -> Any:
        r"""
        Return the expectation of a polynomial, given as an element or as text.

        EXAMPLES::

            sage: from sage_bellsos import Realization, measurements
            sage: b = var("b")
            sage: r = Realization([1, 0, 0, 1], [[measurements.xz(0)], [measurements.xz(b)]])
            sage: r.value("A0*B0")
            cos(b)
        """
        return public(self._expectation(*self._terms_of(polynomial)))

    def behavior(self, notation: str = "probability") -> list[Any]:
        r"""
        Return the behaviour as nested lists, laid out as in :meth:`BellAlgebra.from_table`.

        EXAMPLES::

            sage: from sage_bellsos import Realization, measurements
            sage: r = Realization([1, 0, 0, 2], [[measurements.xz(0)]]*2)
            sage: r.behavior()[1][1][0][0], r.behavior("correlator")
            (4/5, [[1, -3/5], [-3/5, 1]])
        """
        return behavior_table(self.scenario, self._domain, self._moment, notation)

    def nullifiers(self, level: Any = "local 1") -> list[BellPolynomial]:
        r"""
        Return a basis of the polynomials of a level that annihilate the state.

        With symbols, it is a basis for all values but special ones.

        EXAMPLES::

            sage: from sage_bellsos import Realization, measurements
            sage: xz = measurements.xz
            sage: Realization([1, 0, 0, 1], [[xz(0), xz(pi/2)], [xz(pi/3)]]).nullifiers(1)
            [-1/2*A0 - 1/2*sqrt(3)*A1 + B0]
        """
        words = level_words(self.scenario, level)
        kernel = relations(self._domain, ((word, self._image(word)) for word in words))
        algebra = _algebra_of(level) or self.algebra()
        return [algebra._from_terms(self._domain, terms) for terms in kernel.values()]

    def formalize(self, operator: Any, level: Any = "local 1") -> BellPolynomial:
        r"""
        Write an operator on the joint space in terms of the measurements.

        If there are several ways, the earliest monomials of the level are used.

        EXAMPLES::

            sage: from sage_bellsos import Realization, measurements
            sage: xz, b = measurements.xz, var("b")
            sage: r = Realization([1, 0, 0, 1], [[xz(0)], [xz(b), xz(-b)]])
            sage: r.formalize(xz(0).tensor_product(xz(pi/2)))
            1/2/sin(b)*A0*B0 - 1/2/sin(b)*A0*B1
        """
        domain, terms, _ = self._formalize(operator, level_words(self.scenario, level))
        return (_algebra_of(level) or self.algebra())._from_terms(domain, terms)

    def _formalize(self, operator: Any, words: Sequence[Word]) -> tuple[Any, Terms, list[Terms]]:
        """Return a domain, one solution, and a basis of the polynomials whose operator is zero."""
        target, size = read_matrix(operator, "the operator"), prod(self._dimensions)
        if len(target) != size:
            raise ValueError(f"the operator has {len(target)} rows, but the joint space has {size}")
        domain, values = unify_least(target.flat, [self._domain])
        span, vanishing = Span(domain), []
        for word in words:
            entries = _sparse(self._word_operator(word))
            relation = span.add(
                word, {k: domain.convert(x, self._domain) for k, x in entries.items()}
            )
            vanishing += [relation] if relation else []
        rest, terms = span.split(dict(zip(np.ndindex(size, size), values)))
        if rest:
            raise ValueError(
                "the operator cannot be written in terms of these measurements at this level: "
                f"their monomials span only {len(span)} of {size**2} dimensions, and it lies "
                "outside; add a setting or raise the level"
            )
        return domain, terms, vanishing

    def subs(self, values: Any = None, **named: Any) -> Realization:
        r"""
        Give values to symbols.

        EXAMPLES::

            sage: from sage_bellsos import Realization, measurements
            sage: b = var("b")
            sage: Realization([1, 0], [[measurements.xz(b)]]).subs(b=pi/6).value("A0")
            1/2*sqrt(3)
        """
        result = self._changed(Substitution(values, **named))
        if not result._state:
            raise ValueError("the state is zero at these values")
        return result


def sage_matrix(domain: Any, array: Any) -> Any:
    if isinstance(domain, FunctionDomain):
        return matrix(SR, *array.shape, [symbolic(Scalar(domain, x)) for x in array.flat])
    return matrix(domain.field, *array.shape, list(array.flat))


def _sparse(array: Any) -> dict[Index, Any]:
    return {place: x for place, x in np.ndenumerate(array) if x}


def _algebra_of(level: Any) -> BellAlgebra | None:
    monomials: Iterable[Any] = level if isinstance(level, (list, tuple)) else ()
    return next((m.parent() for m in monomials if isinstance(m, BellPolynomial)), None)


def _read_metrics(metrics: Any, dimensions: Sequence[int]) -> list[Any]:
    rows: list[Any] = (
        [[1] * d for d in dimensions] if metrics is None else sequence(metrics, "metrics")
    )
    rows = [[exact(x, "a metric") for x in sequence(row, "a metric")] for row in rows]
    if tuple(map(len, rows)) != tuple(dimensions) or any(x.sign() <= 0 for r in rows for x in r):
        raise ValueError(f"the metrics must be lists of positive numbers, of lengths {dimensions}")
    return [array_of(row) for row in rows]
