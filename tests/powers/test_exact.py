"""The simulator shortcut past the sizes that can be diagonalised outright."""

import numpy as np
import pytest
import scipy.sparse.linalg
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Statevector, random_statevector
from qiskit.synthesis import SuzukiTrotter

from qiskit_rwpe import (
    EstimationWarning,
    HamiltonianRandomWalkPhaseEstimation,
    RandomWalkPhaseEstimation,
)
from qiskit_rwpe._classical import krylov
from qiskit_rwpe._classical.krylov import Levels
from qiskit_rwpe._classical.sector import Sector
from qiskit_rwpe._formulas.terms import by_flips, runs_of
from qiskit_rwpe._gates import memory
from qiskit_rwpe._inputs.state import read_state
from qiskit_rwpe._powers import exact
from qiskit_rwpe._powers.oracle import Requirements
from tests.molecules import molecule
from tests.problems import Watched, ising_chain, noise_model

Estimator = HamiltonianRandomWalkPhaseEstimation


@pytest.mark.parametrize("name", ["LiH", "H2O", "N2"])
def test_molecules_match_full_configuration_interaction(name):
    hamiltonian, state, energy = molecule(name)
    sampler = Watched(seed=0)
    result = Estimator(None, sampler, precision=1e-5).estimate(hamiltonian, state)
    assert abs(result.most_likely_eigenvalue - energy) < 5 * result.eigenvalue_std + 1e-7
    assert (result.power_method, result.trotter_error, result.converged) == ("exact", 0, True)
    assert sampler.jobs[0][0].num_qubits < hamiltonian.num_qubits


def test_a_level_known_to_a_small_share_of_the_precision_does_not_limit_the_depth():
    needs = Requirements(
        "exact", noiseless=True, precision=1e-6, free_precision=1e-6, min_weight=0.1
    )
    levels = Levels(np.array([-1.0, 0.5]), np.array([0.9, 0.1]), np.array([0, 1e-7]), horizon=1e3)
    oracle = exact._of_levels(levels, 1e-6, needs)
    assert (oracle.errors.max_time, oracle.errors.truncation, oracle.signal.keep_state) == (
        np.inf,
        1e-7,
        True,
    )


def test_cancelling_entries_keep_a_molecule_within_its_symmetries():
    hamiltonian, state, _ = molecule("LiH")
    groups = runs_of(by_flips(hamiltonian / np.abs(hamiltonian.coeffs).sum()))
    assert len(Sector(groups, read_state(state, 12)).states) == 69


@pytest.mark.parametrize("form", ["sum", "sparse", "formula"])
@pytest.mark.filterwarnings("ignore:The Trotter error")
def test_a_chain_of_twelve_spins_in_each_form(form):
    chain = ising_chain(12, 3.0)
    matrix = chain.to_matrix(sparse=True)
    (truth,) = scipy.sparse.linalg.eigsh(matrix, k=1, which="SA")[0]
    formula = SuzukiTrotter(reps=2) if form == "formula" else None
    estimator = Estimator(precision=1e-2 if formula else 1e-6, seed=0)
    result = estimator.estimate(matrix if form == "sparse" else chain, "+" * 12, formula)
    assert abs(result.most_likely_eigenvalue - truth) < 5 * result.eigenvalue_std
    assert (result.power_method, result.trotter_error > 0) == ("exact", form == "formula")


@pytest.mark.parametrize("feedback", ["circuit", "auto"])
def test_a_broad_spectrum_shows_no_peak_that_is_not_an_eigenvalue(feedback, monkeypatch):
    # Few steps on ten spins leave lumps, as the most steps do on twenty.
    monkeypatch.setattr(krylov, "MAX_LEVELS", 40)
    monkeypatch.setattr(krylov, "_LARGEST_DENSE", 0)
    chain, state = ising_chain(10, 1.0), random_statevector(1024, seed=0)
    with pytest.warns(EstimationWarning, match="too dense for the simulator shortcut"):
        result = Estimator(precision=1e-5, feedback=feedback, max_jobs=3, seed=0).estimate(
            chain, state
        )
    assert (result.converged, result.peaks, result.filter_phases()) == (False, (), {})
    assert result.eigenvalue_std > 0.01


def test_a_heavy_level_beside_lumps_is_reported_alone(monkeypatch):
    monkeypatch.setattr(krylov, "MAX_LEVELS", 100)
    chain = ising_chain(10, 2.0)
    values, vectors = np.linalg.eigh(chain.to_matrix().real)
    state = Statevector(vectors[:, 0]) + random_statevector(1024, seed=0)
    result = Estimator(precision=1e-5, seed=0).estimate(chain, state / np.linalg.norm(state))
    assert result.peaks[0].value == pytest.approx(values[0], abs=5 * result.peaks[0].std)
    assert all(np.abs(values - peak.value).min() < 5 * peak.std for peak in result.peaks)


@pytest.mark.parametrize("is_unitary", [False, True])
def test_residuals_hold_an_eigenvalue_and_the_signal_is_exact_up_to_the_horizon(is_unitary):
    rng = np.random.default_rng(0)
    values, vector = rng.uniform(-1, 1, 5000), random_statevector(5000, seed=1).data
    accuracy = krylov.Accuracy(1e-9, enough_time=60)
    if is_unitary:
        levels = krylov.unitary_levels(
            lambda v: np.exp(3j * values) * v,
            vector,
            krylov.Work(len(vector), 0, 500 * len(vector)),
            accuracy,
        )
        values = 3 * values
    else:
        levels = krylov.hermitian_levels(scipy.sparse.diags_array(values).tocsr(), vector, accuracy)
    assert np.all(
        np.abs(levels.values[:, None] - values).min(axis=1) <= 1.01 * levels.errors + 1e-9
    )
    time = np.floor(levels.horizon)
    truth = np.abs(vector) ** 2 @ np.exp(1j * time * values)
    assert levels.weights @ np.exp(1j * time * levels.values) == pytest.approx(truth, abs=1e-6)
    assert 60 <= time < 5000


def test_what_does_not_fit_the_memory_is_refused_before_it_is_made(monkeypatch):
    with pytest.raises(ValueError, match=r"needs at least [\d,.]+ GB of memory"):
        Estimator(power_method="exact").estimate(ising_chain(44, 1.0), "0" * 44)
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e6)
    circuit = QuantumCircuit(16)
    circuit.append(PauliEvolutionGate(ising_chain(16, 0.0).simplify(), 1.0), range(16))
    with pytest.raises(ValueError, match="state of 16 qubits needs"):
        RandomWalkPhaseEstimation(4, power_method="exact").estimate(circuit, "1" * 16)
    assert RandomWalkPhaseEstimation(4).plan(circuit, "1" * 16).power_method == "closed_form"


def test_noise_never_gets_the_shortcut():
    hamiltonian, state, _ = molecule("H4")
    assert Estimator(None, Watched(noise_model())).plan(hamiltonian, state).power_method == "repeat"
