"""A status line for work that takes more than a moment."""

from __future__ import annotations

import os
import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from IPython.display import DisplayHandle

QUIET_SECONDS = 3.0
REDRAW_SECONDS = 0.5


class _TerminalLine:
    width = 0

    def show(self, text: str) -> None:
        sys.stderr.write(f"\r{text.ljust(self.width)}\r")  # so that a warning writes over it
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
    """
    A context that rewrites one line and erases it on exit. Nested contexts share the line.

    Every public call is one already, through ``calls.py``. Open another to add detail.
    """

    _open: list[Progress] = []
    _line: _TerminalLine | _NotebookLine | None = None
    _shown = 0.0
    _process = 0  # that opened the line; its forks must not write there

    def __init__(self, task: str) -> None:
        self.task = self.text = task
        self.start = time.monotonic()

    def __enter__(self) -> Progress:
        if not Progress._open:
            Progress._shown, Progress._process = 0.0, os.getpid()
        Progress._open.append(self)
        return self

    def __exit__(self, *exception: object) -> None:
        if self in Progress._open:
            Progress._open.remove(self)
        if not Progress._open:
            Progress.close_all()

    def update(self, detail: str, is_slow: bool = False) -> None:
        """``is_slow`` shows the line at once, before one long step of compiled code."""
        self.text = f"{self.task}: {detail}"
        Progress.redraw(is_slow)

    @staticmethod
    def is_open() -> bool:
        return bool(Progress._open)

    @staticmethod
    def close_all() -> None:
        """Erase the line, whatever contexts an interrupt has left open."""
        Progress._open.clear()
        line, Progress._line = Progress._line, None
        if line and Progress._process == os.getpid():
            line.show("")

    @staticmethod
    def redraw(at_once: bool = False) -> None:
        contexts, now = Progress._open, time.monotonic()
        if not contexts or now - Progress._shown < REDRAW_SECONDS:
            return
        elapsed = now - contexts[0].start
        is_due = at_once or Progress._line or elapsed >= QUIET_SECONDS
        if not is_due or Progress._process != os.getpid():
            return
        Progress._shown = now
        Progress._line = Progress._line or _new_line()
        if Progress._line:
            if len(contexts) > 1 and contexts[0].text == contexts[1].task:
                contexts = contexts[1:]
            text = f"[{elapsed:.0f} s] " + " | ".join(p.text for p in contexts)
            Progress._line.show(text[:78])
