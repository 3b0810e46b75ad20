"""Lattices on IBM's fake devices: where they are placed, and what they reach there."""

from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation, load
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe._execution.providers.choice import provider_for
from tests.density import DensitySampler
from tests.execution import test_devices
from tests.problems import (
    chain,
    couplers_used,
    dead_couplers,
    heisenberg_chain,
    hubbard,
    ising_chain,
    ladder,
    noise_model,
    phase_gate,
    singlets,
    spins,
)

fake = cache(test_devices.fake)


def ring(size, dead=(), **options):
    couplings = CouplingMap.from_ring(size, bidirectional=False)
    device = GenericBackendV2(size, coupling_map=couplings, seed=3, **options)
    for pair in dead:
        device.target.update_instruction_properties("cx", pair, InstructionProperties(1e-7, 1.0))
    return device


def ground(hamiltonian):
    return np.linalg.eigvalsh(hamiltonian.to_matrix())[0]


def test_the_quick_sampler_gives_the_probabilities_of_aer():
    device = fake("FakeManilaV2")
    estimator = Energy(precision=0.1, backend=device, power_method="uncontrolled")
    circuit = estimator.construct_circuit(heisenberg_chain(4), singlets(4))
    aer = AerSimulator.from_backend(device, method="density_matrix", seed_simulator=1)
    counts = aer.run(circuit, shots=100_000).result().get_counts().int_outcomes()
    sampled = np.array([counts.get(value, 0) for value in range(32)]) / 100_000
    assert DensitySampler.of(device).probabilities(circuit) == pytest.approx(sampled, abs=6e-3)


@pytest.mark.parametrize("keep_state", [False, True])
def test_the_quick_sampler_gives_the_outcomes_of_aer_with_feedback(keep_state):
    noise = noise_model(0.02, 0.02)
    aer = AerSimulator(noise_model=noise, method="density_matrix", seed_simulator=1)
    options = {"backend": aer, "keep_state": keep_state, "power_method": "repeat", "max_power": 3}
    circuit = RandomWalkPhaseEstimation(3, **options).construct_circuit(phase_gate(0.3), "+")
    assert circuit.count_ops()["if_else"] > 2
    moments = []
    for sampler in SamplerV2.from_backend(aer, seed=1), DensitySampler(noise):
        bits = sampler.run([circuit], shots=4000).result()[0].data.outcomes.to_bool_array()
        moments.append(bits.T.astype(float) @ bits / len(bits))
    assert moments[1] == pytest.approx(moments[0], abs=0.045)


@pytest.mark.parametrize("method", ["reversal", "repeat"])
def test_neither_placing_nor_routing_uses_a_dead_coupler(method):
    device, rungs = ring(7, dead=[(2, 3)]), spins(ladder(6), ["ZZ"], -1, ("X", 3))
    estimator = Energy(precision=0.5, backend=device, power_method=method)
    used = couplers_used(estimator.construct_circuit(rungs, "+" * 6))
    assert len(used) >= 5
    assert used.isdisjoint(dead_couplers(device))


def test_a_device_whose_couplers_differ_in_their_gate_gets_only_those():
    device = fake("FakeCairoV2")
    circuit = Energy(precision=0.5, backend=device).construct_circuit(ising_chain(8, 2.0), "+" * 8)
    assert {"cx", "ecr"} <= set(circuit.count_ops())
    for item in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
        assert item.name == "barrier" or device.target.instruction_supported(item.name, qubits)


def test_a_coupler_that_is_dead_in_one_direction_is_not_used_in_the_other():
    device = fake("FakeHanoiV2")
    estimator = Energy(precision=0.5, backend=device, power_method="reversal")
    circuit = estimator.construct_circuit(ising_chain(20, 2.0), "+" * 20)
    assert couplers_used(circuit).isdisjoint(dead_couplers(device))


def test_a_device_without_a_working_part_that_is_large_enough_is_refused():
    estimator = Energy(precision=0.1, backend=ring(8, dead=[(1, 2), (5, 6)]))
    problem = ising_chain(6, 2.0), "+" * 6
    assert "largest working part" in estimator.plan(*problem).reason
    with pytest.raises(ValueError, match=r"has 4: other qubits or couplers are out of order"):
        estimator.estimate(*problem)


def test_a_transpiler_that_uses_a_dead_coupler_is_refused_before_any_job():
    device = ring(5, dead=[(1, 2)])
    manager = generate_preset_pass_manager(1, device, initial_layout=range(5))
    sampler = DensitySampler(None)
    estimator = Energy(None, sampler, precision=0.2, backend=device, transpiler=manager)
    with pytest.raises(ValueError, match="out of order"):
        estimator.estimate(ising_chain(4, 2.0), "++++")
    assert not sampler.jobs


def test_the_ancilla_avoids_a_bad_readout():
    device = ring(6)
    for qubit in range(6):
        error = InstructionProperties(1e-6, 0.001 if qubit == 4 else 0.2)
        device.target.update_instruction_properties("measure", (qubit,), error)
    circuit = Energy(precision=0.2, backend=device).construct_circuit(ising_chain(4, 2.0), "++++")
    (readout,) = circuit.get_instructions("measure")
    assert circuit.find_bit(readout.qubits[0]).index == 4


def test_a_resumed_run_leaves_a_coupler_that_has_failed_since(tmp_path):
    problem, device = (ising_chain(4, 2.0), "++++"), ring(8)
    sampler = DensitySampler.of(fake("FakeManilaV2"))
    # So low a power leaves the precision out of reach, and a second job has to follow.
    options = {"backend": device, "checkpoint": tmp_path / "run.json", "max_power": 8, "seed": 0}
    with pytest.warns(EstimationWarning):
        Energy(None, sampler, precision=1e-3, max_jobs=1, **options).estimate(*problem)
    pair = next(key for key in device.target["cx"] if {*key} in couplers_used(sampler.jobs[0][0]))
    device.target.update_instruction_properties("cx", pair, InstructionProperties(1e-7, 1.0))
    with pytest.warns(EstimationWarning):
        Energy(None, sampler, precision=1e-3, max_jobs=2, **options).estimate(*problem)
    assert couplers_used(sampler.jobs[1][0]).isdisjoint(dead_couplers(device))


@pytest.mark.slow
@pytest.mark.parametrize(("size", "precision"), [(20, 0.1), (40, 0.3)])
def test_a_long_chain_lies_along_a_chain_and_is_feasible(size, precision):
    device, problem = fake("FakePittsburgh"), (ising_chain(size, 2.0), "+" * size)
    plan = Energy(precision=precision, backend=device, seed=0).plan(*problem)
    assert (plan.feasible, plan.power_method, plan.num_qubits) == (True, "reversal", size + 1)
    assert plan.num_two_qubit_gates == 2 * size + 2 * (size - 1) * plan.largest_power


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hamiltonian", "state", "method"),
    [
        (spins(ladder(6), ["ZZ"], -1, ("X", -3)), "+" * 6, "reversal"),
        (spins(chain(6), ["XX", "YY"]), singlets(6), "reversal"),
        (spins(ladder(6), ["XX", "YY", "ZZ"]), singlets(6), "uncontrolled"),
        (hubbard(chain(4)), "01011010", "reversal"),
        (hubbard(chain(4), potential=0.3), "01011010", "uncontrolled"),
    ],
)
def test_auto_takes_plain_steps_for_a_lattice(hamiltonian, state, method):
    plan = Energy(precision=0.3, backend=fake("FakePittsburgh"), seed=0).plan(hamiltonian, state)
    assert (plan.power_method, plan.feedback, plan.feasible) == (method, "host", True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hamiltonian", "state", "precision"),
    [(ising_chain(5, 2.0), "+" * 5, 0.02), (heisenberg_chain(6), singlets(6), 0.1)],
)
def test_a_lattice_converges_as_planned(hamiltonian, state, precision, tmp_path):
    device = fake("FakePittsburgh")
    sampler = DensitySampler.of(device, seed=1)
    estimator = Energy(None, sampler, precision=precision, backend=device, seed=1)
    plan, result = estimator.plan(hamiltonian, state), estimator.estimate(hamiltonian, state)
    assert (plan.feasible, result.converged, result.num_jobs <= 3) == (True, True, True)
    assert abs(result.most_likely_eigenvalue - ground(hamiltonian)) < 4 * result.eigenvalue_std
    assert 0.5 < result.eigenvalue_std / plan.expected_precision < 2
    assert 0.5 < result.resolution / plan.resolution < 2
    assert result.record.discarded.any() == (result.power_method == "uncontrolled")
    assert couplers_used(sampler.jobs[0][-1]).isdisjoint(dead_couplers(device))
    result.save(tmp_path / "result.json")
    assert load(tmp_path / "result.json") == result


def test_the_billed_time_is_that_of_the_scheduled_circuits():
    device, problem = fake("FakeManilaV2"), (ising_chain(4, 2.0), "++++")
    sampler = DensitySampler.of(device)
    options = {"precision": 0.3, "shots": 500, "max_jobs": 1, "seed": 0}
    estimator = Energy(None, sampler, backend=device, **options)
    plan, result = estimator.plan(*problem), estimator.estimate(*problem)
    lengths = [circuit.estimate_duration(device.target) for circuit in sampler.jobs[0]]
    overheads = 2 + result.num_shots * device.default_rep_delay
    assert plan.device_seconds - overheads == pytest.approx(500 * sum(lengths), rel=0.25)
    assert Energy(precision=0.3).plan(*problem).device_seconds is None


def test_our_own_runtime_sampler_decouples_static_circuits_and_draws_each_anew():
    provider = provider_for(None, fake("FakeManilaV2"))
    static = QuantumCircuit(5, 1)
    static.sx(0)
    static.measure(0, 0)
    first, second = provider.fetch(*provider.submit([static, static], 64, seed=1))
    assert provider.sampler.options.dynamical_decoupling.enable is True
    assert first.data.c != second.data.c
    with static.if_test((0, True)):
        static.x(0)
    provider.fetch(*provider.submit([static], 4, seed=1))
    assert provider.sampler.options.dynamical_decoupling.enable is False
