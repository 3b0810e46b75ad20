"""What is run, and not what a gate says its matrix is, has to be controlled U(t)."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_clifford
from qiskit.synthesis import LieTrotter, SuzukiTrotter

from qiskit_rwpe._execution.lowering import free_lowering
from qiskit_rwpe._oracles import trotter
from qiskit_rwpe._oracles.hamiltonian import Hamiltonian
from qiskit_rwpe._oracles.unitary import unitary_oracle
from tests.problems import H2

GATES = [
    gate.base_class(*(0.7 + k for k in range(len(gate.params))))
    for name, gate in library.get_standard_gate_name_mapping().items()
    if name not in ("delay", "measure", "reset", "global_phase")
]
GATES += [
    library.MCPhaseGate(0.7, 3),
    library.MCXGate(3),
    library.CPhaseGate(0.7, ctrl_state=0),
    library.MCPhaseGate(0.7, 2, ctrl_state=1),
    library.PermutationGate([1, 2, 0]),
    library.QFTGate(2),
    library.DiagonalGate(np.exp(1j * np.arange(4))),
    library.SGate().power(3, annotated=True),
    random_clifford(2, seed=0).to_instruction(),
]


def run_matrix(oracle, time):
    piece, count = oracle.power(time)
    compiled = free_lowering(piece.num_qubits).lower(piece)
    return np.linalg.matrix_power(Operator(compiled).data, count)


def controlled(matrix):
    return np.kron(np.eye(len(matrix)), np.diag([1, 0])) + np.kron(matrix, np.diag([0, 1]))


@pytest.mark.parametrize("gate", GATES, ids=lambda gate: gate.name)
def test_powers_of_each_kind_of_gate(gate):
    oracle = unitary_oracle(gate, None, "auto", ideal=False)
    for power in (1, 6, 11):
        truth = np.linalg.matrix_power(Operator(gate).data, power)
        assert np.allclose(run_matrix(oracle, float(power)), controlled(truth), atol=1e-9)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**6), depth=st.integers(1, 3), power=st.integers(1, 40))
def test_the_shortcut_and_the_general_path_give_the_same_probabilities(seed, depth, power):
    unitary, state = (random_circuit(2, depth, seed=seed + k) for k in range(2))
    unitary.global_phase = seed
    vector = Statevector(state).data
    truth = np.vdot(vector, np.linalg.matrix_power(Operator(unitary).data, power) @ vector)
    for method, ideal in (("exact", True), ("repeat", True), ("auto", False)):
        oracle = unitary_oracle(unitary, state, method, ideal)
        start = np.kron(oracle.state.vector(), [0, 1])  # Sets the ancilla.
        assert np.vdot(start, run_matrix(oracle, float(power)) @ start) == pytest.approx(truth)


def test_a_closed_form_does_not_grow_and_small_angles_do_not_count_as_commuting():
    circuit = QuantumCircuit(2)
    circuit.rzz(0.3, 0, 1)
    circuit.rxx(0.2, 0, 1)
    assert len(unitary_oracle(circuit, None, "auto", False).power(2.0**30)[0].items) < 12
    circuit.rz(1e-9, 0)
    assert unitary_oracle(circuit, None, "auto", False).method == "repeat"


def random_operator(seed, num_qubits=3):
    rng = np.random.default_rng(seed)
    labels = ["".join(rng.choice(list("IXYZ"), num_qubits)) for _ in range(6)]
    return SparsePauliOp(labels, rng.normal(size=6))


@settings(max_examples=10, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**6), tolerance=st.sampled_from([1e-2, 1e-4]))
def test_the_default_trotter_step_keeps_every_energy_within_the_tolerance(seed, tolerance):
    operator = random_operator(seed)
    hamiltonian = Hamiltonian(operator, "+++")
    oracle = hamiltonian.oracle(None, "repeat", False, tolerance)
    matrix = run_matrix(oracle, 1.0)
    energies = np.sort(np.angle(np.linalg.eigvals(matrix[1::2, 1::2]))) / hamiltonian.unit_time
    error = np.abs(energies + hamiltonian.offset - np.linalg.eigvalsh(operator.to_matrix())).max()
    assert np.allclose(matrix[::2, ::2], np.eye(8))
    assert error - 1e-9 <= oracle.bias / hamiltonian.unit_time <= tolerance
    assert oracle.power(1000.0)[1] == 1000 * oracle.power(1.0)[1]


@pytest.mark.parametrize("formula", [LieTrotter(reps=8), SuzukiTrotter(reps=8)])
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_for_large_systems_is_above_the_true_error(formula, seed, monkeypatch):
    operator = Hamiltonian(random_operator(seed), None).operator
    monkeypatch.setattr(trotter, "_DENSE_WORK", 0)
    circuit, bound = trotter.users_step(operator, 1.0, formula)
    actual = Operator(circuit).data[1::2, 1::2]
    error = np.linalg.norm(actual - scipy.linalg.expm(1j * operator.to_matrix()), 2)
    assert 0 < error <= bound < 0.1


def test_only_the_central_rotation_of_each_term_is_controlled():
    oracle = Hamiltonian(H2, None).oracle(LieTrotter(), "auto", False, 1e-3)
    piece = oracle.power(1.0)[0].circuit()
    assert [item.name for item in piece.data if piece.qubits[0] in item.qubits] == ["crz"] * 4
