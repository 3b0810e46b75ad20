"""Whole spectra from a fresh state, on the sampler of qiskit-algorithms' own examples."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate, grover_operator
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import MatrixExponential, SuzukiTrotter

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation, RandomWalkPhaseEstimation, analyze
from qiskit_rwpe._execution.providers.spectrum import Spectrum
from qiskit_rwpe._inputs.hamiltonian import read_hamiltonian
from tests.drawn import drawn_run
from tests.molecules import molecule
from tests.problems import H2, distance, mixture, times_seven_mod_fifteen

Energy = HamiltonianRandomWalkPhaseEstimation
PEERS_CASES = [
    (SparsePauliOp(["X", "Z"], [0.5, 1]), "+", [-1.125, 1.125]),
    (SparsePauliOp(["X", "Y", "Z"], [0.5, 1, 1]), "0", [-1.484, 1.484]),
    (SparsePauliOp(["X", "Y", "I"], [0.5, 0.6, 0.7]), "0", [-0.090, 1.490]),
    (H2, "0+", [-1.855, -1.238, -0.898]),
]


def sampler():
    return StatevectorSampler(default_shots=10_000, seed=42)


def marked_three_of_sixteen():
    oracle = QuantumCircuit(4)
    oracle.append(DiagonalGate([-1] * 3 + [1] * 13), range(4))
    return grover_operator(oracle)


@pytest.mark.parametrize("formula", [MatrixExponential(), SuzukiTrotter(reps=4)])
@pytest.mark.parametrize(("hamiltonian", "state", "truths"), PEERS_CASES)
@pytest.mark.filterwarnings("ignore:The Trotter error", "ignore:.*the circuit's own error")
def test_the_hamiltonians_of_the_peers_tests(hamiltonian, state, truths, formula):
    result = Energy(6, sampler()).estimate(hamiltonian, state, formula)
    found = sorted(result.filter_phases(0.1))
    assert found == pytest.approx(truths, abs=1e-3)
    grid = 2 * np.abs(hamiltonian.coeffs[hamiltonian.paulis != "I" * len(state)]).sum() / 64
    assert result.converged or result.trotter_error > grid / 14


def test_the_peers_case_that_lies_just_short_of_the_middle_of_two_grid_points():
    result = Energy(6, sampler()).estimate(SparsePauliOp("Z"), "1", bound=1.05)
    assert result.most_likely_eigenvalue == pytest.approx(-0.984375)


@pytest.mark.parametrize(
    ("factor", "modulus", "order", "power_method"), [(11, 21, 6, "repeat"), (2, 25, 20, "auto")]
)
def test_order_finding_from_a_fresh_state(factor, modulus, order, power_method):
    times_factor = np.eye(32)[:, [factor * y % modulus if y < modulus else y for y in range(32)]]
    estimator = RandomWalkPhaseEstimation(6, feedback="host", power_method=power_method, seed=0)
    result = estimator.estimate(times_factor, "00001")
    assert result.converged
    assert len(result.peaks) > order / 2
    assert all(distance(order * peak.value, 0) < 5 * order * peak.std for peak in result.peaks)


def test_a_function_of_t_on_many_qubits_is_evolved_without_its_matrix(monkeypatch):
    def evolution(time):
        circuit = QuantumCircuit(8)
        for qubit in range(8):
            circuit.rxx(-0.1 * time, qubit, (qubit + 1) % 8)
        return circuit

    monkeypatch.delattr("qiskit_rwpe._gates.gates.Gates.matrix")
    estimator = RandomWalkPhaseEstimation(precision=1e-3, min_weight=0.2, seed=0)
    result = estimator.estimate(evolution, "+++++++0")
    assert (result.power_method, result.converged) == ("exact", True)
    assert [2 * np.pi * peak.value for peak in result.peaks] == pytest.approx([0.2, 0.4], abs=0.01)


def test_quantum_counting():
    result = RandomWalkPhaseEstimation(8, sampler()).estimate(marked_three_of_sixteen(), "++++")
    assert 16 * np.sin(np.pi * result.phase) ** 2 == pytest.approx(3, abs=0.1)
    assert [peak.weight for peak in result.peaks] == pytest.approx([0.5, 0.5], abs=0.1)


@pytest.mark.parametrize("bits", [3, 8])
def test_order_finding_from_one(bits):
    result = RandomWalkPhaseEstimation(bits, sampler()).estimate(times_seven_mod_fifteen(), "0001")
    assert sorted(result.filter_phases(0.1)) == [0, 0.25, 0.5, 0.75]


def test_order_finding_with_twelve_equal_peaks():
    powers = np.eye(64)[[2 * k % 35 if k < 35 else k for k in range(64)]].T
    result = RandomWalkPhaseEstimation(8, sampler()).estimate(powers, "000001")
    assert [12 * peak.value % 12 for peak in result.peaks] == pytest.approx(
        [round(12 * peak.value) for peak in result.peaks], abs=0.02
    )
    assert len(result.peaks) == 12


@pytest.mark.parametrize("name", ["H4 at 2.0", "H4 at 3.0"])
def test_the_ground_energy_of_a_stretched_molecule_is_its_first_peak(name):
    hamiltonian, state, energy = molecule(name)
    estimator = Energy(precision=1e-3, min_weight=0.1, feedback="host", seed=0)
    ground = estimator.estimate(hamiltonian, state).peaks[0]
    assert abs(ground.value - energy) < 5 * ground.std <= 5e-3
    assert (
        abs(ground.weight - {"H4 at 2.0": 0.482, "H4 at 3.0": 0.269}[name]) < 5 * ground.weight_std
    )


def test_a_stretched_molecule_with_lost_contrast_and_decay():
    hamiltonian, state, energy = molecule("H4 at 2.0")
    operand = read_hamiltonian(hamiltonian, state)
    values, vectors = np.linalg.eigh(hamiltonian.to_matrix())
    time, offset = operand.unit_time / operand.read.norm, operand.read.offset
    spectrum = Spectrum(
        (values - offset) * time, np.abs(vectors[int(state, 2)]) ** 2, 0.7, 1 / 500, (0.01, 0.04)
    )
    run, _ = drawn_run(spectrum, 1e-3 * time, noisy=True, min_weight=0.1, seed=0)
    ground = min(run.posterior.peaks, key=lambda peak: (peak.value + np.pi) % (2 * np.pi))
    assert run.converged
    assert (
        distance(ground.value / (2 * np.pi), (energy - offset) * time / (2 * np.pi)) * 2 * np.pi
        < 5 * ground.std
    )
    assert abs(ground.weight - 0.482 * 0.7 * 0.95) < 5 * ground.weight_std


@pytest.mark.parametrize("feedback", ["circuit", "host"])
def test_peaks_filter_phases_and_analyze_agree(feedback):
    phases, weights = [0.9, 0.15, 0.4], [0.5, 0.35, 0.15]
    estimator = RandomWalkPhaseEstimation(precision=1e-4, min_weight=0.1, feedback=feedback, seed=0)
    result = estimator.estimate(*mixture(phases, weights))
    for peak, (phase, weight) in zip(
        result.peaks, sorted(zip(phases, weights, strict=True)), strict=True
    ):
        assert abs(peak.value - phase) < 5 * peak.std <= 5e-4
        assert abs(peak.weight - weight) < 5 * peak.weight_std < 0.2
    assert result.filter_phases() == {peak.value: peak.weight for peak in result.peaks}
    assert analyze(result.record).peaks == result.posterior.peaks
    assert 0 < result.resolution < 20e-4


@pytest.mark.parametrize("min_weight", [0, 1.5, float("nan"), "heavy"])
def test_a_min_weight_that_is_no_weight(min_weight):
    with pytest.raises((TypeError, ValueError), match="min_weight must"):
        Energy(min_weight=min_weight)
