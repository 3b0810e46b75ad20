"""IonQ's native gates, which its compiler leaves as they are.

Qiskit's translation takes three pulses for every rotation. Here the rotations between two
entangling gates take at most two, since one about Z only shifts the phases of the later pulses.
"""

from __future__ import annotations

import math
from functools import cache

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

_PULSES = {"sx": "gpi2", "x": "gpi"}
_ROTATIONS = ["rz", *_PULSES]
_QUARTER = 0.25  # Of a turn, in which IonQ's angles are given.


def has_ion_gates(target: Target | None) -> bool:
    """Return whether the target's gates are IonQ's native ones."""
    return target is not None and "gpi2" in target


def in_ion_gates(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """Return a static circuit with the same outcomes, in the native gates of ``target``."""
    if set(circuit.count_ops()) <= {*target.operation_names, "barrier"}:
        return circuit
    pair = next(name for name in ("ms", "zz", "rzz") if name in target)
    merged = _merger().run(_with_quarter_turns(_translator().run(circuit), about_x=pair == "ms"))
    native = merged.copy_empty_like()
    frames = dict.fromkeys(merged.qubits, 0.0)
    for item in merged.data:
        phases = [-frames[qubit] % 1 for qubit in item.qubits]
        if item.name == "rz":
            frames[item.qubits[0]] += item.params[0] / (2 * math.pi)
        elif item.name in _PULSES:
            native._append(
                CircuitInstruction(_gate(target, _PULSES[item.name], phases), item.qubits)
            )
        elif item.name in ("rxx", "rzz"):
            angles = {"ms": [*phases, _QUARTER], "zz": [_QUARTER], "rzz": [math.pi / 2]}[pair]
            native._append(CircuitInstruction(_gate(target, pair, angles), item.qubits))
        else:
            native._append(item)
    return native


def _with_quarter_turns(circuit: QuantumCircuit, *, about_x: bool) -> QuantumCircuit:
    """Return the circuit with a quarter turn about XX or ZZ in place of each CZ."""
    replaced = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name != "cz":
            replaced._append(item)
            continue
        replaced.sdg(item.qubits)
        if about_x:
            replaced.h(item.qubits)
            replaced.rxx(math.pi / 2, *item.qubits)
            replaced.h(item.qubits)
        else:
            replaced.rzz(math.pi / 2, *item.qubits)
    return replaced


def _gate(target: Target, name: str, angles: list[float]) -> Instruction:
    gate = target.operation_from_name(name).copy()
    gate.params = angles
    return gate


@cache
def _translator() -> PassManager:
    return generate_preset_pass_manager(0, basis_gates=[*_ROTATIONS, "cz"])


@cache
def _merger() -> PassManager:
    return PassManager(Optimize1qGatesDecomposition(basis=_ROTATIONS))
