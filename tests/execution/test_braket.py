"""Braket's local backend, and its cloud backend on a mock device served by the simulator."""

from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation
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
    import networkx
    from braket.aws import AwsDeviceType
    from braket.device_schema import DeviceActionType, OpenQASMDeviceActionProperties
    from braket.devices import LocalSimulator

    action = OpenQASMDeviceActionProperties(
        version=["1"],
        actionType=DeviceActionType.OPENQASM,
        supportedOperations=["x", "h", "v", "rx", "ry", "rz", "cnot"],
    )
    device = MagicMock(type=AwsDeviceType.QPU, gate_calibrations=None, tasks={}, fault=None)
    device.name, device.topology_graph = "Ions", networkx.complete_graph(4).to_directed()
    device.properties = SimpleNamespace(
        standardized=None,
        paradigm=SimpleNamespace(nativeGateSet=["GPI", "GPI2", "MS"]),
        action={DeviceActionType.OPENQASM: action},
    )

    def run_batch(circuits, shots):
        tasks = [LocalSimulator().run(circuit, shots=shots) for circuit in circuits]
        device.tasks |= {task.id: task for task in tasks}
        if device.fault:
            tasks[3] = MagicMock(id=tasks[3].id, result=device.fault, state=lambda **_: "FAILED")
        return SimpleNamespace(tasks=tasks)

    device.run_batch = MagicMock(side_effect=run_batch)
    module = "qiskit_braket_provider.providers.braket_backend"
    monkeypatch.setattr(f"{module}.AwsQuantumTask", lambda arn: device.tasks[arn])
    return device, provider.BraketAwsBackend(device=device)


def estimate(backend, **options):
    estimator = RandomWalkPhaseEstimation(precision=5e-3, backend=backend, seed=0, **options)
    return estimator.estimate(phase_gate(PHASE), ONE)


def test_one_failed_task_does_not_lose_the_others(cloud):
    device, backend = cloud
    device.fault = lambda: None
    with pytest.warns(EstimationWarning, match="They are used"):
        result = estimate(backend)
    assert distance(result.phase, PHASE) < 6 * result.phase_std


def test_pending_tasks_are_picked_up_and_not_paid_for_again(cloud, tmp_path):
    device, backend = cloud
    device.fault = MagicMock(side_effect=SystemExit)
    with pytest.raises(SystemExit):
        estimate(backend, checkpoint=tmp_path / "run.json")
    device.fault, first = None, ";".join(device.tasks)
    result = estimate(backend, checkpoint=tmp_path / "run.json")
    assert (result.job_ids[0], result.num_jobs) == (first, device.run_batch.call_count)
    assert distance(result.phase, PHASE) < 6 * result.phase_std


def test_a_rehearsal_does_not_pass_for_the_device_of_the_same_name(cloud, tmp_path):
    rehearsal = provider.BraketLocalBackend()
    rehearsal.name = cloud[1].name
    estimate(rehearsal, checkpoint=tmp_path / "run.json")
    with pytest.raises(ValueError, match="differs in backend"):
        estimate(cloud[1], checkpoint=tmp_path / "run.json")
