"""Reading a certificate file that nobody vouches for."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

from sage.rings.integer_ring import ZZ
from sage.rings.rational_field import QQ

from ..algebra.bell_algebra import BellAlgebra
from ..algebra.relabelling import Relabelling
from ..algebra.scenario import Scenario, Word
from ..algebra.tables import roots_of_unity
from ..algebra.terms import Square, Terms
from ..errors import TooLarge
from ..exact.linalg import array_of
from ..exact.number_domain import NumberDomain, cyclotomic, exact_domain, join
from ..exact.roots import POLYNOMIALS, enclose, roots
from ..kernel.constraints import KINDS, Constraint
from ..kernel.fidelity import FidelityBound, Kraus
from ..kernel.gram_form import GramBlock, GramForm
from ..kernel.proof import Proof
from ..kernel.witness import Witness
from ..quantum.model import Model, least_model
from ..running.files import FilePath, read_file
from ..running.size_limits import check_size
from ..sage_types import Element, Rational
from .certificate_writing import FORMAT, LONGEST_NAME, VERSION

Key = TypeVar("Key")
Value = TypeVar("Value")
OPTIONAL_KEYS = {"local_bound": 2, "constraints": 2, "robustness": 2, "gram": 3}  # since version
LONGEST_NUMBER, LONGEST_IN_FIELD, LONGEST_WORD = 1_000_000, 2000, 1000
PICKLE_STARTS = (b"x\x9c", b"\x80")  # with and without compression
NAME = r"[^\W\d_]\w*"
LONGEST_INTEGER = 20  # JSON integers only count and index


def _list(value: object, what: str, length: int | None = None) -> list[object]:
    if not isinstance(value, list) or length not in (None, len(value)):
        raise ValueError(
            f"{what} must be a list" + ("" if length is None else f" of length {length}")
        )
    return value


def _fields(value: object, what: str, *keys: str) -> list[object]:
    if not isinstance(value, dict) or set(value) != set(keys):
        raise ValueError(f"{what} must have exactly the keys {', '.join(keys)}")
    return [value[key] for key in keys]


def _parts(value: object, what: str, separator: str, length: int | None = None) -> list[str]:
    parts = value.split(separator) if isinstance(value, str) and value else []
    if not isinstance(value, str) or length not in (None, len(parts)):
        count = "" if length is None else f"{length} "
        raise ValueError(f"{what} must be a string of {count}parts with {separator!r} between them")
    return parts


def _index(value: object, what: str, below: int, least: int = 0) -> int:
    if type(value) is not int or not least <= value < below:
        raise ValueError(
            f"{what} must be an integer from {least} to {below - 1}, not {value!r:.30}"
        )
    return value


def _rational(value: object, longest: int = LONGEST_NUMBER) -> Rational:
    top, slash, bottom = (
        value.partition("/") if isinstance(value, str) and len(value) <= longest else ("", "", "")
    )
    if not re.fullmatch("-?[0-9]+", top) or slash and not re.fullmatch("[1-9][0-9]*", bottom):
        raise ValueError(
            f'{value!r:.30} is not a fraction like "-3/4" of at most {longest} characters'
        )
    return ZZ(top, 10) / ZZ(bottom or "1", 10)


def _json_integer(text: str) -> int:
    """Python reads digits in quadratic time, so look at the length first."""
    if len(text) > LONGEST_INTEGER:
        raise ValueError(
            f"the integer {text[:10]}... has {len(text)} digits, too many for an index"
        )
    return int(text)


def _distinct(pairs: Iterable[tuple[Key, Value]], what: str = "an object") -> dict[Key, Value]:
    pairs = list(pairs)
    if len(result := dict(pairs)) < len(pairs):
        raise ValueError(f"{what} has a repeated entry")
    return result


def _field(description: object) -> tuple[NumberDomain, object]:
    coefficients, disc, conjugate = _fields(description, "field", "polynomial", "root", "conjugate")
    check_size(
        "field_degree",
        len(_list(coefficients, "the polynomial")) - 1,
        "the degree of the number field",
    )
    values = [_rational(c, LONGEST_IN_FIELD) for c in _list(coefficients, "the polynomial")]
    polynomial = POLYNOMIALS(values)
    if (
        len(values) < 2
        or values[-1] != 1
        or polynomial.denominator() != 1
        or not polynomial.is_irreducible()
    ):
        raise ValueError("the field's polynomial must be monic, integral and irreducible")
    real, imaginary, radius = (
        _rational(x, LONGEST_IN_FIELD) for x in _fields(disc, "root", "real", "imaginary", "radius")
    )
    bits = 128 + 2 * max(x.height().nbits() for x in (real, imaginary, radius))
    balls = [enclose(root)(bits) for root in roots(polynomial)]
    distances = [abs(ball - ball.parent()(real, imaginary)) for ball in balls]
    inside = [i for i, distance in enumerate(distances) if not distance > radius]
    if len(inside) != 1 or not distances[inside[0]] < radius:
        raise ValueError("the disc does not isolate one root of the field's polynomial")
    domain = exact_domain(polynomial, inside[0])
    if domain is None:
        raise ValueError("the field is not closed under complex conjugation")
    return domain, conjugate


class _Reader:
    def __init__(self, scenario: object, field: object, words: object) -> None:
        outcomes, names = _fields(scenario, "scenario", "outcomes", "names")
        rows = [
            [_index(d, "a number of outcomes", 10**6, 2) for d in _list(row, "outcomes")]
            for row in _list(outcomes, "outcomes")
        ]
        self.scenario = Scenario.read(rows)
        names = _list(names, "names", len(self.scenario.settings))
        if not all(
            isinstance(name, str) and len(name) <= LONGEST_NAME and re.fullmatch(NAME, name)
            for name in names
        ):
            raise ValueError("a name must be a letter followed by letters, digits or underscores")
        self.names = BellAlgebra(
            self.scenario, base_ring=QQ, names=list(map(str, names))
        ).variable_names()
        self.own, conjugate = _field(field)
        self.domain = join(self.own, cyclotomic(self.scenario.order))
        generator = (
            self.own.field.gen()
            if self.own.degree > 1
            else -_rational(
                _list(_fields(field, "field", "polynomial", "root", "conjugate")[0], "it")[0]
            )
        )
        if self.number(conjugate) != self.domain.convert(self.own.conj(generator), self.own):
            raise ValueError("the field's `conjugate` is not the conjugate of its generator")
        check_size(
            "table_entries",
            len(_list(words, "words")) * self.scenario.parties // 50,
            "the size of the list of words",
        )
        self.words = [self._word(letters) for letters in _list(words, "words")]
        self.work = 0

    def _word(self, letters: object) -> Word:
        word, outcomes, last = list(self.scenario.identity), self.scenario.outcomes, (0, -1)
        _index(
            len(_list(letters, "a word")),
            "the length of a word",
            LONGEST_WORD + self.scenario.parties,
        )
        for letter in _list(letters, "a word"):
            given = _list(letter, "a letter", 3)
            party = _index(given[0], "a letter's party", len(outcomes), last[0])
            setting = _index(given[1], "a letter's setting", len(outcomes[party]))
            if (party, setting) == last:
                raise ValueError("a word is not reduced")
            power = _index(given[2], "a letter's power", outcomes[party][setting], 1)
            word[party] += ((setting, power),)
            last = party, setting
        return tuple(word)

    def spend(self, products: int) -> None:
        self.work += products * self.domain.degree
        check_size("proof_work", self.work, "the number of products needed to verify the file")

    def number(self, value: object) -> Element:
        coordinates = value if isinstance(value, list) else [value]
        padding = self.own.degree - _index(
            len(coordinates), "the length of a number", self.own.degree + 1, 1
        )
        return self.domain.convert(
            self.own.from_coordinates([*map(_rational, coordinates), *[0] * padding]), self.own
        )

    def word(self, value: object) -> Word:
        return self.words[_index(value, "a word's number", len(self.words))]

    def polynomial(self, value: object) -> Terms:
        pairs = (_list(term, "a term", 2) for term in _list(value, "a polynomial"))
        terms = _distinct(((self.word(word), self.number(c)) for word, c in pairs), "a polynomial")
        return {word: c for word, c in terms.items() if c}

    def squares(self, value: object) -> list[Square]:
        pairs = [
            _fields(square, "a square", "weight", "polynomial")
            for square in _list(value, "squares")
        ]
        lengths = [len(_list(p, "a polynomial")) for _, p in pairs]
        self.spend(sum(n * n for n in lengths))
        check_size("words", max(lengths, default=0), "the number of terms in a square")
        return [(self.number(weight), self.polynomial(p)) for weight, p in pairs]

    def packed_number(self, text: str) -> Element:
        return self.number(text.split(","))

    def packed_terms(self, value: object, what: str, length: int | None = None) -> Terms:
        pairs = [_parts(term, "a term", ":", 2) for term in _parts(value, what, " ", length)]
        if not all(re.fullmatch("[0-9]{1,9}", word) for word, _ in pairs):
            raise ValueError(f"each term of {what} must start with a word's number")
        terms = _distinct(((self.word(int(w)), self.packed_number(c)) for w, c in pairs), what)
        return {word: c for word, c in terms.items() if c}

    def relabelling(self, value: object) -> Relabelling:
        """The generator ``Y`` goes to ``omega^(-s t) Z^s`` if its outcome ``a`` to ``s a + t``."""
        scenario, images = self.scenario, {}
        omega = roots_of_unity(self.domain, scenario.order)
        terms = self.packed_terms(value, "a relabelling", len(scenario.settings))
        for (p, x), (word, c) in zip(scenario.settings, terms.items()):
            d, letters = scenario.outcomes[p][x], list(scenario.spell(word))
            factors = omega[:: scenario.order // d]
            if len(letters) != 1 or letters[0][2] not in (1, d - 1) or c not in factors:
                raise ValueError(
                    "a relabelling must send each generator to a generator or its inverse, times "
                    "a root of unity of its order"
                )
            ((q, y, sign),), phase = letters, factors.index(c)
            images.update({(p, x, a): (q, y, sign * (a - phase) % d) for a in range(d)})
        if not (g := Relabelling(scenario, images)).is_valid():
            raise ValueError("a relabelling must permute the parties, and the settings of each")
        return g

    def block(self, value: object, copies: int) -> GramBlock:
        given, triangle = _fields(value, "a block", "nullifiers", "matrix")
        size = len(_list(given, "nullifiers"))
        check_size("words", size, "the number of nullifiers in a block")
        nullifiers = [self.packed_terms(n, "a nullifier") for n in _list(given, "nullifiers")]
        width = len({word for terms in nullifiers for word in terms})
        check_size("words", width, "the number of words in a block")
        self.spend(size**3 + (size + copies) * (width + 1) * (size + width))
        rows: list[list[Element]] = []
        for a, row in enumerate(_list(triangle, "a block's matrix", size)):
            upper = map(self.packed_number, _parts(row, "a row of a matrix", " ", size - a))
            rows.append([*(self.domain.conj(earlier[a]) for earlier in rows), *upper])
        return nullifiers, rows

    def gram(self, value: object) -> GramForm | None:
        if value is None:
            return None
        given, blocks = _fields(value, "gram", "relabellings", "blocks")
        relabellings = list(map(self.relabelling, _list(given, "relabellings")))
        return GramForm(
            relabellings, [self.block(b, len(relabellings)) for b in _list(blocks, "blocks")]
        )

    def numbers(self, value: object, what: str, length: int | None = None) -> list[Element]:
        return [self.number(x) for x in _list(value, what, length)]

    def realization(self, value: object) -> Model:
        lengths, amplitudes, observables = _fields(
            value, "realization", "metrics", "state", "observables"
        )
        parties = self.scenario.parties
        metrics = [
            array_of(self.numbers(m, "a metric") or [self.domain.zero])
            for m in _list(lengths, "metrics", parties)
        ]
        generators = []
        for party, metric, orders in zip(
            _list(observables, "observables", parties), metrics, self.scenario.outcomes
        ):
            size = len(metric)
            self.spend(100 * sum(orders) * size**3)
            matrices = (
                _list(y, "an observable", size)
                for y in _list(party, "a party's observables", len(orders))
            )
            generators.append(
                [
                    array_of([x for row in y for x in self.numbers(row, "a row", size)], size, size)
                    for y in matrices
                ]
            )
        pairs = (_list(pair, "an amplitude", 2) for pair in _list(amplitudes, "the state"))
        state = _distinct(
            (
                (
                    tuple(
                        _index(i, "a basis index", len(m))
                        for i, m in zip(_list(index, "an index", parties), metrics)
                    ),
                    self.number(x),
                )
                for index, x in pairs
            ),
            "the state",
        )
        return least_model(self.scenario, self.domain, state, generators, metrics)

    def constraint(self, value: object) -> Constraint:
        kind, polynomial, given = _fields(
            value, "a constraint", "kind", "polynomial", "multipliers"
        )
        if kind not in KINDS:
            raise ValueError(f"the kind of a constraint must be one of {', '.join(KINDS)}")
        triples = [_list(term, "a multiplier", 3) for term in _list(given, "multipliers")]
        terms = self.polynomial(polynomial)
        self.spend(len(triples) * len(terms))
        pairs = (((self.word(u), self.word(v)), self.number(c)) for c, u, v in triples)
        return Constraint(KINDS[KINDS.index(kind)], terms, _distinct(pairs, "a constraint"))

    def check_local_bound(self, value: object, proof: Proof) -> None:
        stated, root = map(self.number, _fields(value, "local_bound", "value", "root_of_unity"))
        order = self.scenario.order
        if root**order != 1 or any(root ** (order // p) == 1 for p in ZZ(order).prime_factors()):
            raise ValueError(f"root_of_unity does not have order {order}")
        if proof.constraints or proof.scalar(stated) != proof.local_bound:
            raise ValueError("its local bound is wrong")

    def witness(self, value: object, proof: Proof, version: int) -> Witness:
        gram = value.pop("gram", None) if isinstance(value, dict) and version >= 3 else None
        conjugation, squares, steps, basis = _fields(
            value, "self_test", "up_to_conjugation", "squares", "steps", "basis"
        )
        if not isinstance(conjugation, bool):
            raise ValueError("up_to_conjugation must be true or false")
        if squares is not None:
            proof = replace(proof, squares=self.squares(squares), gram=self.gram(gram))
        elif gram is not None:
            raise ValueError("a self-test with its own `gram` needs a list as its `squares`")
        read = []
        for known, step in enumerate(_list(steps, "steps"), len(proof.nullifiers)):
            terms = (_list(term, "a term of a step", 3) for term in _list(step, "a step"))
            read.append(
                _distinct(
                    (
                        ((self.word(w), _index(i, "an earlier element", known)), self.number(c))
                        for c, w, i in terms
                    ),
                    "a step",
                )
            )
        words = list(
            _distinct(((self.word(w), None) for w in _list(basis, "the basis")), "the basis")
        )
        return Witness(proof, read, words, conjugation)

    def kraus(self, value: object, size: int) -> Kraus:
        weight, outputs = _fields(value, "a Kraus operator", "weight", "outputs")
        row = [self.polynomial(e) for e in _list(outputs, "a Kraus operator's outputs", size)]
        self.spend(100 * sum(map(len, row)) ** 2)
        return self.number(weight), row

    def robustness(self, value: object, proof: Proof) -> FidelityBound:
        slope, offset, given, squares = _fields(
            value, "robustness", "slope", "offset", "channels", "squares"
        )
        if proof.model is None:
            raise ValueError("robustness needs a realization")
        sizes = proof.model.dimensions
        channels = [
            [self.kraus(kraus, size) for kraus in _list(channel, "a channel")]
            for channel, size in zip(_list(given, "channels", len(sizes)), sizes)
        ]
        numbers = self.number(slope), self.number(offset)
        return FidelityBound(proof, *numbers, channels, self.squares(squares))


def _read(data: bytes) -> tuple[Proof, Witness | None, FidelityBound | None]:
    if data.startswith(PICKLE_STARTS):
        raise ValueError(
            "it looks like a pickle, not JSON; Sage's load() opens that, but runs any code in it"
        )
    try:
        document = json.loads(data, object_pairs_hook=_distinct, parse_int=_json_integer)
    except RecursionError:
        raise ValueError("its JSON is nested too deeply") from None
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"it is not valid JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"it is not a {FORMAT}")
    version = _index(document.get("version"), "the version", 10**9, 1)
    if version > VERSION:
        raise ValueError(
            f"it has format version {version}, newer than version {VERSION}; upgrade sage_bellsos"
        )
    optional = {key: document.pop(key, None) for key, v in OPTIONAL_KEYS.items() if version >= v}
    keys = (
        "scenario",
        "field",
        "words",
        "expression",
        "bound",
        "squares",
        "realization",
        "self_test",
    )
    *_, scenario, field, words, expression, bound, squares, r, test = _fields(
        document, "the file", "format", "version", *keys
    )
    reader = _Reader(scenario, field, words)
    parts = reader.polynomial(expression), reader.number(bound), reader.squares(squares)
    model = None if r is None else reader.realization(r)
    assumed = optional.get("constraints")
    constraints = (
        [] if assumed is None else list(map(reader.constraint, _list(assumed, "constraints")))
    )
    gram = reader.gram(optional.get("gram"))
    proof = Proof(
        reader.scenario, reader.names, reader.domain, *parts, model, (), constraints, gram
    )
    witness = None if test is None else reader.witness(test, proof, version)
    if not proof.is_verified:
        raise ValueError("its proof does not verify")
    if witness is not None and not witness.is_verified:
        raise ValueError("its self-test does not verify")
    if optional.get("local_bound") is not None:
        reader.check_local_bound(optional["local_bound"], proof)
    robustness = optional.get("robustness")
    fidelity = None if robustness is None else reader.robustness(robustness, proof)
    if fidelity is not None and not fidelity.is_verified:
        raise ValueError("its robustness does not verify")
    return proof, witness, fidelity


def read_certificate(path: FilePath) -> tuple[Proof, Witness | None, FidelityBound | None]:
    data = read_file(path)
    try:
        return _read(data)
    except TooLarge:
        raise
    except ValueError as error:
        raise ValueError(f"cannot load {path}: {error}") from None
