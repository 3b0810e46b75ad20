import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector, random_hermitian
from qiskit.synthesis import LieTrotter, MatrixExponential, SuzukiTrotter
from qiskit.transpiler import PassManager
from qiskit_algorithms import HamiltonianPhaseEstimation

from qiskit_rwpe import EstimationWarning, HamiltonianRandomWalkPhaseEstimation
from tests.problems import H2, H2_ENERGY, HARTREE_FOCK, ONE, Watched, noise_model

Estimator = HamiltonianRandomWalkPhaseEstimation
TILTED = SparsePauliOp(["X", "Z"], [0.5, 1.0])


def test_h2_from_hartree_fock_on_the_default():
    result = Estimator(seed=0).estimate(H2, HARTREE_FOCK)
    low, high = result.confidence_interval(0.9999)
    assert type(result.most_likely_eigenvalue) is float
    assert low < H2_ENERGY < high < low + 1e-5
    assert (result.feedback, result.num_jobs, result.trotter_error) == ("circuit", 1, 0)


@pytest.mark.parametrize("feedback", ["host", "feedforward"])
def test_h2_to_chemical_accuracy_with_trotter_steps_run_gate_by_gate(feedback):
    sampler = Watched(seed=1)
    estimator = Estimator(
        None,
        sampler,
        precision=1e-3,
        feedback=feedback,
        power_method="repeat",
        transpiler=PassManager(),
    )
    result = estimator.estimate(H2, HARTREE_FOCK)
    assert result.most_likely_eigenvalue == pytest.approx(H2_ENERGY, abs=1.6e-3)
    assert 0 < result.trotter_error < result.eigenvalue_std <= 1e-3
    assert sampler.jobs[0][-1].size() > 300


def test_h2_under_noise_is_never_solved_by_the_shortcut():
    estimator = Estimator(
        None, Watched(noise_model(1e-4, 1e-5)), precision=5e-3, feedback="host", seed=0
    )
    result = estimator.estimate(H2, HARTREE_FOCK)
    assert result.power_method == "repeat"
    assert result.most_likely_eigenvalue == pytest.approx(H2_ENERGY, abs=5 * result.eigenvalue_std)


def test_swapping_out_hamiltonian_phase_estimation_gives_the_same_grid_point():
    hamiltonian = SparsePauliOp(["II", "ZI", "IZ"], [0.7, 0.5, -0.125])
    state = QuantumCircuit(2)
    state.x([0, 1])
    ours = Estimator(5, StatevectorSampler(seed=1)).estimate(hamiltonian, state, None, 1.0)
    peer = HamiltonianPhaseEstimation(5, StatevectorSampler(seed=1))
    theirs = peer.estimate(hamiltonian, state, None, 1.0)
    assert ours.most_likely_eigenvalue == pytest.approx(theirs.most_likely_eigenvalue, abs=1e-14)
    assert ours.most_likely_eigenvalue == pytest.approx(0.325, abs=1e-14)
    assert ours.phase == theirs.phase
    for options in ({}, {"scaled": False}, {"scaled": False, "as_float": False}):
        assert list(ours.filter_phases(0.5, **options)) == list(
            theirs.filter_phases(0.5, **options)
        )


@pytest.mark.parametrize("power_method", ["exact", "closed_form", "repeat"])
@pytest.mark.parametrize(
    ("hamiltonian", "truth"),
    [
        (Pauli("Z"), -1),
        (Pauli("-Z"), 1),
        (np.diag([2.0, -5.0]), -5),
        (SparsePauliOp(["Z", "X", "Z", "I"], [1, 0, 0.5, 3]), 1.5),
        (SparsePauliOp(["Z", "X", "X"], [1, 1j, -1j]), -1),
        (SparsePauliOp("Z", 1e-12), -1e-12),
        (SparsePauliOp("Z", 1e6), -1e6),
    ],
)
def test_signs_repeats_zeros_and_scales(hamiltonian, truth, power_method):
    estimator = Estimator(5, feedback="host", power_method=power_method, seed=0)
    result = estimator.estimate(hamiltonian, ONE)
    assert result.most_likely_eigenvalue == pytest.approx(truth, rel=1e-12, abs=0)


@pytest.mark.parametrize("hamiltonian", [SparsePauliOp("II", -2.5), -2.5 * np.eye(4)])
def test_a_multiple_of_the_identity_needs_no_job(hamiltonian):
    estimator = Estimator(4)
    result = estimator.estimate(hamiltonian)
    assert (result.most_likely_eigenvalue, result.eigenvalue_std) == (-2.5, 0)
    assert (result.num_jobs, estimator.plan(hamiltonian).num_jobs) == (0, 0)
    assert result.confidence_interval() == (-2.5, -2.5)
    assert result.filter_phases() == {-2.5: 1}


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    num_qubits=st.integers(1, 3),
    seed=st.integers(0, 1000),
    scale=st.sampled_from([1e-6, 1.0, 1e6]),
    which=st.sampled_from([0, 1, -1]),
)
def test_any_hermitian_matrix_matches_exact_diagonalisation(num_qubits, seed, scale, which):
    matrix = scale * random_hermitian(2**num_qubits, seed=seed).data
    values, vectors = np.linalg.eigh(matrix)
    estimator = Estimator(precision=1e-6 * scale, feedback="host", seed=seed)
    result = estimator.estimate(matrix, vectors[:, which], bound=1e-3 * scale)
    assert abs(result.most_likely_eigenvalue - values[which]) < 5 * result.eigenvalue_std
    assert result.converged


@pytest.mark.parametrize("feedback", ["circuit", "feedforward", "host"])
def test_a_good_prior_shortens_the_run_and_a_wrong_one_is_recovered_from(feedback):
    estimator = Estimator(precision=1e-4, feedback=feedback, shots=64, seed=0)
    plain, good, wrong = (
        estimator.estimate(H2, HARTREE_FOCK, prior=prior)
        for prior in (None, (-1.856, 2e-3), (-1.2, 2e-3))
    )
    assert len(good.record) < len(plain.record)
    for result in (good, wrong):
        assert abs(result.most_likely_eigenvalue - H2_ENERGY) < 5 * result.eigenvalue_std <= 5e-4


def test_the_error_of_the_users_formula_is_reported_and_covered():
    ground = np.linalg.eigh(TILTED.to_matrix())[1][:, 0]
    with pytest.warns(EstimationWarning) as caught:
        result = Estimator(precision=1e-3, feedback="host", seed=0).estimate(
            TILTED, ground, SuzukiTrotter(reps=2)
        )
    assert any("Trotter error" in str(warning.message) for warning in caught)
    error = abs(result.most_likely_eigenvalue + np.sqrt(1.25))
    assert error == pytest.approx(result.trotter_error, abs=1e-3)
    assert result.eigenvalue_std >= result.trotter_error > 0.01
    assert not result.converged


@pytest.mark.parametrize("method", ["exact", "repeat"])
@pytest.mark.parametrize("formula", [MatrixExponential(), LieTrotter(reps=60), SuzukiTrotter(4, 3)])
def test_an_accurate_formula_converges_without_a_warning(formula, method):
    estimator = Estimator(precision=1e-2, feedback="host", shots=32, power_method=method, seed=0)
    result = estimator.estimate(TILTED, np.linalg.eigh(TILTED.to_matrix())[1][:, 1], formula)
    assert result.power_method == method
    assert result.most_likely_eigenvalue == pytest.approx(1.118034, abs=5 * result.eigenvalue_std)


def test_both_eigenvalues_of_a_superposition_come_with_their_overlaps():
    plus = Statevector.from_label("+")
    values, vectors = np.linalg.eigh(TILTED.to_matrix())
    overlaps = np.abs(vectors.conj().T @ plus.data) ** 2
    weights = Estimator(precision=1e-5, seed=0).estimate(TILTED, plus).filter_phases()
    assert list(weights) == pytest.approx(values[::-1], abs=2e-5)
    assert list(weights.values()) == pytest.approx(overlaps[::-1], abs=0.08)


def test_an_eight_qubit_ising_chain_from_a_product_state():
    terms = [("ZZ", [k, k + 1], -1) for k in range(7)] + [("X", [k], -1) for k in range(8)]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, 8)
    state = Statevector.from_label("+" * 8)
    values, vectors = np.linalg.eigh(hamiltonian.to_matrix())
    overlaps = np.abs(vectors.conj().T @ state.data) ** 2
    result = Estimator(precision=1e-4, seed=0).estimate(hamiltonian, state)
    assert overlaps.max() < 0.6
    assert result.most_likely_eigenvalue == pytest.approx(values[overlaps.argmax()], abs=1e-4)
    for value in result.filter_phases(0.01):
        assert np.abs(values - value).min() < 1e-3
