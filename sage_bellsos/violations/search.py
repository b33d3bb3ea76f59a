"""
A numerical search for the settings at which a state violates some Bell inequality best.

Two steps alternate, and neither can do harm. At fixed settings, a linear program gives the best
facet of the local polytope. For a fixed facet, damped Newton steps turn the bases to raise the
violation (``tailoring/settings/turning.py``). For the efficiency, that is the violation with losses
at the threshold so far, which is then lowered to the new root. Only local optima are found.

Random settings mostly lead to a facet that says that a probability is positive, and stay there. So
most starts take their first facet from a random box like that of Popescu and Rohrlich (Found. Phys.
24, 379 (1994)), which is not local.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice
from math import prod

import numpy as np

from ..algebra.tables import contract
from ..bounds.local_polytope import VISIBLE, LocalPolytope
from ..kernel.detection import Detectors, click_terms, loss_maps, with_losses
from ..kernel.polytope import answer_vector
from ..kernel.strategies import Strategy
from ..quantum.mixed import numerical_behavior
from ..quantum.numerical import (
    Basis,
    random_unitary,
    stacked_operators,
)
from ..running.interrupts import is_for_caller, report_kept
from ..running.progress import Progress
from ..sage_types import Floats
from ..tailoring.settings.turning import Turns

Place = tuple[int, int]  # a party and a setting
Bases = list[list[Basis]]

ROUGH, FINE = 1e-7, 1e-15  # gains at which a climb ends: for a start, and for the winner
TIE = 1e-6  # rough figures this close are one optimum, and the earlier start keeps it
ROUNDS = 30  # of the alternation, which nearly always settles within five
FEW_ROUNDS = 3  # of lowering a threshold, which are enough to compare the starts
LEAST_FALL = 1e-12  # of a threshold, below which only rounding error is left
STEPS = {ROUGH: 20, FINE: 100}  # of Newton's method, which only a nearly flat optimum uses up
LAST_STEP = 0.03  # in radians; what is left to gain after it is about its fourth power
DAMPINGS = (0.5, 2, 8, 32)  # times the slope; the first keeps a step within two radians
BUDGET = 150_000  # starts times the squared size of a behaviour, which keeps a search short
FEWEST_STARTS, MOST_STARTS = 8, 60
GRID = np.linspace(0, 1, 201)  # efficiencies between which roots are bracketed


@dataclass(frozen=True)
class Candidate:
    """Settings and a facet ``y >= 0``. Less is better for the ``figure``, and 1 is no violation."""

    bases: Bases
    facet: Floats
    figure: float = np.inf
    missed: Strategy | None = None  # if the figure is an efficiency


def _first_rise(c: Floats) -> tuple[float, int]:
    """Return the least threshold of the rows of ``click_terms``, or 1, and its row."""
    k = np.arange(c.shape[1])

    def powers(eta: Floats | float) -> Floats:
        return np.power.outer(eta, k) * np.power.outer(1 - eta, k[::-1])

    noise = 1e-14 * abs(c).max()  # what rounding leaves of a term that is zero
    is_violated = powers(GRID) @ c.T > noise
    step = int(np.argmax(is_violated.any(axis=1)))
    if not step:
        return 1.0, 0
    rows = np.flatnonzero(is_violated[step])
    low, high = GRID[step - 1], GRID[step]
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (low, middle) if (c[rows] @ powers(middle)).max() > noise else (middle, high)
    return float(high), int(rows[np.argmax(c[rows] @ powers(high))])


class SettingSearch:
    """``pairs`` is the state as ``pair_tensor`` gives it; parties in ``given`` keep their bases."""

    def __init__(
        self, polytope: LocalPolytope, pairs: Floats, given: dict[int, list[Basis]]
    ) -> None:
        self.polytope, self.scenario, self.pairs = polytope, polytope.scenario, pairs
        self.given, self.random = given, np.random.default_rng(0)
        self.free = [(p, x) for p, x in self.scenario.settings if p not in given]
        self.detectors = Detectors(self.scenario)

    def seen_in(self, polytope: LocalPolytope) -> SettingSearch:
        """Return the search for detectors that keep misses, if the polytope has their outcomes."""
        other = SettingSearch(polytope, self.pairs, self.given)
        other.detectors = Detectors(self.scenario, polytope.scenario != self.scenario)
        return other

    def behavior(self, bases: Bases) -> Floats:
        operators = list(map(stacked_operators, bases, self.scenario.outcomes))
        return numerical_behavior(self.pairs, operators)

    def _turned(self, bases: Bases, tensor: Floats, free: Collection[Place], gain: float) -> Bases:
        """Return the bases at a local maximum of an expression. Real ones stay real."""
        if not free:
            return bases
        is_real = not any(m.imag.any() for m in (self.pairs, *(u for r in bases for u, _ in r)))
        parties = sorted({p for p, _ in free})
        turns = Turns(self.scenario, self.pairs, bases, parties, is_real)
        own = np.r_[tuple(turns.places[place] for place in free)]
        for _ in range(STEPS[gain]):
            slope = turns.jacobian() @ tensor.ravel()
            curvatures, axes = np.linalg.eigh(turns.hessian(tensor)[np.ix_(own, own)])
            along, step = slope[own] @ axes, np.zeros(len(slope))
            for damping in DAMPINGS:  # with the size of each curvature, steps leave a saddle
                floor = damping * np.linalg.norm(along) + LEAST_FALL
                step[own] = axes @ (along / (abs(curvatures) + floor))
                moved = Turns(self.scenario, self.pairs, turns.turned(step), parties, is_real)
                if (rise := np.vdot(tensor, moved.behavior - turns.behavior)) > -FINE:
                    turns = moved
                    break
            if rise < gain or gain == ROUGH and np.linalg.norm(step) < LAST_STEP:
                break
        return turns.settings

    def rated(self, candidate: Candidate) -> Candidate:
        """Compute the figure of the candidate's own facet."""
        behavior = self.behavior(candidate.bases)
        if candidate.missed is None:
            strength = 1 - float(np.vdot(candidate.facet, behavior))
            return replace(candidate, figure=1 / max(strength, VISIBLE))
        efficiency, row = _first_rise(click_terms(self.detectors, -candidate.facet, behavior))
        missed = next(islice(self.detectors.misses(), row, None))
        return replace(candidate, figure=efficiency, missed=missed)

    def turned(
        self, candidate: Candidate, free: Collection[Place], gain: float, rounds: int = 1
    ) -> Candidate:
        """Optimise some of the settings for the facet; a threshold falls in several rounds."""
        for _ in range(1 if candidate.missed is None else rounds):
            tensor, before = -candidate.facet, candidate.figure
            if candidate.missed is not None:
                tensor = contract(tensor, loss_maps(self.scenario, candidate.missed, before))
            bases = self._turned(candidate.bases, tensor, free, gain)
            candidate = self.rated(replace(candidate, bases=bases))
            if candidate.figure > before - max(gain, LEAST_FALL):
                break
        return candidate

    def settled(self, candidate: Candidate, gain: float) -> Candidate:
        """Alternate until no other facet is better."""
        for _ in range(ROUNDS):
            candidate = self.turned(
                candidate, self.free, gain, ROUNDS if gain == FINE else FEW_ROUNDS
            )
            behavior = self.behavior(candidate.bases)
            if candidate.missed is not None:
                behavior = with_losses(self.scenario, behavior, candidate.missed, candidate.figure)
            facet = self.polytope.numerical_crossing(behavior)[1]
            other = self.rated(replace(candidate, facet=facet))
            # Only a violated facet replaces another, or all would end at a positive probability.
            if other.figure > min(candidate.figure, 1) - ROUGH:
                break
            candidate = other
        return candidate

    def _box(self, count: int) -> Floats:
        """Return a behaviour in which the outcomes of some parties add up to a random function."""
        outcomes, random = self.scenario.outcomes, self.random
        rich = [p for p, row in enumerate(outcomes) if len(row) > 1]
        parties = sorted(random.permutation(rich)[:count].tolist())
        most = min((min(outcomes[p]) for p in parties), default=2)
        d = most if random.random() < 2 / 3 else int(random.integers(2, most + 1))
        turns = np.exp(2j * np.pi * np.arange(d) / d)
        sums = turns[random.integers(d, size=[len(outcomes[p]) for p in parties])]
        box = np.zeros(self.polytope.shape, dtype=complex)
        for k in range(d):  # the Fourier series of the condition on the sum
            factors = []
            for p, row in enumerate(outcomes):
                labels = [(x, a) for x, size in enumerate(row) for a in range(size - 1)]
                waves = np.array([k == 0, *(turns[a * k % d] * (a < d) / d for _, a in labels)])
                factors.append(waves if p in parties else answer_vector(row, [0] * len(row)))
            settings = [
                [0, *(x for x, size in enumerate(outcomes[p]) for _ in range(size - 1))]
                for p in parties
            ]
            shape = [n if p in parties else 1 for p, n in enumerate(box.shape)]
            phases = (sums[np.ix_(*settings)] ** k).reshape(shape)
            box += reduce(np.multiply.outer, factors) * phases
        return box.real

    def _starts(self, count: int) -> Iterator[Candidate]:
        n = self.scenario.parties
        for start in range(count):
            bases = [
                self.given.get(p)
                or [(random_unitary(self.random, d, start % 2 == 0), np.arange(d)) for d in row]
                for p, row in enumerate(self.scenario.outcomes)
            ]
            point = self.behavior(bases)
            for _ in range(0 if start % 5 == 4 else ROUNDS):
                size = n if start % 5 < 2 else int(self.random.integers(2, n + 1))
                share = self.random.random() / 2 if start % 5 else ROUGH**0.5
                mixed = (1 - share) * self._box(size) + share * point
                spare, facet = self.polytope.numerical_crossing(mixed)
                if spare < -VISIBLE:
                    break
            else:
                facet = self.polytope.numerical_crossing(point)[1]
            yield Candidate(bases, facet)

    def for_efficiency(self, found: Candidate) -> Candidate:
        """Go on from settings that violate an inequality when no click is missed."""
        if self.detectors.keep_misses:
            facet = self.polytope.numerical_crossing(self.behavior(found.bases))[1]
            found = replace(found, facet=facet)
        return self.settled(self.rated(replace(found, missed=())), ROUGH)

    def run(self, lossy: SettingSearch | None) -> tuple[SettingSearch, Candidate]:
        """
        Return the best of the starts, after the search that rates it. Ctrl-C keeps the best so far.

        With a ``lossy`` search, the figure is its efficiency, if anything is violated.
        """
        for_efficiency = lossy is not None
        size = prod(self.polytope.shape)
        count = int(np.clip(min(BUDGET // size**2, 3 * size), FEWEST_STARTS, MOST_STARTS))
        count = max(FEWEST_STARTS, count // 2) if for_efficiency else count
        best: Candidate | None = None

        def rank(c: Candidate) -> float:
            return c.figure + (for_efficiency and c.missed is None)

        try:
            with Progress("settings") as progress:
                for i, start in enumerate(self._starts(count)):
                    found = self.settled(start, ROUGH)
                    if lossy and found.figure < 1 - ROUGH:
                        found = lossy.for_efficiency(found)
                    if best is None or rank(found) < rank(best) - TIE:
                        best = found
                    progress.update(f"start {i + 1} of {count}, best {best.figure:.6f}")
        except KeyboardInterrupt as interrupt:
            if best is None or is_for_caller(interrupt):
                raise
            report_kept("the best settings so far")
        assert best is not None
        search = lossy if lossy and best.missed is not None else self
        return search, search.settled(best, FINE)
