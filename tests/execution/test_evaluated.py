"""Circuits in which a repeated step is evaluated once, against the same circuits unrolled."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_statevector
from qiskit.synthesis import LieTrotter
from qiskit.transpiler import PassManager

from qiskit_rwpe import EstimationWarning, load
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation as Phase
from qiskit_rwpe._circuits.static import Angles
from qiskit_rwpe._classical import krylov
from qiskit_rwpe._execution.compiler import Compiler
from qiskit_rwpe._execution.evaluated import Evaluator
from qiskit_rwpe._execution.providers.choice import provider_for
from qiskit_rwpe._formulas.steps import Step
from qiskit_rwpe._inputs.formula import read_formula
from qiskit_rwpe._inputs.hamiltonian import read_hamiltonian
from qiskit_rwpe._inputs.unitary import read_unitary
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Block, Job, Row
from qiskit_rwpe._powers.catalogue import METHODS
from qiskit_rwpe._powers.oracle import Requirements
from tests.molecules import molecule
from tests.problems import (
    Watched,
    chain,
    conjugated_phases,
    heisenberg_chain,
    ising_chain,
    noise_model,
    spins,
)

AER = provider_for(Watched(), None).capabilities


def distribution(circuit):
    """Return the chance of each string of bits, by following every branch of a flat circuit."""
    branches = [((), Statevector.from_int(0, 2**circuit.num_qubits))]
    for item in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if item.name == "measure":
            branches = [
                ((*bits, bit), state.evolve(Operator(np.diag([1 - bit, bit])), qubits))
                for bits, state in branches
                for bit in (0, 1)
            ]
        elif item.name == "reset":
            jumps = Operator([[1, 0], [0, 0]]), Operator([[0, 1], [0, 0]])
            parts = ((bits, state.evolve(k, qubits)) for bits, state in branches for k in jumps)
            branches = [(bits, state) for bits, state in parts if np.abs(state.data).max() > 1e-9]
        elif item.name == "if_else":
            source, body = circuit.find_bit(item.clbits[0]).index, item.operation.blocks[0]
            turn = Operator(body.data[0].operation)
            branches = [(b, s.evolve(turn, qubits) if b[source] else s) for b, s in branches]
        elif item.name == "initialize":
            start = np.array(item.params, dtype=complex)
            branches = [(bits, Statevector(start * np.linalg.norm(s.data))) for bits, s in branches]
        elif item.name != "barrier":
            branches = [(bits, state.evolve(item.operation, qubits)) for bits, state in branches]
    chances = np.zeros((2,) * circuit.num_clbits)
    for bits, state in branches:
        chances[bits] += np.vdot(state.data, state.data).real
    return chances


def random_sum(rng, width):
    labels = ["".join(rng.choice(list("IXYZ"), width)) for _ in range(5)]
    return SparsePauliOp([*labels, "X" * width, "Z" + "I" * (width - 1)], rng.normal(size=7))


def operand_of(kind, rng, width):
    state = random_statevector(2**width, rng)
    if kind == "unitary":
        return read_unitary(random_circuit(width, 3, 2, seed=int(rng.integers(1000))), state)
    if kind == "phases":
        unitary = QuantumCircuit(width, global_phase=rng.normal())
        unitary.crx(rng.normal(), 0, 1)
        unitary.p(rng.normal(), width - 1)
        return read_unitary(unitary, state)
    if kind == "formula":
        return read_formula(read_hamiltonian(random_sum(rng, width), state), LieTrotter(reps=2))
    lattices = {"ising": ising_chain(width, rng.normal()), "heisenberg": heisenberg_chain(width)}
    return read_hamiltonian(lattices.get(kind, random_sum(rng, width)), state)


@pytest.mark.parametrize(
    ("kind", "method", "keep_state"),
    [
        *(
            (kind, "repeat", keep)
            for kind in ("unitary", "formula", "sum")
            for keep in (False, True)
        ),
        ("phases", "uncontrolled", False),
        ("heisenberg", "uncontrolled", False),
        ("ising", "reversal", False),
        ("ising", "reversal", True),
    ],
)
@settings(max_examples=4, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), width=st.integers(2, 3), num_rows=st.integers(1, 2))
def test_the_probabilities_are_those_of_the_unrolled_circuit(
    kind, method, keep_state, seed, width, num_rows
):
    rng = np.random.default_rng(seed)
    step = Step(rng.uniform(0.2, 1), int(rng.integers(1, 3)))
    step = None if kind in ("unitary", "phases", "formula") else step
    needs = Requirements(method, True, 1e-2, 1e-2, keep_state=keep_state, step=step)
    oracle = METHODS[method](operand_of(kind, rng, width), needs)
    rows = tuple(
        Row(float(rng.integers(1, 5)), rng.normal(), rng.normal(), flipped=bool(rng.integers(2)))
        for _ in range(num_rows)
    )
    block = Block(rng.normal(), rows, keep_state)
    goal = Goal(precision=1e-2, signal=oracle.signal)
    quick = Compiler(AER, oracle, 1.0, evaluator=Evaluator(oracle))
    (small,), errors = quick.circuits(Job((block,), 10), goal, rng)
    unrolled = Compiler(AER, oracle, 1.0, portable=True).circuit(block)
    assert not errors.truncation
    assert np.abs(distribution(small) - distribution(unrolled)).max() < 1e-9


@pytest.mark.parametrize("width", [7, 9, 10])
def test_the_signal_of_a_wide_circuit_is_right_at_every_power(width):
    unitary, state = random_circuit(width, 4, 2, seed=width), random_statevector(2**width, 0)
    oracle = METHODS["repeat"](read_unitary(unitary, state), Requirements("repeat", True, 0.1, 0.1))
    job = Job((Block(0.0, (Row(60.0),)),), 100)
    stand_in = Evaluator(oracle).stand_in(job, Goal(precision=0.1, signal=oracle.signal))
    matrix, vector = Operator(unitary).data, state.data
    for time in range(1, 61):
        vector = matrix @ vector
        assert abs(stand_in.signal(time) - np.vdot(state.data, vector)) < 1e-9


def test_our_own_aer_draws_each_static_experiment_apart():
    provider, angles, shots = provider_for(None, None), [Angles(0.5, 1.0), Angles(2.0, 0.3)], 200
    (job_id,) = provider.submit(angles * 1100, shots, seed=0)
    means = np.array([1 - 2 * bits.mean() for bits in provider.fetch(job_id)]).reshape(-1, 2)
    wanted = np.cos([0.5, 2.0]) * np.cos([1.0, 0.3])
    scores = (means - wanted) / np.sqrt((1 - wanted**2) / shots)
    assert np.abs(scores.mean(axis=0)).max() < 4.5 / np.sqrt(len(scores))
    assert scores.std() == pytest.approx(1, abs=0.08)
    assert abs(np.corrcoef(scores.T)[0, 1]) < 4.5 / np.sqrt(len(scores))


@pytest.mark.parametrize("options", [{}, {"shots": 1}], ids=str)
def test_a_molecule_runs_in_small_circuits_and_is_planned_in_real_gates(options):
    (hamiltonian, state, energy), sampler = molecule("H4"), Watched()
    estimator = Energy(None, sampler, precision=1.6e-3, power_method="repeat", seed=1, **options)
    result, plan = estimator.estimate(hamiltonian, state), estimator.plan(hamiltonian, state)
    assert (result.converged, result.power_method) == (True, "repeat")
    assert abs(result.most_likely_eigenvalue - energy) < 4.5 * result.eigenvalue_std
    assert max(len(circuit.data) for job in sampler.jobs for circuit in job) < 100
    assert min(plan.total_two_qubit_gates, result.total_two_qubit_gates) > 1e6
    assert plan.feasible


def test_the_trotter_error_of_a_given_formula_is_all_there():
    operator = SparsePauliOp(["X", "Z", "Y"], [1.0, 0.7, 0.4])
    with pytest.warns(EstimationWarning):
        quick, unrolled = (
            Energy(precision=1e-2, power_method="repeat", seed=0, transpiler=transpiler).estimate(
                operator, "0", LieTrotter()
            )
            for transpiler in (None, PassManager())
        )
    assert abs(quick.posterior.mean - unrolled.posterior.mean) < 6 * unrolled.posterior.std
    assert abs(abs(quick.most_likely_eigenvalue) - np.sqrt(1.65)) > 0.03


@pytest.mark.parametrize(
    ("options", "noise"), [({"transpiler": PassManager()}, None), ({}, noise_model())]
)
def test_a_transpiler_and_a_noise_model_get_real_gates(options, noise):
    sampler, (unitary, state, _) = Watched(noise), conjugated_phases(3, 4)
    estimator = Phase(4, sampler, power_method="repeat", feedback="host", seed=0, **options)
    result = estimator.estimate(unitary, state)
    gates = (sum(len(item.qubits) == 2 for item in circuit.data) for circuit in sampler.jobs[0])
    assert max(gates) > result.record.times[0] > 0
    assert {circuit.num_qubits for circuit in sampler.jobs[0]} == {4}


def test_a_state_that_reaches_few_others_runs_at_any_width():
    width = 40
    hopping = spins(chain(width), ["XX", "YY"], 0.5, ("Z", 0.0))
    mode = np.sin(np.pi * np.arange(1, width + 1) / (width + 1))
    state = {format(1 << k, f"0{width}b"): mode[k] for k in range(width)}
    estimator = Energy(None, StatevectorSampler(), precision=1e-2, power_method="repeat", seed=0)
    result = estimator.estimate(hopping, state)
    error = result.most_likely_eigenvalue - 2 * np.cos(np.pi / (width + 1))
    assert result.converged
    assert abs(error) < 4.5 * result.eigenvalue_std


def dense_problem():
    """Return a 9-qubit U, a state with one level of weight 0.7 amid all others, and its phase."""
    unitary = random_circuit(9, 5, 2, seed=3)
    values, vectors = np.linalg.eig(Operator(unitary).data)
    state = np.sqrt(0.7) * vectors[:, 0] + np.sqrt(0.3) * random_statevector(512, 1).data
    return unitary, state / np.linalg.norm(state), np.angle(values[0]) / (2 * np.pi) % 1


def test_what_is_truncated_is_in_the_error_bar_and_in_the_checkpoint(monkeypatch, tmp_path):
    monkeypatch.setattr(krylov, "MAX_LEVELS", 24)
    unitary, state, phase = dense_problem()
    options = {"precision": 1e-7, "power_method": "repeat", "feedback": "host", "max_jobs": 2}
    results = []
    for _ in range(2):
        estimator = Phase(seed=0, checkpoint=tmp_path / "run.json", **options)
        with pytest.warns(EstimationWarning, match="too dense"):
            results.append(estimator.estimate(unitary, state))
    assert not results[0].converged
    assert 1e-6 < abs(results[0].phase - phase) < results[0].phase_std == results[1].phase_std
    assert load(tmp_path / "run.json") == results[0].record


def test_real_gates_take_over_where_they_fit_and_truncation_would_not_do(monkeypatch):
    monkeypatch.setattr(krylov, "MAX_LEVELS", 4)
    (unitary, state, phase), sampler = dense_problem(), Watched()
    result = Phase(None, sampler, precision=3e-3, power_method="repeat", seed=0).estimate(
        unitary, state
    )
    assert result.converged
    assert abs(result.phase - phase) < 4.5 * result.phase_std
    assert {circuit.num_qubits for circuit in sampler.jobs[0]} == {10}


@pytest.mark.parametrize(("width", "precision"), [(26, 1e-5), (23, 1e-5), (4, 1e-11)])
def test_past_the_reach_of_evaluation_the_limit_on_gates_applies(width, precision):
    sampler = Watched()
    estimator = Energy(None, sampler, precision=precision, power_method="repeat")
    with pytest.raises(ValueError, match="gates in one job"):
        estimator.estimate(ising_chain(width, 1.0), "0" * width)
    assert not sampler.jobs


def test_a_long_noisy_simulation_says_so_before_it_starts():
    sampler, (unitary, state, _) = Watched(noise_model()), conjugated_phases(14, 4)
    estimator = Phase(4, sampler, power_method="repeat")
    assert estimator.plan(unitary, state).simulation_seconds > 60
    with pytest.raises(EstimationWarning, match="predicted to take about"):
        estimator.estimate(unitary, state)
    assert not sampler.jobs
