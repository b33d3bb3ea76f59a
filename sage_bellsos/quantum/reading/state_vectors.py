"""
The vectors that the package returns as states: ordinary ones, which also know their parties.

Sixteen entries alone do not tell four qubits from two ququarts. What a vector knows is a default,
which gives way to ``dimensions`` and to the sizes of the measurements.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, wraps

import numpy as np

from ...pickles import Reduced, reduced, restores
from ...sage_types import Floats, Matrix

# Methods that change each entry, and build a vector of another class.
ENTRYWISE = ("numerical_approx", "conjugate", "subs", "simplify_full")


class _Shared:
    """The mark of a vector whose class holds the dimensions of its parties."""

    __slots__ = ()
    party_dimensions: tuple[int, ...]


class _SharedArray(np.ndarray):
    """Whatever numpy computes from it is a plain array or number."""

    party_dimensions: tuple[int, ...] = ()

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **options: object
    ) -> object:
        def plain(values: Sequence[object]) -> tuple[object, ...]:
            return tuple(np.asarray(x) if isinstance(x, _SharedArray) else x for x in values)

        if isinstance(outputs := options.get("out"), tuple):
            options["out"] = plain(outputs)
        operation: Callable[..., object] = getattr(ufunc, method)
        return operation(*plain(inputs), **options)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce__(self) -> Reduced:
        return reduced("state vector", np.asarray(self), self.party_dimensions)


@cache
def _shared_class(base: type, dimensions: tuple[int, ...]) -> type:
    """Sage makes sums, multiples and copies in the vector's own class, so the class knows."""

    def reduce(vector: Matrix) -> Reduced:
        plain = vector.parent()(vector.list())
        return reduced("state vector", plain, dimensions, vector.is_immutable())

    def keeping(name: str) -> Callable[..., Matrix]:
        @wraps(getattr(base, name))
        def method(vector: Matrix, *arguments: object, **options: object) -> Matrix:
            result = getattr(base, name)(vector, *arguments, **options)
            return result if own_dimensions(result) else shared(result, dimensions)

        return method

    members = {"party_dimensions": dimensions, "__reduce__": reduce, "__module__": __name__}
    members |= {name: keeping(name) for name in ENTRYWISE if hasattr(base, name)}
    return type(base.__name__, (base, _Shared), members)


@restores("state vector")
def shared(vector: Matrix | Floats, dimensions: Sequence[int], is_frozen: bool = False) -> Matrix:
    """Return a copy of a Sage or numpy vector that knows the dimensions of its parties."""
    if isinstance(vector, np.ndarray):
        array = vector.copy().view(_SharedArray)
        array.party_dimensions = tuple(dimensions)
        return array
    base: type = type(vector)
    result = _shared_class(base, tuple(dimensions))(vector.parent(), vector.list())
    if is_frozen:
        result.set_immutable()
    return result


def own_dimensions(state: object) -> tuple[int, ...]:
    """Return the dimensions that a state of the package knows; for any other, none."""
    return state.party_dimensions if isinstance(state, (_Shared, _SharedArray)) else ()
