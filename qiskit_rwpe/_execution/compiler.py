"""Compiling pieces for a target, on physical qubits that are chosen once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Measure
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager
from qiskit.transpiler.passes.routing.algorithms import ApproximateTokenSwapper

from qiskit_rwpe._circuits.parts import Machine
from qiskit_rwpe._execution.target import Platform, backend_of, is_ibm_device
from qiskit_rwpe._oracles.gates import Gates
from qiskit_rwpe._oracles.oracle import Oracle
from qiskit_rwpe._oracles.synthesis import synthesised

Lower = Callable[[Gates], QuantumCircuit]

# The gates of OpenQASM 3's standard library, which every sampler and exporter knows.
PORTABLE = frozenset(
    {"p", "x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "rx", "ry", "rz", "u", "swap"}
    | {"cx", "cy", "cz", "cp", "crx", "cry", "crz", "ch", "ccx", "cswap"}
)
# Level 2 drops rotations that are nearly the identity, and repeating U would bring them to light.
_OPTIONS = {"optimization_level": 1, "qubits_initially_zero": False, "seed_transpiler": 7}


def portable_machine(width: int) -> Machine:
    """Return a machine of standard gates and free connectivity."""
    return Machine(_translator(PORTABLE), range(width), width)


def machine_for(
    platform: Platform, oracle: Oracle, first_time: float, qubits: Sequence[int] | None
) -> Machine:
    """Return the platform's machine, on ``qubits`` if an earlier part of the run chose them."""
    target, width = platform.target, oracle.num_qubits
    if target is None:
        if not platform.ideal:
            return portable_machine(oracle.num_qubits)
        return Machine(_translator(PORTABLE | {"unitary", "diagonal"}), range(width), width)
    names = frozenset(target.operation_names)
    measure = Measure()
    if is_ibm_device(backend_of(platform.sampler) or platform.backend) and "measure_2" in names:
        measure = target.operation_from_name("measure_2")
    if target.build_coupling_map() is None:
        # A noise model has no errors for these, and few devices take them as they are.
        escaping = set() if platform.ideal else {"initialize", "unitary", "diagonal"}
        native = (names - escaping) & (PORTABLE | {"initialize", "unitary", "diagonal"})
        return Machine(_translator(native, target), range(width), width, "rz" in names, measure)
    if qubits is None:
        qubits = _choose_qubits(target, probe(oracle, first_time))
    if not target.instruction_supported(measure.name, (qubits[0],)):
        measure = Measure()
    has_rz = target.instruction_supported("rz", (qubits[0],))
    return Machine(_router(_restricted(target, qubits)), qubits, target.num_qubits, has_rz, measure)


def probe(oracle: Oracle, time: float) -> QuantumCircuit:
    """Return a short circuit with the interactions of the whole run, to choose a layout by."""
    circuit = QuantumCircuit(oracle.num_qubits, 1)
    circuit.compose(synthesised(oracle.state.preparation().after_ancilla()).circuit(), inplace=True)
    circuit.h(0)
    # A power of a gate of finite order can be empty, but two in a row cannot both be.
    for piece in (oracle.power(time)[0], oracle.power(2 * time)[0]):
        circuit.compose(synthesised(piece).circuit(), inplace=True)
        circuit.barrier()
    circuit.measure(0, 0)
    return circuit


def _translator(native: frozenset[str], target: Target | None = None) -> Lower:
    @cache
    def manager() -> PassManager:
        basis = native & PORTABLE
        if target is not None and not basis & {"cx", "cz"}:
            return generate_preset_pass_manager(target=target, **_OPTIONS)
        return generate_preset_pass_manager(basis_gates=sorted(basis), **_OPTIONS)

    def lower(piece: Gates) -> QuantumCircuit:
        circuit = synthesised(piece, native).circuit()
        return circuit if native.issuperset(circuit.count_ops()) else manager().run(circuit)

    return lower


def _choose_qubits(target: Target, circuit: QuantumCircuit) -> list[int]:
    """Return the ancilla's and the system's places, then any qubits that routing passes through."""
    manager = generate_preset_pass_manager(target=target, **_OPTIONS)
    # Level 1 keeps the first qubits whenever they fit, however poor they are.
    careful = _OPTIONS | {"optimization_level": 2}
    manager.layout = generate_preset_pass_manager(target=target, **careful).layout
    placed = manager.run(circuit)
    qubits = placed.layout.initial_index_layout(filter_ancillas=True)
    busy = {placed.find_bit(qubit).index for item in placed.data for qubit in item.qubits}
    return [*qubits, *sorted(busy.difference(qubits))]


def _restricted(target: Target, qubits: Sequence[int]) -> Target:
    """Return the gates of ``target`` among ``qubits``, renumbered from 0."""
    index = {qubit: position for position, qubit in enumerate(qubits)}
    part = Target(num_qubits=len(qubits))
    for name in target.operation_names:
        operation = target.operation_from_name(name)
        # IBM's fractional gates take only some angles, and cannot run beside control flow.
        fractional = (name == "rzz" and "cz" in target) or (name == "rx" and "sx" in target)
        if not isinstance(operation, Gate) or fractional:
            continue
        if None in target[name]:
            part.add_instruction(operation, name=name)
        elif places := {
            tuple(index[qubit] for qubit in key): properties
            for key, properties in target[name].items()
            if all(qubit in index for qubit in key)
        }:
            part.add_instruction(operation, places, name=name)
    return part


def _router(target: Target) -> Lower:
    width = target.num_qubits
    manager = generate_preset_pass_manager(
        target=target, initial_layout=list(range(width)), **_OPTIONS
    )

    def lower(piece: Gates) -> QuantumCircuit:
        routed = manager.run(
            QuantumCircuit(width).compose(synthesised(piece).circuit(), range(piece.num_qubits))
        )
        moved = {place: home for home, place in enumerate(routed.layout.final_index_layout())}
        if any(place != home for place, home in moved.items()):
            # The piece is repeated, so it has to put every qubit back.
            graph = target.build_coupling_map().graph.to_undirected(multigraph=False)
            swaps = QuantumCircuit(width)
            for pair in ApproximateTokenSwapper(graph, seed=7).map(moved):
                swaps.swap(*pair)
            routed.compose(manager.run(swaps), inplace=True)
        return routed

    return lower
