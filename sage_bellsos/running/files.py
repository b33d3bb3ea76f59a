"""Reading and writing the files that users name, whatever turns out to be at the path."""

from __future__ import annotations

import os
import shutil
import sys
import uuid
from pathlib import Path

from .size_limits import check_size, limits

FilePath = str | os.PathLike[str]


def _read_at_most(path: Path, count: int) -> bytes:
    """Return the first bytes of a file, or of a pipe that is being written to."""
    if path.is_dir():
        raise IsADirectoryError(f"cannot read {path}: it is a folder, not a file")
    if path.exists() and not (path.is_file() or path.is_fifo()):
        raise OSError(f"cannot read {path}: it is a device or a socket, not a file")
    # Opened in the usual way, a pipe would wait for a writer for ever.
    with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as file:
        os.set_blocking(file.fileno(), True)
        data = bytearray()
        while part := file.read(min(1 << 20, count - len(data))):
            data += part
    if not data and path.is_fifo():
        raise OSError(f"cannot read {path}: it is a pipe, and nothing is writing to it")
    return bytes(data)


def read_file(path: FilePath) -> bytes:
    file = Path(path).expanduser()
    check_size("file_bytes", file.stat().st_size, f"the size of {path}")
    data = _read_at_most(file, int(min(limits.file_bytes, sys.maxsize)) + 1)
    check_size("file_bytes", len(data), f"the size so far of {path}")  # a pipe has none in advance
    return data


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Write so that a failure leaves what was there."""
    given = Path(path).expanduser()
    if given.is_dir() or os.fspath(path).endswith(os.sep):
        raise IsADirectoryError(f"cannot write {path}: it is a folder; name a file in it")
    if given.exists() and not given.is_file():
        raise OSError(f"cannot write {path}: it is a pipe, a device or a socket; name a file")
    target = given.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:  # it names the draft, of which the user knows nothing
        raise OSError(error.errno, f"cannot write {path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)
