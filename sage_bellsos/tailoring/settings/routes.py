"""
Tailoring with settings to choose: the routes, the cheapest first.

The search of ``search.py`` is tried with more and more settings and words. Two parties for whom it
fails get the construction of ``schmidt_blocks.py``.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from ...algebra.levels import Level
from ...kernel.proof import Proof
from ...running.forks import one_thread
from ...running.progress import Progress
from ...running.routes import Route, first_result
from .schmidt_blocks import block_proof
from .search import Search
from .setting_space import SettingSpace

FAINT = 40  # past this ratio of Schmidt coefficients, solvers cannot see the violation
HIGHER = ("2 + local 1", "local 2")
ADVICE = "Try more starts=, another seed=, other settings= or outcomes=, or give measurements"


def _suits_blocks(space: SettingSpace, settings: list[int] | None, outcomes: list[int]) -> bool:
    rank = space.frames[0].size
    is_free = not space.fixed and settings in (None, [2, 2] if rank == 2 else [3, 4])
    return is_free and outcomes == [rank, rank]


def _is_faint(space: SettingSpace) -> bool:
    values = np.linalg.svd(space.unit_state, compute_uv=False)
    return len(values) == 2 and bool(values[0] > FAINT * values[1])


def _routes(
    search: Search, level: Level, settings: list[int] | None, outcomes: list[int]
) -> Iterator[Route[Proof]]:
    space, levels, may_climb = search.space, [level, *HIGHER * (level == "local 1")], True
    has_blocks = level == "local 1" and _suits_blocks(space, settings, outcomes)
    if has_blocks:
        # Only for qutrits do higher levels help. Past them, climbing takes minutes and seldom does.
        levels = [] if _is_faint(space) else levels if outcomes[0] == 3 else [level]
        may_climb = outcomes[0] <= 3 or bool(search.climber.starts)
    numbers = (2, 3) if space.is_real else (3,)
    counts = [settings] if settings else [[m] * len(outcomes) for m in numbers]
    for current, count in product(levels, counts if may_climb else counts[:1]):
        if search.climber.interrupted:
            raise KeyboardInterrupt
        scenario = space.scenario(count, outcomes)
        attempt = partial(search.attempt, scenario, current, may_climb)
        yield Route(f"{scenario} at level {current!r}", attempt)
    if search.climber.interrupted:
        raise KeyboardInterrupt
    if has_blocks:
        yield Route("Schmidt blocks", partial(block_proof, space.state, space.frames[0].columns))


def search_settings(
    search: Search, level: Level, settings: list[int] | None, outcomes: list[int] | None
) -> Proof:
    form = "" if search.space.is_real else "No real form was found, so the settings were complex. "
    routes = _routes(search, level, settings, outcomes or search.space.ranks())
    with Progress("tailor"), one_thread():
        return first_result("an inequality", routes, form + ADVICE)
