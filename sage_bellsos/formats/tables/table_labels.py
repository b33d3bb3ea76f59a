"""The labels of a table in a file: finding them, and letting them say which row is which."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import warn_user
from ...symbolic.formulas import plain_text
from .cells import ONE, Cell, is_word

IDENTITY = rf"(?i)|{ONE}|𝟙|i|id|one|identity|const(?:ant)?|marg(?:inals?)?"
COUNTER = r"(?i)(?:|V|X|Var|c|r|col|column|row|Unnamed:)([0-9]+)|\[,?([0-9]+),?\]"
PARTY = r"(?P<party>Alice|Bob|[ABXY])"
SETTINGS = [
    rf"{PARTY}=?(?P<x>[0-9]+)(?:=(?P<a>[0-9]+)|\^(?P<k>[0-9]+))?",
    rf"{PARTY}?\(?(?:[ab]=?)?(?P<a>[0-9]+)\|(?:(?P<other>[ABXY])=?)?(?P<x>[0-9]+)\)?",
]


class Label(NamedTuple):
    """A setting by its written number, with an outcome or a power; or, with none, the identity."""

    cell: Cell
    party: int | None = None
    setting: int | None = None
    outcome: int | None = None
    power: int | None = None
    is_named: bool = False  # by one of the algebra's own names, so that its number is final


class Labelled(NamedTuple):
    """The block of numbers, and the labels of its rows and of its columns, if there are any."""

    body: list[list[Cell]]
    labels: list[list[Cell] | None]


def compact(label: str) -> str:
    return re.sub(r"[\s_{}]", "", plain_text(label))


def counted(cells: Sequence[Cell]) -> list[int] | None:
    """Return the places that labels such as 0, 1, 2 or V1, V2, V3 give, or ``None``."""
    matches = [re.fullmatch(COUNTER, compact(cell.text)) for cell in cells]
    found = [int(match[1] or match[2]) for match in matches if match]
    stems = {re.sub("[0-9]", "", cell.text) for cell in cells}
    if len(found) < len(cells) or len(stems) > 1 or min(found) > 1:
        return None
    places = [k - min(found) for k in found]
    return places if sorted(places) == list(range(len(cells))) else None


def _are_labels(cells: Sequence[Cell]) -> bool:
    return any(map(is_word, cells)) and all(is_word(c) or not c.text or c.is_one() for c in cells)


def split_labels(rows: list[list[Cell]]) -> Labelled:
    corner, *head = rows[0]
    side = [row[0] for row in rows[1:]]
    if not head or not side:
        raise corner.error("a table needs at least two rows and two columns")
    has_corner = is_word(corner) or not corner.text
    is_frame = has_corner and bool(counted(head)) and (bool(counted(side)) or _are_labels(side))
    if _are_labels(head) and (has_corner or corner.is_one()) or is_frame:
        is_indexed = has_corner and counted(side) and not re.fullmatch(IDENTITY, corner.text or "?")
        if _are_labels(side) or is_indexed and not counted(rows[0]):
            return Labelled([row[1:] for row in rows[1:]], [side, head])
        return Labelled(rows[1:], [None, rows[0]])
    if _are_labels([corner, *side]):
        return Labelled([row[1:] for row in rows], [[corner, *side], None])
    return Labelled(rows, [None, None])


def _label(cell: Cell, notation: str, names: Mapping[str, tuple[int, int]]) -> Label | None:
    text = compact(cell.text)
    if re.fullmatch(IDENTITY, text) and text not in names:
        return Label(cell)
    mean, probability = (
        re.fullmatch(r"<(.*)>|E\((.*)\)", text),
        re.fullmatch(r"[Pp]([AB]?)\((.*)\)", text),
    )
    if (probability if notation == "correlator" else mean) is not None:
        raise cell.error(f"the label {cell.text!r} does not belong in a {notation} table")
    text = mean[1] or mean[2] if mean else probability[1] + probability[2] if probability else text
    if probability and probability[1] and "|" in text:
        text = f"{probability[1]}({probability[2]})"
    if (own := re.fullmatch(r"(\w+)(?:=([0-9]+)|\^([0-9]+))?", text)) and own[1] in names:
        outcome, power = (None if k is None else int(k) for k in own.groups()[1:])
        return Label(cell, *names[own[1]], outcome, power, True)
    for pattern in SETTINGS:
        if match := re.fullmatch(pattern, text, re.IGNORECASE):
            found = match.groupdict()
            letter = (found["party"] or found.get("other") or "?")[0].upper()
            x, a, k = (None if found.get(key) is None else int(found[key]) for key in "xak")
            return Label(cell, {"A": 0, "X": 0, "B": 1, "Y": 1}.get(letter), x, a, k)
    return None


def read_labels(
    cells: list[Cell] | None, notation: str, names: Mapping[str, tuple[int, int]]
) -> list[Label] | list[int] | None:
    """Return what the labels mean, or the places that they count; or ``None``, if neither."""
    if cells is None or (places := counted(cells)) is not None and cells[0].text not in names:
        return None if cells is None else places
    labels = [_label(cell, notation, names) for cell in cells]
    unknown = [cell for cell, label in zip(cells, labels) if label is None]
    totals = [cell for cell in unknown if re.search(r"(?i)total|sum|mean|all", cell.text)]
    if totals or 0 < len(unknown) < len(cells):
        cell = (totals or unknown)[0]
        raise cell.error(
            f"the label {cell.text!r} names no setting; remove what it labels, "
            "or use labels like 1, A0, A1 and B0, B1"
        )
    if unknown:
        shown = ", ".join(cell.text for cell in cells)[:60]
        warn_user(f"the labels {shown} name no settings, so their order decides")
        return None
    # Labels that count from 1 meet the algebra's names only in part.
    if len({label.is_named for label in labels if label and label.setting is not None}) > 1:
        return read_labels(cells, notation, {})
    return [label for label in labels if label]


def slots(orders: Sequence[int], notation: str) -> list[tuple[int, int] | None]:
    """List a party's rows: ``None`` for the identity, or a setting with an outcome or a power."""
    first, last = int(notation == "correlator"), int(notation == "collins-gisin")
    rows: list[tuple[int, int] | None] = [] if notation == "probability" else [None]
    return rows + [(x, k) for x, d in enumerate(orders) for k in range(first, d - last)]


def places_of(labels: list[Label], orders: Sequence[int], notation: str) -> list[int]:
    """Return the row of the full table for each label. Only the identity may be left out."""
    settings = [label for label in labels if label.setting is not None]
    origin = (
        0
        if all(label.is_named for label in settings)
        else min(1, *(s.setting or 0 for s in settings))
    )
    wanted, places = slots(orders, notation), []
    for label in labels:
        slot = None
        if label.setting is not None:
            detail, stray = (
                (label.power, label.outcome)
                if notation == "correlator"
                else (label.outcome, label.power)
            )
            detail = int(notation == "correlator") if detail is None else detail
            slot = label.setting - origin, detail if stray is None else -1
        if slot not in wanted:
            raise label.cell.error(
                f"a {notation} table with the outcomes {list(orders)} has no place for the label "
                f"{label.cell.text!r}; pass algebra= if the scenario is another"
            )
        if wanted.index(slot) in places:
            raise label.cell.error(f"the label {label.cell.text!r} repeats another")
        places.append(wanted.index(slot))
    for slot in filter(None, (s for i, s in enumerate(wanted) if i not in places)):
        raise labels[0].cell.error(f"the labels leave out a row of setting {slot[0]}")
    return places
