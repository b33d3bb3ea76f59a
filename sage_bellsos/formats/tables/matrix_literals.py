"""Matrices as source code: MATLAB, numpy, Julia, Mathematica, Sage and LaTeX."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...errors import TooLarge
from ...exact.scalar import SCALARS, Scalar
from ...symbolic.formulas import NumberParser
from ...symbolic.function_domain import PLAIN, Variable
from ...symbolic.reading import variable
from .cells import Cell, as_formula

MATRIX = "\ue000"  # stands for the literal in the text around it; no file uses this character
TYPE = r"(?:Int|Float|Complex|Rational|Big|Any)\w*(?:\{\w+\})?"
OPENING = re.compile(
    rf"\\begin\{{(?P<table>array|tabular|[pbB]?matrix|smallmatrix)\}}|\{{(?=\s*\{{)"
    rf"|(?:(?<![\w\\])|{TYPE})\[(?!,[0-9]+\]|[0-9]+,\]|[A-Za-z !]*\])"
)
RULE = r"\\(?:hline|toprule|midrule|bottomrule|(?:cline|cmidrule)\s*\{[^{}]*\})"
DRESS = (
    r"\\(?:begin|end)\{(?:table|center)\*?\}(?:\[[A-Za-z!]*\])?|\\centering"
    r"|\\(?:caption|label)\{(?:[^{}]|\{[^{}]*\})*\}|//\s*MatrixForm|\bMatrixForm\b|\.(?=\s*\\\])"
)
CONSTRUCTOR = (
    r"(?:\w+\.)?\b(?:array|asarray|matrix|Matrix)\((?:(?:ZZ|QQ|SR|AA|QQbar)\s*,)?"
    r"(?=\s*" + MATRIX + ")"
)
TRANSPOSE = (
    r"(?:\w+\.)?\b(?:[Tt]ranspose|permutedims)(?=[(\[][^)\]])|\.transpose\(\)|\.T\b|\.'"
    r"|\^\s*\{?(?:T|\\top|\\intercal|\\math(?:sf|rm)\{T\})\}?"
)


class Grid(NamedTuple):
    """Rows of cells, and what the file does to the matrix that they make."""

    rows: list[list[Cell]]
    factor: Scalar = SCALARS.one()
    transposed: bool = False
    conjugated: bool = False
    second: Cell | None = None  # where, after a gap, what may be another table starts


def split_outside_brackets(text: str, separator: str) -> list[tuple[int, str]]:
    """Split at a regular expression; return each piece after its offset."""
    pieces, start, depth = [], 0, 0
    for match in re.finditer(rf"(?P<cut>{separator})|[()\[\]{{}}]", text):
        if match["cut"] is None:
            depth += 1 if match[0] in "([{" else -1
        elif not depth:
            pieces.append((start, text[start : match.start()]))
            start = match.end()
    return [*pieces, (start, text[start:])]


def spaced_cells(text: str) -> list[str]:
    """Split at spaces as MATLAB does: ``1 -2`` is two cells, and ``1 - 2`` is one."""
    text = re.sub(r"\s*(/+|\*|\^)\s*|(?<=[\w.)])\s+([-+])\s+(?=\S)", r"\1\2", text.strip())
    return [piece for _, piece in split_outside_brackets(text, r"\s+") if piece]


class _Source:
    def __init__(self, text: str) -> None:
        self.text = text

    def cell(self, offset: int, piece: str) -> Cell:
        start = offset + len(piece) - len(piece.lstrip())
        return Cell(1 + self.text.count("\n", 0, start), " ".join(piece.split()))

    def pieces(self, start: int, end: int, separator: str) -> list[tuple[int, str]]:
        found = split_outside_brackets(self.text[start:end], separator)
        return [(start + offset, piece) for offset, piece in found]

    def closing(self, start: int) -> int:
        depth = 0
        for match in re.compile(r"[()\[\]{}]").finditer(self.text, start):
            depth += 1 if match[0] in "([{" else -1
            if not depth and self.text[start] + match[0] in ("()", "[]", "{}"):
                return match.start()
            if not depth:
                break
        raise self.cell(start, "").error(f"the bracket {self.text[start]} is not closed")

    def row(self, start: int, end: int) -> list[Cell]:
        cells = [self.cell(*piece) for piece in self.pieces(start, end, ",")]
        if len(cells) == 1:
            return [cells[0]._replace(text=text) for text in spaced_cells(cells[0].text)]
        return cells if cells[-1].text else cells[:-1]

    def nested_rows(self, start: int, end: int) -> list[list[Cell]]:
        rows: list[list[Cell]] = []
        gaps = re.compile(r"\s*[,;]?\s*")
        while self.text[start:end].strip():
            gap = gaps.match(self.text, start)
            assert gap  # the pattern also matches nothing
            start = gap.end()
            if start >= end:
                break
            if self.text[start] not in "([{":
                raise self.cell(start, "").error("a row in brackets is expected here")
            last = self.closing(start)
            has_commas = len(self.pieces(start + 1, last, ",")) > 1
            if rows and has_commas and "," not in gap[0]:
                raise self.cell(start, "").error(
                    "lists with no comma between them are columns in Julia; add the comma for rows"
                )
            rows.append(self.row(start + 1, last))
            start = last + 1
        return rows

    def bracketed(self, start: int) -> tuple[list[list[Cell]], int]:
        """Return the rows of the literal that opens here, and where it ends."""
        end = self.closing(start)
        if re.match(r"\s*(?:[\[{]|\([^()]*,)", self.text[start + 1 : end]):
            return self.nested_rows(start + 1, end), end + 1
        lines = re.compile(r"(?:[ \t]*\n\s*\[[^\[\]]*\])+").match(self.text, end + 1)
        if lines:  # Sage prints each row in brackets of its own
            return self.nested_rows(start, lines.end()), lines.end()
        # A continued line keeps its length, and so the offsets of all that follows.
        inside = re.sub(r"\.\.\.[ \t]*\n", lambda m: " " * len(m[0]), self.text[start + 1 : end])
        spans = [(start + 1 + i, row) for i, row in split_outside_brackets(inside, r"[;\n]")]
        joined = _Source(self.text[: start + 1] + inside)
        return [
            [cell._replace(line=self.cell(i, row).line) for cell in joined.row(i, i + len(row))]
            for i, row in spans
            if row.strip()
        ], end + 1

    def typeset(self, opening: re.Match[str]) -> tuple[list[list[Cell]], int]:
        start, closing = opening.end(), rf"\end{{{opening['table']}}}"
        if opening["table"] in ("array", "tabular"):
            columns = re.compile(r"\s*(?:\[[tbc]\])?\s*(?=\{)").match(self.text, start)
            start = self.closing(columns.end()) + 1 if columns else start
        if (end := self.text.find(closing, start)) < 0:
            raise self.cell(start, "").error(f"{closing} is missing")
        rows = []
        for i, row in self.pieces(start, end, r"\\\\(?:\[[-0-9. a-z]*\])?"):
            row = re.sub(RULE + r"|\$|\\phantom\{[-+]\}", lambda m: " " * len(m[0]), row)
            rows.append([self.cell(i + j, piece) for j, piece in split_outside_brackets(row, "&")])
        return [row for row in rows if any(cell.text for cell in row)], end + len(closing)


class _MultipleParser(NumberParser):
    what = "text around the matrix"
    matrix = variable(Variable("matrix", PLAIN))

    def special(self, token: str) -> Scalar:
        return self.matrix


def _applied(around: str, rows: list[list[Cell]], line: int) -> Grid:
    """Understand what stands around the literal: a name, factors, transposes and a bound."""
    shown = " ".join(around.replace(MATRIX, "[...]").split())[:80]
    is_integral = all(re.fullmatch(r"[-+]?[0-9]+\.?", cell.text) for row in rows for cell in row)
    kinds = "float|complex|object|double" + "|int" * is_integral
    around = re.sub(rf",\s*dtype\s*=\s*['\"]?(?:\w+\.)?(?:{kinds})[0-9]*['\"]?", "", around)
    around = re.sub(CONSTRUCTOR, "(", re.sub(DRESS, " ", around))
    around = re.sub(
        rf"^([\s$]|\\\[|\\begin\{{\w+\*?\}})*[^=<>;{MATRIX}]*?[\w}}]\s*(?::?=|<-)", " ", around
    )
    around, transposes = re.subn(TRANSPOSE, "", around)
    around, adjoints = re.subn("'", "", around)
    try:
        parser = _MultipleParser(as_formula(around).strip().rstrip(";,."), [MATRIX])
        is_indexed = re.search(rf"{MATRIX}[\s)\]]*[(\[]", parser.text)
        factor = parser.whole(comparison=True) / parser.matrix
        if is_indexed or factor.symbols():
            raise ValueError("it is not a multiple of the matrix")
    except TooLarge:
        raise
    except ValueError as error:
        problem = str(error).rpartition(": ")[2]
        raise ValueError(f"line {line}: cannot understand {shown!r}: {problem}") from None
    return Grid(rows, factor.least(), (transposes + adjoints) % 2 == 1, adjoints % 2 == 1)


def read_literal(text: str) -> Grid | None:
    """Return the one matrix in a text, or ``None`` if it has no brackets around its rows."""
    openings = list(OPENING.finditer(text))
    opening = next(
        (match for match in openings if match["table"]), openings[0] if openings else None
    )
    if opening is None:
        return None
    source = _Source(text)
    if opening["table"]:
        rows, end = source.typeset(opening)
    else:
        rows, end = source.bracketed(opening.end() - 1)
    around = text[: opening.start()] + MATRIX + text[end:]
    return _applied(around, rows, source.cell(opening.start(), "").line)
