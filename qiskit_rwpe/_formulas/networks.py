"""The gates of a product formula: controlled, directionally controlled, or plain."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from qiskit.circuit.library import CRZGate, CXGate, HGate, PhaseGate, RZGate, SXGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis.evolution.pauli_network import synth_pauli_network_rustiq

from qiskit_rwpe._gates.flatten import Flattener
from qiskit_rwpe._gates.gates import Gates, Item

TO_Z = {"X": HGate(), "Y": SXGate()}
"""The gate that turns each Pauli into Z."""
_TERMS_A_NETWORK = 700  # The time to synthesise one grows as the cube of its terms.


def controlled_rotations(rotations: SparsePauliOp) -> Gates:
    """Control only each central rotation: without it, the gates around it cancel."""
    items: list[Item] = []
    for letters, qubits, angle in _terms(rotations):
        if not qubits:
            items.append(Item(PhaseGate(angle), (0,)))
            continue
        wires = [qubit + 1 for qubit in qubits]
        centre = Item(CRZGate(math.remainder(-2 * angle, 4 * math.pi)), (0, wires[-1]))
        items += _around(centre, letters, wires)
    return Gates(rotations.num_qubits + 1, items)


def directional_step(operator: SparsePauliOp, time: float) -> Gates:
    """Return a second-order step of exp(−i · Z ⊗ H · time), with Z on the ancilla.

    The ancilla's |1> goes forward and its |0> backward, so the fringe is that of twice the time.
    The symmetric formula run backward is its own inverse, which keeps that exact.
    """
    width = operator.num_qubits + 1
    network = [
        ("Z" + letters, [0, *(q + 1 for q in qubits)], size * time)
        for letters, qubits, size in _terms(operator)
    ]
    count = math.ceil(len(network) / _TERMS_A_NETWORK)
    half = Gates(width, [])
    for index in range(count):
        part = network[index * len(network) // count : (index + 1) * len(network) // count]
        # The mirror image undoes the last network's Clifford, which then need not be synthesised.
        circuit = synth_pauli_network_rustiq(
            width,
            part,
            upto_clifford=index == count - 1,
            upto_phase=True,
            resynth_clifford_method=1,
        )
        half = half.then(Flattener("evolution").flatten(circuit))
    mirror = [
        item if item.gate.params else Item(item.gate.inverse(), item.qubits)
        for item in half.items[::-1]
    ]
    return Gates(width, half.items + mirror)


def directional_rotation(term: SparsePauliOp) -> Gates:
    """Return exp(−i · Z ⊗ term), with Z on the ancilla."""
    ((letters, qubits, angle),) = _terms(term)
    wires = [*(qubit + 1 for qubit in qubits), 0]
    return Gates(term.num_qubits + 1, _around(Item(RZGate(2 * angle), (0,)), letters + "Z", wires))


def rescaled(step: Gates, factor: float) -> Gates:
    """Return a directional step that is so many times as long. Only its rotations have angles."""
    items = [
        Item(gate.base_class(factor * gate.params[0]), qubits)
        if gate.params
        else Item(gate, qubits)
        for gate, qubits in step.items
    ]
    return Gates(step.num_qubits, items)


def plain_rotations(rotations: SparsePauliOp) -> Gates:
    """Return the rotations without an ancilla. Those in a row on one bond become one matrix."""
    parts: list[tuple[list[int], Gates]] = []
    last: dict[int, int] = {}
    phase = 0.0
    for letters, qubits, angle in _terms(rotations):
        if not qubits:
            phase += angle
            continue
        wires = list(range(len(qubits)))
        gates = Gates(len(wires), _around(Item(RZGate(-2 * angle), (wires[-1],)), letters, wires))
        index = last.get(qubits[0], -1)
        if (
            len(qubits) <= 2
            and index >= 0
            and parts[index][0] == qubits
            and last[qubits[-1]] == index
        ):
            parts[index] = (qubits, parts[index][1].then(gates))
        else:
            last |= dict.fromkeys(qubits, len(parts))
            parts.append((qubits, gates))
    fused = (
        (Gates.of_matrix(g.matrix()) if len(q) <= 2 else g).on(q, rotations.num_qubits)
        for q, g in parts
    )
    return Gates(rotations.num_qubits, [], phase).then(*fused)


def _terms(operator: SparsePauliOp) -> Iterator[tuple[str, list[int], float]]:
    for letters, qubits, coefficient in operator.to_sparse_list():
        yield letters, list(qubits), float(np.real(coefficient))


def _around(centre: Item, letters: str, wires: Sequence[int]) -> list[Item]:
    """Return ``centre`` between the gates that take a Pauli to Z on its last wire, and back."""
    frame = [
        Item(TO_Z[letter], (wire,))
        for letter, wire in zip(letters, wires, strict=True)
        if letter != "Z"
    ]
    frame += [Item(CXGate(), pair) for pair in itertools.pairwise(wires)]
    return [*frame, centre, *Gates(0, frame).inverse().items]
