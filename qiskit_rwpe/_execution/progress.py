"""The state of a run between jobs: what was chosen, what was paid for, and what is under way."""

from __future__ import annotations

from dataclasses import dataclass, field

from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._formulas.steps import Step
from qiskit_rwpe._inputs.real_integrals import RealIntegrals
from qiskit_rwpe._inputs.start import Start
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._planning.sharing import Part, Submission
from qiskit_rwpe._walk.record import Record


@dataclass(kw_only=True)
class SeriesProgress:
    """The outcomes of one oracle, and the choices that they depend on."""

    record: Record
    entropy: int
    """The seed of its plans, its twirls and any simulator."""
    unit_time: float
    step: Step | None
    formula: str | None
    """The hash of that step's terms, unless a format before version 4 stored the step."""
    qubits: list[int] | None
    num_rounds: int = 0
    """The jobs that it has asked for, however many submissions each of them took."""
    errors: SystematicErrors = SystematicErrors()  # noqa: RUF009
    """The worst of its circuits so far, which a resumed run may no longer be able to tell."""


@dataclass(kw_only=True)
class ProblemProgress:
    """One of the user's problems."""

    identity: dict[str, str]
    """Digests of its parts, by which a checkpoint knows it again."""
    feedback: str
    power_method: str
    series: list[SeriesProgress]
    jobs: list[int] = field(default_factory=list)
    """The places in ``job_ids`` of the jobs that held its circuits."""
    num_shots: int = 0
    prior: tuple[float, float] | None = None
    """The user's, as an ω of the first series."""
    hamiltonian: SparsePauliOp | RealIntegrals | None = None
    """As it was passed, if the next run may pass it in another choice of orbitals."""
    start: Start | None = None
    """The state, if this package chose it."""
    source: tuple[float, float] | None = None
    """What identifies a CASSCF, whose integrals differ from run to run."""
    begun_in: int | None = None
    """The format version in which it began, if that one did not store its choices."""


@dataclass(kw_only=True)
class Progress:
    """A whole run."""

    problems: list[ProblemProgress]
    job_ids: list[str | None] = field(default_factory=list)
    """One entry for each job that may have been billed. None if its id never arrived."""
    num_shots: int = 0
    pending: Submission | None = None
    """The last job, until its outcomes are in the records or it is known to have failed."""
    queued: list[Submission] = field(default_factory=list)
    """The rest of a job that the provider's limits split, which has not been sent."""

    def series_of(self, part: Part) -> SeriesProgress:
        """Return the series whose circuits these are."""
        return self.problems[part.problem].series[part.series]

    def charge(self, submission: Submission) -> None:
        """Count a job that is about to be sent."""
        for problem in submission.problems:
            self.problems[problem].jobs.append(len(self.job_ids))
        self.job_ids.append(None)
        self.pending = submission
        self._count(submission, +1)

    def refund(self, submission: Submission) -> None:
        """Undo :meth:`charge` for a job that certainly cost nothing, and plan its round afresh."""
        for problem in submission.problems:
            self.problems[problem].jobs.pop()
        self.job_ids.pop()
        self.pending, self.queued = None, []
        self._count(submission, -1)

    def refund_from(self, submission: Submission, circuit: int) -> None:
        """Give back the shots of a job's circuits from this one on, which were never sent."""
        owners = [part for part in submission.parts for _ in part.programs]
        for part in owners[circuit:]:
            self.add_shots(part, -submission.shots)

    def add_shots(self, part: Part, shots: int) -> None:
        """Count more shots of one part."""
        self.num_shots += shots
        self.problems[part.problem].num_shots += shots

    def _count(self, submission: Submission, sign: int) -> None:
        for part in submission.parts:
            self.add_shots(part, sign * submission.shots * len(part.programs))
            if part.start == 0:
                self.series_of(part).num_rounds += sign
