"""The user's own transpiler, which gets whole circuits."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, IfElseOp, QuantumRegister
from qiskit.circuit.classical import expr
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.exceptions import QiskitError
from qiskit.transpiler import (
    CouplingMap,
    InvalidLayoutError,
    PassManager,
    StagedPassManager,
    Target,
)
from qiskit.transpiler.passes import BasisTranslator, SetLayout
from qiskit.transpiler.preset_passmanagers.common import generate_embed_passmanager

from qiskit_rwpe._circuits.device import WRAPPING
from qiskit_rwpe._execution.lowering import PORTABLE
from qiskit_rwpe._gates.flatten import Flattener
from qiskit_rwpe._gates.matrix_gates import synthesised
from qiskit_rwpe._inputs.layout import Layout
from qiskit_rwpe._powers.oracle import Oracle

_WIDEST_CHECKED, _MOST_GATES_CHECKED = 6, 5000
_MOST_PADDING = 200


class Transpiler(Protocol):
    """Anything with the ``run`` method of a pass manager."""

    def run(self, circuits: QuantumCircuit, /, **options: Any) -> QuantumCircuit:
        """Return the circuit transpiled."""


class UserTranspiler:
    """Runs the transpiler with its options, on one layout for the whole run where it can."""

    def __init__(self, transpiler: Transpiler, options: Mapping[str, Any] | None) -> None:
        self._transpiler: Any = transpiler
        self._options, self._padding = options or {}, 0

    def accepts(self, mode: str) -> bool:
        """Return whether it takes the control flow of a feedback mode."""
        if mode == "host":
            return True
        bits = ClassicalRegister(2)
        circuit = QuantumCircuit(QuantumRegister(1), bits)
        circuit.h(0)
        circuit.measure(0, 0)
        circuit.reset(0)
        with circuit.if_test((bits[0], True)):
            circuit.rz(1.0, 0)
        if mode == "circuit":
            with circuit.while_loop(expr.equal(bits, 0)):
                circuit.h(0)
                circuit.store(bits, 1)
        circuit.measure(0, 1)
        # A fixed initial layout needs the run's own width, so it is left out of this trial.
        trial = self._transpiler
        if isinstance(trial, StagedPassManager) and "layout" in trial.stages:
            trial = copy.copy(trial)
            trial.layout = trial.routing = trial.scheduling = None
        elif not isinstance(trial, PassManager):
            return True
        try:
            trial.run(circuit)
        except QiskitError:
            return False
        return True

    def fix_layout(self, probe: QuantumCircuit, qubits: Sequence[int] | None) -> list[int] | None:
        """Keep and return its layout for ``probe``, or ``qubits`` from an earlier part."""
        staged = self._transpiler
        if type(staged) is not StagedPassManager or getattr(staged, "layout", None) is None:
            return None
        placed = self._padded_run(probe, {})
        if placed.layout is None:
            return None
        chosen = list(qubits or placed.layout.initial_index_layout(filter_ancillas=True))
        self._transpiler = copy.copy(staged)
        line = CouplingMap.from_line(placed.num_qubits)  # Embedding reads only its size.
        self._transpiler.layout = PassManager(SetLayout(chosen))
        self._transpiler.layout += generate_embed_passmanager(line)
        return chosen

    def drift(self, oracle: Oracle) -> float:
        """Return how far it moves the eigenphases of a repeated U, where that can be checked.

        Optimisers drop small rotations and round two-qubit gates, by angles of up to about 1e-5.
        """
        if oracle.linear_from is None or oracle.num_qubits > _WIDEST_CHECKED:
            return 0.0
        time = oracle.linear_from
        parts = [
            part for gates, count in oracle.power(time).pieces for part in [gates] * min(count, 2)
        ]
        repeats = max(count / min(count, 2) for _, count in oracle.power(time).pieces if count)
        wanted = parts[0].then(*parts[1:])
        if len(wanted.items) > _MOST_GATES_CHECKED:
            return 0.0
        circuit = self._padded_run(synthesised(wanted).circuit(), self._options)
        try:
            actual = Flattener("transpiler").flatten(circuit)
        except ValueError:  # It put in gates of the device's own, which have no matrix.
            return 0.0
        layout = Layout.of(circuit, circuit.num_qubits)
        actual = layout.restored(actual)
        order = layout.start[: wanted.num_qubits]
        order += sorted(actual.busy - set(order))
        if len(order) > _WIDEST_CHECKED + 2:
            return 0.0
        actual = actual.on({qubit: index for index, qubit in enumerate(order)}, len(order))
        size = 2**wanted.num_qubits
        ratios = np.linalg.eigvals(wanted.matrix().conj().T @ actual.matrix()[:size, :size])
        error = float(np.ptp(np.angle(ratios / ratios[0])))
        return repeats * error / time if error > 1e-11 else 0.0

    def run(self, circuit: QuantumCircuit, target: Target | None) -> QuantumCircuit:
        """Return the transpiled circuit, without what would go wrong on some provider."""
        return _without_wrapping(
            _without_empty_ifs(self._padded_run(circuit, self._options)), target
        )

    def _padded_run(self, circuit: QuantumCircuit, options: Mapping[str, Any]) -> QuantumCircuit:
        """Run it, with idle qubits in place of any that we saved but its fixed layout lists."""
        while True:
            padded = circuit.copy() if self._padding else circuit
            if self._padding:
                padded.add_register(QuantumRegister(self._padding, "idle"))
            try:
                return self._transpiler.run(padded, **options)
            except InvalidLayoutError:
                if self._padding == _MOST_PADDING:
                    raise
                self._padding += 1


def _without_wrapping(circuit: QuantumCircuit, target: Target | None) -> QuantumCircuit:
    """Return the circuit with other gates of the target in place of those of ``WRAPPING``."""
    if WRAPPING.isdisjoint(used := _names_in(circuit)):
        return circuit
    basis = used.union(PORTABLE if target is None else target.operation_names) - WRAPPING
    return PassManager(BasisTranslator(SessionEquivalenceLibrary, sorted(basis))).run(circuit)


def _names_in(circuit: QuantumCircuit) -> set[str]:
    names = set(circuit.count_ops())
    if circuit.has_control_flow_op():
        for item in circuit.data:
            names.update(*map(_names_in, item.operation.blocks if item.is_control_flow() else ()))
    return names


def _without_empty_ifs(circuit: QuantumCircuit) -> QuantumCircuit:
    """Drop branches that an optimiser emptied, because they can hang Aer."""
    if not circuit.has_control_flow_op():
        return circuit
    cleaned = circuit.copy_empty_like()
    for item in circuit.data:
        if item.is_control_flow():
            blocks = [_without_empty_ifs(block) for block in item.operation.blocks]
            if isinstance(item.operation, IfElseOp) and not any(block.data for block in blocks):
                continue
            item = item.replace(operation=item.operation.replace_blocks(blocks))
        cleaned._append(item)
    return cleaned
