"""States and qubit observables as text, such as ``"|01> - |10>"`` and ``"(Z + X)/sqrt(2)"``."""

from __future__ import annotations

import re

from sage.rings.rational_field import QQ

from ..exact.linalg import combination
from ..exact.scalar import SCALARS, Scalar, root_of_unity
from ..running.size_limits import check_size
from ..sage_types import Number
from ..symbolic.formulas import Parser, check_length
from ..symbolic.reading import to_scalar
from .model import Index

Tensor = dict[Index, Number]  # of scalars; a number has the one index ()


class _TensorParser(Parser[Tensor]):
    def constant(self, x: Scalar) -> Tensor:
        return {(): x} if x else {}

    def as_scalar(self, value: Tensor) -> Scalar | None:
        return None if value.keys() - {()} else value.get((), SCALARS.zero())

    def add(self, terms: list[Tensor]) -> Tensor:
        return combination((1, term) for term in terms)

    def multiply(self, left: Tensor, right: Tensor, sign: str = "") -> Tensor:
        check_size("table_entries", len(left) * len(right), "the number of amplitudes")
        product: Tensor = combination(
            (a, {i + j: b for j, b in right.items()}) for i, a in left.items()
        )
        for index, x in product.items():
            check_size("generators", len(index), "the number of parties")
            check_length(x)
        return product


class _KetParser(_TensorParser):
    what = "state"

    def __init__(self, text: str) -> None:
        super().__init__(text, [r"\|[^|<>]*>"])

    def unknown(self) -> str:
        return "unknown name or sign; write a state as |001> + 2|010>, or with commas as |0,10>"

    def special(self, token: str) -> Tensor:
        inside, ket = token[1:-1].strip(), self.constant(SCALARS.one())
        labels = re.split(r"\s*,\s*|\s+", inside) if re.search(r"[,\s]", inside) else inside
        for label in labels or [""]:
            if label in ("+", "-"):
                half = to_scalar(QQ((1, 2))).power(QQ((1, 2)))
                ket = self.multiply(ket, {(0,): half, (1,): half if label == "+" else -half})
            elif re.fullmatch("[0-9]|[1-9][0-9]{1,5}", label):
                ket = self.multiply(ket, {(int(label),): SCALARS.one()})
            else:
                raise self.fail("a ket holds a number, + or - for each party")
        return ket


class _PauliParser(_TensorParser):
    what = "setting"

    def __init__(self, text: str) -> None:
        super().__init__(text, ["[XYZxyz]"])

    def unknown(self) -> str:
        return "unknown name or sign; a setting is a real combination of X, Y and Z"

    def special(self, token: str) -> Tensor:
        return {("XYZ".index(token.upper()),): SCALARS.one()}


def read_ket_text(text: str) -> Tensor:
    amplitudes = _KetParser(text).whole()
    lengths = sorted({len(index) for index in amplitudes})
    if len(lengths) > 1 or lengths == [0]:
        raise ValueError(
            "each term of the state needs a ket for the same parties, but the terms have "
            f"{' and '.join(map(str, lengths))} labels"
        )
    return amplitudes


def read_pauli_text(text: str) -> list[Scalar]:
    """Return the coefficients of X, Y and Z."""
    terms = _PauliParser(text).whole()
    if any(len(index) != 1 for index in terms):
        raise ValueError(
            f'{text!r} is not a combination of X, Y and Z; list settings as ["Z", "X"]'
        )
    return [terms.get((axis,), SCALARS.zero()) for axis in range(3)]


def pauli_matrix(x: Scalar, y: Scalar, z: Scalar) -> list[list[Scalar]]:
    turned = y * root_of_unity(1, 4) if y else y
    return [[z, x - turned], [x + turned, -z]]
