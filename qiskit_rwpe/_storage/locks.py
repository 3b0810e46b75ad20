"""One run at a time on a checkpoint.

The lock is the operating system's, on a file beside the checkpoint, so it ends with its process.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qiskit_rwpe._checks import FilePath

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError as error:
            raise BlockingIOError from error

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def in_use(checkpoint: FilePath | None) -> Iterator[None]:
    """Hold the checkpoint, or raise ValueError if another run does."""
    if checkpoint is None:
        yield
        return
    target = Path(checkpoint).resolve()
    path = target.with_name(f".{target.name}.lock")
    try:
        descriptor = _acquired(path)
    except BlockingIOError:
        raise ValueError(
            f"The checkpoint {checkpoint} is in use by another run. Wait for that one to end, or "
            "give another path."
        ) from None
    except OSError:
        # The file system has no locks, or the folder takes no files and saving will say so.
        descriptor = None
    try:
        yield
    finally:
        if descriptor is not None:
            with suppress(OSError):  # Windows does not remove a file that is open.
                path.unlink()
            os.close(descriptor)


def _acquired(path: Path) -> int:
    while True:
        # Another user's file can still be locked for reading, except on a network file system.
        is_foreign = path.exists() and not os.access(path, os.W_OK)
        descriptor = os.open(path, os.O_RDONLY if is_foreign else os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _lock(descriptor)
            # Its last holder may have removed the file since it was opened.
            if path.exists() and os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        except OSError:
            os.close(descriptor)
            raise
        os.close(descriptor)
