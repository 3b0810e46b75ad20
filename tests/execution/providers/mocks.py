"""The providers' own backend and job classes, over stand-ins for their servers in this process."""

import json
import uuid
from collections import Counter
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2


class Killed(BaseException):
    """The end of the process, which nothing catches."""


class Faults:
    """Raises ``planned[n]`` at the nth point where a server could fail, counted from 0.

    Attributes:
        billed: The shots of each job or task that the server has made, by its id.
    """

    def __init__(self, planned=None):
        self.planned, self.points, self.billed = planned or {}, [], {}

    def __call__(self, point):
        self.points.append(point)
        if (error := self.planned.get(len(self.points) - 1) or self.planned.get(point)) is not None:
            raise error


class Limited(GenericBackendV2):
    """A device that takes few circuits a job, and keeps its jobs."""

    def __init__(self, max_circuits, faults=None):
        super().__init__(3, seed=0)
        self.most, self.faults = max_circuits, faults or Faults()
        self.jobs, self.circuits, self.shots = {}, [], 0

    @property
    def max_circuits(self):
        return self.most

    def run(self, circuits, shots, **options):
        assert len(circuits) <= self.most
        self.faults("submit")
        result, job_id = (
            AerSimulator().run(circuits, shots=shots, **options).result(),
            len(self.jobs),
        )
        self.jobs[str(job_id)] = SimpleNamespace(
            job_id=lambda: str(job_id), result=lambda: self.faults("download") or result
        )
        self.circuits += [repr([(one.name, one.params) for one in own.data]) for own in circuits]
        self.shots += shots * len(circuits)
        self.faults("reply")
        return self.jobs[str(job_id)]

    def retrieve_job(self, job_id):
        return self.jobs[job_id]


class IBMServer:
    """What ``RuntimeClient`` does, for a noiseless Manila. Jobs travel in their wire format."""

    _instance = "crn"

    def __init__(self, faults):
        self.faults, self.results, self.shots, self.circuits = faults, {}, faults.billed, []
        self.status, self.is_empty = "Completed", False

    def backend_properties(self, name, **_):
        from qiskit_ibm_runtime.fake_provider import FakeManilaV2 as Fake

        return json.loads(Path(Fake.dirname, Fake.props_filename).read_text(encoding="utf-8"))

    def backend_status(self, name):
        self.faults("status")
        state = {"operational": True, "pending_jobs": 0, "status_msg": "active"}
        return {"backend_name": name, "backend_version": "1", **state}

    def create_session(self, *_, **__):
        return {"id": "session"}

    def close_session(self, session_id):
        return None

    def program_run(self, backend_name, params, **_):
        from qiskit_ibm_runtime.quantum_program.params_converters import (
            QUANTUM_PROGRAM_PARAMS_CONVERTERS as CONVERTERS,
        )

        self.faults("submit")
        converter = CONVERTERS[params["schema_version"]]
        program, _ = converter.decoder(converter.model.model_validate(params))
        circuits, job_id = [item.circuit for item in program.items], f"job-{len(self.results)}"
        sampled = SamplerV2(seed=len(self.results)).run(circuits, shots=program.shots).result()
        self.results[job_id] = _wire_result(params, sampled)
        self.shots[job_id] = program.shots * len(circuits)
        self.circuits += circuits
        self.faults("reply")
        return {"id": job_id, "backend": backend_name}

    def job_get(self, job_id, **_):
        self.faults("poll")
        if job_id not in self.results:
            from qiskit_ibm_runtime.api.exceptions import RequestsApiError

            raise RequestsApiError("Not found.", 404)
        return {"id": job_id, "state": {"status": self.status}, "program": {"id": "executor"}}

    def job_results(self, job_id):
        self.faults("download")
        return "" if self.is_empty else self.results[job_id]


def _wire_result(params, sampled):
    from qiskit_ibm_runtime.decoders.executor.decoder import AVAILABLE_DECODERS

    def tensor(bits):
        array = np.array([[bit == "1" for bit in shot[::-1]] for shot in bits.get_bitstrings()])
        return tensor_model.from_numpy(array).model_dump(mode="json")

    model = AVAILABLE_DECODERS[params["schema_version"]][1]
    item_model = model.model_fields["data"].annotation.__args__[0]
    tensor_model = item_model.model_fields["results"].annotation.__args__[1]
    program = params["quantum_program"]
    document = {
        "schema_version": params["schema_version"],
        "data": [
            {"results": {name: tensor(bits) for name, bits in pub.data.items()}, "metadata": {}}
            for pub in sampled
        ],
        "metadata": {"chunk_timing": []},
        "passthrough_data": program["passthrough_data"],
        "semantic_role": program["semantic_role"],
    }
    return json.dumps(document)


def ibm_device(server):
    """Return a real ``IBMBackend`` of a real service, as a new process would make them."""
    pytest.importorskip("qiskit_ibm_runtime.executor_sampler")
    from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    class Service(QiskitRuntimeService):
        def __init__(self):
            self._active_api_client, self._api_clients = server, {"crn": server}
            self._channel, self._default_instance = "ibm_quantum_platform", True
            self._account = SimpleNamespace(channel=self._channel, instance="crn")

        def usage(self):
            server.faults("usage")
            return {}

        def backend(self, name, **_):
            return device

    device = IBMBackend(FakeManilaV2().configuration(), Service(), server, instance="crn")
    return device


def braket_cloud(monkeypatch, faults, *, program_sets=False, shots=(1, 100_000), most=100):
    """Return a mock device that Braket's local simulator serves, and a real backend for it.

    Its batches are Braket's own, which poll their tasks while they make others.
    """
    provider = pytest.importorskip("qiskit_braket_provider")
    import networkx
    from braket.aws import AwsDeviceType, AwsQuantumTaskBatch
    from braket.aws.aws_quantum_task import AwsQuantumTask
    from braket.device_schema import DeviceActionType, OpenQASMDeviceActionProperties
    from braket.devices import LocalSimulator
    from braket.task_result import ProgramSetExecutableFailure

    gates = ["x", "h", "v", "rx", "ry", "rz", "cnot"]
    kind = DeviceActionType.OPENQASM
    actions = {
        kind: OpenQASMDeviceActionProperties(
            version=["1"], actionType=kind, supportedOperations=gates
        )
    }
    if program_sets:
        limits = SimpleNamespace(maximumExecutables=most, maximumTotalShots=200_000)
        actions[DeviceActionType.OPENQASM_PROGRAM_SET] = limits
    device = MagicMock(type=AwsDeviceType.QPU, gate_calibrations=None, tasks={}, jobs=[])
    device.name, device.failing, device.is_queued, device.programs = "Ions", set(), False, []
    device.topology_graph = networkx.complete_graph(4).to_directed()
    device.properties = SimpleNamespace(
        standardized=None,
        paradigm=SimpleNamespace(nativeGateSet=["GPI", "GPI2", "MS"]),
        action=actions,
        service=SimpleNamespace(shotsRange=shots),
    )

    class Task:
        def __init__(self, outcome, state, size):
            self.id, self._outcome, self._state = str(uuid.uuid4()), outcome, state
            device.tasks[self.id], faults.billed[self.id] = self, size[0] * size[1]
            device.jobs.append(size)
            faults("reply")

        def state(self, **_):
            faults("poll")
            return "QUEUED" if device.is_queued else self._state

        def result(self):
            faults("download")
            return None if device.is_queued else self._outcome

    def create(session, arn, circuit, folder, shots, **_):
        faults("submit")
        device.programs.append(circuit.to_ir("OPENQASM").source)
        if len(device.tasks) in device.failing:
            return Task(None, "FAILED", (1, shots))
        return Task(LocalSimulator().run(circuit, shots=shots).result(), "COMPLETED", (1, shots))

    def run(program_set, **options):
        faults("submit")
        device.options = options
        result = LocalSimulator().run(program_set).result()
        for index in device.failing:
            result[index].entries[0] = ProgramSetExecutableFailure.construct(inputsIndex=0)
        size = len(program_set), program_set.shots_per_executable
        return Task(result, "FAILED" if device.failing else "COMPLETED", size)

    def run_batch(circuits, shots):
        return AwsQuantumTaskBatch(None, "arn", circuits, ("bucket", "key"), shots, max_parallel=1)

    device.run_batch, device.run = run_batch, run
    monkeypatch.setattr(AwsQuantumTask, "create", create)
    accounts = {device.aws_session: device.tasks}
    monkeypatch.setattr("braket.aws.AwsQuantumTask", lambda arn, session: accounts[session][arn])
    return device, provider.BraketAwsBackend(device=device)


def iqm_device(faults):
    """Return a real ``IQMBackend`` with feed-forward, whose client runs its circuits on Aer."""
    pytest.importorskip("iqm.qiskit_iqm")
    from iqm.iqm_client import IQMClient
    from iqm.qiskit_iqm import IQMBackend, IQMFakeAdonis, iqm_job

    architecture = IQMFakeAdonis().architecture
    architecture.gates["cc_prx"] = architecture.gates["prx"]
    client, trackers = object.__new__(IQMClient), {}
    client._executor = MagicMock()
    client._executor.client.quantum_computer = "adonis"
    client.get_dynamic_quantum_architecture = lambda _: architecture

    def submit(definition, **_):
        faults("submit")
        data = [
            _iqm_outcomes(c, architecture.qubits, definition.shots) for c in definition.circuits
        ]
        tracker = MagicMock(iqm_job.CircuitJobTracker, job_id=uuid.uuid4(), job_data=MagicMock())
        tracker.status, tracker.payload = iqm_job.IQMJobStatus.COMPLETED, lambda: definition
        tracker.result = lambda: faults("download") or data
        trackers[tracker.job_id] = tracker
        faults.billed[str(tracker.job_id)] = definition.shots * len(data)
        faults("reply")
        return tracker

    client.submit_circuit_job, client.get_job = submit, lambda key: faults("poll") or trackers[key]
    return IQMBackend(client)


def _iqm_outcomes(circuit, names, shots):
    keys = [item.args["key"] for item in circuit.instructions if item.name == "measure"]
    ours, fed_back = QuantumCircuit(len(names), len(keys)), {}
    for item in circuit.instructions:
        qubits, arguments = [names.index(name) for name in item.locus], item.args
        if item.name == "measure":
            fed_back[arguments.get("feedback_key")] = keys.index(arguments["key"])
            ours.measure(qubits[0], keys.index(arguments["key"]))
        elif item.name == "cc_prx":
            with ours.if_test((ours.clbits[fed_back[arguments["feedback_key"]]], True)):
                ours.r(arguments["angle"], arguments["phase"], qubits[0])
        elif item.name == "prx":
            ours.r(arguments["angle"], arguments["phase"], qubits[0])
        else:
            getattr(ours, item.name)(*qubits)
    counts = Counter(
        AerSimulator().run(ours, shots=shots, seed_simulator=len(ours)).result().get_counts()
    )
    return {key: [[int(shot[-1 - k])] for shot in counts.elements()] for k, key in enumerate(keys)}
