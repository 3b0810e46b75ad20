"""From each version of the saved format to the next."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from qiskit_rwpe._storage.schema import Document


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


def _from_version_2(document: Document) -> Document:
    """Version 3 makes a checkpoint a list of problems, each with its choices and its series.

    Version 2 stored only digests of its units of time and its steps. ``begun_in`` says so, and
    ``old_checkpoints`` finds them again once the problem is at hand. Results and labels gain
    their Trotter steps, of which old ones say nothing.
    """
    if document["kind"] != "checkpoint":
        flags = {"is_coarse": False, "replaces_walk": False}
        return document | flags | {"step_length": None, "extrapolation": None}
    identity, job_ids, pending = dict(document["problem"]), document["job_ids"], document["pending"]
    del identity["keep_state"]  # The record says it too.
    if (formula := identity.pop("Trotter step (which precision sets)", None)) is not None:
        identity["evolution"] = formula
    series = {name: document[name] for name in ("record", "entropy", "qubits")}
    problem = {
        "feedback": identity.pop("feedback"),
        "power_method": identity.pop("power_method", "auto"),
        "begun_in": int(identity.pop("begun in", 2)),
        "prior": _numbers_in(identity.pop("prior")),
        "identity": identity,
        "hamiltonian": None,
        "jobs": list(range(len(job_ids))),
        "num_shots": document["num_shots"],
        "series": [series | {"unit_time": 1.0, "step": None, "num_rounds": len(job_ids)}],
    }
    if pending is not None:
        part = {"problem": 0, "series": 0, "start": 0, "programs": pending["programs"]}
        pending = {"shots": pending["shots"], "parts": [part]}
    return document | {"problems": [problem], "pending": pending, "queued": []}


def _numbers_in(text: str) -> list[float] | None:
    """Return the prior that was stored as the text ``('0', '1')`` or ``None``."""
    return None if text == "None" else [float(part.strip("(' )")) for part in text.split(",")]


def _from_version_3(document: Document) -> Document:
    """Version 4 stores a molecule's start, a result's gates, and more of each series' step.

    It leaves out no key. The start of an older checkpoint is found again by ``old_starts``.
    """
    document = {key: _with_defaults(value) for key, value in document.items()}
    if document["kind"] == "checkpoint":
        added = {"formula": None, "errors": {"bias": 0.0, "truncation": 0.0, "weight_floor": 0.0}}
        unsplit = {"split": {"smallest": 0.0, "frame": None, "draw_cost": 0.0}, "angle": 0.0}

        def series(one: Document) -> Document:
            return one | added | {"step": one["step"] and one["step"] | unsplit}

        problems = [
            problem
            | {"start": None, "source": None, "series": list(map(series, problem["series"]))}
            for problem in document["problems"]
        ]
        return document | {"problems": problems}
    if "program" not in document:
        return document | {"start": None, "total_two_qubit_gates": None}
    names = "bias", "truncation", "weight_floor", "mixing_angle"
    errors = dict.fromkeys(names, 0.0) | dict(zip(names, document["flaws"], strict=False))
    return document | {"errors": errors, "start": None, "ceiling": None}


def _with_defaults(content: Any) -> Any:
    """Return a part of a document with the keys that its records and blocks could leave out."""
    if isinstance(content, list) and content and isinstance(content[0], dict):
        return list(map(_with_defaults, content))
    if not isinstance(content, dict):
        return content
    if "outcomes" in content:
        return {"discarded": None, "fixed_depth": False, "max_decay_rate": 0.0} | content
    if "rows" in content:
        return {"verified": 0} | content
    return {key: _with_defaults(value) for key, value in content.items()}


_STEPS: list[Callable[[Document], Document]] = [_from_version_1, _from_version_2, _from_version_3]
"""Entry k takes a document of any kind from version k + 1 to version k + 2."""

VERSION = len(_STEPS) + 1


def migrated(document: Document) -> Document:
    """Return ``document`` in the current version."""
    for step in _STEPS[int(document["version"]) - 1 :]:
        document = step(document)
    return document
