"""One run at a time on a checkpoint, and a second place for the id of the job that it has sent.

The lock is the operating system's, on a file beside the checkpoint, so it ends with its process.
That file is open, and has room, before a job is sent. So it still takes the job's id when the
checkpoint cannot be replaced. The package filelock gives no way to write to its file.
"""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qiskit_rwpe._checks import FilePath
from qiskit_rwpe._warning import warn

_HELD = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)  # SMB and Windows give the last two.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_NO_NEW_FILES = (errno.ENOENT, errno.ENOTDIR, errno.EACCES, errno.EPERM, errno.EROFS)
_ROOM, _MOST_READ = 4096, 2**24  # In bytes.

if sys.platform == "win32":
    import msvcrt

    _BINARY = os.O_BINARY

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    _BINARY = 0

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


class LockFile:
    """The file of a lock that is held, if there is one. Its first line is a job's id, or empty."""

    def __init__(self, descriptor: int | None = None) -> None:
        self._descriptor = descriptor
        content = b"" if descriptor is None else os.read(descriptor, _MOST_READ)
        line, end, _ = content.partition(b"\n")
        self.job_id = line.decode(errors="replace") if line and end else None
        """That of a job which the checkpoint may lack."""

    def keep(self, job_id: str | None) -> None:
        """Replace the id if the file allows it. None also sets room aside for the next."""
        if self._descriptor is None:
            return
        content = f"{job_id or ''}\n".encode().ljust(_ROOM)
        with suppress(OSError):
            os.lseek(self._descriptor, 0, os.SEEK_SET)
            if os.write(self._descriptor, content) == len(content):
                self.job_id = job_id
            if job_id is not None:
                os.fsync(self._descriptor)


@contextmanager
def in_use(checkpoint: FilePath | None) -> Iterator[LockFile]:
    """Hold the checkpoint. Raise ValueError if another run does, and OSError if that is unclear."""
    if checkpoint is None:
        yield LockFile()
        return
    target = Path(checkpoint).resolve()
    path = target.with_name(f".{target.name}.lock")
    try:
        descriptor = _acquired(path, checkpoint)
    except OSError as error:
        cause = f"Cannot tell whether another run holds the checkpoint: {error.strerror or error}"
        raise OSError(error.errno, cause, str(path)) from None
    held = None
    try:
        held = LockFile(descriptor)
        yield held
    finally:
        if descriptor is not None:
            _release(path, descriptor, removes=held is not None and held.job_id is None)


def _acquired(path: Path, checkpoint: FilePath) -> int | None:
    """Return the locked file, or None if the folder takes no files, as saving will say."""
    while (descriptor := _opened(path)) is not None:
        try:
            _lock_or_say(descriptor, checkpoint)
            # Its last holder may have removed the file since it was opened.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    return descriptor
        except BaseException:
            os.close(descriptor)
            raise
        os.close(descriptor)
    return None


def _opened(path: Path) -> int | None:
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT | _BINARY, 0o666)
    except OSError as error:
        if error.errno not in _NO_NEW_FILES:
            raise
    # Another user's file can still be locked for reading, except on a network file system.
    with suppress(FileNotFoundError, NotADirectoryError):
        return os.open(path, os.O_RDONLY | _BINARY)
    return None


def _lock_or_say(descriptor: int, checkpoint: FilePath) -> None:
    try:
        _lock(descriptor)
    except OSError as error:
        if isinstance(error, BlockingIOError) or error.errno in _HELD:
            raise ValueError(
                f"The checkpoint {checkpoint} is in use by another run. Wait for that one to end, "
                "or give another path."
            ) from None
        if error.errno not in _NO_LOCKS:
            raise
        warn(
            f"The file system of {checkpoint} has no locks ({error.strerror}). See that only one "
            "run uses that checkpoint at a time, or jobs will be paid for twice."
        )


def _release(path: Path, descriptor: int, *, removes: bool) -> None:
    """Close the file. It is removed first where that is allowed, while nobody else can hold it."""
    has_to_close_first = False
    try:
        if removes:
            path.unlink()
    except OSError as error:
        # Windows removes no file that is open, so trying again cannot take it from a new holder.
        has_to_close_first = isinstance(error, PermissionError)
    with suppress(OSError):
        os.close(descriptor)
        if has_to_close_first:
            path.unlink()
