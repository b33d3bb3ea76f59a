"""The vectors that are fixed by a group of permutations with phases and conjugations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ..algebra.tables import roots_of_unity
from ..exact.domain import Domain
from ..exact.linalg import array_of, zeros
from ..running.size_limits import check_memory
from ..sage_types import Element, Exact, Floats, Integers

LINKS = 4_000_000  # made at once, so that memory does not grow with the number of actions
NODE_BYTES = 70  # measured, with the links of one action
ROUNDING = 1e-15  # the imaginary part that floats give to -1 is below this


class Action(NamedTuple):
    """Demands ``v[target[i]] = omega^phase[i] * v[i]``, conjugated if ``conjugates``."""

    target: Integers
    phase: Integers
    conjugates: bool = False


class Orbits:
    """
    Each entry of a fixed vector is ``omega^phase`` times the first of its orbit, maybe conjugated.

    That first entry is zero, or lies on a line ``v = omega^mirror * conj(v)``, or is free.
    """

    def __init__(self, size: int, actions: Sequence[Action], order: int) -> None:
        self.size, self.order = size, order
        # Node (i, c, k) stands for omega^k times entry i, conjugated if c; equal ones are linked.
        check_memory(NODE_BYTES * size * 2 * order, f"finding the symmetries of {size} moments")
        nodes = np.arange(size * 2 * order, dtype=np.int32).reshape(size, 2, order)
        k, rows = np.arange(order), np.arange(size)[:, None]
        count, component = nodes.size, nodes.ravel()
        step = max(1, LINKS // nodes.size)
        for part in (actions[i : i + step] for i in range(0, len(actions), step)):
            ends = [
                nodes[:, c ^ int(g.conjugates)][rows, (k + s * g.phase[:, None]) % order]
                for g in part
                for c, s in ((0, 1), (1, -1))
            ]
            starts = [nodes[g.target, c] for g in part for c in (0, 1)]
            links = tuple(component[np.concatenate(side, axis=None)] for side in (starts, ends))
            graph = scipy.sparse.coo_matrix((np.ones(len(links[0]), bool), links), (count, count))
            count, merged = scipy.sparse.csgraph.connected_components(graph, directed=False)
            component = merged[component]
        least = np.empty(count, dtype=np.int64)
        least[component[::-1]] = nodes.ravel()[::-1]
        self.first, conjugated, self.phase = np.unravel_index(
            least[component[nodes[:, 0, 0]]], nodes.shape
        )
        self.conjugated = conjugated.astype(bool)
        same = component[nodes] == component[nodes[:, :1, :1]]
        self.vanishes = same[:, 0, 1:].any(axis=1)
        self.mirror = np.where(same[:, 1].any(axis=1), same[:, 1].argmax(axis=1), -1)

    @cached_property
    def basis(self) -> tuple[Integers, Integers, Integers, int]:
        """
        A real basis of the fixed vectors: entries, their basis vectors, a kind, and the count.

        The kind tells the value on the orbit's first entry: a line, or the imaginary unit.
        """
        leaders = np.flatnonzero((self.first == np.arange(self.size)) & ~self.vanishes)
        width = 1 + (self.mirror[leaders] < 0)
        start = np.zeros(self.size, dtype=np.int64)
        start[leaders] = np.cumsum(width) - width
        entries = np.flatnonzero(~self.vanishes)
        mirror = self.mirror[self.first[entries]]
        free = entries[mirror < 0]
        vectors = np.concatenate([start[self.first[entries]], start[self.first[free]] + 1])
        kinds = np.concatenate([np.maximum(mirror, 0), np.full(len(free), self.order)])
        return np.concatenate([entries, free]), vectors, kinds, int(width.sum())

    def values(self, omega: Sequence[Element] | Floats, imaginary: Element | complex) -> Exact:
        """Return the values that go with :attr:`basis`, given the roots of unity and a unit."""
        order = self.order
        units = [(omega[0], omega[0]), *((1 + omega[k], 1 + omega[-k]) for k in range(1, order))]
        units.append((imaginary, -imaginary))
        if order % 2 == 0:
            units[order // 2] = units[-1]
        table = array_of([u * root for pair in units for u in pair for root in omega], -1, 2, order)
        entries, _, kinds, _ = self.basis
        return table[kinds, self.conjugated[entries].astype(int), self.phase[entries]]

    def numerical_basis(self, imaginary: complex = 1j) -> scipy.sparse.csr_matrix:
        entries, vectors, _, count = self.basis
        values = self.values(numerical_roots(self.order), imaginary).astype(complex)
        values = values if values.imag.any() else values.real
        return scipy.sparse.csr_matrix((values, (entries, vectors)), (self.size, count))

    def average(self, domain: Domain, vector: Exact) -> Exact:
        """Average an exact vector over the group."""
        omega = roots_of_unity(domain, self.order)
        means, result = zeros(domain, self.size), zeros(domain, self.size)
        for i in np.flatnonzero(vector.astype(bool) & ~self.vanishes):
            x = vector[i] * omega[-self.phase[i]]
            means[self.first[i]] += domain.conj(x) if self.conjugated[i] else x
        sizes = np.bincount(self.first)
        for i in np.flatnonzero(means.astype(bool)):
            if self.mirror[i] >= 0:
                means[i] = (means[i] + omega[self.mirror[i]] * domain.conj(means[i])) / 2
            means[i] /= int(sizes[i])
        for i in np.flatnonzero(means.astype(bool)[self.first]):
            x = means[self.first[i]]
            result[i] = (domain.conj(x) if self.conjugated[i] else x) * omega[self.phase[i]]
        return result


def numerical_roots(order: int) -> Floats:
    roots = np.exp(2j * np.pi * np.arange(order) / order)
    roots = np.where(abs(roots.imag) < ROUNDING, roots.real, roots)
    return roots.real if order <= 2 else roots
