"""LaTeX for the names that users choose: it compiles, and no two things look alike."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

from sage.misc.latex import common_varnames, latex
from sage.symbolic.ring import SR

from ..sage_types import Expression

CONSTANTS = re.compile(r"i|e|\\pi|\\zeta_\{\d+\}")  # as Sage writes them
ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030c",
        ["grave", "acute", "hat", "tilde", "bar", "breve", "dot", "ddot", "mathring", "check"],
    )
)
SCRIPTS = {"<sub>": "_", "<super>": "^"}  # by Unicode's tag for the character


def _greek(character: str) -> str | None:
    found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if found is None:
        return None
    name = found[2].replace("LAMDA", "LAMBDA")
    name = name.lower() if found[1] == "SMALL" else name.title()
    return "\\" + name if name in common_varnames else None


def _script(character: str) -> str:
    """Return ``_`` or ``^`` for a character that is set low or high, and otherwise nothing."""
    is_plain = unicodedata.normalize("NFKC", character).isascii()
    return SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0], "") * is_plain


def _letter(character: str) -> str | None:
    """Return LaTeX for a Latin or Greek letter with its accents, or a digit."""
    base, *marks = list(unicodedata.normalize("NFD", character))
    form = base.replace("_", r"\_") if base.isascii() else _greek(base)
    if form is None or not set(marks) <= ACCENTS.keys():
        return None
    for mark in marks:
        form = f"\\{ACCENTS[mark]}{{{form}}}"
    return form


def _spelled(name: str, font: str) -> str:
    """Write every character out. Code points stand for those that pdflatex lacks."""

    def spell(c: str) -> str:
        if _script(c):
            return f"{{}}{_script(c)}{{{unicodedata.normalize('NFKC', c)}}}"
        form = _letter(c) or f"[{ord(c):04X}]"
        return form if c.isascii() else f"{{{form}}}"

    return f"\\{font}{{{''.join(map(spell, name))}}}"


def _subscripted(name: str) -> str:
    stem = name.rstrip("0123456789")
    while stem and _script(stem[-1]) == "_":
        stem = stem[:-1]
    index = unicodedata.normalize("NFKC", name[len(stem) :])
    stem = stem.removesuffix("_") if index else stem
    letter = _letter(stem) if len(stem) == 1 else None
    return (letter or _spelled(stem, "mathit")) + (f"_{{{index}}}" if index else "")


def _distinct(wanted: dict[str, str], taken: Collection[str], font: str) -> dict[str, str]:
    counts = Counter([*wanted.values(), *taken])
    return {
        name: _spelled(name, font) if counts[form] > 1 or CONSTANTS.fullmatch(form) else form
        for name, form in wanted.items()
    }


@lru_cache(maxsize=64)
def generator_names(names: tuple[str, ...], taken: tuple[str, ...] = ()) -> dict[str, str]:
    """Return LaTeX for generators, unlike any in ``taken``."""
    return _distinct({name: _subscripted(name) for name in names}, taken, "mathtt")


def _own_form(name: str) -> str:
    form = str(latex(SR.symbol(name)))
    return form[1:-1] if re.fullmatch(r"\{.*\}", form) else form  # Sage braces a latex_name


def symbol_names(names: Iterable[str]) -> dict[str, str]:
    """Return LaTeX for symbols: their own, unless it misleads."""
    forms = {name: _own_form(name) for name in names}
    return _distinct(
        {name: form if form.isascii() else _subscripted(name) for name, form in forms.items()},
        (),
        "mathsf",
    )


def unused(letter: str, taken: Iterable[str]) -> str:
    """Return LaTeX for a letter of our own, with a hat if the user has it, indexed or not."""
    stems = {form.partition("_")[0] for form in taken}
    while letter in stems:
        letter = rf"\hat{{{letter}}}"
    return letter


def stand_in(form: str) -> Expression:
    """Return a symbol that is typeset as ``form``, without renaming one of the user's."""
    return SR.symbol("latex_" + form.encode().hex(), latex_name=form)


def formula(expression: Expression, names: Mapping[str, str] | None = None) -> str:
    """Typeset a symbolic expression, with the given LaTeX for its symbols."""
    present = [str(symbol) for symbol in expression.variables()]
    names = symbol_names(present) if names is None else names
    changed = [name for name in present if name in names and names[name] != _own_form(name)]
    renaming = {SR.symbol(name): stand_in(names[name]) for name in changed}
    return str(latex(expression.subs(renaming) if renaming else expression))
