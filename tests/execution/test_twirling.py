"""Coherent errors on two-qubit gates, and a detuned ancilla."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_rwpe import RandomWalkPhaseEstimation
from tests.density import Quick
from tests.problems import (
    Detuned,
    Watched,
    coherent_noise,
    distance,
    magnon,
    noise_model,
    phase_gate,
)

pytestmark = pytest.mark.filterwarnings("ignore:The estimate did not converge")


def scores(make_sampler, runs, **options):
    found = []
    for seed, phase in enumerate(np.linspace(0.1, 0.9, runs)):
        estimator = RandomWalkPhaseEstimation(
            None, make_sampler(seed), power_method="repeat", **{"precision": 2e-3} | options
        )
        result = estimator.estimate(phase_gate(phase), "1")
        found.append(distance(result.phase, phase) / result.phase_std)
    return np.array(found)


def coherent(seed):
    return Quick(coherent_noise(0.04, 0.02, 0.03), seed=seed)


@pytest.mark.parametrize(("feedback", "runs"), [("host", 12), ("feedforward", 2)])
def test_error_bars_hold_under_coherent_errors_only_with_twirling(feedback, runs):
    def holds(**options):
        found = scores(coherent, runs, feedback=feedback, **options)
        return np.sqrt(np.mean(found**2)) < 2.2 and found.max() < 5

    assert holds()
    assert not holds(twirl=False)


def test_the_users_optimiser_does_not_undo_the_twirl():
    manager = generate_preset_pass_manager(2, basis_gates=["rz", "sx", "cx"])
    assert scores(coherent, 3, feedback="host", transpiler=manager).max() < 4


@pytest.mark.parametrize("power_method", ["repeat", "uncontrolled"])
def test_a_detuned_ancilla_does_not_shift_the_phase(power_method):
    unitary = QuantumCircuit(2)
    unitary.rxx(0.7, 0, 1)
    unitary.ryy(0.7, 0, 1)
    state = magnon(2)[1]
    options = {"precision": 2e-3, "feedback": "host", "power_method": power_method}
    result = RandomWalkPhaseEstimation(None, Detuned("cx", seed=0), **options).estimate(
        unitary, state
    )
    assert distance(result.phase, 0.7 / (2 * np.pi)) < 4 * result.phase_std < 0.01


def test_twirling_is_seeded_and_leaves_the_operator_alone():
    def first_job(**options):
        sampler = Watched(noise_model())
        estimator = RandomWalkPhaseEstimation(3, sampler, feedback="host", shots=32, **options)
        estimator.estimate(phase_gate(0.25), "1")
        return [circuit.remove_final_measurements(inplace=False) for circuit in sampler.jobs[0]]

    twirled, plain = first_job(seed=1), first_job(seed=1, twirl=False)
    assert twirled == first_job(seed=1) != plain
    for ours, theirs in zip(twirled, plain, strict=True):
        assert Operator(ours).equiv(Operator(theirs))


def test_a_sampler_that_twirls_and_a_noiseless_one_are_left_to_it():
    def size(**options):
        estimator = RandomWalkPhaseEstimation(
            6, feedback="host", power_method="repeat", shots=64, seed=0, **options
        )
        return estimator.construct_circuit(phase_gate(0.3), "1")

    sampler = RuntimeSampler(FakeManilaV2(), options={"twirling": {"enable_gates": True}})
    for where in ({"sampler": sampler}, {"backend": AerSimulator()}):
        assert size(**where) == size(twirl=False, **where) != size(twirl=True, **where)
