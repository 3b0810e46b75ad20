"""Every refusal names its cause and comes before any job."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import PassManager
from qiskit_aer import AerSimulator

from qiskit_rwpe import (
    EstimationWarning,
    HamiltonianRandomWalkPhaseEstimation,
    RandomWalkPhaseEstimation,
)
from tests.problems import H2, ONE, Watched, noise_model, phase_gate, random_problem

NOT_COMMUTING = SparsePauliOp(["X", "Z"])


def with_instruction(name, *args):
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    getattr(circuit, name)(*args)
    return circuit


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"precision": float("nan")}, "precision must be finite"),
        ({"precision": 0}, "precision must be positive"),
        ({"precision": 1e-17}, "finer than doubles hold"),
        ({"num_iterations": 60}, "finer than doubles hold"),
        ({"num_iterations": 0}, "num_iterations must be a whole number"),
        ({"num_iterations": 2.5}, "num_iterations must be a whole number"),
        ({"num_iterations": 4, "precision": 0.1}, "both targets"),
        ({"num_iterations": 1e-3}, "Use precision=0.001"),
        ({"backend": AerSimulator}, r"such as AerSimulator\(\)"),
        ({"shots": -1}, "shots must be a whole number"),
        ({"shots": 10**9}, "shots must be at most"),
        ({"max_jobs": 0}, "max_jobs must be"),
        ({"max_power": float("inf")}, "max_power must be finite"),
        ({"seed": -1}, "seed must be"),
        ({"feedback": "fast"}, "feedback must be one of"),
        ({"feedback": "host", "keep_state": True}, "conflicts"),
        ({"sampler": AerSimulator()}, "Pass it as backend"),
        ({"backend": "ibm_kingston"}, "must be a BackendV2"),
        ({"transpiler": 3}, "run method"),
        ({"transpiler_options": {"num_processes": 1}}, "give a transpiler"),
        ({"callback": 3}, "callback must be a function"),
        ({"checkpoint": "."}, "is a folder"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        RandomWalkPhaseEstimation(**options)


@pytest.mark.parametrize(
    ("unitary", "state", "cause"),
    [
        ([[1, 1], [0, 1]], None, "not unitary"),
        (np.eye(3), None, "power of 2"),
        ([[1, 0], [0, np.nan]], None, "not finite"),
        (np.broadcast_to(1.0, (2**14, 2**14)), None, "at most 10 qubits"),
        ("T", None, "cannot be a str"),
        (None, None, "cannot be a NoneType"),
        (QuantumCircuit(0), None, "at least one qubit"),
        (with_instruction("measure", 0, 0), None, "contains 'measure'"),
        (with_instruction("reset", 0), None, "contains 'reset'"),
        (with_instruction("initialize", "1"), None, "contains 'initialize'"),
        (with_instruction("rz", Parameter("θ"), 0), None, r"unbound parameters \(θ\)"),
        (with_instruction("rz", float("nan"), 0), None, "not finite"),
        (Gate("mystery", 1, []), None, "no unitary definition"),
        (QuantumCircuit(2), ONE, "acts on 1 qubits but unitary acts on 2"),
        (QuantumCircuit(1), Statevector([1, 1]), "normalised"),
        (QuantumCircuit(1), with_instruction("measure", 0, 0), "state_preparation must be unit"),
        (QuantumCircuit(1), 1, "state_preparation must be a QuantumCircuit"),
        (QuantumCircuit(1), "up", "one of the letters"),
        (QuantumCircuit(1), [0.71, 0.71], "norm is 1.004"),
        (QuantumCircuit(2), np.eye(2) / np.sqrt(2), "one row or column"),
        (QuantumCircuit(80), None, "needs 81 qubits"),
        (lambda time: None, None, r"unitary\(t\) cannot be a NoneType"),
        (lambda time: QuantumCircuit(1 + (time > 5)), None, "acts on 2 qubits but"),
        (lambda time: phase_gate(0.3), ONE, r"U\(a\)·U\(b\)"),
    ],
)
def test_bad_problems(unitary, state, cause):
    sampler = Watched()
    with pytest.raises((TypeError, ValueError), match=cause):
        RandomWalkPhaseEstimation(6, sampler).estimate(unitary, state)
    assert not sampler.jobs


@pytest.mark.parametrize("feedback", ["circuit", "feedforward", "host"])
def test_a_circuit_past_the_gate_limit_is_refused_with_its_size_and_a_way_out(feedback):
    sampler = Watched()
    estimator = RandomWalkPhaseEstimation(
        36, sampler, feedback=feedback, power_method="repeat", transpiler=PassManager()
    )
    with pytest.raises(ValueError, match=r"about [\d,]{11,} gates.*2,000,000.*max_power"):
        estimator.estimate(*random_problem(2, seed=0)[:2])
    assert not sampler.jobs


def test_a_callable_whose_gates_grow_is_refused_without_being_built():
    longest = []

    def stepped(time):
        longest.append(time)
        circuit, steps = QuantumCircuit(1), int(np.ceil(time))
        for _ in range(steps):
            circuit.p(time / steps, 0)
        return circuit

    with pytest.raises(ValueError, match="gates in one job"):
        RandomWalkPhaseEstimation(precision=1e-11).estimate(stepped, ONE)
    assert max(longest) < 100


@pytest.mark.parametrize(
    ("sampler", "options", "cause"),
    [
        (StatevectorSampler(), {"feedback": "circuit"}, "needs a noiseless AerSimulator"),
        (StatevectorSampler(), {"feedback": "feedforward"}, "needs if_else and reset"),
        (StatevectorSampler(), {"keep_state": True}, "needs if_else and reset"),
        (Watched(noise_model()), {"feedback": "circuit"}, "which has noise"),
        (Watched(), {"shots": 100, "max_shots": 50}, "max_shots is 50"),
        (None, {"backend": AerSimulator(method="stabilizer")}, "cannot sample"),
        (Watched(), {"max_power": 0.5}, "max_power must be at least 1"),
    ],
)
def test_what_the_target_cannot_run(sampler, options, cause):
    with pytest.raises(ValueError, match=cause):
        RandomWalkPhaseEstimation(4, sampler, **options).estimate(phase_gate(0.3), ONE)
    assert not getattr(sampler, "jobs", None)


def test_an_evolution_gate_with_one_trotter_step_is_never_taken_for_the_exact_evolution():
    estimator = RandomWalkPhaseEstimation(4, Watched(noise_model()))
    with pytest.raises(ValueError, match="Trotter steps does not grow with t"):
        estimator.estimate(lambda time: PauliEvolutionGate(NOT_COMMUTING, time))
    with pytest.warns(EstimationWarning, match="its product formula and not its exact matrix"):
        estimator.plan(PauliEvolutionGate(NOT_COMMUTING, 3.0))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((SparsePauliOp(["X", "Z"], [1, 0.5j]),), "not Hermitian"),
        ((SparsePauliOp(["X"], [1e-12j]),), "not Hermitian"),
        (([[0, 1], [0, 0]],), "not Hermitian"),
        ((SparsePauliOp(["X"], np.array([Parameter("a")])),), r"unbound parameters \(a\)"),
        ((SparsePauliOp(["X", "Z"], [1, np.nan]),), "not finite"),
        ((H2, ONE), "acts on 1 qubits but hamiltonian acts on 2"),
        ((H2, None, "trotter"), "must be an EvolutionSynthesis"),
        ((H2, None, None, -1), "bound must be positive"),
        ((1e9 * H2,), "finer than doubles hold"),
    ],
)
def test_bad_hamiltonians(arguments, cause):
    sampler = Watched()
    with pytest.raises((TypeError, ValueError), match=cause):
        HamiltonianRandomWalkPhaseEstimation(None, sampler, precision=1e-6).estimate(*arguments)
    assert not sampler.jobs
