"""
Choosing settings at the level ``"pairs"``.

Only textbook settings are tried: evenly spread ones, with a hub half a step off. Each sort of party
is tried as the hub. For weakly entangled qubits, the hub's settings then close in on ``Z`` while
that helps.
"""

from __future__ import annotations

from itertools import chain, islice

from ...algebra.scenario import Scenario
from ...errors import CertificateNotFound
from ...kernel.proof import Proof
from ...running.progress import Progress
from ..given.infidelity import widened
from ..given.stages import VIOLATION
from ..settings.search import TIE, WEAK
from ..settings.setting_space import SettingSpace
from ..settings.snapping import narrow_settings, textbook_settings
from ..settings.ties import unlike_parties
from .atoms import Pairs

NARROWNESS = (3, 4, 6, 9, 16, 32)  # cotangents of half the angle to Z


def _best_at_hub(
    space: SettingSpace, scenario: Scenario, hub: int, tolerance: float, aim: str, ceiling: float
) -> Pairs | None:
    spread = islice(textbook_settings(scenario, space.free, [hub]), 1, None)
    kept, least = None, 1 - VIOLATION
    for exact in chain(spread, narrow_settings(scenario, space.free, hub, NARROWNESS)):
        pairs = Pairs(space.model(scenario, exact), aim, min(least, ceiling))
        if pairs.best.visibility < least - (tolerance if kept else 0):
            kept, least = pairs, pairs.best.visibility
        elif kept:
            break
        if least < WEAK:
            break
    return kept


def search_pairs(
    space: SettingSpace,
    settings: list[int] | None,
    outcomes: list[int] | None,
    tolerance: float,
    aim: str,
) -> Proof:
    scenario = space.scenario(settings or [2] * len(space.frames), outcomes or space.ranks())
    kept: Pairs | None = None
    with Progress("tailor") as progress:
        for hub in unlike_parties(space.unit_state, space.free):
            progress.update(f"party {hub} as the hub")
            least = kept.best.visibility if kept else 1
            ceiling = least - widened(TIE * tolerance * bool(kept), least, aim)
            pairs = _best_at_hub(space, scenario, hub, tolerance, aim, ceiling)
            if pairs and pairs.best.visibility < ceiling:
                kept = pairs
    if kept is None:
        raise CertificateNotFound(
            "at level 'pairs', only textbook settings are tried, and none gave a violation. Give "
            "measurements that leave two parties entangled when the others have measured"
        )
    return kept.proof(tolerance)
