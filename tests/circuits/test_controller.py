"""Controller programs on qdk's simulator."""

import re

import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.synthesis import SuzukiTrotter
from scipy.linalg import expm

from qiskit_rwpe import (
    EstimationWarning,
    HamiltonianRandomWalkPhaseEstimation,
    RandomWalk,
    RandomWalkPhaseEstimation,
)
from qiskit_rwpe._walk.designs import paper_schedule
from tests.problems import H2, H2_ENERGY, distance, evolution, mixture, phase_gate, random_problem

qdk = pytest.importorskip("qdk")
openqasm = pytest.importorskip("qdk.openqasm")
openqasm3 = pytest.importorskip("openqasm3")


def run(program, shots, seed=0):
    return openqasm.run(program.qasm, shots=shots, seed=seed)


def unrolled(program, passes):
    """Return its QIR with only so many of the equal passes of each loop, to save time."""
    text, loops = re.subn(r"(word|place) in \[1:\d+\]", rf"\1 in [1:{passes}]", program.qasm)
    assert loops == 2
    return str(openqasm.compile(text, target_profile=qdk.TargetProfile.Adaptive_RIF))


def assert_is_standard(program):
    """Quantinuum's toolchain takes it."""
    assert openqasm3.parse(program.qasm).statements
    qir_qis = pytest.importorskip("qir_qis")
    bitcode = qir_qis.qir_ll_to_bc(unrolled(program, 1))
    qir_qis.validate_qir(bitcode)
    assert qir_qis.qir_to_qis(bitcode, opt_level=0)


def test_the_controller_unwinds_past_the_prior_and_its_mean_is_the_papers_walk():
    program = RandomWalkPhaseEstimation(precision=1e-6).controller_program(evolution(4.5), "1")
    outputs = run(program, 20)
    result = program.result_from(outputs)
    assert result.omega == pytest.approx(4.5, abs=5 * result.omega_std)
    record, precision = result.record, result.record.widths.min() * 1.001
    for number, (mean, *_) in enumerate(outputs):
        walk = RandomWalk(schedule=paper_schedule(1.0, precision=precision, levels_past_prior=30))
        for outcome in record.outcomes[record.shot_ids == number]:
            walk.tell(outcome)
        assert (walk.converged, walk.mean) == (True, pytest.approx(mean, abs=1e-11))
        assert record.widths[record.shot_ids == number].max() > 1.2
    assert_is_standard(program)


def test_older_words_of_the_log_survive_compiling():
    program = RandomWalkPhaseEstimation(precision=1e-3).controller_program(phase_gate(0.3), "1")
    _, _, *log = re.findall(r"int_record_output\(i64 ([%\d])", unrolled(program, 4))
    assert log[:5] == ["%", "%", "%", "%", "0"]  # Four words hold variables, and not constants.


@pytest.mark.filterwarnings("ignore:The estimate did not converge")
def test_intervals_of_single_shots_cover():
    covered, converged = [], []
    for seed, phase in enumerate(np.random.default_rng(0).random(10)):
        estimator = RandomWalkPhaseEstimation(precision=1e-3)
        program = estimator.controller_program(phase_gate(phase), "1")
        for shot in run(program, 20, seed):
            result = program.result_from(shot)
            converged.append(result.converged)
            covered.append(
                distance(result.phase, phase) <= np.ptp(result.confidence_interval()) / 2
            )
    assert 0.9 <= np.mean(covered) < 1
    assert np.mean(converged) > 0.97


def test_the_text_does_not_grow_with_the_precision_and_reaches_1e_10():
    coarse, fine = (
        RandomWalkPhaseEstimation(precision=precision).controller_program(phase_gate(0.3), "1")
        for precision in (1e-3, 1e-10)
    )
    assert len(fine.qasm) <= 1.02 * len(coarse.qasm)
    result = fine.result_from(run(fine, 5))
    assert distance(result.phase, 0.3) < 5 * result.phase_std < 5e-10


def commuting_gates():
    names = [QuantumRegister(1, name) for name in ("mean", "ancilla", "x; reset q", "log0")]
    inner = QuantumCircuit(2, name="step")
    inner.rxx(2.9, 0, 1)
    inner.x(0)
    circuit = QuantumCircuit(*names, global_phase=-0.4)
    circuit.append(inner.to_gate(label="*/ gate"), [0, 1])
    circuit.cry(5.1, 2, 3)
    circuit.t(2)
    circuit.sx(1)
    return circuit


@pytest.mark.parametrize(
    ("unitary", "precision", "options", "method"),
    [
        (commuting_gates(), 1e-6, {}, "closed_form"),
        (random_problem(2, seed=1)[0], 3e-3, {}, "repeat"),
        (random_problem(2, seed=1)[0], 1e-6, {"power_method": "synthesis"}, "synthesis"),
        (phase_gate(0.3), 3e-3, {"power_method": "repeat", "keep_state": False}, "repeat"),
    ],
)
def test_a_fixed_unitary_matches_exact_diagonalisation(unitary, precision, options, method):
    values, vectors = np.linalg.eig(Operator(unitary).data)
    estimator = RandomWalkPhaseEstimation(precision=precision, **options)
    program = estimator.controller_program(unitary, vectors[:, -1])
    result = program.result_from(run(program, 6))
    assert distance(result.phase, np.angle(values[-1]) / (2 * np.pi)) < 5 * result.phase_std
    assert (result.power_method, result.converged) == (method, True)
    assert "mean;" in program.qasm
    assert "x; reset" not in program.qasm
    assert_is_standard(program)


def test_an_evolution_gate_of_commuting_terms_is_a_function_with_linear_angles():
    operator = SparsePauliOp(["XX", "ZZ", "II"], [0.5, -1.0, 0.3])
    estimator = RandomWalkPhaseEstimation(precision=1e-7)
    program = estimator.controller_program(
        lambda time: PauliEvolutionGate(operator, -time), np.array([1, 0, 0, 1]) / np.sqrt(2)
    )
    result = program.result_from(run(program, 4))
    assert result.omega == pytest.approx(-0.2, abs=5 * result.omega_std)


@pytest.mark.parametrize("formula", [None, SuzukiTrotter(reps=6)])
@pytest.mark.filterwarnings("ignore:The Trotter error")
def test_a_hamiltonian_gives_its_energy(formula):
    estimator = HamiltonianRandomWalkPhaseEstimation(precision=1e-2, shots=10)
    program = estimator.controller_program(H2, "01", formula)
    result = program.result_from(run(program, 10))
    assert abs(result.most_likely_eigenvalue - H2_ENERGY) < 5 * result.eigenvalue_std < 0.05
    assert result.trotter_error > 0
    assert_is_standard(program)


def test_each_shot_collapses_a_superposition_onto_one_of_its_phases():
    estimator = RandomWalkPhaseEstimation(precision=1e-4, power_method="synthesis")
    program = estimator.controller_program(*mixture([0.2, 0.7], [0.5, 0.5]))
    peaks = program.result_from(run(program, 40)).peaks
    assert [peak.value for peak in peaks] == pytest.approx([0.2, 0.7], abs=2e-4)


def test_the_budget_ends_a_walk_that_is_lost_and_the_result_says_so():
    program = RandomWalkPhaseEstimation(precision=1e-6).controller_program(phase_gate(0.3), "1")
    outputs = openqasm.run(program.qasm, shots=2, seed=0, noise=(0.2, 0.2, 0.2))
    assert [shot[1] for shot in outputs] == [360, 360]
    with pytest.warns(EstimationWarning, match="did not converge"):
        assert program.result_from(outputs).phase_std > 0.05


def kinked(time):
    return phase_gate(time * (0.1 if time < 1e4 else 0.2))


@pytest.mark.parametrize(
    ("unitary", "options", "cause"),
    [
        (lambda time: expm(1j * time * np.diag([0, 0.7])), {}, "linear in t"),
        (lambda time: phase_gate(0.1 * time + 1e-3 * np.sin(time)), {}, "linear in t"),
        (kinked, {}, "linear in t"),
        (phase_gate(0.3), {"power_method": "exact"}, "simulator shortcut"),
        (phase_gate(0.3), {"power_method": "uncontrolled"}, "controller program"),
        (phase_gate(0.3), {"twirl": True}, "leave out twirl"),
    ],
)
def test_what_a_controller_cannot_run_is_refused_with_the_reason(unitary, options, cause):
    with pytest.raises(ValueError, match=cause):
        RandomWalkPhaseEstimation(precision=1e-7, **options).controller_program(unitary, "1")


def test_outputs_that_are_not_the_programs_are_refused():
    ours, other = (
        RandomWalkPhaseEstimation(6).controller_program(phase_gate(p), "1") for p in (0.3, 0.4)
    )
    (shot,) = run(ours, 1)
    for outputs, cause in [
        (run(other, 1), "another program"),
        ([(shot[0] + 0.01, *shot[1:])], "replaying its outcomes"),
        ([shot[:5]], "19 outputs"),
        ([], "no shots"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ours.result_from(outputs)
