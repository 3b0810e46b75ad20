"""Checkpoints on drives that fail, or lack what a local disk has. No job is paid for twice."""

import contextlib
import errno
import inspect
import io
import itertools
import logging
import os
import stat
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

from qiskit_rwpe import EstimationWarning, JobError, RandomWalkPhaseEstimation
from qiskit_rwpe._execution.providers.spectrum import Spectrum, SpectrumSampler
from qiskit_rwpe._storage.locks import in_use
from tests.execution.providers.mocks import Killed, Limited
from tests.execution.providers.test_bill import estimate, estimator
from tests.problems import phase_gate

fcntl = pytest.importorskip("fcntl")

CALLS = [
    *((os, name) for name in ("open", "close", "read", "write", "lseek", "fsync", "replace")),
    *((os, name) for name in ("chmod", "stat", "lstat", "fstat", "unlink")),
    (fcntl, "flock"),
    (io, "open"),
]


class Cloud(SpectrumSampler):
    """A quick device that keeps its jobs."""

    def __init__(self):
        super().__init__(lambda _: Spectrum(np.ones(1), np.ones(1), 0.9), noiseless=False)
        self.kept = {}

    def submit(self, *job):
        for job_id in super().submit(*job):
            self.kept[job_id] = super().fetch(job_id)
            yield job_id

    def fetch(self, job_id):
        return self.kept[job_id]


def run(cloud, path, jobs=2):
    options = {"precision": 1e-4, "feedback": "host", "power_method": "repeat", "max_jobs": jobs}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The estimate did not|A job was being sent")
        return RandomWalkPhaseEstimation(None, cloud, checkpoint=path, seed=0, **options).estimate(
            phase_gate(0.3), "1"
        )


def failing(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


def watch(monkeypatch, hook):
    """Call ``hook`` with the name of each system call that saving or locking makes."""

    def is_storage():
        frame = inspect.currentframe()
        while frame and not frame.f_globals["__name__"].startswith("qiskit_rwpe."):
            frame = frame.f_back
        return frame and "._storage." in frame.f_globals["__name__"]

    def watched(name, call):
        def function(*arguments, **options):
            if is_storage():
                hook(name)
            result = call(*arguments, **options)
            if isinstance(result, io.TextIOWrapper):
                result.write = watched("stream.write", result.write)
                result.flush = watched("stream.flush", result.flush)
            return result

        return function

    for module, name in CALLS:
        monkeypatch.setattr(
            module, name, watched(f"{module.__name__}.{name}", getattr(module, name))
        )


@pytest.mark.parametrize("lasts", ["once", "for that call", "for the process"])
def test_a_fault_at_every_system_call_loses_no_id_and_repeats_no_job(lasts, monkeypatch, tmp_path):
    def hook(name):
        names.append(name)
        if len(names) == first + 1 or (
            len(names) > first and lasts == "for that call" and name == names[first]
        ):
            raise Killed if lasts == "for the process" else OSError(errno.EIO, "No answer")

    seen, jobs = set(), 2 if lasts == "once" else 1
    for first in itertools.count():
        cloud, path, names = Cloud(), tmp_path / f"{first}.json", []
        with monkeypatch.context() as patch, contextlib.suppress(OSError, JobError, Killed):
            watch(patch, hook)
            run(cloud, path, jobs)
        if len(names) <= first:
            break
        seen.add(names[first])
        # A process that ends takes its lock with it.
        result = run(cloud, renamed(path) if lasts == "for the process" else path, jobs)
        assert result.num_jobs == jobs >= len(cloud.kept)
        # Only a death in the very call that writes the id down comes too soon for it.
        if not (lasts == "for the process" and names[first] in ("os.lseek", "os.write")):
            assert [job_id for job_id in result.job_ids if job_id] == list(cloud.kept)
            assert len(result.record) == sum(len(one) for job in cloud.kept.values() for one in job)
    assert {"os.replace", "os.fsync", "os.chmod", "os.write", "fcntl.flock"} <= seen


def renamed(path):
    """Return a copy of the checkpoint, with one of its lock's file."""
    copy = path.with_suffix(".copy")
    for old, new in ((path, copy), (f".{path.name}.lock", f".{copy.name}.lock")):
        if (path.parent / old).exists():
            (path.parent / new).write_bytes((path.parent / old).read_bytes())
    return copy


@pytest.mark.parametrize(
    ("call", "number"), [("os.chmod", errno.EPERM), ("os.fsync", errno.EINVAL)]
)
def test_a_drive_without_modes_or_syncing_takes_a_checkpoint(call, number, monkeypatch, tmp_path):
    monkeypatch.setattr(call, failing(number))
    cloud = Cloud()
    assert run(cloud, tmp_path / "run.json") == run(cloud, tmp_path / "run.json")
    assert len(cloud.kept) == 2


def test_a_drive_that_replaces_no_file_is_found_out_before_any_job(monkeypatch, tmp_path):
    def only_new(source, target, replace=os.replace):
        (failing(errno.EEXIST) if Path(target).exists() else replace)(source, target)

    monkeypatch.setattr("os.replace", only_new)
    with pytest.raises(FileExistsError, match=r"run\.json"):
        run(cloud := Cloud(), tmp_path / "run.json")
    assert not cloud.kept


@pytest.mark.parametrize(
    ("number", "error", "cause"),
    [(errno.EACCES, ValueError, "in use"), (errno.EIO, OSError, "Cannot tell whether")],
)
def test_a_lock_that_may_be_held_stops_the_run(number, error, cause, monkeypatch, tmp_path):
    monkeypatch.setattr("fcntl.flock", failing(number))
    with pytest.raises(error, match=cause):
        run(cloud := Cloud(), tmp_path / "run.json")
    assert not cloud.kept


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_drive_without_locks_is_named(number, monkeypatch, tmp_path):
    monkeypatch.setattr("fcntl.flock", failing(number))
    with pytest.warns(EstimationWarning, match="has no locks"):
        assert run(Cloud(), tmp_path / "run.json").num_jobs == 2


def test_the_lock_file_goes_where_an_open_file_cannot_be_removed(monkeypatch, tmp_path):
    def unlink(path, *, real=Path.unlink):
        try:
            with path.open() as stream:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PermissionError(errno.EACCES, "The file is open.") from None
        real(path)

    monkeypatch.setattr(Path, "unlink", unlink)
    run(Cloud(), tmp_path / "run.json")
    assert [file.name for file in tmp_path.iterdir()] == ["run.json"]


def test_an_id_that_a_deleted_checkpoint_left_is_not_taken_for_a_new_job(tmp_path):
    def die(*_):
        raise Killed

    path, cloud = tmp_path / "run.json", Cloud()
    (tmp_path / ".run.json.lock").write_text("old\n")
    cloud.submit = die
    with pytest.raises(Killed):
        run(cloud, path)
    assert run(Cloud(), path).job_ids == (None, "1")


def disk_that_fills(monkeypatch, after):
    replace, calls = os.replace, []

    def failing(*paths):
        calls.append(paths)
        if len(calls) > after:
            raise OSError(errno.ENOSPC, "No space left on device", str(paths[0]))
        replace(*paths)

    monkeypatch.setattr(os, "replace", failing)


@pytest.mark.parametrize("saves", [2, 3])
def test_a_full_disk_after_submission_keeps_the_id(saves, monkeypatch, tmp_path, caplog):
    backend, path = Limited(100), tmp_path / "run.json"
    with monkeypatch.context() as patch, caplog.at_level(logging.INFO, "qiskit_rwpe"):
        disk_that_fills(patch, after=saves)
        with pytest.raises(JobError, match=r"Job 0 was sent.*No space left.*run\.json'") as caught:
            estimate(backend, path)
    assert (caught.value.job_id, caught.value.partial_result.job_ids) == ("0", ("0",))
    assert "Sent job 0" in caplog.text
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
        patch.setattr("os.open", only_for_reading)
        with pytest.raises(ValueError, match="in use"):
            estimate(Limited(100), tmp_path / "run.json")
