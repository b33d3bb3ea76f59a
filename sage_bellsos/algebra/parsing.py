"""Bell expressions as papers write them: operators, correlators and probabilities."""

from __future__ import annotations

import re
from math import prod
from typing import NamedTuple, cast

from ..exact.scalar import Scalar, root_of_unity
from ..running.size_limits import check_size
from ..symbolic.formulas import Parser, check_length, plain_text
from .base_classes import AlgebraBase, P, PolynomialBase
from .scenario import party_name

ARGUMENTS = r"\s*\([^()]{0,2000}\)"
PROBABILITY = rf"[Pp]r?(?:_?[A-Z]+|_\{{[A-Z, ]+\}})?{ARGUMENTS}"
CORRELATOR = rf"E(?:{ARGUMENTS}|_\{{[0-9, ]{{2,200}}\}}|_[0-9]{{2,200}})"
NAME = r"\s*[^\W\d_]\w*(?:_\{[^{}]*\})?\s*=(?!=)"  # as in "S = ..."


class _Term(NamedTuple):
    polynomial: PolynomialBase
    is_mean: bool = False  # it holds an expectation, so it is a number that depends on the state


def _parties_of(polynomial: PolynomialBase) -> set[int]:
    words = polynomial.monomial_coefficients(copy=False)
    return {p for word in words for p, local in enumerate(word) if local}


class _ExpressionParser(Parser[_Term]):
    what = "expression"
    brackets = {**Parser.brackets, "<": ">"}

    def __init__(self, algebra: AlgebraBase, text: str, projectors: bool) -> None:
        self.algebra, self.scenario, self.projectors = algebra, algebra.scenario, projectors
        self.names = dict(zip(self.scenario.settings, algebra.variable_names()))
        self.settings: dict[str, tuple[int, int]] = {}
        self.numbers: list[list[str]] = [[] for _ in self.scenario.outcomes]
        # The text is rewritten before it is read, with A₀ as A0, so the names must be too.
        plain = {setting: plain_text(name).strip() for setting, name in self.names.items()}
        if len(set(plain.values())) < len(plain):
            raise ValueError(
                f"text cannot tell the names {', '.join(self.names.values())} apart; rename them"
            )
        for setting, name in plain.items():
            stem = name.rstrip("0123456789")
            stem, digits = stem.removesuffix("_"), name[len(stem) :]
            for spelling in (f"{stem}_{digits}", f"{stem}_{{{digits}}}") if digits else ():
                self.settings.setdefault(spelling, setting)
            self.settings[name] = setting
            self.numbers[setting[0]].append(digits)
        # P(..|12) follows the numbers in the generators' names, if they have any.
        self.numbers = [
            row if all(row) and len(set(row)) == len(row) else list(map(str, range(len(row))))
            for row in self.numbers
        ]
        spelled = [re.escape(n) + "(?![0-9])" for n in sorted(self.settings, key=len, reverse=True)]
        means = [
            pattern
            for pattern, letters in ((PROBABILITY, "Pp"), (CORRELATOR, "E"))
            if not self.settings.keys() & set(letters)
        ]
        super().__init__(text, [*spelled, *means, "omega"])
        if "I" not in self.settings:
            self.text = re.sub(r"(?<=⊗)\s*I(?![\w_])|(?<![A-Za-z_])I\s*(?=⊗)", "𝟙", self.text)
        title = re.match(NAME, self.text)
        if title and not self.atoms.fullmatch(title[0].strip(" =\n")):
            self.position = title.end()

    def constant(self, x: Scalar) -> _Term:
        return _Term(self.algebra(x))

    def as_scalar(self, value: _Term) -> Scalar | None:
        p = value.polynomial
        return None if p.local_degree() else p[self.scenario.identity]

    def add(self, terms: list[_Term]) -> _Term:
        return _Term(self.algebra.sum(t.polynomial for t in terms), any(t.is_mean for t in terms))

    def multiply(self, left: _Term, right: _Term, sign: str = "") -> _Term:
        is_mean = left.is_mean or right.is_mean
        if is_mean and left.polynomial.local_degree() and right.polynomial.local_degree():
            raise self.fail(
                "a product or power of expectations is not linear in the behaviour; "
                "for the expectation of a product, write <A0 B0>"
            )
        if sign == "⊗" and _parties_of(left.polynomial) & _parties_of(right.polynomial):
            raise self.fail("the two sides of ⊗ belong to the same party")
        product = left.polynomial * right.polynomial
        for word, c in product.monomial_coefficients(copy=False).items():
            check_size("words", sum(map(len, word)), "the length of a word")
            check_length(c)
        return _Term(product, is_mean)

    def enclosed(self, bracket: str, value: _Term) -> _Term:
        return _Term(value.polynomial, value.is_mean or bracket == "<")

    def adjoint(self, value: _Term) -> _Term:
        return _Term(value.polynomial.adjoint(), value.is_mean)

    def inverse(self, value: _Term) -> _Term:
        return super().inverse(value) if value.is_mean else _Term(~value.polynomial)

    def _from_one(self) -> str:
        names = ",".join(f"{party_name(p)}{x + 1}" for p, x in self.scenario.settings)
        names = names if len(names) < 80 else names[:60].rpartition(",")[0] + ",..."
        return f'if the text counts settings from 1, use BellAlgebra(..., names="{names}")'

    def unknown(self) -> str:
        known = f"unknown name or sign; the generators are {', '.join([*self.names.values()][:12])}"
        if re.match(r"[A-Z]+_?\{?[1-9]", self.text[self.position :]):
            return f"{known}; {self._from_one()}"
        return known

    def _letter(self, party: int, setting: int) -> PolynomialBase:
        if not self.projectors:
            return self.algebra.monomial(self.scenario.generator(party, setting))
        return self.algebra.projector(party, setting, 0)

    def special(self, token: str) -> _Term:
        if token in self.settings:
            return _Term(self._letter(*self.settings[token]))
        if token == "omega":
            orders = {d for row in self.scenario.outcomes for d in row}
            if len(orders) > 1:
                raise self.fail(
                    "ω is ambiguous, since the outcomes differ; write zeta3, zeta4, ..."
                )
            return self.constant(root_of_unity(1, orders.pop()))
        factors = self._correlator(token) if token[0] == "E" else self._probability(token)
        return _Term(prod(factors, start=self.algebra.one()), True)

    def _entries(self, text: str, count: int, what: str) -> list[str]:
        """Split ``01``, ``0,1`` or ``x=0, y=1`` into one entry for each party."""
        entries = re.findall(r"[^\s,]+", re.sub(r"\s*=\s*", "=", text))
        if len(entries) == 1 < count and re.fullmatch("[-+0-9]+", entries[0]):
            entries = re.findall("[-+]1?|.", entries[0])
        if len(entries) != count:
            raise self.fail(
                f"this needs {count} {what}{'s' * (count > 1)}, one for each party; "
                "a marginal names its parties, as in P_A(0|1) or <A1>"
            )
        return entries

    def _unlabelled(self, entry: str, party: int, letters: str) -> str:
        """Take off ``b=`` or ``y=``, having checked that it is this party's letter."""
        label, _, value = entry.rpartition("=")
        if label not in ("", letters[party : party + 1]):
            raise self.fail(f"{label!r} is not the letter of party {party_name(party)}")
        return value

    def _setting(self, entry: str, party: int) -> int:
        if self.settings.get(entry, (None,))[0] == party:
            return self.settings[entry][1]
        number = self._unlabelled(entry, party, "xyzw")
        if number not in self.numbers[party]:
            advice = f"; {self._from_one()}" if number == str(len(self.numbers[party])) else ""
            raise self.fail(
                f"party {party_name(party)} has the settings {', '.join(self.numbers[party])}, "
                f"not {number!r}{advice}"
            )
        return self.numbers[party].index(number)

    def _projector(self, party: int, setting: int, outcome: str) -> PolynomialBase:
        d = self.scenario.outcomes[party][setting]
        known = {str(a): a for a in range(d)}
        known |= {"+": 0, "+1": 0, "-": 1, "-1": 1} if d == 2 else {}
        if outcome not in known:
            raise self.fail(
                f"{self.names[party, setting]} has the outcomes 0 to {d - 1}, not {outcome!r}"
            )
        return self.algebra.projector(party, setting, known[outcome])

    def _projectors(self, events: list[tuple[int, int, str]]) -> list[PolynomialBase]:
        parties, outcomes = [p for p, _, _ in events], [a for _, _, a in events]
        if len(set(parties)) < len(parties):
            raise self.fail("a probability holds at most one outcome of each party")
        # Among values written +1 and -1, a bare 1 is +1; among 0 and 1, it is -1.
        if "1" in outcomes and re.search(r"[Pp]\S*\([^()|]*[-+]", self.text):
            raise self.fail("outcomes are written both as signs and as numbers; write +1 for 1")
        return [self._projector(*event) for event in events]

    def _probability(self, token: str) -> list[PolynomialBase]:
        head, _, inside = token[1:-1].partition("(")
        outcomes, bar, settings = inside.partition("|")
        if not bar:
            pairs = [event.partition("=") for event in "".join(inside.split()).split(",")]
            if not all(name in self.settings and value for name, _, value in pairs):
                raise self.fail("write a probability as P(01|10), P_A(0|1) or P(A1=0, B0=1)")
            return self._projectors([(*self.settings[name], a) for name, _, a in pairs])
        known = list(map(party_name, range(self.scenario.parties)))
        named = re.findall("[A-Z]", head) or known
        if not set(named) <= set(known):
            raise self.fail(f"the parties are {', '.join(known)}")
        parties = list(map(known.index, named))
        rows = zip(
            parties,
            self._entries(settings, len(parties), "setting"),
            self._entries(outcomes, len(parties), "outcome"),
        )
        return self._projectors(
            [(p, self._setting(x, p), self._unlabelled(a, p, "abcd")) for p, x, a in rows]
        )

    def _correlator(self, token: str) -> list[PolynomialBase]:
        entries = self._entries(token[1:].strip("_ (){}"), self.scenario.parties, "setting")
        settings = [(p, self._setting(entry, p)) for p, entry in enumerate(entries)]
        if any(self.scenario.outcomes[p][x] != 2 for p, x in settings):
            raise self.fail("E is the correlator of two outcomes; write <A0 B0^2> or P(01|00)")
        return [self.algebra.monomial(self.scenario.generator(*s)) for s in settings]


def parse(algebra: AlgebraBase[P], text: str, projectors: bool = False) -> P:
    """Read text as an element of a Bell algebra over the exact scalars. Decimals are exact."""
    return cast(P, _ExpressionParser(algebra, text, projectors).whole(comparison=True).polynomial)
