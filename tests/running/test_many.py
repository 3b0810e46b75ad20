"""Many problems in the same jobs."""

import json
import logging
import warnings
from dataclasses import replace

import numpy as np
import pytest
from qiskit.circuit.random import random_circuit
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import SuzukiTrotter
from qiskit.transpiler import PassManager

from qiskit_rwpe import EstimationWarning, JobError, load
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation as Phase
from tests.execution.providers.mocks import Faults, IBMServer, Killed, Limited, ibm_device
from tests.execution.test_checkpoints import Provider
from tests.problems import (
    H2,
    H2_ENERGY,
    Watched,
    distance,
    evolution,
    ising_chain,
    mixture,
    noise_model,
    phase_gate,
    random_problem,
)

PHASES = (0.1, 0.35, 0.8)
GATES = [(phase_gate(phase), "1") for phase in PHASES]


def assert_right(results, phases):
    assert len(results) == len(phases)
    for result, phase in zip(results, phases, strict=True):
        assert result.converged
        assert distance(result.phase, phase) < 5 * result.phase_std


@pytest.mark.parametrize("noise", [None, noise_model(0.001, 0)])
def test_problems_of_any_width_and_method_share_their_jobs(noise):
    matrix, state, phase = random_problem(2, seed=1)
    problems = [*GATES, (matrix, state), (evolution(0.9), "1"), ((1j, 0), (0, 1))]
    sampler = Watched(noise, seed=0)
    estimator = Phase(None, sampler, precision=3e-3, feedback="host")
    plan, results = estimator.plan_many(problems), estimator.estimate_many(iter(problems))
    assert_right(results, [*PHASES, phase, 0.9 / (2 * np.pi), 0.25])
    assert len({job for result in results for job in result.job_ids}) == len(sampler.jobs) <= 3
    assert set(plan.power_method.split(", ")) == {result.power_method for result in results}
    assert all(result.num_shots == len(result.record) for result in results)
    assert (plan.feasible, plan.num_qubits) == (True, 2 if noise is None else 3)


def test_energies_take_every_positional_argument_and_a_constant_needs_no_job():
    chain = ising_chain(3, 2.0)
    problems = [
        (H2, "01"),
        SparsePauliOp("II", 2.5),
        (chain, "+++"),
        (H2, "01", SuzukiTrotter(reps=30), 3.0),
    ]
    priors = [(-1.85, 0.02), None, None, None]
    results = Energy(precision=1e-3, seed=0).estimate_many(problems, priors=priors)
    truths = [H2_ENERGY, 2.5, np.linalg.eigvalsh(chain.to_matrix())[0], H2_ENERGY]
    for result, truth in zip(results, truths, strict=True):
        assert abs(result.most_likely_eigenvalue - truth) <= 5 * result.eigenvalue_std <= 5e-3
    assert [result.record.prior is None for result in results] == [False, True, True, True]
    assert (results[1].num_jobs, results[3].trotter_error > 0) == (0, True)


def test_a_list_of_one_is_estimate_and_an_empty_one_costs_nothing():
    estimator = Phase(precision=1e-3, seed=3)
    assert estimator.estimate_many(GATES[:1])[0].record == estimator.estimate(*GATES[0]).record
    assert estimator.plan_many(GATES[:1]) == estimator.plan(*GATES[0])
    assert (estimator.estimate_many([]), estimator.plan_many([]).num_jobs) == ([], 0)


def test_the_plan_of_many_is_what_they_take():
    estimator = Phase(precision=1e-3, feedback="host", seed=0)
    plan, results = estimator.plan_many(GATES), estimator.estimate_many(GATES)
    assert (plan.num_jobs, plan.num_shots) == (1, sum(result.num_shots for result in results))
    assert plan.largest_power == max(result.record.times.max() for result in results)


@pytest.mark.parametrize("sampler", [Watched, StatevectorSampler])
def test_copies_of_one_problem_have_independent_errors_and_intervals_that_cover(sampler):
    estimator = Phase(None, sampler(seed=5), precision=1e-2, feedback="host")
    results = estimator.estimate_many([GATES[1]] * 150)
    scores = np.array([(result.phase - PHASES[1]) / result.phase_std for result in results])
    assert abs(scores.mean()) < 4 / np.sqrt(len(scores))
    assert abs(np.corrcoef(scores[1:], scores[:-1])[0, 1]) < 4 / np.sqrt(len(scores))
    assert 0.65 < scores.std() < 1.25


def test_a_finished_problem_leaves_and_one_that_fails_spoils_no_other(capsys):
    hopeless, reports, sampler = mixture(np.arange(256) / 256, np.full(256, 1 / 256)), [], Watched()
    estimator = Phase(
        None,
        sampler,
        precision=1e-2,
        feedback="host",
        seed=0,
        callback=reports.append,
        progress=True,
    )
    with pytest.warns(EstimationWarning, match=r"^problems\[1\]: The estimate did not") as caught:
        first, lost, last = estimator.estimate_many([GATES[0], hopeless, GATES[2]])
    assert_right([first, last], PHASES[::2])
    assert (len(caught), lost.converged, first.num_jobs, last.num_jobs) == (1, False, 1, 1)
    assert len(sampler.jobs) == lost.num_jobs > 1
    assert (first.job_ids, last.job_ids) == (lost.job_ids[:1],) * 2
    assert [report.problem for report in reports] == [0, 1, 2] + [1] * (lost.num_jobs - 1)
    assert (reports[2].estimate, reports[2].num_shots) == (last.phase, last.num_shots)
    bar = capsys.readouterr().err
    assert "problems 0-2" in bar
    assert "problem 1" in bar
    with pytest.raises(EstimationWarning) as raised:
        estimator.estimate_many([GATES[0], hopeless])
    assert [result.converged for result in raised.value.partial_results] == [True, False]


@pytest.mark.parametrize(
    ("problem", "options", "kind", "cause"),
    [
        ([[1, 1], [0, 1]], {}, ValueError, "not unitary"),
        ((phase_gate(0.1), "11"), {}, ValueError, "acts on 2 qubits"),
        ("T", {}, TypeError, "cannot be a str"),
        ((phase_gate(0.1), "1", (0, 1)), {}, TypeError, "1 to 2 arguments.*priors"),
        (lambda time: 1 / 0, {}, ValueError, "ZeroDivisionError"),
        (random_problem(2, 0)[:2], {"power_method": "closed_form"}, ValueError, "all commute"),
        (
            random_circuit(4, 30, seed=0),
            {"power_method": "repeat", "transpiler": PassManager()},
            ValueError,
            "gates in one job",
        ),
    ],
)
def test_a_bad_problem_is_named_by_its_index_before_any_job(problem, options, kind, cause):
    sampler = Watched()
    with pytest.raises(kind, match=rf"^problems\[2\]: .*{cause}"):
        Phase(16, sampler, **options).estimate_many([*GATES[:2], problem])
    assert not sampler.jobs


def test_a_lone_problem_and_priors_of_another_length_are_refused():
    with pytest.raises(TypeError, match=r"must be a list.*use estimate"):
        Energy().estimate_many(H2)
    with pytest.raises(ValueError, match="priors has 2 entries but problems has 3"):
        Phase().estimate_many(GATES, priors=(0.5, 0.1))
    with pytest.raises(ValueError, match=r"problems\[1\]: the prior's std"):
        Phase().estimate_many(GATES, priors=[None, (0.5, -1), None])


def test_a_failed_job_leaves_the_data_of_every_problem():
    provider = Provider({2: lambda _: RuntimeError("Out of helium.")})
    estimator = Phase(None, provider, precision=1e-4, feedback="host", power_method="repeat")
    with pytest.raises(JobError, match="partial_results") as caught:
        estimator.estimate_many(GATES)
    assert caught.value.partial_results == estimator.partial_results
    for result, phase in zip(estimator.partial_results, PHASES, strict=True):
        assert not result.converged
        assert distance(result.phase, phase) < 5 * result.phase_std < 0.01


def test_a_checkpoint_of_other_problems_is_refused(tmp_path, caplog):
    path = tmp_path / "run.json"
    estimator = Phase(precision=1e-2, seed=0, checkpoint=path)
    results = estimator.estimate_many(GATES)
    assert load(path) == [result.record for result in results]
    with pytest.raises(ValueError, match="number of problems, which is 3") as caught:
        estimator.estimate_many(GATES[:2])
    assert "rounding" not in str(caught.value)
    with pytest.raises(ValueError, match=r"problems\[1\]: .*differs in unitary.*even rounding"):
        estimator.estimate_many([GATES[0], GATES[2], GATES[1]])
    with caplog.at_level(logging.INFO, "qiskit_rwpe"):
        assert estimator.estimate_many(GATES) == results
    assert f"Resuming from {path}, which holds 1 job." in caplog.text


@pytest.mark.parametrize("max_circuits", [1, 7])
def test_a_job_past_the_limits_is_split_and_every_submission_is_counted(max_circuits):
    backend = Limited(max_circuits)
    estimator = Phase(precision=5e-3, backend=backend, max_jobs=200, seed=0)
    plan, results = estimator.plan_many(GATES), estimator.estimate_many(GATES)
    assert_right(results, PHASES)
    assert plan.num_jobs == len(backend.jobs) > 3
    assert {job for result in results for job in result.job_ids} == set(backend.jobs)
    assert sum(len(result.record) for result in results) == backend.shots == plan.num_shots


@pytest.mark.parametrize("seed", range(3))
def test_one_circuit_a_job_finds_a_phase_within_the_default_cap(seed):
    backend = Limited(1)
    estimator = Phase(precision=1e-3, backend=backend, seed=seed)
    plan, result = estimator.plan(*GATES[seed]), estimator.estimate(*GATES[seed])
    assert_right([result], [PHASES[seed]])
    assert (plan.feasible, plan.num_jobs, result.num_jobs) == (True, 10, len(backend.jobs))
    assert result.num_shots == backend.shots == plan.num_shots


def test_too_few_jobs_for_the_first_circuits_are_refused_before_any():
    backend = Limited(1)
    estimator = Phase(precision=1e-3, backend=backend)
    assert "Raise max_jobs" in estimator.plan_many(GATES).reason
    with pytest.raises(ValueError, match=r"at least \d+ jobs.*max_jobs is 10"):
        estimator.estimate_many(GATES)
    assert not backend.jobs


def test_a_kill_at_every_call_of_a_split_run_loses_and_repeats_nothing(tmp_path):
    def run(backend, path):
        options = {"precision": 4e-4, "shots": 24, "power_method": "repeat", "twirl": False}
        estimator = Phase(backend=backend, max_jobs=40, seed=0, checkpoint=path, **options)
        return estimator.estimate_many(GATES[:2])

    clean = Limited(12)
    whole = run(clean, None)
    assert len(clean.jobs) > len(whole[0].job_ids) > 2
    for index, point in enumerate(clean.faults.points):
        backend, path = Limited(12, Faults({index: Killed()})), tmp_path / f"{index}.json"
        with pytest.raises(Killed):
            run(backend, path)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EstimationWarning)
            results = run(backend, path)
        assert_right(results, PHASES[:2])
        assert len(set(backend.circuits)) == len(backend.circuits)
        if point == "download":
            assert (results, caught) == (whole, [])
        else:
            # The id never arrived, so that one job is counted, and said to be lost.
            assert ["may have been billed" in str(w.message) for w in caught] == [True]
            assert json.loads(path.read_text())["job_ids"].count(None) == 1


def test_a_kill_at_every_call_of_ibms_client_loses_no_outcome(tmp_path):
    def run(server, path):
        options = {"precision": 1e-2, "feedback": "host", "shots": 24, "twirl": False, "seed": 0}
        return Phase(backend=ibm_device(server), checkpoint=path, **options).estimate_many(GATES)

    for index in range(4):
        server, path = IBMServer(Faults({index: Killed()})), tmp_path / f"{index}.json"
        with pytest.raises(Killed):
            run(server, path)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*may have been billed")
            results = run(server, path)
        assert_right(results, PHASES)
        known = {job for result in results for job in result.job_ids} - {None}
        assert sum(map(len, load(path))) == sum(server.shots[job] for job in known)
        assert len(server.shots) == len(known) + (server.faults.points[index] == "reply")


def test_a_plan_of_several_methods_says_which_is_the_shortcut():
    plan = replace(Phase(4, seed=0).plan_many(GATES), power_method="synthesis, repeat")
    assert "powers by synthesis (a classical shortcut), repeat\n" in str(plan)
