"""From planned programs to circuits that the provider takes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager

from qiskit_rwpe._circuits.block import block_circuit
from qiskit_rwpe._circuits.factory import CircuitFactory
from qiskit_rwpe._circuits.loop import loop_circuit
from qiskit_rwpe._circuits.static import Angles
from qiskit_rwpe._execution import layout
from qiskit_rwpe._execution.evaluated import Evaluator, StandIn
from qiskit_rwpe._execution.ion_gates import has_ion_gates, in_ion_gates
from qiskit_rwpe._execution.lowering import free_lowering
from qiskit_rwpe._execution.placing import placement_of
from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._execution.twirling import escaping, twirled
from qiskit_rwpe._execution.user_transpiler import UserTranspiler
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Block, Job, Program
from qiskit_rwpe._powers.halves import in_halves
from qiskit_rwpe._powers.oracle import Oracle
from qiskit_rwpe._warning import warn

_AMPLITUDES_A_MINUTE = 2.4e10


class Compiler:
    """Builds a run's circuits, always on the same physical qubits.

    Attributes:
        qubits: Those qubits, or None where any will do.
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
        evaluator: Evaluator | None = None,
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
            evaluator: What makes small circuits of long ones, if the provider takes those.
        """
        self.capabilities, self.evaluator = capabilities, evaluator
        self._transpiler = transpiler
        self.twirls = twirl
        self._placement = placement_of(
            capabilities,
            oracle,
            first_time,
            qubits,
            twirl=twirl,
            portable=portable,
            is_placed_later=transpiler is not None,
        )
        self.qubits = self._placement.qubits

        if not (noiseless := capabilities.noiseless):
            oracle = in_halves(oracle, needs_barriers=transpiler is not None)
        lowering = self._placement.lowering
        self.factory = CircuitFactory(oracle, lowering, first_time, noiseless=noiseless)

        self.drift = 0.0
        self._has_warned = False
        if transpiler is not None:
            self.qubits = transpiler.fix_layout(layout.probe(oracle, first_time), qubits)
            self.drift = transpiler.drift(oracle)

    def circuits(
        self, job: Job, goal: Goal, rng: np.random.Generator
    ) -> tuple[list[Any], SystematicErrors]:
        """Return each program in the form that the provider takes, and what that form truncates.

        ``rng`` makes all draws. ``goal`` says how little has to be truncated.
        """
        programs, exact = job.programs, SystematicErrors()
        if self.capabilities.takes_programs:
            return [(program, self.factory.oracle) for program in programs], exact
        if self.evaluator is not None:
            stand_in = self.evaluator.stand_in(job, goal)
            if stand_in.is_accurate or not self._can_unroll(job):
                return self._small_circuits(programs, stand_in), stand_in.errors
        if self.twirls or self.factory.oracle.signal.is_drawn:
            return [self.circuit(program, int(rng.integers(2**63))) for program in programs], exact
        return _once_each(programs, self.circuit), exact

    def circuit(self, program: Program, seed: int = 0) -> QuantumCircuit:
        """Return a program's circuit, gate by gate. ``seed`` draws its rotations and its twirl."""
        circuit = _built(program, self.factory, seed)
        names = self._placement.names
        if self._transpiler is not None:
            # Twirling comes after it, since an optimiser would take the Paulis out again.
            circuit = self._transpiler.run(circuit, self.capabilities.target)
            self._check_couplers(circuit)
            names = frozenset(circuit.count_ops())
        if self.twirls:
            self._warn_if_in_vain(circuit, names)
            circuit = twirled(circuit, names, seed)
        return self._finished(circuit)

    def _small_circuits(self, programs: Sequence[Program], stand_in: StandIn) -> list[Any]:
        static = [one for one in programs if isinstance(one, Block) and len(one.rows) == 1]
        if len(static) == len(programs):
            angles = [Angles.of(one, stand_in.signal(one.rows[0].time)) for one in static]
            return angles if self.capabilities.takes_angles else [one.circuit() for one in angles]
        oracle = stand_in.oracle(self.factory.oracle, keep_state=programs[0].keep_state)
        lowering = free_lowering(oracle.num_qubits, self._placement.names)
        factory = CircuitFactory(oracle, lowering, 1.0, noiseless=True)
        return _once_each(programs, lambda program: self._finished(_built(program, factory)))

    def _can_unroll(self, job: Job) -> bool:
        """Return whether a job fits the limit on gates, and would take no more than a minute."""
        gates = self.factory.shot_cost(job.times, keep_state=True).gates
        runs = job.shots if len(job.times) > len(job.programs) else 1
        amplitudes = gates * runs * 2.0**self.factory.oracle.num_qubits
        return gates <= self.capabilities.limits.max_gates and amplitudes <= _AMPLITUDES_A_MINUTE

    def _finished(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit that is placed, routed and twirled, in the provider's own form."""
        capabilities, target = self.capabilities, self.capabilities.target
        if has_ion_gates(target):
            circuit = in_ion_gates(circuit, target)
        elif self._transpiler is None and (capabilities.has_own_stages or self._placement.is_in_cx):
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
        return generate_preset_pass_manager(0, self.capabilities.backend)

    def _warn_if_in_vain(self, circuit: QuantumCircuit, names: frozenset[str]) -> None:
        """Warn once if the user's transpiler has left gates that cannot be twirled."""
        if self._transpiler is None or self._has_warned or self.capabilities.noiseless:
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
        device = self.capabilities.device
        if device is None or circuit.num_qubits != device.target.num_qubits:
            return
        for name, bits in {(item.name, item.qubits) for item in circuit.data}:
            qubits = tuple(circuit.find_bit(bit).index for bit in bits)
            if len(qubits) == 2 and name != "barrier" and device.is_out_of_order(qubits):
                raise ValueError(
                    f"transpiler puts {name} on the qubits {qubits}, which "
                    f"{self.capabilities.name} reports as out of order. Give it another "
                    "initial_layout, or leave out transpiler."
                )


def _once_each(
    programs: Sequence[Program], build: Callable[[Program], QuantumCircuit]
) -> list[QuantumCircuit]:
    """Return each program's circuit, which its copies share."""
    circuits = {key: build(one) for key, one in {id(one): one for one in programs}.items()}
    return [circuits[id(one)] for one in programs]


def _built(program: Program, factory: CircuitFactory, seed: int = 0) -> QuantumCircuit:
    if isinstance(program, Block):
        return block_circuit(program, factory, seed)
    return loop_circuit(program, factory)


def _use_in_the_middle(circuit: QuantumCircuit, quicker: Mapping[str, str], target: Target) -> None:
    """Put the quicker operations in place of every reset, and of every measurement but the last."""
    places = [index for index, item in enumerate(circuit.data) if item.name in quicker]
    last = max((index for index in places if circuit.data[index].name == "measure"), default=None)
    for index in places:
        item = circuit.data[index]
        name, qubit = quicker[item.name], circuit.find_bit(item.qubits[0]).index
        if index != last and target.instruction_supported(name, (qubit,)):
            circuit.data[index] = item.replace(operation=target.operation_from_name(name))
