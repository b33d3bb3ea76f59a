"""Writing certificates in the JSON format, which the manual describes."""

from __future__ import annotations

import json
from collections.abc import Sequence
from itertools import combinations

from sage.rings.rational_field import QQ

from ..algebra.relabelling import Relabelling
from ..algebra.scenario import Word
from ..algebra.terms import Square, Terms
from ..exact.domain import Domain
from ..exact.number_domain import NumberDomain, cyclotomic
from ..exact.roots import enclose, precisions, roots
from ..exact.scalar import common_domain
from ..kernel.constraints import Constraint
from ..kernel.fidelity import FidelityBound, field_of
from ..kernel.gram_form import GramForm
from ..kernel.proof import Proof
from ..kernel.witness import Witness
from ..quantum.model import Model
from ..sage_types import Element, Exact, Rational

FORMAT, VERSION = "sage_bellsos certificate", 3
LONGEST_NAME = 100


def one_field(proof: Proof, witness: Witness | None, purpose: str) -> NumberDomain:
    """Return a number field for the certificate, its realization and its self-test."""
    proof.require_numbers(purpose)
    parts = proof, proof.model, witness.proof if witness else None
    domains = [part.domain for part in parts if part is not None]
    domain = common_domain([*domains, cyclotomic(proof.scenario.order)])
    if not isinstance(domain, NumberDomain):
        raise ValueError(
            f"the certificate has transcendental numbers; it must be algebraic {purpose}"
        )
    return domain


def isolating_disc(domain: NumberDomain) -> tuple[Rational, Rational, Rational]:
    """
    Return the real part, imaginary part and radius of a disc far smaller than the roots' gaps.
    """
    for bits in precisions():
        balls = [enclose(root)(bits) for root in roots(domain.polynomial)]
        gap = min(
            [
                QQ.one(),
                *((a - b).below_abs().lower().exact_rational() for a, b in combinations(balls, 2)),
            ]
        )
        if gap > 0:
            digits = max(6, (64 * domain.degree / gap).ceil().ndigits())
            centre = enclose(domain.root)(bits + 4 * digits + 64).mid() * 10 ** (digits + 3)
            return (
                centre.real().round() / QQ(10) ** (digits + 3),
                centre.imag().round() / QQ(10) ** (digits + 3),
                QQ(10) ** -digits,
            )
    raise ArithmeticError


class _Writer:
    def __init__(
        self, proof: Proof, witness: Witness | None, fidelity: FidelityBound | None
    ) -> None:
        self.proof, self.witness, self.fidelity = proof, witness, fidelity
        self.domain = one_field(proof, witness, "before it is saved")
        if fidelity is not None:  # it may come from other squares for the same claim
            both = self.domain.join(field_of(fidelity.proof))
            self.domain = both if both.degree > self.domain.degree else self.domain
        self.words: dict[Word, int] = {}

    def coordinates(self, x: Element, source: Domain) -> list[str]:
        coordinates = [str(c) for c in self.domain.coordinates(self.domain.convert(x, source))]
        while len(coordinates) > 1 and coordinates[-1] == "0":
            coordinates.pop()
        return coordinates

    def number(self, x: Element, source: Domain) -> object:
        coordinates = self.coordinates(x, source)
        return coordinates if len(coordinates) > 1 else coordinates[0]

    def word(self, word: Word) -> int:
        return self.words.setdefault(word, len(self.words))

    def polynomial(self, terms: Terms, source: Domain) -> list[object]:
        return [[self.word(word), self.number(c, source)] for word, c in terms.items()]

    def squares(self, squares: Sequence[Square], source: Domain) -> list[object]:
        return [
            {"weight": self.number(w, source), "polynomial": self.polynomial(p, source)}
            for w, p in squares
        ]

    def packed_number(self, x: Element, source: Domain) -> str:
        return ",".join(self.coordinates(x, source))

    def packed_terms(self, terms: Terms, source: Domain) -> str:
        return " ".join(f"{self.word(w)}:{self.packed_number(c, source)}" for w, c in terms.items())

    def relabelling(self, g: Relabelling, source: Domain) -> str:
        """Write the images of the generators, in their order."""
        scenario = self.proof.scenario
        generators = {scenario.generator(*setting): source.one for setting in scenario.settings}
        return self.packed_terms(g.image(source, generators), source)

    def gram(self, gram: GramForm, source: Domain) -> dict[str, object]:
        blocks = [
            {
                "nullifiers": [self.packed_terms(terms, source) for terms in nullifiers],
                "matrix": [
                    " ".join(self.packed_number(x, source) for x in row[a:])
                    for a, row in enumerate(matrix)
                ],
            }
            for nullifiers, matrix in gram.blocks
        ]
        relabellings = [self.relabelling(g, source) for g in gram.relabellings]
        return {"relabellings": relabellings, "blocks": blocks}

    def argument(self, proof: Proof) -> dict[str, object]:
        gram = {"gram": self.gram(proof.gram, proof.domain)} if proof.gram else {}
        return {"squares": self.squares(proof.squares, proof.domain), **gram}

    def field(self) -> dict[str, object]:
        domain = self.domain
        return {
            "polynomial": [str(c) for c in domain.polynomial],
            "root": dict(zip(("real", "imaginary", "radius"), map(str, isolating_disc(domain)))),
            "conjugate": self.number(domain.conj(domain.field.gen()), domain),
        }

    def realization(self, r: Model) -> dict[str, object]:
        def numbers(row: Exact) -> list[object]:
            return [self.number(x, r.domain) for x in row]

        return {
            "metrics": [numbers(metric) for metric in r.metrics],
            "state": [
                [[int(i) for i in index], self.number(x, r.domain)] for index, x in r.state.items()
            ],
            "observables": [[[numbers(row) for row in y] for y in party] for party in r.generators],
        }

    def self_test(self, witness: Witness) -> dict[str, object]:
        proof = witness.proof
        return {
            "up_to_conjugation": bool(witness.conjugation),
            **({"squares": None} if proof is self.proof else self.argument(proof)),
            "steps": [
                [[self.number(c, proof.domain), self.word(w), int(i)] for (w, i), c in step.items()]
                for step in witness.steps
            ],
            "basis": [self.word(word) for word in witness.basis],
        }

    def local_bound(self) -> dict[str, object] | None:
        value, domain = self.proof.quick_local_bound(), self.domain
        if value is None:
            return None
        root = domain.root_of_unity(self.proof.scenario.order)
        return {
            "value": self.number(value.value, value.domain),
            "root_of_unity": self.number(root, domain),
        }

    def constraint(self, constraint: Constraint) -> dict[str, object]:
        source, multipliers = self.proof.domain, constraint.multipliers.items()
        return {
            "kind": constraint.kind,
            "polynomial": self.polynomial(constraint.polynomial, source),
            "multipliers": [
                [self.number(c, source), *map(self.word, words)] for words, c in multipliers
            ],
        }

    def robustness(self, bound: FidelityBound) -> dict[str, object]:
        source = bound.target.domain
        channels = [
            [
                {
                    "weight": self.number(w, source),
                    "outputs": [self.polynomial(e, source) for e in row],
                }
                for w, row in channel
            ]
            for channel in bound.channels
        ]
        return {
            "slope": self.number(bound.slope, source),
            "offset": self.number(bound.offset, source),
            "channels": channels,
            "squares": self.squares(bound.squares, source),
        }

    def document(self) -> dict[str, object]:
        proof, scenario = self.proof, self.proof.scenario
        body = {
            "expression": self.polynomial(proof.expression, proof.domain),
            "bound": self.number(proof.bound, proof.domain),
            "local_bound": self.local_bound(),
            **self.argument(proof),
            "realization": proof.model and self.realization(proof.model),
            "self_test": self.witness and self.self_test(self.witness),
        }
        if proof.constraints:
            body["constraints"] = list(map(self.constraint, proof.constraints))
        if self.fidelity is not None:
            body["robustness"] = self.robustness(self.fidelity)
        has_gram = proof.gram or self.witness and self.witness.proof.gram
        return {
            "format": FORMAT,
            "version": 3 if has_gram else 2,  # the lowest, so that older readers open what they can
            "scenario": {"outcomes": scenario.outcomes, "names": proof.names},
            "field": self.field(),
            "words": [
                [list(map(int, letter)) for letter in scenario.spell(word)] for word in self.words
            ],
            **body,
        }


def to_text(proof: Proof, witness: Witness | None, fidelity: FidelityBound | None = None) -> str:
    """The self-test and the robustness are those of a ``Certificate``, which has verified them."""
    writer = _Writer(proof, witness, fidelity)
    if not proof.is_verified:
        raise ValueError(
            "the certificate does not verify, so it could not be loaded again; nothing was written"
        )
    if max(map(len, proof.names)) > LONGEST_NAME:
        raise ValueError(
            f"a generator's name in a file has at most {LONGEST_NAME} letters; nothing was written"
        )
    document = writer.document()
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}"
        for key, value in document.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"
