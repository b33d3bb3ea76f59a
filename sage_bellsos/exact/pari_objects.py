"""Arguments for PARI calls that may run long enough to be interrupted."""

from __future__ import annotations

from copy import copy

from sage.libs.pari import pari

from ..sage_types import Polynomial


def on_heap(x: object) -> Polynomial:
    """
    Convert to PARI, off its stack.

    A call that is interrupted or fails leaves its work on the stack, and cypari2 warns of a
    leak if it then frees an argument that lies there too.
    """
    return copy(pari(x))
