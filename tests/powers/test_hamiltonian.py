"""Trotter steps, tapering and their stated shifts, against the exact evolution."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, Statevector, random_statevector
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from qiskit_aer import AerSimulator

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation
from qiskit_rwpe._formulas import networks, product
from qiskit_rwpe._formulas.tapering import tapered
from qiskit_rwpe._inputs.pauli_sums import normalised
from qiskit_rwpe._inputs.state import read_state
from tests.molecules import molecule
from tests.powers.signals import cx_gates, energy_oracle, signal
from tests.problems import H2, ising_chain, magnon


def random_operator(seed, num_qubits=3, terms=6):
    rng = np.random.default_rng(seed)
    labels = ["".join(rng.choice(list("IXYZ"), num_qubits)) for _ in range(terms)]
    return SparsePauliOp(labels, rng.normal(size=terms))


def true_signal(operator, vector, time):
    return np.vdot(vector, scipy.linalg.expm(1j * time * operator.to_matrix()) @ vector)


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 10**6),
    precision=st.sampled_from([2e-2, 2e-4]),
    which=st.sampled_from([0, 3, 7]),
    formula=st.sampled_from([None, None, LieTrotter(reps=9), SuzukiTrotter(reps=3)]),
)
def test_the_stated_shift_covers_the_one_that_is_run(seed, precision, which, formula):
    operator = random_operator(seed)
    values, vectors = np.linalg.eigh(operator.to_matrix())
    oracle = energy_oracle(operator, vectors[:, which], "repeat", precision, formula)
    energy = values[which] - np.trace(operator.to_matrix()).real / 8
    # Long enough for the shift to outweigh the change of the eigenvector.
    power = max(1, round(0.8 / max(oracle.errors.bias, 1e-6)))
    drift = signal(oracle, power) * np.exp(-1j * energy * oracle.unit_time * power)
    assert abs(np.angle(drift)) <= 1.05 * oracle.errors.bias * power + 0.02
    assert formula is not None or oracle.errors.bias / oracle.unit_time <= precision / 2


@pytest.mark.parametrize(
    ("name", "qubits", "most"), [("H2", 2, 6), ("H4", 6, 550), ("LiH", 9, 2500)]
)
def test_molecules_take_few_gates_a_step_and_run_their_own_energy(name, qubits, most):
    hamiltonian, state, energy = molecule(name)
    oracle = energy_oracle(hamiltonian, state, "repeat", 1.6e-3)
    assert oracle.num_qubits == qubits
    assert cx_gates(oracle, 1) / oracle.step.repeats <= most

    # The eigenphases of one power, as compiled, with the weights that the state gives them.
    pieces, phase = oracle.power(1.0)
    gates = [piece.gates for piece in pieces for _ in range(piece.repeats)]
    matrix = gates[0].then(*gates[1:]).matrix()
    triangle, vectors = scipy.linalg.schur(matrix[1::2, 1::2], output="complex")
    backward = np.diag(vectors.conj().T @ matrix[::2, ::2] @ vectors)
    ground = np.abs(vectors.conj().T @ oracle.state.vector()).argmax()
    omega = phase + np.angle(triangle[ground, ground] / backward[ground])
    shift = np.angle(
        np.exp(1j * (omega - (energy - normalised(hamiltonian).offset) * oracle.unit_time))
    )
    assert (
        1e-5
        < abs(shift) / oracle.unit_time
        <= oracle.errors.bias / oracle.unit_time + 1e-7
        <= 8.1e-4
    )


@pytest.mark.parametrize("formula", [LieTrotter(reps=8), SuzukiTrotter(reps=8)])
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_for_large_systems_is_above_the_true_error(formula, seed):
    operator = normalised(random_operator(seed)).operator
    actual = networks.plain_rotations(product.expanded(operator, 1.0, formula)).matrix()
    error = np.linalg.norm(actual - scipy.linalg.expm(1j * operator.to_matrix()), 2)
    assert 0 < error <= product.bound_of(operator, 1.0, formula) < 0.1


def test_networks_that_are_synthesised_in_parts_join_up(monkeypatch):
    operator = random_operator(0, 4, 30)
    operator = operator[(operator.paulis.x | operator.paulis.z).any(axis=1)]
    monkeypatch.setattr(networks, "_TERMS_A_NETWORK", 7)
    step = networks.directional_step(operator, 0.1).matrix()
    plain = networks.plain_rotations(product.symmetric(operator, 0.1)).matrix()
    assert np.allclose(step[1::2, 1::2], plain)
    assert np.allclose(step[::2, ::2], plain.conj().T)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6), label=st.text("01+-r", min_size=4, max_size=4))
def test_tapering_never_changes_the_signal(seed, label):
    operator = random_operator(seed, 4, terms=4).simplify()
    smaller, state = tapered(operator, read_state(label, 4))
    assert true_signal(smaller, state.vector(), 1.3) == pytest.approx(
        true_signal(operator, Statevector.from_label(label).data, 1.3)
    )


def test_only_the_symmetries_that_the_state_respects_remove_qubits():
    hamiltonian = molecule("H2").hamiltonian
    paired = 0.8 * Statevector.from_label("0101") + 0.6j * Statevector.from_label("1010")
    for state, width in (("0101", 1), (paired, 1), (random_statevector(16, seed=0), 4)):
        smaller, start = tapered(hamiltonian, read_state(state, 4))
        assert smaller.num_qubits == width
        assert true_signal(smaller, start.vector(), 2.0) == pytest.approx(
            true_signal(hamiltonian, read_state(state, 4).vector(), 2.0)
        )


@pytest.mark.parametrize("power_method", ["synthesis", "uncontrolled"])
def test_the_other_methods_give_the_fringe_of_the_exact_evolution(power_method):
    hamiltonian, state, _ = magnon(3)
    hamiltonian += SparsePauliOp(["IIZ", "III"], [0.7, 0])
    oracle = energy_oracle(hamiltonian, state, power_method, 1e-4)
    truth = true_signal(hamiltonian, Statevector(state).data, 7 * oracle.unit_time)
    assert signal(oracle, 7) == pytest.approx(truth, abs=2e-3)


def test_a_given_formula_on_a_state_too_large_to_simulate_gets_the_commutator_bound():
    chain, formula = normalised(ising_chain(70, 1.0)), SuzukiTrotter(reps=2)
    oracle = energy_oracle(ising_chain(70, 1.0), "+" * 70, "repeat", 0.01, formula)
    time = oracle.unit_time * chain.norm
    assert oracle.errors.bias == pytest.approx(
        product.bound_of(chain.operator, time, formula) * time
    )
    assert 0 < oracle.errors.mixing_angle < 0.01


def test_a_step_longer_than_the_norm_allows_still_gives_the_energy():
    hamiltonian, state, energy = magnon(40)
    backend = AerSimulator(method="matrix_product_state")
    estimator = HamiltonianRandomWalkPhaseEstimation(
        precision=3e-2, backend=backend, power_method="uncontrolled", seed=0
    )
    result = estimator.estimate(hamiltonian, state)
    assert abs(result.most_likely_eigenvalue - energy) < 5 * result.eigenvalue_std
    assert result.unit_time > 2 * np.pi / 117


def test_only_the_central_rotation_of_each_term_of_the_users_formula_is_controlled():
    (piece,) = energy_oracle(H2, "01", "repeat", 1e-3, LieTrotter()).power(1.0).pieces
    assert [gate.name for gate, qubits in piece.gates.items if 0 in qubits] == ["crz"] * 4
