"""A status line for work that takes more than a moment."""

from __future__ import annotations

import os
import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from IPython.display import DisplayHandle

QUIET_SECONDS = 3.0


class _TerminalLine:
    width = 0

    def show(self, text: str) -> None:
        sys.stderr.write("\r" + text.ljust(self.width) + "\r" * (not text))
        sys.stderr.flush()
        self.width = len(text)


class _NotebookLine:
    """An output that is replaced in place, since a saved notebook keeps all of standard error."""

    handle: DisplayHandle | None = None

    def show(self, text: str) -> None:
        from IPython.display import display

        if self.handle is None:
            self.handle = display({"text/plain": text}, raw=True, display_id=True)
        else:
            self.handle.update({"text/plain": text}, raw=True)


def _new_line() -> _TerminalLine | _NotebookLine | None:
    """Return a place to show progress, or ``None`` if nobody is watching."""
    choice = os.environ.get("SAGE_BELLSOS_PROGRESS")
    if choice == "0":
        return None
    if "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        return _NotebookLine()
    return _TerminalLine() if choice is not None or sys.stderr.isatty() else None


class Progress:
    """A context that rewrites one line and erases it on exit. Nested contexts share the line."""

    _open: list[Progress] = []
    _line: _TerminalLine | _NotebookLine | None = None
    _shown = 0.0

    def __init__(self, task: str) -> None:
        self.task = self.text = task
        self.start = time.monotonic()

    def __enter__(self) -> Progress:
        if not Progress._open:
            Progress._shown = 0.0
        Progress._open.append(self)
        return self

    def __exit__(self, *exception: object) -> None:
        Progress._open.remove(self)
        if not Progress._open and Progress._line:
            Progress._line.show("")
            Progress._line = None

    def update(self, detail: str) -> None:
        self.text = f"{self.task}: {detail}"
        now = time.monotonic()
        elapsed = now - Progress._open[0].start
        if elapsed < QUIET_SECONDS or now - Progress._shown < 0.5:
            return
        Progress._line, Progress._shown = Progress._line or _new_line(), now
        if Progress._line:
            text = f"[{elapsed:.0f} s] " + " | ".join(p.text for p in Progress._open)
            Progress._line.show(text[:78])
