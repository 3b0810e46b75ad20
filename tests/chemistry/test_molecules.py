"""A molecule in, its total energy out, held against PySCF's configuration interaction."""

import copy

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse.linalg import aslinearoperator

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkMinimumEigensolver
from tests.chemistry.models import ffsim, field, pyscf
from tests.execution.providers.mocks import Killed
from tests.molecules import GEOMETRIES, chain
from tests.problems import Watched

H2, H3, LIH = "H 0 0 0; H 0 0 0.735", "H 0 0 0; H 0 0 0.9; H 0 0 1.9", "Li 0 0 0; H 0 0 1.6"
H2_ENERGY = GEOMETRIES["H2"][1]


def fci(mean_field):
    return pyscf.fci.FCI(mean_field).kernel()[0]


def assert_energy(problem, truth):
    result = Energy(precision=1e-6, feedback="host", seed=0).estimate(*problem)
    assert result.converged
    assert result.most_likely_eigenvalue == pytest.approx(truth, abs=1e-5)


@pytest.mark.parametrize(
    "arguments",
    [(H2,), (H2, "RKS"), (H3, "ROHF", 1), (H3, "ROHF", -1), (H3, "UHF", 1), (H2, "ROHF", 2)],
)
def test_a_mean_field(arguments):
    assert_energy([field(*arguments)], fci(field(arguments[0], "UHF", *map(abs, arguments[2:]))))


@pytest.mark.parametrize("kind", ["CASCI", "CASSCF"])
def test_an_active_space_with_its_frozen_core(kind):
    space = getattr(field(LIH), kind)(3, 2).run()
    assert abs(space.e_tot - fci(field(LIH))) > 1e-4
    assert_energy([space], space.e_tot)


def test_ffsims_data_and_operators():
    data = ffsim.MolecularData.from_scf(field(H2))
    factorised = ffsim.DoubleFactorizedHamiltonian.from_molecular_hamiltonian(data.hamiltonian)
    assert_energy([data], H2_ENERGY)
    for operator in data.hamiltonian, ffsim.fermion_operator(data.hamiltonian), factorised:
        assert_energy([operator, "0101"], H2_ENERGY)
        with pytest.raises(ValueError, match="how many electrons"):
            Energy().estimate(operator)


def nature_problem(atoms=H2, active=None):
    drivers = pytest.importorskip("qiskit_nature.second_q.drivers")
    from qiskit_nature.second_q.transformers import ActiveSpaceTransformer

    problem = drivers.PySCFDriver(atom=atoms).run()
    return ActiveSpaceTransformer(*active).transform(problem) if active else problem


def test_qiskit_natures_problem_and_operator():
    assert_energy([nature_problem(LIH, (2, 3))], field(LIH).CASCI(3, 2).run().e_tot)
    problem = nature_problem()
    electronic = H2_ENERGY - problem.nuclear_repulsion_energy
    assert_energy([problem.hamiltonian.second_q_op(), "0101"], electronic)


def test_openfermions_operators_keep_their_own_numbering():
    openfermion = pytest.importorskip("openfermion")
    hubbard = openfermion.fermi_hubbard(2, 1, tunneling=1, coulomb=4, periodic=False)
    singlet = np.zeros(16)
    singlet[[0b1001, 0b0110]] = np.sqrt(0.5), -np.sqrt(0.5)
    for operator in hubbard, openfermion.jordan_wigner(hubbard):
        assert_energy([operator, singlet], 2 - np.sqrt(8))
    assert_energy([openfermion.QubitOperator("Z0", 0.5), "01"], -0.5)
    with pytest.raises(TypeError, match=r"openfermion.get_fermion_operator\(hamiltonian\)"):
        Energy().estimate(openfermion.get_interaction_operator(hubbard), singlet)


@pytest.mark.parametrize("name", ["JordanWignerMapper", "ParityMapper", "BravyiKitaevMapper"])
@pytest.mark.parametrize("is_tapered", [False, True])
def test_it_takes_the_place_of_vqe_with_any_mapper(name, is_tapered):
    problem = nature_problem(LIH, (2, 3))
    from qiskit_nature.second_q import algorithms, circuit, mappers

    mapper = getattr(mappers, name)(*[problem.num_particles] if name == "ParityMapper" else [])
    mapper = problem.get_tapered_mapper(mapper) if is_tapered else mapper
    state = circuit.library.HartreeFock(problem.num_spatial_orbitals, problem.num_particles, mapper)
    solver = RandomWalkMinimumEigensolver(Energy(precision=1e-6, feedback="host", seed=0), state)
    result = algorithms.GroundStateEigensolver(mapper, solver).solve(problem)
    assert result.total_energies[0] == pytest.approx(field(LIH).CASCI(3, 2).run().e_tot, abs=1e-5)
    assert "Total ground state energy" in str(result)


def test_the_eigensolver_gives_the_lowest_level_and_leaves_the_estimator_alone():
    estimator, operator = Energy(precision=1e-4, seed=0), SparsePauliOp(["X", "Z"], [3, 4])
    result = RandomWalkMinimumEigensolver(estimator, "+").compute_minimum_eigenvalue(operator)
    assert abs(result.eigenvalue + 5) < 5 * result.eigenvalue_std <= 5e-4
    assert result.estimation.most_likely_eigenvalue == pytest.approx(5, abs=1e-3)
    assert estimator.plan(operator, "+") == Energy(precision=1e-4, seed=0).plan(operator, "+")


def test_a_curve_is_one_call():
    fields = [field(f"H 0 0 0; H 0 0 {length}") for length in (0.6, 1.2)]
    results = Energy(precision=1e-6, feedback="host", seed=0).estimate_many(fields)
    assert [r.most_likely_eigenvalue for r in results] == pytest.approx(
        list(map(fci, fields)), abs=1e-5
    )


def with_other_orbitals(mean_field, angle=0.0):
    """Return it with two signs changed, the last digits too, and the degenerate pair mixed."""
    other, count = copy.copy(mean_field), mean_field.mo_coeff.shape[1]
    change = np.diag([1.0, -1, *[1] * (count - 3), -1]) * (1 + 1e-13)
    if angle:
        change[3:5, 3:5] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    other.mo_coeff = mean_field.mo_coeff @ change
    return other


def as_pauli_sum(mean_field):
    operator = ffsim.fermion_operator(ffsim.MolecularData.from_scf(mean_field).hamiltonian)
    return ffsim.qiskit.jordan_wigner(operator), "001011"


@pytest.mark.parametrize(
    ("arguments", "angle", "as_problem", "power_method"),
    [
        ((H3, "ROHF", 1), 0, lambda mean_field: [mean_field], "repeat"),
        ((H3, "ROHF", 1), 0, as_pauli_sum, "auto"),
        ((LIH,), 0.4, lambda mean_field: [mean_field], "auto"),
    ],
)
def test_a_paid_job_is_not_lost_when_the_orbitals_come_out_otherwise(
    arguments, angle, as_problem, power_method, tmp_path
):
    def stop(report):
        raise Killed

    def estimate(mean_field, **others):
        options = {"precision": 0.03, "feedback": "host", "power_method": power_method, "seed": 0}
        estimator = Energy(None, sampler, checkpoint=tmp_path / "run.json", **options | others)
        return estimator.estimate(*as_problem(mean_field), prior=(mean_field.e_tot, 0.05))

    sampler, first = Watched(), field(*arguments)
    with pytest.raises(Killed) as caught:
        estimate(first, callback=stop)
    again = with_other_orbitals(first, angle)
    again.e_tot += 1e-10
    result = estimate(again)
    assert result.job_ids[0] == caught.value.partial_result.job_ids[0]
    assert result.num_jobs == len(sampler.jobs)
    assert abs(result.most_likely_eigenvalue - fci(first)) < 5 * result.eigenvalue_std
    with pytest.raises(ValueError, match="another problem"):
        estimate(field(arguments[0] + "01", *arguments[1:]))


@pytest.mark.parametrize(
    "options", [{}, {"power_method": "repeat"}, {"power_method": "randomized"}]
)
def test_terms_in_another_order_resume_from_a_state_that_signs_would_change(options, tmp_path):
    sampler, state = Watched(), {"001": 0.6, "010": 0.8}
    estimator = Energy(None, sampler, precision=0.05, seed=0, checkpoint=tmp_path / "a", **options)
    ring = ["XXI", "YYI", "IXX", "IYY", "IIZ"]
    first = estimator.estimate(SparsePauliOp(ring, [1, 1, 1, 1, 5]), state)
    again = estimator.estimate(SparsePauliOp(ring[::-1], [5, 1, 1 + 1e-10, 1, 1]), state)
    assert (again.peaks, again.job_ids) == (first.peaks, first.job_ids)
    assert len(sampler.jobs) == first.num_jobs
    for sizes in [1, 1, -1, -1, 5], [1, 1, 1, 1, 5.0001]:
        with pytest.raises(ValueError, match="differs in hamiltonian"):
            estimator.estimate(SparsePauliOp(ring, sizes), state)


def test_signs_that_no_choice_of_orbitals_explains_are_another_problem(tmp_path):
    estimator = Energy(precision=0.01, feedback="host", seed=0, checkpoint=tmp_path / "run.json")
    ring = ["XXI", "IXX", "XIX", "IIZ"]
    first = estimator.estimate(SparsePauliOp(ring, [1, 1, 1, 5]), "001")
    assert estimator.estimate(SparsePauliOp(ring, [-1, -1, 1, 5]), "001") == first
    for signs in [-1, 1, 1, 5], [1, 1, 1, -5]:
        with pytest.raises(ValueError, match="differs in hamiltonian"):
            estimator.estimate(SparsePauliOp(ring, signs), "001")


@pytest.mark.parametrize(
    ("make", "kind", "cause"),
    [
        (lambda: field(H2).mol, TypeError, r"pass hamiltonian.RHF\(\).run\(\)"),
        (lambda: field(H2).mol.RHF(), ValueError, r"Call its run\(\)"),
        (lambda: field(H2, "GHF"), TypeError, "pass RHF, ROHF or UHF"),
        (lambda: aslinearoperator(np.eye(4)), TypeError, r"hamiltonian @ numpy.eye"),
        (lambda: nature_problem().hamiltonian, TypeError, r"hamiltonian.second_q_op\(\)"),
        (lambda: "ZZ", FileNotFoundError, "FCIDUMP.*SparsePauliOp"),
        (
            lambda: pyscf.gto.M(atom=chain(66, 5.0), verbose=0).RHF().run(max_cycle=1),
            ValueError,
            "66 orbitals, and the limit is 64",
        ),
    ],
)
def test_what_cannot_be_read_is_answered_with_the_way_out(make, kind, cause):
    with pytest.raises(kind, match=cause):
        Energy().estimate(make())


def test_two_body_integrals_may_hold_each_pair_of_densities_once():
    # A Hubbard dimer with U = 4 and V = 1, whose triplets lie at V.
    hopping, once = -np.eye(2)[::-1], np.zeros((2,) * 4)
    once[0, 0, 0, 0], once[1, 1, 1, 1], once[0, 0, 1, 1] = 4, 4, 2
    operator = ffsim.MolecularHamiltonian(hopping, once)
    hamiltonians = pytest.importorskip("qiskit_nature.second_q.hamiltonians")
    problems = pytest.importorskip("qiskit_nature.second_q.problems")
    energy = hamiltonians.ElectronicEnergy.from_raw_integrals(
        hopping, once.transpose(0, 2, 3, 1), auto_index_order=False
    )
    problem = problems.ElectronicStructureProblem(energy)
    problem.num_particles = (1, 1)
    for hamiltonian in (operator, problem):
        assert_energy((hamiltonian, "0011"), 1.0)
        assert_energy((hamiltonian, {"0110": 1, "1001": 1}), 0.0)


def test_drawn_terms_resume_from_a_start_that_was_first_given_as_a_label(tmp_path):
    estimator = Energy(precision=2e-2, power_method="randomized", checkpoint=tmp_path / "a", seed=1)
    assert estimator.estimate(field(H2), "0101").job_ids == estimator.estimate(field(H2)).job_ids


def test_the_eigensolver_leaves_the_data_so_far_on_its_estimator():
    def interrupt(_):
        raise KeyboardInterrupt

    solver = RandomWalkMinimumEigensolver(Energy(precision=0.01, callback=interrupt), "0")
    with pytest.raises(KeyboardInterrupt):
        solver.compute_minimum_eigenvalue(SparsePauliOp(["X", "Z"]))
    assert len(solver.estimator.partial_result.record)
