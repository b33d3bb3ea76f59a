"""
Number fields in pickles that another version of Sage wrote.

Sage keeps one copy of a field for each version that asks for it, and a pickle asks in the name of
the version that wrote it. Its numbers would then lie in a twin of the field that proofs work in.
"""

from __future__ import annotations

from sage.rings.number_field.number_field import CyclotomicField, NumberField_version2
from sage.structure.factory import UniqueFactory, register_factory_unpickle
from sage.version import version

from ..sage_types import Ring


class _OfThisVersion(UniqueFactory):
    def __init__(self, name: str, factory: UniqueFactory) -> None:
        super().__init__(name)
        self.factory = factory

    def get_object(self, _: object, key: object, options: dict[str, object]) -> Ring:
        return self.factory.get_object(self.factory.get_version(VERSION), key, options)


# As Sage's factories spell it: the numbers of "10.9" or "10.10.beta1".
VERSION = tuple(int(part) if part.isdigit() else part for part in version.split("."))

for _factory in NumberField_version2, CyclotomicField:
    _name = _factory.__reduce__()[1][0]
    register_factory_unpickle(_name, _OfThisVersion(_name, _factory))
