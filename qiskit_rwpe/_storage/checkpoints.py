"""The state of a run, as it is kept on disk between jobs."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qiskit.exceptions import QiskitError
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe import _checks
from qiskit_rwpe._execution.progress import ProblemProgress, Progress, SeriesProgress
from qiskit_rwpe._formulas.steps import Step
from qiskit_rwpe._planning.job import MODES
from qiskit_rwpe._planning.sharing import Part, Submission
from qiskit_rwpe._powers.catalogue import METHODS
from qiskit_rwpe._storage import files
from qiskit_rwpe._storage.records import (
    program_from_json,
    program_to_json,
    record_from_json,
    record_to_json,
)
from qiskit_rwpe._storage.starts import start_from_json, start_to_json

Document = dict[str, Any]


def save_checkpoint(path: _checks.FilePath, progress: Progress) -> None:
    """Write the checkpoint."""
    problems = list(map(_problem_to_json, progress.problems))
    content = {
        "job_ids": progress.job_ids,
        "num_shots": progress.num_shots,
        "pending": progress.pending and _submission_to_json(progress.pending),
        "queued": list(map(_submission_to_json, progress.queued)),
        "problems": problems,
    }
    files.write(path, "checkpoint", content)


def read_checkpoint(path: _checks.FilePath) -> Progress | None:
    """Return what ``path`` holds, or None if it does not exist. The file is only read."""
    return files.read(path, {"checkpoint": progress_from_json}) if Path(path).exists() else None


def progress_from_json(content: Document) -> Progress:
    """Return the progress whose saved form is ``content``."""
    job_ids = job_ids_from_json(content["job_ids"])
    problems = [_problem_from_json(problem, len(job_ids)) for problem in content["problems"]]
    pending = content["pending"]
    if pending is not None and not job_ids:
        raise ValueError("it has a pending job but no job.")
    return Progress(
        problems=problems,
        job_ids=job_ids,
        num_shots=_count("num_shots", content["num_shots"]),
        pending=None if pending is None else _submission_from_json(pending, problems),
        queued=[_submission_from_json(submission, problems) for submission in content["queued"]],
    )


def job_ids_from_json(ids: Any) -> list[str | None]:
    """Return ``ids`` if it is a list of job ids."""
    if not isinstance(ids, list) or not all(isinstance(item, str | None) for item in ids):
        raise TypeError(f"job_ids must be a list of texts, not {ids!r}.")
    return ids


def _problem_to_json(problem: ProblemProgress) -> Document:
    terms = None
    if (operator := problem.hamiltonian) is not None:
        terms = [(label, size.real, size.imag) for label, size in operator.to_list()]
    return vars(problem) | {
        "series": list(map(_series_to_json, problem.series)),
        "hamiltonian": terms,
        "start": problem.start and start_to_json(problem.start),
    }


def _hamiltonian_from_json(terms: Any) -> SparsePauliOp:
    try:
        return SparsePauliOp.from_list([(label, complex(*parts)) for label, *parts in terms])
    except QiskitError as error:
        raise ValueError(f"its hamiltonian is no list of terms: {error}") from None


def _problem_from_json(content: Document, num_jobs: int) -> ProblemProgress:
    begun_in, prior, terms = content["begun_in"], content["prior"], content["hamiltonian"]
    return ProblemProgress(
        identity=dict(content["identity"]),
        feedback=_checks.one_of("feedback", content["feedback"], MODES),
        power_method=_checks.one_of("power_method", content["power_method"], ("auto", *METHODS)),
        series=list(map(_series_from_json, content["series"])),
        jobs=[_index("jobs", job, num_jobs) for job in content["jobs"]],
        num_shots=_count("num_shots", content["num_shots"]),
        prior=None if prior is None else _checks.normal_prior(prior),
        hamiltonian=None if terms is None else _hamiltonian_from_json(terms),
        start=None if content["start"] is None else start_from_json(content["start"]),
        begun_in=None if begun_in is None else _checks.whole("begun_in", begun_in),
    )


def _series_to_json(series: SeriesProgress) -> Document:
    step = series.step and series.step._asdict()
    return vars(series) | {"step": step, "record": record_to_json(series.record)}


def _series_from_json(content: Document) -> SeriesProgress:
    step, qubits = content["step"], content["qubits"]
    return SeriesProgress(
        record=record_from_json(content["record"]),
        entropy=_count("entropy", content["entropy"]),
        unit_time=_checks.positive("unit_time", content["unit_time"]),
        step=None if step is None else _step_from_json(step),
        qubits=qubits and [_count("qubits", qubit) for qubit in qubits],
        num_rounds=_count("num_rounds", content["num_rounds"]),
    )


def _step_from_json(content: Document) -> Step:
    return Step(
        _checks.positive("length", content["length"]), _checks.whole("repeats", content["repeats"])
    )


def _submission_to_json(submission: Submission) -> Document:
    parts = [
        part._asdict() | {"programs": list(map(program_to_json, part.programs))}
        for part in submission.parts
    ]
    return {"shots": submission.shots, "parts": parts}


def _submission_from_json(content: Document, problems: list[ProblemProgress]) -> Submission:
    parts = []
    for part in content["parts"]:
        problem = _index("problem", part["problem"], len(problems))
        series = _index("series", part["series"], len(problems[problem].series))
        programs = tuple(map(program_from_json, part["programs"]))
        parts.append(Part(problem, series, programs, _count("start", part["start"])))
    return Submission(tuple(parts), _checks.whole("shots", content["shots"]))


def _count(name: str, value: Any) -> int:
    return _checks.whole(name, value, minimum=0)


def _index(name: str, value: Any, length: int) -> int:
    return _checks.whole(name, value, minimum=0, maximum=length - 1)
