"""Numbers, polynomials and squares as a physicist writes them, in text or in LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import cached_property

from sage.symbolic.ring import SR

from ..exact.domain import Domain
from ..exact.number_domain import NumberDomain
from ..exact.scalar import Scalar
from ..sage_types import Expression, Rational
from ..symbolic.display import digits, symbolic, text, typeset
from ..symbolic.latex_names import formula, generator_names, stand_in, symbol_names, unused
from ..symbolic.omega import has_omega, omega_terms
from ..symbolic.trigonometric import in_sines_and_cosines
from .printing import apart_from, in_own_field, is_sum
from .products import factors
from .scenario import Scenario, Word, word_key
from .terms import Terms

LONG_FRACTION = re.compile(r"(/|\}\{)\d{7}")  # by its denominator, in text or LaTeX
PROJECTOR = r"\Pi"


class Writer:
    """Writes the parts of one display, and remembers whether they need omega to be defined."""

    def __init__(
        self, scenario: Scenario, names: Sequence[str], symbols: Sequence[str], as_latex: bool
    ) -> None:
        self.scenario, self.as_latex, self.generators = scenario, as_latex, tuple(names)
        self.symbols = symbol_names(symbols) if as_latex else {name: name for name in symbols}
        forms = generator_names(self.generators, tuple(self.symbols.values()))
        self.names = [forms[name] if as_latex else name for name in names]
        self.times = r"\," if as_latex else "*"
        self.omega, self.uses_omega = self.letter(r"\omega" if as_latex else "ω"), False

    def letter(self, wanted: str) -> str:
        """Return a name of our own that no generator or symbol has."""
        taken = [*self.symbols.values(), *self.names]
        while not self.as_latex and wanted in taken:
            wanted += "_"
        return unused(wanted, taken) if self.as_latex else wanted

    def definitions(self) -> list[str]:
        value = r"e^{2\pi i/3}" if self.as_latex else "exp(2πi/3)"
        return [f"{self.omega} = {value}"] * self.uses_omega

    def bracketed(self, number: str) -> str:
        return f"({number})"

    def signed(self, terms: Iterable[tuple[str, str]]) -> list[str]:
        """Join coefficients to what they multiply; each term but the first starts with a sign."""
        pieces: list[str] = []
        for c, factor in terms:
            c = self.bracketed(c) if factor and is_sum(c.replace("\n", " ")) else c
            sign, c = ("-", c[1:].strip()) if c.startswith("-") else ("+", c)
            term = c if not factor else factor if c == "1" else c + self.times + factor
            pieces.append(f"{sign} {term}" if pieces else sign.strip("+") + term)
        return pieces or ["0"]

    def sum(self, terms: Iterable[tuple[str, str]]) -> str:
        return " ".join(self.signed(terms))

    def power(self, base: str, exponent: Rational | int) -> str:
        if exponent in (0, 1):
            return base if exponent else ""
        if self.as_latex:
            return f"{base}^{{{exponent}}}"
        return f"{base}^({exponent})" if "/" in str(exponent) else f"{base}^{exponent}"

    def plain(self, x: Scalar) -> str:
        """Write an algebraic number without omega; if it is long, as marked digits."""
        written = self.unabridged(x)
        return digits(x, self.as_latex) if LONG_FRACTION.search(written) else written

    def unabridged(self, x: Scalar) -> str:
        """Write an algebraic number in radicals, if it has such a form; else as marked digits."""
        return typeset(x) if self.as_latex else text(x)

    def in_roots_of_unity(self, x: Scalar) -> str:
        """Write an element of a cyclotomic field in the powers of its generator."""
        written = in_own_field(x.value, self.as_latex)
        return written if self.as_latex else apart_from(self.generators, written)

    def constant(self, x: Scalar) -> Expression:
        """Return an algebraic number that is part of a formula, without omega."""
        return symbolic(x)

    def takes_omega(self, x: Scalar) -> bool:
        return has_omega(self.scenario.order) and not x.is_real()

    def _constant_with_omega(self, x: Scalar) -> Expression:
        if not self.takes_omega(x):
            return self.constant(x)
        self.uses_omega = True
        omega = stand_in(self.omega) if self.as_latex else SR.symbol(self.omega)
        return sum(self.constant(c) * omega**t for c, t in omega_terms(x))

    def number(self, x: Scalar) -> str:
        x = x if isinstance(x.domain, NumberDomain) else x.least()
        if not isinstance(x.domain, NumberDomain):
            form = in_sines_and_cosines(x, self._constant_with_omega)
            written = formula(form, self.symbols) if self.as_latex else str(form)
        elif self.takes_omega(x):
            self.uses_omega = True
            written = self.sum(
                (self.plain(c), self.power(self.omega, t)) for c, t in omega_terms(x)
            )
        else:
            written = self.plain(x)
        return written if self.as_latex else apart_from(self.generators, written)

    def word(self, word: Word) -> str:
        letters = (
            self.power(self.names[self.scenario.place[p, x]], k)
            for p, x, k in self.scenario.spell(word)
        )
        return (" " if self.as_latex else "*").join(letters)

    def math(self, written: str) -> str:
        """Put a formula into a sentence."""
        return f"${written}$" if self.as_latex else written

    @cached_property
    def _stems(self) -> list[str] | None:
        """Each party's letter, if the generators are such letters with numbers."""
        pattern = r"(.+)_\{\d+\}" if self.as_latex else r"(.*\D)\d+"
        found = [re.fullmatch(pattern, name) for name in self.names]
        pairs = sorted({(p, m[1]) for (p, _), m in zip(self.scenario.settings, found) if m})
        stems = [stem for _, stem in pairs]
        is_regular = bool(found) and all(found) and len(stems) == self.scenario.parties
        return stems if is_regular and len(set(stems)) == len(stems) else None

    def party(self, p: int) -> str:
        """Name a party by its letter, or else by its generators."""
        own = [name for (q, _), name in zip(self.scenario.settings, self.names) if q == p]
        braces = r"\{%s\}" if self.as_latex else "{%s}"
        return self._stems[p] if self._stems else braces % ", ".join(own)

    def projectors(self, word: Word) -> str:
        """Typeset a word whose letters are settings with outcomes."""
        letters = (
            (self.names[self.scenario.place[p, x]], a) for p, x, a in self.scenario.spell(word)
        )
        if self._stems:
            return " ".join(re.sub(r"(\d+\})$", rf"{a}|\1", name) for name, a in letters)
        return " ".join(f"{self.letter(PROJECTOR)}_{{{a}|{name}}}" for name, a in letters)

    def projector_legend(self) -> str:
        a, x, y = map(self.letter, "axY")
        stem, setting = (self._stems[0], x) if self._stems else (self.letter(PROJECTOR), y)
        observable = f"{stem}_{{{x}}}" if self._stems else y
        return (
            f"${stem}_{{{a}|{setting}}}$ projects onto outcome ${a}$ of ${observable}$, and so on"
        )

    def terms(
        self, domain: Domain, terms: Terms, words: Sequence[Word] | None = None
    ) -> list[tuple[str, str]]:
        """Return the coefficients and monomials of the given words, by default of all in order."""
        words = sorted(terms, key=word_key) if words is None else words
        return [(self.number(Scalar(domain, terms[w])), self.word(w)) for w in words]

    def polynomial(self, domain: Domain, terms: Terms) -> str:
        return self.sum(self.terms(domain, terms))

    def product(self, domain: Domain, terms: Terms) -> str:
        """Write a polynomial in factors, each starting with its terms that need no number."""
        written = []
        for factor in factors(domain, terms):
            keys = {w: (any(w), c not in (1, -1), word_key(w)) for w, c in factor.items()}
            written.append(self.sum(self.terms(domain, factor, sorted(keys, key=keys.__getitem__))))
        if len(written) == 1:
            return written[0]
        closed = (f"({f})" if is_sum(f.replace("\n", " ")) or f[0] == "-" else f for f in written)
        return (" " if self.as_latex else "*").join(closed)

    def square(self, domain: Domain, terms: Terms) -> str:
        """Write ``N^dagger N`` as ``|N|^2``."""
        inside = self.product(domain, terms)
        return rf"\bigl|{inside}\bigr|^{{2}}" if self.as_latex else f"|{inside}|^2"
