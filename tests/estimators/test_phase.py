import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit.library import PauliEvolutionGate, RZGate, TGate
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, Statevector
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_algorithms import IterativePhaseEstimation
from qiskit_algorithms.phase_estimators.phase_estimator import PhaseEstimator, PhaseEstimatorResult

from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation
from tests.problems import (
    ONE,
    distance,
    evolution,
    phase_gate,
    random_problem,
    times_seven_mod_fifteen,
)

MODES = ["circuit", "feedforward", "host"]


def circuit_of(num_qubits, **gates):
    circuit = QuantumCircuit(num_qubits)
    for name, qubits in gates.items():
        getattr(circuit, name)(qubits)
    return circuit


def rz(angle):
    circuit = QuantumCircuit(1)
    circuit.rz(angle, 0)
    return circuit


EXACT_CASES = {
    "Z on 0": (circuit_of(1, z=0), None, 0.0),
    "Z on 1": (circuit_of(1, z=0), circuit_of(1, x=0), 0.5),
    "X on +": (circuit_of(1, x=0), circuit_of(1, h=0), 0.0),
    "X on -": (circuit_of(1, x=0), circuit_of(1, x=0, h=0), 0.5),
    "Rz on 0": (rz(np.pi / 2), QuantumCircuit(1), 0.875),
    "TT on 11": (circuit_of(2, t=[0, 1]), circuit_of(2, x=[0, 1]), 0.25),
}


@pytest.mark.parametrize("case", EXACT_CASES)
@pytest.mark.parametrize("make_sampler", [SamplerV2, StatevectorSampler])
def test_swapping_out_iterative_phase_estimation_gives_the_same_bits(case, make_sampler):
    unitary, state, truth = EXACT_CASES[case]
    result = RandomWalkPhaseEstimation(4, make_sampler(seed=42)).estimate(unitary, state)
    peer = IterativePhaseEstimation(4, StatevectorSampler(seed=42)).estimate(unitary, state)
    assert result.phase == peer.phase == truth
    assert result.num_iterations == peer.num_iterations
    assert result.converged


@pytest.mark.parametrize("power_method", ["exact", "repeat"])
@pytest.mark.parametrize("k", range(4))
def test_order_finding_from_an_eigenstate(k, power_method):
    amplitudes = np.zeros(16, dtype=complex)
    amplitudes[[1, 7, 4, 13]] = np.exp(-2j * np.pi * k * np.arange(4) / 4) / 2
    state = QuantumCircuit(4)
    state.initialize(amplitudes)
    estimator = RandomWalkPhaseEstimation(4, seed=k, power_method=power_method)
    assert estimator.estimate(times_seven_mod_fifteen(), state).phase == k / 4


@settings(max_examples=15, derandomize=True, deadline=None)
@given(bits=st.integers(1, 40), data=st.data())
def test_any_n_bit_phase_comes_back_exactly(bits, data):
    phase = data.draw(st.integers(0, 2**bits - 1)) / 2**bits
    estimator = RandomWalkPhaseEstimation(bits, feedback="host", seed=bits)
    assert estimator.estimate(phase_gate(phase), ONE).phase == phase


def test_an_inexact_phase_rounds_to_the_nearest_fraction_and_its_interval_holds_the_truth():
    result = RandomWalkPhaseEstimation(4, seed=0).estimate(phase_gate(0.99), ONE)
    low, high = result.confidence_interval(0.999)
    assert result.phase == 0.0
    assert low < -0.01 < 0 < high
    assert result.omega == pytest.approx(2 * np.pi * 0.99, abs=0.02)
    assert result.filter_phases(0.5, as_float=False) == {"0000": pytest.approx(1, abs=0.02)}


@pytest.mark.parametrize("feedback", MODES)
@pytest.mark.parametrize(
    ("num_qubits", "phase"), [(1, 1e-7), (2, 0.5 + 1e-7), (3, 1 - 1e-7), (4, None)]
)
def test_random_unitaries_match_exact_diagonalisation(feedback, num_qubits, phase):
    unitary, state, truth = random_problem(num_qubits, seed=num_qubits, phase=phase)
    estimator = RandomWalkPhaseEstimation(precision=1e-5, feedback=feedback, seed=1)
    result = estimator.estimate(unitary, state)
    assert (result.feedback, result.power_method, result.num_jobs) == (feedback, "exact", 1)
    assert 0 <= result.phase < 1
    assert distance(result.phase, truth) < 5 * result.phase_std <= 5e-5


@pytest.mark.parametrize(
    ("make_sampler", "options", "runs"),
    [
        (SamplerV2, {"feedback": "circuit", "shots": 32}, 60),
        (SamplerV2, {"feedback": "host"}, 100),
        (SamplerV2, {"feedback": "host", "shots": 1}, 50),
        (StatevectorSampler, {}, 50),
    ],
)
def test_one_seeded_sampler_gives_honest_error_bars(make_sampler, options, runs):
    sampler, scores = make_sampler(seed=42), []
    for phase in np.random.default_rng(3).random(runs):
        estimator = RandomWalkPhaseEstimation(sampler=sampler, precision=3e-3, **options)
        result = estimator.estimate(phase_gate(phase), ONE)
        scores.append(distance(result.phase, phase) / result.phase_std)
    assert sampler.seed == 42
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.4
    assert max(scores) < 6


@pytest.mark.parametrize(
    "make_sampler",
    [
        lambda: StatevectorSampler(seed=42),
        lambda: BackendSamplerV2(backend=AerSimulator(), options={"seed_simulator": 42}),
        lambda: BackendSamplerV2(backend=AerSimulator(seed_simulator=42)),
        lambda: SamplerV2(options={"run_options": {"seed_simulator": 42}}),
    ],
)
def test_a_single_walk_on_a_seeded_sampler_is_right_and_repeatable(make_sampler):
    first, second = (
        RandomWalkPhaseEstimation(
            sampler=make_sampler(), precision=1e-3, feedback="host", shots=1
        ).estimate(phase_gate(0.3), ONE)
        for _ in range(2)
    )
    assert first.record == second.record
    assert first.num_jobs > 20
    assert distance(first.phase, 0.3) < 6 * first.phase_std <= 6e-3


@pytest.mark.parametrize("feedback", MODES)
def test_seed_makes_a_run_repeatable(feedback):
    def run(seed):
        estimator = RandomWalkPhaseEstimation(precision=1e-2, feedback=feedback, seed=seed)
        return estimator.estimate(phase_gate(0.3), ONE).record

    assert run(1) == run(1) != run(2)


def test_the_default_is_one_dynamic_circuit_and_reaches_1e_10():
    unitary, state, truth = random_problem(2, seed=5)
    result = RandomWalkPhaseEstimation(precision=1e-10, seed=0).estimate(unitary, state)
    assert (result.feedback, result.num_jobs, result.converged) == ("circuit", 1, True)
    assert distance(result.phase, truth) < 5 * result.phase_std <= 5e-10
    assert result.total_time == result.record.times.sum()


@pytest.mark.parametrize("options", [{"shots": 1}, {"shots": 32}, {"feedback": "host", "shots": 1}])
def test_a_frequency_outside_the_prior_is_found_by_unwinding_past_it(options):
    result = RandomWalkPhaseEstimation(precision=1e-3, seed=2, **options).estimate(
        evolution(4.5), ONE
    )
    assert result.omega == pytest.approx(4.5, abs=6 * result.omega_std)
    assert result.record.widths.max() > 1.2


@pytest.mark.parametrize("feedback", MODES)
def test_a_frequency_far_outside_the_prior_is_found(feedback):
    estimator = RandomWalkPhaseEstimation(precision=3e-3, feedback=feedback, seed=2)
    result = estimator.estimate(evolution(-60.0), ONE)
    assert result.omega == pytest.approx(-60, abs=5 * 2 * np.pi * result.phase_std)


def test_a_callable_evolution_gate_is_exact_on_the_simulator():
    operator = SparsePauliOp(["X", "Z"], [0.5, 1.0])
    values, vectors = np.linalg.eigh(operator.to_matrix())
    result = RandomWalkPhaseEstimation(precision=1e-9, feedback="host", seed=0).estimate(
        lambda time: PauliEvolutionGate(operator, -time), vectors[:, 0]
    )
    assert result.omega == pytest.approx(values[0], abs=3e-8)


@pytest.mark.parametrize("power_method", ["exact", "closed_form", "repeat"])
def test_global_phase_counts_barriers_do_not_and_inputs_are_unchanged(power_method):
    unitary = QuantumCircuit(QuantumRegister(1, "q"), QuantumRegister(1, "state"), global_phase=1.0)
    unitary.rz(0.4, 0)
    unitary.barrier()
    unitary.t(1)
    state = QuantumCircuit(QuantumRegister(2, "outcomes"))
    state.initialize("10")
    before = copy.deepcopy((unitary, state))
    estimator = RandomWalkPhaseEstimation(precision=1e-3, power_method=power_method, seed=0)
    result = estimator.estimate(unitary, state)
    assert result.power_method == power_method
    assert result.omega == pytest.approx(1.0 - 0.2 + np.pi / 4, abs=0.01)
    assert (unitary, state) == before


@pytest.mark.parametrize(
    ("unitary", "truth"),
    [
        (TGate(), 0.125),
        (RZGate(np.pi), 0.25),
        (Operator(TGate()), 0.125),
        ([[1, 0], [0, 1j]], 0.25),
        (Pauli("-iZ"), 0.25),
        (phase_gate(0.375).to_instruction(), 0.375),
    ],
)
@pytest.mark.parametrize("power_method", ["auto", "repeat"])
def test_every_kind_of_unitary_is_taken(unitary, truth, power_method):
    estimator = RandomWalkPhaseEstimation(3, feedback="host", power_method=power_method, seed=0)
    assert estimator.estimate(unitary, ONE).phase == truth


def test_a_unitary_too_wide_for_the_shortcut_takes_the_general_path():
    backend = AerSimulator(method="matrix_product_state")
    estimator = RandomWalkPhaseEstimation(3, backend=backend, feedback="host", seed=0)
    result = estimator.estimate(circuit_of(43, t=range(43)), "1" * 43)
    assert (result.phase, result.power_method) == (0.375, "closed_form")


@pytest.mark.parametrize("feedback", MODES)
def test_a_run_that_ends_short_says_so_and_has_an_honest_error_bar(feedback):
    estimator = RandomWalkPhaseEstimation(
        precision=1e-6, feedback=feedback, max_power=20, max_jobs=2, shots=64, seed=0
    )
    with pytest.warns(EstimationWarning, match="max_power=20.*max_jobs=2") as caught:
        result = estimator.estimate(phase_gate(0.3), ONE)
    assert caught[0].filename == __file__
    assert not result.converged
    assert result.record.times.max() <= 20
    assert distance(result.phase, 0.3) < 5 * result.phase_std < 0.01


def test_a_single_walk_out_of_jobs_has_an_honest_error_bar():
    estimator = RandomWalkPhaseEstimation(12, feedback="host", shots=1, max_jobs=30, seed=0)
    with pytest.warns(EstimationWarning, match="max_jobs=30"):
        result = estimator.estimate(phase_gate(0.3), ONE)
    assert (result.converged, result.num_jobs) == (False, 30)
    assert distance(result.phase, 0.3) < 5 * result.phase_std


def test_estimator_and_result_are_instances_of_qiskit_algorithms_and_print_briefly():
    estimator = RandomWalkPhaseEstimation(3, feedback="circuit", seed=0)
    result = estimator.estimate(TGate(), Statevector([0, 1]))
    assert isinstance(estimator, PhaseEstimator)
    assert isinstance(result, PhaseEstimatorResult)
    assert str(result) == repr(result)
    assert str(result).startswith("<phase 0.125 ± ")
    assert str(result).endswith(
        "converged, circuit feedback, exact powers (a classical shortcut), 1 job>"
    )
    assert len(pickle.dumps(result)) > 0  # Process pools send results back this way.


def test_the_trotter_error_of_a_callable_is_in_its_error_bar():
    operator = SparsePauliOp(["X", "Z"], [0.5, 1.0])
    values, vectors = np.linalg.eigh(operator.to_matrix())

    def coarse(time):
        synthesis = LieTrotter(reps=int(np.ceil(2 * time)))
        return PauliEvolutionGate(operator, -time, synthesis=synthesis)

    estimator = RandomWalkPhaseEstimation(
        precision=1e-3, feedback="host", power_method="repeat", seed=0
    )
    with pytest.warns(EstimationWarning, match="Trotter steps"):
        result = estimator.estimate(coarse, vectors[:, 1])
    assert not result.converged
    assert 0.005 < abs(result.omega - values[1]) < 2 * 2 * np.pi * result.phase_std


def test_a_trotter_shift_of_many_turns_is_in_the_error_bar_of_a_function():
    hamiltonian = SparsePauliOp(["X", "Z"])

    def evolve(time):
        synthesis = SuzukiTrotter(2, reps=int(np.ceil(1.1 * time)))
        return PauliEvolutionGate(hamiltonian, -time, synthesis=synthesis)

    options = {"precision": 2e-3, "power_method": "repeat", "feedback": "host", "seed": 1}
    state = np.linalg.eigh(hamiltonian.to_matrix())[1][:, 1]
    with pytest.warns(EstimationWarning, match="Trotter steps"):
        result = RandomWalkPhaseEstimation(**options).estimate(evolve, state, prior=(1.4, 0.13))
    assert not result.converged
    assert abs(result.omega - np.sqrt(2)) < 2 * result.omega_std
