"""From each version of the saved format to the next."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

Document = dict[str, Any]

_STEPS: list[Callable[[Document], Document]] = []
"""Entry k takes a document of any kind from version k + 1 to version k + 2."""

VERSION = len(_STEPS) + 1


def migrated(document: Document) -> Document:
    """Return ``document`` in the current version."""
    for step in _STEPS[int(document["version"]) - 1 :]:
        document = step(document)
    return document
