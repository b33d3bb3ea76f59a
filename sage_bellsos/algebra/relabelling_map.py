"""A relabelling as users hold it: a function on Bell polynomials."""

from __future__ import annotations

from collections.abc import Sequence

from ..exact.number_domain import cyclotomic
from ..pickles import Reduced, reduced, restores
from ..running.saving import SavedAsPickle
from .bell_algebra import BellAlgebra, from_terms
from .element import BellPolynomial
from .levels import require_scenario
from .relabelling import Relabelling
from .terms import to_terms


@restores("relabelling map")
class RelabellingMap(SavedAsPickle):
    r"""
    A permutation of parties, settings and outcomes, as :meth:`Certificate.gram_form
    <sage_bellsos.Certificate.gram_form>` returns it.

    Call it on a Bell polynomial to get the image. It prints the generators that it moves, as in
    ``Relabelling A0 -> B0, B0 -> A0, C1 -> -C1``.

    EXAMPLES::

        sage: from sage_bellsos import families
        sage: (g,), blocks = families.tilted_chsh(pi/8).gram_form()
        sage: g, g("A0*B1")
        (Identity relabelling, A0*B1)
    """

    def __init__(self, relabelling: Relabelling, names: Sequence[str]) -> None:
        self._relabelling, self._names = relabelling, tuple(names)

    def __reduce__(self) -> Reduced:
        return reduced("relabelling map", self._relabelling, self._names)

    def __call__(self, polynomial: BellPolynomial | str | complex) -> BellPolynomial:
        scenario = self._relabelling.scenario
        if not isinstance(polynomial, BellPolynomial):
            own = BellAlgebra(scenario, names=self._names)
            polynomial = own(polynomial) if isinstance(polynomial, str) else own.one() * polynomial
        require_scenario(scenario, polynomial)
        roots = [cyclotomic(scenario.order)]
        domain, (terms,), _ = to_terms([polynomial], also=roots, floats=True, least=False)
        return from_terms(polynomial.parent(), domain, self._relabelling.image(domain, terms))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RelabellingMap) and self._relabelling == other._relabelling

    def __hash__(self) -> int:
        return hash(self._relabelling)

    def _repr_(self) -> str:
        scenario, moves, omega = self._relabelling.scenario, [], "ω"
        while omega in self._names:
            omega += "_"
        definition = ""
        for name, setting in zip(self._names, scenario.settings):
            word, phase = self._relabelling(scenario.generator(*setting))
            ((party, x, power),) = scenario.spell(word)
            image = self._names[scenario.place[party, x]] + f"^{power}" * (power > 1)
            if 2 * phase == scenario.order:
                image = f"-{image}"
            elif phase:
                image = omega + f"^{phase}" * (phase > 1) + f"*{image}"
                definition = f", where {omega} = exp(2πi/{scenario.order})"
            moves += [f"{name} -> {image}"] * (image != name)
        return f"Relabelling {', '.join(moves)}{definition}" if moves else "Identity relabelling"
