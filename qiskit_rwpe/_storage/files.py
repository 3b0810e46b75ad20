"""The versioned JSON envelope around records, results and checkpoints."""

from __future__ import annotations

import errno
import json
import os
import shutil
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from qiskit_rwpe._checks import FilePath
from qiskit_rwpe._storage.migrations import VERSION, migrated

FORMAT = "qiskit-rwpe"
T = TypeVar("T")
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EPERM)


def write(path: FilePath, kind: str, content: dict[str, Any]) -> None:
    """Replace ``path`` in one step, so that a crash leaves the old file or the new one."""
    document = {"format": FORMAT, "version": VERSION, "kind": kind, **content}
    text = json.dumps(document, allow_nan=False, separators=(",", ":"))
    target = Path(path).resolve()
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with scratch.open("x", encoding="utf-8") as stream:
            with suppress(OSError):  # There may be no old file, and some drives have no modes.
                shutil.copymode(target, scratch)
            stream.write(text + "\n")
            stream.flush()
            _sync(stream.fileno())
        os.replace(scratch, target)
    except OSError as error:
        if isinstance(error, FileNotFoundError | NotADirectoryError):
            missing = f"Cannot write {path}: the folder {target.parent} does not exist."
            raise FileNotFoundError(missing) from None
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):
            scratch.unlink()
    # So that the renaming survives a power cut. Windows and some network file systems cannot.
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _sync(descriptor: int) -> None:
    """Write a file to disk, if the drive has a way to."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def read(path: FilePath, parsers: dict[str, Callable[[dict[str, Any]], T]]) -> T:
    """Read ``path`` with the parser for its kind; every refusal names the file and the cause."""
    raw = Path(path).read_bytes()
    try:
        # Given bytes, json recognises UTF-8, UTF-16 and UTF-32, with or without a byte-order mark.
        document = json.loads(raw)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{path} is truncated, or its encoding is not UTF-8, UTF-16 or UTF-32: {error}."
        ) from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is truncated or is not JSON: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a {FORMAT} file.")
    version: Any = document.get("version")
    kind = document.get("kind")
    if type(version) not in (int, float) or not version >= 1 or version % 1:
        raise ValueError(f"{path} is damaged: its format version is {version!r}.")
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than the version {VERSION} that this "
            f"release reads. Upgrade {FORMAT}."
        )
    if not isinstance(kind, str) or kind not in parsers:
        raise ValueError(f"{path} holds a {kind!r}, not a {' or '.join(map(repr, parsers))}.")
    try:
        return parsers[kind](migrated(document))
    except KeyError as error:
        raise ValueError(f"{path} is damaged: the field {error} is missing.") from None
    except (TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
