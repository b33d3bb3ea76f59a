"""The main job: from a state to a Bell inequality and its proof."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from functools import cache, partial

from numpy.linalg import LinAlgError

from ..algebra.levels import Level
from ..arguments import fraction_of_one, integer, per_party, sequence
from ..errors import CertificateNotFound, TooLarge, warn_user
from ..gram.cone import GramCone
from ..kernel.proof import Proof
from ..progress import Progress
from ..proofs.certificate import Certificate, certificate_of
from ..quantum.model import Model
from ..quantum.realization import Realization
from ..sage_types import Expression, Number
from .family import tailor_family
from .pair_search import search_pairs
from .pairs import PAIRS, Pairs, is_pairs
from .search import Search
from .setting_space import SettingSpace
from .simplification import shortened
from .stages import (
    allowed_visibility,
    find_demands,
    find_face,
    find_fewest_words,
    find_nullifiers,
    find_optimum,
    find_rounded_point,
    find_short_point,
    is_acceptable,
    make_proof,
)
from .target import read_target

LEAST_TOLERANCE = 1e-7  # the solver knows the visibility no better
FEW_NULLIFIERS = 8  # with more, and arbitrary settings, elimination swells to megabytes
USUAL, MANY = "local 1", 5  # from so many parties on, that level takes a minute or more


def tailor(
    state: object,
    measurements: object = None,
    level: Level | None = None,
    tolerance: float = 1e-3,
    *,
    near: Mapping[Expression, Number] | None = None,
    dimensions: object = None,
    settings: object = None,
    outcomes: object = None,
    starts: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
) -> Certificate:
    r"""
    Return the tight certificate of the most noise-tolerant Bell expression for a state.

    The certificate is exact and verified. That no better expression exists at this level
    is a numerical finding, and a search over settings finds only local optima.

    INPUT:

    - ``state`` -- as in :class:`Realization`
    - ``measurements`` -- as in :class:`Realization`; ``None``, in all or for some parties,
      has them chosen
    - ``level`` -- the words from which nullifiers are built, or ``"pairs"``; by default
      ``"local 1"``, or ``"pairs"`` from five parties on and wherever that is too large
    - ``tolerance`` -- (default: `10^{-3}`) the visibility that may be given up for
      simpler numbers; also how far, with a warning, a state or a setting is moved
      if it has no simple algebraic value
    - ``near`` -- values for one or two symbols in the state and the measurements; the result is
      then symbolic, holds around that point, and is within 0.01 of the best visibility there

    For a search over settings:

    - ``dimensions`` -- (default: equal and prime, or an array's shape) the local dimensions
    - ``settings`` -- (default: 2, then 3 if need be) their number, or one for each party
    - ``outcomes`` -- (default: the rank of the party's state) likewise
    - ``starts``, ``seed`` -- the number of random starts (default: 2 to 6, by size), and their seed
    - ``executor`` -- a ``concurrent.futures.Executor`` for the starts (default: the local cores)

    Ctrl-C during the search certifies the best settings so far.

    EXAMPLES::

        sage: from sage_bellsos import measurements, states, tailor
        sage: xz = measurements.xz
        sage: tailor([1, 0, 0, 1], [[xz(0), xz(pi/2)], [xz(pi/4), xz(-pi/4)]])
        Tight certificate for 2 parties, 2 settings, 2 outcomes, with 2 squares
          expression:    A0*B0 + A0*B1 + A1*B0 - A1*B1
          quantum bound: 2*sqrt(2) ≈ 2.828427125
          local bound:   2
          visibility:    1/2*sqrt(2) ≈ 0.7071067812
          proof:         Q - S = ...
        sage: tailor([2, 0, 0, I], starts=1).visibility() < 0.95
        True
    """
    tolerance = fraction_of_one(tolerance, "tolerance", LEAST_TOLERANCE)
    if near is not None:
        rows = [None] if measurements is None else sequence(measurements, "measurements")
        if any(row is None for row in rows) or any(
            x is not None for x in (dimensions, settings, outcomes, starts)
        ):
            raise ValueError("near= needs all the measurements, and takes no option of the search")
        if is_pairs(level):
            raise ValueError("near= does not work at level 'pairs'; leave the level out")
        model = Realization(state, rows).model
        return certificate_of(tailor_family(model, near, USUAL if level is None else level))
    target = read_target(state, measurements, dimensions, tolerance)
    if target.is_complete() and any(x is not None for x in (settings, outcomes, starts)):
        raise ValueError(
            "settings, outcomes and starts are for a search, but all measurements are given"
        )
    parties = len(target.dimensions)
    each_settings, each_outcomes = (
        None if option is None else per_party(option, name, parties, least)
        for option, name, least in ((settings, "settings", 1), (outcomes, "outcomes", 2))
    )
    starts = None if starts is None else integer(starts, "starts", 1)
    options = tolerance, starts, integer(seed, "seed"), executor
    space = cache(partial(SettingSpace.of, target))

    def at(level: Level) -> Proof:
        if target.is_complete():
            return tailor_to(target.model(), level, tolerance)
        if not is_pairs(level):
            search = Search(space(), *options, prove=tailor_to)
            return search.run(level, each_settings, each_outcomes)
        proof = search_pairs(space(), each_settings, each_outcomes, tolerance)
        if starts or seed or executor:
            warn_user(
                "at level 'pairs', only textbook settings are tried, so starts, seed and executor "
                "had no effect; they serve level='local 1'"
            )
        return proof

    return certificate_of(_at_default_level(at, parties) if level is None else at(level))


def _at_default_level(at: Callable[[Level], Proof], parties: int) -> Proof:
    """Fall back on the other level; if that is no help, the first level's error is the answer."""
    try:
        return at(PAIRS if parties >= MANY else USUAL)
    except (TooLarge, CertificateNotFound) as error:
        if parties >= MANY:
            with suppress(TooLarge):
                return at(USUAL)
        elif parties > 2 and isinstance(error, TooLarge):
            with suppress(TooLarge, CertificateNotFound):
                return at(PAIRS)
        raise


def tailor_to(model: Model, level: Level, tolerance: float, may_print: bool = True) -> Proof:
    """
    Run the stages that follow the reading of the input, or the choice of settings.

    ``may_print`` is false for settings with which only a small cone has a short proof.
    """
    if is_pairs(level):
        return Pairs(model).proof(tolerance)
    try:
        return _through_stages(model, level, tolerance, may_print)
    except LinAlgError as error:
        raise CertificateNotFound(
            f"floating point cannot resolve the nullifiers ({error}), as when the target lies very "
            "near a simpler one; tailor to that one, or change the settings"
        ) from error


def _through_stages(model: Model, level: Level, tolerance: float, may_print: bool) -> Proof:
    with Progress("tailor") as progress:
        progress.update("nullifiers")
        nullifiers = find_nullifiers(model, level)
        cone = GramCone.of_space(nullifiers.space)
        progress.update(f"{len(cone.free)} nullifiers")
        best = find_optimum(cone, level)
        if not may_print and len(cone.free) > FEW_NULLIFIERS:
            allowed = allowed_visibility(best, tolerance)
            return make_proof(model, find_rounded_point(find_face(cone, best, level), allowed))
        demands = find_demands(model, cone, best, tolerance)
        with suppress(CertificateNotFound):
            small = find_fewest_words(cone, best, demands)
            face = find_face(small, find_optimum(small, level), level)
            proof = make_proof(model, find_short_point(face, demands))
            if is_acceptable(proof, demands):
                return proof
        # Squares of maximal rank give an expression that self-tests whatever any other one does.
        face = find_face(cone, best, level)
        return shortened(make_proof(model, find_rounded_point(face, demands.visibility)))
