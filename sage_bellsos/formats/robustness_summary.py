"""What a bound on the fidelity says, in words, and for which Bell values it is of any use."""

from __future__ import annotations

from decimal import Decimal
from math import ceil, log10

import numpy as np

from ..exact.scalar import Scalar
from ..kernel.fidelity import FidelityBound
from ..kernel.proof import Proof
from ..quantum.description import Row, state_lines
from ..quantum.model import Model
from ..quantum.orthonormal import unfolded, unit_state
from ..symbolic.display import text, with_decimal
from .summaries import ADVICE, claim_rows, fragility_rows, indented, weakness, writer_of

NEARLY = 1.01  # so close to the least possible slope, a higher degree is not worth trying
LEAST_NOISE = 1e-3  # few experiments have a smaller share of white noise


def decimal(x: Scalar) -> str | None:
    """Return a number's decimal expansion, if it ends."""
    value = x.rational()
    if value is None:
        return None
    places = max(value.denominator().valuation(p) for p in (2, 5))
    whole = value * 10**places
    return f"{Decimal(f'{whole}e-{places}'):f}" if whole.denominator() == 1 else None


def unentangled_fidelity(target: Model) -> float:
    """Return the least of the parties' largest Schmidt weights, which no separable state beats."""
    state = unit_state(target)
    return min(float(np.linalg.norm(unfolded(state, p), 2)) ** 2 for p in range(state.ndim))


def least_slope(proof: Proof, target: Model) -> float:
    """Return the slope, at no offset, that a local strategy forces; 0 if that is not known."""
    local = proof.quick_local_bound()
    gap = 0.0 if local is None else float(proof.scalar(proof.bound) - local)
    return (1 - unentangled_fidelity(target)) / gap if gap > 0 else 0.0


def useful_deficit(bound: FidelityBound) -> float:
    """Return how far below the bound a value still certifies more than an unentangled state has."""
    offset, slope = (float(bound.scalar(x)) for x in (bound.offset, bound.slope))
    return (1 - offset - unentangled_fidelity(bound.target)) / slope


def _use(bound: FidelityBound) -> list[str]:
    proof, deficit = bound.proof, useful_deficit(bound)
    ceiling = f"Unentangled states reach at most about {unentangled_fidelity(bound.target):.4f}"
    if deficit <= 0:
        return [f"{ceiling}. This proves nothing useful, since it never gives more."]
    highest = float(proof.scalar(proof.bound))
    uniform = float(proof.scalar(proof.expression.get(proof.scenario.identity, proof.domain.zero)))
    places, noise = max(0, 4 - ceil(log10(deficit))), deficit / max(highest - uniform, deficit)
    is_least = float(bound.scalar(bound.slope)) < NEARLY * least_slope(proof, bound.target)
    lines = [
        f"{ceiling}. This gives more at values",
        f"above about {highest - deficit:.{places}f}, "
        f"which allows {100 * noise:.3g}% of white noise.",
    ]
    if is_least:
        lines.append("That is close to the local bound, so no slope is much smaller.")
    if noise < LEAST_NOISE:
        lines.append("This proves nothing useful in practice: the slope is too steep.")
    if noise < LEAST_NOISE and not weakness(proof):
        lines += ["Try another inequality:", *ADVICE] if is_least else ["Try a larger degree=."]
    return lines


def _subject(bound: FidelityBound) -> list[Row]:
    """Say whose value it is, and with what state the fidelity is."""
    writer = writer_of(bound.proof)
    rows, notes = claim_rows(bound.proof, writer)
    rows = [("value of", line) for label, line in rows if label == "expression"]
    rows += [("fidelity with", line) for line in state_lines(bound.target, writer)]
    return rows + [("where", line) for line in [*writer.definitions(), *notes]]


def summary(bound: FidelityBound, conjugation: bool, is_replaced: bool) -> str:
    proof = bound.proof
    if not bound.is_verified:
        return f"INVALID robust self-test for {proof.scenario}"
    degrees = ", ".join(
        str(max(len(word[p]) for _, row in channel for terms in row for word in terms))
        for p, channel in enumerate(bound.channels)
    )
    offset, slope = (
        decimal(x) or f"({text(x)})" for x in map(bound.scalar, (bound.offset, bound.slope))
    )
    lines = [
        f"Robust self-test for {proof.scenario}, by channels of degrees {degrees}",
        f"fidelity ≥ 1 - {offset} - {slope}*(Q - value), "
        f"where Q = {with_decimal(proof.scalar(proof.bound), False)}",
        *(line.removeprefix("  ") for line in indented(_subject(bound))),
        *_use(bound),
        *(line.removeprefix("  ") for line in indented(fragility_rows(proof, writer_of(proof)))),
    ]
    if conjugation:
        lines.append("The state itself is extracted, though the measurements may be conjugated.")
    if is_replaced:
        lines.append("The target is that of self_test(certificate).certificate(), not a given one.")
    return "\n  ".join(lines)
