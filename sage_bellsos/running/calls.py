"""
What every public call has in common: it shows progress, and stops cleanly.

A timer of CPU time sends a signal ten times a second, whose handler redraws the status line. Python
runs handlers on the main thread, between two steps of the work. A thread would not do: it might
collect garbage, and PARI crashes if one of its objects is freed off the main thread.

The same timer puts off an interrupt that comes at a bad moment. Singular and GiNaC call back into
Sage's Python code, and crash or go on with a wrong value if that raises an exception.
"""

from __future__ import annotations

import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import wraps
from itertools import takewhile
from types import FrameType, FunctionType, ModuleType

from cysignals.pysignals import getossignal, setsignal
from cysignals.signals import python_check_interrupt
from sage.misc.sageinspect import sage_getargspec, sage_getsourcelines

from ..errors import TooLarge
from .interrupts import is_main_thread, uninterrupted
from .progress import Progress

TICK = 0.1  # seconds of CPU
RETRY = 0.001  # likewise, while an interrupt waits
PATIENCE = 0.5  # seconds, after which it is raised wherever the work is
IDLE = "sage.interfaces", "sage.parallel"  # they wait, and then no timer of CPU time runs
HOOKS = "__init__", "__call__", "__pow__", "_element_constructor_", "_latex_", "_mul_", "_repr_"
NOTEBOOK = "IPython", "ipykernel", "jupyter_client", "zmq"  # whose output is not re-entrant


class _Waiting:
    """The interrupt that is still to be raised, if any."""

    kind: type[KeyboardInterrupt] | None = None
    deadline = 0.0

    @classmethod
    def keep(cls, interrupt: KeyboardInterrupt) -> None:
        if cls.kind is None:
            cls.kind, cls.deadline = type(interrupt), time.monotonic() + PATIENCE
        signal.setitimer(signal.ITIMER_VIRTUAL, RETRY, RETRY)

    @classmethod
    def is_due(cls, frame: FrameType | None) -> bool:
        return not _is_bad_moment(frame) or cls.kind is not None and time.monotonic() > cls.deadline

    @classmethod
    def release(cls) -> None:
        kind, cls.kind = cls.kind, None
        if kind:
            raise kind


def _is_ours(module_name: str) -> bool:
    return module_name.partition(".")[0] == __name__.partition(".")[0]


def _is_bad_moment(frame: FrameType | None) -> bool:
    names = frame.f_globals if frame else {}
    module = names.get("__name__", "")
    if _is_ours(module):
        return "SR" in names or module == uninterrupted.__module__
    return module.startswith("sage.") and not module.startswith(IDLE)


def _interrupt(number: int, frame: FrameType | None) -> None:
    try:
        python_check_interrupt(number, frame)
    except KeyboardInterrupt as interrupt:
        is_ticking = signal.getitimer(signal.ITIMER_VIRTUAL)[1] > 0
        if not is_ticking or _Waiting.is_due(frame):
            _Waiting.kind = None
            raise
        _Waiting.keep(interrupt)


def _tick(_: int, frame: FrameType | None) -> None:
    if _Waiting.kind and _Waiting.is_due(frame):
        signal.setitimer(signal.ITIMER_VIRTUAL, TICK, TICK)
        _Waiting.release()
    names = (f.f_globals.get("__name__", "") for f, _ in traceback.walk_stack(frame))
    if not any(n.startswith(NOTEBOOK) for n in takewhile(lambda n: not _is_ours(n), names)):
        with suppress(OSError, RuntimeError):  # the signal came in the middle of other output
            Progress.redraw()


def _may_tick() -> bool:
    """Take the signals, unless the program has another use for them."""
    if not is_main_thread():
        return False
    if signal.getsignal(signal.SIGVTALRM) is signal.SIG_DFL:
        signal.signal(signal.SIGVTALRM, _tick)
        signal.siginterrupt(signal.SIGVTALRM, False)
    if signal.getsignal(signal.SIGVTALRM) is not _tick:
        return False
    if signal.getsignal(signal.SIGINT) is python_check_interrupt:  # which serves ``alarm`` too
        setsignal(signal.SIGINT, _interrupt, getossignal(signal.SIGINT))
    return True


def _outermost(task: str, call: Callable[[], object]) -> object:
    hook, may_tick = sys.unraisablehook, _may_tick()

    def keep_interrupts(ignored: sys.UnraisableHookArgs) -> None:  # as from a finaliser
        if isinstance(ignored.exc_value, KeyboardInterrupt):
            _Waiting.keep(ignored.exc_value)
        else:
            hook(ignored)

    try:
        if may_tick:
            sys.unraisablehook = keep_interrupts
            signal.setitimer(signal.ITIMER_VIRTUAL, TICK, TICK)
        with Progress(task):
            return call()
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)  # or the REPL would keep all the arrays
        raise TooLarge(
            f"{task} ran out of memory{f' ({error})' if str(error) else ''}; "
            "try a smaller case or a lower level, or allow the process more memory"
        ) from error
    finally:
        if may_tick:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            sys.unraisablehook = hook
            Progress.close_all()
            _Waiting.release()


def watched(function: Callable[..., object], task: str) -> Callable[..., object]:
    @wraps(function)
    def call(*arguments: object, **options: object) -> object:
        try:
            if Progress.is_open():
                return function(*arguments, **options)
            return _outermost(task, lambda: function(*arguments, **options))
        except SystemError as error:  # compiled code went on after an interrupt
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise type(cause) from None
            raise

    # Sage's help follows these, and not ``__wrapped__``.
    vars(call)["_sage_argspec_"] = lambda: sage_getargspec(function)
    vars(call)["_sage_src_lines_"] = lambda: sage_getsourcelines(function)
    return call


def _members(public: Iterable[object]) -> Iterator[object]:
    for x in public:
        yield from (getattr(x, name) for name in x.__all__) if isinstance(x, ModuleType) else [x]


def watch_all(public: Iterable[object]) -> None:
    """Wrap functions, the public methods of classes, and what modules list in ``__all__``."""
    members = list(_members(public))
    classes = {c for x in members if isinstance(x, type) for c in x.__mro__}
    for kind in (c for c in classes if _is_ours(c.__module__) and not issubclass(c, Exception)):
        for name, method in list(vars(kind).items()):
            if isinstance(method, FunctionType) and (name in HOOKS or name[0] != "_"):
                task = kind.__name__ if name in HOOKS else name
                setattr(kind, name, watched(method, task))
    wrapped = {f: watched(f, f.__name__) for f in members if isinstance(f, FunctionType)}
    # Under every name, since a function pickles only if it is the one that its module holds.
    for names in [vars(module) for name, module in list(sys.modules.items()) if _is_ours(name)]:
        functions = [(name, f) for name, f in names.items() if isinstance(f, FunctionType)]
        names.update((name, wrapped[f]) for name, f in functions if f in wrapped)
