"""
Choosing settings at the level ``"pairs"``.

Only textbook settings are tried: evenly spread ones, with the last free party half a step off.
For weakly entangled qubits, that party's settings then close in on ``Z`` while that helps.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from ..algebra.scenario import Scenario
from ..errors import CertificateNotFound
from ..kernel.proof import Proof
from ..progress import Progress
from .pairs import Pairs
from .search import WEAK
from .setting_space import SettingSpace
from .snapping import ExactSettings, Frame, narrow_settings, textbook_settings
from .stages import VIOLATION

NARROWNESS = (3, 4, 6, 9, 16, 32)  # cotangents of half the angle to Z


def _candidates(scenario: Scenario, free: dict[int, Frame]) -> Iterator[ExactSettings]:
    yield from islice(textbook_settings(scenario, free), 1)
    yield from narrow_settings(scenario, free, NARROWNESS)


def search_pairs(
    space: SettingSpace, settings: list[int] | None, outcomes: list[int] | None, tolerance: float
) -> Proof:
    scenario = space.scenario(settings or [2] * len(space.frames), outcomes or space.ranks())
    kept, least = None, 1 - VIOLATION
    with Progress("tailor") as progress:
        for count, exact in enumerate(_candidates(scenario, space.free), 1):
            progress.update(f"settings {count}")
            pairs = Pairs(space.model(scenario, exact))
            if pairs.best.visibility < least - (tolerance if kept else 0):
                kept, least = pairs, pairs.best.visibility
            elif kept:
                break
            if least < WEAK:
                break
    if kept is None:
        raise CertificateNotFound(
            "at level 'pairs', only textbook settings are tried, and none gave a violation. Give "
            "measurements that leave two parties entangled when the others have measured"
        )
    return kept.proof(tolerance)
