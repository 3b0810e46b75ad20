"""Large terms in steps and small ones drawn: the circuits, the choice, and resuming."""

import json

import numpy as np
import pytest
from qiskit.circuit.library import PhaseGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter
from qiskit_aer.primitives import SamplerV2

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation
from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._storage import hamiltonians
from tests.calibration.runs import calibrated
from tests.drawn import quick_signals, series_of
from tests.molecules import GEOMETRIES, chain, mean_field
from tests.problems import ising_chain

DRAWN = {"power_method": "randomized", "shots": 1, "seed": 0}


def with_small_terms(width=3, count=40, norm=0.2):
    rng = np.random.default_rng(0)
    labels = ["".join(rng.choice(list("IXYZ"), width)) for _ in range(count)]
    sizes = rng.normal(size=count)
    small = SparsePauliOp(labels, norm * sizes / np.abs(sizes).sum())
    hamiltonian = (ising_chain(width, 1.5) + small).simplify()
    values, vectors = np.linalg.eigh(hamiltonian.to_matrix())
    return hamiltonian, vectors[:, 0], values[0]


class Stop(Exception):
    pass


def stop(_):
    raise Stop


def hydrogens(count):
    field = mean_field(chain(count, 1.4), "sto-6g", "bohr")
    return field, pytest.importorskip("pyscf").fci.FCI(field).kernel()


def test_the_mean_over_real_draws_is_the_signal_of_the_quick_simulation():
    hamiltonian, state, _ = with_small_terms()
    problem = Energy(precision=0.01, **DRAWN), hamiltonian, state
    oracle, rng = series_of(*problem)[0].oracle, np.random.default_rng(0)
    time = round(0.3 / oracle.signal.decay_rate) or 1
    start = np.kron(oracle.state.vector(), [1, 1]) / np.sqrt(2)
    matrices, signals = {}, []
    for _ in range(1000):
        pieces, phase = oracle.draws.power(time, rng)
        vector = start
        for gates, _ in pieces:
            if id(gates) not in matrices:
                matrices[id(gates)] = gates.matrix()
            vector = matrices[id(gates)] @ vector
        signals.append(2 * np.vdot(vector[::2], vector[1::2]) * np.exp(1j * phase))
    quick = quick_signals(*problem)[0](time)
    assert 0.5 < abs(quick) < 0.85
    assert abs(np.mean(signals) - quick) < 0.025


class Spy(SamplerV2):
    def __init__(self):
        super().__init__(seed=1)
        self.sent = []

    def run(self, pubs, *, shots=None):
        self.sent += [(pub, shots) for pub in pubs]
        return super().run(pubs, shots=shots)


def test_gate_by_gate_each_shot_has_a_draw_of_its_own_and_the_energy_is_right(monkeypatch):
    monkeypatch.setattr("qiskit_rwpe._problems.settings.Settings.evaluates_on", lambda *_: False)
    hamiltonian, state, energy = with_small_terms()
    sampler = Spy()
    result = Energy(sampler=sampler, precision=0.05, **DRAWN).estimate(hamiltonian, state)
    assert (result.converged, result.power_method) == (True, "randomized")
    assert abs(result.most_likely_eigenvalue - energy) < 4.5 * result.eigenvalue_std
    assert len(sampler.sent) == result.num_shots
    counts = [(pub[0] if isinstance(pub, tuple) else pub).count_ops() for pub, _ in sampler.sent]
    gates = sum(one.get("cx", 0) + one.get("cz", 0) for one in counts)
    assert gates == pytest.approx(result.total_two_qubit_gates, rel=0.1)
    times = sum(len(np.unique(step.record.times)) for step in result.trotter_steps)
    assert len({one["cx"] for one in counts}) > 2 * times


@pytest.mark.parametrize("is_eigenstate", [True, False])
def test_a_chain_in_optimised_orbitals_costs_what_was_planned(is_eigenstate):
    field, (energy, vector) = hydrogens(6)
    state, overlap = (vector, 1) if is_eigenstate else (None, None)
    options = {"precision": 1.6e-3, "shots": 1, "power_method": "randomized"}
    plan = Energy(**options, seed=0).plan(field, state, overlap=overlap)
    results = [Energy(**options, seed=seed).estimate(field, state) for seed in range(3)]
    for result in results:
        assert result.converged
        assert "optimised orbitals" in result.start
        assert abs(result.most_likely_eigenvalue - energy) < 4.5 * result.eigenvalue_std
    gates = np.median([result.total_two_qubit_gates for result in results])
    assert 0.6 < gates / plan.total_two_qubit_gates < 2


def test_a_state_of_two_numbers_of_electrons_gets_no_shift():
    field, _ = hydrogens(4)
    estimator = Energy(precision=1.6e-3, **DRAWN)
    shifts = [
        np.abs(series_of(estimator, field, state)[0].oracle.step.split.frame.shift).max()
        for state in ("00110011", {"00110011": 0.9, "00010011": 0.4})
    ]
    assert shifts[0] > 0 == shifts[1]


def test_gates_never_takes_a_shortcut_and_draws_only_where_that_is_cheaper():
    def method(*problem, **options):
        return Energy(power_method="gates", seed=0, **options).plan(*problem).power_method

    assert method(ising_chain(4, 1.0), precision=1e-3) in {"repeat", "reversal", "uncontrolled"}
    assert method(SparsePauliOp(["ZZ", "ZI"])) == "closed_form"
    assert RandomWalkPhaseEstimation(4, power_method="gates").plan(PhaseGate(1)).feasible
    hamiltonian, state, _ = with_small_terms(4, 200, 0.05)
    assert method(hamiltonian, state, precision=0.01) == "randomized"
    assert method(hamiltonian, state, precision=0.01, keep_state=True) == "repeat"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda h: Energy(**DRAWN).construct_circuit(h), "exported circuit"),
        (lambda h: Energy(**DRAWN).controller_program(h), "exported circuit"),
        (lambda h: Energy(**DRAWN, keep_state=True).estimate(h), "fresh state"),
        (lambda h: Energy(**DRAWN, feedback="feedforward").estimate(h), "feedback"),
        (lambda h: Energy(**DRAWN).estimate(h, None, LieTrotter()), "evolution"),
        (lambda _: RandomWalkPhaseEstimation(**DRAWN).estimate(PhaseGate(1)), "terms"),
        (lambda h: Energy().plan(h, overlap=0), "overlap"),
        (lambda h: Energy().plan_many([h], overlap=1.5), "overlap"),
    ],
)
def test_what_cannot_draw_says_so(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(with_small_terms()[0])


def test_beside_another_problem_a_drawn_circuit_still_has_one_shot():
    hamiltonian, state, energy = with_small_terms(4, 200, 0.05)
    estimator = Energy(sampler=StatevectorSampler(), precision=0.02, power_method="gates", seed=0)
    drawn, other = estimator.estimate_many([(hamiltonian, state), ising_chain(2, 1.0)])
    assert (drawn.power_method, drawn.converged, other.converged) == ("randomized", True, True)
    assert drawn.num_shots < 3000
    assert abs(drawn.most_likely_eigenvalue - energy) < 4.5 * drawn.eigenvalue_std


@pytest.mark.parametrize("most_inside", [10, 10**6])
def test_a_molecule_resumes_in_its_stored_orbitals(tmp_path, monkeypatch, most_inside):
    monkeypatch.setattr(hamiltonians, "_MOST_INSIDE", most_inside)
    field, _ = hydrogens(4)
    path, options = tmp_path / "run.json", {"precision": 1.6e-3, **DRAWN}
    whole = Energy(**options).estimate(field)
    with pytest.raises(Stop):
        Energy(**options, checkpoint=path, callback=stop).estimate(field)
    beside = list(tmp_path.glob("run.json.*.json"))
    assert len(beside) == (most_inside == 10)
    assert json.loads(path.read_text())["problems"][0]["series"][0]["step"]["split"]["frame"]
    written = [one.stat().st_ino for one in beside]

    monkeypatch.setattr("qiskit_rwpe._chemistry.one_norm.optimised", None)
    field.mo_coeff = field.mo_coeff * [1, -1, 1, 1]
    for one in beside:
        one.rename(tmp_path / "away")
        with pytest.raises(FileNotFoundError, match=one.name):
            Energy(**options, checkpoint=path).estimate(field)
        (tmp_path / "away").rename(one)
    resumed = Energy(**options, checkpoint=path).estimate(field)
    assert resumed.most_likely_eigenvalue == pytest.approx(whole.most_likely_eigenvalue, abs=1e-9)
    assert [one.stat().st_ino for one in beside] == written


def test_a_molecule_of_too_many_terms_to_unpack_is_drawn(monkeypatch):
    monkeypatch.setattr("qiskit_rwpe._chemistry.mapping._MOST_UNPACKED", 10)
    field, (energy, _) = hydrogens(4)
    assert Energy(precision=3e-3).plan(field).power_method == "exact"
    result = Energy(precision=3e-3, power_method="gates", seed=0).estimate(field)
    assert (result.power_method, result.converged) == ("randomized", True)
    assert abs(result.most_likely_eigenvalue - energy) < 4.5 * result.eigenvalue_std
    assert Energy(precision=3e-3, power_method="repeat").plan(field).power_method == "repeat"
    monkeypatch.setattr("qiskit_rwpe._chemistry.mapping.MOST_STEPPED", 10)
    with pytest.raises(ValueError, match="randomized"):
        Energy(power_method="repeat").plan(field)


def test_optimising_the_orbitals_has_a_progress_bar(capsys):
    Energy(precision=1.6e-3, progress=True, **DRAWN).plan(hydrogens(4)[0])
    assert "orbitals: 100%" in capsys.readouterr().err


def test_where_each_circuit_is_billed_a_small_saving_of_gates_draws_nothing(monkeypatch):
    hamiltonian, state, _ = with_small_terms(4, 10, 0.05)
    estimator = Energy(precision=0.01, power_method="gates", seed=0)
    assert estimator.plan(hamiltonian, state).power_method == "randomized"
    monkeypatch.setattr(Capabilities, "circuit_fee", 64)
    assert estimator.plan(hamiltonian, state).power_method == "repeat"


@pytest.mark.parametrize(
    ("atoms", "basis", "precision"), [("He 0 0 0", "sto-3g", 2e-3), (chain(2, 0.74), "6-31g", 1e-4)]
)
def test_the_constant_of_optimised_orbitals_reaches_the_quick_simulation(atoms, basis, precision):
    field = mean_field(atoms, basis)
    energy = pytest.importorskip("pyscf").fci.FCI(field).kernel()[0]
    result = Energy(precision=precision, **DRAWN).estimate(field)
    assert result.converged
    assert "optimised orbitals" in result.start
    assert abs(result.most_likely_eigenvalue - energy) < 4.5 * result.eigenvalue_std


def test_small_terms_that_a_symmetry_makes_constant_reach_the_quick_simulation():
    hamiltonian, state, _ = with_small_terms(3, 200, 0.05)
    fixed = SparsePauliOp.from_sparse_list([("Z", [3], 2e-4)], 4)
    whole = SparsePauliOp("I").tensor(hamiltonian) + fixed
    series = series_of(Energy(precision=0.01, **DRAWN), whole, np.kron([1, 0], state))[0]
    step = series.oracle.repetition.step
    constant = step.coeffs[~(step.paulis.x | step.paulis.z).any(axis=1)].real.sum()
    assert series.oracle.num_qubits == 4
    assert constant * series.oracle.unit_time == pytest.approx(series.oracle.power(1).phase)
    assert constant > 0


@pytest.mark.parametrize("shots", [None, 1])
def test_gates_is_the_cheaper_of_plain_steps_and_draws(shots):
    field = mean_field(GEOMETRIES["LiH"][0])
    plain, drawn, chosen = (
        Energy(precision=1.6e-3, shots=shots, power_method=method, seed=0).plan(field)
        for method in ("repeat", "randomized", "gates")
    )
    assert chosen == min(plain, drawn, key=lambda plan: plan.total_two_qubit_gates)
    assert 0 < chosen.num_rotations < chosen.total_rotations


@pytest.mark.parametrize("run", [23, 597, 2305])
def test_under_noise_draws_take_enough_shots_to_learn_it(run):
    _, case, outcome = calibrated((5001, run))
    assert (case.evolution, case.mode) == ("Drawn", "Fresh, noise")
    assert outcome.converged
    assert not outcome.is_wrong
