"""Each message that recommends something, and then what it recommends."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator, SparsePauliOp, random_unitary
from qiskit.synthesis import LieTrotter, MatrixExponential, SuzukiTrotter
from qiskit.transpiler import PassManager
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_rwpe import EstimationWarning
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation as Phase
from tests.problems import Watched, evolution, ising_chain, noise_model, phase_gate, random_problem

T = phase_gate(0.125)
TILTED = SparsePauliOp(["X", "Z"], [0.5, 1.0])
GATE = PauliEvolutionGate(TILTED, 3.0)
TWO = random_problem(2, seed=0)[:2]
ROUGH = random_unitary(2, seed=0).data.round(2)
SKEW = SparsePauliOp(["X", "Z"], [1, 0.5j])
WIDE = scipy.sparse.diags_array(np.full(2**11, 1j))


def circuit(*steps, num_qubits=1):
    built = QuantumCircuit(num_qubits)
    for name, *arguments in steps:
        getattr(built, name)(*arguments)
    return built


def phase(*problem, **options):
    return lambda: Phase(**{"num_iterations": 4, "seed": 0} | options).estimate(*problem)


def energy(*problem, **options):
    return lambda: Energy(**{"precision": 1e-2, "seed": 0} | options).estimate(*problem)


def stepped(time):
    return PauliEvolutionGate(TILTED, time, synthesis=SuzukiTrotter(reps=int(np.ceil(8 * time))))


MEASURED, FREE = circuit(("t", 0), ("measure_all",)), circuit(("p", Parameter("a"), 0))
FIVE = circuit(("t", 0), num_qubits=5)
NOISY = {"sampler": Watched(noise_model(1e-4, 0)), "feedback": "host"}
# What the message recommends, the call that gets it, and calls that follow each recommendation.
ADVICE = [
    (
        "Use precision=0.001",
        phase(T, num_iterations=1e-3),
        [phase(T, num_iterations=None, precision=1e-3)],
    ),
    ("Pass it as backend", phase(T, sampler=AerSimulator()), [phase(T, backend=AerSimulator())]),
    (
        'Use "feedforward"',
        phase(T, feedback="host", keep_state=True),
        [phase(T, feedback="feedforward", keep_state=True)],
    ),
    (
        "Use 'host' or 'auto'",
        phase(T, sampler=StatevectorSampler(), feedback="circuit"),
        [phase(T, sampler=StatevectorSampler(), feedback="host")],
    ),
    (
        "method='automatic'",
        phase(T, backend=AerSimulator(method="stabilizer")),
        [phase(T, backend=AerSimulator(method="automatic"))],
    ),
    (
        "remove_final_measurements",
        phase(MEASURED),
        [phase(MEASURED.remove_final_measurements(inplace=False))],
    ),
    ("assign_parameters", phase(FREE), [phase(FREE.assign_parameters([1.0]))]),
    (
        "prepare_state",
        phase(T, circuit(("z", 0), ("initialize", "1"))),
        [phase(T, circuit(("z", 0), ("prepare_state", "1")))],
    ),
    ("polar", phase(ROUGH), [phase(scipy.linalg.polar(ROUGH)[0])]),
    ("Divide it by its norm", phase(T, [1, 1]), [phase(T, np.array([1, 1]) / np.sqrt(2))]),
    (
        "Give more digits, or ask for a coarser",
        phase(T, [0.707, 0.707], num_iterations=12),
        [phase(T, [0.707, 0.707]), phase(T, [0.7071068] * 2, num_iterations=12)],
    ),
    ("Hermitian part", energy(SKEW), [energy((SKEW + SKEW.adjoint()) / 2)]),
    ("as a scipy.sparse matrix", phase(np.broadcast_to(1.0, (2**11, 2**11))), [phase(WIDE)]),
    (
        'as a circuit, or use power_method="exact"',
        phase(WIDE, **NOISY),
        [phase(WIDE, power_method="exact", **NOISY)],
    ),
    (
        "as a SparsePauliOp",
        energy(ising_chain(11, 9).to_matrix(sparse=True), "+" * 11, LieTrotter(reps=200)),
        [energy(ising_chain(11, 9), "+" * 11, LieTrotter(reps=200), precision=0.1)],
    ),
    (
        "Leave it out",
        energy(ising_chain(11, 9), "+" * 11, MatrixExponential()),
        [energy(ising_chain(11, 9), "+" * 11)],
    ),
    (
        'Use "auto" or "repeat"',
        phase(*TWO, power_method="closed_form"),
        [phase(*TWO), phase(*TWO, power_method="repeat")],
    ),
    (
        'Use "auto" or "repeat"',
        energy(TILTED, power_method="closed_form"),
        [energy(TILTED), energy(TILTED, power_method="repeat")],
    ),
    ('moves it. Use "auto"', phase(*TWO, power_method="uncontrolled"), [phase(*TWO)]),
    (
        'at most 7 qubits, not 9. Use "auto"',
        energy(ising_chain(9, 9), "+" * 9, power_method="synthesis"),
        [energy(ising_chain(9, 9), "+" * 9)],
    ),
    ('use "auto"', phase(evolution(0.7), power_method="synthesis"), [phase(evolution(0.7))]),
    (
        "Raise max_shots, or lower shots",
        phase(T, shots=300, max_shots=200),
        [phase(T, shots=300, max_shots=300), phase(T, shots=200, max_shots=200)],
    ),
    (
        "coarser precision.*leave out transpiler.*leave out power_method",
        phase(*TWO, num_iterations=30, power_method="repeat", transpiler=PassManager()),
        [
            phase(*TWO, power_method="repeat", transpiler=PassManager()),
            phase(*TWO, num_iterations=30, power_method="repeat"),
            phase(*TWO, num_iterations=30, transpiler=PassManager()),
        ],
    ),
    (
        "Leave out shots, or set max_jobs",
        phase(T, backend=FakeManilaV2(), feedback="host", shots=1),
        [
            lambda: Phase(
                4, backend=FakeManilaV2(), feedback="host", shots=1, max_jobs=99
            ).construct_circuit(T)
        ],
    ),
    ("pass Operator", phase(GATE), [phase(Operator(GATE))]),
    (
        "whose reps grow with t",
        phase(lambda t: PauliEvolutionGate(TILTED, t), power_method="repeat"),
        [phase(stepped, power_method="repeat")],
    ),
    (
        "Raise its reps",
        energy(TILTED, "0", SuzukiTrotter(reps=8)),
        [energy(TILTED, "0", SuzukiTrotter(reps=40))],
    ),
    (
        "as they were before transpiling",
        phase(transpile(FIVE, FakeManilaV2(), initial_layout=[1, 0, 2, 3, 4]), "00001"),
        [phase(FIVE, "00001")],
    ),
]


@pytest.mark.parametrize(("advice", "call", "remedies"), ADVICE, ids=[row[0] for row in ADVICE])
def test_following_the_advice_helps(advice, call, remedies):
    with pytest.raises((TypeError, ValueError, EstimationWarning), match=advice):
        call()
    for remedy in remedies:
        assert getattr(remedy(), "converged", True)


def test_setting_max_power_lets_a_run_past_the_gate_limit_start():
    options = {
        "num_iterations": 30,
        "power_method": "repeat",
        "max_jobs": 1,
        "transpiler": PassManager(),
    }
    with pytest.raises(ValueError, match="set max_power"):
        phase(*TWO, **options)()
    with pytest.warns(EstimationWarning, match="max_power=50 limits the depth"):
        assert phase(*TWO, max_power=50, **options)().phase_std < 1e-3
