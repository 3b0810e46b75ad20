"""What counts as billed, and what happens to a job's id and to the checkpoint."""

import errno
import logging
import os
import stat
import subprocess
import sys

import pytest

from qiskit_rwpe import EstimationWarning, JobError, RandomWalkPhaseEstimation
from qiskit_rwpe._storage.locks import in_use
from tests.execution.providers.clouds import CLOUDS
from tests.execution.providers.ion_mocks import AzureServer, IonQServer, azure_device, ionq_device
from tests.execution.providers.mocks import Faults, IBMServer, Killed, Limited, ibm_device
from tests.problems import distance, phase_gate


class HTTPError(Exception):
    def __init__(self, status_code):
        self.status_code = status_code


def estimator(backend, path=None, **options):
    options = {"precision": 0.01, "feedback": "host", "seed": 0} | options
    return RandomWalkPhaseEstimation(backend=backend, checkpoint=path, **options)


def estimate(backend, path=None, **options):
    return estimator(backend, path, **options).estimate(phase_gate(0.3), "1")


def from_none(error):
    error.__suppress_context__ = True
    return error


@pytest.mark.parametrize("second", [TimeoutError(), RuntimeError(), from_none(RuntimeError())])
def test_an_older_refusal_is_no_evidence_about_a_retry(second):
    backend = Limited(100, Faults({0: HTTPError(403), 1: second}))
    try:
        estimate(backend)
    except JobError as first:
        assert first.partial_result.num_jobs == 0  # noqa: PT017
        with pytest.raises(JobError, match="may have been billed") as caught:
            estimate(backend)
    assert caught.value.partial_result.num_jobs == 1


def test_a_timeout_after_a_refused_attempt_may_have_been_billed():
    timeout = TimeoutError()
    timeout.__cause__ = HTTPError(401)
    with pytest.raises(JobError, match="may have been billed"):
        estimate(Limited(100, Faults({"submit": timeout})))


def iqm_refusal():
    return pytest.importorskip("iqm.station_control.interface.errors").ForbiddenError("No credit.")


@pytest.mark.parametrize(
    ("name", "point", "error"),
    [
        ("iqm-device", "submit", iqm_refusal),
        ("runtime-device", "status", ConnectionError),
        ("azure-ionq", "upload", ConnectionError),
        ("braket-tasks", "submit", lambda: HTTPError(400)),
    ],
)
def test_reruns_of_a_job_that_never_left_spend_nothing(name, point, error, monkeypatch, tmp_path):
    faults, path = Faults(), tmp_path / "run.json"
    backend = CLOUDS[name](faults, monkeypatch)
    faults.planned = {point: error()}
    for _ in range(3):
        with pytest.raises(JobError, match="not billed"):
            estimate(backend, path, max_power=4)
    faults.planned = {}
    assert estimate(backend, path, max_power=4).num_shots == sum(faults.billed.values())


@pytest.mark.parametrize("status", [403, 429])
def test_ionq_refuses_by_its_status_and_by_its_limit_on_shots(status, monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    server = IonQServer(Faults())
    backend, server.refusal = ionq_device(server, monkeypatch), status
    with pytest.raises(JobError, match="not billed"):
        estimate(backend)
    options = {"shots": 50_000, "max_shots": 10**7}
    assert "1 to 10,000" in estimator(backend, **options).plan(phase_gate(0.3), "1").reason


@pytest.mark.parametrize("ending", ["ionq failed", "ionq gone", "ibm gone", "azure gone"])
def test_a_job_that_failed_or_is_gone_does_not_block_a_resume(ending, monkeypatch, tmp_path):
    faults, path = Faults({"download": Killed()}), tmp_path / "run.json"
    if ending.startswith("ionq"):
        backend, jobs = ionq_device(server := IonQServer(faults), monkeypatch), server.jobs
    elif ending == "ibm gone":
        backend, jobs = ibm_device(server := IBMServer(faults)), server.results
    else:
        server = AzureServer(faults)
        backend = azure_device(server, monkeypatch, "ionq.qpu.aria-1", gateset="native")
        jobs = server.jobs
    with pytest.raises(Killed):
        estimate(backend, path, max_power=4)
    (first,), faults.planned = jobs, {}
    if ending == "ionq failed":
        jobs[first]["status"] = "failed"
    else:
        jobs["forgotten"] = jobs.pop(first)
    with pytest.warns(EstimationWarning, match=f"Job {first} failed or is gone"):
        result = estimate(backend, path, max_power=4)
    assert result.job_ids[0] == first
    assert distance(result.phase, 0.3) < 6 * result.phase_std < 0.1


def disk_that_fills(monkeypatch, after):
    replace, calls = os.replace, []

    def failing(*paths):
        calls.append(paths)
        if len(calls) > after:
            raise OSError(errno.ENOSPC, "No space left on device", str(paths[0]))
        replace(*paths)

    monkeypatch.setattr(os, "replace", failing)


@pytest.mark.parametrize("saves", [1, 2])
def test_a_full_disk_after_submission_keeps_the_id(saves, monkeypatch, tmp_path, caplog):
    backend, path = Limited(100), tmp_path / "run.json"
    with monkeypatch.context() as patch, caplog.at_level(logging.INFO, "qiskit_rwpe"):
        disk_that_fills(patch, after=saves)
        with pytest.raises(JobError, match=r"Job 0 was sent.*No space left.*run\.json'") as caught:
            estimate(backend, path)
    assert (caught.value.job_id, caught.value.partial_result.job_ids) == ("0", ("0",))
    assert "Sent job 0" in caplog.text
    path.write_text(path.read_text().replace('"job_ids":[null]', '"job_ids":["0"]'))
    assert estimate(backend, path).job_ids == ("0",) == tuple(backend.jobs)


def test_a_checkpoint_that_cannot_be_saved_is_named_and_counts_no_job(monkeypatch, tmp_path):
    backend = Limited(100)
    disk_that_fills(monkeypatch, after=0)
    with pytest.raises(OSError, match=r"run\.json'$") as caught:
        estimate(backend, tmp_path / "run.json")
    partial = caught.value.partial_result
    assert (partial.num_jobs, partial.num_shots, backend.jobs) == (0, 0, {})
    assert not list(tmp_path.iterdir())


def test_saving_keeps_the_mode_and_syncs_the_file_and_its_folder(monkeypatch, tmp_path):
    result, path, synced = estimate(Limited(100)), tmp_path / "result.json", []
    path.touch(0o600)
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_ino))
    result.save(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert synced == [path.stat().st_ino, tmp_path.stat().st_ino]


def test_a_second_run_on_a_checkpoint_in_use_is_refused(tmp_path):
    def second_run(report):
        (tmp_path / "link.json").symlink_to(path)
        with pytest.raises(ValueError, match="in use by another run"):
            estimate(backend, tmp_path / "link.json")
        refused.append(estimator(backend, path).plan(phase_gate(0.3), "1"))

    backend, path, refused = Limited(100), tmp_path / "run.json", []
    assert (
        estimate(backend, path, callback=second_run).num_jobs == len(backend.jobs) == len(refused)
    )
    assert {file.name for file in tmp_path.iterdir()} == {"run.json", "link.json"}


HOLDER = """
import sys
from qiskit_rwpe._storage.locks import in_use
with in_use(sys.argv[1]):
    print(flush=True)
    input()
"""


def test_the_lock_of_another_process_holds_until_it_dies(tmp_path):
    path, pipes = tmp_path / "run.json", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(ValueError, match="in use"):
            estimate(Limited(100), path)
        holder.kill()
    assert (tmp_path / ".run.json.lock").exists()
    assert estimate(Limited(100), path).converged


def test_a_lock_file_of_another_user_still_keeps_a_second_run_out(monkeypatch, tmp_path):
    def only_for_reading(path, flags, *arguments, opener=os.open):
        if flags & os.O_RDWR:
            raise PermissionError(errno.EACCES, "Permission denied")
        return opener(path, flags, *arguments)

    with in_use(tmp_path / "run.json"), monkeypatch.context() as patch:
        patch.setattr("os.access", lambda path, mode: not str(path).endswith(".lock"))
        patch.setattr("os.open", only_for_reading)
        with pytest.raises(ValueError, match="in use"):
            estimate(Limited(100), tmp_path / "run.json")


def test_a_syntax_checker_is_refused_before_any_job(monkeypatch):
    backend = azure_device(AzureServer(Faults()), monkeypatch, "quantinuum.sim.h2-1sc")
    with pytest.raises(ValueError, match="only checks syntax"):
        estimate(backend)
