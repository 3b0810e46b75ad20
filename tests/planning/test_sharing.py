from collections import Counter
from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_rwpe._models.cost import Cost, CostModel
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Block, Job, JobLimits, Row, thinned
from qiskit_rwpe._planning.sharing import Request, shared

GOAL = Goal(precision=1e-3, mode="host", signal=SignalModel(keep_state=False))


def ladder(name, num_times):
    """Return pairs of circuits, each of which has one bit to broadcast and a mean of its own."""
    times = np.repeat(np.geomspace(1, 2**num_times, num_times).round(), 2)
    rows = [(Row(time, stride=0.1), Row(time)) for time in times]
    return tuple(Block(name + index / 1000, pair) for index, pair in enumerate(rows))


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    wanted=st.lists(st.tuples(st.integers(1, 9), st.integers(20, 400)), min_size=1, max_size=5),
    limits=st.sampled_from(
        [
            JobLimits(),
            JobLimits(max_circuits=1),
            JobLimits(max_circuits=7, max_total_shots=900),
            JobLimits(max_broadcasts=5),
        ]
    ),
    jobs_left=st.sampled_from([3, 20, 10_000]),
    spare=st.sampled_from([1, 100]),
)
def test_no_limit_is_passed_and_no_circuit_is_lost_where_there_is_room(
    wanted, limits, jobs_left, spare
):
    jobs = [Job(ladder(name, count), shots) for name, (count, shots) in enumerate(wanted)]
    requests = [Request(k, 0, job, GOAL, spare * job.total_shots) for k, job in enumerate(jobs)]
    submissions = shared(requests, limits, jobs_left)
    sent, shots = Counter(), Counter()
    for submission in submissions:
        assert limits.admit(submission.job)
        assert len(submission.job.programs) <= limits.max_broadcasts
        for part in submission.parts:
            assert part.start == sum(sent[program] for program in jobs[part.problem].programs)
            sent.update(part.programs)
            shots[part.problem] += submission.shots * len(part.programs)
    for request in requests:
        assert shots[request.problem] <= request.most_shots
        if (jobs_left, spare) == (10_000, 100):
            assert len({sent[program] for program in request.job.programs} | {0}) == 2
            assert shots[request.problem] >= request.job.total_shots * 2 / 3


def test_thinning_keeps_both_ends_and_both_quadratures():
    times = [program.times[0] for program in thinned(ladder(0, 9), 6)]
    assert times == [1, 1, 23, 23, 512, 512]


def test_copies_and_tails_of_split_jobs_count_against_the_gates():
    goal = replace(GOAL, cost=CostModel(of_power=lambda time: Cost(gates=100_000)))
    requests = [Request(k, 0, Job(ladder(k, 4), n), goal, 10**6) for k, n in enumerate((800, 100))]
    for limits in (JobLimits(), JobLimits(max_circuits=12)):
        gates = [
            goal.cost.gates(*submission.job.times) for submission in shared(requests, limits, 100)
        ]
        assert (max(gates), sum(gates)) == (limits.max_gates, 5 * 1_600_000)


def test_a_series_that_cannot_afford_the_common_shots_sits_the_round_out():
    poor = Request(0, 0, Job(ladder(0, 4), 12), GOAL, 100)
    rich = Request(1, 0, Job(ladder(1, 4), 768), GOAL, 10**6)
    assert [submission.problems for submission in shared([poor, rich], JobLimits(), 5)] == [[1]]


def test_a_series_that_wants_two_walks_does_not_get_the_shots_of_one_that_wants_many():
    goal, walk = replace(GOAL, shots=1), ladder(0, 1)[0]
    for many in (16, 24, 400):
        few = Request(0, 0, Job((walk, walk), 1), goal, 10**6)
        other = Request(0, 1, Job((walk,), many), goal, 10**6)
        (submission,) = shared([few, other], JobLimits(), 5)
        first, second = (submission.shots * len(part.programs) for part in submission.parts)
        assert 2 <= first <= max(2, many / 8)
        assert second == many


def test_a_cap_on_shots_thins_a_job_and_keeps_its_depth():
    job = Job(ladder(0, 9), 10)
    cut = job.within(job.total_shots // 2, JobLimits())
    assert cut.total_shots <= job.total_shots // 2
    assert (min(cut.times), max(cut.times)) == (1, 512)
