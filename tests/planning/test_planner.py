"""What the planner buys, on simulated outcomes."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from qiskit_rwpe._execution.providers.spectrum import Spectrum
from qiskit_rwpe._inference.posterior import Peak, normal_posterior
from qiskit_rwpe._inference.summary import FitSummary, Level
from qiskit_rwpe._models.cost import CostModel
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import JobLimits
from qiskit_rwpe._planning.ladder import ladder_job
from tests.drawn import drawn_run

TURN = 2 * np.pi
# The shots that release 0.1.0 took for an eigenstate, in one job, at 5e-3, 1e-3, 2e-4 and 1e-6.
RELEASED = {
    ("host", False, None): (2560, 4096, 6144, 11776),
    ("host", False, 32): (320, 576, 768, 1536),
    ("host", True, None): (2560, 3584, 4608, 7168),
    ("feedforward", True, None): (358, 128, 128, 128),
    ("circuit", False, None): (256, 256, 256, 256),
}


def run(seed, omegas, weights, decay=0.0, noisy=False, **options):
    noisy = noisy or bool(decay)
    spectrum = Spectrum(np.array(omegas), np.array(weights), 0.95 if noisy else 1, decay)
    return drawn_run(spectrum, noisy=noisy, seed=seed, **options)


@pytest.mark.parametrize(("mode", "noisy", "shots"), RELEASED)
def test_an_eigenstate_takes_one_job_and_no_more_shots_than_it_did(mode, noisy, shots):
    for precision, released in zip(
        (5e-3, 1e-3, 2e-4, 1e-6), RELEASED[mode, noisy, shots], strict=True
    ):
        # That release went no deeper than its resolution of ten precisions took.
        options = {"feedback": mode, "noisy": noisy, "shots": shots, "power_method": "closed_form"}
        options |= {"precision": TURN * precision, "max_power": 0.4 / TURN / precision}
        runs = [run(seed, [seed], [1], **options)[1] for seed in range(3)]
        assert list(map(len, runs)) == [1, 1, 1]
        assert max(jobs[0].total_shots for jobs in runs) <= released * (1.2 if shots else 1)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 1000),
    feedback=st.sampled_from(["host", "feedforward"]),
    limits=st.sampled_from(
        [JobLimits(), JobLimits(100, 200, 1, 9), JobLimits(1, 5000, 64, 50, 2000)]
    ),
    max_shots=st.sampled_from([3000, 20_000]),
    max_power=st.sampled_from([5, 70.5, None]),
    min_weight=st.sampled_from([None, 0.1]),
)
def test_no_cap_and_no_limit_of_a_provider_is_passed(seed, max_shots, max_power, **options):
    options |= {"precision": 1e-3, "max_jobs": 4, "max_shots": max_shots, "max_power": max_power}
    try:
        one, jobs = run(seed, [1, 2.5], [0.6, 0.4], 0.003, **options)
    except ValueError as refusal:  # Not even the first job fits.
        assume("Raise max_" not in str(refusal))
        raise
    assert 1 <= len(jobs) <= 4
    assert all(options["limits"].admit(job) for job in jobs)
    assert sum(job.total_shots for job in jobs) <= max_shots
    assert one.record.times.max() <= (max_power or np.inf)


@pytest.mark.parametrize("cap", [{"max_power": 150}, {"decay": 1 / 150}])
def test_a_pair_further_apart_than_the_resolution_is_split_or_flagged(cap):
    split = 0
    for seed, gap in enumerate(np.geomspace(0.01, 0.2, 12)):
        one, _ = run(seed, [1, 1 + gap], [0.65, 0.35], precision=2e-3, **cap)
        if one.converged and gap > one.posterior.resolution:
            assert abs(one.posterior.mean - 1) < 5 * one.posterior.std
            split += len(one.posterior.peaks) == 2
    assert split >= 5


def test_a_light_lowest_level_among_thirty_others():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        omegas, weights = (
            np.r_[0.5, rng.uniform(0.6, 5.5, 30)],
            np.r_[0.12, 0.88 * rng.dirichlet(np.ones(30))],
        )
        one, _ = run(seed, omegas, weights, precision=1e-3, min_weight=0.1)
        lowest = one.posterior.peaks[0]
        assert one.converged
        assert abs(lowest.value - 0.5) < 5 * lowest.std <= 5e-3
        assert abs(lowest.weight - 0.12) < 5 * lowest.weight_std


def test_a_budget_that_cannot_rule_out_a_wanted_level_does_not_converge():
    one, _ = run(0, [1, 2], [0.97, 0.03], precision=1e-2, min_weight=0.02, max_shots=1500)
    assert not one.converged


def test_few_shots_a_circuit_go_to_distinct_times_before_copies():
    options = {"feedback": "host", "shots": 4, "min_weight": 0.3, "max_power": 1600}
    for seed in range(3):
        one, _ = run(seed, [1, 1.3, 4], [0.45, 0.45, 0.1], precision=1.3e-4, **options)
        assert one.converged
        assert len(set(one.record.times[one.record.times > 800])) > 30


def test_a_vague_peak_gets_few_circuits_where_shots_are_preferred():
    signal, cost = SignalModel(noiseless=True, keep_state=False), CostModel(grows=True)
    goal = Goal(precision=1e-3, signal=signal, cost=cost, mode="host", prefers_shots=True)
    vague = Level(Peak(1.0, 1.1e-3, 1.0, 0.01), 1.0, statistical_std=6e-4)
    fit = FitSummary(normal_posterior(1.0, 1.1e-3), True, (vague,), num_rounds=2)
    fit = fit._replace(times=np.array([1.0, 4, 8, 15, 21, 22]), counts=np.full(6, 4000.0))
    job = ladder_job(goal, fit, np.random.default_rng(0))
    assert len(job.programs) <= 24
    assert job.total_shots >= 12_000  # As many again as the deepest stage holds.
