import json
import logging
import subprocess
import sys
from pathlib import Path

import pytest
from qiskit.primitives import PrimitiveResult
from qiskit_algorithms import AlgorithmError

from qiskit_rwpe import EstimationWarning, JobError, RandomWalkPhaseEstimation, load
from tests.density import Quick
from tests.problems import ONE, Watched, distance, noise_model, phase_gate

PHASE = 0.3


class Job:
    def __init__(self, job_id, outcome, status="DONE"):
        self.id, self.outcome, self.state = job_id, outcome, status

    def job_id(self):
        return self.id

    def status(self):
        return self.state

    def result(self):
        if isinstance(self.outcome, BaseException):
            raise self.outcome
        return self.outcome


class Provider(Quick):
    """A noisy device that keeps its jobs, and lets ``faults`` replace what a job returns."""

    def __init__(self, faults=None):
        super().__init__(noise_model(0.001, 0), seed=1)
        self.faults, self.stored = faults or {}, {}

    def run(self, pubs, *, shots=None):
        results = super().run(pubs, shots=shots).result()
        name = f"job-{len(self.jobs)}"
        self.stored[name] = Job(name, results)
        return Job(name, self.faults.get(len(self.jobs), lambda found: found)(results))

    def retrieve_job(self, job_id):
        return self.stored[job_id]


def estimator(sampler, **options):
    defaults = {"precision": 1e-4, "feedback": "host", "shots": 64, "power_method": "repeat"}
    return RandomWalkPhaseEstimation(None, sampler, **defaults | options)


def estimate(sampler, **options):
    return estimator(sampler, **options).estimate(phase_gate(PHASE), ONE)


@pytest.fixture(scope="module")
def whole():
    result = estimate(Provider())
    assert result.num_jobs >= 2
    return result


def test_a_pending_job_is_picked_up_at_each_job_in_turn_and_none_is_repeated(whole, tmp_path):
    for number in range(1, whole.num_jobs + 1):
        path = tmp_path / f"{number}.json"
        provider = Provider({number: lambda _: KeyboardInterrupt()})
        stopped = estimator(provider, checkpoint=path)
        with pytest.raises(KeyboardInterrupt):
            stopped.estimate(phase_gate(PHASE), ONE)
        assert stopped.partial_result.record == load(path)
        assert json.loads(path.read_text())["job_ids"][-1] == f"job-{number}"
        assert estimate(provider, checkpoint=path) == whole
        assert len(provider.jobs) == whole.num_jobs


KILLED = """
import os, sys
from tests.execution.test_checkpoints import Provider, estimate
kill = lambda report: report.num_jobs == int(sys.argv[2]) and os._exit(9)
estimate(Provider(), checkpoint=sys.argv[1], callback=kill)
"""


def test_a_process_killed_after_each_job_in_turn_resumes_to_the_same_answer(whole, tmp_path):
    for number in range(1, whole.num_jobs + 1):
        command = [sys.executable, "-c", KILLED, str(tmp_path / f"{number}.json"), str(number)]
        assert subprocess.run(command, cwd=Path(__file__).parents[2]).returncode == 9
        provider = Provider()
        result = estimate(provider, checkpoint=tmp_path / f"{number}.json")
        assert len(provider.jobs) == whole.num_jobs - number
        assert result.record == whole.record
        assert distance(result.phase, PHASE) < 5 * result.phase_std


@pytest.mark.parametrize("options", [{"feedback": "circuit"}, {"feedback": "host", "shots": 1}])
def test_a_job_that_cannot_be_retrieved_is_replaced_only_with_a_warning(options, tmp_path):
    class Dying(Watched):
        def run(self, pubs, *, shots=None):
            last = options["feedback"] == "circuit" or len(self.jobs) == 9
            return Job("lost", SystemExit()) if last else super().run(pubs, shots=shots)

    options = options | {"checkpoint": tmp_path / "run.json", "precision": 3e-3}
    with pytest.raises(SystemExit):
        estimate(Dying(seed=0), **options)
    sampler = Watched()
    with pytest.warns(EstimationWarning, match="Job lost was pending.*may have been billed"):
        result = estimate(sampler, **options)
    assert "lost" in result.job_ids
    assert result.num_jobs - len(sampler.jobs) in (1, 10)
    assert distance(result.phase, PHASE) < 6 * result.phase_std


def test_nothing_is_sent_while_the_provider_cannot_be_asked_for_a_pending_job(tmp_path):
    path, provider = tmp_path / "run.json", Provider({1: lambda _: ConnectionError("offline")})
    with pytest.raises(JobError, match="offline"):
        estimate(provider, checkpoint=path)
    before, job = path.read_bytes(), provider.stored.pop("job-1")
    with pytest.raises(JobError, match="job-1 could not be retrieved"):
        estimate(provider, checkpoint=path)
    assert (path.read_bytes(), len(provider.jobs)) == (before, 1)

    provider.stored["job-1"] = Job(job.id, None, "CANCELLED")
    with pytest.warns(EstimationWarning, match="status CANCELLED"):
        assert estimate(provider, checkpoint=path).converged


def test_a_failed_job_leaves_the_data_so_far_and_is_not_sent_again(whole):
    provider = Provider({2: lambda _: RuntimeError("Out of helium.")})
    with pytest.raises(AlgorithmError, match=r"Job job-2 .*failed.*helium") as caught:
        estimate(provider)
    partial = caught.value.partial_result
    assert (len(provider.jobs), caught.value.job_id, partial.converged) == (2, "job-2", False)
    assert list(partial.record.outcomes) == list(whole.record.outcomes[: len(partial.record)])
    assert distance(partial.phase, PHASE) < 5 * partial.phase_std < 0.01


def test_a_short_job_is_used_with_a_warning_and_an_empty_one_is_an_error():
    def fewer_shots(results):
        kept = [r.data.outcomes.slice_shots(range(30)) for r in results]
        return [type(r)(type(r.data)(outcomes=a)) for r, a in zip(results, kept, strict=True)]

    with pytest.warns(EstimationWarning, match=r"job-1 returned \d+ of \d+ shots"):
        result = estimate(Provider({1: fewer_shots}))
    assert distance(result.phase, PHASE) < 5 * result.phase_std
    with pytest.raises(JobError, match="no shots"):
        estimate(Provider({1: lambda _: PrimitiveResult([])}))


def test_a_finished_run_can_go_on_to_a_finer_precision(tmp_path):
    provider, path = Provider(), tmp_path / "run.json"
    coarse = estimate(provider, checkpoint=path, precision=1e-2)
    fine = estimate(provider, checkpoint=path)
    assert fine.job_ids[: coarse.num_jobs] == coarse.job_ids
    assert fine.num_jobs == len(provider.jobs) > coarse.num_jobs
    assert distance(fine.phase, PHASE) < 5 * fine.phase_std <= 5e-4


@pytest.mark.parametrize(
    ("damage", "problem", "cause"),
    [
        (str, (phase_gate(PHASE + 1e-9), ONE), "another problem: it differs in unitary"),
        (str, (phase_gate(PHASE), None), "differs in state_preparation"),
        (lambda text: text[:500], None, "truncated"),
        (lambda text: "", None, "truncated"),
        (lambda text: text.replace('"version":4', '"version":9'), None, "version 9, newer"),
        (lambda text: text.replace('"checkpoint"', '"record"'), None, "holds a 'record'"),
        (lambda text: text.replace('"entropy"', '"other"'), None, "'entropy' is missing"),
    ],
)
def test_a_wrong_checkpoint_is_refused_by_name_and_left_untouched(damage, problem, cause, tmp_path):
    path, provider = tmp_path / "run.json", Provider()
    estimate(Provider(), checkpoint=path, precision=1e-2)
    path.write_text(before := damage(path.read_text()))
    with pytest.raises(ValueError, match=f"run.json.*{cause}"):
        estimator(provider, checkpoint=path).estimate(*problem or (phase_gate(PHASE), ONE))
    assert (path.read_text(), provider.jobs) == (before, [])


def test_a_checkpoint_that_cannot_be_written_stops_the_run_before_any_job(tmp_path):
    provider = Provider()
    with pytest.raises(FileNotFoundError, match="does not exist"):
        estimate(provider, checkpoint=tmp_path / "missing" / "run.json")
    assert not provider.jobs


def test_each_job_goes_to_the_callback_the_log_and_the_progress_bar(whole, caplog, capsys):
    reports = []
    with caplog.at_level(logging.INFO, logger="qiskit_rwpe"):
        result = estimate(Provider(), callback=reports.append, progress=True)
    assert tuple(report.job_id for report in reports) == result.job_ids == whole.job_ids
    assert (reports[-1].estimate, reports[-1].num_shots) == (result.phase, result.num_shots)
    assert reports[0].std > reports[-1].std == pytest.approx(result.phase_std)
    assert all(f"Sent job {job_id}" in caplog.text for job_id in result.job_ids)
    assert "job" in capsys.readouterr().err


def test_a_result_is_asked_for_again_while_its_job_is_still_running(whole, monkeypatch):
    errors, fetch = [ConnectionError("reset")] * 2, Job.result

    def unreliable(job):
        if errors:
            job.state = "RUNNING"
            raise errors.pop()
        return fetch(job)

    monkeypatch.setattr(Job, "result", unreliable)
    assert estimate(Provider()) == whole
    assert not errors


def test_a_job_with_an_empty_result_stays_pending_until_its_data_come(whole, tmp_path):
    path, provider = tmp_path / "run.json", Provider({1: lambda _: None})
    with pytest.raises(JobError, match=r"no shots.*stays pending"):
        estimate(provider, checkpoint=path)
    assert estimate(provider, checkpoint=path) == whole
    assert len(provider.jobs) == whole.num_jobs


def test_giving_a_job_up_as_the_error_advises_lets_the_run_go_on(tmp_path):
    path, provider = tmp_path / "run.json", Provider({1: lambda _: None})
    with pytest.raises(JobError, match='set "pending" to null'):
        estimate(provider, checkpoint=path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"pending": None}))
    assert estimate(provider, checkpoint=path).converged


def test_a_shortcut_stays_named_when_another_method_takes_over(tmp_path):
    options = {"checkpoint": tmp_path / "run.json", "precision": 1e-2}
    first = estimate(None, power_method="exact", **options)
    later = estimate(None, **options | {"precision": first.phase_std / 2})
    assert later.num_jobs > first.num_jobs
    assert "exact powers (a classical shortcut)" in str(later)
