"""The hashes by which a checkpoint knows its problem again."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
"""2⁶⁴ over the golden ratio, which mixes words of bits into one key, as in Fibonacci hashing."""


def digest(parts: Iterable[Any]) -> str:
    """Return a hash of strings and arrays that ignores differences in the last few bits."""
    hashed = hashlib.sha256()
    for part in parts:
        if not isinstance(part, str):
            # Adding 0 turns −0.0 into 0.0.
            hashed.update((np.round(np.asarray(part, dtype=complex), 12) + 0).tobytes())
        else:
            hashed.update(part.encode() + b"\0")
    return hashed.hexdigest()[:32]
