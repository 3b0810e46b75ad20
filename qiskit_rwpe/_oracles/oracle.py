"""What the rest of the package knows about the user's problem."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from qiskit_rwpe._oracles.gates import Gates
    from qiskit_rwpe._oracles.state import State

MAX_EXACT_QUBITS = 10
POWER_METHODS = ("auto", "exact", "closed_form", "repeat")


@dataclass(frozen=True, kw_only=True)
class Oracle:
    """Controlled U(t) and the state that it acts on, in circuits with the ancilla as qubit 0."""

    state: State
    """The state, without the ancilla."""
    power: Callable[[float], tuple[Gates, int]]
    """Gives gates, and how often to repeat them to make controlled U(t)."""
    method: str
    identity: dict[str, str]
    """Digests of the problem's parts, by which a checkpoint knows it again."""
    whole_powers: bool = True
    linear_from: float | None = None
    """The time from which gates grow in proportion to t, or None if they do not grow."""
    bias: float = 0.0
    """How far the circuit's own ω may lie from the one that the user asked about."""
    correction: float = 0.0
    """How far typed numbers were moved to make the operator and the state valid."""

    @property
    def num_qubits(self) -> int:
        """The width, with the ancilla."""
        return self.state.num_qubits + 1


def wants_exact(power_method: str, num_qubits: int, ideal: bool) -> bool:
    """Return whether to take the simulator shortcut."""
    if power_method == "exact" and num_qubits > MAX_EXACT_QUBITS:
        raise ValueError(
            f'power_method="exact" takes at most {MAX_EXACT_QUBITS} qubits, not {num_qubits}. '
            'Use "auto".'
        )
    return power_method == "exact" or (
        power_method == "auto" and ideal and num_qubits <= MAX_EXACT_QUBITS
    )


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
