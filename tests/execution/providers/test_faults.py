"""A fault at each call of each provider's client: no outcome is lost, and the bill is true."""

import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_rwpe import EstimationWarning, JobError, RandomWalkPhaseEstimation, load
from tests.execution.providers.clouds import CLOUDS
from tests.execution.providers.mocks import Faults, Killed
from tests.problems import distance, phase_gate

MAX_JOBS, MAX_SHOTS = 8, 4000


def survive(backend, faults, planned, path):
    """Run again after each death or error, as a user would, and check the books."""
    faults.planned, faults.points[:] = planned, []
    faults.billed.clear()
    estimator = RandomWalkPhaseEstimation(
        precision=8e-3, backend=backend, checkpoint=path, feedback="host", shots=200, seed=0,
        max_power=3, max_shots=MAX_SHOTS, max_jobs=MAX_JOBS,
    )  # fmt: skip
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EstimationWarning)
        for _ in range(len(planned) + 1):
            try:
                result = estimator.estimate(phase_gate(0.3), "1")
                break
            except (Killed, JobError):
                continue
    known = {part for job_id in filter(None, result.job_ids) for part in job_id.split(";")}
    messages = [str(warning.message) for warning in caught]
    unknown = sum("may have been billed" in text for text in messages)
    partial = sum("They are used" in text for text in messages)  # One of Braket's tasks is lost.
    assert len(load(path)) == sum(faults.billed[job_id] for job_id in known)
    assert len(set(faults.billed) - known) <= unknown + partial
    assert unknown == result.job_ids.count(None)
    assert result.num_jobs <= MAX_JOBS
    assert sum(faults.billed.values()) <= result.num_shots <= MAX_SHOTS
    assert distance(result.phase, 0.3) < 6 * result.phase_std < 0.2
    return result


def bad_gateway():
    from qiskit_ibm_runtime.api.exceptions import RequestsApiError

    return RequestsApiError("Bad gateway.", 502)


# Azure's backends all make the same calls, and those that take QIR compile for long between them.
@pytest.mark.parametrize("name", [name for name in CLOUDS if name != "azure-quantinuum"])
def test_a_fault_or_a_kill_at_every_call(name, monkeypatch, tmp_path):
    faults = Faults()
    backend = CLOUDS[name](faults, monkeypatch)
    clean, points = survive(backend, faults, {}, tmp_path / "clean.json"), list(faults.points)
    assert {"submit", "reply", "download"} <= set(points)
    errors = [Killed, lambda: ConnectionError("offline")]
    if name == "runtime-device":
        errors.append(bad_gateway)
    # Later jobs and tasks repeat the calls of the first two.
    for index, point in enumerate(points):
        if points[:index].count(point) < (4 if point == "poll" else 2):
            for error in (make() for make in errors):
                path = tmp_path / f"{index}{type(error).__name__}.json"
                result = survive(backend, faults, {index: error}, path)
                is_free = (index, point) == (0, "status") and not isinstance(error, Killed)
                if is_free or point in ("poll", "download"):
                    assert None not in result.job_ids
                    assert result.num_shots == sum(faults.billed.values())
    assert clean.num_shots == len(clean.record)


@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(
    planned=st.dictionaries(
        st.integers(0, 12), st.sampled_from([Killed, ConnectionError]), min_size=2, max_size=3
    )
)
def test_several_faults_in_one_run(planned, tmp_path_factory):
    faults, path = Faults(), tmp_path_factory.mktemp("run") / "run.json"
    errors = {index: kind() for index, kind in planned.items()}
    survive(CLOUDS["runtime-device"](faults, None), faults, errors, path)
