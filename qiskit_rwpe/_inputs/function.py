"""A function from a real time t to U(t) = exp(iHt)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import Operation
from qiskit.quantum_info.operators.base_operator import BaseOperator

from qiskit_rwpe._gates.flatten import Flattener
from qiskit_rwpe._gates.gates import Gates
from qiskit_rwpe._gates.matrices import MAX_DENSE_QUBITS
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._inputs.layout import Alignment, Layout, align
from qiskit_rwpe._inputs.state import read_state
from qiskit_rwpe._inputs.unitary import read_gates

_REFERENCE, _IDENTIFYING = 64, 3  # In units of time.
_MOST_GATES_CHECKED = 20_000
_UNEVEN_SPLIT = 0.38  # Halves would pass for a function that is right only at powers of two.
_LARGEST_MISMATCH = 0.5  # Of two state vectors. A fair product formula stays far below it.


def is_function(unitary: Any) -> bool:
    """Return whether ``unitary`` is a function of t."""
    return callable(unitary) and not isinstance(unitary, type | BaseOperator | Operation)


class _Sample(NamedTuple):
    """What the function returns at ``unit_time``, which stands for all times."""

    width: int
    num_qubits: int  # The width before any transpiling.
    is_trotterised: bool


@dataclass(frozen=True, eq=False)
class Function:
    """The user's function and state. It is called only for the times that a run needs."""

    evolve: Callable[[float], Any]
    preparation: Any
    unit_time: float
    """About the first time that a run asks for."""

    @property
    def reference_time(self) -> float:
        """A long time, at which the growth of the gates and their Trotter error are judged."""
        return _REFERENCE * self.unit_time

    @property
    def num_qubits(self) -> int:
        """The width of U(t), before any transpiling."""
        return self._sample.num_qubits

    @property
    def is_trotterised(self) -> bool:
        """Whether it holds an evolution gate whose definition is an inexact product formula."""
        return self._sample.is_trotterised

    @property
    def correction(self) -> float:
        """How far typed numbers were moved to make the state valid."""
        return self._given.correction

    @cached_property
    def state(self) -> State:
        """The state, on the register of the gates."""
        return self._alignment.state

    @cached_property
    def identity(self) -> dict[str, str]:
        """Digests of its parts, by which a checkpoint knows it again."""
        digests = self.digests(Flattener, _IDENTIFYING, exact_evolution=False)
        return digests | {"layout": self._alignment.moved}

    def digests(
        self, flattener: type[Flattener], units: int, *, exact_evolution: bool
    ) -> dict[str, str]:
        """Return the digests of its state, and of its gates at one and at so many units of time."""
        reader = flattener("unitary(t)", exact_evolution=exact_evolution)
        times = (self.unit_time, units * self.unit_time)
        state = read_state(self.preparation, self._sample.width, flattener)
        return {
            "unitary": "".join(read_gates(self.evolve(time), reader).digest() for time in times),
            "state_preparation": state.digest(),
        }

    def reader(self, *, exact_evolution: bool) -> Callable[[float], Gates]:
        """Return a function from a time to the gates of U(time), on the state's register."""

        @lru_cache(maxsize=8)
        def gates_at(time: float) -> Gates:
            gates, (_, state, _) = self._aligned(time, exact_evolution=exact_evolution)
            is_wider = state.num_qubits > self.state.num_qubits
            if is_wider or state.gates.items != self.state.gates.items:
                raise ValueError(
                    f"unitary({time:.6g}) was transpiled onto other qubits than "
                    f"unitary({self.unit_time:.6g}). Return the circuits as they were before: the "
                    "estimator compiles them itself."
                )
            return gates._replace(num_qubits=self.state.num_qubits)

        return gates_at

    def check_composition(self, gates_at: Callable[[float], Gates], time: float) -> None:
        """Refuse a function that is no exp(iHt), for which the likelihood would be wrong."""
        whole = gates_at(time)
        if self.state.num_qubits > MAX_DENSE_QUBITS or len(whole.items) > _MOST_GATES_CHECKED:
            return
        start = self.state.vector()
        parts = gates_at(_UNEVEN_SPLIT * time).then(gates_at((1 - _UNEVEN_SPLIT) * time))
        error = float(np.linalg.norm(whole.apply(start) - parts.apply(start)))
        if error > _LARGEST_MISMATCH:
            raise ValueError(
                f"unitary(t) must satisfy U(a)·U(b) = U(a + b), global phase included, but at "
                f"a + b = {time:.6g} the two differ by {error:.2g} on the prepared state. If it is "
                "a product formula, take more steps as t grows."
            )

    @cached_property
    def _sample(self) -> _Sample:
        reader = Flattener("unitary(t)")
        value = self.evolve(self.unit_time)
        width = read_gates(value, reader).num_qubits
        return _Sample(width, Layout.of(value, width).num_qubits, reader.trotterised)

    @cached_property
    def _given(self) -> State:
        return read_state(self.preparation, self.num_qubits)

    @cached_property
    def _alignment(self) -> Alignment:
        return self._aligned(self.unit_time, exact_evolution=False)[1]

    def _aligned(self, time: float, *, exact_evolution: bool) -> tuple[Gates, Alignment]:
        given, value, name = self._given, self.evolve(time), f"unitary({time:.6g})"
        written = read_gates(value, Flattener(name, exact_evolution=exact_evolution))
        layout = Layout.of(value, written.num_qubits)
        if layout.num_qubits != self.num_qubits:
            raise ValueError(
                f"{name} acts on {layout.num_qubits} qubits but unitary({self.unit_time:.6g}) acts "
                f"on {self.num_qubits}."
            )
        gates = layout.restored(written)
        busy = gates.busy | set(layout.start[: self.num_qubits])
        state_layout = Layout.of(self.preparation, given.num_qubits)
        aligned = align("unitary(t)", layout, busy, given, state_layout)
        return gates.on(aligned.places, aligned.state.num_qubits), aligned
