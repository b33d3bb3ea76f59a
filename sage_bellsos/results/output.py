"""Where ``save`` and ``latex_proof`` put a result's claims."""

from __future__ import annotations

from collections.abc import Sequence

from ..formats.documents import to_json, to_latex
from ..kernel.claim import Claim
from ..running.files import FilePath, write_atomically
from ..running.saving import require_fitting_name


def save_json(claims: Sequence[Claim], path: FilePath) -> None:
    require_fitting_name(path, ".json", "a certificate is saved as JSON")
    write_atomically(path, to_json(claims))


def export_latex(
    claims: Sequence[Claim], path: FilePath | None, standalone: bool, full: bool
) -> str | None:
    """Write the theorems to ``path``; with no path, return the text."""
    if path is None:
        return to_latex(claims, standalone, full)
    require_fitting_name(path, ".tex", "the proof is written in LaTeX")
    write_atomically(path, to_latex(claims, standalone, full))
    return None
