"""
The one name that pickles hold, so that they do not depend on where classes live.

A class reduces itself to ``restore(kind, *data)``, and registers how that kind is rebuilt. Both
this module's path and the data of each kind are part of the saved format: data may only be
added, at the end and with a default.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

Reduced = tuple[Callable[..., object], tuple[object, ...]]
Builder = TypeVar("Builder", bound=Callable[..., object])

_BUILDERS: dict[str, Callable[..., object]] = {}


def restores(kind: str) -> Callable[[Builder], Builder]:
    def register(builder: Builder) -> Builder:
        _BUILDERS[kind] = builder
        return builder

    return register


def restore(kind: str, *data: object) -> object:
    if kind not in _BUILDERS:
        raise ValueError(f"this pickle holds a {kind}, which needs a newer sage_bellsos")
    return _BUILDERS[kind](*data)


def reduced(kind: str, *data: object) -> Reduced:
    return restore, (kind, *data)
