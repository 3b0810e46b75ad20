"""From each version of the saved format to the next."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

Document = dict[str, Any]


def _from_version_1(document: Document) -> Document:
    """Version 2 adds peaks, the centre of an energy's range, and more of a problem's identity."""
    if "program" in document:  # The label of an exported circuit.
        fields = document["fields"]
        centre = {"centre": 0.0} if document["kind"] == "eigenvalue" else {}
        added = {
            "min_weight": None,
            "flaws": [fields["_bias"]],
            "scale": document["scale"] | centre,
        }
        return {**document, **fields, **added}
    if document["kind"] == "checkpoint":
        return document | {"problem": document["problem"] | {"layout": "", "begun in": "1"}}
    if document["kind"] == "record":
        return document
    posterior = document["posterior"] | _peaks(document["posterior"], document["record"])
    return document | {"centre": 0.0, "posterior": posterior}


def _peaks(posterior: Document, record: Document) -> Document:
    """Return peaks from a spectrum. Only the heaviest had a width, and weights were counts."""
    is_kept, peaks = record["state_kept"], []
    draws = len(set(record["shot_ids"])) if is_kept else len(record["times"])
    heaviest = max((weight for _, weight in posterior["spectrum"]), default=0)
    for omega, weight in [] if posterior["low_overlap"] else posterior["spectrum"]:
        # A group of one or two shots may be walks that got lost.
        if weight > 0 and (weight == heaviest or weight * draws > 2.5):
            variance = (weight * (1 - weight) if is_kept else 2) + 1 / draws if draws else 0
            std = posterior["std"] * math.sqrt(heaviest / weight)
            peaks.append([omega, std, weight, math.sqrt(max(0, variance) / max(1, draws))])
    longest = max(record["times"], default=0)
    return {"peaks": sorted(peaks), "resolution": 4 / longest if longest > 0 else 0.0}


_STEPS: list[Callable[[Document], Document]] = [_from_version_1]
"""Entry k takes a document of any kind from version k + 1 to version k + 2."""

VERSION = len(_STEPS) + 1


def migrated(document: Document) -> Document:
    """Return ``document`` in the current version."""
    for step in _STEPS[int(document["version"]) - 1 :]:
        document = step(document)
    return document
