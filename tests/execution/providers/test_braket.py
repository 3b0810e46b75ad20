"""Braket's local backend, and its cloud backend on a mock device served by the simulator."""

import pytest

from qiskit_rwpe import EstimationWarning, JobError, RandomWalkPhaseEstimation
from tests.execution.providers.mocks import Faults, braket_cloud
from tests.problems import ONE, distance, phase_gate

provider = pytest.importorskip("qiskit_braket_provider")
PHASE = 613 / 1024


@pytest.mark.parametrize("power_method", ["auto", "repeat"])
def test_the_local_backend_gives_ten_bits_on_the_host(power_method):
    backend = provider.BraketLocalBackend()
    estimator = RandomWalkPhaseEstimation(10, backend=backend, power_method=power_method, seed=0)
    result = estimator.estimate(phase_gate(PHASE), ONE)
    assert (result.phase, result.feedback) == (PHASE, "host")
    assert result.num_jobs <= 10


def test_a_local_backend_with_noise_does_not_get_the_shortcut():
    from braket.circuits import Gate, noise_model, noises
    from braket.devices import LocalSimulator

    model = noise_model.NoiseModel()
    model.add_noise(noises.Depolarizing(0.02), noise_model.GateCriteria(Gate.H))
    target = provider.BraketLocalBackend("braket_dm").target
    for noise, method in ((model, "closed_form"), (None, "exact")):
        device = LocalSimulator("braket_dm", noise_model=noise)
        backend = provider.BraketLocalBackend(device=device, target=target)
        plan = RandomWalkPhaseEstimation(4, backend=backend).plan(phase_gate(PHASE), ONE)
        assert plan.power_method == method


@pytest.fixture
def cloud(monkeypatch):
    return braket_cloud(monkeypatch, Faults())


def estimate(backend, **options):
    estimator = RandomWalkPhaseEstimation(precision=5e-3, backend=backend, seed=0, **options)
    return estimator.estimate(phase_gate(PHASE), ONE)


@pytest.mark.parametrize("program_sets", [False, True])
def test_one_failed_circuit_does_not_lose_the_others(program_sets, monkeypatch):
    device, backend = braket_cloud(monkeypatch, Faults(), program_sets=program_sets)
    device.failing = {3}
    with pytest.warns(EstimationWarning, match="They are used"):
        result = estimate(backend)
    assert distance(result.phase, PHASE) < 6 * result.phase_std
    assert 0 < len(result.record) < result.num_shots


@pytest.mark.parametrize("program_sets", [False, True])
def test_a_polling_timeout_leaves_the_job_pending(program_sets, monkeypatch, tmp_path):
    device, backend = braket_cloud(monkeypatch, Faults(), program_sets=program_sets)
    device.is_queued = True
    with pytest.raises(JobError, match=r"QUEUED.*stays pending"):
        estimate(backend, checkpoint=tmp_path / "run.json")
    device.is_queued, first = False, ";".join(device.tasks)
    result = estimate(backend, checkpoint=tmp_path / "run.json")
    assert (result.job_ids[0], result.num_jobs) == (first, 1)
    assert distance(result.phase, PHASE) < 6 * result.phase_std


def test_a_failed_poll_cannot_lose_tasks_while_they_are_made(monkeypatch):
    faults = Faults()
    _, backend = braket_cloud(monkeypatch, faults)
    estimate(backend)
    assert faults.points.index("poll") > len(faults.billed) * 2 - 1 > 10


def test_the_devices_limits_are_planned_for_and_checked(monkeypatch):
    device, backend = braket_cloud(
        monkeypatch, Faults(), program_sets=True, shots=(100, 150), most=8
    )
    assert estimate(backend).converged
    assert {(count <= 8, 100 <= shots <= 150) for count, shots in device.jobs} == {(True, True)}
    with pytest.raises(ValueError, match=r"100 to 150.*Leave out shots"):
        estimate(backend, shots=20)


def test_a_rehearsal_does_not_pass_for_the_device_of_the_same_name(cloud, tmp_path):
    rehearsal = provider.BraketLocalBackend()
    rehearsal.name = cloud[1].name
    estimate(rehearsal, checkpoint=tmp_path / "run.json")
    with pytest.raises(ValueError, match="differs in backend"):
        estimate(cloud[1], checkpoint=tmp_path / "run.json")


def test_the_options_of_brakets_own_sampler_reach_the_device(monkeypatch):
    device, backend = braket_cloud(monkeypatch, Faults(), program_sets=True)
    estimate(None, sampler=provider.BraketSampler(backend, reservation_arn="mine"))
    assert device.options == {"reservation_arn": "mine"}


def test_tasks_that_were_never_made_cost_no_shots(monkeypatch):
    from botocore.exceptions import ClientError

    faults = Faults({4: ClientError({"ResponseMetadata": {"HTTPStatusCode": 402}}, "Create")})
    _, backend = braket_cloud(monkeypatch, faults)
    with pytest.warns(EstimationWarning, match="only in part|They are used"):
        result = estimate(backend)
    assert result.num_shots == sum(faults.billed.values()) == len(result.record)
