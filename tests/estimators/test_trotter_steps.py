"""Energies by Trotter steps, of which the host solves nothing."""

import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import LieTrotter
from qiskit.transpiler import PassManager

from qiskit_rwpe import EstimationWarning, analyze, load, plot_extrapolation, plot_spectrum
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe._formulas import guess, samples
from tests.drawn import drawn_steps
from tests.execution.providers.mocks import Killed
from tests.levels import assert_only_levels, depolarising
from tests.molecules import hydrogen_chain, molecule
from tests.problems import (
    H2,
    H2_ENERGY,
    Watched,
    heisenberg_chain,
    ising_chain,
    random_pauli_sum,
    singlets,
)

STEPS = {"power_method": "repeat", "feedback": "host", "seed": 0}
X_PLUS_Z = SparsePauliOp(["X", "Z"])


def test_the_result_holds_each_step_and_the_host_solves_nothing(monkeypatch, tmp_path):
    def forbid(frame, event, _):
        assert event != "call" or "_classical" not in Path(frame.f_code.co_filename).parts

    chain = ising_chain(4, 2.0)
    truth = np.linalg.eigvalsh(chain.to_matrix())[0]
    sys.setprofile(forbid)
    try:
        result = Energy(precision=1e-2, transpiler=PassManager(), **STEPS).estimate(chain, "++++")
    finally:
        sys.setprofile(None)
    steps = result.trotter_steps
    assert abs(result.most_likely_eigenvalue - truth) < 4 * result.eigenvalue_std <= 4e-2
    assert 0 < result.trotter_error < result.eigenvalue_std
    assert [step.length for step in steps] == sorted((s.length for s in steps), reverse=True)
    assert (len(steps), result.record, result.unit_time) == (
        3,
        steps[-1].record,
        steps[-1].unit_time,
    )
    assert result.posterior.mean == pytest.approx(analyze(result.record).mean)
    assert result.total_time > result.record.total_time
    assert result.num_shots == sum(len(step.record) for step in steps)
    # The longest step alone is far off, so that it is the extrapolation that finds the truth.
    assert abs(steps[0].peaks[0].value - truth) > 5 * result.eigenvalue_std
    result.save(tmp_path / "result.json")
    loaded = load(tmp_path / "result.json")
    assert (loaded, loaded.trotter_steps, loaded.peaks) == (result, steps, result.peaks)
    curve = plot_extrapolation(loaded).lines[0]
    assert curve.get_xydata()[0] == pytest.approx([0, result.most_likely_eigenvalue])
    assert curve.get_ydata()[-1] == pytest.approx(steps[0].peaks[0].value, abs=0.05)
    assert plot_spectrum(loaded).get_xlabel() == "eigenvalue"


def test_an_exact_evolution_has_no_steps_and_a_given_formula_has_one():
    exact = Energy(precision=1e-3, seed=0).estimate(H2, "01")
    assert (exact.trotter_steps, exact.trotter_error) == ((), 0)
    with pytest.raises(ValueError, match="extrapolates no level"):
        plot_extrapolation(exact)
    given = Energy(precision=1e-2, seed=0).estimate(H2, "01", LieTrotter(reps=40))
    (step,) = given.trotter_steps
    assert (step.length, step.record) == (pytest.approx(given.unit_time / 40), given.record)


def test_a_light_level_that_wraps_around_is_placed_or_dropped():
    hamiltonian = SparsePauliOp(["Z", "X"], [1, 0.125])
    result = Energy(precision=0.01, min_weight=0.04, shots=20_000, **STEPS).estimate(
        hamiltonian, "1"
    )
    assert_only_levels(result, hamiltonian)
    assert result.peaks[0].value == pytest.approx(-1.0078, abs=0.03)


@pytest.mark.filterwarnings("ignore::qiskit_rwpe.EstimationWarning")
def test_levels_that_noise_fills_do_not_wrap_around():
    hamiltonian = SparsePauliOp(["ZI", "IZ", "XX", "XI"], [1, 0.8, 0.1, 0.03])
    state = QuantumCircuit(2)
    state.x([0, 1])
    for k in range(12):
        state.cx(k % 2, 1 - k % 2)
        state.ry(1e-3, k % 2)
    options = {"precision": 0.01, "min_weight": 0.05, "feedback": "host", "shots": 8000, "seed": 0}
    result = Energy(sampler=depolarising(0.01), power_method="repeat", **options).estimate(
        hamiltonian, state
    )
    assert_only_levels(result, hamiltonian)
    assert result.peaks[0].value == pytest.approx(-1.803, abs=0.03)


def test_nothing_that_the_host_knows_reaches_an_answer_of_coin_flips():
    with pytest.warns(EstimationWarning, match="coin flips"):
        result = Energy(sampler=depolarising(0, readout=0.5), max_shots=20_000, **STEPS).estimate(
            SparsePauliOp(["Z", "X"], [1, 0.002]), "1"
        )
    assert (result.most_likely_eigenvalue, result.peaks) == (0, ())
    assert result.eigenvalue_std > 0.5


@pytest.mark.filterwarnings("ignore::qiskit_rwpe.EstimationWarning")
def test_a_given_formula_has_its_effect_on_the_weights_in_their_error_bars():
    result = Energy(precision=0.03, feedback="host", shots=500, seed=0).estimate(
        X_PLUS_Z, "r", LieTrotter(reps=4)
    )
    assert len(result.peaks) == 2
    assert all(0.05 < abs(peak.weight - 0.5) < 1.5 * peak.weight_std for peak in result.peaks)


def test_a_given_formula_that_may_hide_a_level_does_not_converge():
    ground, excited = np.linalg.eigh(X_PLUS_Z.to_matrix())[1].T
    for phase in (1j, -1j):
        state = np.sqrt(0.025) * phase * ground + np.sqrt(0.975) * excited
        estimator = Energy(precision=0.1, min_weight=0.02, seed=0)
        assert "hide a level" in estimator.plan(X_PLUS_Z, state, LieTrotter(reps=3)).reason
        with pytest.warns(EstimationWarning, match="hide a level|Trotter error"):
            assert not estimator.estimate(X_PLUS_Z, state, LieTrotter(reps=3)).converged


@pytest.mark.filterwarnings("ignore:The Trotter error")
def test_a_light_level_that_a_given_formula_makes_does_not_widen_the_heavy_one():
    ground = np.linalg.eigh(X_PLUS_Z.to_matrix())[1][:, 0]
    result = Energy(precision=0.03, seed=0).estimate(X_PLUS_Z, ground, LieTrotter(reps=4))
    assert result.trotter_error == pytest.approx(0.012, abs=1e-3)
    assert abs(result.most_likely_eigenvalue + np.sqrt(2)) < 2 * result.eigenvalue_std < 0.06


def test_random_sums_with_random_states_have_honest_error_bars():
    covered = []
    for seed in range(30):
        hamiltonian, state = random_pauli_sum(seed)
        precision, weight = 3e-3 * np.abs(hamiltonian.coeffs).sum(), (None, 0.15)[seed % 2]
        estimator = Energy(precision=precision, min_weight=weight, **STEPS | {"seed": seed})
        result = estimator.estimate(hamiltonian, state)
        assert_only_levels(result, hamiltonian)
        low, high = result.confidence_interval(0.95)
        covered.append(any(low <= x <= high for x in np.linalg.eigvalsh(hamiltonian.to_matrix())))
    assert sum(covered) >= 26


def test_a_guess_that_is_far_too_small_is_corrected_by_shorter_steps(monkeypatch):
    def careless(operator, state):
        right = guess.guessed(operator, state)
        return right._replace(strengths=right.strengths / 30)

    monkeypatch.setattr("qiskit_rwpe._formulas.forms.guessed", careless)
    chain = ising_chain(4, 2.0)
    result = Energy(precision=1e-4, **STEPS).estimate(chain, "++++")
    assert len(result.trotter_steps) > 3
    assert_only_levels(result, chain)


def test_a_state_too_wide_to_evaluate_starts_with_cheap_experiments(monkeypatch):
    monkeypatch.setattr(samples, "_MOST_BYTES", 1)
    monkeypatch.setattr("qiskit_rwpe._formulas.tapering._MOST_BYTES", 1)
    monkeypatch.setattr("qiskit_rwpe._gates.support._MOST_SPARSE", 0)
    chain, state, reports = heisenberg_chain(4), singlets(4), []
    result = Energy(precision=3e-3, callback=reports.append, **STEPS).estimate(chain, state)
    assert_only_levels(result, chain)
    assert reports[0].std > 1.5 * result.eigenvalue_std
    wide = random_circuit(40, 12, max_operands=2, seed=0)
    assert Energy(precision=0.1, **STEPS).plan(ising_chain(40, 1.0), wide).total_two_qubit_gates > 0


def test_the_steps_are_stored_and_a_resumed_run_does_not_choose_again(monkeypatch, tmp_path):
    def stop(report):
        raise Killed

    options = {"precision": 3e-3, "max_power": 8, "checkpoint": tmp_path / "run.json", **STEPS}
    with pytest.raises(Killed) as caught:
        Energy(callback=stop, **options).estimate(H2, "01")
    monkeypatch.setattr("qiskit_rwpe._extrapolation.design.RATIOS", np.array([9.0, 3.0, 1.0]))
    result = Energy(**options | {"max_power": None, "precision": 1e-3}).estimate(H2, "01")
    for before, after in zip(
        caught.value.partial_result.trotter_steps, result.trotter_steps, strict=False
    ):
        assert (before.length, before.record.times[0]) == (after.length, after.record.times[0])
    assert abs(result.most_likely_eigenvalue - H2_ENERGY) < 4 * result.eigenvalue_std


def test_core_orbitals_keep_the_steps_short_enough():
    hamiltonian, state, energy = molecule("H2O")
    results = Energy(precision=3e-4, **STEPS).estimate_many([(hamiltonian, state)] * 4)
    errors = [result.most_likely_eigenvalue - energy for result in results]
    assert abs(np.mean(errors)) < 3e-4


@pytest.mark.parametrize("feedback", ["circuit", "host"])
def test_one_walk_a_step_spends_what_the_plan_says_and_ends_near_the_target(feedback):
    ground = Statevector(np.linalg.eigh(H2.to_matrix())[1][:, 0])
    options = {"precision": 1e-4, "shots": 1, "feedback": feedback}
    results = [drawn_steps(seed, **options).estimate(H2, ground) for seed in range(20)]
    plan = drawn_steps(0, **options).plan(H2, ground)
    gates = [result.total_two_qubit_gates for result in results]
    errors = np.array([result.most_likely_eigenvalue - H2_ENERGY for result in results])
    assert 0.4e-4 < np.sqrt(np.mean(errors**2)) < 1.4e-4
    assert np.mean([result.eigenvalue_std for result in results]) > 0.75e-4
    assert 1 / 1.3 < np.mean(gates) / plan.total_two_qubit_gates < 1.3
    assert 1 / 1.3 < np.mean([r.total_time for r in results]) / plan.total_time < 1.3


def test_three_walks_name_the_heaviest_level_from_hartree_fock():
    hamiltonian, state, energy = molecule("H4")
    for seed in range(15):
        estimator = drawn_steps(seed, precision=1.6e-3, shots=3, feedback="circuit")
        assert abs(estimator.estimate(hamiltonian, state).most_likely_eigenvalue - energy) < 7e-3


def test_the_totals_of_a_plan_are_those_of_the_circuits_that_run():
    sampler = Watched()
    estimator = Energy(None, sampler, precision=2e-2, shots=100, transpiler=PassManager(), **STEPS)
    plan, result = estimator.plan(H2, "01"), estimator.estimate(H2, "01")
    items = [item for circuit in sampler.jobs[0] for item in circuit.data]
    angles = [item.params[0] for item in items if item.name in ("rx", "ry", "rz")]
    assert plan.num_jobs == len(sampler.jobs) == 1
    assert plan.total_two_qubit_gates == 100 * sum(len(item.qubits) == 2 for item in items)
    assert result.total_two_qubit_gates == plan.total_two_qubit_gates
    assert plan.total_rotations == 100 * len(angles)
    assert plan.total_time == pytest.approx(result.total_time)


def test_a_chain_of_ten_hydrogen_atoms_takes_few_gates():
    estimator = Energy(precision=1.6e-3, shots=1, power_method="repeat")
    plan = estimator.plan(*hydrogen_chain(10, energy=0.0)[:2], overlap=1)
    assert plan.total_two_qubit_gates < 6e8


def test_an_exported_circuit_keeps_one_step_and_its_whole_error():
    estimator = Energy(precision=2e-2, power_method="repeat", feedback="circuit")
    circuit = estimator.construct_circuit(H2, "01")
    result = estimator.result_from(circuit, Watched(seed=0).run([circuit], shots=256).result())
    assert len(result.trotter_steps) == 1
    assert abs(result.most_likely_eigenvalue - H2_ENERGY) < result.trotter_error + 3e-3 < 1.4e-2
