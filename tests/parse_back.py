"""Readers of printed and typeset formulas that share no code with the package."""

import re

from sage.all import ComplexField

NUMBERS = ComplexField(400)
FUNCTIONS = ("sqrt", "arccos", "sin", "cos", "exp")


class Sum(dict):
    """A sum of unreduced words, each a tuple of generators' numbers."""

    def __add__(self, other):
        return Sum({w: self.get(w, 0) + other.get(w, 0) for w in {*self, *other}})

    def __mul__(self, other):
        products = (Sum({u + v: a * b}) for u, a in self.items() for v, b in other.items())
        return sum(products, Sum())

    def sorted_by(self, party):
        """Let the generators of different parties commute."""
        return sum((Sum({tuple(sorted(w, key=party)): c}) for w, c in self.items()), Sum())

    def number(self):
        assert set(self) == {()}, "an operator stands where a number must"
        return self[()]

    def power(self, exponent):
        if set(self) == {()}:
            return constant(self.number() ** exponent)
        ((word, c),) = self.items()
        assert c == 1
        return Sum({word * int(exponent.real()): c})


def constant(x):
    return Sum({(): NUMBERS(x)})


class Reader:
    """Reads text or LaTeX, in which each of ``names`` stands for a ``Sum``."""

    def __init__(self, written, names):
        written = re.sub(r"\\qquad \{\}", "", written)
        written = re.sub(r"\\allowbreak\s*(?=\d)|\\allowbreak|\\left|\\right|\\cdot", "", written)
        self.names = {
            "pi": constant(NUMBERS.pi()),
            "I": constant(NUMBERS.gen()),
            "i": constant(NUMBERS.gen()),
            **names,
        }
        spelled = "|".join(map(re.escape, sorted(self.names, key=len, reverse=True)))
        functions = "|".join(FUNCTIONS)
        self.tokens = re.findall(
            rf"\\frac|\\?(?:{functions})(?=[({{^])|(?:QQbar\.zeta\(\d+\))|(?:{spelled})(?![\w])"
            r"|\\?zeta_?\{?\d+\}?|\\,|\d+|\S",
            written,
        )
        self.tokens = [t for t in reversed(self.tokens) if t != r"\,"]

    def peek(self):
        return self.tokens[-1] if self.tokens else ""

    def sum(self):
        total = Sum()
        while self.peek() not in ("", ")", "}"):
            sign = self.tokens.pop() if self.peek() in "+-" else "+"
            term = constant(-1 if sign == "-" else 1) * self.factor()
            while self.peek() not in ("", ")", "}", "+", "-"):
                sign = self.tokens.pop() if self.peek() in "*/" else "*"
                term *= self.factor() if sign == "*" else self.factor().power(-1)
            total += term
        return total

    def factor(self):
        value = self.atom()
        if self.peek() == "^":
            self.tokens.pop()
            return value.power(self.atom().number())
        return value

    def atom(self):
        token = self.tokens.pop()
        if token in "({":
            value = self.sum()
            assert self.tokens.pop() == {"(": ")", "{": "}"}[token]
            return value
        if token.lstrip("\\") in FUNCTIONS:
            return constant(getattr(self.atom().number(), token.lstrip("\\"))())
        if token in self.names:
            return self.names[token]
        if token == r"\frac":
            return self.atom() * self.atom().power(-1)
        if "zeta" in token:
            return constant(NUMBERS.zeta(int(re.search(r"\d+", token)[0])))
        assert token.isdigit(), f"cannot read {token}"
        return constant(int(token))


def squares_in(written):
    """Split ``w |N|^2 + ... + rest`` into the texts of each ``w`` and ``N``, and of the rest."""
    parts = re.split(r"(?:\\bigl)?\|(.*?)(?:\\bigr)?\|\^\{?2\}?", written, flags=re.DOTALL)
    weights = (w + " 1" for w in parts[:-1:2])
    return list(zip(weights, parts[1::2])), parts[-1]


def read(written, names):
    reader = Reader(written, names)
    value = reader.sum()
    assert not reader.tokens
    return value
