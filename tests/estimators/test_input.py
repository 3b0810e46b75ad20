"""Input as people bring it, against exact diagonalisation."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate, XGate
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_unitary
from qiskit.transpiler.passes import UnrollForLoops
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino
from scipy.linalg import expm

from qiskit_rwpe import (
    EstimationWarning,
    HamiltonianRandomWalkPhaseEstimation,
    RandomWalkPhaseEstimation,
)
from tests.problems import H2, H2_ENERGY, distance, phase_gate

MANILA = FakeManilaV2()
TYPED = np.diag([1, np.exp(0.7j)])
QASM2 = """OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; creg c[3];
gate mix(a) x, y { cx x, y; ry(a) x; cu1(a / 2) y, x; }
mix(0.8) q[0], q[2]; barrier q; mix(0.3) q[1], q[2]; cx q[0], q[1]; t q[0];"""
QASM3 = """OPENQASM 3; include "stdgates.inc"; qubit[3] q; gphase(0.4);
for int i in [1:2] { ctrl @ ry(0.3 * i) q[0], q[2]; cx q[2], q[1]; }
pow(0.5) @ x q[1]; negctrl @ inv @ s q[1], q[0];"""


def assert_phase(unitary, state, truth, precision=1e-4, **options):
    estimator = RandomWalkPhaseEstimation(precision=precision, feedback="host", seed=0, **options)
    result = estimator.estimate(unitary, state)
    assert distance(result.phase, truth) < 5 * result.phase_std + 1e-6
    assert result.converged


def circuit_of(matrix):
    circuit = QuantumCircuit(1)
    circuit.unitary(matrix, [0])
    return circuit


def test_an_annotated_power_of_a_matrix_keeps_its_small_term():
    matrix = expm(-1e-3j * SparsePauliOp(["ZZ", "XX"], [1, 0.02]).to_matrix())
    gate = UnitaryGate(matrix).power(1000, annotated=True)
    assert_phase(gate, np.array([1, 0, 0, 1]) / np.sqrt(2), 0.8376620, 1e-5)


def test_an_evolution_gate_under_modifiers_still_warns():
    circuit = QuantumCircuit(1)
    circuit.append(PauliEvolutionGate(SparsePauliOp(["X", "Z"], [0.5, 1]), 1), [0])
    for unitary in (
        circuit.power(2, annotated=True),
        circuit.inverse(annotated=True),
        circuit.control(1, annotated=True),
        circuit.control(1, annotated=False),
    ):
        with pytest.warns(EstimationWarning, match="its product formula"):
            RandomWalkPhaseEstimation(4).plan(unitary)


@pytest.mark.parametrize(
    ("unitary", "state", "truth"),
    [
        (TYPED.round(7), "1", 0.111408),
        (TYPED.round(5), "1", 0.111408),
        (TYPED.astype(np.complex64), "1", 0.111408),
        (circuit_of(TYPED.round(7)), "1", 0.111408),
        (circuit_of(TYPED.astype(np.complex64)), "1", 0.111408),
        ([[0.7071, 0.7071], [0.7071, -0.7071]], [-0.3827, 0.9239], 0.5),
        (XGate(), [0.7071, 0.7071], 0),
        (XGate(), np.array([[0.7071], [0.7071]]), 0),
        (XGate(), "+", 0),
        (Operator.from_label("YXZ"), "l-1", 0.5),
    ],
)
@pytest.mark.parametrize("power_method", ["auto", "repeat"])
def test_typed_numbers_and_ordinary_forms(unitary, state, truth, power_method):
    assert_phase(unitary, state, truth, 1e-3, power_method=power_method)


@pytest.mark.parametrize("num_qubits", [1, 3, 5])
def test_three_decimals_are_taken_with_a_warning_if_the_precision_is_finer(num_qubits):
    matrix = random_unitary(2**num_qubits, seed=num_qubits).data
    values, vectors = np.linalg.eig(matrix)
    problem, truth = (matrix.round(3), vectors[:, 0].round(3)), np.angle(values[0]) / (2 * np.pi)
    with pytest.warns(EstimationWarning, match="nearest unitary.*exceeds the precision"):
        result = RandomWalkPhaseEstimation(precision=1e-6, seed=0).estimate(*problem)
    assert distance(result.phase, truth) < 3e-4
    with pytest.raises(ValueError, match=r"not unitary: it is 0\.\d+ from.*polar"):
        RandomWalkPhaseEstimation(4).estimate(matrix.round(1))


def test_a_nearly_hermitian_operator_loses_its_imaginary_part():
    estimator = HamiltonianRandomWalkPhaseEstimation(precision=1e-6, seed=0)
    result = estimator.estimate(SparsePauliOp(["X", "Z"], [0.5 + 1e-9j, 1]), "0")
    assert result.most_likely_eigenvalue == pytest.approx(1.118034, abs=2e-6)
    with pytest.warns(EstimationWarning, match="exceeds the precision"):
        estimator.plan([[1, 0.5], [0.5004, -1]])


def test_a_loop_of_three_t_gates():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(3)):
        circuit.t(0)
    assert_phase(circuit, "1", 0.375)


def test_circuits_that_were_laid_out_differently():
    unitary, state = QuantumCircuit(2), QuantumCircuit(2)
    unitary.t(0)
    unitary.s(1)
    state.x(0)
    placed = transpile(unitary, MANILA, initial_layout=[3, 1])
    assert_phase(*transpile([unitary, state], MANILA, seed_transpiler=1), 0.125)
    for other in (state, "01", [0, 1, 0, 0], transpile(state, MANILA, initial_layout=[1, 3])):
        assert_phase(placed, other, 0.125)
    assert_phase(unitary, transpile(state, MANILA, initial_layout=[1, 0]), 0.125)
    for physical in ("01000", Statevector.from_label("01000")):
        assert_phase(placed, physical, 0.125)
    with pytest.raises(ValueError, match="transpiled, it has lost its layout"):
        assert_phase(placed.inverse(), state, 0.875)


def test_a_function_of_t_that_transpiles_each_circuit_its_own_way():
    def evolution(time):
        return transpile(phase_gate(0.1 * time), MANILA, initial_layout=[int(time) % 5])

    assert_phase(evolution, "1", 0.1, 1e-2)


@pytest.mark.parametrize("level", [None, 0, 1, 2, 3])
@pytest.mark.parametrize("read", [lambda: qasm2.loads(QASM2), lambda: qasm3.loads(QASM3)])
def test_openqasm_before_and_after_transpiling(read, level):
    unitary, state = read(), QuantumCircuit(3)
    values, vectors = np.linalg.eig(Operator(UnrollForLoops()(unitary)).data)
    state.prepare_state(vectors[:, 2], normalize=True)
    if level is not None:
        options = {"optimization_level": level, "seed_transpiler": level}
        unitary = transpile(unitary, MANILA, initial_layout=[4, 0, 2], **options)
        state = transpile(state, MANILA, **options)
    assert_phase(unitary, state, np.angle(values[2]) / (2 * np.pi))


def test_swaps_that_were_moved_into_the_layout_count():
    circuit = QuantumCircuit(2)
    circuit.p(1, 0)
    circuit.swap(0, 1)
    values, vectors = np.linalg.eig(Operator(circuit).data)
    for value, vector in zip(values, vectors.T, strict=True):
        truth = np.angle(value) / (2 * np.pi)
        assert_phase(transpile(circuit, optimization_level=2), vector, truth)


def test_a_devices_idle_qubits_are_dropped():
    backend = FakeTorino()
    placed = transpile(phase_gate(0.3), backend, initial_layout=[77])
    assert RandomWalkPhaseEstimation(4, backend=backend).plan(placed, "1").num_qubits == 2
    assert_phase(placed, "1", 0.3)


def test_a_hamiltonian_with_or_without_the_states_layout():
    state = QuantumCircuit(2)
    state.x(0)
    placed = transpile(state, MANILA, initial_layout=[4, 3])
    estimator = HamiltonianRandomWalkPhaseEstimation(precision=1e-4, seed=0)
    for hamiltonian in (H2, H2.apply_layout(placed.layout)):
        result = estimator.estimate(hamiltonian, placed)
        assert result.most_likely_eigenvalue == pytest.approx(H2_ENERGY, abs=2e-4)


def test_a_state_that_fits_both_orders_of_the_qubits_names_transpiling():
    unitary = QuantumCircuit(5)
    unitary.t(0)
    placed = transpile(unitary, MANILA, initial_layout=[1, 0, 2, 3, 4])
    with pytest.raises(ValueError, match="was transpiled, which reordered"):
        assert_phase(placed, "00001", 0.125)
    assert_phase(placed, "00011", 0.125)
