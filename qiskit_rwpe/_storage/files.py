"""The versioned JSON envelope around records, results and checkpoints."""

from __future__ import annotations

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


def write(path: FilePath, kind: str, content: dict[str, Any]) -> None:
    """Replace ``path`` in one step, so that a crash leaves the old file or the new one."""
    document = {"format": FORMAT, "version": VERSION, "kind": kind, **content}
    text = json.dumps(document, allow_nan=False, separators=(",", ":"))
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with scratch.open("x", encoding="utf-8") as stream:
            if target.exists():
                shutil.copymode(target, scratch)
            stream.write(text + "\n")
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):
            scratch.unlink()
    _sync(target.parent)


def _sync(folder: Path) -> None:
    """Write the folder's entries to disk, so that a renaming in it survives a power cut."""
    with suppress(OSError):  # Windows and some network file systems cannot.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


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
