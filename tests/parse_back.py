"""Readers of printed and typeset formulas that share no code with the package."""

import re
from itertools import groupby
from math import prod

from sage.all import ComplexField

NUMBERS = ComplexField(400)
FUNCTIONS = ("sqrt", "arccos", "sin", "cos", "exp")
PROBABILITY = r"P\([^()]*=[^()]*\)"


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


def _parties_in(phrase, count):
    if "the parties" in phrase:
        return list(range(count))
    found = [
        sum(26**k * (ord(c) - 64) for k, c in enumerate(reversed(name))) - 1
        for name in re.findall("[A-Z]+", phrase)
    ]
    return list(range(found[0], found[1] + 1)) if " to " in phrase else found


def _moving(count, cycles):
    images = {p: q for cycle in cycles for p, q in zip(cycle, cycle[1:] + cycle[:1])}
    return tuple(images.get(p, p) for p in range(count))


def generators_in(sentence, count):
    """Return the permutations that a sentence names, each with its sign."""
    sentence = re.sub(r"\$|\\allowbreak", "", sentence).replace(r"\,", " ")
    group, _, odd = sentence.partition(", with a change of sign for ")
    signs = {_moving(count, [list(range(count))]): 1} if "cyclic shifts" in group else {}
    for text, sign in (group, 1), (odd, -1):
        for found in re.findall(r"(?:\([A-Z ]+\))+", text):
            cycles = [_parties_in(cycle, count) for cycle in found.split(")(")]
            signs[_moving(count, cycles)] = sign
        members = r"(?:of|exchanging) (the parties|[A-Z]+(?:(?:, | and | to )[A-Z]+)+)"
        for phrase in re.findall(members, text.replace("cyclic shifts of", "")):
            first, *others = _parties_in(phrase, count)
            signs |= {_moving(count, [[first, q]]): sign for q in others}
    return signs


class Notation:
    """Orbits, adjoints and projectors, for the outcomes of each party's settings."""

    def __init__(self, outcomes, sentence="", in_brackets=False):
        self.settings = [(p, x) for p, row in enumerate(outcomes) for x in range(len(row))]
        self.orders, self.in_brackets = [d for row in outcomes for d in row], in_brackets
        found = re.search(r"distinct images (?:of \S+ )?under ([^.;\n]*)", sentence)
        self.generators = generators_in(found[1], len(outcomes)) if found else None

    def reduced(self, value):
        total = Sum()
        for word, c in value.items():
            word, before = tuple(sorted(word, key=lambda k: self.settings[k][0])), None
            while word != before:
                runs = ((k, len(list(run))) for k, run in groupby(word))
                word, before = tuple(k for k, n in runs for _ in range(n % self.orders[k])), word
            total[word] = total.get(word, 0) + c
        return total

    def adjoint(self, value):
        return Sum(
            {
                tuple(k for k in reversed(word) for _ in range(self.orders[k] - 1)): c.conjugate()
                for word, c in value.items()
            }
        )

    def projector(self, generator, a):
        ((k,),) = generator
        d = self.orders[k]
        return Sum({(k,) * n: NUMBERS.zeta(d) ** (-a * n) / d for n in range(d)})

    def projectors(self, names):
        """Return the values of names such as ``A_{a|x}``."""
        return {
            re.sub(r"_\{(\d+)\}$", rf"_{{{a}|\1}}", name): self.projector(value, a)
            for name, value in names.items()
            if re.search(r"_\{\d+\}$", name) and set(value) != {()}
            for a in range(self.orders[next(iter(value))[0]])
        }

    def moved(self, g, value):
        place = [self.settings.index((g[p], x)) for p, x in self.settings]
        return self.reduced(Sum({tuple(place[k] for k in word): c for word, c in value.items()}))

    def orbit(self, value):
        def key(image):
            return frozenset(
                (w, round(float(c.real()), 9), round(float(c.imag()), 9)) for w, c in image.items()
            )

        images = [(self.reduced(value), 1)]
        seen = {key(images[0][0])}
        for image, sign in images:
            for g, s in self.generators.items():
                if key(new := self.moved(g, image)) not in seen:
                    seen.add(key(new))
                    images.append((new, s * sign))
        return sum((constant(sign) * image for image, sign in images), Sum())


class Reader:
    """Reads text or LaTeX, in which each of ``names`` stands for a ``Sum``."""

    def __init__(self, written, names, notation=None):
        self.notation = notation
        written = re.sub(r"(?:\\operatorname\{sym\}|\bsym)\(", "@(", written)
        written = re.sub(r"\\mathrm\{h\.c\.\}|h\.c\.", "†", written)
        written = (
            written.replace("[", "@(").replace("]", ")")
            if notation and notation.in_brackets
            else written
        )
        written = re.sub(r"\\qquad \{\}", "", written)
        written = re.sub(r"\\allowbreak\s*(?=\d)|\\allowbreak|\\left|\\right|\\cdot", "", written)
        self.names = {
            "pi": constant(NUMBERS.pi()),
            "I": constant(NUMBERS.gen()),
            "i": constant(NUMBERS.gen()),
            **names,
        }
        self.names |= notation.projectors(names) if notation else {}
        spelled = "|".join(map(re.escape, sorted(self.names, key=len, reverse=True)))
        functions = "|".join(FUNCTIONS)
        self.tokens = re.findall(
            rf"\\frac|{PROBABILITY}|\\?(?:{functions})(?=[({{^])|(?:QQbar\.zeta\(\d+\))|(?:{spelled})(?![\w])"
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
            if self.peek() == "†":
                self.tokens.pop()
                return total + self.notation.adjoint(total)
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
        if token == "@":
            return self.notation.orbit(self.atom())
        if re.fullmatch(PROBABILITY, token):
            events = re.findall(r"(.+?)(?:\{=\}|=)(\d+)[,)]", token.partition("(")[2])
            factors = (self.notation.projector(self.names[y], int(a)) for y, a in events)
            return prod(factors, start=constant(1))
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


def read(written, names, notation=None):
    reader = Reader(written, names, notation)
    value = reader.sum()
    assert not reader.tokens
    return notation.reduced(value) if notation else value


def _cells(section):
    """Yield the label, heading and text of each entry of the tables in a part of a document."""
    for body in re.findall(r"\\halign\{.*?\\cr\n(.*?)\n\}", section, re.DOTALL):
        headings, *rows = (line.partition(r"\cr")[0].split("&") for line in body.split("\n"))
        for label, *entries in rows:
            yield from ((label, h, x) for h, x in zip(headings[1:], entries) if x)


def gram_form_in(document, names, outcomes):
    """Return the nullifiers by their numbers, and the matrix by pairs of numbers."""
    nullifiers, matrix = {}, {}
    small = re.search(r"\\begingroup(.*?)\\endgroup", document, re.DOTALL)[1]
    for part in small.split("\\medskip\n")[1:]:
        caption, _, section = part.partition(r"\par\nobreak")
        notation = Notation(outcomes, caption, in_brackets=True)
        formulas = re.findall(r"\$\n(.*?)\n\$\\par", section, re.DOTALL)
        if whole := re.search(r"Their block of \$(.*?)G\$", caption):
            entries = [(int(a), int(b), x) for a, b, x in _cells(section)]
            for formula in formulas:
                a, row = re.fullmatch(r"\\text\{row (\d+): \}(.*)", formula, re.DOTALL).groups()
                row = row.split(",\\allowbreak\\ ")
                entries += [(int(a), b, x) for b, x in enumerate(row, int(a) + 1 - len(row))]
            matrix |= {(a, b): read(f"({x})/({whole[1]} 1)", names) for a, b, x in entries}
            continue
        sums = dict(formula.split(" = ") for formula in formulas)
        for label, heading, x in _cells(section):
            sums[heading] = sums.get(heading, "") + f" + ({x}) {label}"
        for name, written in sums.items():
            scale, letter, a = re.fullmatch(r"(.*?)([NG])_\{(\d+).*\}", name).groups()
            value = read(f"({written})/({scale} 1)", names, notation)
            (nullifiers if letter == "N" else matrix)[
                int(a) if letter == "N" else (int(a),) * 2
            ] = value
    return nullifiers, matrix
