"""Sending jobs, so that none is lost and none is sent twice in silence."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Callable
from itertools import islice
from typing import Any, Protocol

from qiskit_rwpe._circuits.outcomes import record_from
from qiskit_rwpe._compat import ErrorBase
from qiskit_rwpe._execution.progress import Progress
from qiskit_rwpe._execution.providers.evidence import is_gone, never_left
from qiskit_rwpe._execution.providers.protocol import Failed, Provider, Unretrievable
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._planning.sharing import Submission
from qiskit_rwpe._walk.record import Record, num_shots, with_shots
from qiskit_rwpe._warning import warn

logger = logging.getLogger("qiskit_rwpe")

_PAUSES = (1, 10, 60)  # Seconds before each new attempt to fetch a result.


class JobError(ErrorBase):  # type: ignore[misc]
    """A job was refused, failed, or could not be fetched. It is never sent again in silence.

    Where qiskit-algorithms is installed, this is an ``AlgorithmError``.

    Attributes:
        job_id: The job's id, or None if it never got one.
        partial_result: The result from the jobs before it, with ``converged=False``.
        partial_results: A list of those instead, after ``estimate_many``. Problems that had
            finished keep their verdict.
    """

    def __init__(self, message: str, job_id: str | None = None) -> None:
        super().__init__(message)
        self.job_id = job_id
        self.partial_result: Any = None
        self.partial_results: Any = None

    def __str__(self) -> str:
        return str(self.message)


class Spare(Protocol):
    """A second place for the id of the last job, until a checkpoint has it."""

    job_id: str | None

    def keep(self, job_id: str | None) -> None:
        """Replace the id, if that can be done."""


class JobRunner:
    """Runs jobs one after another, and calls ``save`` whenever ``progress`` has changed."""

    def __init__(
        self,
        provider: Provider,
        progress: Progress,
        save: Callable[[], None],
        spare: Spare,
        holder: str,
    ) -> None:
        """``holder`` names the attribute of an error that will get the data so far."""
        self._provider, self._progress, self._save = provider, progress, save
        self._spare, self._saved_id = spare, next(reversed(progress.job_ids), None)
        self._name = provider.capabilities.name
        self._data = f"The data so far are in this error's {holder}."

    def run(self, submission: Submission, circuits: list[Any], seed: int | None) -> None:
        """Run one job, and add its outcomes to the records."""
        limits = self._provider.capabilities.limits
        if not limits.admit(submission.job):
            raise JobError(
                f"A job of {submission.shots} shots is outside {self._name}'s {limits}. "
                f"{self._data}"
            )
        if not self._progress.job_ids:
            self._save()  # Some drives make a file, and then refuse to replace it.
        self._spare.keep(None)
        if self._spare.job_id not in (None, *self._progress.job_ids):
            raise OSError(
                f"The file of the checkpoint's lock holds the id {self._spare.job_id} of another "
                "run's job, and cannot be written. Remove it, or give another path."
            )
        # Saved first, because a crash during submission may leave a job that is billed.
        self._progress.charge(submission)
        try:
            self._save()
        except BaseException:
            self._progress.refund(submission)
            raise
        job_id = self._send(submission, circuits, seed)
        try:
            self._collect(job_id, submission, self._fetch(job_id, submission.job, is_old=False))
        except Failed as error:
            raise JobError(f"Job {job_id} failed: it {error}. {self._data}", job_id) from error

    def settle(self) -> Submission | None:
        """Collect and return the job that an earlier process waited for, or say that it is lost."""
        progress = self._progress
        if (pending := progress.pending) is None:
            self._spare.keep(None)
            return None
        # The id of a job whose circuits go one by one grows with each.
        spare, saved = self._spare.job_id, progress.job_ids[-1] or ""
        if spare and spare.startswith(saved) and spare not in progress.job_ids:
            progress.job_ids[-1] = spare
        cause = "A job was being sent when the run stopped, and its id is not known"
        if (job_id := progress.job_ids[-1]) is not None:
            logger.info("Waiting for job %s from the checkpoint.", job_id)
            try:
                self._collect(job_id, pending, self._fetch(job_id, pending.job, is_old=True))
                return pending
            except Unretrievable:
                cause = f"Job {job_id} was pending, and {self._name} cannot retrieve it"
            except Failed as error:
                cause = f"Job {job_id} {error}"
        warn(
            f"{cause}. It may have been billed, so it counts against max_jobs and max_shots. A new "
            "job will take its place if they allow."
        )
        progress.pending = None
        self._save()
        return None

    def _send(self, submission: Submission, circuits: list[Any], seed: int | None) -> str:
        """Return the id of the job, or of as much of it as could be made."""
        progress, job_id, made, older = self._progress, None, 0, sys.exc_info()[1]
        try:
            for job_id in self._provider.submit(circuits, submission.shots, seed):
                size = len(circuits), submission.shots
                logger.info(
                    "Sent job %s to %s: %d circuits of %d shots.", job_id, self._name, *size
                )
                progress.job_ids[-1], made = job_id, made + 1
                self._spare.keep(job_id)
                self._save_with(job_id)
        except JobError:
            raise
        except Exception as error:  # Each provider has exceptions of its own.
            if job_id is not None:
                progress.refund_from(submission, made if never_left(error, older) else made + 1)
                self._save_with(job_id)
                warn(f"Job {job_id} could be sent only in part: {error!r}.")
            elif never_left(error, older):
                progress.refund(submission)
                self._save()
                raise JobError(
                    f"A job was refused, and so not billed: {error!r}. {self._data}"
                ) from error
            else:
                raise JobError(
                    f"Sending a job failed, and it may have been billed: {error!r}. {self._data}"
                ) from error
        assert job_id is not None
        return job_id

    def _save_with(self, job_id: str) -> None:
        """Save, or raise an error that keeps the id."""
        try:
            self._save()
        except Exception as error:
            is_safe = job_id in (self._spare.job_id, self._saved_id)
            by_hand = "" if is_safe else ', see that this id is the last of its "job_ids",'
            raise JobError(
                f"Job {job_id} was sent, but the checkpoint could not be saved: {error}. Mend that"
                f"{by_hand} and run again to collect the job. "
                f"{self._data}",
                job_id,
            ) from error
        self._saved_id = job_id
        if self._spare.job_id is not None:
            self._spare.keep(None)

    def _collect(self, job_id: str, submission: Submission, records: list[Record]) -> None:
        progress, job, remaining = self._progress, submission.job, iter(records)
        shares = [(part, list(islice(remaining, len(part.programs)))) for part in submission.parts]
        joined = [with_shots(progress.series_of(part).record, share) for part, share in shares]
        for (part, share), record in zip(shares, joined, strict=True):
            progress.series_of(part).record = record
            excess = sum(map(num_shots, share)) - submission.shots * len(part.programs)
            progress.add_shots(part, max(0, excess))
        progress.pending = None
        self._save_with(job_id)
        received = sum(map(num_shots, records))
        logger.info("Job %s returned %d shots.", job_id, received)
        if received != job.total_shots:
            warn(f"Job {job_id} returned {received} of {job.total_shots} shots. They are used.")

    def _fetch(self, job_id: str, job: Job, *, is_old: bool) -> list[Record]:
        """Return each circuit's record, asking again after anything but the provider's last word.

        That a job is unknown is such a word only if it ``is_old``, and on the third attempt.
        """
        pauses = list(_PAUSES)
        older = sys.exc_info()[1]
        while True:
            try:
                pairs = zip(self._provider.fetch(job_id), job.programs, strict=False)
                records = [record_from(outcomes, program) for outcomes, program in pairs]
                if not any(map(len, records)):
                    raise LookupError("The result holds no shots.")
                return records
            except (Failed, Unretrievable):
                raise
            except Exception as error:
                if is_old and is_gone(error, older) and len(pauses) <= 1:
                    raise Failed(f"failed or is gone: {error!r}") from error
                if not pauses:
                    raise self._stays_pending(job_id, error) from error
                logger.warning("Asking for the result of job %s failed: %r", job_id, error)
                time.sleep(pauses.pop(0))

    def _stays_pending(self, job_id: str, error: Exception) -> JobError:
        return JobError(
            f"Job {job_id} could not be retrieved: asking for its result failed with {error!r}. "
            "With a checkpoint it stays pending, and running again collects it; to give it up, set "
            f'"pending" to null in that file. {self._data}',
            job_id,
        )
