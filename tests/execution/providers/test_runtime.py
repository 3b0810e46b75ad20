"""IBM's real backend, service and job classes, over a mock of the API client."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import PauliLindbladMap
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import SamplerV2, Session, fake_provider
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from qiskit_rwpe import EstimationWarning, JobError, RandomWalkPhaseEstimation
from qiskit_rwpe._execution.providers import runtime
from tests.execution.providers.mocks import Faults, IBMServer, ibm_device
from tests.problems import distance, mixture, phase_gate, random_problem

pytest.importorskip("qiskit_ibm_runtime.executor_sampler")
MAX_JOBS, MAX_SHOTS = 4, 2500


def estimate(server, path, **options):
    """Two small jobs, unless one is lost."""
    defaults = {"precision": 4e-4, "feedback": "host", "shots": 24, "twirl": False, "seed": 0}
    caps = {"max_jobs": MAX_JOBS, "max_shots": MAX_SHOTS, "power_method": "repeat"}
    where = {} if "sampler" in options else {"backend": ibm_device(server)}
    estimator = RandomWalkPhaseEstimation(checkpoint=path, **defaults | caps | where | options)
    return estimator.estimate(phase_gate(0.3), "1")


def test_an_outage_of_polls_and_downloads_is_waited_out(tmp_path):
    server = IBMServer(Faults(dict.fromkeys([5, 6, 8], ConnectionError("offline"))))
    assert estimate(server, tmp_path / "run.json").num_jobs == len(server.shots) == 2


def test_an_empty_body_leaves_the_job_pending_and_a_failure_does_not(tmp_path):
    server, path = IBMServer(Faults()), tmp_path / "run.json"
    server.is_empty = True
    for _ in range(2):
        with pytest.raises(JobError, match="stays pending"):
            estimate(server, path)
    assert len(server.shots) == 1
    server.status = "Cancelled"
    with (
        pytest.warns(EstimationWarning, match="job-0 ended with the status CANCELLED"),
        pytest.raises(JobError, match="job-1 failed"),
    ):
        estimate(server, path)


def test_a_refused_submission_uses_no_budget(tmp_path):
    server, path = (
        IBMServer(Faults({"submit": RequestsApiError("Bad request.", 400)})),
        tmp_path / "run.json",
    )
    session = Session(ibm_device(server))
    closed = {"sampler": SamplerV2(session)}
    session.close()
    for where, options in ((path, {}), (None, closed)):
        with pytest.raises(JobError, match="not billed") as caught:
            estimate(server, where, **options)
        assert (caught.value.partial_result.num_jobs, caught.value.partial_result.num_shots) == (
            0,
            0,
        )
    server.faults.planned = {}
    assert estimate(server, path).job_ids == ("job-0", "job-1")


@pytest.mark.parametrize(
    "twirling",
    [{}, {"num_randomizations": 5}, {"num_randomizations": 4, "shots_per_randomization": 32}],
)
def test_caps_and_counts_are_the_shots_that_runtimes_twirling_runs(twirling):
    sampler = SamplerV2(AerSimulator(), options={"twirling": {"enable_gates": True, **twirling}})
    estimator = RandomWalkPhaseEstimation(None, sampler, precision=1e-2, max_shots=3000, seed=0)
    result = estimator.estimate(*mixture([0.1, 0.3], [0, 1]))
    assert result.num_shots == len(result.record) <= 3000
    assert distance(result.phase, 0.3) < 6 * result.phase_std
    assert sampler.options.twirling.enable_measure is not True


def test_runtimes_twirling_on_aer_gets_no_gate_that_it_misreads():
    sampler = SamplerV2(AerSimulator(), options={"twirling": {"enable_gates": True}})
    unitary, state, phase = random_problem(2, seed=1)
    estimator = RandomWalkPhaseEstimation(
        None, sampler, precision=2e-2, power_method="repeat", seed=0
    )
    result = estimator.estimate(unitary, state)
    assert distance(result.phase, phase) < 6 * result.phase_std


def test_twirling_options_that_cannot_keep_to_the_cap_are_named_before_any_job():
    twirling = {"enable_gates": True, "num_randomizations": 32, "shots_per_randomization": 32}
    sampler = SamplerV2(AerSimulator(), options={"twirling": twirling})
    with pytest.raises(ValueError, match="1,024 from the sampler's twirling options"):
        RandomWalkPhaseEstimation(6, sampler, max_shots=3000).estimate(phase_gate(0.3), "1")


def test_a_layer_noise_model_counts_as_noise():
    circuit = QuantumCircuit(2)
    with circuit.box():
        circuit.cx(0, 1)
    model = [(circuit.data[0], PauliLindbladMap.from_list([("ZZ", 0.01)]))]
    sampler = SamplerV2(AerSimulator(), options={"simulator": {"layer_noise_model": model}})
    assert (
        RandomWalkPhaseEstimation(4, sampler).plan(phase_gate(0.3), "1").power_method
        == "closed_form"
    )


def test_a_target_with_cx_and_rzz_gets_no_rzz():
    backend = GenericBackendV2(3, seed=0)
    backend.target.add_instruction(RZZGate(Parameter("angle")), dict.fromkeys(backend.target["cx"]))
    circuit = RandomWalkPhaseEstimation(4, backend=backend).construct_circuit(
        *random_problem(2, 0)[:2]
    )
    assert "cx" in circuit.count_ops()
    assert "rzz" not in circuit.count_ops()


@pytest.mark.parametrize("with_transpiler", [False, True])
def test_the_quicker_measure_and_reset_are_used_in_the_middle(with_transpiler, monkeypatch):
    backend = fake_provider.FakeBoston()
    monkeypatch.setattr(runtime, "is_ibm_device", lambda backend: True)
    transpiler = generate_preset_pass_manager(1, backend) if with_transpiler else None
    estimator = RandomWalkPhaseEstimation(3, backend=backend, transpiler=transpiler)
    circuit = estimator.construct_circuit(phase_gate(0.3), "1")
    counts = circuit.count_ops()
    assert (counts["measure"], counts["measure_2"]) == (1, circuit.num_clbits - 1)
    assert (counts["reset_2"], counts.get("reset")) == (2 * circuit.num_clbits - 2, None)
