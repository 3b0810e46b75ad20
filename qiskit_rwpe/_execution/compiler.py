"""From planned programs to circuits that the provider takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager

from qiskit_rwpe._circuits.block import block_circuit
from qiskit_rwpe._circuits.factory import CircuitFactory
from qiskit_rwpe._circuits.loop import loop_circuit
from qiskit_rwpe._execution import layout, lowering
from qiskit_rwpe._execution.device import CLIFFORD_PAIRS, Device
from qiskit_rwpe._execution.ion_gates import has_ion_gates, in_ion_gates
from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._execution.twirling import escaping, twirled
from qiskit_rwpe._execution.user_transpiler import UserTranspiler
from qiskit_rwpe._execution.wear import Wear
from qiskit_rwpe._planning.job import Block, Program
from qiskit_rwpe._powers.halves import in_halves
from qiskit_rwpe._powers.oracle import Oracle
from qiskit_rwpe._warning import warn

_MAX_STATEVECTOR_QUBITS = 30
_IN_CX, _CX_OR_CZ = frozenset({"u", "cx"}), frozenset({"cx", "cz"})


class Compiler:
    """Builds a run's circuits, always on the same physical qubits.

    Attributes:
        qubits: Those qubits, or None where any will do.
        wear: What the device's stated errors do to the circuits, if they are placed on it here.
        drift: How far the user's transpiler was seen to move an ω.
    """

    def __init__(
        self,
        capabilities: Capabilities,
        oracle: Oracle,
        first_time: float,
        *,
        twirl: bool = False,
        transpiler: UserTranspiler | None = None,
        qubits: Sequence[int] | None = None,
        portable: bool = False,
    ) -> None:
        """Choose the gates and the qubits.

        Args:
            capabilities: What the provider takes.
            oracle: The problem.
            first_time: A short time, whose gates stand for those of all times.
            twirl: Whether to twirl two-qubit gates.
            transpiler: The user's, which then gets whole circuits.
            qubits: The qubits that an earlier part of the run chose.
            portable: Keep to standard gates where a simulator would take matrices.
        """
        self._capabilities, self._transpiler, self.twirls = capabilities, transpiler, twirl
        device = capabilities.device
        self._is_in_cx = _lacks_a_pair_to_twirl(capabilities, twirl)
        self.qubits: list[int] | None = None
        if device and transpiler is None and _needs_placing(device):
            placed = partial(lowering.placed_lowering, device, in_cx=self._is_in_cx)
            # A coupler may have failed since an earlier part of the run chose its qubits.
            if not qubits or not device.connects(qubits):
                qubits = layout.chosen_qubits(device, oracle, first_time, placed)
            self.qubits, chosen = list(qubits), placed(qubits)
            self._names = _IN_CX if self._is_in_cx else frozenset(device.target.operation_names)
        else:
            self._names = _free_names(capabilities, twirl=twirl, portable=portable)
            chosen = lowering.free_lowering(oracle.num_qubits, self._names)
        if not capabilities.is_ideal:
            oracle = in_halves(oracle, has_walls=transpiler is not None)
        self.factory = CircuitFactory(oracle, chosen, may_be_noisy=not capabilities.is_ideal)
        self.wear = Wear(self.factory, device) if device and self.qubits else None
        self.drift, self._has_warned = 0.0, False
        if transpiler is not None:
            self.qubits = transpiler.fix_layout(layout.probe(oracle, first_time), qubits)
            self.drift = transpiler.drift(oracle)

    def circuits(
        self, programs: Sequence[Program], rng: np.random.Generator
    ) -> list[QuantumCircuit]:
        """Return a circuit for each program. ``rng`` draws the twirls."""
        return [self._circuit(program, int(rng.integers(2**63))) for program in programs]

    def _circuit(self, program: Program, seed: int) -> QuantumCircuit:
        if isinstance(program, Block):
            circuit = block_circuit(program, self.factory)
        else:
            circuit = loop_circuit(program, self.factory)
        names = self._names
        if self._transpiler is not None:
            # Twirling comes after it, since an optimiser would take the Paulis out again.
            circuit = self._transpiler.run(circuit, self._capabilities.target)
            self._check_couplers(circuit)
            names = frozenset(circuit.count_ops())
        if self.twirls:
            self._warn_if_in_vain(circuit, names)
            circuit = twirled(circuit, names, seed)
        return self._finished(circuit)

    def _finished(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit that is placed, routed and twirled, in the provider's own form."""
        capabilities, target = self._capabilities, self._capabilities.target
        if has_ion_gates(target):
            circuit = in_ion_gates(circuit, target)
        elif self._transpiler is None and (capabilities.has_own_stages or self._is_in_cx):
            circuit = self._own_stages.run(circuit)
        if capabilities.mid_circuit and target is not None:
            _use_in_the_middle(circuit, capabilities.mid_circuit, target)
        if not capabilities.takes_barriers:
            circuit.data = [item for item in circuit.data if item.name != "barrier"]
        circuit.global_phase = 0  # Some providers warn of one.
        return circuit

    @cached_property
    def _own_stages(self) -> PassManager:
        """The backend's transpiler, at the level that leaves a placed circuit as it is."""
        return generate_preset_pass_manager(0, self._capabilities.backend)

    def _warn_if_in_vain(self, circuit: QuantumCircuit, names: frozenset[str]) -> None:
        """Warn once if the user's transpiler has left gates that cannot be twirled."""
        if self._transpiler is None or self._has_warned or self._capabilities.is_ideal:
            return
        if bare := escaping(circuit, names):
            self._has_warned = True
            warn(
                f"transpiler leaves gates that cannot be twirled ({', '.join(sorted(bare))}), so "
                "their coherent errors can shift the answer by far more than its error bar. Leave "
                "out transpiler, or build it for a target with only CX, CZ or ECR on two qubits."
            )

    def _check_couplers(self, circuit: QuantumCircuit) -> None:
        """Refuse a circuit in which the user's transpiler has used what is out of order."""
        device = self._capabilities.device
        if device is None or circuit.num_qubits != device.target.num_qubits:
            return
        for name, bits in {(item.name, item.qubits) for item in circuit.data}:
            qubits = tuple(circuit.find_bit(bit).index for bit in bits)
            if len(qubits) == 2 and name != "barrier" and device.is_out_of_order(qubits):
                raise ValueError(
                    f"transpiler puts {name} on the qubits {qubits}, which "
                    f"{self._capabilities.name} reports as out of order. Give it another "
                    "initial_layout, or leave out transpiler."
                )


def width_refusal(
    capabilities: Capabilities, needed: int, qubits: Sequence[int] | None
) -> str | None:
    """Return why the provider cannot hold a run on so many qubits, if it cannot."""
    most = _MAX_STATEVECTOR_QUBITS if capabilities.is_ideal else None
    most = most if capabilities.backend is None else capabilities.backend.num_qubits
    if most and needed > most:
        return (
            f"The run needs {needed} qubits, with the ancilla, but {capabilities.name} has {most}."
        )
    if capabilities.device and needed > (working := capabilities.device.part_sizes.max()):
        return (
            f"The run needs {needed} connected qubits, with the ancilla, but the largest working "
            f"part of {capabilities.name} has {working}: other qubits or couplers are out of order."
        )
    if qubits and (len(qubits) < needed or (most and max(qubits) >= most)):
        return f"The checkpoint's qubits {qubits} do not fit {capabilities.name}."
    return None


def _lacks_a_pair_to_twirl(capabilities: Capabilities, twirl: bool) -> bool:
    """Return whether CX has to stand in until the end, for a gate with a free angle."""
    target = capabilities.target
    has_a_pair = target is None or not CLIFFORD_PAIRS.isdisjoint(target.operation_names)
    return not has_a_pair and (twirl or has_ion_gates(target))


def _needs_placing(device: Device) -> bool:
    """Return whether pieces are compiled for the device itself, and not for a list of its gates."""
    return not device.is_all_to_all or _CX_OR_CZ.isdisjoint(device.target.operation_names)


def _free_names(capabilities: Capabilities, *, twirl: bool, portable: bool) -> frozenset[str]:
    """Return the gates for pieces that are not placed here."""
    device, target = capabilities.device, capabilities.target
    listed = (
        lowering.PORTABLE | lowering.MATRICES if target is None else set(target.operation_names)
    )
    is_placed_later = device is not None and not device.is_all_to_all
    if is_placed_later or _CX_OR_CZ.isdisjoint(listed) or (portable and capabilities.is_ideal):
        names = lowering.PORTABLE
    else:
        names = lowering.PORTABLE & listed
    if twirl or capabilities.needs_cliffords:
        return names & (lowering.ONE_QUBIT_GATES | CLIFFORD_PAIRS)
    if capabilities.takes_matrices and listed >= lowering.MATRICES:
        return names if portable or is_placed_later else names | lowering.MATRICES
    return names


def _use_in_the_middle(circuit: QuantumCircuit, quicker: Mapping[str, str], target: Target) -> None:
    """Put the quicker operations in place of every reset, and of every measurement but the last."""
    places = [index for index, item in enumerate(circuit.data) if item.name in quicker]
    last = max((index for index in places if circuit.data[index].name == "measure"), default=None)
    for index in places:
        item = circuit.data[index]
        name, qubit = quicker[item.name], circuit.find_bit(item.qubits[0]).index
        if index != last and target.instruction_supported(name, (qubit,)):
            circuit.data[index] = item.replace(operation=target.operation_from_name(name))
