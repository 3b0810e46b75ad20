"""A molecule's start as JSON."""

from __future__ import annotations

from typing import Any

import numpy as np

from qiskit_rwpe import _checks
from qiskit_rwpe._inputs.start import Start


def start_to_json(start: Start) -> dict[str, Any]:
    """Return the start's saved form."""
    return {
        "description": start.description,
        "determinants": ["".join(map(str, row[::-1] * 1)) for row in start.determinants],
        "amplitudes": _pairs(start.amplitudes),
        "orbitals": None if start.orbitals is None else _pairs(start.orbitals),
        "rank": start.rank,
        "invariants": start.invariants.tolist(),
    }


def start_from_json(content: dict[str, Any]) -> Start:
    """Return the start whose saved form is ``content``."""
    labels, amplitudes = content["determinants"], _numbers(content["amplitudes"])
    determinants = np.array([[int(bit, 2) for bit in reversed(label)] for label in labels], bool)
    orbitals = None if content["orbitals"] is None else _numbers(content["orbitals"])
    size = determinants.shape[-1] // 2
    if amplitudes.shape != (len(set(labels)),) or len(amplitudes) != len(labels) or not size:
        raise ValueError("its start needs one amplitude for each of some distinct determinants.")
    if orbitals is not None and orbitals.shape != (2, size, size):
        raise ValueError(f"its start needs {size} orbitals for each spin.")
    return Start(
        description=_checks.text("description", content["description"]),
        determinants=determinants,
        amplitudes=amplitudes,
        orbitals=orbitals,
        rank=_checks.whole("rank", content["rank"], minimum=0),
        invariants=np.array([_checks.finite("invariants", one) for one in content["invariants"]]),
    )


def _pairs(numbers: Any) -> Any:
    return np.stack([numbers.real, numbers.imag], axis=-1).tolist()


def _numbers(pairs: Any) -> Any:
    return np.array(pairs, dtype=float) @ np.array([1, 1j])
