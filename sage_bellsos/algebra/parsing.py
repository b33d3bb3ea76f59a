"""A recursive-descent parser for Bell expressions as people write them."""

from __future__ import annotations

import re
import unicodedata
from fractions import Fraction
from typing import Any

from sage.functions.log import exp
from sage.functions.trig import cos, sin, tan
from sage.rings.rational_field import QQ
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ..exact.reading import to_scalar
from ..exact.scalar import root_of_unity
from ..size_limits import check_size

DEEPEST, LARGEST_POWER, LONGEST_NUMBER = 50, 1000, 10**5  # the last in bits
SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "·": "*", "×": "*", "⋅": "*", "⟨": "<", "⟩": ">", "〈": "<", "〉": ">"}
    | {"π": " pi ", "√": " sqrt ", "²": "^2 ", "³": "^3 ", "\ufeff": " "}
)
NUMBER = r"(?:[0-9]{1,2000}\.?[0-9]{0,2000}|\.[0-9]{1,2000})(?:[eE][-+]?[0-9]{1,3}(?![0-9]))?"
CLOSING = {"(": ")", "<": ">", "[": "]", "{": "}"}
FUNCTIONS = {"cos": cos, "sin": sin, "tan": tan, "exp": exp}


class _Parser:
    def __init__(self, algebra: Any, text: str) -> None:
        self.algebra, self.depth, self.position = algebra, 0, 0
        self.text = unicodedata.normalize("NFKC", text.translate(SPELLINGS))
        self.generators: dict[str, Any] = {}
        for name, generator in zip(algebra.variable_names(), algebra.gens()):
            stem = name.rstrip("0123456789")
            stem, digits = stem.removesuffix("_"), name[len(stem) :]
            for spelling in (f"{stem}_{digits}", f"{stem}_{{{digits}}}") if digits else ():
                self.generators.setdefault(spelling, generator)
            self.generators[name] = generator
        names = sorted(
            [*self.generators, *FUNCTIONS, "sqrt", "pi", "I", "i"], key=len, reverse=True
        )
        spelled = (re.escape(n) + ("(?![0-9])" if n != "sqrt" else "") for n in names)
        self.token = re.compile(
            rf"{NUMBER}|zeta[1-9][0-9]{{0,3}}|{'|'.join(spelled)}|\*\*|[-+*/^†()<>\[\]{{}}]"
        )

    def fail(self, problem: str) -> ValueError:
        place = self.text[self.position : self.position + 20]
        where = f"at {place!r} (character {self.position + 1})" if place else "at its end"
        return ValueError(f"cannot read the expression {where}: {problem}")

    def peek(self) -> str:
        while self.text[self.position : self.position + 1].isspace():
            self.position += 1
        match = self.token.match(self.text, self.position)
        if match is None and self.position < len(self.text):
            names = ", ".join(self.algebra.variable_names()[:12])
            raise self.fail(f"unknown name or sign; the generators are {names}")
        return match[0] if match else ""

    def take(self) -> str:
        token = self.peek()
        self.position += len(token)
        return token

    def sum(self) -> Any:
        terms = [self.product()]
        while self.peek() in ("+", "-"):
            terms.append(self.product())
        return self.algebra.sum(terms)

    def product(self) -> Any:
        total, divided = self.signed(), False
        while self.peek() not in ("", "+", "-", *CLOSING.values()):
            sign = self.take() if self.peek() in ("*", "/") else ""
            if not sign and re.fullmatch(NUMBER, self.peek()):
                raise self.fail("an operator is missing before this number")
            if not sign and divided and self.peek() == "sqrt":
                raise self.fail("this may or may not be in the denominator; add * or brackets")
            factor, divided = self.signed(), sign == "/"
            total = self.bounded(total * (~self.scalar(factor, "a divisor") if divided else factor))
        return total

    def signed(self) -> Any:
        sign = 1
        while self.peek() in ("+", "-"):
            sign *= -1 if self.take() == "-" else 1
        self.depth += 1
        if self.depth > DEEPEST:
            raise self.fail("brackets are nested too deeply")
        value = self.atom()
        while self.peek() in ("^", "**", "†"):
            value = value.adjoint() if self.take() == "†" else self.power(value, self.signed())
        self.depth -= 1
        return value if sign == 1 else -value

    def power(self, base: Any, exponent: Any) -> Any:
        exponent = self.scalar(exponent, "an exponent").rational()
        if exponent is None or exponent.height() > LARGEST_POWER:
            raise self.fail(f"an exponent must be a fraction of height at most {LARGEST_POWER}")
        if exponent.denominator() > 1:
            base = self.algebra(self.scalar(base, "a radicand").power(1 / exponent.denominator()))
        base, result = base if exponent >= 0 else ~base, self.algebra.one()
        for bit in bin(abs(exponent.numerator()))[2:]:
            result = self.bounded(result * result * base if bit == "1" else result * result)
        return result

    def atom(self) -> Any:
        if self.peek() in ("", "*", "/", "^", "**", "†", "+", "-", *CLOSING.values()):
            raise self.fail("a number, generator or bracket is missing")
        token = self.take()
        if token in self.generators:
            return self.generators[token]
        if token in CLOSING:
            inside = self.sum()
            if self.peek() != CLOSING[token]:
                raise self.fail(f"{CLOSING[token]!r} is missing")
            self.take()
            return inside
        if token == "sqrt" or token in FUNCTIONS:
            if self.peek() == "sqrt" or self.peek() in FUNCTIONS:
                raise self.fail(f"the argument of {token} needs brackets")
            x = self.scalar(self.atom(), f"the argument of {token}")
            return self.algebra(x.power(QQ((1, 2))) if token == "sqrt" else FUNCTIONS[token](SR(x)))
        if token in ("I", "i") or token.startswith("zeta"):
            return self.algebra(root_of_unity(1, int(token[4:] or 4)))
        return self.algebra(to_scalar(pi if token == "pi" else Fraction(token)))

    def scalar(self, value: Any, role: str) -> Any:
        if value.local_degree():
            raise self.fail(f"{role} must be a number")
        return value[self.algebra.one_basis()]

    def bounded(self, value: Any) -> Any:
        """Stop a short text from asking for an enormous number or word."""
        for word, c in value.monomial_coefficients(copy=False).items():
            check_size("words", sum(map(len, word)), "the length of a word")
            numbers = [c.value]
            domain = getattr(c.domain, "constants", c.domain)
            if domain is not c.domain:
                parts = c.value.numerator(), c.value.denominator()
                check_size("outcomes", max(p.degree() for p in parts), "a power of pi")
                numbers = [x for part in parts for x in part.coefficients()]
            if any(
                q.height().nbits() > LONGEST_NUMBER for x in numbers for q in domain.coordinates(x)
            ):
                raise self.fail("a number is too long")
        return value


def parse(algebra: Any, text: str, projectors: bool = False) -> Any:
    """Read text as an element of a Bell algebra over the exact scalars. Decimals are exact."""
    check_size("terms", len(text) // 10, "a tenth of the length of the text")
    parser = _Parser(algebra, text)
    try:
        result = parser.sum()
    except ZeroDivisionError:
        raise parser.fail("division by zero") from None
    if parser.peek():
        raise parser.fail("this bracket closes nothing")
    return result
