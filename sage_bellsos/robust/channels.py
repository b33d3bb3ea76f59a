"""
Extraction channels in floating point, and the programs that improve one of them at a time.

A party's channel is a positive matrix ``C[j, b, i, a] = sum of conj(E_j[b]) E_i[a]`` over output
indices and words, with the Kraus operators of ``kernel/fidelity.py`` in an orthonormal basis. With
the other channels fixed, the fidelity's polynomial ``K`` is linear in ``C``. The least ``s`` for
which some ``C`` makes ``K - 1 + offset + s (Q - S)`` a sum of squares is the value of

    maximise (1 - offset) y(1) - l(1)   over moments y, and l of the party's own words,
    where    y(Q - S) = 1,   [y(u^dagger v)] >= 0,   1 (x) [l(b^dagger a)] - M(y) >= 0.

Here ``y(K)`` is the sum of the entries of ``C`` times those of ``M(y)``. The multipliers ``l``
impose that the trace is preserved, and the dual of the last block is the transpose of ``C``.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from math import prod

import numpy as np

from ..algebra.scenario import LocalWord
from ..algebra.terms import Terms
from ..exact.domain import Domain
from ..kernel.proof import Proof
from ..quantum.model import Model
from ..quantum.orthonormal import unit_state, unitary_of
from ..running.size_limits import check_size
from ..sage_types import Floats, Integers
from ..sdp.moments import MomentMatrix
from ..sdp.program import Block, DenseBlock, Program, Solution
from ..sdp.reduction import Reduction
from ..sdp.solving import OWN_SOLVER, solve
from .covariance import Symmetry

ACCURACY = 1e-9  # asked of the solver: a channel's errors add to the offset, a little amplified
USABLE = 5e-6  # with a larger error, a channel would use up the room for rounding
PROJECTIONS = 30  # onto the identity and the positive matrices in turn; later ones gain little
GRAM_ACCURACY = 1e-11  # the residuals of all the moments add to the offset


class Channels:
    """The channels of one party whose Kraus operators are sums of the given words."""

    def __init__(
        self, target: Model, party: int, words: Sequence[LocalWord], symmetry: Symmetry
    ) -> None:
        scenario, self.symmetry = target.scenario, symmetry
        self.party, self.words, self.size = party, words, target.dimensions[party]
        self.degree = max(map(len, words))
        check_size("search_words", self.size * len(self.words), "the size of a channel's matrix")
        self.moments = MomentMatrix(scenario, [scenario.embed(party, w) for w in self.words])
        self.is_real = scenario.order == 2 and target.domain.is_real

    def padded(self, channel: Floats) -> Floats:
        """Return a channel on the first of these words as one on all."""
        more = (0, len(self.words) - channel.shape[1])
        return np.pad(channel, [(0, 0), more, (0, 0), more])

    def transfer(self, channel: Floats) -> Floats:
        """Return the coefficients of ``T[j, i]``, by moment number."""
        table = np.zeros((self.moments.count, self.size, self.size), dtype=complex)
        np.add.at(table, self.moments.index, self.padded(channel).transpose(1, 3, 0, 2))
        return table.transpose(1, 2, 0)

    def solve(
        self, gains: Floats, objective: Floats, row: Floats, blocks: list[Block]
    ) -> tuple[Solution, Floats]:
        """
        Maximise ``objective @ x`` less the best channel's gain, with ``row @ x = 1``.

        The gain is the sum of ``x[v] gains[v, j, i, k] T[j, i, k]``. Return that channel too.
        """
        index, shape = self.moments.index, (self.size, len(self.words))
        own = Reduction(self.moments, conjugation=self.is_real).basis.T.toarray()
        prices = np.einsum("ji,vk->vjik", np.eye(self.size), own)
        data = np.concatenate([-gains, prices])[..., index].transpose(0, 1, 3, 2, 4)
        data = data.reshape(len(data), prod(shape), -1)
        block = DenseBlock(data.real.copy() if self.is_real else data + 0j, np.eye(prod(shape)))
        program = Program(
            np.concatenate([objective, -own[:, 0].real]),
            [*blocks, block],
            np.concatenate([row, np.zeros(len(own))]),
            np.ones(1),
        )
        solution = solve(program, OWN_SOLVER, ACCURACY, independent=True)
        found = solution.duals[-1].T if solution.duals else np.zeros(data.shape[1:])
        return solution, self.symmetry.average(self.party, self.words, found.reshape(shape * 2))

    def most_faithful(
        self, models: Sequence[Model], frames: Sequence[Floats]
    ) -> tuple[float, Floats]:
        """Return the least mean loss of entanglement fidelity with the unitaries ``frames``."""
        words = [word[self.party] for word in self.moments.moments]
        operators = [
            [u @ unitary_of(r, self.party, word) @ u.conj().T for word in words]
            for r, u in zip(models, frames)
        ]
        gains = np.mean(operators, axis=0).transpose(1, 2, 0)[None] / self.size**2
        solution, channel = self.solve(gains, np.ones(1), np.ones(1), [])
        return solution.value, channel


class Programs:
    """The programs whose squares are spanned by the products of the channels' words."""

    def __init__(
        self, proof: Proof, target: Model, spaces: Sequence[Channels], symmetry: Symmetry
    ) -> None:
        self.spaces = spaces
        shape = [len(space.words) for space in spaces]
        check_size("words", prod(shape), "the number of words in the squares")
        self.moments = MomentMatrix(proof.scenario, list(product(*(s.words for s in spaces))))
        rows, columns = (
            np.ravel_multi_index(np.ix_(*(space.moments.places[k] for space in spaces)), shape)
            for k in (0, 1)
        )
        self.numbers = self.moments.index[rows, columns]  # of moments, by those of the parties
        self.reduction = Reduction(self.moments, symmetry.relabellings, bool(symmetry.mirrors))
        self.blocks = self.reduction.blocks()
        self.state = unit_state(target)
        self.deficit = -self.reduction.functional(
            self._coefficients(proof.domain, proof.expression)
        )
        self.deficit[0] += proof.domain.approx(proof.bound).real  # which makes it Q - S

    def _coefficients(self, domain: Domain, terms: Terms) -> Floats:
        coefficients = np.zeros(self.moments.count, dtype=complex)
        for word, c in terms.items():
            if word not in self.moments.number:
                raise ValueError("the expression's words are too long; raise degree=")
            coefficients[self.moments.number[word]] = domain.approx(c)
        return coefficients

    @cached_property
    def work(self) -> int:
        """An estimate of the operations in one iteration of the solver."""
        m = self.reduction.count
        return m**3 // 3 + sum(
            4 * m * b.size**3 + (m * b.size) ** 2 // 2
            if isinstance(b, DenseBlock)
            else 4 * b.size**4 + 100 * m * b.size**2
            for b in self.blocks
        )

    @cached_property
    def sectors(self) -> list[Integers]:
        """The sets of words between which symmetry makes a Gram matrix zero."""
        numbers = self.reduction.word_sectors
        return [np.flatnonzero(numbers == k) for k in np.unique(numbers)]

    def _others(self, channels: Sequence[Floats], party: int) -> Floats:
        """Return the coefficients in ``K`` of the party's ``T[j, i]``, by the others' moments."""
        n = len(channels)
        tensor = np.multiply.outer(self.state, self.state.conj())
        tensor = tensor.transpose([axis for p in range(n) for axis in (p, n + p)])
        tensor = tensor.reshape([space.size**2 for space in self.spaces])
        for p, (space, channel) in enumerate(zip(self.spaces, channels)):
            table = space.transfer(channel).reshape(space.size**2, -1)
            tensor = np.tensordot(tensor, np.eye(len(table)) if p == party else table, (0, 0))
        return np.moveaxis(tensor, party, -1).reshape(-1, tensor.shape[party])

    def improved(
        self, channels: Sequence[Floats], party: int, offset: float
    ) -> tuple[float, Floats]:
        """Return the least slope that one party can reach, or infinity, and its channel."""
        space, basis, others = (
            self.spaces[party],
            self.reduction.basis,
            self._others(channels, party),
        )
        numbers = np.moveaxis(self.numbers, party, 0).reshape(space.moments.count, -1)
        gains = np.stack([basis[row].T @ others for row in numbers], axis=-1)
        gains = gains.reshape(len(gains), space.size, space.size, -1)
        objective = (1 - offset) * np.eye(1, len(gains))[0]
        unit = self.deficit[0]  # dividing by it frees the program from the expression's scale
        solution, channel = space.solve(gains, objective, self.deficit / unit, self.blocks)
        return solution.value / unit if solution.error < USABLE else np.inf, channel

    def gram(self, domain: Domain, terms: Terms) -> Floats | None:
        """Return ``G >= 0`` that makes ``terms + sum of G[u, v] u^dagger v`` the least constant."""
        coefficients = self._coefficients(domain, terms)
        objective = self.reduction.functional(coefficients)
        program = Program(objective, self.blocks, np.eye(1, len(objective)), np.ones(1))
        solution = solve(program, OWN_SOLVER, GRAM_ACCURACY, independent=True)
        if not solution.duals:
            return None
        gram = self.reduction.gram(self.blocks, solution.duals).T
        return self._polished(gram, coefficients)

    def _polished(self, gram: Floats, coefficients: Floats) -> Floats:
        """Spread the solver's residuals over the matrix, which costs less than to absorb them."""
        index, found = self.moments.index, list[Floats]()
        counts = np.bincount(index.ravel())
        for _ in range(PROJECTIONS):
            residual = (coefficients + self.moments.collect(gram.T)) / counts
            residual[0] = 0
            gram = gram - (residual if np.iscomplexobj(gram) else residual.real)[index]
            positive, least = np.zeros_like(gram), 0.0
            for block in (np.ix_(sector, sector) for sector in self.sectors):
                values, vectors = np.linalg.eigh(gram[block])
                positive[block] = (vectors * np.maximum(values, 0)) @ vectors.conj().T
                least = min(least, values[0])
            shifted = gram - least * np.eye(len(gram))
            found, gram = [min([*found, shifted], key=lambda matrix: matrix.trace().real)], positive
        return found[0]
