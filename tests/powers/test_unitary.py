"""Every power method has to give the fringe of the user's matrix."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Statevector, random_statevector

from qiskit_rwpe import RandomWalkPhaseEstimation
from tests.gates.test_flatten import library_gates
from tests.powers.signals import cx_gates, signal, unitary_oracles
from tests.problems import conjugated_phases, distance, magnon


def first(unitary, state, power_method="auto"):
    return next(unitary_oracles(unitary, state, power_method))


def true_signal(unitary, state, power):
    vector = Statevector(state).data
    return np.vdot(vector, np.linalg.matrix_power(Operator(unitary).data, power) @ vector)


@pytest.mark.parametrize("gate", library_gates(0.7), ids=lambda gate: gate.name)
def test_powers_of_each_kind_of_gate(gate):
    state = random_statevector(2**gate.num_qubits, seed=0)
    oracle = first(gate, state)
    for power in (1, 6, 11):
        assert signal(oracle, power) == pytest.approx(true_signal(gate, state, power), abs=1e-9)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6), depth=st.integers(1, 4), power=st.integers(1, 40))
def test_all_methods_give_the_same_probabilities(seed, depth, power):
    unitary, state = (random_circuit(3, depth, seed=seed + k) for k in range(2))
    unitary.global_phase = seed
    truth = true_signal(unitary, state, power)
    # The shortcut may lump together levels that weigh 0.001 in all.
    for method, error in (("exact", 3e-3), ("repeat", 1e-8), ("synthesis", 1e-8), ("auto", 1e-8)):
        assert signal(first(unitary, state, method), power) == pytest.approx(truth, abs=error)


def test_a_closed_form_does_not_grow_and_small_angles_do_not_count_as_commuting():
    circuit = QuantumCircuit(2)
    circuit.rzz(0.3, 0, 1)
    circuit.rxx(0.2, 0, 1)
    assert cx_gates(first(circuit, None), 2**30) == cx_gates(first(circuit, None), 1)
    circuit.rz(1e-9, 0)
    assert first(circuit, None).method == "repeat"


@pytest.mark.parametrize("last", [-0.4, 1.1])
def test_a_conjugation_stays_outside_and_one_qubit_is_controlled_as_a_block(last):
    circuit = QuantumCircuit(1)
    circuit.ry(0.4, 0)
    circuit.p(0.9, 0)
    circuit.ry(last, 0)
    assert cx_gates(first(circuit, "1", "repeat"), 50) == 100
    unitary, state, _ = conjugated_phases(6, 4)
    assert cx_gates(first(unitary, state, "repeat"), 50) == 50 * 2 * 6


def hopping(size):
    circuit = QuantumCircuit(size, global_phase=0.3)
    for start in (0, 1):
        for name in ("rxx", "ryy", "rzz"):
            for qubit in range(start, size - 1, 2):
                getattr(circuit, name)(0.4, qubit, qubit + 1)
    return circuit


@pytest.mark.parametrize("state", [magnon(5)[1], random_circuit(5, 2, seed=3)])
def test_uncontrolled_powers_give_the_same_fringe_for_fewer_gates(state):
    oracle = first(hopping(5), state, "uncontrolled")
    for power in (1, 4, 9):
        assert signal(oracle, power) == pytest.approx(true_signal(hopping(5), state, power))
    assert cx_gates(oracle, 40) < 0.6 * cx_gates(first(hopping(5), state, "repeat"), 40)


def test_a_unitary_that_moves_all_zeros_is_never_left_uncontrolled():
    circuit = hopping(3)
    circuit.rx(1e-6, 0)
    assert "uncontrolled" not in [o.method for o in unitary_oracles(circuit, "001")]
    with pytest.raises(ValueError, match="moves it"):
        first(circuit, "001", "uncontrolled")


@pytest.mark.parametrize("power_method", ["auto", "repeat"])
def test_sixteen_qubits(power_method):
    unitary, state, truth = conjugated_phases(16, 6)
    result = RandomWalkPhaseEstimation(6, power_method=power_method, seed=0).estimate(
        unitary, state
    )
    assert (result.phase, result.feedback) == (truth, "host")
    assert result.power_method == {"auto": "exact"}.get(power_method, power_method)


def test_a_wide_circuit_that_is_no_conjugation_and_a_wide_sparse_matrix():
    state, unitary = Statevector(magnon(12)[1]), hopping(12)
    basis = [Statevector.from_int(1 << k, 2**12) for k in range(12)]
    block = np.array([vector.evolve(unitary).data[1 << np.arange(12)] for vector in basis]).T
    values, vectors = np.linalg.eig(block)
    heaviest = np.abs(vectors.conj().T @ state.data[1 << np.arange(12)]).argmax()
    result = RandomWalkPhaseEstimation(precision=1e-6, seed=0).estimate(unitary, state)
    assert distance(result.phase, np.angle(values[heaviest]) / (2 * np.pi)) < 5 * result.phase_std

    shift = scipy.sparse.csr_array((np.full(4096, 1j), (np.arange(4096) ^ 2049, np.arange(4096))))
    result = RandomWalkPhaseEstimation(4, seed=0).estimate(shift, "0" * 12)
    assert sorted(result.filter_phases()) == [0.25, 0.75]


@pytest.mark.parametrize("turns", [0, 1])
def test_tiny_rotations_commute_only_if_large_ones_would(turns):
    for second, method in (("rz", "repeat"), ("rx", "closed_form")):
        unitary = QuantumCircuit(2)
        unitary.rxx(2e-8 + 2 * np.pi * turns, 0, 1)
        getattr(unitary, second)(2e-8, 0)
        assert first(unitary, QuantumCircuit(2), "gates").method == method
