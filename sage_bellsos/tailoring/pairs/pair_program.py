"""
The least visibility at the level ``"pairs"``, in floating point.

Write ``T = Q - S`` as a sum over groups, with constant term 1. The visibility is then
``1 - min T(l)`` over the deterministic strategies ``l``. At each site, a strategy picks one string
of outcomes, and so one group, and one strategy of the pair. We call these two together a *slot*. So

    maximise t  with  counts[l] @ values(x) >= t,  constant(x) = 1,  each group's G(x) positive,

where ``counts[l]`` says how often ``l`` picks each slot. The strategies that score worst are added
until none beats the known ones: a cutting-plane method.

For the aim ``"infidelity"``, the points of ``infidelity.py`` join the strategies. Any behaviour is
a sum of deterministic ones with weights of either sign, so it has a row of counts too.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
import scipy

from ...algebra.tables import contract
from ...errors import CertificateNotFound, SolverError
from ...kernel.strategies import strategy_count
from ...sage_types import Floats, Integers
from ...sdp.program import DenseBlock, Program
from ...sdp.solving import solve
from ..given.cutting import ALL, NO_BETTER, Interval, Trial, least_maximum
from ..given.infidelity import RivalPoints
from .conditional import NONE, Conditioning, Site

NEW_CUTS = 150  # strategies added in each round; more make each program slower than they save
TOLERANCE, UNSOLVED = 1e-7, 1e-4  # of the solver; an error above the second means no optimum
INFEASIBLE = 2  # of SciPy's statuses; the others say only that it stopped
FINGERPRINT = 2**52  # random sums below this times the number of sites practically never collide


class Columns(NamedTuple):
    """Unknowns of one group: their values on its slots, and their Gram matrices if it has any."""

    group: int
    values: Floats
    grams: Floats | None = None


class Scores:
    """How the distinct deterministic strategies score on the slots."""

    def __init__(self, conditioning: Conditioning, rivals: RivalPoints | None) -> None:
        self.rivals = rivals
        self.outcomes = conditioning.model.scenario.outcomes
        self.choices = [np.array(list(product(*map(range, row)))) for row in self.outcomes]
        sizes = [1 if r is None else strategy_count(r.scenario) for r in conditioning.states]
        self.starts = np.cumsum([0, *sizes])  # the last slot stands for no group
        tables = [self._slots(site) for site in conditioning.sites]
        slots = int(self.starts[-1]) + 1
        self.mean = np.sum([np.bincount(t.ravel(), minlength=slots) / t.size for t, _ in tables], 0)
        marks = np.random.default_rng(0).integers(FINGERPRINT, size=slots)
        prints = sum(self._on_all(marks[table], picks) for table, picks in tables)
        _, firsts, self.row_of = np.unique(np.ravel(prints), return_index=True, return_inverse=True)
        chosen = np.unravel_index(firsts, np.shape(prints))
        picked = [t[tuple(pick[c] for pick, c in zip(picks, chosen))] for t, picks in tables]
        places = np.tile(np.arange(len(chosen[0])), len(tables)), np.concatenate(picked)
        shape = len(chosen[0]), slots
        self.counts = scipy.sparse.csr_matrix((np.ones(len(places[0])), places), shape)
        self.rival_counts = np.zeros((0, slots))
        self.cuts = np.arange(0, shape[0], 1 + shape[0] // NEW_CUTS)

    def _slots(self, site: Site) -> tuple[Integers, list[Integers]]:
        """Return slots with an axis for each party, and the place that each strategy picks."""
        shape = [len(self.choices[p]) for p in site.pair]
        groups = site.groups.reshape(site.groups.shape + (1,) * len(shape))
        own = self.starts[groups] + np.arange(prod(shape)).reshape(shape)
        table = np.where(groups == NONE, self.starts[-1], own)
        picks = [
            choices[:, site.settings[p]] if p in site.settings else np.arange(len(choices))
            for p, choices in enumerate(self.choices)
        ]
        return table.transpose(np.argsort([*site.settings, *site.pair])), picks

    @staticmethod
    def _on_all(table: Integers, picks: list[Integers]) -> Integers:
        for axis, pick in reversed(list(enumerate(picks))):
            table = table.take(pick, axis=axis)
        return table

    def matrix(self, columns: Sequence[Columns]) -> Floats:
        """Return the value of each unknown on each slot."""
        result = np.zeros((len(self.mean), sum(c.values.shape[1] for c in columns)))
        first = 0
        for group, values, _ in columns:
            rows, width = values.shape
            result[self.starts[group] : self.starts[group] + rows, first : first + width] = values
            first += width
        return result

    @cached_property
    def _to_projectors(self) -> list[Floats]:
        """Each party's map from a function's values on its strategies to its coefficients."""
        tables = (
            [np.ones(len(choices)), *(x == a for x, d in zip(choices.T, row) for a in range(d - 1))]
            for choices, row in zip(self.choices, self.outcomes)
        )
        return [np.linalg.pinv(np.array(table, dtype=float)) for table in tables]

    def _add_rivals(self, rivals: RivalPoints, values: Floats) -> None:
        scores = self.counts @ values / (self.mean @ values)
        table = 1 - scores[self.row_of].reshape(list(map(len, self.choices)))
        rivals.extend(contract(table, self._to_projectors), 1 - scores.min())
        new = rivals.points[len(self.rival_counts) :]
        tables = new.reshape(-1, *(m.shape[1] for m in self._to_projectors))
        signed = (contract(t, [m.T for m in self._to_projectors]).ravel() for t in tables)
        weights = np.reshape([np.bincount(self.row_of, q) for q in signed], (-1, len(scores)))
        self.rival_counts = np.vstack([self.rival_counts, weights @ self.counts])

    def scores(self, values: Floats) -> Floats:
        """
        Return the strategies' scores, and then the rivals', among which better ones are sought.
        """
        if self.rivals:
            self._add_rivals(self.rivals, values)
        return np.append(self.counts @ values, self.rival_counts @ values)

    def _known_rows(self, matrix: Floats) -> Floats:
        strategies = self.cuts[self.cuts < self.counts.shape[0]]
        rivals = self.cuts[self.cuts >= self.counts.shape[0]] - self.counts.shape[0]
        return np.vstack([self.counts[strategies] @ matrix, self.rival_counts[rivals] @ matrix])

    def visibility(self, values: Floats) -> float:
        return float(1 - self.scores(values).min() / (self.mean @ values))

    def reaches(self, values: Floats, visibility: float) -> bool:
        """New rivals are sought only if the known ones allow the visibility."""
        known = np.append(self.counts @ values, self.rival_counts @ values)
        is_possible = known.min() >= (1 - visibility) * (self.mean @ values)
        return bool(is_possible) and self.visibility(values) <= visibility

    def optimum(
        self, matrix: Floats, best: Callable[[Floats], Floats], interest: Interval = ALL
    ) -> Floats:
        """Call ``best`` on more and more strategies' rows, until its answer holds for them all."""

        def relaxed() -> tuple[float, Trial]:
            x = best(rows := self._known_rows(matrix))
            return float(1 - (rows @ x).min() / (self.mean @ matrix @ x)), [x]

        def greatest(point: Trial) -> float:
            scores = self.scores(matrix @ point[0]) / (self.mean @ matrix @ point[0])
            worst = np.argsort(scores, kind="stable")[:NEW_CUTS]
            self.cuts = np.append(self.cuts, worst[scores[worst] < scores[self.cuts].min()])
            return float(1 - scores.min())

        return least_maximum(relaxed, greatest, self.rivals is not None, interest)[1][0]


def best_point(
    scores: Scores, columns: Sequence[Columns], interest: Interval
) -> tuple[float, list[Floats]]:
    """Return the least visibility, and each group's unknowns."""
    widths = [c.values.shape[1] for c in columns]
    firsts, matrix = np.cumsum([0, *widths]), scores.matrix(columns)
    # Each group's unknowns are scaled by how often it is picked, so that all are of order 1.
    shares = [scores.mean[scores.starts[c.group]] * len(c.values) for c in columns]
    scale = 1 / np.repeat(shares, widths)
    matrix, count = matrix * scale, len(scale)
    blocks = [
        DenseBlock(np.pad(c.grams, [(first, 0), (0, 0), (0, 0)]), np.eye(c.grams.shape[1]))
        for c, first in zip(columns, firsts)
        if c.grams is not None
    ]
    signs = np.eye(count, count + 1)[[k for c, k in zip(columns, firsts) if c.grams is None]]
    objective, constant = np.eye(1, count + 1, count)[0], np.append(scores.mean @ matrix, 0)

    def best(rows: Floats) -> Floats:
        positive = np.vstack([np.column_stack([rows, -np.ones(len(rows))]), signs])
        program = Program(objective, blocks, constant, np.ones(1), positive)
        solution = solve(program, "SCHUR", TOLERANCE, independent=True)
        if solution.error > UNSOLVED:
            raise CertificateNotFound("the solver found no optimum at the level 'pairs'")
        return solution.x[:count]

    x = scores.optimum(matrix, best, interest)
    return scores.visibility(matrix @ x), np.split(x * scale, firsts[1:-1])


def even_weights(
    scores: Scores, matrix: Floats, needed: Sequence[bool], visibility: float
) -> Floats:
    """
    Return the lightest weights of columns that reach a visibility, with the needed ones at least 1.

    This linear program's answer is a vertex, so few of the other columns are used.
    """
    constant = scores.mean @ matrix
    bounds = np.column_stack([constant * needed, np.full(len(constant), np.inf)])
    unit = bounds[:, 0].sum()

    def best(rows: Floats) -> Floats:
        excess = 1 - visibility - rows / constant
        found = scipy.optimize.linprog(
            np.ones(len(constant)), excess, np.zeros(len(rows)), bounds=bounds / unit
        )
        if found.status == INFEASIBLE:
            raise CertificateNotFound("no weights reach the visibility")
        if not found.success:
            raise SolverError(f"the linear program for the weights failed: {found.message}")
        return found.x / constant

    return scores.optimum(matrix, best, (visibility + NO_BETTER, np.inf)) * unit
