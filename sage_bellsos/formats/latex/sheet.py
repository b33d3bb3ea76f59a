"""One LaTeX document, whose theorems share their notation."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...kernel.claim import Claim
from ...kernel.proof import Proof
from .number_basis import NumberBasis
from .numbers import ExactWriter

PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,amsthm}
\usepackage[%s]{geometry}
\newtheorem{theorem}{Theorem}
\begin{document}
"""
MARGINS, NARROW_MARGINS = "margin=25mm", "letterpaper,margin=15mm,footskip=7mm"
# The width of a table, in points: between the narrow margins, and in LaTeX's own article.
WIDE, USUAL = 525, 343


class Sheet:
    """Unless ``full``, long parts are left to the certificate file."""

    def __init__(self, claims: Sequence[Claim], full: bool, is_wide: bool) -> None:
        self.claims, self.writer = claims, ExactWriter(claims, full)
        self.width, self._margins = (WIDE, NARROW_MARGINS) if is_wide else (USUAL, MARGINS)
        self._bases: list[NumberBasis] = []

    def number_basis(self, proof: Proof) -> NumberBasis:
        self._bases.append(NumberBasis(self.writer, proof, r"\tilde" * bool(self._bases)))
        return self._bases[-1]

    def body(self, write: Callable[[], str]) -> str:
        """Return a text, after the definitions of the numbers that it turns out to use."""
        writer, field = self.writer, self.writer.field
        writer.has_outcomes, self._bases = False, []
        text = write()
        constants = "".join(f"Let ${x}$.\n" for basis in self._bases for x in basis.definitions())
        # If the field grew on the way, alpha changed its meaning.
        return writer.preface() + constants + text if writer.field is field else self.body(write)

    def document(self, body: str) -> str:
        return PREAMBLE % self._margins + body + "\\end{document}\n"
