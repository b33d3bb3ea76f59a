"""The cells of a table in a file, and the numbers in them."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import NamedTuple

from ...errors import TooLarge
from ...exact.floats import unrounded
from ...exact.scalar import Scalar
from ...exact.small_fields import small_field
from ...symbolic.formulas import NUMBER, NumberParser, plain_text
from ...symbolic.reading import to_scalar

DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?")
PLAIN_NUMBER = re.compile(rf"[-+]?{NUMBER}")
ONE = r"1(?:[.,]0*)?(?:[eE][-+]?0+)?"
PRINTED_FLOAT = 15  # from this many significant digits on, a decimal is a double written out
SMALL_FIELD = 16  # doubles that need a larger field together are read as the decimals they are
DOUBTFUL = {
    r"[-+]?[1-9][0-9]{0,2},[0-9]{3}": "the comma in {} may mark decimals or thousands; "
    "use a decimal point, or no separator",
    r"[0-9]+([-/.])[0-9]+\1[0-9]+": "{} looks like a date, which a spreadsheet makes of a fraction",
    r"\(\s*[0-9.]+\s*\)": "{} may be negative, as in accounts; use a sign",
}
LANGUAGES = [
    (r"\b(?:np|numpy|math|sp|sympy)\.", ""),
    (r"\b(?:Sqrt|Cos|Sin|Tan|Exp|Pi)\b", lambda match: match[0].lower()),
    (r"(?<=[0-9.])(?:j|im)\b|\bim\b", " i"),
    (r"\b(?:Fraction|Rational)\(([-+0-9 ]+),([-+0-9 ]+)\)", r"((\1)/(\2))"),
    (r"//|\./", "/"),
    (r"\.\*(?!\^)", "*"),
    (r"\*\^", "e"),
]


class Cell(NamedTuple):
    line: int
    text: str

    def is_one(self) -> bool:
        """As a label, 1 is the identity; pandas and spreadsheets may write it 1.0."""
        return bool(re.fullmatch(ONE, plain_text(self.text)))

    def error(self, problem: str) -> ValueError:
        return ValueError(f"line {self.line}: {problem}")


def as_formula(text: str) -> str:
    """Rewrite the spellings of Python, Julia, MATLAB and Mathematica."""
    for pattern, replacement in LANGUAGES:
        text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    return text


def _decimal(cell: Cell) -> str | None:
    text = cell.text.replace(",", ".") if DECIMAL_COMMA.fullmatch(cell.text) else cell.text
    return text if PLAIN_NUMBER.fullmatch(text) else None


def number(cell: Cell) -> Scalar:
    shown = repr(cell.text[:40])
    if not cell.text:
        raise cell.error("a cell is empty")
    for pattern, problem in DOUBTFUL.items():
        if re.fullmatch(pattern, cell.text):
            raise cell.error(problem.format(shown))
    if (decimal := _decimal(cell)) is not None:
        return to_scalar(Fraction(decimal))
    try:
        return NumberParser(as_formula(cell.text)).whole()
    except TooLarge:
        raise
    except ValueError as error:
        raise cell.error(f"{shown} is not a number: {str(error).rpartition(': ')[2]}") from None


def is_word(cell: Cell) -> bool:
    """Tell whether a cell is text, rather than a number or a damaged or missing one."""
    text = plain_text(cell.text).strip()
    if re.fullmatch(r"(?i)nan|inf|infinity|n/?a|null|none|missing|true|false", text):
        return False
    if re.fullmatch(r"\[(?:,[0-9]+|[0-9]+,)\]|[0-9]+ *\| *[0-9]+|𝟙|I", text):
        return True
    try:
        number(cell)
    except ValueError:
        return bool(re.match(r"<?\s*(?!sqrt|frac)[^\W\d_]", text, re.IGNORECASE))
    return False


def numbers(rows: list[list[Cell]]) -> list[list[Scalar]]:
    """Read a block of cells. A double that is written in full is the simple number it means."""
    cells = [cell for row in rows for cell in row]
    with_comma = next((cell for cell in cells if DECIMAL_COMMA.fullmatch(cell.text)), None)
    if with_comma and any("." in cell.text for cell in cells):
        raise with_comma.error("this has a decimal comma, but the table also has points")
    values: dict[str, Scalar] = {}
    restored: dict[str, Scalar] = {}
    for cell in cells:
        if cell.text not in values:
            values[cell.text] = number(cell)
            mantissa = re.split("[eE]", _decimal(cell) or "")[0]
            digits = len(re.sub("[^0-9]", "", mantissa).strip("0"))
            if (
                "." in mantissa
                and PRINTED_FLOAT <= digits <= 19
                and math.isfinite(float(_decimal(cell) or 0))
            ):
                restored[cell.text] = unrounded(complex(values[cell.text])) or values[cell.text]
    if not small_field("printed floats", SMALL_FIELD, restored.values()):
        restored = {text: x for text, x in restored.items() if x.rational() is not None}
    return [[restored.get(cell.text, values[cell.text]) for cell in row] for row in rows]
