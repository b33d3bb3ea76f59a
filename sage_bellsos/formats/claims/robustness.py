"""A bound on the fidelity: its channels in a file, what it says, and where it is of any use."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, log10

import numpy as np

from ...kernel.claim import Claim
from ...kernel.fidelity import FidelityBound, Kraus
from ...kernel.proof import Proof
from ...kernel.self_test import SelfTestProof
from ...quantum.description import Row, state_lines
from ...quantum.model import Model
from ...quantum.orthonormal import unfolded, unit_state
from ...symbolic.display import text, with_decimal
from ..decoding import Decoder, read_fields, read_list
from ..encoding import Encoder
from ..latex.robustness import RobustnessTypesetter
from ..latex.sheet import Sheet
from ..summaries import ADVICE, claim_rows, decimal, fragility_rows, indented, weakness, writer_of
from .kind import ClaimFormat, Entries

NEARLY = 1.01  # so close to the least possible slope, a higher degree is not worth trying
LEAST_NOISE = 1e-3  # few experiments have a smaller share of white noise


def write(bound: FidelityBound, encoder: Encoder) -> Entries:
    source = bound.target.domain
    channels = [
        [
            {
                "weight": encoder.number(w, source),
                "outputs": [encoder.polynomial(e, source) for e in row],
            }
            for w, row in channel
        ]
        for channel in bound.channels
    ]
    entries = {
        "slope": encoder.number(bound.slope, source),
        "offset": encoder.number(bound.offset, source),
        "channels": channels,
        "squares": encoder.squares(bound.squares, source),
    }
    return {"robustness": entries}


def _read_kraus(value: object, size: int, decoder: Decoder) -> Kraus:
    weight, outputs = read_fields(value, "a Kraus operator", "weight", "outputs")
    row = [decoder.polynomial(e) for e in read_list(outputs, "a Kraus operator's outputs", size)]
    decoder.spend(100 * sum(map(len, row)) ** 2)
    return decoder.number(weight), row


def read(entries: Entries, decoder: Decoder) -> FidelityBound:
    slope, offset, given, squares = read_fields(
        entries["robustness"], "robustness", "slope", "offset", "channels", "squares"
    )
    proof = decoder.bound("robustness")
    assert proof.model is not None
    sizes = proof.model.dimensions
    channels = [
        [_read_kraus(kraus, size, decoder) for kraus in read_list(channel, "a channel")]
        for channel, size in zip(read_list(given, "channels", len(sizes)), sizes)
    ]
    numbers = decoder.number(slope), decoder.number(offset)
    return FidelityBound(proof, *numbers, channels, decoder.squares(squares))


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


def summary(bound: FidelityBound, earlier: Sequence[Claim]) -> str:
    proof, tests = bound.proof, [claim for claim in earlier if isinstance(claim, SelfTestProof)]
    kind = "Robust self-test" if tests else "Bound on the fidelity"
    if not all(claim.is_verified for claim in (bound, *tests)):
        return f"INVALID {kind.lower()} for {proof.scenario}"
    degrees = ", ".join(
        str(max(len(word[p]) for _, row in channel for terms in row for word in terms))
        for p, channel in enumerate(bound.channels)
    )
    offset, slope = (
        decimal(x) or f"({text(x)})" for x in map(bound.scalar, (bound.offset, bound.slope))
    )
    lines = [
        f"{kind} for {proof.scenario}, by channels of degrees {degrees}",
        f"fidelity ≥ 1 - {offset} - {slope}*(Q - value), "
        f"where Q = {with_decimal(proof.scalar(proof.bound), False)}",
        *(line.removeprefix("  ") for line in indented(_subject(bound))),
        *_use(bound),
        *(line.removeprefix("  ") for line in indented(fragility_rows(proof, writer_of(proof)))),
    ]
    if any(test.conjugation for test in tests):
        lines.append("The state itself is extracted, though the measurements may be conjugated.")
    if not tests:
        lines.append("This holds no self-test, so it says nothing of the measurements.")
    return "\n  ".join(lines)


def latex(bound: FidelityBound, sheet: Sheet) -> str:
    return RobustnessTypesetter(bound, sheet.writer).body()


FORMAT = ClaimFormat(FidelityBound, {"robustness": 2}, write, read, summary, latex)
