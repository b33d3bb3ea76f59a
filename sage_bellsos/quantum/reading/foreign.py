"""
The states and operators of QuTiP and Qiskit, neither of which the package needs.

Qiskit's subsystem 0 varies fastest, in states and in operators. It is our party 0, which varies
slowest, so the subsystems of anything on the joint space are reversed. Within one party they stay.
"""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...running.size_limits import check_size
from ...sage_types import Floats


class Foreign(NamedTuple):
    """A vector or an operator as its library holds it, and the subsystems that it declares."""

    entries: Floats
    dimensions: tuple[int, ...]
    library: str

    def joint(self, parties: Sequence[int] = ()) -> Floats:
        """Return the entries with party 0 slowest; by default, each subsystem is a party."""
        if self.library != "Qiskit" or len(self.dimensions) < 2:
            return self.entries
        sizes = parties if parties and prod(parties) == len(self.entries) else self.dimensions
        order = np.arange(len(self.entries)).reshape(sizes[::-1]).T.ravel()
        return self.entries[np.ix_(*[order] * self.entries.ndim)]


def _from_qutip(data: Any) -> Foreign:
    if (
        data.type not in ("ket", "bra", "oper")
        or data.type == "oper"
        and data.dims[0] != data.dims[1]
    ):
        raise ValueError(f"a QuTiP {data.type} with dims {data.dims} is no state or observable")
    data = data.dag() if data.type == "bra" else data
    entries = data.full()
    return Foreign(entries.ravel() if data.type == "ket" else entries, tuple(data.dims[0]), "QuTiP")


def _from_qiskit(data: Any) -> Foreign:
    qubits = getattr(data, "num_qubits", None) or 0
    if hasattr(data, "to_matrix"):
        check_size("dimension", 2**qubits, "the dimension of the Qiskit operator")
        own = data.output_dims() if hasattr(data, "output_dims") else (2,) * qubits
        return Foreign(data.to_matrix(), tuple(own), "Qiskit")
    if hasattr(data, "clifford"):  # a StabilizerState, whose to_operator() is no projector
        check_size("table_entries", 2**qubits, "the length of the state")
        data = import_module("qiskit.quantum_info").Statevector(data.clifford.to_circuit())
    if not hasattr(data, "purity") or not isinstance(data.data, np.ndarray):
        raise TypeError(
            f"pass Qiskit's Statevector of a {type(data).__name__}, not the thing itself"
        )
    return Foreign(data.data, tuple(data.dims()), "Qiskit")


def library_of(data: object) -> str | None:
    """Return ``"QuTiP"`` or ``"Qiskit"`` for one object of theirs, and otherwise ``None``."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    if "qutip" in libraries and hasattr(data, "dims"):
        return "QuTiP"
    return "Qiskit" if "qiskit" in libraries and not is_pauli_list(data) else None


def is_pauli_list(data: object) -> bool:
    return type(data).__name__ == "PauliList"


def foreign(data: object) -> Foreign | None:
    """Return the contents of a QuTiP or Qiskit object; for anything else, ``None``."""
    if (library := library_of(data)) is None:
        return None
    return _from_qutip(data) if library == "QuTiP" else _from_qiskit(data)
