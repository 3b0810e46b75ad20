"""The fringe that an oracle's compiled gates really give."""

from dataclasses import replace

import numpy as np
from qiskit.quantum_info import Operator, Statevector

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation
from qiskit_rwpe._choosing.candidates import candidates
from qiskit_rwpe._execution.lowering import free_lowering
from qiskit_rwpe._inputs.unitary import read_unitary
from qiskit_rwpe._powers.catalogue import oracles
from qiskit_rwpe._powers.oracle import Requirements
from qiskit_rwpe._problems.problem import energy_problem


def needs(power_method="auto", precision=1e-3, **others):
    return Requirements(power_method, power_method == "exact", precision, precision, **others)


def unitary_oracles(unitary, state, power_method="auto"):
    return (built[0] for built in oracles(read_unitary(unitary, state), needs(power_method), None))


def energy_oracle(hamiltonian, state, power_method, precision, formula=None):
    """Return the oracle of one circuit, with its unit of time for the Hamiltonian as given."""
    estimator = HamiltonianRandomWalkPhaseEstimation(precision=precision)
    problem = energy_problem(estimator._settings, hamiltonian, state, formula)
    asked = needs(power_method, precision / problem.read.norm)
    (oracle,) = next(candidates(problem, asked, one_step=True))
    return replace(oracle, unit_time=oracle.unit_time / problem.read.norm)


def signal(oracle, time):
    """Return <ψ|U(time)|ψ> as the ancilla's coherence shows it."""
    lower = free_lowering(oracle.num_qubits).lower
    state = Statevector(np.kron(Statevector(oracle.state.vector()).data, [1, 1]) / np.sqrt(2))
    pieces, phase = oracle.power(float(time))
    for gates, count in pieces:
        circuit = lower(gates)
        if count > 1 and circuit.num_qubits <= 7:
            state = state.evolve(Operator(circuit).power(count))
        else:
            for _ in range(count):
                state = state.evolve(circuit)
    return 2 * np.vdot(state.data[::2], state.data[1::2]) * np.exp(1j * phase)


def cx_gates(oracle, time):
    """Return the CX gates of one power, with all-to-all couplings."""
    lower = free_lowering(oracle.num_qubits, frozenset({"u", "cx"})).lower
    pieces = oracle.power(float(time)).pieces
    return sum(count * lower(gates).count_ops().get("cx", 0) for gates, count in pieces)
