"""What counts as billed, and what fits a job."""

import json

import numpy as np
import pytest
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2

from qiskit_rwpe import EstimationWarning, JobError, RandomWalkPhaseEstimation
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from tests.execution.providers.clouds import CLOUDS
from tests.execution.providers.ion_mocks import AzureServer, IonQServer, azure_device, ionq_device
from tests.execution.providers.mocks import (
    Faults,
    IBMServer,
    Killed,
    Limited,
    braket_cloud,
    ibm_device,
)
from tests.problems import distance, ising_chain, phase_gate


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


def test_a_syntax_checker_is_refused_before_any_job(monkeypatch):
    backend = azure_device(AzureServer(Faults()), monkeypatch, "quantinuum.sim.h2-1sc")
    with pytest.raises(ValueError, match="only checks syntax"):
        estimate(backend)


def test_a_fault_that_proves_nothing_counts_as_billed_wherever_it_was_raised(monkeypatch):
    backend = CLOUDS["azure-ionq"](Faults({"upload": ConnectionError()}), monkeypatch)
    with pytest.raises(JobError, match="may have been billed") as caught:
        estimate(backend, max_power=4)
    assert caught.value.partial_result.num_jobs == 1


def test_many_chains_are_split_into_jobs_that_ionq_takes(monkeypatch):
    def post(url, data, **_):
        circuits = json.loads(data)["input"]["circuits"]
        sizes.append((len(circuits), sum(len(one["circuit"]) for one in circuits), len(data)))
        raise Killed

    sizes, server = [], IonQServer(Faults())
    server.post = post
    chains = [(ising_chain(4, 2 + k / 20), "++++") for k in range(20)]
    sweep = Energy(precision=0.1, backend=ionq_device(server, monkeypatch), seed=0)
    with pytest.raises(Killed):
        sweep.estimate_many(chains)
    assert np.all(np.less_equal(sizes[0], (5000, 150_000, 10e6)))
    assert sizes[0][1] > 50_000


def test_ionq_on_braket_gets_no_circuit_of_over_2000_gates(monkeypatch):
    def plan(provider_name, *problem):
        device, backend = braket_cloud(monkeypatch, Faults(), program_sets=True)
        device.provider_name = provider_name
        options = {"precision": 1e-3, "power_method": "repeat", "max_shots": 10**7}
        return Energy(backend=backend, seed=0, **options).plan(*problem)

    plans = [plan(name, ising_chain(3, 2), "+++") for name in ("IonQ", "Rigetti")]
    assert 5 * plans[0].num_two_qubit_gates <= 2000 < 5 * plans[1].num_two_qubit_gates
    monkeypatch.setattr("qiskit_rwpe._execution.providers.braket._MOST_GATES_ON_IONQ", 50)
    assert "takes at most 50" in plan("IonQ", ising_chain(3, 2), "+++").reason


def test_ionq_gets_no_second_job_after_a_timeout_of_its_gateway(monkeypatch):
    def post(*request, **options):
        answer = IonQServer.post(server, *request, **options)
        answer.status_code = 504
        return answer

    server = IonQServer(Faults())
    server.post = post
    with pytest.raises(JobError, match="may have been billed"):
        estimate(ionq_device(server, monkeypatch))
    assert len(server.jobs) == 1


def test_one_answer_that_a_job_is_unknown_does_not_give_it_up(tmp_path):
    backend = Limited(100, Faults({"download": Killed()}))
    with pytest.raises(Killed):
        estimate(backend, tmp_path / "run.json")
    backend.faults.planned = {len(backend.faults.points): HTTPError(404)}
    backend.jobs["0"].status = lambda: "DONE"
    assert estimate(backend, tmp_path / "run.json").job_ids == ("0",) == tuple(backend.jobs)


def test_a_sampler_that_holds_a_device_is_billed_whatever_else_it_holds():
    class Wrapper(BaseSamplerV2):
        def __init__(self):
            self.paid = BackendSamplerV2(backend=GenericBackendV2(3, seed=1))
            self.dry_run = StatevectorSampler()

        def run(self, pubs, *, shots=None):
            return self.paid.run(pubs, shots=shots)

    estimator = RandomWalkPhaseEstimation(sampler=Wrapper(), precision=1e-3)
    assert estimator.plan([[1, 0], [0, 1j]], "1").max_shots == 100_000
