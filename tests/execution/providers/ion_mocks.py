"""IonQ's and Azure Quantum's own clients, over stand-ins for their servers in this process."""

import json
import warnings
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector


def ionq_histogram(program, width, shots, rng):
    """Return the share of each outcome of a circuit in IonQ's JSON, which must be native."""
    ionq = pytest.importorskip("qiskit_ionq")
    kinds = {"gpi": ionq.GPIGate, "gpi2": ionq.GPI2Gate, "ms": ionq.MSGate, "zz": ionq.ZZGate}
    circuit = QuantumCircuit(width)
    for gate in program:
        angles = [gate["phase"]] if "phase" in gate else [*gate.get("phases", []), gate["angle"]]
        circuit.append(kinds[gate["gate"]](*angles), gate.get("targets") or [gate["target"]])
    counts = rng.multinomial(shots, Statevector(circuit).probabilities())
    return {str(outcome): count / shots for outcome, count in enumerate(counts.tolist()) if count}


class IonQServer:
    """Answers the HTTP requests of qiskit-ionq. ``refusal`` is a status for every new job."""

    def __init__(self, faults):
        self.faults, self.jobs, self.rng = faults, {}, np.random.default_rng(0)
        self.status, self.refusal = "completed", None

    def post(self, url, data, **_):
        self.faults("submit")
        if self.refusal:
            return _response("POST", {"code": "refused"}, self.refusal)
        job, job_id = json.loads(data), f"job-{len(self.jobs)}"
        width, programs = job["input"]["qubits"], job["input"]["circuits"]
        job["histograms"] = [
            ionq_histogram(one["circuit"], width, job["shots"], self.rng) for one in programs
        ]
        self.jobs[job_id], self.faults.billed[job_id] = job, job["shots"] * len(programs)
        self.faults("reply")
        return _response("POST", {"id": job_id})

    def get(self, url, **_):
        kind, job_id = url.split("/")[-2:]
        self.faults("poll" if kind == "jobs" else "download")
        if (job := self.jobs.get(job_id)) is None:
            return _response("GET", {"code": "not_found"}, 404)
        if kind != "jobs":
            return _response("GET", dict(enumerate(job["histograms"])))
        document = {
            "status": job.get("status", self.status),
            "metadata": job["metadata"],
            "stats": {"circuits": len(job["histograms"]), "qubits": job["input"]["qubits"]},
            "results": {"probabilities": {"url": f"results/{job_id}"}},
        }
        return _response("GET", document)


def _response(method, document, status=200):
    import requests

    response = requests.Response()
    response.status_code, response._content = status, json.dumps(document).encode()
    response.request = SimpleNamespace(method=method)
    return response


def ionq_device(server, monkeypatch, name="qpu.aria-1", gateset="qis"):
    ionq = pytest.importorskip("qiskit_ionq")
    import requests

    wire = SimpleNamespace(get=server.get, post=server.post, exceptions=requests.exceptions)
    monkeypatch.setattr("qiskit_ionq.ionq_client.requests", wire)
    monkeypatch.setattr("qiskit_ionq.ionq_backend.get_n_qubits", lambda name: 5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It advises on the transpiler's level.
        return ionq.IonQProvider("token", "mock://ionq").get_backend(name, gateset=gateset)


class AzureServer:
    """Azure's job service and its storage. QIR runs on qdk's simulator."""

    def __init__(self, faults):
        self.faults, self.rng = faults, np.random.default_rng(0)
        self.jobs, self.blobs, self.status = {}, {}, "Succeeded"

    def upload(self, container, name, content_type, encoding, data, **_):
        self.faults("upload")
        self.blobs[container.container_name] = data
        return container.container_name

    def create(self, subscription, group, workspace, job_id, details):
        self.faults("submit")
        program, shots = self.blobs[details.input_data_uri], details.input_params["shots"]
        run = self._qir if details.input_data_format == "qir.v1" else self._ionq
        self.blobs[job_id] = json.dumps(run(program, shots)).encode()
        self.jobs[job_id], self.faults.billed[job_id] = details.as_dict(), shots
        self.faults("reply")
        return details

    def get(self, subscription, group, workspace, job_id):
        from azure.core.exceptions import ResourceNotFoundError
        from azure.quantum import JobDetails

        self.faults("poll")
        if job_id not in self.jobs:
            error = ResourceNotFoundError("No such job.")
            error.status_code = 404
            raise error
        ending = {"status": self.status, "outputDataUri": job_id}
        return JobDetails(json.loads(json.dumps(self.jobs[job_id])) | ending)

    def download(self, job_id):
        self.faults("download")
        return self.blobs[job_id]

    def _ionq(self, program, shots):
        job = json.loads(program)
        used = [qubit for gate in job["circuit"] for qubit in gate.get("targets", [0])]
        return {"histogram": ionq_histogram(job["circuit"], max(used) + 1, shots, self.rng)}

    def _qir(self, program, shots):
        from qdk import Result
        from qdk.simulation import run_qir

        outputs = run_qir(program.decode(), shots, seed=int(self.rng.integers(1, 2**30)))
        rows = [[int(bit == Result.One) for bit in output] for output in outputs]
        counts = Counter(map(str, rows))
        histogram = [
            {"Outcome": json.loads(k), "Display": k, "Count": n} for k, n in counts.items()
        ]
        results = [{"Histogram": histogram, "Shots": rows}]
        return {"DataFormat": "microsoft.quantum-results.v2", "Results": results}


def azure_device(server, monkeypatch, name, **filters):
    """Return a real backend of a real provider and workspace."""
    pytest.importorskip("azure.quantum.qiskit")
    from azure.quantum import Job, Workspace
    from azure.quantum.qiskit import AzureQuantumProvider

    class Offline(Workspace):
        subscription_id = resource_group = name = "mock"

        def __init__(self):
            self._client = SimpleNamespace(services=SimpleNamespace(jobs=server))

        def append_user_agent(self, value):
            return None

        def get_container_uri(self, job_id=None, **_):
            server.faults("container")
            return f"https://storage.invalid/job-{job_id}"

        def _get_target_status(self, *_):
            return [(name.partition(".")[0], SimpleNamespace(id=name))]

    monkeypatch.setattr("azure.quantum.job.base_job.upload_blob", server.upload)
    monkeypatch.setattr(Job, "download_data", lambda job, uri: server.download(uri))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It calls its own deprecated methods.
        return AzureQuantumProvider(Offline()).get_backend(name, **filters)
