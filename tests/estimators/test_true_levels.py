"""Every peak of a converged run is an eigenvalue, and no wanted eigenvalue hides."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PhaseGate
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import PassManager
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error

from qiskit_rwpe import EstimationWarning, load
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation as Phase
from qiskit_rwpe._classical.krylov import Levels
from qiskit_rwpe._classical.register import compressed
from qiskit_rwpe._execution.providers.spectrum import Spectrum
from qiskit_rwpe._gates.amplitudes import preparing
from qiskit_rwpe._inputs.state import read_state
from tests import close_pairs, noisy_cases
from tests.drawn import drawn_run
from tests.levels import assert_only_levels, depolarising, noisy
from tests.problems import distance, ising_chain, mixture, phase_gate

DEUTERON = SparsePauliOp(
    ["III", "IIZ", "IZI", "ZII", "IXX", "IYY", "XXI", "YYI"],
    [15.531709, 0.218291, -6.125, -9.625, -2.143304, -2.143304, -3.913119, -3.913119],
)
GAUSSIAN = np.exp(-(np.linspace(-8, 8, 256, endpoint=False) ** 2) / 2)
GAUSSIAN /= np.linalg.norm(GAUSSIAN)


@pytest.mark.parametrize("seed", [*range(14), 19, 22, 26, 30])
@pytest.mark.filterwarnings("ignore::qiskit_rwpe.EstimationWarning")
def test_random_problems_under_random_noise_list_only_levels_and_miss_none(seed):
    found = noisy_cases.verdict(seed)
    assert not found.converged or (found.worst < noisy_cases.FALSE_FROM and found.is_complete)
    assert found.converged or seed >= 14


@pytest.mark.parametrize("gap", [2, 7, 16])
@pytest.mark.parametrize(
    "case",
    [case for case in close_pairs.CASES if case[2] == "host" or case[1:] == ("exact", "circuit")],
)
def test_merging_a_pair_moves_a_peak_by_at_most_three_precisions(case, gap):
    found = close_pairs.verdict(*case, gap, weight=0.5, min_weight=0.2, seed=gap)
    assert (found.converged, found.moved <= 3) == (True, True)
    assert found.is_split or gap < 10


def test_saving_gates_does_not_merge_the_two_lowest_levels_of_a_chain():
    estimator = Energy(precision=4e-3, min_weight=0.2, power_method="repeat", seed=0)
    result = estimator.estimate(ising_chain(4, 0.35), "0000")
    assert result.converged
    assert [peak.value for peak in result.peaks[:2]] == pytest.approx([-3.1986, -3.1722], abs=8e-3)


def test_a_kept_state_that_flips_makes_no_energy_below_the_ground_state():
    hamiltonian = SparsePauliOp(["ZZ", "ZI", "IZ"], [-1, 0.4, 0.25])
    estimator = Energy(precision=1e-3, keep_state=True, seed=0, sampler=depolarising(0.005))
    result = estimator.estimate(hamiltonian, "11")
    assert result.converged
    assert_only_levels(result, hamiltonian)
    assert result.peaks[0].value == pytest.approx(-1.65, abs=5e-3)


def test_a_kept_state_that_flips_within_a_shot_makes_no_peak():
    estimator = Phase(precision=1e-3, keep_state=True, seed=1, sampler=depolarising(0.005))
    result = estimator.estimate(PhaseGate(2.0), "1")
    assert result.converged
    for peak in result.peaks:
        assert min(distance(peak.value, 1 / np.pi), distance(peak.value, 0)) < 5 * peak.std


@pytest.mark.parametrize("state", ["101", "+0+"])
def test_an_error_in_a_power_of_fixed_depth_makes_no_peak(state):
    hamiltonian = SparsePauliOp(["ZZI", "IZZ", "ZIZ", "IIZ"], [1, 0.9, 0.7, 0.13])
    options = {"min_weight": 0.03, "feedback": "host", "shots": 4000, "seed": 0}
    estimator = Energy(precision=1e-3, sampler=depolarising(0.02), **options)
    result = estimator.estimate(hamiltonian, state)
    assert result.converged
    assert_only_levels(result, hamiltonian)
    assert any(abs(peak.value + 1.33) < 5 * peak.std for peak in result.peaks)


@pytest.mark.parametrize(
    ("angle", "global_phase", "sampler"),
    [
        (0.05, 1.0, noisy(amplitude_damping_error(0.02).tensor(amplitude_damping_error(0.001)), 0)),
        (0.02, 0.0, depolarising(0.01)),
    ],
)
def test_relaxation_to_any_phase_is_allowed_for_and_converges(angle, global_phase, sampler):
    unitary = QuantumCircuit(1, global_phase=global_phase)
    unitary.p(angle, 0)
    options = {"power_method": "repeat", "feedback": "host", "seed": 2}
    result = Phase(precision=1e-4, sampler=sampler, **options).estimate(unitary, "1")
    assert result.converged
    assert distance(result.phase, (angle + global_phase) / (2 * np.pi)) < 4 * result.phase_std


def test_free_depth_splits_levels_a_few_precisions_apart():
    estimator = Energy(sampler=StatevectorSampler(seed=1), precision=1e-3, min_weight=0.2)
    result = estimator.estimate(SparsePauliOp(["ZI", "IX"], [1, 2e-3]), "00")
    assert [peak.value for peak in result.peaks] == pytest.approx([0.998, 1.002], abs=3e-4)
    assert result.resolution < 2e-3
    assert "resolution" not in str(result)


def test_a_resolution_that_a_cap_leaves_coarse_is_printed(tmp_path):
    estimator = Phase(precision=1e-3, max_power=12, feedback="host", seed=0)
    result = estimator.estimate(phase_gate(0.3), "1")
    result.save(tmp_path / "result.json")
    assert result.resolution > 1e-2
    assert f"resolution {result.resolution:.2g}" in str(load(tmp_path / "result.json"))
    assert estimator.plan(phase_gate(0.3), "1").resolution == pytest.approx(result.resolution, 0.5)


@pytest.mark.parametrize("feedback", ["host", "circuit"])
@pytest.mark.parametrize(("steps", "nearest"), [(20.488, 20), (20.512, 21)])
def test_the_last_bit_is_decided_close_to_the_middle(feedback, steps, nearest):
    for seed in range(3):
        result = Phase(6, feedback=feedback, seed=seed).estimate(phase_gate(steps / 64), "1")
        assert (result.converged, result.phase) == (True, nearest / 64)


@pytest.mark.parametrize("order", [13, 16])
def test_equal_peaks_of_any_order_converge_from_a_fresh_state(order):
    spectrum = Spectrum(2 * np.pi * np.arange(order) / order, np.ones(order) / order)
    run, _ = drawn_run(spectrum, 2 * np.pi / 64 / 12, seed=order)
    assert run.converged
    for peak in run.posterior.peaks:
        assert distance(peak.value * order / (2 * np.pi), 0) * 2 * np.pi / order < 5 * peak.std


def test_a_light_level_of_the_deuteron_is_found_with_default_options():
    estimator = Energy(sampler=StatevectorSampler(seed=3), min_weight=0.01)
    result = estimator.estimate(DEUTERON, "001")
    assert result.converged
    assert_only_levels(result, DEUTERON)
    assert result.peaks[0].value == pytest.approx(-2.045672, abs=1e-4)


@pytest.mark.parametrize("min_weight", [0.02, 0.1, 1])
def test_a_level_just_over_min_weight_is_found_with_default_options(min_weight):
    light = min(0.3, 1.2 * min_weight)
    estimator = Phase(precision=1e-3, min_weight=min_weight, seed=0)
    result = estimator.estimate(*mixture([0.2, 0.6], [light, 1 - light]))
    assert result.converged
    assert min_weight == 1 or result.peaks[0].value == pytest.approx(0.2, abs=4e-3)


def test_a_plan_says_that_min_weight_is_out_of_reach_and_advice_names_it():
    options = {"precision": 1e-2, "feedback": "host", "min_weight": 0.002}
    assert "min_weight" in Energy(max_shots=50_000, **options).plan(DEUTERON, "001").reason
    options |= {"precision": 1e-6, "transpiler": PassManager()}
    refused = Energy(power_method="repeat", **options).plan(DEUTERON, "001")
    assert "raise min_weight" in refused.reason


@pytest.mark.parametrize("way", ["initialize", "prepare_state"])
def test_amplitudes_at_the_start_of_a_circuit_stay_amplitudes(way):
    circuit = QuantumCircuit(4)
    circuit.h(2)
    getattr(circuit, way)([0.6, 0, 0.8j, 0], [3, 0])
    circuit.cx(0, 1)
    getattr(circuit, way)([0.8, -0.6], [1]) if way == "prepare_state" else circuit.t(1)
    state = read_state(circuit, 4)
    assert len(state.amplitudes) == 16
    assert Statevector(state.vector()).equiv(Statevector(circuit))


@pytest.mark.parametrize("amplitudes", [GAUSSIAN, GAUSSIAN * np.exp(0.1j * np.arange(256))])
def test_amplitudes_of_very_unlike_sizes_become_gates(amplitudes):
    made = preparing(amplitudes.astype(complex)).apply(np.eye(256, dtype=complex)[0])
    assert abs(np.vdot(made, amplitudes)) == pytest.approx(1, abs=1e-12)


def test_a_list_of_bits_is_answered_with_its_label():
    with pytest.raises(ValueError, match='pass the label "0011"'):
        Energy().estimate(SparsePauliOp("ZZZZ"), [1, 1, 0, 0])


def test_a_cap_that_leaves_the_last_bit_open_does_not_converge():
    estimator = Phase(4, max_jobs=1, feedback="host", power_method="repeat", seed=0)
    with pytest.warns(EstimationWarning, match="to which side the last bit rounds.*max_jobs=1"):
        assert not estimator.estimate(phase_gate(5.495 / 16), "1").converged


def test_amplitudes_follow_the_layout_of_a_transpiled_state():
    state = QuantumCircuit(2)
    state.initialize([0, 1], [0])
    state = transpile(state, AerSimulator(), initial_layout=[1, 0])
    result = Energy(precision=1e-3, seed=0).estimate(SparsePauliOp(["ZI", "IZ"], [1, 0.3]), state)
    assert result.most_likely_eigenvalue == pytest.approx(0.7, abs=4e-3)


def test_a_checkpoint_tells_states_apart_by_the_gates_after_their_amplitudes(tmp_path):
    estimator = Energy(precision=0.01, seed=0, checkpoint=tmp_path / "run.json")
    state = QuantumCircuit(2)
    state.initialize([0, 1], [0])
    estimator.estimate(SparsePauliOp(["ZI", "IZ"], [1, 0.3]), state)
    state.x(1)
    with pytest.raises(ValueError, match="differs in state_preparation"):
        estimator.estimate(SparsePauliOp(["ZI", "IZ"], [1, 0.3]), state)


def phases(*rates):
    def evolve(time):
        circuit = QuantumCircuit(len(rates))
        for qubit, rate in enumerate(rates):
            circuit.p(rate * time, qubit)
        return circuit

    return evolve


@pytest.mark.parametrize("seed", range(3))
def test_a_light_neighbour_does_not_pass_for_decay_where_depth_is_fixed(seed):
    # It lies within the resolution, and pulls the peak by many times its statistical width.
    state = np.kron([0, 1], np.sqrt([0.975, 0.025]))
    options = {"precision": 1e-3, "feedback": "host", "shots": 20_000, "max_shots": 5_000_000}
    estimator = Phase(sampler=depolarising(0.002), seed=seed, **options)
    result = estimator.estimate(phases(-0.025, 0.45), state)
    assert result.converged
    assert abs(result.omega - 0.45) < 4 * result.omega_std


def test_the_checkpoint_of_a_function_tells_states_apart_by_their_layout(tmp_path):
    def excited(qubit, layout):
        state = QuantumCircuit(2)
        state.x(qubit)
        return transpile(state, GenericBackendV2(2, seed=0), initial_layout=layout)

    estimator = Phase(precision=0.01, seed=0, checkpoint=tmp_path / "run.json")
    estimator.estimate(phases(0.3, 0.8), excited(0, [0, 1]))
    with pytest.raises(ValueError, match="differs in layout"):
        estimator.estimate(phases(0.3, 0.8), excited(1, [1, 0]))


@pytest.mark.filterwarnings("ignore::qiskit_rwpe.EstimationWarning")
def test_the_shortcut_under_noise_keeps_both_levels_of_a_wide_function():
    options = {"power_method": "exact", "feedback": "host", "max_jobs": 3, "seed": 3}
    estimator = Phase(precision=0.01, sampler=depolarising(0), **options)
    result = estimator.estimate(phases(0.7, 0.1, 0.1, 0.1, 0.1), "0001+")
    assert [peak.value * 2 * np.pi for peak in result.peaks] == pytest.approx([0.1, 0.8], abs=0.1)


def test_the_shortcuts_spare_states_stand_for_true_levels():
    levels = Levels(np.array([-2.4, 1.0, 1.6]), np.array([0.3, 0.5, 0.2]), np.zeros(3))
    assert set(compressed(levels).values) == {-2.4, 1.0, 1.6}


def test_the_lightest_documented_weight_takes_one_job_of_many_kept_shots():
    options = {"feedback": "circuit", "min_weight": 0.001, "max_jobs": 1, "seed": 0}
    spectrum = Spectrum(omegas=np.array([0.6, 3.7]), weights=np.array([0.9985, 0.0015]))
    peaks = drawn_run(spectrum, 0.02, **options)[0].posterior.peaks
    assert [peak.value for peak in peaks] == pytest.approx([0.6, 3.7], abs=0.02)
