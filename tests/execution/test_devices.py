"""The real client libraries, in their local modes."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Measure
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector, random_unitary
from qiskit.transpiler import CouplingMap, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler
from qiskit_ibm_runtime import Session, fake_provider

from qiskit_rwpe import RandomWalkPhaseEstimation
from qiskit_rwpe._execution.compiler import Compiler
from qiskit_rwpe._execution.providers import runtime
from qiskit_rwpe._execution.providers.choice import provider_for
from tests.powers.signals import unitary_oracles
from tests.problems import ONE, Watched, distance, phase_gate, random_problem

PHASE = 613 / 1024


def fake(name):
    if not hasattr(fake_provider, name):
        pytest.skip(f"This release of qiskit-ibm-runtime has no {name}.")
    return getattr(fake_provider, name)()


def watch(sampler, monkeypatch):
    jobs, run = [], type(sampler).run

    def spy(self, pubs, *, shots=None):
        jobs.append((list(pubs), shots))
        return run(self, pubs, shots=shots)

    monkeypatch.setattr(type(sampler), "run", spy)
    return jobs


def assert_within_ibm_limits(circuits, target):
    """Return the qubits in use."""
    used, broadcasts = set(), 0
    for circuit in circuits:
        tested = set()
        for item in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
            used.update(qubits)
            if not item.is_control_flow():
                assert target.instruction_supported(item.name, qubits)
                continue
            assert item.name == "if_else"
            (body,), (bit, _) = item.operation.blocks, item.operation.condition
            assert bit in circuit.clbits
            assert set(body.count_ops()) == {"rz"}
            tested.add(bit)
        broadcasts += len(tested)
    assert broadcasts <= 2400
    return used


@pytest.mark.slow
def test_kingston_gives_ten_bits_in_at_most_three_jobs(monkeypatch):
    backend = fake("FakeKingston")
    jobs = watch(RuntimeSampler(backend), monkeypatch)
    result = RandomWalkPhaseEstimation(10, backend=backend, seed=0).estimate(phase_gate(PHASE), ONE)
    assert (result.phase, result.feedback, result.converged) == (PHASE, "feedforward", True)
    assert len(jobs) == result.num_jobs <= 3
    for circuits, _ in jobs:
        assert len(assert_within_ibm_limits(circuits, backend.target)) == 2


@pytest.mark.slow
def test_berlin_has_no_control_flow_and_gives_ten_bits_on_the_host():
    backend = fake("FakeBerlin")
    result = RandomWalkPhaseEstimation(10, backend=backend, seed=0).estimate(phase_gate(PHASE), ONE)
    assert (result.phase, result.feedback, result.converged) == (PHASE, "host", True)
    assert result.num_jobs <= 10


def test_an_old_target_gets_only_flat_ifs_on_the_same_qubits_in_a_session(monkeypatch):
    backend = fake("FakeManilaV2")
    assert "for_loop" in backend.target
    with Session(backend=backend) as session:
        sampler = RuntimeSampler(mode=session, options={"default_shots": 40})
        jobs = watch(sampler, monkeypatch)
        estimator = RandomWalkPhaseEstimation(
            None, sampler, precision=3e-4, power_method="repeat", seed=0
        )
        result = estimator.estimate(phase_gate(0.3), ONE)
    assert distance(result.phase, 0.3) < 5 * result.phase_std
    assert {shots for _, shots in jobs} == {40}
    assert len(jobs) > 1
    assert len({frozenset(assert_within_ibm_limits(c, backend.target)) for c, _ in jobs}) == 1
    assert all("reset" in circuit.count_ops() for circuit in jobs[0][0])


def test_a_backend_alone_is_enough_and_the_plan_matches_the_run(monkeypatch):
    backend = fake("FakeManilaV2")
    jobs = watch(RuntimeSampler(backend), monkeypatch)
    estimator = RandomWalkPhaseEstimation(precision=2e-3, backend=backend, seed=0)
    plan = estimator.plan(phase_gate(0.3), ONE)
    assert not jobs
    result = estimator.estimate(phase_gate(0.3), ONE)
    assert distance(result.phase, 0.3) < 5 * result.phase_std
    assert (plan.feedback, plan.power_method) == (result.feedback, "closed_form")
    assert (plan.num_jobs, plan.num_shots) == (result.num_jobs, result.num_shots)
    assert plan.largest_power == result.record.times.max()
    assert plan.num_two_qubit_gates == jobs[0][0][0].count_ops()["cx"]
    assert plan.depth >= plan.num_two_qubit_gates
    assert (plan.max_jobs, plan.max_shots) == (10, 100_000)


def test_a_job_for_each_measurement_is_not_sent_to_a_device_by_default():
    estimator = RandomWalkPhaseEstimation(8, backend=fake("FakeManilaV2"), feedback="host", shots=1)
    with pytest.raises(ValueError, match="set max_jobs"):
        estimator.estimate(phase_gate(0.3), ONE)


def test_few_shots_of_a_deep_walk_stay_within_the_broadcast_limit():
    backend = fake("FakeManilaV2")
    estimator = RandomWalkPhaseEstimation(36, backend=backend, shots=1, seed=0)
    plan = estimator.plan(phase_gate(0.3), ONE)
    circuit = estimator.construct_circuit(phase_gate(0.3), ONE)
    tested = {item.operation.condition[0] for item in circuit.data if item.name == "if_else"}
    assert 200 < len(tested) * plan.num_circuits / plan.num_jobs <= 2400


def test_measure_2_is_for_real_devices_and_for_the_middle_of_a_circuit(monkeypatch):
    backend = fake("FakeKingston")
    estimator = RandomWalkPhaseEstimation(4, backend=backend, seed=0)
    assert "measure_2" not in estimator.construct_circuit(phase_gate(0.3), ONE).count_ops()
    monkeypatch.setattr(runtime, "is_ibm_device", lambda backend: True)
    circuit = estimator.construct_circuit(phase_gate(0.3), ONE)
    assert circuit.count_ops()["measure_2"] == circuit.num_clbits - 1
    assert isinstance(circuit.data[-1].operation, Measure)
    assert_within_ibm_limits([circuit], backend.target)


@pytest.mark.parametrize("seed", range(3))
def test_a_routed_piece_puts_every_qubit_back(seed):
    backend = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6, False), seed=seed)
    unitary = QuantumCircuit(3)
    for pair in ((0, 2), (1, 2), (0, 1)):
        unitary.unitary(random_unitary(4, seed=seed + sum(pair)), pair)
    oracle = next(unitary_oracles(unitary, None, "repeat"))
    lowering = Compiler(provider_for(None, backend).capabilities, oracle, 1.0).factory.lowering
    piece = oracle.power(1.0).pieces[0].gates
    wanted = QuantumCircuit(len(lowering.qubits)).compose(piece.circuit(), range(4))
    assert Operator(lowering.lower(piece)).equiv(Operator(wanted), atol=1e-6)


@pytest.mark.parametrize("level", [0, 2])
def test_the_users_transpiler_and_its_options_are_used_on_one_layout(level):
    backend = GenericBackendV2(5, coupling_map=CouplingMap.from_line(5), control_flow=False, seed=1)
    manager = generate_preset_pass_manager(level, backend, initial_layout=[4, 3, 2])
    passes, sampler = [], Watched(seed=0)
    unitary, state, truth = random_problem(2, seed=1)
    options = {"callback": lambda **event: passes.append(event["pass_"])}
    estimator = RandomWalkPhaseEstimation(
        6, sampler, transpiler=manager, transpiler_options=options
    )
    result = estimator.estimate(unitary, state)
    assert distance(result.phase, truth) <= 2**-6
    assert (result.feedback, bool(passes)) == ("host", True)
    assert assert_within_ibm_limits(sampler.jobs[0], backend.target) == {3, 4}


@pytest.mark.parametrize("level", [1, 2])
def test_a_transpiler_for_aer_keeps_the_dynamic_circuit(level):
    manager = generate_preset_pass_manager(level, AerSimulator())
    estimator = RandomWalkPhaseEstimation(14, SamplerV2(seed=0), transpiler=manager)
    result = estimator.estimate(phase_gate(5 / 16), Statevector([0, 1]))
    assert (result.phase, result.feedback) == (5 / 16, "circuit")


def test_a_dead_coupler_is_avoided():
    backend = GenericBackendV2(5, coupling_map=CouplingMap.from_line(5), seed=1)
    for pair in ((0, 1), (1, 0)):
        backend.target["cx"][pair].error = 1.0
        backend.target.update_instruction_properties("cx", pair, backend.target["cx"][pair])
    circuit = RandomWalkPhaseEstimation(3, backend=backend).construct_circuit(phase_gate(0.3), ONE)
    assert assert_within_ibm_limits([circuit], backend.target) != {0, 1}


@pytest.mark.parametrize(
    "options", [{"dynamical_decoupling": {"enable": True}}, {"twirling": {"enable_gates": True}}]
)
def test_runtime_options_that_rule_out_control_flow_give_host_mode(options):
    sampler = RuntimeSampler(fake("FakeManilaV2"), options=options)
    assert RandomWalkPhaseEstimation(4, sampler).plan(phase_gate(0.3), ONE).feedback == "host"


@pytest.mark.parametrize("execution", [{"meas_type": "kerneled"}, {"init_qubits": False}])
def test_runtime_options_that_would_waste_a_job_are_refused(execution):
    sampler = RuntimeSampler(fake("FakeManilaV2"), options={"execution": execution})
    with pytest.raises(ValueError, match=next(iter(execution))):
        RandomWalkPhaseEstimation(4, sampler).estimate(phase_gate(0.3), ONE)
