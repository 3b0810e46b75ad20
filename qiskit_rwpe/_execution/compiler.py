"""From planned programs to circuits that the provider takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qiskit import QuantumCircuit
from qiskit.transpiler import Target, generate_preset_pass_manager

from qiskit_rwpe._circuits.block import block_circuit
from qiskit_rwpe._circuits.factory import CircuitFactory, Lowering
from qiskit_rwpe._circuits.loop import loop_circuit
from qiskit_rwpe._execution import lowering
from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._execution.user_transpiler import UserTranspiler
from qiskit_rwpe._oracles.oracle import Oracle
from qiskit_rwpe._oracles.synthesis import synthesised
from qiskit_rwpe._planning.job import Block, Program

_MAX_STATEVECTOR_QUBITS = 30


class Compiler:
    """Builds a run's circuits, always on the same physical qubits.

    Attributes:
        qubits: Those qubits, or None where any will do.
    """

    def __init__(
        self,
        capabilities: Capabilities,
        oracle: Oracle,
        first_time: float,
        *,
        transpiler: UserTranspiler | None = None,
        qubits: Sequence[int] | None = None,
        portable: bool = False,
    ) -> None:
        """Choose the gates and the qubits.

        Args:
            capabilities: What the provider takes.
            oracle: The problem.
            first_time: A short time, whose gates stand for those of all times.
            transpiler: The user's, which then gets whole circuits.
            qubits: The qubits that an earlier part of the run chose.
            portable: Keep to standard gates where a simulator would take matrices.
        """
        _check_width(capabilities, oracle.num_qubits, qubits)
        self._capabilities, self._transpiler = capabilities, transpiler
        target, width = capabilities.target, oracle.num_qubits
        is_placed = target is not None and target.build_coupling_map() is not None
        self.qubits: list[int] | None = None
        if target is not None and is_placed and transpiler is None:
            self.qubits = list(qubits or lowering.choose_qubits(target, probe(oracle, first_time)))
            chosen = lowering.placed_lowering(target, self.qubits)
        elif is_placed or (portable and capabilities.is_ideal):
            chosen = lowering.free_lowering(width)
        else:
            chosen = _unplaced_lowering(capabilities, width)
        self.factory = CircuitFactory(oracle, chosen)
        if transpiler is not None:
            self.qubits = transpiler.fix_layout(probe(oracle, first_time), qubits)
        self._stages = None
        if transpiler is None and capabilities.has_own_stages:
            # The circuit is placed and routed by now, which level 0 leaves as it is.
            self._stages = generate_preset_pass_manager(0, capabilities.backend)

    def circuits(self, programs: Sequence[Program]) -> list[QuantumCircuit]:
        """Return a circuit for each program."""
        return [self._circuit(program) for program in programs]

    def _circuit(self, program: Program) -> QuantumCircuit:
        if isinstance(program, Block):
            circuit = block_circuit(program, self.factory)
        else:
            circuit = loop_circuit(program, self.factory)
        if self._transpiler is not None:
            circuit = self._transpiler.run(circuit)
        if self._stages is not None:
            circuit = self._stages.run(circuit)
        if quicker := self._capabilities.mid_circuit:
            _use_in_the_middle(circuit, quicker, self._capabilities.target)
        return circuit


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


def depth_and_gates(circuit: QuantumCircuit) -> tuple[int, int]:
    """Return the depth and the gates on two or more qubits, counting every block once."""
    levels, gates = dict.fromkeys(circuit.qubits, 0), 0
    for item in circuit.data:
        if not item.qubits or item.name == "barrier":
            continue
        depth, count = 1, int(len(item.qubits) > 1)
        if item.is_control_flow():
            depths, counts = zip(*map(depth_and_gates, item.operation.blocks), strict=True)
            depth, count = max(depths), sum(counts)
        levels |= dict.fromkeys(item.qubits, depth + max(levels[qubit] for qubit in item.qubits))
        gates += count
    return max(levels.values(), default=0), gates


def _unplaced_lowering(capabilities: Capabilities, width: int) -> Lowering:
    native = lowering.PORTABLE | (lowering.MATRICES if capabilities.takes_matrices else set())
    if (target := capabilities.target) is None:
        return lowering.free_lowering(width, native)
    if native & {"cx", "cz"} & set(target.operation_names):
        return lowering.free_lowering(width, native.intersection(target.operation_names))
    return lowering.placed_lowering(target, range(width))._replace(width=width)


def _check_width(capabilities: Capabilities, needed: int, qubits: Sequence[int] | None) -> None:
    most = _MAX_STATEVECTOR_QUBITS if capabilities.is_ideal else None
    most = most if capabilities.backend is None else capabilities.backend.num_qubits
    if most and needed > most:
        raise ValueError(
            f"The run needs {needed} qubits, with the ancilla, but {capabilities.name} has {most}."
        )
    if qubits and (len(qubits) < needed or (most and max(qubits) >= most)):
        raise ValueError(f"The checkpoint's qubits {qubits} do not fit {capabilities.name}.")


def _use_in_the_middle(circuit: QuantumCircuit, quicker: Mapping[str, str], target: Target) -> None:
    """Put the quicker operations in place of every reset, and of every measurement but the last."""
    places = [index for index, item in enumerate(circuit.data) if item.name in quicker]
    last = max((index for index in places if circuit.data[index].name == "measure"), default=None)
    for index in places:
        item = circuit.data[index]
        name, qubit = quicker[item.name], circuit.find_bit(item.qubits[0]).index
        if index != last and target.instruction_supported(name, (qubit,)):
            circuit.data[index] = item.replace(operation=target.operation_from_name(name))
