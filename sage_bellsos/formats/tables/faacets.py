"""Bell inequalities in the YAML format of faacets (Rosset, Bancal and Gisin, arXiv:1404.1306)."""

from __future__ import annotations

import re
from collections.abc import Collection
from math import prod
from typing import TYPE_CHECKING

from ...algebra.bell_algebra import BellAlgebra
from ...algebra.element import BellPolynomial
from ...algebra.tables import bell_terms, contract
from ...errors import warn_user
from ...exact.linalg import array_of
from ...kernel.local import local_maximum
from ...running.files import FilePath
from ...running.routes import optional
from ...running.size_limits import limits
from ...symbolic.reading import to_scalar
from .cells import Cell, number
from .faacets_bounds import Bound, read_bounds
from .text_files import text_of

if TYPE_CHECKING:
    from yaml import Node

STATEMENT = ("scenario", "representation", "coefficients")
DIRECTIONS = {"upper": 1, "lower": -1}
# Files may have keys of their own. These words mark one that only describes the inequality, or
# derives it from another; and these, one that may change it.
REMARKS = (
    r"(?i)name|descri|comment|tags|keywords|source|facet|symmetr|decomposition|index|note|remark"
    r"|author|title|date|version|referen|cit|doi|arxiv|url|loophole|efficien|visib|noise|threshold"
)
CHANGES = (
    r"(?i)factor|scal|sign(?!al)|offset|shift|affine|constant|numerator|denominator|multipl|weight"
    r"|transform|transpos|permut|negat|sense|direction|order|^bounds?$|coeff|scenario|represent"
)
QUICK_STRATEGIES = 2**20  # the stated local bound is checked if that takes under a second or so


def _error(node: Node, problem: str) -> ValueError:
    return ValueError(f"line {node.start_mark.line + 1}: {problem}")


def _cell(node: Node) -> Cell:
    if not isinstance(node.value, str):
        raise _error(node, "a single value is expected here")
    return Cell(node.start_mark.line + 1, node.value)


def _mapping(
    node: Node, required: Collection[str], allowed: Collection[str] | None
) -> dict[str, Node]:
    if not node.tag.endswith(":map"):
        raise _error(node, "this is no faacets inequality, which consists of keys and values")
    found: dict[str, Node] = {}
    for key, value in ((_cell(key), value) for key, value in node.value):
        if key.text in found or allowed is not None and key.text not in (*required, *allowed):
            raise key.error(
                f"the key {key.text!r} is {'repeated' if key.text in found else 'unknown'}"
            )
        found[key.text] = value
    for name in (name for name in required if name not in found):
        raise _error(node, f"the key {name!r} is missing")
    return found


def _described(node: Node, required: Collection[str], known: Collection[str]) -> dict[str, Node]:
    """Read a mapping that may also hold remarks."""
    others = [key for key in _mapping(node, (), None) if key not in (*required, *known)]
    harmless = [key for key in others if not re.search(CHANGES, key)]
    fields = _mapping(node, required, [*known, *harmless])
    if unknown := [key for key in harmless if not re.search(REMARKS, key)]:
        warn_user(f"the keys {unknown} are taken to describe the inequality, and not to change it")
    return fields


def _operators(algebra: BellAlgebra, party: int, basis: str) -> list[BellPolynomial]:
    rows = [
        [algebra.projector(party, x, a) for a in range(d)]
        for x, d in enumerate(algebra.scenario.outcomes[party])
    ]
    if basis == "probabilities":
        return [p for row in rows for p in row]
    pairs = (pair for row in rows for pair in zip(row, row[1:]))
    return [algebra.one(), *(p - after if basis == "correlators" else p for p, after in pairs)]


def _expression(fields: dict[str, Node]) -> BellPolynomial:
    scenario, representation = _bracketed(fields["scenario"]), _cell(fields["representation"])
    if not re.fullmatch(r"[{\[]\s*(?:[\[(]\s*[0-9][0-9\s]*[\])]\s*)+[}\]]", scenario.text):
        raise scenario.error("a scenario is written like {[2 2] [2 3]}")
    parties = re.findall(r"[0-9][0-9\s]*", scenario.text)
    algebra = BellAlgebra([list(map(int, row.split())) for row in parties])
    basis = re.fullmatch(
        r"(?:non-?)?signall?ing (probabilities)|non-?signall?ing (collins-gisin|correlators)",
        " ".join(representation.text.lower().split()),
    )
    if basis is None:
        raise representation.error(
            f"the representation {representation.text!r} is not one of (Non-)signaling "
            "Probabilities, Non-signaling Collins-Gisin and Non-signaling Correlators"
        )
    operators = [_operators(algebra, p, basis[1] or basis[2]) for p in range(len(parties))]
    node, shape = fields["coefficients"], [len(row) for row in operators]
    denominator = to_scalar(1)
    if node.tag.endswith(":map"):
        parts = _mapping(node, ["numerator", "denominator"], ())
        node, denominator = parts["numerator"], number(_cell(parts["denominator"]))
        if not denominator:
            raise _cell(parts["denominator"]).error("the denominator is zero")
    if not node.tag.endswith(":seq") or len(node.value) != prod(shape):
        raise _error(
            node, f"the coefficients must be a list of {prod(shape)} numbers for this scenario"
        )
    # The first party's index runs fastest.
    tensor = array_of([number(_cell(entry)) / denominator for entry in node.value], *shape[::-1]).T
    maps = []
    for party, row in enumerate(operators):
        words = [algebra.scenario.embed(party, w) for w in algebra.scenario.short_words(party)]
        maps.append(array_of([to_scalar(p[word]) for p in row for word in words], len(row), -1))
    return algebra.from_table(contract(tensor, maps), "correlator")


def _bracketed(node: Node) -> Cell:
    """YAML takes an interval or a scenario that is not in quotes for a list."""
    if not node.tag.endswith(":seq"):
        return _cell(node)
    return Cell(node.start_mark.line + 1, f"[{', '.join(_cell(end).text for end in node.value)}]")


def _orientation(fields: dict[str, Node]) -> tuple[int, Bound | None]:
    """Return the sign that makes the expression one to maximise, and its stated local bound."""
    sections: list[tuple[Node, int | None]] = []
    signs = [sign for name, sign in DIRECTIONS.items() if name in fields]
    for name, sign in DIRECTIONS.items():
        section = _described(fields[name], (), ["bounds"]) if name in fields else {}
        sections += [(section["bounds"], sign)] if "bounds" in section else []
    sections += [(fields["bounds"], None)] if "bounds" in fields else []
    stated = [
        (name.lower(), bound)
        for node, sign in sections
        for name, value in _mapping(node, (), None).items()
        for bound in read_bounds(_bracketed(value), sign)
    ]
    local = [bound for name, bound in stated if name == "local"]
    sign = max([b.sign for b in local] or [b.sign for _, b in stated] or signs or [1])
    return sign, next((bound for bound in local if bound.sign == sign), None)


def _read(text: str) -> tuple[BellPolynomial, Bound | None]:
    import yaml

    try:
        # Nodes keep their lines and their digits; loading refuses tags that would run code.
        yaml.safe_load(text)
        document = yaml.compose(text, yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise ValueError(f"it is not plain YAML: {' '.join(str(error).split())[:300]}") from None
    if document is None:
        raise ValueError("it is empty")
    fields = _mapping(document, (), None)
    kind = _cell(fields["type"]) if "type" in fields else None
    if kind and kind.text.lower() not in ("inequality", "bellexpression"):
        raise kind.error(f"the type is {kind.text!r}, not 'Inequality' or 'BellExpression'")
    is_flat = "bra" not in fields and bool(fields.keys() & STATEMENT)
    _described(document, STATEMENT if is_flat else ["bra"], ["type", "bounds", *DIRECTIONS])
    sign, bound = _orientation(fields)
    return _expression(fields if is_flat else _mapping(fields["bra"], STATEMENT, ())) * sign, bound


def read_inequality(path: FilePath) -> BellPolynomial:
    r"""
    Read the expression in a faacets file, with the sign that makes it one to maximise.

    If the file states a local bound that is quick to check and wrong, there is a warning.

    EXAMPLES::

        sage: from sage_bellsos import read_inequality
        sage: path = tmp_filename(ext=".yaml")
        sage: with open(path, "w") as file:
        ....:     print("bra:", file=file)
        ....:     print("  scenario: '{[2 2] [2 2]}'", file=file)
        ....:     print("  representation: Non-signaling Correlators", file=file)
        ....:     print("  coefficients: [0, 0, 0, 0, -1, -1, 0, -1, 1]", file=file)
        ....:     print("bounds: {local: x >= -2}", file=file)
        sage: read_inequality(path)
        A0*B0 + A0*B1 + A1*B0 - A1*B1
    """
    with text_of(path) as text:
        expression, stated = _read(text)
    if stated is not None:
        problem = expression.parent().scenario, *bell_terms(expression)
        with limits(strategies=min(limits.strategies, QUICK_STRATEGIES)):
            found = optional("the stated bound", "enumeration", lambda: local_maximum(*problem)[0])
        if found is not None and not stated.admits(found):
            warn_user(f"{path} states the local bound {stated}, but it is {found}")
    return expression
