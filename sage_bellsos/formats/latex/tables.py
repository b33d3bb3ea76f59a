"""Tables of exact numbers that are never wider than the page, and may run over its end."""

from __future__ import annotations

import re
from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

# Upper bounds on widths in ems, in Computer Modern at seven points, where it is widest.
DIGIT, SIGN, LETTER, SCRIPT, GAP = 0.57, 0.9, 1.0, 0.62, 0.7
TIDINESS = 1.3  # a table reads better than running text, so it may be this much longer
KEPT_ROWS = 6  # so a panel of up to a dozen rows stays on one page
TIGHT = r"\medmuskip=1mu\thinmuskip=1mu"


class Layout(NamedTuple):
    text: str
    lines: float  # about how many it fills


def ems(formula: str) -> float:
    """Return a width that a formula does not exceed when it is set ``TIGHT``."""
    formula = re.sub(r"\\(allowbreak|math[a-z]+|hat|operatorname)|\s", "", formula)
    scripts = "".join(re.findall(r"[_^]\{([^{}]*)\}", formula))
    plain = re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"[_^]\{[^{}]*\}", "", formula))
    spaces = plain.count(r"\,") + 2 * len(re.findall(r"(?<=.)[-+]", plain))
    sizes = (
        DIGIT if c in "0123456789()[]," else SIGN if c in "+-" else LETTER
        for c in re.sub(r"\\,|[{}]", "", plain)
    )
    return sum(sizes) + SCRIPT * len(scripts) + spaces / 14


def running(formulas: Sequence[str], width: float) -> Layout:
    """Set each formula as a paragraph, which TeX breaks wherever it must."""
    text = "".join(f"{{\\hangindent=2em$\n{formula}\n$\\par}}\n" for formula in formulas)
    return Layout(text, sum(ceil(ems(formula) / width) for formula in formulas))


def _row(cells: str, from_end: int) -> str:
    """End a row, with no page break after it near either end of its panel."""
    return cells.rstrip("&") + r"\cr" + r"\noalign{\nobreak}" * (0 <= from_end < KEPT_ROWS) + "\n"


def table(
    labels: Sequence[str], columns: Sequence[tuple[str, Sequence[str]]], width: float
) -> Layout | None:
    """
    Set headed columns in as many panels as they need, or return ``None`` if one is too wide.

    A panel leaves out the rows in which it has no entry.
    """
    room = width - max(map(ems, labels), default=0) - 2 * GAP
    panels: list[list[tuple[str, Sequence[str]]]] = []
    used = room
    for heading, entries in columns:
        needed = GAP + max(map(ems, [heading, *entries]))
        if needed > room:
            return None
        if used + needed > room:
            panels, used = [*panels, []], 0
        panels[-1].append((heading, entries))
        used += needed
    text, lines = "", 0.0
    for panel in panels:
        headings, body = zip(*panel)
        rows = [row for row in zip(labels, *body) if any(row[1:])]
        first, *others = ("&".join(row).replace("\n", " ") for row in [("", *headings), *rows])
        text += (
            f"\\smallskip\\halign{{\\strut\\hfil$#$\\kern{GAP}em\\vrule&&\\kern{GAP}em\\hfil$#$\\cr\n"
            f"{first}\\cr\\noalign{{\\nobreak\\hrule\\nobreak\\kern1.5pt\\nobreak}}\n"
            + "".join(_row(row, min(k, len(others) - 2 - k)) for k, row in enumerate(others))
            + "}\\smallskip\n"
        )
        lines += len(rows) + 1.5
    return Layout(text, lines)


def tidiest(tabled: Layout | None, plain: Layout) -> Layout:
    return tabled if tabled and tabled.lines <= TIDINESS * plain.lines + 3 else plain


def in_small_type(text: str, size: str) -> str:
    return f"\\par\\begingroup{size}\\raggedright{TIGHT}\n{text}\\endgroup\\smallskip\\noindent\n"
