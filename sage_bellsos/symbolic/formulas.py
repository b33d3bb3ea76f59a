"""
A recursive-descent parser for formulas as people write them, in plain text, Unicode or LaTeX.

It reads numbers. Subclasses add atoms, such as generators or kets, and say how they multiply.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from fractions import Fraction
from typing import Generic, TypeVar

from sage.functions.log import exp
from sage.functions.trig import arccos, arcsin, arctan, cos, sin, tan
from sage.rings.rational_field import QQ
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ..exact.number_domain import NumberDomain
from ..exact.scalar import Scalar, root_of_unity
from ..running.size_limits import check_size
from .function_domain import FunctionDomain
from .reading import to_scalar
from .root_domain import RootDomain

DEEPEST, LARGEST_POWER, LONGEST_NUMBER = 50, 1000, 10**5  # the last in bits
NUMBER = r"(?:[0-9]{1,2000}\.?[0-9]{0,2000}|\.[0-9]{1,2000})(?:[eE][-+]?[0-9]{1,3}(?![0-9]))?"
FUNCTIONS = {f.name(): f for f in (cos, sin, tan, exp, arccos, arcsin, arctan)}
COMPARISONS = ("<=", ">=")
SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("·×⋅∙", "*")
    | dict.fromkeys("⟨〈\u2329", "<")
    | dict.fromkeys("⟩〉\u232a", "> ")
    | dict.fromkeys("≤⩽", " <= ")
    | dict.fromkeys("≥⩾", " >= ")
    | dict.fromkeys("\ufeff\u200b$&~", " ")
    | {"π": " pi ", "√": " sqrt ", "⁄": "/", "∣": "|", "ω": " omega ", "𝟙": " 𝟙 "}
)
SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
COMMANDS = {
    **dict.fromkeys(["left", "right", "quad", "qquad", "displaystyle", "nonumber"], ""),
    **{size + side: "" for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r")},
    **dict.fromkeys(["le", "leq", "leqslant"], "<="),
    **dict.fromkeys(["ge", "geq", "geqslant"], ">="),
    **dict.fromkeys(["mid", "vert", "lvert"], "|"),
    **dict.fromkeys(["tfrac", "dfrac"], r"\frac"),
    **dict.fromkeys(["cdot", "times"], "*"),
    **{name: name for name in (*FUNCTIONS, "sqrt", "pi", "omega")},
    **{"langle": "<", "rangle": ">", "otimes": "⊗", "dagger": "†", "dag": "†", "openone": "𝟙"},
}
REWRITINGS = [
    (r"\\math(?:bb|bbm|ds)\s*\{[1I]\}", " 𝟙 "),
    (r"\\(?:mathrm|mathcal|mathsf|operatorname|text|hat)\s*\{([A-Za-z0-9 ]*)\}", r"\1"),
    (r"\\(?:begin|end)\{(?:equation|align|aligned|split|multline|eqnarray)\*?\}", " "),
    (r"\\(?:left|right)\.|\\[\\,;:! \[\]()]", " "),
    (r"\\([{}])", r"\1"),
    (r"\\(?:expval|ev|braket)\s*\{((?:[^{}]|\{[^{}]*\})*)\}", r"<\1> "),
    (r"\\ket\s*\{([^{}]*)\}", r"|\1> "),
    (r"\\sqrt\s*\[([0-9]+)\]\s*(\{[^{}]*\})", r"(\2^(1/\1))"),
    (r"(\\[td]?frac)\s*([0-9])\s*([0-9])", r"\1{\2}{\3} "),
    (r"(\\[td]?frac)\s*([0-9])", r"\1{\2}"),
    (r"(\\[td]?frac\s*\{[^{}]*\}|\\sqrt)\s*([0-9])", r"\1{\2} "),
]

Value = TypeVar("Value")


def _vulgar_fraction(match: re.Match[str]) -> str:
    fraction = unicodedata.normalize("NFKC", match[2]).replace("⁄", "/")
    return f"({match[1] or 0}+{fraction})"


def plain_text(text: str) -> str:
    """Rewrite Unicode and LaTeX in the parser's own signs. Unknown commands are left to fail."""
    for pattern, replacement in REWRITINGS if "\\" in text else ():
        text = re.sub(pattern, replacement, text)
    text = re.sub(r"\\([A-Za-z]+)", lambda m: f" {COMMANDS.get(m[1], m[0])} ", text)
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda m: f"^({m[0].translate(SUPERSCRIPTS)})", text)
    text = re.sub("([0-9]*)([¼-¾⅐-⅞])", _vulgar_fraction, text)
    pieces = text.translate(SIGNS).split("𝟙")  # NFKC would make the identity a digit
    text = "𝟙".join(unicodedata.normalize("NFKC", piece) for piece in pieces)
    return re.sub(r"\^\s*(?:†|\{\s*†\s*\})", "†", text)


def check_length(x: Scalar) -> None:
    """Stop a short text from asking for an enormous number."""
    numbers, domain = [x.value], x.domain
    if isinstance(domain, RootDomain):
        for c, _ in domain.terms(x.value):
            check_length(c)
        return
    if isinstance(domain, FunctionDomain):
        parts = x.value.numerator(), x.value.denominator()
        check_size("outcomes", max(p.degree() for p in parts), "a power of pi")
        numbers, domain = [c for part in parts for c in part.coefficients()], domain.constants
    assert isinstance(domain, NumberDomain)
    if any(q.height().nbits() > LONGEST_NUMBER for c in numbers for q in domain.coordinates(c)):
        raise OverflowError("a number is too long")


class Parser(Generic[Value]):
    """``atoms`` are regular expressions for the tokens that :meth:`special` reads."""

    what = "formula"
    brackets = {"(": ")", "[": "]", "{": "}"}

    def __init__(self, text: str, atoms: Iterable[str] = ()) -> None:
        check_size("terms", len(text) // 10, "a tenth of the length of the text")
        self.text, self.position, self.depth = plain_text(text), 0, 0
        self.open: list[str] = []
        self.atoms = re.compile("|".join(atoms) or "(?!)")
        self.tokens = re.compile(
            rf"{NUMBER}|zeta[1-9][0-9]{{0,3}}|{'|'.join(FUNCTIONS)}|sqrt|\\frac|e\s*\^"
            r"|(?:pi|I|i|𝟙)(?![0-9])|\*\*|[<>]=|[-+*/^†⊗()<>\[\]{}]"
        )

    # What a subclass supplies

    def constant(self, x: Scalar) -> Value:
        raise NotImplementedError

    def as_scalar(self, value: Value) -> Scalar | None:
        raise NotImplementedError

    def add(self, terms: list[Value]) -> Value:
        raise NotImplementedError

    def multiply(self, left: Value, right: Value, sign: str = "") -> Value:
        raise NotImplementedError

    def special(self, token: str) -> Value:
        raise NotImplementedError

    def enclosed(self, bracket: str, value: Value) -> Value:
        return value

    def adjoint(self, value: Value) -> Value:
        return self.constant(self.scalar(value, "what † applies to").conjugate())

    def inverse(self, value: Value) -> Value:
        return self.constant(~self.scalar(value, "the base of a negative power"))

    def unknown(self) -> str:
        return "unknown name or sign"

    # The grammar

    def fail(self, problem: str) -> ValueError:
        place = " ".join(self.text[self.position :][:60].split())[:20]
        where = f"at {place!r} (character {self.position + 1})" if place else "at its end"
        return ValueError(f"cannot read the {self.what} {where}: {problem}")

    def peek(self) -> str:
        while self.text[self.position : self.position + 1].isspace():
            self.position += 1
        options = (pattern.match(self.text, self.position) for pattern in (self.atoms, self.tokens))
        token = max((match[0] for match in options if match), key=len, default="")
        if not token and self.position < len(self.text):
            raise self.fail(self.unknown())
        if token == ">=" and "<" in self.open:
            return ">"
        # In 2E0, with a generator E0, there is no exponent.
        exponent = re.fullmatch(r"([0-9.]+)[eE].*", token)
        if exponent and self.atoms.match(self.text, self.position + len(exponent[1])):
            return exponent[1]
        return token

    def take(self) -> str:
        token = self.peek()
        self.position += len(token)
        return token

    def scalar(self, value: Value, role: str) -> Scalar:
        found = self.as_scalar(value)
        if found is None:
            raise self.fail(f"{role} must be a number")
        return found

    def negative(self, value: Value) -> Value:
        return self.multiply(self.constant(to_scalar(-1)), value)

    def sum(self) -> Value:
        terms = [self.product()]
        while self.peek() in ("+", "-"):
            terms.append(self.product())
        return self.add(terms)

    def product(self) -> Value:
        total, divided = self.signed(), False
        while self.peek() not in ("", "+", "-", ">", *COMPARISONS, *self.brackets.values()):
            sign = self.take() if self.peek() in ("*", "/", "⊗") else ""
            if not sign and re.fullmatch(NUMBER, self.peek()):
                raise self.fail("an operator is missing before this number")
            if not sign and divided and self.peek() in ("sqrt", "pi"):
                raise self.fail("this may or may not be in the denominator; add * or brackets")
            factor, divided = self.signed(), sign == "/"
            if divided:
                factor = self.constant(~self.scalar(factor, "a divisor"))
            total = self.multiply(total, factor, sign)
        return total

    def signed(self) -> Value:
        is_negative = False
        while self.peek() in ("+", "-"):
            is_negative ^= self.take() == "-"
        value = self.atom()
        while self.peek() in ("^", "**", "†"):
            value = self.adjoint(value) if self.take() == "†" else self.power(value)
        return self.negative(value) if is_negative else value

    def nested(self, read: str) -> Value:
        self.depth += 1
        if self.depth > DEEPEST:
            raise self.fail("brackets are nested too deeply")
        value = {"sum": self.sum, "signed": self.signed, "atom": self.atom}[read]()
        self.depth -= 1
        return value

    def power(self, base: Value) -> Value:
        exponent = self.scalar(self.nested("signed"), "an exponent").rational()
        if exponent is None or exponent.height() > LARGEST_POWER:
            raise self.fail(f"an exponent must be a fraction of height at most {LARGEST_POWER}")
        if exponent.denominator() > 1:
            base = self.constant(self.scalar(base, "a radicand").power(1 / exponent.denominator()))
        base, result = base if exponent >= 0 else self.inverse(base), self.constant(to_scalar(1))
        for bit in bin(abs(exponent.numerator()))[2:]:
            result = self.multiply(result, result)
            result = self.multiply(result, base) if bit == "1" else result
        return result

    def function(self, name: str) -> Scalar:
        if self.peek() == "sqrt" or self.peek() in FUNCTIONS:
            raise self.fail(f"the argument of {name} needs brackets")
        is_bare = self.peek() not in (*self.brackets, r"\frac")
        x = self.scalar(self.nested("atom"), f"the argument of {name}")
        if name == "sqrt":
            return x.power(QQ((1, 2)))
        if is_bare and self.peek() in ("/", "pi"):
            raise self.fail(f"the argument of {name} needs brackets")
        return to_scalar(FUNCTIONS[name](SR(x)))

    def atom(self) -> Value:
        token = self.peek()
        if self.atoms.fullmatch(token):
            value = self.special(token)
            self.take()
            return value
        if token not in self.brackets and not re.match(r"[\w.\\]", token):
            raise self.fail("a number, name or bracket is missing")
        self.take()
        if token in self.brackets:
            self.open.append(token)
            inside = self.nested("sum")
            if self.peek() != self.brackets[token]:
                raise self.fail(f"{self.brackets[token]!r} is missing")
            self.take()
            return self.enclosed(self.open.pop(), inside)
        if token == r"\frac":
            top, bottom = self.nested("atom"), self.scalar(self.nested("atom"), "a divisor")
            return self.multiply(top, self.constant(~bottom))
        if token == "sqrt" or token in FUNCTIONS or token.endswith("^"):
            return self.constant(self.function("exp" if token.endswith("^") else token))
        if token in ("I", "i") or token.startswith("zeta"):
            return self.constant(root_of_unity(1, int(token[4:] or 4)))
        return self.constant(to_scalar({"pi": pi, "𝟙": 1}.get(token) or Fraction(token)))

    def _side_to_maximise(self) -> Value:
        lower = self.sum()
        if self.peek() not in COMPARISONS:
            return lower
        sense, upper = self.take(), self.sum()
        lower, upper = (lower, upper) if sense == "<=" else (upper, lower)
        if self.peek() in COMPARISONS:
            raise self.fail("keep one comparison, since an expression is bounded from one side")
        if self.as_scalar(upper) is not None:
            return lower
        is_bound = self.as_scalar(lower) is not None
        return self.add([self.negative(upper), *([] if is_bound else [lower])])

    def whole(self, comparison: bool = False) -> Value:
        """Read all the text. With ``comparison``, it may be an inequality, whose bound is cut."""
        try:
            result = self._side_to_maximise() if comparison else self.sum()
        except ZeroDivisionError:
            raise self.fail("division by zero") from None
        except OverflowError as error:
            raise self.fail(str(error)) from None
        if self.peek():
            is_sign = self.peek() in COMPARISONS
            raise self.fail("unexpected comparison" if is_sign else "this bracket closes nothing")
        return result


class NumberParser(Parser[Scalar]):
    """Reads one exact number."""

    what = "number"

    def constant(self, x: Scalar) -> Scalar:
        return x

    def as_scalar(self, value: Scalar) -> Scalar | None:
        return None if value.symbols() else value

    def add(self, terms: list[Scalar]) -> Scalar:
        return sum(terms[1:], terms[0])

    def multiply(self, left: Scalar, right: Scalar, sign: str = "") -> Scalar:
        check_length(product := left * right)
        return product
