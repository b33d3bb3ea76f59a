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
from ..quantum.realization import Realization
from .frames import local_frames, require_entangled
from .pairs import Pairs
from .search import WEAK
from .snapping import ExactSettings, Frame, narrow_settings, projectors, textbook_settings
from .stages import VIOLATION
from .target import Target

NARROWNESS = (3, 4, 6, 9, 16, 32)  # cotangents of half the angle to Z


def _candidates(scenario: Scenario, free: dict[int, Frame]) -> Iterator[ExactSettings]:
    yield from islice(textbook_settings(scenario, free), 1)
    yield from narrow_settings(scenario, free, NARROWNESS)


def search_pairs(
    target: Target, settings: list[int] | None, outcomes: list[int] | None, tolerance: float
) -> Proof:
    state, fixed = target.tensor(), target.projectors
    require_entangled(state)
    columns, _ = local_frames(state, {p: sum(rows, []) for p, rows in fixed.items()})
    free = {p: Frame(basis) for p, basis in enumerate(columns) if p not in fixed}
    rows = [
        [len(m) for m in fixed[p]]
        if p in fixed
        else [outcomes[p] if outcomes else free[p].size] * (settings[p] if settings else 2)
        for p in range(state.ndim)
    ]
    kept, least = None, 1 - VIOLATION
    with Progress("tailor") as progress:
        for count, exact in enumerate(_candidates(Scenario.read(rows), free), 1):
            progress.update(f"settings {count}")
            measurements = [
                fixed.get(p) or [projectors(basis, d) for basis, d in zip(exact[p], row)]
                for p, row in enumerate(rows)
            ]
            pairs = Pairs(Realization(state, measurements).model)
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
