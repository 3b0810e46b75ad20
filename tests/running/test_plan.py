"""Knowing before paying."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties, PassManager
from qiskit_aer.primitives import SamplerV2

from qiskit_rwpe import (
    EstimationWarning,
    HamiltonianRandomWalkPhaseEstimation,
    RandomWalkPhaseEstimation,
)
from tests.execution.test_devices import fake
from tests.molecules import molecule
from tests.problems import (
    Watched,
    conjugated_phases,
    evolution,
    ising_chain,
    magnon,
    mixture,
    phase_gate,
    random_problem,
)

Energy, Phase = HamiltonianRandomWalkPhaseEstimation, RandomWalkPhaseEstimation


@pytest.mark.slow
def test_h2_on_kingston_with_nothing_but_a_precision():
    hamiltonian, state, energy = molecule("H2")
    estimator = Energy(precision=5e-4, backend=fake("FakeKingston"), seed=0)
    plan, result = estimator.plan(hamiltonian, state), estimator.estimate(hamiltonian, state)
    assert result.most_likely_eigenvalue == pytest.approx(energy, abs=1.6e-3)
    assert (result.converged, result.power_method, plan.num_qubits) == (True, "synthesis", 2)
    assert result.num_jobs <= 2
    assert 1 / 3 < plan.expected_precision / result.eigenvalue_std < 3


def test_a_molecule_too_large_for_the_device_is_planned_and_not_refused():
    plan = Energy(precision=5e-4, backend=fake("FakeKingston")).plan(*molecule("LiH")[:2])
    assert not plan.feasible
    assert plan.num_qubits >= 9  # Routing may pass through more than the tapered problem has.
    assert "No signal is expected" in plan.reason
    assert plan.reason in str(plan)
    assert plan.depth > plan.num_two_qubit_gates / 4 > 1000


def test_a_run_past_a_limit_is_planned_with_the_refusal_as_its_reason():
    estimator, problem = (
        Phase(36, power_method="repeat", transpiler=PassManager()),
        random_problem(2, seed=0)[:2],
    )
    plan = estimator.plan(*problem)
    assert (plan.feasible, plan.num_two_qubit_gates > 1e9) == (False, True)
    with pytest.raises(ValueError, match="gates in one job") as caught:
        estimator.estimate(*problem)
    assert "gates in one job" in plan.reason
    assert str(caught.value).endswith(plan.reason[-60:])


def test_a_problem_wider_than_the_device_is_planned_too():
    plan = Energy(precision=0.1, backend=fake("FakeManilaV2")).plan(ising_chain(8, 1.0), "+" * 8)
    assert not plan.feasible
    assert "needs 9 qubits" in plan.reason
    assert "counts above still hold" in str(plan)
    assert plan.simulation_seconds is None


def test_a_lattice_runs_in_parallel_whatever_its_length():
    def depth_of_a_step(size):
        depths = []
        for power in (2, 4):
            estimator = Energy(
                precision=1e-2,
                backend=fake("FakeKingston"),
                feedback="host",
                max_power=power,
                twirl=False,
                seed=0,
            )
            plan = estimator.plan(*magnon(size)[:2])
            assert (plan.power_method, plan.largest_power) == ("uncontrolled", power)
            depths.append(plan.depth)
        return (depths[1] - depths[0]) / 2

    assert depth_of_a_step(40) <= 1.3 * depth_of_a_step(10)


def test_where_no_signal_is_expected_a_warning_comes_first_and_one_job_is_the_last():
    backend = GenericBackendV2(5, control_flow=False, seed=0)
    for pair in list(backend.target["cx"]):
        backend.target.update_instruction_properties("cx", pair, InstructionProperties(1e-7, 0.3))
    sampler = SamplerV2.from_backend(backend)
    estimator = Phase(5, sampler, backend=backend, seed=0)
    with pytest.warns(EstimationWarning) as caught:
        result = estimator.estimate(random_circuit(4, 4, seed=0), "+0+1")
    assert ["No signal is expected" in str(w.message) for w in caught] == [True, False]
    assert (result.converged, result.num_jobs) == (False, 1)


def test_synthesis_is_chosen_only_where_repeating_cannot_reach_the_target():
    unitary = QuantumCircuit(1)
    unitary.ry(0.4, 0)
    unitary.p(0.9, 0)
    methods = [
        Phase(precision=p, backend=fake("FakeManilaV2")).plan(unitary).power_method
        for p in (1e-2, 1e-5)
    ]
    assert methods == ["repeat", "synthesis"]


@pytest.mark.parametrize(
    ("options", "problem", "mode"),
    [
        ({"precision": 1e-6}, (phase_gate(0.3), "1"), "circuit"),
        ({"num_iterations": 20}, (phase_gate(0.3), "1"), "circuit"),
        ({"num_iterations": 6}, (phase_gate(0.3), "1"), "host"),
        ({"num_iterations": 6}, mixture([0.1, 0.3, 0.6, 0.8], [0.25] * 4), "circuit"),
        ({"num_iterations": 6, "power_method": "repeat"}, conjugated_phases(10, 6)[:2], "host"),
        ({"precision": 1e-10}, (evolution(0.7), "1"), "host"),
    ],
)
def test_auto_takes_the_dynamic_circuit_where_it_is_competitive(options, problem, mode):
    assert Phase(**options).plan(*problem).feedback == mode


def test_a_long_simulation_says_so_before_it_starts_and_its_advice_is_quicker():
    sampler, problem = Watched(), conjugated_phases(16, 8)
    options = {"power_method": "repeat", "feedback": "circuit", "transpiler": PassManager()}
    with pytest.raises(
        EstimationWarning,
        match=r'minutes.*feedback="host".*leave out transpiler.*leave out power_method',
    ):
        Phase(8, sampler, **options).estimate(*problem[:2])
    assert not sampler.jobs
    for advised in ({"feedback": "host"}, {"transpiler": None}, {"power_method": "auto"}):
        assert Phase(8, seed=0, **options | advised).estimate(*problem[:2]).phase == problem[2]
