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

from ..algebra.levels import Level
from ..algebra.scenario import Scenario
from ..errors import CertificateNotFound, TooLarge, warn_user
from ..forks import one_thread, usable_cores
from ..interrupts import is_for_caller, report_kept
from ..kernel.proof import Proof
from ..parallel import run_all
from ..progress import Progress
from ..quantum.model import Model
from ..size_limits import check_size, limits
from .ascent import BRIEF, FINE, GLANCE, PATIENT, ROUGH, TIGHT, Climbed, Landscape, Schedule
from .schmidt_blocks import block_proof
from .setting_space import SettingSpace
from .snapping import (
    COARSE_WIDTHS,
    FINE_WIDTHS,
    ExactSettings,
    angle_settings,
    in_standard_order,
    is_simple,
    narrow_settings,
    rounded_settings,
    textbook_settings,
)
from .stages import VIOLATION
from .turning import Settings
from .two_digits import DENOMINATORS, two_digit_settings

Rated = tuple[float, ExactSettings]  # settings, after their visibility
LARGE = 300  # moments, past which each program takes so long that the search is cut short
FORMS, FINALISTS, ATTEMPTS = 8, 2, 3  # real forms compared; starts refined; exact settings tried
SMALL = 30  # moments, below which fewer starts are made, and a second core costs more than it saves
GLANCES = 6  # random settings for each start, since a glance costs one program
VALUE_DIGITS = 7  # compared between climbs, so that noise does not reorder equal ones
RATING_DIGITS = 6  # compared between exact settings, for the same reason
WEAK = 0.9  # a visibility above this suggests weak entanglement, and narrow settings
FAINT = 40  # past this ratio of Schmidt coefficients, solvers cannot see the violation
FEW_STARTS, STARTS, LARGE_STARTS = 3, 6, 2  # by default; more moments bring more local optima
ROUNDS = 3  # batches of starts, while tightness leaves less than this share of the violation:
LASTING = 0.5
# Visibility is given up by at most one part in so many of the tolerance, and of the violation.
ROUNDING_LOSS = (2, 20)  # to make settings exact
TIE = (10, 50)  # to prefer exact settings that came earlier, which are simpler
UNPRINTABLE = (4, 40)  # to shorten a proof that long settings will keep long anyway
USUAL_TOLERANCE = 1e-3
WIDEST = 6  # a larger tolerance widens the violation's share, up to this factor


def _rated(
    space: SettingSpace,
    landscape: Landscape,
    candidates: Iterable[ExactSettings],
    goal: float | None = None,
) -> Iterator[Rated]:
    """Rate exact settings, but pass over those that are quickly seen to miss a ``goal``."""
    for exact in candidates:
        settings = space.numerical(landscape, exact)
        if goal is None or landscape.may_reach(settings, goal):
            yield landscape.visibility(settings), exact


@dataclass
class Search:
    """``space`` is replaced by the real form that is being tried."""

    space: SettingSpace
    tolerance: float
    starts: int | None
    seed: int
    executor: Executor | None
    prove: Callable[[Model, Level, float, bool], Proof]
    interrupted: bool = field(default=False, init=False)
    is_count_given: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        self.forms = [self.space, *islice(self.space.other_forms(), FORMS)]

    def _climb(
        self, landscape: Landscape, stages: Schedule, starts: list[Climbed]
    ) -> list[Climbed]:
        climb = partial(landscape.climb, stages)
        cores = usable_cores() if landscape.reduction.count >= SMALL else 1
        try:
            results = run_all("settings", climb, starts, self.executor, cores)
        except KeyboardInterrupt as interrupt:
            if is_for_caller(interrupt):
                raise
            report_kept("the best settings so far")
            results = {}
        self.interrupted = len(results) < len(starts)
        return sorted(results.values(), key=lambda climbed: round(climbed.value, VALUE_DIGITS))

    def _guesses(self, landscape: Landscape, known: list[Rated]) -> list[Climbed]:
        """Return the best textbook settings as a start, even if they cannot be made exact."""
        space = self.space if known else self.space.orthonormal()
        if not known and not all(frame.is_even for frame in self.space.free.values()):
            known = self._textbook(space, landscape, True)
        return [
            Climbed(value, settings, TIGHT if value < 1 - VIOLATION else 0)
            for value, exact in known[:1]
            if (settings := landscape.admitted(space.numerical(landscape, exact))) is not None
        ]

    def _round(
        self, landscape: Landscape, guesses: list[Climbed], number: int
    ) -> tuple[list[Climbed], bool]:
        """Climb from one batch of starts; tell whether the violation lasted to the end."""
        size = landscape.reduction.count
        is_large = size > LARGE
        count = self.starts or (
            LARGE_STARTS if is_large else FEW_STARTS if size < SMALL else STARTS
        )
        seeds = range(number * GLANCES * count, (number + 1) * GLANCES * count)
        starts = [Climbed(np.inf, landscape.random_settings([self.seed, k])) for k in seeds]
        rough = self._climb(landscape, GLANCE, starts)
        if not self.interrupted:
            stages = PATIENT if number % 2 else ROUGH
            rough = self._climb(landscape, stages, [*guesses, *rough[:count]]) or rough
        if self.interrupted:
            return [c._replace(value=0) for c in rough[:1]], True
        finalists = [c for c in rough[: 1 if is_large else FINALISTS] if c.value < 1 - VIOLATION]
        fine = self._climb(landscape, BRIEF if is_large else FINE, finalists)
        if self.interrupted:
            return fine or rough[:1], True
        return fine, any(1 - c.value > LASTING * (1 - rough[0].value) for c in fine)

    def _optima(self, landscape: Landscape, known: list[Rated]) -> list[Climbed]:
        optima: list[Climbed] = []
        for number in range(1 if self.starts else ROUNDS):
            guesses = [] if number else self._guesses(landscape, known)
            found, has_lasted = self._round(landscape, guesses, number)
            optima += found
            if has_lasted:
                break
        return sorted(optima, key=lambda climbed: round(climbed.value, VALUE_DIGITS))

    def _textbook(self, space: SettingSpace, landscape: Landscape, narrow: bool) -> list[Rated]:
        """Rate textbook settings, the best first; ``narrow`` ones too, if the others are weak."""
        is_unlikely = not space.is_real and landscape.reduction.count <= limits.search_moments
        rated = partial(_rated, space, landscape, goal=1 - USUAL_TOLERANCE if is_unlikely else None)
        found = list(rated(textbook_settings(landscape.scenario, space.free)))
        if narrow and not any(v < WEAK for v, _ in found):
            previous = 1 - VIOLATION
            for pair in rated(narrow_settings(landscape.scenario, space.free)):
                if pair[0] > previous < 1 - VIOLATION:  # past the best
                    break
                found.append(pair)
                previous = pair[0]
        return sorted(found, key=lambda pair: round(pair[0], RATING_DIGITS))

    def _best_form(self, scenario: Scenario, level: Level) -> tuple[Landscape, list[Rated]]:
        """
        Choose the real form in which textbook settings do best; return them with it, best
        first.
        """
        options = []
        for form in self.forms:
            landscape = form.landscape(scenario, level)
            options.append(
                (self._textbook(form, landscape, form is self.forms[0]), form, landscape)
            )
        known, form, landscape = min(
            options,
            key=lambda option: round(option[0][0][0], RATING_DIGITS) if option[0] else np.inf,
        )
        self.space = form
        return landscape, known

    def _loss(self, visibility: float, tolerance_parts: int, violation_parts: int) -> float:
        violation = (1 - visibility) * min(max(1, self.tolerance / USUAL_TOLERANCE), WIDEST)
        return min(self.tolerance / tolerance_parts, violation / violation_parts)

    def _roundings(self, landscape: Landscape, settings: Settings, goal: float) -> Iterator[Rated]:
        """Yield exact settings near numerical ones, the simplest first."""

        def rate(exact: ExactSettings) -> float:
            return landscape.visibility(self.space.numerical(landscape, exact))

        free, rated = self.space.free, partial(_rated, self.space, landscape)
        yield from rated(rounded_settings(settings, free, COARSE_WIDTHS), goal)
        if self.space.is_real and all(f.is_even and f.size == 2 for f in free.values()):
            yield from rated(angle_settings(settings, free), goal)
            # Two digits seldom come as near as the usual tolerance.
            for denominator in DENOMINATORS if self.tolerance > USUAL_TOLERANCE else ():
                yield two_digit_settings(settings, free, rate, goal, denominator)
        yield from rated(rounded_settings(settings, free, FINE_WIDTHS), goal)
        yield from rated(rounded_settings(settings, free, FINE_WIDTHS[-3:]))

    def _without_spare_settings(
        self, landscape: Landscape, seen: list[Rated], known: list[Rated]
    ) -> list[Rated]:
        """If fewer settings do as well as the best found, say so, and prefer evenly spread ones."""
        scenario, (least, exact) = landscape.scenario, min(seen, key=lambda pair: pair[0])
        settings, fewer, words = self.space.numerical(landscape, exact), np.inf, landscape.words
        counts = [len(row) for row in scenario.outcomes]
        for p, x in reversed(scenario.settings):
            if counts[p] > 2 and p in self.space.free:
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
    ) -> Iterator[tuple[float, Rated]]:
        """
        Yield rated settings, after the tolerance that they leave: the simplest that are near the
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
            (max(self.tolerance - (v - best), self.tolerance / ROUNDING_LOSS[0]), (v, s))
            for v, s in sorted(seen, key=lambda pair: max(pair[0], least + margin))
            if v < 1 - VIOLATION
        )

    def _attempt(self, scenario: Scenario, level: Level) -> Proof:
        failure: Exception = CertificateNotFound("no settings gave a violation")
        may_relabel = not isinstance(level, (list, tuple))  # listed words name their settings
        for tolerance, (visibility, exact) in islice(
            self._ranked(*self._best_form(scenario, level), may_relabel), ATTEMPTS
        ):
            try:
                may_print = self.tolerance > USUAL_TOLERANCE or is_simple(exact)
                tolerance = tolerance if may_print else self._loss(visibility, *UNPRINTABLE)
                return self.prove(self.space.model(scenario, exact), level, tolerance, may_print)
            except (CertificateNotFound, TooLarge) as error:
                failure = error
        raise failure

    def _may_use_blocks(self, settings: list[int] | None, outcomes: list[int]) -> bool:
        rank = self.space.frames[0].size
        is_free = not self.space.fixed and settings in (None, [2, 2] if rank == 2 else [3, 4])
        return is_free and outcomes == [rank, rank]

    def _is_faint(self) -> bool:
        values = np.linalg.svd(self.space.state.astype(complex), compute_uv=False)
        return self.space.frames[0].size == 2 and bool(values[0] > FAINT * values[1])

    def run(self, level: Level, settings: list[int] | None, outcomes: list[int] | None) -> Proof:
        """Two parties for whom the search fails get the construction of ``schmidt_blocks.py``."""
        outcomes = outcomes or self.space.ranks()
        higher = ("2 + local 1", "local 2") if level == "local 1" else ()
        if not higher or not self._may_use_blocks(settings, outcomes):
            return self._at_levels([level, *higher], settings, outcomes)
        if self._is_faint():
            return block_proof(self.space.state, self.space.frames[0].columns)
        # Only for qutrits do higher levels help. Past them, climbing takes minutes and seldom does.
        rank = outcomes[0]
        most = limits.search_moments if rank <= 3 or self.starts else 1
        try:
            with limits(search_moments=most):
                return self._at_levels([level, *higher * (rank == 3)], settings, outcomes)
        except (CertificateNotFound, TooLarge) as error:
            try:
                return block_proof(self.space.state, self.space.frames[0].columns)
            except CertificateNotFound as obstacle:
                raise CertificateNotFound(
                    f"the search found nothing, and {obstacle}, or try more starts="
                ) from error

    def _at_levels(
        self, levels: list[Level], settings: list[int] | None, outcomes: list[int]
    ) -> Proof:
        parties, self.is_count_given = range(self.space.state.ndim), settings is not None
        tried: list[str] = []
        counts = (
            [settings]
            if settings
            else [[m] * len(parties) for m in ((2, 3) if self.space.is_real else (3,))]
        )
        with Progress("tailor") as progress, one_thread():
            for current, count in ((current, count) for current in levels for count in counts):
                scenario = self.space.scenario(count, outcomes)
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
            if self.space.is_real
            else " No real form of the state was found, so the settings were complex."
        )
        raise CertificateNotFound(
            f"the numerical search found no inequality. Tried: {'; '.join(tried)}.{form} Try more "
            "starts=, another seed=, other settings= or outcomes=, or give measurements"
        )
