"""What every provider must do. Those that are not installed are skipped."""

import json

import pytest
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

from qiskit_rwpe import JobError, RandomWalkPhaseEstimation
from tests.execution.providers.clouds import CLOUDS
from tests.execution.providers.mocks import (
    Faults,
    Killed,
)
from tests.problems import distance, phase_gate, random_problem

need = pytest.importorskip


def ddsim():
    return need("mqt.ddsim").DDSIMProvider().get_backend("qasm_simulator")


def aqt():
    with need("qiskit_aqt_provider").AQTProvider() as provider:
        return provider.offline.ideal()


LOCAL = {
    "aer": lambda: {"backend": AerSimulator()},
    "statevector": lambda: {"sampler": StatevectorSampler()},
    "basic": lambda: {"backend": BasicSimulator()},
    "generic": lambda: {"backend": GenericBackendV2(4, seed=1)},
    "runtime-fake": lambda: {
        "backend": need("qiskit_ibm_runtime.fake_provider").FakeManilaV2(),
        "feedback": "host",
        "shots": 64,
    },
    "runtime-aer": lambda: {"sampler": need("qiskit_ibm_runtime").SamplerV2(AerSimulator())},
    "braket-local": lambda: {"backend": need("qiskit_braket_provider").BraketLocalBackend()},
    "ddsim": lambda: {"backend": ddsim()},
    "ddsim-sampler": lambda: {"sampler": BackendSamplerV2(backend=ddsim())},
    "iqm-adonis": lambda: {"backend": need("iqm.qiskit_iqm").IQMFakeAdonis()},
    "iqm-deneb": lambda: {"backend": need("iqm.qiskit_iqm").IQMFakeDeneb()},
    "qdk": lambda: {"backend": need("qdk.qiskit").QSharpBackend()},
    "aqt": lambda: {"backend": aqt()},
}


@pytest.fixture(params=[*LOCAL, *CLOUDS])
def options(request, monkeypatch):
    if request.param in LOCAL:
        return LOCAL[request.param]()
    return {"backend": CLOUDS[request.param](Faults(), monkeypatch)}


def assert_right(result, truth):
    assert result.converged
    assert distance(result.phase, truth) < 6 * result.phase_std < 0.06


def test_a_two_qubit_unitary(options):
    unitary, state, truth = random_problem(2, seed=2)
    estimator = RandomWalkPhaseEstimation(precision=7e-3, seed=0, **options)
    assert_right(estimator.estimate(unitary, state), truth)


def test_a_phase_gate_and_a_resume_after_the_first_job(options, tmp_path):
    def stop(report):
        reports.append(report)
        if report.num_jobs == 1:
            raise Killed

    reports = []
    estimator = RandomWalkPhaseEstimation(
        precision=5e-3, seed=0, checkpoint=tmp_path / "run.json", callback=stop, **options
    )
    with pytest.raises(Killed):
        estimator.estimate(phase_gate(0.3), "1")
    result = estimator.estimate(phase_gate(0.3), "1")
    assert_right(result, 0.3)
    assert result.job_ids == tuple(report.job_id for report in reports)


@pytest.mark.parametrize("name", CLOUDS)
def test_a_resume_collects_the_pending_job_by_the_providers_own_id(name, monkeypatch, tmp_path):
    faults, path = Faults({"download": Killed()}), tmp_path / "run.json"
    backend = CLOUDS[name](faults, monkeypatch)
    estimator = RandomWalkPhaseEstimation(precision=5e-3, backend=backend, seed=0, checkpoint=path)
    with pytest.raises(Killed):
        estimator.estimate(phase_gate(0.3), "1")
    saved, faults.planned = json.loads(path.read_text()), {}
    result = estimator.estimate(phase_gate(0.3), "1")
    assert_right(result, 0.3)
    assert list(result.job_ids[: len(saved["job_ids"])]) == saved["job_ids"] != [None]
    assert result.num_shots == sum(faults.billed.values())


def test_a_wrapper_whose_zeros_are_invented_is_named_after_one_job():
    class Wrapper(BaseSamplerV2):
        inner = BackendSamplerV2(backend=ddsim(), options={"seed_simulator": 1})

        def run(self, pubs, *, shots=None):
            return self.inner.run(pubs, shots=shots)

    with pytest.raises(JobError, match=r"nothing but zeros.*backend=") as caught:
        RandomWalkPhaseEstimation(5, Wrapper()).estimate(phase_gate(0.3), "1")
    assert caught.value.partial_result.num_jobs == 1
