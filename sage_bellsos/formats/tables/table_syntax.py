"""
From the text of a table to a grid of cells.

Only comments, a title in plain words, and rules are passed over. All else ends up in a cell,
in the grid's factor, or in an error.
"""

from __future__ import annotations

import csv
import re
from itertools import islice

from .cells import Cell, is_word, number
from .matrix_literals import OPENING, Grid, read_literal, spaced_cells

SIGNS = str.maketrans("−–—‐‑⁄\u00a0\u202f\u2009│┃║", "-----/   |||", "\ufeff\u200b")
BLOCK_COMMENT = r"(?ms)^\s*%\{\s*$.*?^\s*%\}|#=.*?=#|\(\*.*?\*\)"
SPREADSHEET_ERROR = r"#(?:[A-Z/0-9]+[!?]|N/A|N/?V\b|#+[,;\t])"
# After data, a comment must be set off by a space and hold a word: "1 // 2" and "50 %" are none.
COMMENT = (
    rf"(?m)^[ \t]*(?!{SPREADSHEET_ERROR})(?:#|%|//).*"
    rf"|(?:(?<=[ \t])|(?<=\];)|(?<=\.\.\.))(?!{SPREADSHEET_ERROR})"
    r"(?:#|%|//(?! *(?:-?[0-9]+ *[],;]|MatrixForm)))(?=.*[^\W\d_]{2}).*"
)
RULE = r"[-+=|:_─━═┌-╿\s]*(?:[-=─━═]{2}|[┌-╿])[-+=|:_─━═┌-╿\s]*|[\s,;|\"]*"
FACET_LIST = r"(?im)^\s*(?:inequalities:|equations:|[HV]-representation|begin|\w+_SECTION)\s*$"
# A title that says how to read the numbers cannot be passed over.
INSTRUCTION = (
    r"(?i)[=*×<>]|(?:^|\s)[-+/]\s*(?:$|[0-9])|[0-9]/[0-9]"
    r"|\b(?:transpos|multipl|divid|factor|scale|times|units|negat|minim)"
)


def _blanked(pattern: str, text: str) -> str:
    return re.sub(pattern, lambda match: "\n" * match[0].count("\n"), text)


def _is_title(line: str) -> bool:
    words = re.findall(r"[^\W_]+", line)
    if re.fullmatch(r"\s*(?:import|from|using|clear|format) [\w., *]+;?\s*|sep=.", line):
        return True
    cells = [cell for cell in re.split(r"[,;\t|]", line.replace(", ", " ")) if cell.strip(' "')]
    return (
        len(cells) == 1
        and bool(words)
        and bool(re.fullmatch(r"[^\W\d_]{2,}\w*|[A-Z][0-9]+", words[0]))
        and is_word(Cell(0, words[0]))
        and not re.search(r"[\[\]{}\\]|\($", line)
        and not re.search(INSTRUCTION, line)
    )


def _is_spaced_header(lines: list[Cell]) -> bool:
    """Tell whether the first line's words, such as ``id B0 B1``, label the columns below."""
    words, below = spaced_cells(lines[0].text), lines[1].text if len(lines) > 1 else ""
    return (
        bool(re.search("[0-9]", " ".join(words[1:])))
        and not re.search("[,;:]", lines[0].text)
        and not OPENING.search(below)
        and len(spaced_cells(below)) - len(words) in (0, 1)
    )


def _separator(lines: list[Cell]) -> str | None:
    counts = [len(re.findall(r"(?<![A-Za-z_])[0-9]+", line.text)) for line in lines]
    data = [
        re.sub(r'"[^"]*"|\([^()]*\)|\[[0-9,]*\]|^[0-9]+\|[0-9]+(?=,[^|]*$)', "0", line.text).strip(
            " "
        )
        for line, count in zip(lines, counts)
        if 2 * count > max(counts)
    ]
    for separator in ";\t|":
        if 2 * sum(separator in line and ",\t" not in line for line in data) > len(data):
            return separator
    # Commas that stand only between digits, in lines with spaces between numbers, are decimal.
    spaced = all(re.search(r"[0-9]\s+[-+]?[0-9]", line) and ", " not in line for line in data)
    return "," if any("," in line for line in data) and not spaced else None


def _cells(line: Cell, separator: str | None) -> list[Cell]:
    if separator is None:
        texts = [text.strip('"') for text in spaced_cells(line.text)]
    elif separator == "|":
        parts = re.split(r"\|+(?![^()]*\))", line.text)
        texts = [text for part in parts for text in spaced_cells(part) or [""]]
    else:
        reader = csv.reader([line.text.strip(" ")], delimiter=separator, skipinitialspace=True)
        try:
            texts = next(reader)
        except csv.Error as error:
            raise line.error(str(error)) from None
        if line.text.count('"') % 2:
            raise line.error("a quotation mark is not closed")
    return [Cell(line.line, text.strip()) for text in texts]


def _rectangle(lines: list[Cell], separator: str | None) -> list[list[Cell]]:
    rows = [_cells(line, separator) for line in lines]
    if len(rows) > 1 and len(rows[0]) == len(rows[1]) - 1 and rows[0][0].text:
        # R leaves out the corner of a header, and a printed table leaves it blank.
        indent = len(lines[0].text) - len(lines[0].text.lstrip())
        is_blank = separator is None and indent >= len(re.findall(r"\s*\S+", lines[1].text)[0])
        if (
            is_blank
            or any(map(is_word, rows[0]))
            and all(is_word(c) or c.is_one() for c in rows[0])
        ):
            rows[0].insert(0, Cell(lines[0].line, ""))
    width = max(max((i + 1 for i, c in enumerate(row) if c.text), default=0) for row in rows)
    margin = min(next((i for i, c in enumerate(row) if c.text), 0) for row in rows)
    return [row[margin:width] for row in rows]


def _are_rows(rows: list[list[Cell]]) -> bool:
    """Tell whether there are two rows of numbers, besides any header."""
    data = (row for row in rows if not any(map(is_word, row[1:])))
    return len(list(islice(data, 2))) == 2


def _second_table(rows: list[list[Cell]]) -> Cell | None:
    """Find a gap, wider than that between other rows, with two rows of numbers on either side."""
    starts = [row[0] for row in rows if row]
    gaps = [after.line - before.line for before, after in zip(starts, starts[1:])]
    usual = min(gaps, default=1)
    for k, gap in enumerate(gaps, 1):
        if gap > usual and _are_rows(rows[:k]) and _are_rows(rows[k:]):
            return starts[k]
    return None


def two_tables(start: Cell) -> ValueError:
    return start.error(
        "a second table starts here, after a gap, and a file must hold one; split the file, or, if "
        "it is one table, close the gap or pass algebra="
    )


def _printed(lines: list[Cell]) -> Grid:
    """Read rows of cells, after the headings with which MATLAB and Julia display a matrix."""
    grid, shape = Grid([]), None
    if lines and re.fullmatch(r"\s*\w+ =\s*", lines[0].text):
        lines = lines[1:]
    if lines and (scale := re.fullmatch(r"\s*(1\.0e[-+][0-9]+) \*\s*", lines[0].text)):
        grid, lines = Grid([], number(lines[0]._replace(text=scale[1]))), lines[1:]
    if lines and (
        shape := re.fullmatch(r"([0-9]+)×([0-9]+) (?:Matrix|Array)\{.*\}:\s*", lines[0].text)
    ):
        lines = lines[1:]
    rows = _rectangle(lines, _separator(lines)) if lines else []
    if shape and [len(rows), *{len(row) for row in rows}] != [int(shape[1]), int(shape[2])]:
        raise ValueError(f"the matrix is not {shape[1]} by {shape[2]}, as its heading says")
    return grid._replace(rows=rows, second=_second_table(rows))


def read_grid(text: str) -> Grid:
    """Return a rectangle of cells, labels included."""
    text = _blanked(COMMENT, _blanked(BLOCK_COMMENT, text.translate(SIGNS)))
    if re.search(FACET_LIST, text):
        raise ValueError(
            "it is a list of facets, one to a line, as PANDA, PORTA and cdd write them, and not "
            "one table; reshape the line that you want and pass it to from_table"
        )
    lines = [Cell(n, line.rstrip(" ")) for n, line in enumerate(text.split("\n"), 1)]
    lines = [line for line in lines if not re.fullmatch(RULE, line.text)]
    while lines and _is_title(lines[0].text) and not _is_spaced_header(lines):
        lines = lines[1:]
    first = lines[0].line if lines else 1
    grid = read_literal("\n" * (first - 1) + text.split("\n", first - 1)[-1]) or _printed(lines)
    if not grid.rows or not grid.rows[0]:
        raise ValueError("it holds no table of numbers")
    widths = [len(row) for row in grid.rows]
    if (second := grid.second) and len(set(widths)) > 1:
        before = {len(row) for row in grid.rows if row and row[0].line < second.line}
        if len(before) == 1 and widths[-1] == widths[-2]:
            raise two_tables(second)
    usual = max(widths, key=widths.count)
    for row in grid.rows:
        if len(row) != usual:
            raise ValueError(
                f"line {row[0].line if row else '?'} has {len(row)} entries, but line "
                f"{grid.rows[widths.index(usual)][0].line} has {usual}; a remark must start with #"
            )
    return grid
