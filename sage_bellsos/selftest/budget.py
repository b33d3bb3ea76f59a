"""
The work that a search may do, counted in operations, so that its answer is the same on any machine.

An operation is one term of a polynomial added to another modulo a prime, which takes about half a
microsecond. Other work is converted at rates that were measured, and need be only roughly right.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress


class OutOfWork(Exception):
    """The budget is spent. This says nothing about what was sought."""


class Budget:
    def __init__(self, operations: float) -> None:
        self.left = operations

    def spend(self, operations: float) -> None:
        self.left -= operations
        if self.left < 0:
            raise OutOfWork

    def grants(self, operations: float) -> bool:
        """Pay for an optional task in advance, if that leaves at least as much for the rest."""
        if 2 * operations > self.left:
            return False
        self.left -= operations
        return True

    @contextmanager
    def share(self, fraction: float) -> Iterator[Budget]:
        """Lend a part to a task, which is given up if it spends that."""
        lent = fraction * self.left
        part = Budget(lent)
        with suppress(OutOfWork):
            yield part
        self.left -= lent - max(part.left, 0)
