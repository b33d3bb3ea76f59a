"""
Choosing the measurements as well as the inequality.

This is a heuristic: floats choose the settings, and only the final proof is exact. For each
level and number of settings, the cheapest first:

1. rate textbook settings in each real form of the state, and keep the best form (``_best_form``);
2. glance at many random settings, climb roughly from the best of them, and finely from the best
   of those and from the best textbook ones (``_optima``, with ``ascent.py``);
3. round each optimum ever more finely, until it loses little visibility (``_ranked``);
4. tailor to the exact settings, the simplest of the nearly best first (``_attempt``).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

import numpy as np

from ..algebra.levels import Level, level_words
from ..algebra.scenario import Scenario
from ..algebra.tables import contract
from ..errors import CertificateNotFound, TooLarge, warn_user
from ..interrupts import is_for_caller, report_kept
from ..kernel.proof import Proof
from ..parallel import run_all
from ..progress import Progress
from ..quantum.model import Model
from ..quantum.numerical import Basis
from ..quantum.realization import Realization
from ..sage_types import Exact
from ..size_limits import check_size, limits
from .ascent import BRIEF, FINE, GLANCE, ROUGH, Climbed, Landscape, Schedule, Settings
from .frames import local_frames, other_real_forms, require_entangled
from .schmidt_blocks import block_proof
from .snapping import (
    COARSE_WIDTHS,
    FINE_WIDTHS,
    ExactSettings,
    Frame,
    angle_settings,
    in_standard_order,
    narrow_settings,
    projectors,
    rounded_settings,
    textbook_settings,
)
from .stages import VIOLATION
from .two_digits import DENOMINATORS, two_digit_settings

Rated = tuple[float, ExactSettings]  # settings, after their visibility
LARGE = 300  # moments, past which each program takes so long that the search is cut short
FORMS, FINALISTS, ATTEMPTS = 8, 2, 3  # real forms compared; starts refined; exact settings tried
SMALL = 30  # moments, below which fewer starts are made
GLANCES = 6  # random settings for each start, since a glance costs one program
VALUE_DIGITS = 7  # compared between climbs, so that noise does not reorder equal ones
RATING_DIGITS = 6  # compared between exact settings, for the same reason
WEAK = 0.9  # a visibility above this suggests weak entanglement, and narrow settings
FAINT = 40  # past this ratio of Schmidt coefficients, solvers cannot see the violation
FEW_STARTS, STARTS = 3, 6  # by default; more moments bring more local optima
# Visibility is given up by at most one part in so many of the tolerance, and of the violation.
ROUNDING_LOSS = (2, 20)  # to make settings exact
TIE = (10, 50)  # to prefer exact settings that came earlier, which are simpler
USUAL_TOLERANCE, WIDEST = (
    1e-3,
    6,
)  # a larger tolerance widens the violation's share, up to this factor


@dataclass
class Search:
    """``state`` is an array of scalars with one axis for each party; ``fixed`` holds projectors."""

    state: Exact
    fixed: dict[int, list[list[Exact]]]
    tolerance: float
    starts: int | None
    seed: int
    executor: Executor | None
    prove: Callable[[Model, Level, float], Proof]
    interrupted: bool = field(default=False, init=False)
    is_count_given: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        require_entangled(self.state)
        columns, self.is_real = local_frames(
            self.state, {p: [m for row in rows for m in row] for p, rows in self.fixed.items()}
        )
        others = other_real_forms(self.state, columns) if self.is_real and not self.fixed else ()
        self.forms = [list(map(Frame, form)) for form in (columns, *islice(others, FORMS))]
        self._use(self.forms[0])

    def _use(self, frames: list[Frame]) -> None:
        self.frames = frames
        self.free = {p: frame for p, frame in enumerate(self.frames) if p not in self.fixed}

    def _landscape(self, scenario: Scenario, level: Level) -> Landscape:
        state = contract(
            self.state.astype(complex), [frame.unitary.conj() for frame in self.frames]
        )
        state = state / state.flat[np.argmax(abs(state))]  # real forms are real up to a phase
        fixed: dict[int, list[Basis]] = {p: [] for p in self.fixed}
        for p, rows in self.fixed.items():
            for row in rows:
                unitary = self.frames[p].unitary
                labelled = (
                    unitary.conj().T
                    @ sum(a * m.astype(complex) for a, m in enumerate(row))
                    @ unitary
                )
                labels, vectors = np.linalg.eigh(labelled.real if self.is_real else labelled)
                fixed[p].append((vectors, np.round(labels).astype(int)))
        words = list(dict.fromkeys([scenario.identity, *level_words(scenario, level)]))
        state = (state.real if self.is_real else state) / np.linalg.norm(state)
        return Landscape(scenario, words, state, fixed, self.is_real)

    def _numerical(self, landscape: Landscape, exact: ExactSettings) -> Settings:
        return [
            landscape.fixed.get(p) or list(map(f.numerical, exact[p]))
            for p, f in enumerate(self.frames)
        ]

    def _climb(
        self, landscape: Landscape, stages: Schedule, starts: list[Settings]
    ) -> list[Climbed]:
        try:
            results = run_all("settings", partial(landscape.climb, stages), starts, self.executor)
        except KeyboardInterrupt as interrupt:
            if is_for_caller(interrupt):
                raise
            report_kept("the best settings so far")
            results = {}
        self.interrupted = len(results) < len(starts)
        return sorted(results.values(), key=lambda climbed: round(climbed.value, VALUE_DIGITS))

    def _optima(self, landscape: Landscape, known: list[Rated]) -> list[Climbed]:
        size = landscape.reduction.count
        is_large = size > LARGE
        count = self.starts or (1 if is_large else FEW_STARTS if size < SMALL else STARTS)
        rough = self._climb(
            landscape,
            GLANCE,
            [landscape.random_settings([self.seed, k]) for k in range(GLANCES * count)],
        )
        if not self.interrupted:
            rough = self._climb(landscape, ROUGH, [c.settings for c in rough[:count]]) or rough
        if self.interrupted:
            return [rough[0]._replace(value=0)] if rough else []
        finalists = [c.settings for c in rough if c.value < 1 - VIOLATION][
            : 1 if is_large else FINALISTS
        ]
        for _, exact in [pair for pair in known[:1] if pair[0] < 1 - VIOLATION or not finalists]:
            if (settings := landscape.admitted(self._numerical(landscape, exact))) is not None:
                finalists.insert(0, settings)
        return (
            self._climb(landscape, BRIEF if is_large else FINE, finalists)
            or rough[:1] * self.interrupted
        )

    def _rated(self, landscape: Landscape, candidates: Iterable[ExactSettings]) -> Iterator[Rated]:
        return (
            (landscape.visibility(self._numerical(landscape, exact)), exact) for exact in candidates
        )

    def _best_form(self, scenario: Scenario, level: Level) -> tuple[Landscape, list[Rated]]:
        """
        Choose the real form in which textbook settings do best; return them with it, best
        first.
        """
        options = []
        for form in self.forms:
            self._use(form)
            landscape = self._landscape(scenario, level)
            rated = list(self._rated(landscape, textbook_settings(scenario, self.free)))
            if form is self.forms[0] and not any(v < WEAK for v, _ in rated):
                rated += self._rated(landscape, narrow_settings(scenario, self.free))
            options.append(
                (sorted(rated, key=lambda pair: round(pair[0], RATING_DIGITS)), form, landscape)
            )
        known, form, landscape = min(
            options,
            key=lambda option: round(option[0][0][0], RATING_DIGITS) if option[0] else np.inf,
        )
        self._use(form)
        return landscape, known

    def _loss(self, visibility: float, tolerance_parts: int, violation_parts: int) -> float:
        violation = (1 - visibility) * min(max(1, self.tolerance / USUAL_TOLERANCE), WIDEST)
        return min(self.tolerance / tolerance_parts, violation / violation_parts)

    def _roundings(self, landscape: Landscape, settings: Settings, goal: float) -> Iterator[Rated]:
        """Yield exact settings near numerical ones, the simplest first."""

        def rate(exact: ExactSettings) -> float:
            return landscape.visibility(self._numerical(landscape, exact))

        yield from self._rated(landscape, rounded_settings(settings, self.free, COARSE_WIDTHS))
        if self.is_real and all(f.is_even and f.size == 2 for f in self.free.values()):
            yield from self._rated(landscape, angle_settings(settings, self.free))
            # Two digits seldom come as near as the usual tolerance.
            for denominator in DENOMINATORS if self.tolerance > USUAL_TOLERANCE else ():
                yield two_digit_settings(settings, self.free, rate, goal, denominator)
        yield from self._rated(landscape, rounded_settings(settings, self.free, FINE_WIDTHS))

    def _without_spare_settings(
        self, landscape: Landscape, seen: list[Rated], known: list[Rated]
    ) -> list[Rated]:
        """If fewer settings do as well as the best found, say so, and prefer evenly spread ones."""
        scenario, (least, exact) = landscape.scenario, min(seen, key=lambda pair: pair[0])
        settings, fewer, words = self._numerical(landscape, exact), np.inf, landscape.words
        counts = [len(row) for row in scenario.outcomes]
        for p, x in reversed(scenario.settings):
            if counts[p] > 2 and p in self.free:
                rest = [word for word in words if all(y != x for y, _ in word[p])]
                visibility = replace(landscape, words=rest).visibility(settings)
                if visibility < least + self.tolerance:
                    fewer, words, counts[p] = visibility, rest, counts[p] - 1
        if fewer >= 1 - VIOLATION:
            return seen
        spread = [pair for pair in known if pair[0] < 1 - VIOLATION]
        warn_user(
            f"fewer settings do as well as the best that were found: settings={counts} reaches a "
            f"visibility of {fewer:.4f} (numerically). The result has the number asked for"
            + (", evenly spread" if spread else ", some of which add little")
        )
        return spread or seen

    def _ranked(
        self, landscape: Landscape, seen: list[Rated], may_relabel: bool
    ) -> Iterator[tuple[float, ExactSettings]]:
        """
        Yield exact settings, after the tolerance that they leave: the simplest that are near the
        best found, and then the others by merit.
        """
        is_affordable = landscape.reduction.count <= limits.search_moments
        if not is_affordable and not any(v < 1 - VIOLATION for v, _ in seen):
            check_size("search_moments", landscape.reduction.count, "the number of moments")
        known, optima = list(seen), self._optima(landscape, seen) if is_affordable else []
        for climbed in (c for c in optima if c.value < 1 - VIOLATION):
            goal = climbed.value + self._loss(climbed.value, *ROUNDING_LOSS)
            best = min((v for v, _ in seen), default=np.inf)
            if best <= goal:
                continue
            settings = [in_standard_order(row) if may_relabel else row for row in climbed.settings]
            for pair in self._roundings(landscape, settings, goal):
                seen.append(pair)
                if pair[0] <= min(goal, best):
                    break
        if seen and self.is_count_given:
            seen = self._without_spare_settings(landscape, seen, known)
        least = min((v for v, _ in seen), default=np.inf)
        margin = self._loss(least, *TIE)
        best = min([least, *(climbed.value for climbed in optima)])
        yield from (
            (max(self.tolerance - (v - best), self.tolerance / ROUNDING_LOSS[0]), s)
            for v, s in sorted(seen, key=lambda pair: max(pair[0], least + margin))
            if v < 1 - VIOLATION
        )

    def _attempt(self, scenario: Scenario, level: Level) -> Proof:
        failure: Exception = CertificateNotFound("no settings gave a violation")
        may_relabel = not isinstance(level, (list, tuple))  # listed words name their settings
        for tolerance, exact in islice(
            self._ranked(*self._best_form(scenario, level), may_relabel), ATTEMPTS
        ):
            measurements = [
                self.fixed.get(p) or [projectors(basis, d) for basis, d in zip(exact[p], orders)]
                for p, orders in enumerate(scenario.outcomes)
            ]
            try:
                return self.prove(Realization(self.state, measurements).model, level, tolerance)
            except (CertificateNotFound, TooLarge) as error:
                failure = error
        raise failure

    def _may_use_blocks(self, settings: list[int] | None, outcomes: list[int]) -> bool:
        rank = self.frames[0].size
        is_free = not self.fixed and settings in (None, [2, 2] if rank == 2 else [3, 4])
        return is_free and outcomes == [rank, rank]

    def _is_faint(self) -> bool:
        values = np.linalg.svd(self.state.astype(complex), compute_uv=False)
        return self.frames[0].size == 2 and bool(values[0] > FAINT * values[1])

    def run(self, level: Level, settings: list[int] | None, outcomes: list[int] | None) -> Proof:
        """Two parties for whom the search fails get the construction of ``schmidt_blocks.py``."""
        outcomes = outcomes or [frame.size for frame in self.frames]
        higher = ("2 + local 1", "local 2") if level == "local 1" else ()
        if not higher or not self._may_use_blocks(settings, outcomes):
            return self._at_levels([level, *higher], settings, outcomes)
        if self._is_faint():
            return block_proof(self.state, self.frames[0].columns)
        # Only for qutrits do higher levels help. Past them, climbing takes minutes and seldom does.
        rank = outcomes[0]
        most = limits.search_moments if rank <= 3 or self.starts else 1
        try:
            with limits(search_moments=most):
                return self._at_levels([level, *higher * (rank == 3)], settings, outcomes)
        except (CertificateNotFound, TooLarge) as error:
            try:
                return block_proof(self.state, self.frames[0].columns)
            except CertificateNotFound as obstacle:
                raise CertificateNotFound(
                    f"the search found nothing, and {obstacle}, or try more starts="
                ) from error

    def _at_levels(
        self, levels: list[Level], settings: list[int] | None, outcomes: list[int]
    ) -> Proof:
        parties, self.is_count_given = range(self.state.ndim), settings is not None
        tried: list[str] = []
        counts = (
            [settings]
            if settings
            else [[m] * len(parties) for m in ((2, 3) if self.is_real else (3,))]
        )
        with Progress("tailor") as progress:
            for current, count in ((current, count) for current in levels for count in counts):
                rows = [
                    [len(m) for m in self.fixed[p]] if p in self.fixed else [outcomes[p]] * count[p]
                    for p in parties
                ]
                scenario = Scenario.read(rows)
                progress.update(f"{max(count)} settings")
                try:
                    return self._attempt(scenario, current)
                except (CertificateNotFound, TooLarge) as error:
                    if self.interrupted:
                        raise KeyboardInterrupt from None
                    if isinstance(error, TooLarge) and not tried:
                        raise
                    tried.append(f"{scenario} at level {current!r} ({error})")
        form = (
            ""
            if self.is_real
            else " No real form of the state was found, so the settings were complex."
        )
        raise CertificateNotFound(
            f"the numerical search found no inequality. Tried: {'; '.join(tried)}.{form} Try more "
            "starts=, another seed=, other settings= or outcomes=, or give measurements"
        )
