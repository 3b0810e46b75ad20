"""The saved form of a run between two jobs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_rwpe import _checks
from qiskit_rwpe._execution.progress import ProblemProgress, Progress, SeriesProgress
from qiskit_rwpe._formulas.split import Frame, Split
from qiskit_rwpe._formulas.steps import Step
from qiskit_rwpe._inputs.start import Start
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._planning.job import MODES
from qiskit_rwpe._planning.sharing import Part, Submission
from qiskit_rwpe._powers.catalogue import METHODS
from qiskit_rwpe._storage import files
from qiskit_rwpe._storage.hamiltonians import HAMILTONIAN, fetched, set_aside
from qiskit_rwpe._storage.records import PRIOR, PROGRAM, RECORD
from qiskit_rwpe._storage.schema import (
    COMPLEX,
    COUNT,
    NOT_NEGATIVE,
    NUMBER,
    POSITIVE,
    TEXT,
    TEXTS,
    WHOLE,
    Codec,
    Document,
    Field,
    list_of,
    object_of,
    one_of,
    optional,
    tuple_of,
)


def _start(**fields: Any) -> Start:
    start = Start(**fields)
    count, width = len(start.determinants), start.determinants.shape[-1]
    if not 0 < count == len(start.amplitudes) == len(np.unique(start.determinants, axis=0)):
        raise ValueError("its start needs one amplitude for each of some distinct determinants.")
    if start.orbitals is not None and start.orbitals.shape != (2, width // 2, width // 2):
        raise ValueError(f"its start needs {width // 2} orbitals for each spin.")
    return start


def _frame(**fields: Any) -> Frame:
    frame = Frame(**fields)
    same = np.eye(len(frame.orbitals))
    is_square = frame.orbitals.shape == frame.shift.shape == same.shape
    if not (is_square and np.allclose(frame.orbitals @ frame.orbitals.T, same)):
        raise ValueError("its frame needs orthonormal orbitals, and a shift of their size.")
    return frame


def _progress(**fields: Any) -> Progress:
    """Return the progress, if all its indices point to something."""
    progress = Progress(**fields)
    if progress.pending is not None and not progress.job_ids:
        raise ValueError("it has a pending job but no job.")
    for problem in progress.problems:
        for job in problem.jobs:
            _checks.whole("jobs", job, 0, len(progress.job_ids) - 1)
    for submission in filter(None, [progress.pending, *progress.queued]):
        for part in submission.parts:
            _checks.whole("problem", part.problem, 0, len(progress.problems) - 1)
            _checks.whole("series", part.series, 0, len(progress.problems[part.problem].series) - 1)
    return progress


_LABEL = Codec(
    lambda _, label: [bool(int(bit, 2)) for bit in reversed(label)],
    lambda bits: "".join(map(str, bits[::-1] * 1)),
)
_START = object_of(
    _start,
    Field("description", "description", TEXT),
    Field("determinants", "determinants", list_of(_LABEL, np.array)),
    Field("amplitudes", "amplitudes", list_of(COMPLEX, np.array)),
    Field("orbitals", "orbitals", optional(list_of(list_of(list_of(COMPLEX)), np.array))),
    Field("rank", "rank", COUNT),
    Field("invariants", "invariants", list_of(NUMBER, np.array)),
)
_SQUARE = list_of(list_of(NUMBER), np.array)
_FRAME = object_of(_frame, Field("orbitals", "orbitals", _SQUARE), Field("shift", "shift", _SQUARE))
_SPLIT = object_of(
    Split,
    Field("smallest", "smallest", NOT_NEGATIVE),
    Field("frame", "frame", optional(_FRAME)),
    Field("draw_cost", "draw_cost", NOT_NEGATIVE),
)
_STEP = object_of(
    Step,
    Field("length", "length", POSITIVE),
    Field("repeats", "repeats", WHOLE),
    Field("split", "split", _SPLIT),
    Field("angle", "angle", NOT_NEGATIVE),
)
_ERRORS = object_of(
    SystematicErrors,
    Field("bias", "bias", NOT_NEGATIVE),
    Field("truncation", "truncation", NOT_NEGATIVE),
    Field("weight_floor", "weight_floor", NOT_NEGATIVE),
)
_SERIES = object_of(
    SeriesProgress,
    Field("record", "record", RECORD),
    Field("entropy", "entropy", COUNT),
    Field("unit_time", "unit_time", POSITIVE),
    Field("step", "step", optional(_STEP)),
    Field("formula", "formula", optional(TEXT)),
    Field("qubits", "qubits", optional(list_of(COUNT))),
    Field("num_rounds", "num_rounds", COUNT),
    Field("errors", "errors", _ERRORS),
)
_PROBLEM = object_of(
    ProblemProgress,
    Field("identity", "identity", TEXTS),
    Field("feedback", "feedback", one_of(MODES)),
    Field("power_method", "power_method", one_of(("auto", *METHODS))),
    Field("series", "series", list_of(_SERIES)),
    Field("jobs", "jobs", list_of(COUNT)),
    Field("num_shots", "num_shots", COUNT),
    Field("prior", "prior", PRIOR),
    Field("hamiltonian", "hamiltonian", optional(HAMILTONIAN)),
    Field("start", "start", optional(_START)),
    Field("source", "source", optional(tuple_of(NUMBER, NUMBER))),
    Field("begun_in", "begun_in", optional(WHOLE)),
)
_PART = object_of(
    Part,
    Field("problem", "problem", COUNT),
    Field("series", "series", COUNT),
    Field("programs", "programs", list_of(PROGRAM, tuple)),
    Field("start", "start", COUNT),
)
_SUBMISSION = object_of(
    Submission, Field("shots", "shots", WHOLE), Field("parts", "parts", list_of(_PART, tuple))
)
_CHECKPOINT = object_of(
    _progress,
    Field("job_ids", "job_ids", list_of(optional(TEXT))),
    Field("num_shots", "num_shots", COUNT),
    Field("pending", "pending", optional(_SUBMISSION)),
    Field("queued", "queued", list_of(_SUBMISSION)),
    Field("problems", "problems", list_of(_PROBLEM)),
)


def save_checkpoint(path: _checks.FilePath, progress: Progress) -> None:
    """Write the checkpoint."""
    problems = [
        replace(one, hamiltonian=set_aside(path, _name(one), one.hamiltonian))
        for one in progress.problems
    ]
    files.write(path, "checkpoint", _CHECKPOINT.write(replace(progress, problems=problems)))


def read_checkpoint(path: _checks.FilePath) -> Progress | None:
    """Return what ``path`` holds, or None if it does not exist. The file is only read."""
    try:
        progress = files.read(path, {"checkpoint": progress_from_json})
    except (FileNotFoundError, NotADirectoryError):
        return None
    for problem in progress.problems:
        if isinstance(problem.hamiltonian, str):
            problem.hamiltonian = fetched(path, _name(problem))
    return progress


def _name(problem: ProblemProgress) -> str:
    """Return what tells its Hamiltonian from any other that is kept beside the same checkpoint."""
    return problem.identity.get("hamiltonian", "") + "drawn" * (
        problem.power_method == "randomized"
    )


def progress_from_json(content: Document) -> Progress:
    """Return the progress whose saved form is ``content``."""
    progress: Progress = _CHECKPOINT.read("", content)
    return progress
