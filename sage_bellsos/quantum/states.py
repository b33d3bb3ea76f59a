r"""
Well-known states, as normalised Sage vectors in which party 0 varies slowest.

Each knows the dimensions of its parties, and so do its multiples and sums.
Past 16 qubits they come as dictionaries of the non-zero amplitudes, which
:class:`~sage_bellsos.Realization` also accepts.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import combinations, product
from math import comb

from sage.functions.trig import cos, sin
from sage.graphs.graph import Graph
from sage.modules.free_module_element import vector
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ..running.arguments import integer
from ..running.size_limits import check_size
from ..sage_types import Matrix, Number
from ..symbolic.reading import any_angle
from .reading.state_vectors import shared

__all__ = ["dicke", "ghz", "graph", "maximally_entangled", "partially_entangled", "w"]


def _qubits(n: int, amplitudes: dict[tuple[int, ...], Number]) -> Matrix:
    if n > 16:
        return amplitudes
    entries = [amplitudes.get(index, 0) for index in product((0, 1), repeat=n)]
    return shared(vector(SR, entries), (2,) * n)


def ghz(n: int, theta: Number = None) -> Matrix:
    r"""
    Return `\cos\theta\,|0\ldots0\rangle + \sin\theta\,|1\ldots1\rangle`; by default `\theta=\pi/4`.

    EXAMPLES::

        sage: from sage_bellsos import states
        sage: states.ghz(3, pi/6)
        (1/2*sqrt(3), 0, 0, 0, 0, 0, 0, 1/2)
    """
    n, theta = integer(n, "n", 1), any_angle(pi / 4 if theta is None else theta, "theta")
    check_size("generators", n, "the number of parties")
    return _qubits(n, {(0,) * n: cos(theta), (1,) * n: sin(theta)})


def partially_entangled(theta: Number) -> Matrix:
    r"""
    Return `\cos\theta\,|00\rangle + \sin\theta\,|11\rangle`.

    EXAMPLES::

        sage: from sage_bellsos import states
        sage: states.partially_entangled(var("theta"))
        (cos(theta), 0, 0, sin(theta))
    """
    return ghz(2, any_angle(theta, "theta"))


def dicke(n: int, k: int) -> Matrix:
    r"""
    Return the even superposition of the strings of ``n`` bits with ``k`` ones.

    EXAMPLES::

        sage: from sage_bellsos import states
        sage: states.dicke(3, 2)*sqrt(3)
        (0, 0, 0, 1, 0, 1, 1, 0)
    """
    n = integer(n, "n", 1)
    check_size("generators", n, "the number of parties")
    k = integer(k, "k", below=n + 1)
    check_size("table_entries", comb(n, k), "the number of amplitudes")
    amplitude = 1 / SR(comb(n, k)).sqrt()
    strings = (tuple(int(p in ones) for p in range(n)) for ones in combinations(range(n), k))
    return _qubits(n, dict.fromkeys(strings, amplitude))


def w(n: int) -> Matrix:
    r"""
    Return the W state of ``n`` qubits.

    EXAMPLES::

        sage: from sage_bellsos import states
        sage: states.w(3)*sqrt(3)
        (0, 1, 1, 0, 1, 0, 0, 0)
    """
    return dicke(n, 1)


def graph(G: Graph | Sequence[Sequence[Hashable]] | dict) -> Matrix:
    r"""
    Return the graph state of a graph, or of a list of edges; the sorted vertices are the parties.

    EXAMPLES::

        sage: from sage_bellsos import states
        sage: states.graph(graphs.PathGraph(2))
        (1/2, 1/2, 1/2, -1/2)
    """
    if not isinstance(G, (Graph, list, tuple, dict)):
        raise TypeError(f"G must be an undirected graph or a list of edges, not {G!r}")
    G = Graph(list(G), format="list_of_edges") if isinstance(G, (list, tuple)) else Graph(G)
    if not G.order() or G.has_loops() or G.has_multiple_edges():
        raise ValueError("a graph state needs a vertex, and no loops or multiple edges")
    check_size("table_entries", 2 ** int(G.order()), "the number of amplitudes")
    party = {v: p for p, v in enumerate(G.vertices(sort=True))}
    edges = [(party[u], party[v]) for u, v in G.edge_iterator(labels=False)]
    size = 1 / SR(2 ** len(party)).sqrt()
    strings = product((0, 1), repeat=len(party))
    return _qubits(
        len(party), {s: size * (-1) ** sum(s[u] * s[v] for u, v in edges) for s in strings}
    )


def maximally_entangled(d: int) -> Matrix:
    r"""
    Return `\sum_k |kk\rangle/\sqrt d`.

    EXAMPLES::

        sage: from sage_bellsos import states
        sage: states.maximally_entangled(2)
        (1/2*sqrt(2), 0, 0, 1/2*sqrt(2))
    """
    d = integer(d, "d", 1)
    check_size("dimension", d * d, "the dimension of the joint space")
    entries = [int(j == k) for j in range(d) for k in range(d)]
    return shared(vector(SR, entries) / SR(d).sqrt(), (d, d))
