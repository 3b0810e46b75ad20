"""A level above a known upper bound is not passed off as the ground state, and starts resume."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, Statevector

from qiskit_rwpe import EstimationWarning, RandomWalkMinimumEigensolver, load, trial_states
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe._inputs.hamiltonian import read_hamiltonian
from tests.chemistry.models import hubbard
from tests.execution.providers.mocks import Killed
from tests.molecules import mean_field
from tests.problems import Watched, random_pauli_sum

DATA = Path(__file__).parents[1] / "data"


def mostly_excited(weight):
    """Return 3·X + 4·Z, and a state with this weight on its level at −5."""
    operator = SparsePauliOp(["X", "Z"], [3, 4])
    return operator, np.linalg.eigh(operator.to_matrix())[1] @ np.sqrt([weight, 1 - weight])


@pytest.mark.parametrize(
    "options",
    [
        {"feedback": "host"},
        {"feedback": "circuit", "shots": 24},
        {"power_method": "repeat", "feedback": "host"},
    ],
)
def test_the_eigensolver_goes_on_to_a_ground_state_lighter_than_min_weight(options):
    operator, state = mostly_excited(0.06)
    estimator = Energy(precision=0.02, min_weight=0.9, seed=0, **options)
    result = RandomWalkMinimumEigensolver(estimator, state).compute_minimum_eigenvalue(operator)
    assert result.converged
    assert abs(result.eigenvalue + 5) < 4.5 * result.eigenvalue_std < 0.0901
    assert result.estimation.num_shots > estimator.plan(operator, state).num_shots


def test_it_does_not_converge_if_that_stays_out_of_sight():
    operator, state = mostly_excited(2e-4)
    solver = RandomWalkMinimumEigensolver(
        Energy(precision=1e-4, min_weight=0.9, feedback="host", seed=0), state
    )
    with pytest.warns(EstimationWarning, match=r"not the ground state.*mean energy of 4\.998"):
        result = solver.compute_minimum_eigenvalue(operator)
    assert (result.converged, round(result.eigenvalue)) == (False, 5)


def test_a_molecules_own_bound_shows_that_a_state_has_another_symmetry():
    solver = RandomWalkMinimumEigensolver(
        Energy(precision=1e-3, feedback="host", seed=0), {"0110": 1, "1001": -1}
    )
    with pytest.warns(EstimationWarning, match="not the ground state"):
        result = solver.compute_minimum_eigenvalue(hubbard(2, 4).data())
    assert (result.converged, round(result.eigenvalue, 2)) == (False, 0)


@pytest.mark.filterwarnings("ignore:.*The estimate did not converge")
def test_a_single_walk_from_our_start_converges_only_on_the_ground_state():
    model = hubbard(2, 4)
    estimator = Energy(precision=0.25, shots=1, seed=0)
    results = estimator.estimate_many([model.data()] * 24)
    is_ground = [abs(one.most_likely_eigenvalue - model.levels()[0]) < 2 for one in results]
    assert 12 < sum(is_ground) < 24
    assert [result.converged for result in results] == is_ground


def test_an_exported_circuit_is_held_to_the_bound_too():
    circuit = Energy(precision=0.02, shots=1, feedback="circuit").construct_circuit(
        hubbard(2, 4).data()
    )
    label = json.loads(circuit.metadata["qiskit_rwpe"])
    assert label["ceiling"] == pytest.approx(2 - np.sqrt(8))
    label["ceiling"] -= 1
    circuit.metadata["qiskit_rwpe"] = json.dumps(label)
    outcomes = Watched(seed=0).run([circuit], shots=32).result()
    with pytest.warns(EstimationWarning, match="not the ground state"):
        result = Energy.result_from(circuit, outcomes)
    assert (result.converged, result.start) == (False, "the Hartree–Fock determinant")


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**20), data=st.data())
def test_a_states_mean_energy_is_exact(seed, data):
    operator, vector = random_pauli_sum(seed)
    size = operator.num_qubits
    label = data.draw(st.text("01+-rl", min_size=size, max_size=size))
    for state, truth in (vector, vector), (label, Statevector.from_label(label)):
        mean = read_hamiltonian(operator, state).mean_energy()
        assert mean == pytest.approx(Statevector(truth).expectation_value(operator).real)


def stop(report):
    raise Killed


@pytest.mark.parametrize("rank", [None, 1])
def test_a_run_resumes_with_its_stored_start_in_whichever_orbitals_it_comes_again(rank, tmp_path):
    model, sampler, path = hubbard(4, 4), Watched(), tmp_path / "run.json"

    def estimate(model, rank=rank, **options):
        state = rank and trial_states(model.data(), 3)[rank]
        options |= {"precision": 1e-3, "feedback": "host", "seed": 0, "checkpoint": path}
        return Energy(None, sampler, **options).estimate(model.data(), state)

    with pytest.raises(Killed) as caught:
        estimate(model.scrambled(0), callback=stop)
    began, result = caught.value.partial_result, estimate(model.scrambled(1))
    assert (result.job_ids[0], result.start) == (began.job_ids[0], began.start)
    assert result.num_jobs == len(sampler.jobs)
    assert (
        abs(result.most_likely_eigenvalue - model.levels()[rank or 0]) < 5 * result.eigenvalue_std
    )
    shifted = model._replace(one_body=model.one_body + np.diag([1e-2, 0, 0, -1e-2]))
    for other in (shifted, rank), (model._replace(electrons=(3, 1)), rank), (model, 2):
        with pytest.raises(ValueError, match="another problem"):
            estimate(*other)


def test_a_checkpoint_of_version_3_resumes_from_the_determinant_that_it_began_with(tmp_path):
    # Release 0.3.0 started this chain from two doubly filled sites, which lie near +16.
    path = shutil.copy(DATA / "checkpoint_v3_molecule.json", tmp_path)
    before, molecule = load(path), hubbard(4, 8).written(tmp_path)
    estimator = Energy(None, Watched(), precision=1e-3, shots=16, seed=0, checkpoint=path)
    for _ in range(2):
        with pytest.warns(EstimationWarning, match="not the ground state"):
            result = estimator.estimate(molecule)
        assert list(result.record.outcomes[: len(before)]) == list(before.outcomes)
        assert (result.start, result.converged) == ("1 determinant", False)
        assert abs(result.most_likely_eigenvalue - 16) < 1.5
    with pytest.raises(ValueError, match="another problem"):
        estimator.estimate(hubbard(4, 8.01).written(tmp_path))


def optimised_water(seed, stretch=0.0, field=0.0):
    """Return the CASSCF that a script finds if its rounding errors are those of ``seed``."""
    mcscf = pytest.importorskip("pyscf.mcscf")
    start = mean_field(f"O 0 0 {0.1173 + stretch}; H 0 0.757 -0.469; H 0 -0.757 -0.469", "6-31g")
    core = start.get_hcore() + field * start.mol.intor("int1e_r")[2]
    start.get_hcore = lambda *_: core
    start.mo_coeff = start.mo_coeff * np.random.default_rng(seed).normal(1, 1e-15, core.shape)
    return mcscf.mc1step.CASSCF(start, 4, 4).run()


@pytest.fixture(scope="module")
def waters():
    return [optimised_water(seed) for seed in range(3)]


@pytest.mark.parametrize(
    ("state", "method"), [(None, "auto"), ("00110011", "auto"), (None, "randomized")]
)
def test_a_script_resumes_its_casscf_whatever_rounding_did_to_it(waters, state, method, tmp_path):
    options = {"precision": 1e-6 if method == "auto" else 1e-3, "power_method": method, "seed": 0}
    estimator = Energy(**options, feedback="host", checkpoint=tmp_path / "run.json")
    first, *again = (estimator.estimate(water, state) for water in waters)
    for result in again:
        assert result.record == first.record
        assert result.most_likely_eigenvalue == pytest.approx(
            first.most_likely_eigenvalue, abs=1e-12
        )
    assert abs(first.most_likely_eigenvalue - waters[0].e_tot) < 5 * first.eigenvalue_std


def test_the_least_change_to_a_casscfs_molecule_is_refused_and_the_data_kept(waters, tmp_path):
    estimator = Energy(precision=1e-6, feedback="host", seed=0, checkpoint=tmp_path / "run.json")
    estimator.estimate(waters[0])
    fitted = optimised_water(0).density_fit().run()
    for other in optimised_water(0, stretch=1e-5), optimised_water(0, field=1e-5), fitted:
        with pytest.raises(ValueError, match=r"another problem.*data are still good"):
            estimator.estimate(other)
