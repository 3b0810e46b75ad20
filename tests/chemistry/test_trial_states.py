"""The starts that are chosen for molecules, held against diagonalising the whole sector."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector

from qiskit_rwpe import EstimationWarning, load, trial_states
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe._chemistry.levels import Basis
from qiskit_rwpe._gates.matrix_gates import synthesised
from qiskit_rwpe._inputs.state import read_state
from tests.chemistry.models import ffsim, field, hubbard, local_orbitals, of_space, random_model
from tests.molecules import chain

CH2 = "C 0 0 0; H 0 0.86 0.69; H 0 -0.86 0.69"
O2 = "O 0 0 0; O 0 0 1.208"


def estimator(**options):
    return Energy(**{"precision": 1e-4, "feedback": "host", "seed": 0} | options)


def assert_ground(molecule, truth):
    result = estimator(min_weight=0.1).estimate(molecule)
    ground = result.peaks[0]
    assert result.converged
    assert abs(ground.value - truth) < 4.5 * ground.std
    assert ground.weight > 0.7
    return result


def prepared(state, model):
    """Return the amplitudes that the state's gates give, by Qiskit, in ffsim's order."""
    circuit = synthesised(read_state(state, 0).preparation()).circuit()
    vector = Statevector(circuit).data
    return ffsim.qiskit.qiskit_vec_to_ffsim_vec(vector, len(model.one_body), model.electrons)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(size=st.integers(2, 4), seed=st.integers(0, 2**20), is_complex=st.booleans(), data=st.data())
def test_the_gates_give_a_state_of_the_stated_energy_on_its_level(size, seed, is_complex, data):
    electrons = data.draw(st.integers(1, size - 1)), data.draw(st.integers(0, size))
    model = random_model(size, electrons, seed, is_complex=is_complex)
    levels, vectors = model.eigensystem()
    states = trial_states(model.data(), 2)
    assert levels[0] - 1e-9 <= states[0].energy <= states[1].energy
    for level, state in zip(levels, states, strict=False):
        weights = np.abs(vectors.conj().T @ prepared(state, model)) ** 2
        assert weights.sum() == pytest.approx(1, abs=1e-9)
        assert weights @ levels == pytest.approx(state.energy, abs=1e-8)
        assert weights[np.abs(levels - level) < 1e-8].sum() > 0.79


@pytest.mark.parametrize("length", [1.1, 1.8, 3.3])
@pytest.mark.parametrize("orbitals", ["canonical", "local", "random"])
def test_a_triple_bond_breaks_in_any_orbitals(length, orbitals):
    space = field(f"N 0 0 0; N 0 0 {length}").CASCI(6, 6)
    model = of_space(space)
    molecule = {
        "canonical": space,
        "local": model.rotated(local_orbitals(space)).data(),
        "random": model.scrambled().data(),
    }[orbitals]
    assert_ground(molecule, model.levels()[0])


@pytest.mark.parametrize(
    "model",
    [
        hubbard(4, 8),
        hubbard(4, 1, is_ring=True),
        hubbard(6, 20, is_ring=True).scrambled(),
        hubbard(6, 12, electrons=(2, 2)).scrambled(),
        hubbard(5, 6, electrons=(2, 3)),
    ],
)
def test_a_lattice_gives_its_ground_state(model, tmp_path):
    assert_ground(model.written(tmp_path), model.levels()[0])


def test_spin_states_closer_than_the_precision_do_not_move_the_ground_state():
    model = of_space(field(chain(6, 4.0)).CASCI(6, 6))
    levels = model.levels()
    assert levels[19] - levels[0] < 1e-4
    assert_ground(model.data(), levels[0])


def test_a_symmetry_that_is_lowest_only_in_a_small_selection_does_not_win():
    # A triplet has the lowest determinant, and the ground state is ¹Σg⁺.
    space = field("C 0 0 0; C 0 0 1.2425", symmetry=True).CASCI(8, 8)
    model, truth = of_space(space), space.set(wfnsym="A1g").kernel()[0]
    (state,) = trial_states(model.scrambled().data())
    assert 1 < state.num_determinants < 8
    assert_ground(model.data(), truth)


@pytest.mark.parametrize("atoms", [chain(2, 0.735), chain(4, 1.0), "Li 0 0 0; H 0 0 1.6"])
def test_hartree_fock_stays_where_it_is_good_and_is_found_in_any_orbitals(atoms):
    mean_field = field(atoms)
    size, (count, _) = len(mean_field.mo_occ), mean_field.mol.nelec
    for molecule in mean_field, of_space(mean_field.CASCI(size, 2 * count)).scrambled().data():
        (state,) = trial_states(molecule)
        assert (state.num_determinants, state.energy) == (1, pytest.approx(mean_field.e_tot))
        assert estimator().plan(molecule).start == "the Hartree–Fock determinant"
    label = ("0" * (size - count) + "1" * count) * 2
    assert estimator().estimate(mean_field).record == estimator().estimate(mean_field, label).record


@pytest.mark.parametrize(("atoms", "active"), [(CH2, (6, 6)), (O2, (6, 8))])
def test_the_lowest_levels_come_in_order_with_the_triplet_below_a_closed_shell(atoms, active):
    space = field(atoms).CASCI(*active)
    states, levels = trial_states(space, 4), of_space(space).levels()
    assert [state.energy for state in states] == sorted(state.energy for state in states)
    assert states[0].energy == trial_states(space)[0].energy
    for result, level in zip(
        estimator().estimate_many([(space, s) for s in states]), levels, strict=False
    ):
        assert result.converged
        assert abs(result.most_likely_eigenvalue - level) < 4.5 * result.eigenvalue_std
    triplet = of_space(space)._replace(electrons=(active[1] // 2 + 1, active[1] // 2 - 1))
    assert levels[0] == pytest.approx(triplet.levels()[0])


def test_levels_that_the_selection_cannot_order_all_go_into_the_start(monkeypatch):
    model = hubbard(4, 4)
    monkeypatch.setattr(Basis, "rivals", property(lambda basis: basis.levels[1:4]))
    (state,) = trial_states(model.data())
    weights = np.abs(model.eigensystem()[1].T @ prepared(state, model)) ** 2
    assert weights[0] > 0.4 > weights[1:4].min() > 0.11
    monkeypatch.setattr(Basis, "rivals", property(lambda basis: basis.levels[1:5]))
    with pytest.warns(EstimationWarning, match="cannot tell which.*may miss the ground state"):
        trial_states(model.data())


def test_a_lattice_keeps_its_terms_and_the_plan_counts_the_gates_of_its_start():
    model, planner = hubbard(6, 4), estimator(precision=0.05, power_method="repeat", shots=64)
    (state,) = trial_states(model.data())
    ours, bare = (planner.plan(model.data(), start) for start in (None, "010101101010"))
    dense = planner.plan(model.scrambled().data(), "010101101010")
    assert ours.start == f"{state.num_determinants} determinants in Hartree–Fock orbitals"
    assert (bare.start, f"start: {ours.start}\n" in str(ours)) == (None, True)
    assert ours.total_two_qubit_gates < dense.total_two_qubit_gates / 10
    # With one power and one step, a circuit is little more than its state.
    planner = estimator(precision=0.05, power_method="repeat", max_power=1)
    ours, bare = (planner.plan(model.data(), start) for start in (None, "010101101010"))
    assert ours.num_two_qubit_gates > bare.num_two_qubit_gates + 2 * 30 + state.num_determinants


def test_real_steps_run_from_a_start_in_other_orbitals(tmp_path):
    model = hubbard(2, 1)
    result = estimator(precision=0.03, power_method="repeat").estimate(model.data())
    assert result.start == "the Hartree–Fock determinant"
    assert abs(result.most_likely_eigenvalue - model.levels()[0]) < 4 * result.eigenvalue_std
    assert f"from {result.start}," in repr(result)
    result.save(tmp_path / "result.json")
    assert load(tmp_path / "result.json").start == result.start


@pytest.mark.parametrize(
    ("call", "kind", "cause"),
    [
        (lambda data: trial_states(data, 0), ValueError, "count must be"),
        (lambda data: trial_states(data, 5), ValueError, "only 4 states"),
        (lambda data: trial_states(data.hamiltonian), TypeError, "integrals and electrons"),
        (
            lambda data: estimator().estimate(hubbard(2, 3).data(), trial_states(data)[0]),
            ValueError,
            "trial state of another molecule",
        ),
    ],
)
def test_bad_arguments_are_refused(call, kind, cause):
    with pytest.raises(kind, match=cause):
        call(hubbard(2, 4).data())
