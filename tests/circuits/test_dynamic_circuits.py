import numpy as np
import pytest
from qiskit import qasm3, transpile
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

from qiskit_rwpe import (
    EstimationWarning,
    HamiltonianRandomWalkPhaseEstimation,
    RandomWalk,
    RandomWalkPhaseEstimation,
)
from qiskit_rwpe._circuits.block import block_record
from qiskit_rwpe._circuits.loop import loop_record
from qiskit_rwpe._circuits.outcomes import bits_from
from qiskit_rwpe._execution.compiler import Compiler
from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._inputs.function import Function
from qiskit_rwpe._planning.job import Block, Loop, Row
from qiskit_rwpe._powers import function
from qiskit_rwpe._powers.oracle import Requirements
from qiskit_rwpe._walk.designs import dyadic_schedule, paper_schedule
from tests.problems import (
    H2,
    H2_ENERGY,
    HARTREE_FOCK,
    ONE,
    distance,
    evolution,
    phase_gate,
    random_problem,
)


def run(program, omega, shots):
    oracle = function.build(
        Function(evolution(omega), ONE, 1.0), Requirements("auto", False, 1e-3, 1e-3)
    )
    circuit = Compiler(Capabilities(name="Aer"), oracle, 1.0).circuit(program)
    return SamplerV2(seed=1).run([circuit], shots=shots).result()[0]


def assert_born_rule(record, omega):
    """The replayed inversions must be the ones that the simulator really applied."""
    ones = np.sin(record.times * (omega - record.inversions) / 2) ** 2
    for low, high in ((0, 0.02), (0.02, 0.5), (0.5, 0.98), (0.98, 1.01)):
        rows = (low <= ones) & (ones < high)
        spread = np.sqrt(np.sum(ones[rows] * (1 - ones[rows])))
        assert abs(np.sum(record.outcomes[rows] - ones[rows])) <= 4.5 * spread + 1


@pytest.mark.parametrize(
    ("schedule", "omega"),
    [
        (paper_schedule(1.0, num_steps=12, levels_past_prior=8), 4.5),
        (dyadic_schedule(0.002, lean=True), 2.2),
    ],
)
def test_the_hosts_replay_matches_the_device_which_unwinds(schedule, omega):
    loop = Loop(0.0, schedule, max_passes=40)
    result = run(loop, omega, 100)
    record = loop_record(loop, bits_from(result, loop))
    assert_born_rule(record, omega)
    failures = record.checks & (record.outcomes == 1)
    assert np.count_nonzero(failures) > 30
    assert record.widths.max() > 1.5

    for shot, state in enumerate(result.data.state.array[:, -1]):
        walk = RandomWalk(schedule=schedule)
        for outcome in record.outcomes[record.shot_ids == shot]:
            walk.tell(outcome)
        assert list(walk.record.inversions) == list(record.inversions[record.shot_ids == shot])
        assert (walk.converged, walk.std) == (
            state == len(schedule.states) - 1,
            schedule.widths[state >> 1],
        )


def test_the_loop_ends_although_its_checks_keep_failing():
    loop = Loop(0.0, paper_schedule(1.0, num_steps=30), max_passes=3)
    record = loop_record(loop, bits_from(run(loop, 40.0, 20), loop))
    failures = np.bincount(record.shot_ids, record.checks & (record.outcomes == 1))
    assert set(failures) == {3}
    assert_born_rule(record, 40.0)


def test_outcomes_that_the_loop_cannot_have_produced_are_refused():
    loop = Loop(0.0, dyadic_schedule(0.1), max_passes=30)
    bits = bits_from(run(loop, 1.0, 4), loop)
    bits[:, 0] ^= True
    with pytest.raises(ValueError, match="do not come from this circuit"):
        loop_record(loop, bits)


def test_a_flat_block_applies_the_inversions_that_the_host_replays():
    rng = np.random.default_rng(0)
    rows = tuple(
        Row(time, rng.random(), rng.random() * (k % 3 > 0), False, 1.0, bool(k % 2))
        for k, time in enumerate(rng.uniform(1, 9, 12))
    )
    block = Block(0.3, rows)
    record = block_record(block, bits_from(run(block, 1.7, 500), block))
    assert len(np.unique(record.inversions)) > 100
    assert_born_rule(record, 1.7)


@pytest.mark.parametrize("feedback", ["circuit", "feedforward"])
def test_a_constructed_circuit_draws_exports_and_gives_a_result(feedback):
    unitary, state, truth = random_problem(2, seed=3)
    estimator = RandomWalkPhaseEstimation(precision=2e-3, feedback=feedback, seed=0)
    circuit = estimator.construct_circuit(unitary, state)
    assert "if (" in qasm3.dumps(circuit)
    assert "If" in str(circuit.draw("text", fold=-1))
    simulator = AerSimulator(seed_simulator=1)
    compiled = transpile(circuit, simulator, optimization_level=1)
    sampled = SamplerV2(seed=1).run([circuit], shots=200).result()
    direct = simulator.run(compiled, shots=200, memory=True).result()
    for outcomes in (sampled, sampled[0], direct, direct.get_counts(), direct.get_memory()):
        result = estimator.result_from(compiled, outcomes)
        assert distance(result.phase, truth) < 5 * result.phase_std <= 1e-2
        assert result.num_shots == 200


def test_a_hamiltonians_circuit_gives_an_energy_and_only_to_its_own_estimator():
    estimator = HamiltonianRandomWalkPhaseEstimation(precision=1e-3, seed=0)
    circuit = estimator.construct_circuit(H2, HARTREE_FOCK)
    outcomes = SamplerV2(seed=1).run([circuit], shots=300).result()
    result = estimator.result_from(circuit, outcomes)
    assert result.most_likely_eigenvalue == pytest.approx(H2_ENERGY, abs=2e-3)
    with pytest.raises(ValueError, match="construct_circuit"):
        RandomWalkPhaseEstimation.result_from(circuit, outcomes)
    with pytest.raises(ValueError, match="string of all"):
        estimator.result_from(circuit, {"01": 5})


def test_too_few_shots_of_a_constructed_circuit_do_not_converge():
    estimator = RandomWalkPhaseEstimation(precision=1e-3, seed=0)
    circuit = estimator.construct_circuit(np.diag([1, 1j]), Statevector([0, 1]))
    with pytest.warns(EstimationWarning, match="too few"):
        result = estimator.result_from(circuit, SamplerV2(seed=1).run([circuit], shots=1).result())
    assert not result.converged


def test_each_circuit_of_a_job_gets_its_own_outcomes_even_if_it_is_built_again():
    estimator, phases = RandomWalkPhaseEstimation(precision=1e-2), (0.3, 0.6)
    circuits = [estimator.construct_circuit(phase_gate(phase), ONE) for phase in phases]
    sampled = SamplerV2(seed=1).run(circuits, shots=200).result()
    direct = AerSimulator(seed_simulator=1).run(circuits, shots=200).result()
    for index, phase in enumerate(phases):
        rebuilt = estimator.construct_circuit(phase_gate(phase), ONE)
        for outcomes in (sampled, direct, direct.get_counts(index)):
            result = estimator.result_from(rebuilt, outcomes)
            assert distance(result.phase, phase) < 5 * result.phase_std
    with pytest.raises(ValueError, match="another circuit"):
        estimator.result_from(circuits[0], sampled[1])
