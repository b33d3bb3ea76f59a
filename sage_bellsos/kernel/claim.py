"""
What every kind of claim has in common: it is immutable data, and it verifies itself exactly.

EXAMPLES::

    sage: from sage_bellsos import families
    sage: claim = families.singlet(pi/2, pi/4, 3*pi/4).proof
    sage: claim.verify(), claim.subject().names, claim.symbols
    (True, ('A0', 'A1', 'B0', 'B1'), [])
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple, TypeVar

from ..algebra.scenario import Scenario
from ..errors import VerificationError
from ..exact.domain import Domain

AnyClaim = TypeVar("AnyClaim", bound="Claim")


class Subject(NamedTuple):
    """What is needed to write a claim down."""

    scenario: Scenario
    names: tuple[str, ...]  # of the generators
    domains: Sequence[Domain]  # each of the claim's numbers lies in one of them


class Claim(ABC):
    """A statement together with its proof. The constructor checks nothing of that."""

    title: ClassVar[str]  # what messages call it

    @abstractmethod
    def subject(self) -> Subject: ...

    @abstractmethod
    def verify(self) -> bool:
        """Check the proof afresh, with all that it builds on, with no solver and no float."""

    @cached_property
    def is_verified(self) -> bool:
        return self.verify()

    def checked(self: AnyClaim) -> AnyClaim:
        """Return this claim, which a search has just made, if it verifies."""
        if not self.is_verified:
            raise VerificationError(f"a {self.title}")
        return self

    @cached_property
    def symbols(self) -> list[str]:
        return sorted({name for domain in self.subject().domains for name in domain.symbols})

    def require_numbers(self, purpose: str) -> None:
        if self.symbols:
            raise ValueError(
                f"the certificate depends on {', '.join(self.symbols)}; "
                f"specialise it with subs() {purpose}"
            )
