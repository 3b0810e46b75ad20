"""Refusing a classical simulation before it runs out of memory."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

_ASSUMED = 8 * 2**30  # Where the system does not say.
_SHARE = 0.5
_BYTES_AN_ENTRY = 48  # Of a sparse matrix, while it is being put together.
_BYTES_A_STATE = 128


class TooLarge(ValueError):
    """A classical simulation that does not fit."""


def available_bytes() -> float:
    """Return what a simulation may take: half the memory of the machine or of its container."""
    total = _ASSUMED
    with suppress(AttributeError, OSError, ValueError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text(encoding="ascii")))
    return _SHARE * total


def sector_bytes(num_states: float, entries_a_state: float) -> float:
    """Return what a Hamiltonian's sparse matrix among so many basis states takes."""
    return num_states * (_BYTES_A_STATE + _BYTES_AN_ENTRY * entries_a_state)


def require_memory(needed: float, what: str, limit: float | None = None) -> None:
    """Raise :class:`TooLarge` unless ``needed`` bytes fit the memory, and ``limit`` too."""
    room = min(available_bytes(), limit or float("inf"))
    if needed > room:
        raise TooLarge(
            f"Simulating {what} needs at least {needed / 1e9:,.1f} GB of memory, and "
            f"{room / 1e9:,.1f} GB may be used here."
        )
