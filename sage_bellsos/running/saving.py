"""
What ``save`` writes under which name.

A name that ends in ``.sobj`` always holds a pickle, which Sage's ``load`` opens. No file gets an
ending that stands for another format than its own.
"""

from __future__ import annotations

import os
from pathlib import PurePath

from sage.misc.persist import dumps

from ..sage_types import SageObject
from .files import FilePath, write_atomically

PICKLE = ".sobj"
# Endings that people and programs take for a format. Others, as in "run_0.5", are part of a name.
FORMATS = {
    *(PICKLE, ".json", ".tex", ".pdf", ".md", ".rst", ".html", ".xml", ".yaml", ".yml", ".toml"),
    *(".csv", ".tsv", ".xlsx", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".pkl", ".pickle"),
    *(".png", ".jpg", ".svg", ".eps", ".zip", ".gz", ".ipynb", ".dat-s"),
    *(".py", ".pyx", ".sage", ".spyx", ".m", ".f", ".f90"),  # Sage's load would run these
}
PLAIN_TEXT = {".txt", ".dat"}


def _ending(path: FilePath) -> str:
    return PurePath(path).suffix.lower()


def is_pickle_name(path: FilePath) -> bool:
    return os.fspath(path).endswith(PICKLE)


def names_a_format(path: FilePath) -> bool:
    """Tell whether a name's ending promises something other than a pickle."""
    return not is_pickle_name(path) and _ending(path) in FORMATS | PLAIN_TEXT


def require_fitting_name(path: FilePath, ending: str, content: str) -> None:
    """Refuse to write text of the format ``ending`` under the ending of another."""
    if _ending(path) in FORMATS - {ending}:
        raise ValueError(
            f"cannot write {path}: {content}, not {PurePath(path).suffix}; "
            f"use a name that ends in {ending}"
        )


def save_pickle(result: object, path: FilePath, compress: bool = True) -> None:
    """Write a pickle, and add ``.sobj`` to a name that lacks it, as Sage's ``load`` does."""
    if is_pickle_name(path) or os.fspath(path).endswith(os.sep):
        name = os.fspath(path)
    elif names_a_format(path):
        raise ValueError(
            f"cannot write {path}: this can be saved only as a Sage pickle, not as "
            f"{PurePath(path).suffix}; use a name that ends in {PICKLE}, and open it with load()"
        )
    else:
        name = os.fspath(path) + PICKLE
    write_atomically(name, dumps(result, compress))


class SavedAsPickle(SageObject):
    """A result that is saved as a pickle, as any Sage object is."""

    def save(self, filename: FilePath | None = None, compress: bool = True) -> None:
        """Write a pickle for Sage's ``load``; ``.sobj`` is added to a name that lacks it."""
        filename = getattr(self, "_default_filename", None) if filename is None else filename
        if filename is None:
            raise RuntimeError("no default filename, so it must be specified")
        save_pickle(self, filename, compress)
        self._default_filename = os.fspath(filename)  # Sage's load sets it too
