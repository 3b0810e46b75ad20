"""Compiling pieces for a target, on physical qubits that are chosen once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager
from qiskit.transpiler.passes import GateDirection
from qiskit.transpiler.passes.routing.algorithms import ApproximateTokenSwapper

from qiskit_rwpe._circuits.device import CLIFFORD_PAIRS, Device
from qiskit_rwpe._circuits.factory import Lowering
from qiskit_rwpe._gates.gates import ONE_QUBIT_GATES, Gates, Item
from qiskit_rwpe._gates.matrix_gates import synthesised

# The gates of OpenQASM 3's standard library that mean the same to every sampler and exporter.
PORTABLE = ONE_QUBIT_GATES | {"cx", "cy", "cz", "cp", "ch", "swap", "ccx", "cswap"}
MATRICES = frozenset({"initialize", "unitary", "diagonal"})
# Level 2 drops rotations that are nearly the identity, and repeating U would bring them to light.
OPTIONS = {"optimization_level": 1, "qubits_initially_zero": False, "seed_transpiler": 7}
_MOST_DENSE_QUBITS = 5


def free_lowering(width: int, native: frozenset[str] = PORTABLE) -> Lowering:
    """Return the lowering to the gates ``native``, any of which may act on any qubits."""

    def lower(piece: Gates) -> QuantumCircuit:
        piece = synthesised(piece, native)
        circuit = piece._replace(items=list(map(_dense_if_small, piece.items))).circuit()
        return (
            circuit if native.issuperset(circuit.count_ops()) else _translator(native).run(circuit)
        )

    return Lowering(lower, range(width), width, "rz" in native, "initialize" in native)


@cache
def _translator(native: frozenset[str]) -> PassManager:
    return generate_preset_pass_manager(basis_gates=sorted(native - MATRICES), **OPTIONS)


def _dense_if_small(item: Item) -> Item:
    """Return a small diagonal as a matrix, since StatevectorSampler would decompose it."""
    gate, qubits = item
    if gate.name != "diagonal" or len(qubits) > _MOST_DENSE_QUBITS:
        return item
    return Item(UnitaryGate(np.diag(gate.params), check_input=False), qubits)


def placed_lowering(device: Device, qubits: Sequence[int], *, in_cx: bool) -> Lowering:
    """Return the lowering to the device's working gates among ``qubits``, or to CX and U there."""
    part = device.with_cx(qubits) if in_cx else device.among(qubits)
    has_rz = part.instruction_supported("rz", (0,))
    # A simulator of a machine without couplers would hold every qubit that a circuit declares.
    width = max(qubits) + 1 if device.is_all_to_all else device.target.num_qubits
    route = _router(part)
    return Lowering(
        lambda piece: _oriented(route(piece), device, qubits), qubits, width, has_rz, device=device
    )


def _oriented(circuit: QuantumCircuit, device: Device, qubits: Sequence[int]) -> QuantumCircuit:
    """Return the circuit with each iSWAP, which is symmetric, in the order that the device has."""
    if "iswap" not in device.target:
        return circuit
    for index, item in enumerate(circuit.data):
        if item.name != "iswap":
            continue
        pair = tuple(qubits[circuit.find_bit(qubit).index] for qubit in item.qubits)
        if not device.target.instruction_supported("iswap", pair):
            circuit.data[index] = item.replace(qubits=item.qubits[::-1])
    return circuit


def _router(target: Target) -> Callable[[Gates], QuantumCircuit]:
    width = target.num_qubits
    manager = generate_preset_pass_manager(
        target=target, initial_layout=list(range(width)), **OPTIONS
    )
    if len({frozenset(target[name]) for name in CLIFFORD_PAIRS if name in target}) > 1:
        # Where couplers differ in their gate, Qiskit translates a CX only if it points their way.
        in_cx = generate_preset_pass_manager(0, basis_gates=["u", "cx"]).translation
        manager.pre_translation = in_cx + PassManager(GateDirection(target.build_coupling_map()))

    def lower(piece: Gates) -> QuantumCircuit:
        routed = manager.run(synthesised(piece)._replace(num_qubits=width).circuit())
        ends = range(width) if routed.layout is None else routed.layout.final_index_layout()
        moved = {place: home for home, place in enumerate(ends)}
        if any(place != home for place, home in moved.items()):
            # The piece is repeated, so it has to put every qubit back.
            graph = target.build_coupling_map().graph.to_undirected(multigraph=False)
            swaps = QuantumCircuit(width)
            for pair in ApproximateTokenSwapper(graph, seed=7).map(moved):
                swaps.swap(*pair)
            routed.compose(manager.run(swaps), inplace=True)
        return routed

    return lower
