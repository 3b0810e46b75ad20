"""What the planner buys, on simulated outcomes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import JobLimits
from qiskit_rwpe._simulation.runs import System, simulate_run

TURN = 2 * np.pi
# The shots that release 0.1.0 took for an eigenstate, in one job, at 5e-3, 1e-3, 2e-4 and 1e-6.
RELEASED = {
    ("host", False, None): (2560, 4096, 6144, 11776),
    ("host", False, 32): (320, 576, 768, 1536),
    ("host", True, None): (2560, 3584, 4608, 7168),
    ("feedforward", True, None): (358, 128, 128, 128),
    ("circuit", False, None): (256, 256, 256, 256),
}


def run(seed, omegas, weights, decay=0.0, **options):
    goal = Goal(**{"mode": "host", "keep_state": False, "may_be_noisy": bool(decay)} | options)
    system = System(np.array(omegas), np.array(weights), 0.95 if goal.may_be_noisy else 1, decay)
    return simulate_run(goal, system, np.random.default_rng(seed))


@pytest.mark.parametrize(("mode", "noisy", "shots"), RELEASED)
def test_an_eigenstate_takes_one_job_and_no_more_shots_than_it_did(mode, noisy, shots):
    for precision, released in zip(
        (5e-3, 1e-3, 2e-4, 1e-6), RELEASED[mode, noisy, shots], strict=True
    ):
        options = {"mode": mode, "keep_state": mode == "circuit", "may_be_noisy": noisy}
        runs = [
            run(seed, [seed], [1], precision=TURN * precision, shots=shots, **options)
            for seed in range(3)
        ]
        assert [len(one.jobs) for one in runs] == [1, 1, 1]
        assert max(one.jobs[0].total_shots for one in runs) <= released * (1.2 if shots else 1)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 1000),
    mode=st.sampled_from(["host", "feedforward"]),
    limits=st.sampled_from(
        [JobLimits(), JobLimits(100, 200, 1, 9), JobLimits(1, 5000, 64, 50, 2000)]
    ),
    max_shots=st.sampled_from([3000, 20_000]),
    max_power=st.sampled_from([5, 70.5, np.inf]),
    min_weight=st.sampled_from([None, 0.1]),
)
def test_no_cap_and_no_limit_of_a_provider_is_passed(seed, max_shots, max_power, **options):
    one = run(
        seed,
        [1, 2.5],
        [0.6, 0.4],
        0.003,
        precision=1e-3,
        max_jobs=4,
        max_shots=max_shots,
        max_power=max_power,
        **options,
    )
    assert 1 <= len(one.jobs) <= 4
    assert all(options["limits"].admit(job) for job in one.jobs)
    assert sum(job.total_shots for job in one.jobs) <= max_shots
    assert one.record.times.max() <= max_power


@pytest.mark.parametrize("cap", [{"max_power": 150}, {"decay": 1 / 150}])
def test_a_pair_further_apart_than_the_resolution_is_split_or_flagged(cap):
    split = 0
    for seed, gap in enumerate(np.geomspace(0.01, 0.2, 12)):
        one = run(seed, [1, 1 + gap], [0.65, 0.35], precision=2e-3, **cap)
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
        one = run(seed, omegas, weights, precision=1e-3, min_weight=0.1)
        lowest = one.posterior.peaks[0]
        assert one.converged
        assert abs(lowest.value - 0.5) < 5 * lowest.std <= 5e-3
        assert abs(lowest.weight - 0.12) < 5 * lowest.weight_std


def test_a_budget_that_cannot_rule_out_a_wanted_level_does_not_converge():
    one = run(0, [1, 2], [0.97, 0.03], precision=1e-2, min_weight=0.02, max_shots=1500)
    assert not one.converged
