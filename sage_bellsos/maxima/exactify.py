"""
From a numerical maximiser to an exact realization.

Refine it to many digits (``refinement.py``), and write the projectors in a basis made from the
measurements alone, so that no arbitrary local unitary is left in their entries. Recognise those
and the value as algebraic numbers; the state is then an exact eigenvector. These are guesses,
which are checked exactly, and tried again at a higher precision if they fail.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from math import prod
from typing import cast

import numpy as np
from sage.rings.rational_field import QQ

from ..algebra.scenario import Scenario
from ..algebra.tables import roots_of_unity
from ..algebra.terms import Terms
from ..errors import CertificateNotFound, TooLarge
from ..exact.domain import Domain
from ..exact.linalg import approximate, array_of, boxed, entrywise
from ..exact.number_domain import NumberDomain, cyclotomic
from ..exact.recognition import DEGREES, Recogniser, precise
from ..exact.scalar import Scalar, common_domain, unify
from ..exact.small_fields import in_small_field
from ..gram.cone import number_field
from ..quantum.model import Model, least_model
from ..quantum.numerical import Basis, NumericalRealization, normalised, projector
from ..quantum.reading.inputs import in_domain
from ..running.progress import Progress
from ..running.routes import Attempts, Route
from ..running.size_limits import limits
from ..sage_types import Ball, Exact, Floats
from .eigenstates import eigenstates, top_eigenstate
from .refinement import Refinement, irreducible_part

PRECISIONS = (160, 400, 1000, 2400, 5000)  # bits; higher degrees need more to be recognised
LONG_DEGREE = 12  # a higher one that needs the most bits would take minutes in each later step
FOURIER_DEGREE = 16  # of measurements that are recognised before the value
ORTHONORMAL_DEGREE = 16  # past this, the square roots of an orthonormal basis are not taken
SQUARINGS = 40  # the power 2^40 leaves only the top eigenspace
INDEPENDENT = 1e-7  # a smaller relative squared length is the error of a dependent vector
SAME_VALUE = 1e-9  # a larger loss means that refinement left the maximum
SPARE_BITS = 24  # may be lost in forming the projectors' entries


def _anchor(projectors: list[Floats]) -> Floats:
    """Return a vector that the measurements single out, up to a factor."""
    ranks = [round(complex(np.trace(p)).real) for p in projectors]
    if 1 in ranks:
        power = projectors[ranks.index(1)]
    else:
        first = projectors[ranks.index(min(filter(None, ranks)))]
        power = first @ sum(p * (k * k + 1) for k, p in enumerate(projectors)) @ first
        for _ in range(SQUARINGS):
            power = power @ power
            power = power / np.trace(power)
    return normalised(power[:, np.argmax(abs(power.diagonal().astype(complex)))])


def _canonical_party(
    bases: Sequence[Basis], orders: Sequence[int]
) -> tuple[Floats, list[list[Floats]]]:
    """
    Return the metric and the projectors in a basis built from the measurements alone.

    The vectors are orthogonal but not normalised, so every entry is a ratio of traces.
    """
    rows = [[projector(basis, a) for a in range(d)] for basis, d in zip(bases, orders)]
    everything = [p for row in rows for p in row]
    vectors, size = [_anchor(everything)], len(everything[0])
    for old in vectors:
        for candidate in (
            p @ (q @ old) for q in everything for p in rows[0] if len(vectors) < size
        ):
            for v in vectors:
                candidate = candidate - v * ((v.conj() @ candidate) / (v.conj() @ v))
            if abs(complex((candidate.conj() @ candidate) / (old.conj() @ old))) > INDEPENDENT:
                vectors.append(candidate)
    basis = np.array(vectors).T
    metric = (basis.conj() * basis).sum(axis=0)
    return metric, [[basis.conj().T @ p @ basis / metric[:, None] for p in row] for row in rows]


def _recognised(
    scenario: Scenario, bases: Sequence[Sequence[Basis]], recognise: Recogniser
) -> Model | None:
    """Return valid measurements with a dummy state, or ``None``."""
    metrics, projectors = zip(*map(_canonical_party, bases, scenario.outcomes))
    arrays, exact = [*metrics, *(p for party in projectors for row in party for p in row)], []
    for array in arrays:
        scalars = []
        for x in array.flat:
            if (scalar := recognise(x)) is None:
                return None
            scalars.append(scalar)
        exact.append(array_of(scalars, *array.shape))
    domain = common_domain([recognise.domain, cyclotomic(scenario.order)])
    stream = (in_domain(domain, array) for array in exact)
    squares = [next(stream) for _ in metrics]
    generators = [
        [
            reduce(np.add, (next(stream) * boxed(omega) for omega in roots_of_unity(domain, d)))
            for d in row
        ]
        for row in scenario.outcomes
    ]
    state = {(0,) * scenario.parties: domain.one}
    model = least_model(scenario, domain, state, generators, squares)
    return model if model.is_valid() else None


def orthonormal(model: Model) -> Model:
    """Normalise the bases if the field stays small."""
    r, squares = model, [Scalar(model.domain, x) for metric in model.metrics for x in metric]
    found = in_small_field(
        "orthonormal bases",
        ORTHONORMAL_DEGREE,
        lambda: unify([x.power(QQ((1, 2))) for x in squares], [model.domain]),
    )
    if found is None:
        return r
    domain, values = found
    if number_field(domain).degree > max(ORTHONORMAL_DEGREE, number_field(r.domain).degree):
        return r
    r, stream = r.in_domain(domain), iter(values)
    lengths = [entrywise(lambda _: next(stream), metric) for metric in r.metrics]
    state = {index: x * prod(s[i] for s, i in zip(lengths, index)) for index, x in r.state.items()}
    first = next(iter(state.values()))
    generators = [[y * s[:, None] / s for y in row] for row, s in zip(r.generators, lengths)]
    state = {index: x / first for index, x in state.items()}
    return least_model(r.scenario, domain, state, generators, [s / s for s in lengths])


class _Missed(CertificateNotFound):
    """A guess failed, and the next may not. After any other failure, more bits cannot help."""


@dataclass
class _Recognition:
    """The routes from precise points to a model. Its value is ``top * unit + constant``."""

    scenario: Scenario
    domain: Domain
    terms: Terms
    real_domain: NumberDomain
    unit: Scalar
    constant: Scalar
    top: Scalar | None = None

    def declines_cyclotomic(self, bits: int) -> str | None:
        if self.scenario.order == 2:
            return "the outcomes are binary"
        if self.top is not None:
            return "the value is recognised"
        return None if bits == PRECISIONS[1] else f"it is tried at {PRECISIONS[1]} bits only"

    def from_measurements(self, bits: int, bases: Sequence[Sequence[Basis]]) -> Model:
        """Return a realization whose measurements are cyclotomic, whatever the value's degree."""
        recognise = Recogniser(self.real_domain, bits - SPARE_BITS, FOURIER_DEGREE)
        try:
            guess = _recognised(self.scenario, bases, recognise)
            for r in () if guess is None else (orthonormal(guess), guess):
                if model := top_eigenstate(r, self.domain, self.terms):
                    return model
        except TooLarge as error:
            raise _Missed(str(error)) from error
        raise _Missed("the measurements are not cyclotomic")

    def from_value(self, bits: int, bases: Sequence[Sequence[Basis]], value: Ball) -> Model:
        is_last = bits == PRECISIONS[-1]
        largest = LONG_DEGREE if is_last and self.top is None else DEGREES[-1]
        recognise = Recogniser(self.real_domain, bits - SPARE_BITS, largest)
        self.top = recognise(value)
        if self.top is None and is_last:
            raise CertificateNotFound(
                f"{PRECISIONS[-2]} bits of the maximum show no polynomial of degree up to "
                f"{min(DEGREES[-1], limits.field_degree)}"
            )
        if self.top is None:
            raise _Missed("the value was not recognised")
        if (guess := _recognised(self.scenario, bases, recognise)) is not None:
            maximum = self.top * self.unit + self.constant
            for model in eigenstates(guess, self.domain, self.terms, maximum):
                return orthonormal(model)
        raise _Missed("the measurements were not recognised")

    def model(self, points: Iterable[tuple[int, Sequence[Sequence[Basis]], Ball]]) -> Model | None:
        def routes() -> Iterator[Route[Model]]:
            for bits, bases, value in points:
                progress.update(f"{bits} bits")
                for route in (
                    Route(
                        f"cyclotomic measurements at {bits} bits",
                        partial(self.from_measurements, bits, bases),
                        partial(self.declines_cyclotomic, bits),
                    ),
                    Route(
                        f"recognition at {bits} bits", partial(self.from_value, bits, bases, value)
                    ),
                ):
                    yield route
                    if not all(isinstance(error, _Missed) for _, error in attempts.failures):
                        return

        attempts = Attempts("an exact maximiser", routes())
        with Progress("recognising") as progress:
            for _, model in attempts:
                return model
        for _, error in attempts.failures:
            if not isinstance(error, (_Missed, TooLarge)):
                raise error
        degree = 0 if self.top is None else number_field(self.top.least().domain).degree
        if degree > LONG_DEGREE:
            raise CertificateNotFound(
                f"the maximum seems to have degree {degree}, and its maximiser was not recognised"
            )
        return None


def deterministic(scenario: Scenario, strategy: Sequence[Sequence[int]]) -> Model:
    domain = cyclotomic(scenario.order)
    generators = [
        [array_of([domain.root_of_unity(d) ** a], 1, 1) for a, d in zip(outcomes, orders)]
        for outcomes, orders in zip(strategy, scenario.outcomes)
    ]
    metrics = [array_of([domain.one])] * scenario.parties
    return least_model(scenario, domain, {(0,) * scenario.parties: domain.one}, generators, metrics)


def exactify(
    found: NumericalRealization, coefficients: tuple[Domain, Exact], domain: Domain, terms: Terms
) -> Model | None:
    """
    Return an exact realization near a numerical maximiser, or ``None``.

    ``coefficients`` is a domain and the Collins-Gisin tensor of the expression ``terms``.
    """
    real_domain, exact = number_field(coefficients[0]), coefficients[1]
    constant, exact = Scalar(real_domain, exact.flat[0]), exact.copy()
    exact.flat[0] = real_domain.zero
    largest = exact.flat[np.argmax(abs(approximate(real_domain, exact)))]
    unit = abs(Scalar(real_domain, largest or real_domain.one))
    exact = exact / boxed(unit.value)
    tensor = approximate(real_domain, exact).real
    refinement = Refinement(found, tensor)
    refinement.polish()
    for _ in range(2):  # pinning may land on a reducible point
        value = refinement.numerical().value()
        smaller = irreducible_part(refinement.numerical(), tensor)
        if smaller.dimensions() != refinement.dimensions:
            refinement = Refinement(smaller, tensor)
        if (
            not refinement.polish()
            or not refinement.isolate()
            or refinement.numerical().value() < value - SAME_VALUE
        ):
            return None
    points = refinement.precise_points(
        lambda bits: cast(Floats, entrywise(lambda x: precise(real_domain, x, bits), exact)),
        PRECISIONS,
    )
    recognition = _Recognition(found.scenario, domain, terms, real_domain, unit, constant)
    return recognition.model(
        (bits, point[1], refinement.value(point, precise_tensor))
        for bits, point, precise_tensor in points
    )
