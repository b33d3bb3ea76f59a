"""The lines that show a realization: its normalised state, its settings, and their bases."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby, islice

import numpy as np
from sage.arith.misc import gcd
from sage.functions.trig import cos, sin

from ..algebra.printing import is_sum
from ..algebra.scenario import Scenario, party_name
from ..algebra.writer import Writer
from ..exact.number_domain import NumberDomain
from ..exact.scalar import SCALARS, Scalar, root_of_unity
from ..sage_types import Exact, Floats, Rational
from ..symbolic.display import symbolic
from ..symbolic.omega import has_omega, nearby_turn, short_root, simple_phase
from ..symbolic.reading import to_scalar
from ..symbolic.root_domain import root_terms
from .decimals import amplitude, in_floats, squared_length, times_root
from .model import Index, Model
from .schmidt import exact_schmidt_form, is_diagonal, numerical_schmidt_form

# What fits on a screen: amplitudes, settings of a party, different parties, rows of a matrix.
SHOWN_AMPLITUDES, SHOWN_SETTINGS, SHOWN_PARTIES, SHOWN_ROWS = 16, 12, 12, 4
WIDTH = 80
PLACES = 6
LONGEST_NUMBER, LONGEST_FORMULA = 36, 120  # characters; past the first, decimals read better
LARGEST_DEGREE = 24  # in a larger field, the search for radicals takes seconds
MOST_BITS = 2000  # in all of a number's coordinates; dividing by a longer one takes seconds
MOST_MONOMIALS = 40  # a larger formula is slow to factor, and too long to show
TOO_LONG = "(a long formula)"

LEGENDS = {
    "xz(": "xz(t) = cos(t)*Z + sin(t)*X",
    "bloch(": "bloch(x, y, z) = x*X + y*Y + z*Z",
    "fourier(": "fourier(d, t) is measurements.fourier(d, t)",
}
GIVEN = "those of state() and measurements()"
SCHMIDT = f"the Schmidt bases, not {GIVEN}"


def ket_label(index: Index, dimensions: Sequence[int]) -> str:
    return ("" if max(dimensions) <= 10 else ",").join(map(str, index))


def _decimal(z: complex) -> str:
    """Write rounded decimals, with the mark that they are not exact."""
    real, imaginary = (round(x, PLACES) + 0.0 for x in (z.real, z.imag))
    if not imaginary:
        return f"{real:.{PLACES}f}?" if real else "0.?"
    if not real:
        return f"{imaginary:.{PLACES}f}?*I"
    return f"{real:.{PLACES}f}? {'-' if imaginary < 0 else '+'} {abs(imaginary):.{PLACES}f}?*I"


def _monomials(x: Scalar) -> int:
    """Count the monomials in the fractions of a formula."""
    fractions = [coefficient.value for coefficient, _ in root_terms(x)] or [x.value] * bool(x)
    return sum(len(f.numerator().dict()) + len(f.denominator().dict()) for f in fractions)


def _is_heavy(x: Scalar) -> bool:
    if not isinstance(x.domain, NumberDomain) or x.rational() is not None:
        return False
    return sum(c.height().nbits() for c in x.domain.coordinates(x.value)) > MOST_BITS


def _of_pi(q: Rational) -> str:
    top = {0: "0", 1: "pi", -1: "-pi"}.get(q.numerator(), f"{q.numerator()}*pi")
    return top if q.denominator() == 1 else f"{top}/{q.denominator()}"


def _grid(entries: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*entries)]
    return "\n".join(f"[{'  '.join(map(str.rjust, row, widths))}]" for row in entries)


def _joined(pieces: Sequence[str]) -> list[str]:
    lines = [pieces[0]]
    for piece in pieces[1:]:
        fits = len(lines[-1]) + len(piece) < WIDTH
        lines[-1:] = [f"{lines[-1]} {piece}"] if fits else [lines[-1], piece]
    return lines


class _Display:
    """Lays the lines out, whether the numbers are exact or not."""

    def __init__(
        self, scenario: Scenario, dimensions: Sequence[int], symbols: Sequence[str]
    ) -> None:
        self.scenario, self.dimensions = scenario, dimensions
        self.writer = Writer(scenario, (), symbols, False)

    def kets(self, amplitudes: Sequence[tuple[str, Index]], count: int) -> list[str]:
        terms = ((c, f"|{ket_label(index, self.dimensions)}>") for c, index in amplitudes)
        return self.writer.signed(terms) + [f"+ ... ({count} terms)"] * (count > len(amplitudes))

    def rounded(self, z: complex) -> str:
        if not has_omega(self.scenario.order) or not round(z.imag, PLACES):
            return _decimal(z)
        self.writer.uses_omega = True
        power = 3 * (cmath.phase(z) / math.tau % 1)
        return f"{_decimal(abs(z))}*{self.writer.omega}^{_decimal(power)}"

    def party(self, p: int, setting: Callable[[int, int], str]) -> list[str]:
        orders, size, pieces = self.scenario.outcomes[p], self.dimensions[p], []
        for x, d in enumerate(orders[:SHOWN_SETTINGS]):
            name = f"{party_name(p)}{x}"
            written = setting(p, x) or f"a {size} by {size} matrix with {d} outcomes"
            first, *others = written.split("\n")
            pieces += [f"{name} = {first}", *(" " * len(f"{name} = ") + row for row in others)]
        pieces += [f"... ({len(orders)} settings)"] * (len(orders) > SHOWN_SETTINGS)
        is_plain = size <= 2 and not any(piece.endswith("]") for piece in pieces)
        return _joined([f"{x}," for x in pieces[:-1]] + pieces[-1:]) if is_plain else pieces

    def lines(
        self,
        state: list[str],
        setting: Callable[[int, int], str],
        keys: Sequence[object],
        bases: str,
    ) -> str:
        """Consecutive parties with equal ``keys`` have the same settings."""
        runs = [list(run) for _, run in groupby(range(len(keys)), keys.__getitem__)]
        settings = []
        for first, *others in runs[:SHOWN_PARTIES]:
            settings += self.party(first, setting)
            if len(others) > 1:
                span = f"{party_name(others[0])} to {party_name(others[-1])}"
                settings.append(f"{span}: the same as {party_name(first)}")
            elif others:
                settings += self.party(others[0], setting)
        settings += [f"... ({len(keys)} parties)"] * (len(runs) > SHOWN_PARTIES)
        where = [legend for mark, legend in LEGENDS.items() if any(mark in s for s in settings)]
        if any(self.writer.omega in line for line in (*state, *settings)):
            where += self.writer.definitions()
        rows = {"state": _joined(state), "settings": settings, "bases": [bases], "where": where}
        return "".join(
            f"\n  {'' if i else name + ':':<10}{line}"
            for name, block in rows.items()
            for i, line in enumerate(block)
        )


class _ExactDisplay(_Display):
    def __init__(self, model: Model) -> None:
        super().__init__(model.scenario, model.dimensions, model.domain.symbols)
        self.model, self.scalar = model, partial(Scalar, model.domain)

    def short(self, x: Scalar) -> str | None:
        """Write a number exactly, if that is quick and short."""
        if not isinstance(x.domain, NumberDomain):
            if _monomials(x) > MOST_MONOMIALS:
                return None
        elif _is_heavy(x) or x.domain.degree > LARGEST_DEGREE and x.rational() is None:
            return None
        written = self.writer.number(x)
        longest = LONGEST_FORMULA if x.symbols() else LONGEST_NUMBER
        return written if len(written) <= longest and "?" not in written else None

    def root(self, square: Scalar) -> str | None:
        """Write the square root of a positive number exactly, if that is short."""
        if (inside := self.short(square)) is None:
            return None
        root = None if square.symbols() else short_root(square)
        simpler = None if root is None else self.short(root)
        return min(filter(None, (simpler, f"sqrt({inside})")), key=len)

    def exactly(self, x: Scalar, square: Scalar) -> str | None:
        if not x or square == 1:
            return self.short(x)
        size, unit = x * x.conjugate() * square, None
        if not x.symbols() and x.is_real():
            unit = str(x.sign())
        elif isinstance(x.domain, NumberDomain) and (turn := simple_phase(x)) is not None:
            unit = self.short(root_of_unity(turn.numerator(), turn.denominator()))
        first, second = (unit, self.root(size)) if unit else (self.short(x), self.root(square))
        if first is None or second is None:
            return None
        if second == "1":
            return first
        if unit and not is_sum(unit):  # the size goes before the phase
            sign, rest = "-" * unit.startswith("-"), unit.removeprefix("-")
            second = f"({second})" if is_sum(second) and unit != "1" else second
            return sign + (second if rest == "1" else f"{second}*{rest}")
        return self.writer.sum([(first, f"({second})" if is_sum(second) else second)])

    def number(self, x: Scalar, square: Scalar) -> str:
        """Write ``x * sqrt(square)``."""
        written = self.exactly(x, square)
        if x.symbols() or square.symbols():
            return written or TOO_LONG
        if written and len(written) <= LONGEST_NUMBER:
            return written
        return self.rounded(times_root(x, square))

    def state(self) -> list[str]:
        model, count = self.model, len(self.model.state)
        shown = {
            i: self.scalar(x) for i, x in islice(sorted(model.state.items()), SHOWN_AMPLITUDES)
        }
        norm, scale = self.scalar(model.squared_norm), SCALARS.one()
        if _is_heavy(norm):
            return self.kets([(self.rounded(amplitude(model, i)), i) for i in shown], count)
        rationals = [x.rational() for x in shown.values()]
        if None not in rationals:
            scale /= gcd(rationals)
        total = self.short(norm * scale**2)
        whole = total and total.isdigit() and math.isqrt(int(total))
        is_plain = all(m == 1 for metric in model.metrics for m in metric)
        if is_plain and (norm.symbols() or None not in rationals and total) and total != "1":
            terms = [(self.number(x * scale, SCALARS.one()), i) for i, x in shown.items()]
            pieces = self.kets(terms, count)
            pieces[0] = "(" + pieces[0]
            is_square = whole and str(whole**2) == total
            pieces[-1] += f")/{whole}" if is_square else f")/sqrt({total or 'its squared norm'})"
            return pieces
        inverse = ~norm
        weights = {i: self.scalar(squared_length(model, i)) * inverse for i in shown}
        return self.kets([(self.number(x, weights[i]), i) for i, x in shown.items()], count)

    def angle(self, z: Scalar, x: Scalar, ratio: Scalar) -> str | None:
        """Write the angle whose cosine is ``z``, and whose sine is ``x * sqrt(ratio)``."""
        if not isinstance(z.domain, NumberDomain):
            form = symbolic(z) if ratio == 1 and self.short(z) else None
            if form is not None and form.operator() is cos:
                (t,) = form.operands()
                return next((str(u) for u in (t, -t) if to_scalar(sin(u)) == x), None)
            if z.symbols() or x.symbols():
                return None
        angle = math.atan2(times_root(x, ratio).real, float(z))
        if (turn := nearby_turn(angle)) is not None:
            before, multiple = z, SCALARS.one()  # the cosines of multiples of the angle
            for _ in range(turn.denominator()):
                before, multiple = multiple, 2 * z * multiple - before
            if multiple == 1:
                return _of_pi(2 * turn)
        written = self.short(z)
        return f"{'-' * (x.sign() < 0)}arccos({written})" if written else _decimal(angle)

    def qubit(self, y: Exact, metric: Exact) -> str:
        z, lower, ratio = map(self.scalar, (y[0, 0], y[1, 0], metric[1] / metric[0]))
        if y[0, 0] == y[1, 1] != 0:
            return str(z.rational())
        if lower.is_real() and (angle := self.angle(z, lower, ratio)):
            return f"xz({angle})"
        odd = lower - lower.real()
        if not odd or odd.symbols():
            second = self.number(lower.imag(), ratio)
        else:  # from its square, since the field need not hold i
            second = self.number(SCALARS(1 if complex(odd).imag > 0 else -1), -odd * odd * ratio)
        first, third = self.number(lower.real(), ratio), self.number(z, SCALARS.one())
        return f"bloch({first}, {second}, {third})"

    def fourier(self, y: Exact, metric: Exact) -> str | None:
        d, step = len(y), self.scalar(y[1, 0])
        if step.symbols() or any(m != 1 for m in metric) or sum(map(bool, y.flat)) != d:
            return None
        if any(y[k + 1, k] != y[1, 0] for k in range(d - 1)) or y[0, -1] * y[1, 0] ** (d - 1) != 1:
            return None
        turn = nearby_turn(cmath.phase(complex(step)))
        if turn is None or step ** turn.denominator() != 1:
            return None
        return f"fourier({d}, {d * turn})"

    def setting(self, p: int, x: int) -> str:
        y, metric = self.model.generators[p][x], self.model.metrics[p]
        if len(y) == 2 == self.scenario.outcomes[p][x]:
            return self.qubit(y, metric)
        if len(y) > 2 and (named := self.fourier(y, metric)):
            return named
        if len(y) > SHOWN_ROWS:
            return ""
        return _grid(
            [
                [self.number(self.scalar(c), self.scalar(a / b)) for c, b in zip(row, metric)]
                for row, a in zip(y, metric)
            ]
        )

    def text(self, bases: str) -> str:
        model = self.model
        keys = [
            (orders, list(metric), [y.tolist() for y in row])
            for orders, metric, row in zip(self.scenario.outcomes, model.metrics, model.generators)
        ]
        return self.lines(self.state(), self.setting, keys, bases)


def describe_floats(
    scenario: Scenario, state: Floats, observables: Sequence[Sequence[Floats]], bases: str = GIVEN
) -> str:
    """Describe a normalised state, with an axis for each party, in marked decimals."""
    display = _Display(scenario, state.shape, ())
    if state.ndim == 2:
        diagonal = np.diagonal(state)
        if np.count_nonzero(state) != np.count_nonzero((diagonal.real > 0) & (diagonal.imag == 0)):
            (state, observables), bases = numerical_schmidt_form(state, observables), SCHMIDT

    def setting(p: int, x: int) -> str:
        y = observables[p][x]
        if len(y) == 2 == scenario.outcomes[p][x] and abs(y.trace()) < 1:  # it is 0 or 2
            if not round(y[1, 0].imag, PLACES):
                return f"xz({_decimal(math.atan2(y[1, 0].real, y[0, 0].real))})"
            return f"bloch({', '.join(map(_decimal, (y[1, 0].real, y[1, 0].imag, y[0, 0].real)))})"
        return _grid([list(map(display.rounded, row)) for row in y]) if len(y) <= SHOWN_ROWS else ""

    indices = np.argwhere(state)
    shown = [(display.rounded(state[tuple(i)]), tuple(i)) for i in indices[:SHOWN_AMPLITUDES]]
    keys = [(d, np.array(row).tolist()) for d, row in zip(scenario.outcomes, observables)]
    return display.lines(display.kets(shown, len(indices)), setting, keys, bases)


def describe(model: Model) -> str:
    """Return indented lines, each after a line break. Two parties are shown in Schmidt form."""
    is_plain = all(m == 1 for metric in model.metrics for m in metric)
    bases = GIVEN if is_plain else f"{GIVEN}, normalised"
    if any(_is_heavy(Scalar(model.domain, m)) for metric in model.metrics for m in metric):
        return describe_floats(model.scenario, *in_floats(model), bases)
    if model.scenario.parties != 2 or is_diagonal(model):
        return _ExactDisplay(model).text(bases)
    if model.domain.symbols:
        return _ExactDisplay(model).text(f"{bases}; the Schmidt form needs values, from subs()")
    if (turned := exact_schmidt_form(model)) is not None:
        return _ExactDisplay(turned).text(SCHMIDT)
    return describe_floats(model.scenario, *in_floats(model))
