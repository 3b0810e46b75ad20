"""What is exported or sent means the same to every provider, and no compiler undoes it unseen."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZGate, RZZGate, iSwapGate
from qiskit.circuit.random import random_circuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit.transpiler import Target, generate_preset_pass_manager
from qiskit_aer import AerSimulator

from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation
from qiskit_rwpe._circuits.device import WRAPPING
from qiskit_rwpe._execution.ion_gates import in_ion_gates
from tests.execution.providers.ion_mocks import AzureServer, IonQServer, azure_device, ionq_device
from tests.execution.providers.mocks import Faults, braket_cloud
from tests.problems import Watched, distance, noise_model, phase_gate

TURN = 2 * np.pi
QUICK = settings(max_examples=6, derandomize=True, deadline=None, database=None)


def on_qdk(circuit, shots):
    """Return a row of bits for each shot, in the order of the circuit's own."""
    qdk, openqasm = pytest.importorskip("qdk"), pytest.importorskip("qdk.openqasm")
    outputs = openqasm.run(qasm3.dumps(circuit), shots=shots, seed=1)
    return np.array([[bit == qdk.Result.One for bit in shot] for shot in outputs])


def test_a_negative_controlled_rotation_keeps_its_phase_on_qdk():
    estimator = RandomWalkPhaseEstimation(5, feedback="feedforward", power_method="repeat")
    circuit = estimator.construct_circuit(RZGate(-1), "1")
    rows = ["".join(map(str, row[::-1].astype(int))) for row in on_qdk(circuit, 20)]
    result = estimator.result_from(circuit, rows)
    assert distance(result.omega / TURN, -0.5 / TURN) < 5 * result.omega_std / TURN < 0.02


@QUICK
@given(seed=st.integers(0, 2**20), feedback=st.sampled_from(["host", "feedforward"]))
def test_exported_circuits_give_the_same_probabilities_on_qdk_as_on_aer(seed, feedback):
    rng, unitary = np.random.default_rng(seed), random_circuit(2, 2, seed=seed)
    for gate in rng.choice(["rx", "ry", "rz"], 2):
        getattr(unitary, gate)(rng.uniform(-2, 0) * TURN, int(rng.integers(2)))
    unitary.crz(rng.uniform(-2, 0) * TURN, 0, 1)
    state = random_circuit(2, 2, seed=seed + 1)
    state.cry(rng.uniform(-TURN, 0), 1, 0)
    estimator = RandomWalkPhaseEstimation(2, feedback=feedback, power_method="repeat", max_power=1)
    circuit, shots = estimator.construct_circuit(unitary, state), 300
    assert WRAPPING.isdisjoint(circuit.count_ops())
    memory = AerSimulator(seed_simulator=1).run(circuit, shots=2000, memory=True).result()
    aer = np.array([list(map(int, bits[::-1])) for bits in memory.get_memory()])
    assert on_qdk(circuit, shots).mean(axis=0) == pytest.approx(aer.mean(axis=0), abs=0.13)


def test_a_transpiler_that_merges_into_wrapping_gates_has_them_taken_out_again():
    backend = pytest.importorskip("qdk.qiskit").QSharpBackend()
    manager = generate_preset_pass_manager(2, basis_gates=["rz", "rx", "h", "crz"])
    options = {"backend": backend, "transpiler": manager, "feedback": "host", "seed": 0}
    estimator = RandomWalkPhaseEstimation(precision=0.01, max_power=6, **options)
    assert WRAPPING.isdisjoint(estimator.construct_circuit(phase_gate(0.7), "1").count_ops())
    result = estimator.estimate(phase_gate(0.7), "1")
    assert distance(result.phase, 0.7) < 5 * result.phase_std < 0.05


def test_a_transpiler_that_leaves_nothing_to_twirl_is_named_before_the_first_job():
    backend = GenericBackendV2(2, ["rz", "sx", "x", "cz"], seed=0)
    backend.target.add_instruction(RZZGate(Parameter("angle")), dict.fromkeys(backend.target["cz"]))
    sampler, manager = Watched(noise_model()), generate_preset_pass_manager(2, backend)
    estimator = RandomWalkPhaseEstimation(5, sampler, backend=backend, transpiler=manager)
    with pytest.raises(EstimationWarning, match=r"cannot be twirled \(rzz\)"):
        estimator.estimate(phase_gate(0.3), "1")
    assert not sampler.jobs


@pytest.mark.parametrize("machine", ["aria-1", "forte-1"])
@pytest.mark.parametrize("seed", range(3))
def test_ion_gates_keep_the_probabilities_in_few_pulses(machine, seed, monkeypatch):
    target = ionq_device(IonQServer(Faults()), monkeypatch, f"qpu.{machine}", "native").target
    circuit = random_circuit(3, 5, seed=seed)
    native = in_ion_gates(circuit, target)
    counts, pairs = native.count_ops(), native.num_nonlocal_gates()
    assert counts["ms" if machine == "aria-1" else "zz"] == pairs
    assert sum(counts.values()) - pairs <= 2 * (2 * pairs + 3)
    assert Statevector(native).probabilities() == pytest.approx(
        Statevector(circuit).probabilities()
    )


def repeated(backend, **options):
    """A run whose system is measured too, so that the order of the bits matters."""
    unitary = QuantumCircuit(2)
    unitary.cp(0.3 * TURN, 0, 1)
    options = {"precision": 0.01, "max_power": 4, "power_method": "repeat", "seed": 0} | options
    result = RandomWalkPhaseEstimation(backend=backend, **options).estimate(unitary, "11")
    assert distance(result.phase, 0.3) < 5 * result.phase_std < 0.05
    assert not result.record.discarded.any()
    return result


@pytest.mark.parametrize(("machine", "gateset"), [("aria-1", "native"), ("forte-1", "qis")])
def test_ionq_gets_native_gates_and_the_users_backend_stays_as_it_was(
    machine, gateset, monkeypatch
):
    server = IonQServer(Faults())
    backend = ionq_device(server, monkeypatch, f"qpu.{machine}", gateset)
    backend.set_options(job_settings={"mine": 1})
    repeated(backend)
    assert {job["input"]["gateset"] for job in server.jobs.values()} == {"native"}
    assert (server.jobs["job-0"]["settings"], backend.gateset()) == ({"mine": 1}, gateset)


def test_ionqs_noisy_simulator_does_not_get_one_seed_for_every_job(monkeypatch):
    server = IonQServer(Faults())
    backend = ionq_device(server, monkeypatch, "simulator")
    backend.set_options(noise_model="forte-1", sampler_seed=5)
    repeated(backend)
    assert {job["noise"].get("seed") for job in server.jobs.values()} == {None}
    assert backend.options.sampler_seed == 5


def test_ionq_inside_a_sampler_of_the_users_is_still_known(monkeypatch):
    class Wrapper(BaseSamplerV2):
        def __init__(self, inner):
            self.inner = inner

        def run(self, pubs, shots=None):
            return self.inner.run(pubs, shots=shots)

    inner = BackendSamplerV2(backend=ionq_device(IonQServer(Faults()), monkeypatch))
    with pytest.raises(EstimationWarning, match="may merge or cancel gates"):
        repeated(None, sampler=Wrapper(inner))


@pytest.mark.parametrize("own", [None, generate_preset_pass_manager(1, basis_gates=["u", "cx"])])
def test_native_gates_on_azure_declare_only_the_qubits_in_use(own, monkeypatch):
    server = AzureServer(Faults())
    backend, widths = azure_device(server, monkeypatch, "ionq.qpu.aria-1", gateset="native"), set()
    run = backend.run
    backend.run = lambda sent, **options: widths.add(sent[0].num_qubits) or run(sent, **options)
    repeated(backend, transpiler=own)
    assert widths == {3}


def test_an_iswap_that_is_listed_in_one_order_is_used_in_that_order():
    target = Target.from_configuration(["rz", "sx", "x", "measure"], 3)
    target.add_instruction(iSwapGate(), {(1, 0): None, (1, 2): None})
    backend, unitary = GenericBackendV2(3), random_circuit(2, 3, seed=1)
    backend._target = target
    estimator = RandomWalkPhaseEstimation(2, backend=backend, power_method="repeat", max_power=2)
    circuit = estimator.construct_circuit(unitary)
    pairs = {tuple(circuit.find_bit(q).index for q in item.qubits) for item in circuit.data}
    assert {pair for pair in pairs if len(pair) == 2} == {(1, 0), (1, 2)}


def test_braket_gets_verbatim_boxes(monkeypatch):
    device, backend = braket_cloud(monkeypatch, Faults())
    repeated(backend)
    assert {"#pragma braket verbatim" in program for program in device.programs} == {True}


def test_quantinuum_gets_its_optimiser_turned_off(monkeypatch):
    server = AzureServer(Faults())
    backend = azure_device(server, monkeypatch, "quantinuum.qpu.helios-1")
    repeated(backend, max_power=2)
    assert {job["inputParams"]["no-opt"] for job in server.jobs.values()} == {True}
    assert "no-opt" not in vars(backend.options)


@pytest.mark.parametrize(
    ("name", "advice"), [("ionq.qpu.aria-1", 'gateset="native"'), ("rigetti.sim.qvm", "no way")]
)
def test_an_optimiser_that_stays_on_is_named_before_the_first_job(name, advice, monkeypatch):
    server = AzureServer(Faults())
    with pytest.raises(EstimationWarning, match=f"may merge or cancel gates.*{advice}"):
        repeated(azure_device(server, monkeypatch, name))
    assert not server.jobs
