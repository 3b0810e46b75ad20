"""Sending jobs, so that none is lost and none is sent twice in silence."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

from qiskit import QuantumCircuit

from qiskit_rwpe import _files
from qiskit_rwpe._circuits.request import Request, bits_from, with_outcomes
from qiskit_rwpe._compat import ErrorBase
from qiskit_rwpe._execution.checkpoint import Progress
from qiskit_rwpe._execution.seeding import reseeded
from qiskit_rwpe._execution.target import Platform
from qiskit_rwpe._warning import warn

logger = logging.getLogger("qiskit_rwpe")

_PAUSES = (1, 10, 60)  # Seconds before each new attempt to fetch a result.
_GIVING_UP = ' (to give the job up and go on, set "pending" to null in the checkpoint)'


class JobError(ErrorBase):  # type: ignore[misc]
    """A job failed, was cancelled, or could not be fetched. It is never sent again in silence.

    Where qiskit-algorithms is installed, this is an ``AlgorithmError``.

    Attributes:
        job_id: The job's id, or None if it never got one.
        partial_result: The result from the jobs before it, with ``converged=False``.
    """

    def __init__(self, message: str, job_id: str | None = None) -> None:
        super().__init__(message)
        self.job_id = job_id
        self.partial_result: Any = None

    def __str__(self) -> str:
        return str(self.message)


class Jobs:
    """Runs requests one after another, and keeps ``progress`` and its file up to date."""

    def __init__(
        self, platform: Platform, progress: Progress, path: _files.FilePath | None
    ) -> None:
        self._platform, self._progress, self._path = platform, progress, path

    def run(self, request: Request, circuits: list[QuantumCircuit], seed: int | None) -> None:
        """Run one job, and add its outcomes to the record."""
        progress, sampler = self._progress, self._platform.sampler
        # Saved first, because a crash during submission may leave a job that is billed.
        progress.pending = request
        progress.job_ids.append(None)
        progress.num_shots += request.total_shots
        self._save()
        with reseeded(sampler, seed):
            job = self._attempt(
                "could not be sent", lambda: sampler.run(circuits, shots=request.shots)
            )
            progress.job_ids[-1] = str(job.job_id())
            logger.info(
                "Sent job %s to %s: %d circuits of %d shots.",
                progress.job_ids[-1],
                self._platform.name,
                len(circuits),
                request.shots,
            )
            self._save()
            results = self._attempt("failed", lambda: _result_of(job))
        self._take(results)

    def settle(self) -> None:
        """Collect the job that an earlier process was waiting for, or say that it is lost."""
        progress = self._progress
        if progress.pending is None:
            return
        job_id, fetch = progress.job_ids[-1], self._fetcher()
        if job_id is None:
            cause = "A job was being sent when the run stopped, and its id is not known"
        elif fetch is None:
            cause = f"Job {job_id} was pending, and {self._platform.name} cannot retrieve it"
        else:
            job = self._attempt(f"could not be retrieved{_GIVING_UP}", lambda: fetch(job_id))
            status = self._attempt("could not be retrieved", lambda: _status_of(job))
            if status not in ("ERROR", "CANCELLED"):
                logger.info("Waiting for job %s from the checkpoint.", job_id)
                results = self._attempt(f"could not be read{_GIVING_UP}", lambda: _result_of(job))
                self._take(results)
                return
            cause = f"Job {job_id} ended with the status {status}"
        warn(
            f"{cause}. It may have been billed, so it counts against max_jobs and max_shots. A new "
            "job will take its place if they allow."
        )
        progress.pending = None
        self._save()

    def _fetcher(self) -> Callable[[str], Any] | None:
        fetch = getattr(self._platform.sampler, "retrieve_job", None)
        return fetch or getattr(getattr(self._platform.backend, "service", None), "job", None)

    def _take(self, results: Sequence[Any] | None) -> None:
        progress, request = self._progress, self._progress.pending
        assert request is not None

        def read() -> int:
            pairs = zip(results or (), request.programs, strict=False)
            bits = [bits_from(result, program.registers) for result, program in pairs]
            progress.record = with_outcomes(progress.record, request.programs, bits)
            return sum(map(len, bits))

        received = self._attempt("returned outcomes that cannot be read", read)
        progress.pending = None
        self._save()
        job_id = progress.job_ids[-1]
        logger.info("Job %s returned %d shots.", job_id, received)
        if not received:
            raise JobError(f"Job {job_id} returned no shots.", job_id)
        if received < request.total_shots:
            warn(f"Job {job_id} returned {received} of {request.total_shots} shots. They are used.")

    def _attempt(self, failure: str, action: Callable[[], Any]) -> Any:
        try:
            return action()
        except Exception as error:  # Each provider has exceptions of its own.
            job_id = self._progress.job_ids[-1]
            name = "A job" if job_id is None else f"Job {job_id}"
            raise JobError(
                f"{name} {failure}: {error!r}. The data so far are in this error's partial_result.",
                job_id,
            ) from error

    def _save(self) -> None:
        if self._path is not None:
            self._progress.save(self._path)


def _status_of(job: Any) -> str:
    status = job.status()
    return str(getattr(status, "name", status))


def _result_of(job: Any) -> Any:
    """Wait for the result, and ask again if the connection fails while the job goes on."""
    for pause in _PAUSES:
        try:
            return job.result()
        except Exception as error:
            try:
                waiting = _status_of(job) in ("INITIALIZING", "QUEUED", "VALIDATING", "RUNNING")
            except Exception:
                raise error from None
            if not waiting:
                raise
            logger.warning(
                "Job %s goes on, but asking for its result failed: %s", job.job_id(), error
            )
            time.sleep(pause)
    return job.result()
