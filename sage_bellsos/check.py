#!/usr/bin/env python3
"""
Check a sage_bellsos certificate, format version 1 or 2:  python3 check.py proof.json

This file needs only Python's standard library, and shares no code with the package.
It prints the statement that is proved, or exits with status 1. All arithmetic is exact.

Numbers lie in Q[x]/(f), and x stands for the one root of f in a given disc. A word is a
sorted tuple of letters (party, setting, power); a polynomial maps words to numbers.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from itertools import chain, count
from math import gcd, inf, lcm, prod
from pathlib import Path
from typing import Any, TypeVar

Point = tuple[Fraction, Fraction]  # a complex number
Word = tuple[tuple[int, int, int], ...]
Sparse = dict[tuple[Any, ...], "Number"]  # by word, by place in a matrix, or by indices
Key = TypeVar("Key")
Value = TypeVar("Value")

FRACTION = "-?[0-9]+(/[1-9][0-9]*)?"
LOCAL_WORK = 10**6  # products for the local bound, which take some ten seconds
PRIME = 2**61 - 1


class Refused(Exception):
    """The file is malformed, or its proof is wrong."""


class RefusedAt(Refused):
    """A refusal that names the place in the file."""


def need(condition: object, problem: str) -> None:
    if not condition:
        raise Refused(problem)


# Reading JSON strictly


class Node:
    """A part of the file, which knows its place, so that a refusal can name it."""

    __slots__ = ("key", "parent", "value")

    def __init__(self, value: object, parent: Node | None = None, key: int | str = "") -> None:
        self.value, self.parent, self.key = value, parent, key

    def place(self) -> str:
        if self.parent is None:
            return ""
        step = f"[{self.key}]" if isinstance(self.key, int) else f".{self.key}"
        return (self.parent.place() + step).lstrip(".")

    def refusal(self, problem: str) -> Refused:
        return RefusedAt(f"at {self.place() or 'the top level'}: {problem}")

    def need(self, condition: object, problem: str) -> None:
        if not condition:
            raise self.refusal(problem)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this place to the refusals of arithmetic, which knows nothing of the file."""
        try:
            yield
        except RefusedAt:
            raise
        except Refused as problem:
            raise self.refusal(str(problem)) from None

    def items(self, length: int | None = None) -> list[Node]:
        if not isinstance(self.value, list) or length not in (None, len(self.value)):
            raise self.refusal("expected a list" + f" of length {length}" * (length is not None))
        return [Node(x, self, k) for k, x in enumerate(self.value)]

    def entries(self, keys: str, optional: str = "") -> list[Node]:
        """An optional key that is left out has the value ``None``."""
        known = (keys + " " + optional).split()
        if not isinstance(self.value, dict) or not set(keys.split()) <= set(self.value) <= set(
            known
        ):
            others = f", and may have {optional}" * bool(optional)
            raise self.refusal(f"expected exactly the keys {keys}{others}")
        return [Node(self.value.get(key), self, key) for key in known]

    def whole(self, below: int, least: int = 0) -> int:
        if type(self.value) is not int or not least <= self.value < below:
            raise self.refusal(f"expected an integer from {least} to {below - 1}")
        return self.value

    def fraction(self, longest: int) -> Fraction:
        if not isinstance(self.value, str) or not re.fullmatch(FRACTION, self.value):
            raise self.refusal('expected a fraction in a string, like "-3/4"')
        self.need(len(self.value) <= longest, "the fraction is too long; try --scale")
        return Fraction(self.value)

    def distinct(self, pairs: Iterable[tuple[Key, Value]]) -> dict[Key, Value]:
        found: dict[Key, Value] = {}
        for k, (key, value) in enumerate(pairs):
            if key in found:
                raise Node(None, self, k).refusal("this repeats an earlier entry")
            found[key] = value
        return found


def json_object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    for key, times_seen in Counter(key for key, _ in pairs).items():
        need(times_seen == 1, f"the key {key[:30]!r} is repeated in one object")
    return dict(pairs)


def json_integer(text: str) -> float:
    """Python reads digits in quadratic time. No index is long, and no place takes a float."""
    return int(text) if len(text) <= 20 else inf


# Roots of rational polynomials


def size(z: Point) -> Fraction:
    """Return an upper bound on the absolute value."""
    return abs(z[0]) + abs(z[1])


def times(z: Point, w: Point) -> Point:
    return z[0] * w[0] - z[1] * w[1], z[0] * w[1] + z[1] * w[0]


def taylor(polynomial: Sequence[Fraction | int], centre: Point, terms: int) -> list[Point]:
    """Return the first coefficients of the polynomial about the centre, by Horner's rule."""
    shifted = [(Fraction(c), Fraction(0)) for c in polynomial]
    for start in range(terms):
        for k in range(len(shifted) - 2, start - 1, -1):
            carry = times(shifted[k + 1], centre)
            shifted[k] = shifted[k][0] + carry[0], shifted[k][1] + carry[1]
    return shifted[:terms]


def spread(
    polynomial: Sequence[Fraction | int], centre: Point, radius: Fraction, order: int
) -> Fraction:
    """Bound, on the disc, the part of the Taylor series from ``order`` on, for order 1 or 2."""
    reach = Fraction(int((size(centre) + radius) * 16) + 1, 16)
    return radius**order * sum(
        k**order * abs(c) * reach ** (k - order) for k, c in enumerate(polynomial) if k >= order
    )


class Root:
    """Shrinking discs that each hold exactly one root of the polynomial, always the same one."""

    def __init__(self, polynomial: list[int], centre: Point, radius: Fraction) -> None:
        self.polynomial, self.centre, self.radius = polynomial, centre, radius
        value, slope, *rest = taylor(polynomial, centre, len(polynomial))
        others = size(value) + sum(size(c) * radius**k for k, c in enumerate(rest, 2))
        # Rouché's theorem: where the linear term dominates on the circle, there is one root.
        need(
            radius > 0 and max(map(abs, slope)) * radius > others,
            "the disc does not isolate a root",
        )

    def refine(self) -> None:
        """Take Newton steps until a far smaller disc, inside this one, passes Rouché's test."""
        bits, centre = max(64, 2 * self.radius.denominator.bit_length()), self.centre
        need(bits < 2**22, "a number is zero, or too close to zero to tell its sign")
        for _ in range(40):
            radius, (value, slope) = Fraction(1, 2**bits), taylor(self.polynomial, centre, 2)
            if max(map(abs, slope)) * radius > size(value) + spread(
                self.polynomial, centre, radius, 2
            ):
                need(
                    size((centre[0] - self.centre[0], centre[1] - self.centre[1])) + radius
                    < self.radius,
                    "the root is too near the rim of its disc",
                )
                self.centre, self.radius = centre, radius
                return
            norm = slope[0] ** 2 + slope[1] ** 2
            need(norm, "the root cannot be refined")
            step, grid = times(value, (slope[0] / norm, -slope[1] / norm)), 2 ** (bits + 16)
            centre = (
                Fraction(round((centre[0] - step[0]) * grid), grid),
                Fraction(round((centre[1] - step[1]) * grid), grid),
            )
            bits += 8
        raise Refused("the root cannot be refined")

    def value(
        self, polynomial: Sequence[Fraction | int], accurate: Callable[[Point, Fraction], bool]
    ) -> Point:
        """Evaluate at the root, refining until ``accurate(value, bound on its error)``."""
        while True:
            (value,) = taylor(polynomial, self.centre, 1)
            if accurate(value, spread(polynomial, self.centre, self.radius, 1)):
                return value
            self.refine()

    def describe(self, centre: Point, radius: Fraction) -> str:
        """Describe a disc that holds this root and lies in the given one, which holds no other."""
        digits = 12
        while True:
            reach, grid = Fraction(1, 10**digits), 10 ** (digits + 1)
            while self.radius > reach / 2:
                self.refine()
            x, y = (Fraction(round(part * grid), grid) for part in self.centre)
            if size((x - centre[0], y - centre[1])) + reach < radius:
                point = decimal(x, digits + 1)
                if y:
                    point = f"the point with real part {point} and imaginary part "
                    point += decimal(y, digits + 1)
                return f"within 10^-{digits} of {point}"
            digits *= 2


def are_coprime_modulo_prime(a: list[int], b: list[int]) -> bool:
    """Run Euclid's algorithm on short numbers. If ``a`` is monic, "yes" holds over Q too."""
    a, b = [c % PRIME for c in a], [c % PRIME for c in b]
    while any(b):
        while not b[-1]:
            b.pop()
        inverse = pow(b[-1], -1, PRIME)
        while len(a) >= len(b):
            q, shift = a[-1] * inverse, len(a) - len(b)
            a = a[:shift] + [(c - q * d) % PRIME for c, d in zip(a[shift:-1], b)]
        a, b = b, a
    return len(a) == 1


# The number field


class Number:
    """An integer polynomial in the root, over a positive denominator, in lowest terms."""

    __slots__ = ("bottom", "field", "top")

    def __init__(self, field: Field, top: list[int], bottom: int = 1) -> None:
        degree = len(field.polynomial) - 1
        while top and (len(top) > degree or not top[-1]):
            if lead := top.pop():
                for k, c in field.lower_terms:
                    top[len(top) - degree + k] -= lead * c
        common = gcd(bottom, *top)
        self.field, self.top, self.bottom = field, [c // common for c in top], bottom // common

    def __bool__(self) -> bool:
        return bool(self.top)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Number) and (self.top, self.bottom) == (other.top, other.bottom)

    def __hash__(self) -> int:
        return hash((*self.top, self.bottom))

    def __neg__(self) -> Number:
        return Number(self.field, [-c for c in self.top], self.bottom)

    def __add__(self, other: Number) -> Number:
        bottom = lcm(self.bottom, other.bottom)
        top = [0] * max(len(self.top), len(other.top))
        for x in (self, other):
            scale = bottom // x.bottom
            for k, c in enumerate(x.top):
                top[k] += c * scale
        return Number(self.field, top, bottom)

    def __mul__(self, other: Number) -> Number:
        self.field.spend(len(self.top) * len(other.top))
        top = [0] * (len(self.top) + len(other.top))
        for j, a in enumerate(self.top):
            for k, b in enumerate(other.top) if a else ():
                top[j + k] += a * b
        return Number(self.field, top, self.bottom * other.bottom)

    def conjugate(self) -> Number:
        if self.field.is_real or len(self.top) < 2:
            return self
        return self.field.substitute(self.top, self.field.conjugate) * Number(
            self.field, [1], self.bottom
        )

    def inverse(self) -> Number:
        """Use Euclid's algorithm, which finds any factor shared with the field's polynomial."""
        field = self.field
        a, b = [Fraction(c) for c in field.polynomial], [Fraction(c, self.bottom) for c in self.top]
        u, v = field.zero, field.one
        while len(b) > 1:  # throughout, u self = a and v self = b
            while len(a) >= len(b):
                q, shift = a[-1] / b[-1], len(a) - len(b)
                a = [c - q * b[k - shift] if k >= shift else c for k, c in enumerate(a)]
                u += v * Number(field, [0] * shift + [-q.numerator], q.denominator)
                while a and not a[-1]:
                    a.pop()
            a, b, u, v = b, a, v, u
        field.source.need(b, "the polynomial is reducible")
        return v * Number(field, [(1 / b[0]).numerator], (1 / b[0]).denominator)

    def is_positive(self) -> bool:
        if not self or self.conjugate() != self:
            return False
        # Sharing a factor with f, it might vanish at the root, and no precision would show a sign.
        if len(self.top) > 1 and not are_coprime_modulo_prime(self.field.polynomial, self.top):
            self.inverse()
        return self.field.root.value(self.top, lambda z, error: abs(z[0]) > error)[0] > 0

    def is_unit(self) -> bool:
        """Tell that the value at the root is not zero, without trusting that f is irreducible."""
        return (self * self.conjugate()).is_positive()

    def about(self) -> str:
        near = self.field.root.value(self.top or [0], lambda _, error: error * 10**16 < self.bottom)
        return f"{self}, which is about {decimal(near[0] / self.bottom)}"

    def __str__(self) -> str:
        return in_powers([Fraction(c, self.bottom) for c in self.top], self.field.name)


def in_powers(coefficients: Sequence[Fraction | int], name: str) -> str:
    parts = [
        f"{c}{('', f'*{name}', f'*{name}^{k}')[min(k, 2)]}" for k, c in enumerate(coefficients) if c
    ]
    return " + ".join(parts).replace("+ -", "- ") or "0"


class Field:
    name = "a"

    def __init__(self, description: Node, scale: int) -> None:
        self.source, disc, conjugate = description.entries("polynomial root conjugate")
        self.budget, self.longest = 10**10 * scale, 10**5 * scale
        self.source.need(
            2 <= len(self.source.items()) <= 96 * scale + 1,
            "the degree of the field is too small or too large",
        )
        values = [c.fraction(2000 * scale) for c in self.source.items()]
        self.source.need(
            values[-1] == 1 and all(c.denominator == 1 for c in values),
            "the polynomial must be monic and integral",
        )
        self.polynomial = [int(c) for c in values]
        self.lower_terms = [(k, c) for k, c in enumerate(self.polynomial[:-1]) if c]
        real, imaginary, radius = (
            x.fraction(2000 * scale) for x in disc.entries("real imaginary radius")
        )
        self.zero, self.one = Number(self, []), Number(self, [1])
        self.conjugate, self.disc = self.read(conjugate), ((real, imaginary), radius)
        self.is_real = self.conjugate == Number(self, [0, 1])
        claimed = [Fraction(c, self.conjugate.bottom) for c in self.conjugate.top or [0]]
        with disc.blamed():
            self.root = Root(self.polynomial, *self.disc)
            if len(self.polynomial) > 2:
                self.root.refine()  # this shows that it is clear of the rim, for Root.describe
            z = self.root.value(claimed, lambda _, error: error < radius / 16)
        # The claimed conjugate is a root, and lies in the mirrored disc, which holds only one.
        conjugate.need(
            not self.substitute(self.polynomial, self.conjugate),
            "the claimed conjugate is not a root",
        )
        conjugate.need(
            size((z[0] - real, z[1] + imaginary)) < radius * 15 / 16,
            "the claimed conjugate is another root",
        )

    def avoid(self, names: Iterable[str]) -> None:
        """Give the root a name that is not among these."""
        taken = set(names)
        choices = ("a" if k == 0 else "alpha" + f"_{k}" * (k > 1) for k in count())
        self.name = next(name for name in choices if name not in taken)

    def spend(self, work: int) -> None:
        self.budget -= work
        need(self.budget >= 0, "the proof is too large; try --scale")

    def read(self, node: Node) -> Number:
        nodes = node.items() if isinstance(node.value, list) else [node]
        node.need(0 < len(nodes) < len(self.polynomial), "the number has the wrong length")
        parts = [c.fraction(self.longest) for c in nodes]
        bottom = lcm(*(c.denominator for c in parts))
        return Number(self, [c.numerator * (bottom // c.denominator) for c in parts], bottom)

    def positive(self, node: Node, what: str) -> Number:
        x = self.read(node)
        with node.blamed():
            need(x.is_positive(), f"{what} is not positive")
        return x

    def substitute(self, polynomial: Sequence[int], x: Number) -> Number:
        total = self.zero
        for c in reversed(polynomial):
            total = total * x + Number(self, [c])
        return total


def collect(pairs: Iterable[tuple[Key, Number]]) -> dict[Key, Number]:
    """Add up the numbers with equal keys, and drop zeros."""
    total: dict[Key, Number] = {}
    for key, x in pairs:
        total[key] = total[key] + x if key in total else x
    return {key: x for key, x in total.items() if x}


def over_one_denominator(polynomial: Sparse) -> tuple[int, list[tuple[Word, int, int]]]:
    """Return a denominator and the triples (word, power of the root, integer)."""
    bottom = lcm(*(x.bottom for x in polynomial.values()))
    return bottom, [
        (w, k, c * (bottom // x.bottom))
        for w, x in polynomial.items()
        for k, c in enumerate(x.top)
        if c
    ]


# The algebra


class Algebra:
    def __init__(self, scenario: Node, words: Node, field: Field) -> None:
        outcomes, names = scenario.entries("outcomes names")
        self.outcomes = [[d.whole(10**4, 2) for d in row.items()] for row in outcomes.items()]
        outcomes.need(self.outcomes and all(self.outcomes), "the scenario is empty")
        self.settings = [(p, x) for p, row in enumerate(self.outcomes) for x in range(len(row))]
        for name in names.items(len(self.settings)):
            name.need(
                isinstance(name.value, str) and re.fullmatch(r"[^\W\d_]\w{0,99}", name.value),
                "a name must be a letter followed by letters, digits or underscores",
            )
        unique = names.distinct((str(name.value), None) for name in names.items())
        self.names, self.field = dict(zip(self.settings, unique)), field
        field.avoid(unique)
        self.words = list(map(self.read_word, words.items()))

    def read_letter(self, letter: Node) -> tuple[int, int, int]:
        party, setting, power = letter.items(3)
        p = party.whole(len(self.outcomes))
        x = setting.whole(len(self.outcomes[p]))
        return p, x, power.whole(self.outcomes[p][x], 1)

    def read_word(self, letters: Node) -> Word:
        word = tuple(map(self.read_letter, letters.items()))
        letters.need(self.multiply((), word) == word, "the word is not reduced")
        return word

    def word(self, number: Node) -> Word:
        return self.words[number.whole(len(self.words))]

    def polynomial(self, node: Node) -> Sparse:
        pairs = (term.items(2) for term in node.items())
        return collect(node.distinct((self.word(w), self.field.read(c)) for w, c in pairs).items())

    def multiply(self, left: Word, right: Word) -> Word:
        """Parties commute, so sort by party; then merge neighbours, using Y^d = 1."""
        word: list[tuple[int, int, int]] = []
        for p, x, k in sorted(left + right, key=lambda letter: letter[0]):
            if word and word[-1][:2] == (p, x):
                k = (k + word.pop()[2]) % self.outcomes[p][x]
            if k:
                word.append((p, x, k))
        return tuple(word)

    def adjoint(self, word: Word) -> Word:
        return self.multiply(
            (), tuple((p, x, self.outcomes[p][x] - k) for p, x, k in reversed(word))
        )

    def is_hermitian(self, polynomial: Sparse) -> bool:
        return {self.adjoint(w): c.conjugate() for w, c in polynomial.items()} == polynomial

    def lone_letters(self, polynomial: Sparse) -> Word:
        """Return letters of order 2 that are all their party uses, if that saves work."""
        used = {letter for word in polynomial for letter in word}
        lone = tuple(
            (p, x, k)
            for p, x, k in sorted(used)
            if self.outcomes[p][x] == 2 and sum(letter[0] == p for letter in used) == 1
        )
        rest = {tuple(letter for letter in word if letter not in lone) for word in polynomial}
        return lone if 10 * 2 ** len(lone) * len(rest) ** 2 < len(polynomial) ** 2 else ()

    def split_square(self, weight: Number, polynomial: Sparse, lone: Word) -> Sparse:
        """For N = A + Y B with a lone Y, use 2 |N|^2 = (1 + Y) |A + B|^2 + (1 - Y) |A - B|^2."""
        terms = polynomial.items()
        if not lone or not terms:
            left = [(self.adjoint(u), weight * a.conjugate()) for u, a in terms]
            return collect((self.multiply(u, v), a * b) for u, a in left for v, b in terms)
        y, half = lone[:1], weight * Number(self.field, [1], 2)
        a = [(word, c) for word, c in terms if y[0] not in word]
        b = [(self.multiply(y, word), c) for word, c in terms if y[0] in word]
        plus = self.split_square(half, collect(a + b), lone[1:]).items()
        minus = self.split_square(half, collect(a + [(w, -c) for w, c in b]), lone[1:]).items()
        odd = collect([*plus, *((word, -c) for word, c in minus)]).items()
        return collect([*plus, *minus, *((self.multiply(y, word), c) for word, c in odd)])

    def check_squares(
        self, squares: Node, difference: Sparse, what: str = "the bound minus the expression"
    ) -> list[Sparse]:
        """Check that the weighted squares add up to ``difference``; return their polynomials."""
        pairs = [square.entries("weight polynomial") for square in squares.items()]
        self.field.spend(sum(len(p.items()) ** 2 for _, p in pairs))
        weights = [self.field.positive(w, "the weight") for w, _ in pairs]
        polynomials = [self.polynomial(p) for _, p in pairs]
        gram: dict[tuple[Word, int], dict[Word, list[int]]] = {}  # by left word and denominator
        width = 2 * len(self.field.polynomial)
        split: list[tuple[Word, Number]] = []
        for weight, polynomial in zip(weights, polynomials):
            if lone := self.lone_letters(polynomial):
                split += self.split_square(weight, polynomial, lone).items()
                continue
            left_bottom, left = over_one_denominator(
                {u: weight * a.conjugate() for u, a in polynomial.items()}
            )
            right_bottom, right = over_one_denominator(polynomial)
            self.field.spend(len(left) * len(right))
            for u, j, a in left:
                row = gram.setdefault(
                    (u, left_bottom * right_bottom), defaultdict(lambda: [0] * width)
                )
                for v, k, b in right:
                    row[v][j + k] += a * b
        products = (
            (self.multiply(self.adjoint(u), v), Number(self.field, top, bottom))
            for (u, bottom), row in gram.items()
            for v, top in row.items()
        )
        total = collect(chain(split, products))
        squares.need(total == difference, f"the squares do not add up to {what}")
        return polynomials

    def show(self, polynomial: Sparse) -> str:
        def monomial(word: Word) -> str:
            return "".join(f"*{self.names[p, x]}" + f"^{k}" * (k > 1) for p, x, k in word)

        return "\n    + ".join(f"({c}){monomial(word)}" for word, c in polynomial.items()) or "0"


# Realizations. A matrix maps (row, column) to numbers, and a vector maps tuples of indices.


def matrix_product(left: Sparse, right: Sparse) -> Sparse:
    return collect(
        ((i, k), a * b) for (i, j), a in left.items() for (m, k), b in right.items() if j == m
    )


class Realization:
    def __init__(self, description: Node, algebra: Algebra) -> None:
        metrics, state, observables = description.entries("metrics state observables")
        self.algebra, field, parties = algebra, algebra.field, len(algebra.outcomes)
        self.metrics = [
            [field.positive(x, "the squared length") for x in metric.items()]
            for metric in metrics.items(parties)
        ]
        metrics.need(all(self.metrics), "a metric is empty")
        self.dimensions = [len(metric) for metric in self.metrics]
        pairs = (pair.items(2) for pair in state.items())
        amplitudes = (
            (tuple(map(Node.whole, i.items(parties), self.dimensions)), field.read(x))
            for i, x in pairs
        )
        self.state = collect(state.distinct(amplitudes).items())
        self.powers: dict[tuple[int, int, int], Sparse] = {}
        for p, x in algebra.settings:
            n, d = self.dimensions[p], algebra.outcomes[p][x]
            field.spend(d * n**4)
            observable = observables.items(parties)[p].items(len(algebra.outcomes[p]))[x]
            y = collect(
                ((i, j), field.read(c))
                for i, row in enumerate(observable.items(n))
                for j, c in enumerate(row.items(n))
            )
            self.powers[p, x, 0] = {(i, i): field.one for i in range(n)}
            for k in range(d):
                self.powers[p, x, k + 1] = matrix_product(y, self.powers[p, x, k])
            observable.need(
                self.powers[p, x, d] == self.powers[p, x, 0],
                "the observable does not satisfy Y^d = 1",
            )
            m, inverse = self.metrics[p], self.powers[p, x, d - 1]
            mirrored = {(j, i): c.conjugate() * m[i] for (i, j), c in y.items()}
            observable.need(
                mirrored == {(i, j): m[i] * c for (i, j), c in inverse.items()},
                "the observable is not unitary",
            )

    def overlap(self, word: Word) -> Number:
        """Return the word's expectation, times the squared norm of the state."""
        vector, total = self.state, self.algebra.field.zero
        for p, x, k in reversed(word):
            need(len(vector) <= 2 * 10**6, "the state is too large")
            matrix = self.powers[p, x, k].items()
            vector = collect(
                ((*at[:p], i, *at[p + 1 :]), c * v)
                for at, v in vector.items()
                for (i, j), c in matrix
                if j == at[p]
            )
        for at in vector.keys() & self.state.keys():
            total += prod(
                (m[i] for m, i in zip(self.metrics, at)),
                start=self.state[at].conjugate() * vector[at],
            )
        return total

    def check_attains(self, difference: Iterable[tuple[Word, Number]]) -> None:
        need(self.overlap(()).is_positive(), "the state is zero")
        need(
            not collect((0, c * self.overlap(word)) for word, c in difference),
            "the bound is not attained",
        )

    def spans(self, party: int, copies: int) -> bool:
        """Tell whether a party's words span all matrices, on it alone or beside its conjugate."""
        n, orders = self.dimensions[party], self.algebra.outcomes[party]
        generators = [dict(self.powers[party, x, 1]) for x in range(len(orders))]
        for x, d in enumerate(orders) if copies == 2 else ():
            generators[x].update(
                {
                    (i + n, j + n): c.conjugate()
                    for (i, j), c in self.powers[party, x, d - 1].items()
                }
            )
        queue = [{(i, i): self.algebra.field.one for i in range(copies * n)}]
        rows: list[tuple[tuple[int, ...], Sparse]] = []
        for matrix in queue:
            rest = reduced(matrix, rows)
            if rest and len(rows) < copies * n * n:
                rows.append((min(rest), scaled_to_one(rest)))
                queue += [matrix_product(y, matrix) for y in generators]
        return len(rows) == copies * n * n


def reduced(vector: Sparse, rows: list[tuple[tuple[int, ...], Sparse]]) -> Sparse:
    for pivot, row in rows:
        if pivot in vector:
            factor = -vector[pivot]
            vector = collect([*vector.items(), *((key, factor * x) for key, x in row.items())])
    return vector


def scaled_to_one(vector: Sparse) -> Sparse:
    inverse = vector[min(vector)].inverse()
    return {key: inverse * c for key, c in vector.items()}


def check_self_test(
    description: Node, r: Realization, elements: list[Sparse], difference: Sparse
) -> str:
    """Check that the quotient by the left ideal of the squares is the target's own module."""
    flag, squares, steps, numbers = description.entries("up_to_conjugation squares steps basis")
    flag.need(isinstance(flag.value, bool), "expected true or false")
    algebra, parties, conjugation = r.algebra, range(len(r.dimensions)), bool(flag.value)
    if squares.value is not None:
        elements = algebra.check_squares(squares, difference)
    for step in steps.items():
        triples = (term.items(3) for term in step.items())
        terms = step.distinct(
            ((algebra.word(w), i.whole(len(elements))), algebra.field.read(c))
            for c, w, i in triples
        )
        elements.append(
            collect(
                (algebra.multiply(w, u), c * a)
                for (w, i), c in terms.items()
                for u, a in elements[i].items()
            )
        )
        step.need(len(elements[-1]) <= 10**6, "the step is too large")
    basis = set(numbers.distinct((algebra.word(w), None) for w in numbers.items()))
    outside = ([(w, c) for w, c in element.items() if w not in basis] for element in elements)
    rewritten = basis | {
        terms[0][0] for terms in outside if len(terms) == 1 and terms[0][1].is_unit()
    }
    products = {algebra.multiply(((p, x, 1),), word) for p, x in algebra.settings for word in basis}
    numbers.need(
        () in basis and products <= rewritten, "the basis is not closed under the generators"
    )
    numbers.need(
        len(basis) == prod(r.dimensions) * (1 + conjugation) and prod(r.dimensions) > 1,
        "the basis has the wrong size",
    )
    need(all(r.spans(p, 1) for p in parties), "the realization is reducible")
    if not conjugation:
        return "Attaining the bound self-tests that realization."
    need(any(r.spans(p, 2) for p in parties), "the realization is equivalent to its conjugate")
    r.check_attains(
        (tuple((p, x, algebra.outcomes[p][x] - k) for p, x, k in w), c.conjugate())
        for w, c in difference.items()
    )
    return (
        "Attaining the bound self-tests that realization up to complex conjugation of its state "
        "and projectors,\nwhich in an orthonormal basis takes each unitary to its transpose."
    )


# Robustness


def check_channel(channel: Node, r: Realization, party: int) -> dict[tuple[int, int], Sparse]:
    """Check Kraus operators sqrt(w) sum of e_i (x) E_i; return each sum of w E_j^dagger E_i."""
    algebra, metric = r.algebra, r.metrics[party]
    products: dict[tuple[int, int], list[tuple[Word, Number]]] = defaultdict(list)
    for kraus in channel.items():
        given, outputs = kraus.entries("weight outputs")
        weight = algebra.field.positive(given, "the weight")
        row = map(algebra.polynomial, outputs.items(len(metric)))
        terms = [(i, w, c) for i, polynomial in enumerate(row) for w, c in polynomial.items()]
        outputs.need(
            all(letter[0] == party for _, w, _ in terms for letter in w),
            "the channel uses another party's measurements",
        )
        algebra.field.spend(1000 * len(terms) ** 2)
        for j, u, a in terms:
            left, factor = algebra.adjoint(u), weight * a.conjugate()
            for i, v, b in terms:
                products[j, i].append((algebra.multiply(left, v), factor * b))
    trace = collect((w, m * c) for i, m in enumerate(metric) for w, c in products[i, i])
    channel.need(trace == {(): algebra.field.one}, "the channel does not preserve the trace")
    return {place: collect(terms) for place, terms in products.items()}


def check_robustness(description: Node, r: Realization, difference: Sparse) -> str:
    """Check that K - 1 + offset + slope (Q - S) is a sum of squares, where <K> is the fidelity."""
    rate, loss, channels, squares = description.entries("slope offset channels squares")
    field = r.algebra.field
    slope, offset = field.positive(rate, "the slope"), field.read(loss)
    lowered = {i: prod(map(list.__getitem__, r.metrics, i), start=x) for i, x in r.state.items()}
    scale = r.overlap(()).inverse()
    field.spend(1000 * len(lowered) ** 2)
    fidelity: Sparse = {
        (j, i, ()): scale * x * y.conjugate()
        for j, x in lowered.items()
        for i, y in lowered.items()
    }
    for party, channel in enumerate(channels.items(len(r.dimensions))):
        table = check_channel(channel, r, party)
        field.spend(1000 * len(fidelity) * max(map(len, table.values())))
        fidelity = collect(
            ((j[1:], i[1:], u + v), a * b)  # u has only letters of earlier parties
            for (j, i, u), a in fidelity.items()
            for v, b in table.get((j[0], i[0]), {}).items()
        )
    total = [((), offset + -field.one), *((w, c) for (_, _, w), c in fidelity.items())]
    total += [(w, slope * c) for w, c in difference.items()]
    r.algebra.check_squares(squares, collect(total), "the fidelity minus its lower bound")
    return (
        "Robustness: from every state, the file's local channels extract a state rho whose\n"
        "fidelity <psi|rho|psi> with that realization's normalised state psi is at least\n"
        f"      1 - ({offset}) - ({slope})*(the bound - the expectation).\n"
        f"The slope is {slope.about()}."
    )


# Local models and constraints


def largest(values: Iterable[Number]) -> Number:
    best, *others = dict.fromkeys(values)
    for x in others:
        best = x if (x + -best).is_positive() else best
    return best


def local_maximum(
    algebra: Algebra, expression: Sparse, powers: list[Number], work: int
) -> Number | None:
    """Try each value of each setting; the last party responds. ``None`` if that is too long."""
    field, order, last = algebra.field, len(powers), len(algebra.outcomes) - 1
    tables, values = {frozenset(expression.items())}, []

    def value_of(letter: tuple[int, int, int], outcome: int) -> Number:
        return powers[order // algebra.outcomes[letter[0]][letter[1]] * letter[2] * outcome % order]

    for p, x in algebra.settings:
        outcomes = range(algebra.outcomes[p][x])
        work -= len(outcomes) * sum(map(len, tables)) * (len(field.polynomial) - 1)
        if work < 0:
            return None
        if p < last:  # equal tables merge, which makes symmetric expressions quick
            tables = {
                frozenset(
                    collect(
                        (w[1:], c * value_of(w[0], a)) if w and w[0][:2] == (p, x) else (w, c)
                        for w, c in table
                    ).items()
                )
                for table in tables
                for a in outcomes
            }
    for table in map(dict, tables):
        values.append(table.get((), field.zero))
        for x, d in enumerate(algebra.outcomes[last]):
            own = [(w[0], c) for w, c in table.items() if w and w[0][1] == x]
            sums = (sum((c * value_of(y, a) for y, c in own), field.zero) for a in range(d))
            values[-1] += largest(sums)
    return largest(values)


def check_local_bound(
    description: Node, algebra: Algebra, expression: Sparse, bound: Number, scale: int
) -> str:
    value, unit = description.entries("value root_of_unity")
    field, order = algebra.field, lcm(*(d for row in algebra.outcomes for d in row))
    stated, root, powers = field.read(value), field.read(unit), [field.one]
    field.spend(order * 10**4)
    for _ in range(order - 1):
        powers.append(powers[-1] * root)
    # Any root of this exact order gives all the values that a strategy can have.
    proper = (powers[k] + -field.one for k in range(1, order) if order % k == 0)
    unit.need(
        powers[-1] * root == field.one and all(x.is_unit() for x in proper),
        f"its order is not {order}",
    )
    need(
        all(len({y[0] for y in w}) == len(w) for w in expression),
        "a word has two letters of a party",
    )
    found = local_maximum(algebra, expression, powers, LOCAL_WORK * scale)
    if found is None:
        return f"NOT CHECKED: the file's local bound, {stated}. That is too much work; try --scale."
    value.need(found == stated, f"the local bound is {found}")
    gap = "below" if (bound + -found).is_positive() else "not below"
    return f"The local bound is {found.about()}. That is {gap} the bound above."


def check_constraint(description: Node, algebra: Algebra) -> tuple[str, Sparse]:
    """Return an assumption in words, and a polynomial whose expectation it keeps at 0 or more."""
    kind, terms, multipliers = description.entries("kind polynomial multipliers")
    claims = {
        "equality": "has expectation 0",
        "inequality": "has expectation >= 0",
        "relation": "is the zero operator",
    }
    kind.need(
        isinstance(kind.value, str) and kind.value in claims, f"expected one of {', '.join(claims)}"
    )
    p, triples = algebra.polynomial(terms), (term.items(3) for term in multipliers.items())
    used = multipliers.distinct(
        ((algebra.word(u), algebra.word(v)), algebra.field.read(c)) for c, u, v in triples
    )
    multipliers.need(
        kind.value == "relation" or set(used) <= {((), ())},
        "only a relation is multiplied by words",
    )
    if kind.value == "inequality":
        terms.need(algebra.is_hermitian(p), "the polynomial is not Hermitian")
        multipliers.need(
            all(not c or c.is_positive() for c in used.values()), "the multiplier is negative"
        )
    products = (
        (algebra.multiply(u + w, v), c * x) for (u, v), c in used.items() for w, x in p.items()
    )
    return f"Assume that\n      {algebra.show(p)}\n{claims[str(kind.value)]}.", collect(products)


def check(document: object, scale: int = 1) -> str:
    """Return the statement that a decoded file proves, or raise ``Refused``."""
    if not isinstance(document, dict) or document.get("format") != "sage_bellsos certificate":
        raise Refused('this is not a certificate: its "format" is missing or wrong')
    top = Node(document)
    version = Node(document.get("version"), top, "version")
    version.need(version.whole(10**9, 1) <= 2, "the format version is newer than this checker")
    keys = "format version scenario field words expression bound squares realization self_test"
    optional = "local_bound constraints robustness"
    top.entries(keys, optional if version.value == 2 else "")
    *required, local, assumed, robustness = top.entries(keys, optional)
    _, _, scenario, numbers, words, terms, value, squares, attained, self_test = required
    field = Field(numbers, scale)
    algebra = Algebra(scenario, words, field)
    expression, bound = algebra.polynomial(terms), field.read(value)
    terms.need(algebra.is_hermitian(expression), "the expression is not Hermitian")
    constraints = (
        [] if assumed.value is None else [check_constraint(c, algebra) for c in assumed.items()]
    )
    assumed.need(
        not constraints or attained.value is local.value is None,
        "a bound under constraints has no realization and no local bound",
    )
    taken = (term for p in (expression, *(p for _, p in constraints)) for term in p.items())
    difference = collect([((), bound), *((word, -c) for word, c in taken)])
    with squares.blamed():
        polynomials = algebra.check_squares(squares, difference)
    parties = "; ".join(
        ", ".join(f"{algebra.names[p, x]}^{d}" for x, d in enumerate(row))
        for p, row in enumerate(algebra.outcomes)
    )
    lines = [
        f"Proved: let unitaries satisfy {parties} = 1, and commute across each ';'.",
        *(text for text, _ in constraints),
        f"In every {'such ' * bool(constraints)}state,",
        f"      {algebra.show(expression)}",
        f"has expectation at most {bound.about()}.",
    ]
    if len(field.polynomial) > 2:
        lines.append(
            f"Here {field.name} is the only root of {in_powers(field.polynomial, field.name)} = 0 "
            f"{field.root.describe(*field.disc)}."
        )
    if attained.value is not None:
        with attained.blamed():
            realization = Realization(attained, algebra)
            realization.check_attains(difference.items())
        lines.append(f"The bound is attained, in dimensions {realization.dimensions}.")
    if self_test.value is not None:
        self_test.need(attained.value is not None, "a self-test needs a realization")
        with self_test.blamed():
            lines.append(check_self_test(self_test, realization, polynomials, difference))
    if robustness.value is not None:
        robustness.need(attained.value is not None, "robustness needs a realization")
        with robustness.blamed():
            lines.append(check_robustness(robustness, realization, difference))
    if local.value is not None:
        with local.blamed():
            lines.append(check_local_bound(local, algebra, expression, bound, scale))
    elif version.value == 2 and not constraints:
        lines.append("NOT CHECKED: the local bound, which the file does not state.")
    return "\n".join(lines)


def decimal(x: Fraction, places: int = 12) -> str:
    units, digits = divmod(round(abs(x) * 10**places), 10**places)
    return f"{'-' * (x < 0)}{units}.{digits:0{places}}"


def read(path: Path, most: int) -> bytes:
    """Read a file, or a pipe that is being written to."""
    need(path.exists(), f"{path} does not exist")
    need(path.is_file() or path.is_fifo(), f"{path} is a folder or a device, not a file")
    need(path.stat().st_size <= most, "the file is too large; try --scale")
    # Opened in the usual way, a pipe would wait for a writer for ever.
    at_once = os.O_NONBLOCK if path.is_fifo() else 0
    with open(path, "rb", opener=lambda name, flags: os.open(name, flags | at_once)) as file:
        if at_once:
            os.set_blocking(file.fileno(), True)
        data = bytearray()
        while part := file.read(1 << 20):
            data += part
            need(len(data) <= most, "the file is too large; try --scale")
    need(data, f"{path} is empty, or is a pipe that nothing is writing to")
    return bytes(data)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Check a sage_bellsos certificate exactly.")
    parser.add_argument("file", type=Path)
    parser.add_argument("--scale", type=int, default=1, help="multiply the size limits by this")
    options = parser.parse_args(arguments)
    if options.scale < 1:
        parser.error("--scale must be at least 1")
    getattr(sys, "set_int_max_str_digits", int)(min(2 * 10**6 * options.scale, 2**31 - 1))
    try:
        data = read(options.file, 2 * 10**8 * options.scale)
        document = json.loads(data, object_pairs_hook=json_object, parse_int=json_integer)
        print(check(document, options.scale))
    except (Refused, OSError, ValueError, RecursionError) as problem:
        print(f"NOT PROVED: {problem}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
