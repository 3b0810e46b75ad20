"""From a request to circuits that the target takes."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit

from qiskit_rwpe._circuits.parts import Parts
from qiskit_rwpe._circuits.request import Program
from qiskit_rwpe._estimators.options import Options
from qiskit_rwpe._execution import compiler
from qiskit_rwpe._execution.target import Platform
from qiskit_rwpe._execution.user_transpiler import UserTranspiler
from qiskit_rwpe._oracles.oracle import Oracle

_MAX_STATEVECTOR_QUBITS = 30


def choose_mode(options: Options, platform: Platform) -> str:
    """Return the feedback mode, or say why the one asked for cannot run."""
    transpiler = options.transpiler and UserTranspiler(options.transpiler, {})
    if options.feedback != "auto":
        if options.feedback not in platform.allowed:
            needs = (
                "a noiseless AerSimulator"
                if options.feedback == "circuit"
                else "if_else and reset, and no twirling or dynamical decoupling"
            )
            raise ValueError(
                f"feedback={options.feedback!r} needs {needs}, and cannot run on {platform.name}"
                f"{', which has noise' * platform.noisy}. Use {platform.modes[0]!r} or 'auto'."
            )
        if transpiler and not transpiler.accepts(options.feedback):
            raise ValueError(
                f"transpiler rejects the control flow of feedback={options.feedback!r}. Use "
                "'auto', or build the transpiler for a target that has it."
            )
        return options.feedback
    excluded = {True: "host", False: "circuit", None: None}[options.keep_state]
    for mode in platform.modes:
        if mode != excluded and (not transpiler or transpiler.accepts(mode)):
            return mode
    raise ValueError(
        f"keep_state=True needs if_else and reset, which {platform.name} or the transpiler lacks."
    )


class Workshop:
    """Builds a run's circuits, always on the same physical qubits."""

    def __init__(
        self,
        options: Options,
        platform: Platform,
        oracle: Oracle,
        first_time: float,
        qubits: Sequence[int] | None,
        *,
        portable: bool = False,
    ) -> None:
        target = platform.target
        most = _MAX_STATEVECTOR_QUBITS if target is None and platform.ideal else None
        most = most if platform.backend is None else platform.backend.num_qubits
        if most and oracle.num_qubits > most:
            raise ValueError(
                f"The run needs {oracle.num_qubits} qubits, with the ancilla, but {platform.name} "
                f"has {most}."
            )
        if qubits and (len(qubits) < oracle.num_qubits or (most and max(qubits) >= most)):
            raise ValueError(f"The checkpoint's qubits {qubits} do not fit {platform.name}.")
        placed = target is not None and target.build_coupling_map() is not None
        self._transpiler = None
        if options.transpiler is not None:
            self._transpiler = UserTranspiler(options.transpiler, options.transpiler_options or {})
        if (placed and self._transpiler) or (portable and platform.ideal and not placed):
            machine = compiler.portable_machine(oracle.num_qubits)
        else:
            machine = compiler.machine_for(platform, oracle, first_time, qubits)
        self.parts = Parts(oracle, machine)
        self.qubits = list(machine.qubits) if placed else None
        self.bias = oracle.bias
        if self._transpiler is not None:
            self._transpiler.fix_layout(compiler.probe(oracle, first_time), qubits)
            self.qubits = self._transpiler.qubits

    def circuits(self, programs: Sequence[Program]) -> list[QuantumCircuit]:
        """Return a circuit for each program."""
        circuits = [program.circuit(self.parts) for program in programs]
        return circuits if self._transpiler is None else self._transpiler.run(circuits)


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
