"""
Symmetry reduction: moments merged by orbit, and the matrix split into blocks.

Averaging over a group that fixes the program keeps a solution optimal, so only invariant moments
are needed (Gatermann and Parrilo, J. Pure Appl. Algebra 192, 95 (2004)). Their matrix commutes
with the group, and so preserves each eigenspace of a Hermitian element of the group algebra. A
random element gives small eigenspaces. Blocks with equal spectra at a random point are copies.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property, reduce

import numpy as np
import scipy

from ..algebra.relabelling import Relabelling
from ..algebra.scenario import local_degree
from ..running.size_limits import SCHUR_BYTES, check_variables, memory_allowed
from ..sage_types import Floats, Integers
from .moments import MomentMatrix
from .orbits import Action, Orbits, numerical_roots
from .program import Block, DenseBlock, SparseBlock, real_form

SMALL_BLOCK = 20  # rows; splitting a block this small takes longer than solving with it
DENSE_BYTES = 12  # for a real entry of block data: itself, and half of a scaled copy
WALK, WALK_EACH = 30, 8  # random steps, and more for each generator; too few only split less
APART = 1e-3  # nearer eigenvalues share a block, since their eigenvectors are inaccurate
SAME_SPECTRUM = 1e-8  # above rounding error, and too near for random spectra to meet by chance


class Reduction:
    """
    Real variables ``x`` for the moments ``basis @ x`` that a group fixes; ``x[0]`` is the identity.

    With ``conjugation``, the group also holds the conjugation that fixes projectors,
    and the blocks are real.
    """

    def __init__(
        self,
        moments: MomentMatrix,
        relabellings: Sequence[Relabelling] = (),
        conjugation: bool = False,
    ) -> None:
        self.moments, scenario, words = moments, moments.scenario, moments.words
        self.size, self.order = len(words), scenario.order
        place = {word: i for i, word in enumerate(words)}
        self.relabellings = relabellings
        self.actions: list[Action] = []
        for g in relabellings:
            images, phases = zip(*map(g, words))
            self.actions.append(Action(np.array([place[w] for w in images]), np.array(phases)))
        mirrored = [place.get(scenario.conjugate(word), -1) for word in words]
        self.is_real = conjugation and min(mirrored) >= 0
        if self.is_real:
            self.actions.append(Action(np.array(mirrored), np.zeros(self.size, dtype=int), True))
        rows, columns = moments.places
        self.orbits = self._orbits(rows, columns, moments.index)
        self.basis = self.orbits.numerical_basis()
        self.count = self.basis.shape[1]

    def on_words(self, kept: Integers) -> Reduction:
        """Return the reduction of some of the words, which the group must permute."""
        moments = MomentMatrix(self.moments.scenario, [self.moments.words[i] for i in kept])
        return Reduction(moments, self.relabellings, self.is_real)

    def with_imaginary_unit(self, unit: complex) -> Reduction:
        """Measure imaginary parts in a unit that lies in the exact field."""
        other = copy(self)
        other.basis = self.orbits.numerical_basis(unit)
        for derived in ("entries", "real_rows"):
            vars(other).pop(derived, None)
        return other

    def _orbits(self, rows: Integers, columns: Integers, index: Integers) -> Orbits:
        actions = [
            Action(
                index[g.target[rows], g.target[columns]],
                g.phase[rows] - g.phase[columns],
                g.conjugates,
            )
            for g in self.actions
        ]
        adjoint = Action(index[columns, rows], np.zeros_like(rows), True)
        return Orbits(len(rows), [adjoint, *actions], self.order)

    @cached_property
    def entry_orbits(self) -> Orbits:
        """The orbits of the entries of a Hermitian matrix indexed by the words."""
        index = np.arange(self.size**2).reshape(self.size, self.size)
        rows, columns = np.divmod(index.ravel(), self.size)
        return self._orbits(rows, columns, index)

    @cached_property
    def leaders(self) -> Integers:
        """The first moment of each variable."""
        return np.array([column.min() for column in np.split(*_columns(self.basis))])

    @cached_property
    def behavior_variables(self) -> Integers:
        """The variables of local degree exactly one."""
        return np.flatnonzero([local_degree(self.moments.moments[k]) == 1 for k in self.leaders])

    @cached_property
    def entries(self) -> scipy.sparse.csr_matrix:
        """Row ``j`` is the flattened moment matrix of variable ``j``."""
        return self.basis[self.moments.index.ravel()].T.tocsr()

    @cached_property
    def real_rows(self) -> tuple[scipy.sparse.csr_matrix, int]:
        """The :attr:`entries` as real matrices, on the frame or doubled, and their size."""
        rows = SparseBlock(self.entries, self.frame(), self.is_real).flattened()
        rows = rows if self.is_real else real_form(rows, self.size)
        return scipy.sparse.csr_matrix(rows), self.size * (2 - self.is_real)

    @cached_property
    def word_orbits(self) -> Integers:
        """The number of each word's orbit."""
        ones, places = np.ones(self.size), range(self.size)
        moves = (scipy.sparse.csr_matrix((ones, (g.target, places))) for g in self.actions)
        return scipy.sparse.csgraph.connected_components(sum(moves, scipy.sparse.eye(self.size)))[1]

    @cached_property
    def word_sectors(self) -> Integers:
        """A number for each word, such that symmetry makes the moments between two numbers zero."""
        links = scipy.sparse.csr_matrix(~self.orbits.vanishes[self.moments.index])
        return scipy.sparse.csgraph.connected_components(links)[1]

    def functional(self, coefficients: Floats) -> Floats:
        """Return the expectation of a Hermitian polynomial as a row acting on ``x``."""
        return (self.basis.T @ coefficients).real

    def matrix(self, x: Floats) -> Floats:
        return (self.basis @ x)[self.moments.index]

    def average(self, gram: Floats) -> Floats:
        basis = self._entry_basis
        coordinates = (basis.conj().T @ gram.ravel()).real / _squared_norms(basis)
        return (basis @ coordinates).reshape(gram.shape)

    @cached_property
    def _entry_basis(self) -> scipy.sparse.csr_matrix:
        return self.entry_orbits.numerical_basis()

    def _representation(self, g: Action) -> scipy.sparse.csr_matrix:
        values = numerical_roots(self.order)[g.phase % self.order]
        return scipy.sparse.csr_matrix((values, (g.target, np.arange(self.size))))

    def frame(self, subspace: Floats | None = None) -> Floats:
        """
        Return an orthonormal basis of an invariant subspace, in which the matrix is real if it
        can be.
        """
        if not self.is_real:
            return np.eye(self.size) if subspace is None else np.linalg.qr(subspace)[0]
        real = Orbits(self.size, self.actions[-1:], 2).numerical_basis()
        real = real.toarray() / np.sqrt(_squared_norms(real))
        if subspace is None:
            return real
        inside = real.conj().T @ np.linalg.qr(subspace)[0]
        return real @ np.linalg.eigh((inside @ inside.conj().T).real)[1][:, -subspace.shape[1] :]

    def _split(self, frame: Floats, distinct: bool) -> list[Floats]:
        """Split along the eigenspaces of a random Hermitian element of the group algebra."""
        generators = [self._representation(g) for g in self.actions if not g.conjugates]
        if not generators or not distinct and frame.shape[1] <= SMALL_BLOCK:
            return [frame]
        random, element, total = np.random.default_rng(0), generators[0], 0 * generators[0]
        for _ in range(WALK + WALK_EACH * len(generators)):
            element = element @ generators[random.integers(len(generators))]
            total = total + element * (
                random.normal() + (0 if self.is_real else 1j * random.normal())
            )
        mixed = frame.conj().T @ ((total + total.conj().T) @ frame)
        values, vectors = np.linalg.eigh(mixed.real if self.is_real else mixed)
        parts = np.split(frame @ vectors, np.flatnonzero(np.diff(values) > APART) + 1, axis=1)
        if not distinct:
            return parts
        sample = self.matrix(random.normal(size=self.count))
        kept: list[tuple[Floats, Floats]] = []
        for part in parts:
            spectrum = np.linalg.eigvalsh(part.conj().T @ sample @ part)
            if not any(
                len(s) == len(spectrum) and abs(s - spectrum).max() < SAME_SPECTRUM for _, s in kept
            ):
                kept.append((part, spectrum))
        return [part for part, _ in kept]

    def blocks(self, subspace: Floats | None = None, distinct: bool = True) -> list[Block]:
        """Return blocks that are positive exactly when the matrix is so on the subspace."""
        check_variables(self.count)
        frame = self.frame(subspace)
        parts, m, n = self._split(frame, distinct), self.count, self.size
        squares = sum(part.shape[1] ** 2 for part in parts)
        dense_cost = 4 * m * sum(part.shape[1] ** 3 for part in parts) + m * m * squares // 2
        # Rough costs of one Schur complement, in multiplications: by blocks, and by sparse entries.
        sparse_cost = 4 * n**4 + 100 * m * n * n + 10**6 * m
        dense_bytes = DENSE_BYTES * (2 - self.is_real) * m * squares + SCHUR_BYTES * m * m
        if dense_bytes > memory_allowed() or dense_cost > sparse_cost:
            return [SparseBlock(self.entries, frame, self.is_real)]
        return [DenseBlock.compress(self.entries, part, self.is_real) for part in parts]

    def gram(self, blocks: Sequence[Block], duals: Sequence[Floats]) -> Floats:
        """Return the invariant matrix on the words that the blocks' matrices stand for."""
        parts = (b.frame @ z @ b.frame.conj().T for b, z in zip(blocks, duals))
        return self.average(reduce(np.add, parts))


def _squared_norms(columns: scipy.sparse.csr_matrix) -> Floats:
    return np.asarray(abs(columns).power(2).sum(axis=0)).ravel()


def _columns(array: scipy.sparse.csr_matrix) -> tuple[Integers, Integers]:
    by_column = array.tocsc()
    return by_column.indices, by_column.indptr[1:-1]
