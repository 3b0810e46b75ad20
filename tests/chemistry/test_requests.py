"""What a calculation or a state vector means is read, or is refused by name."""

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from qiskit_rwpe import EstimationWarning, trial_states
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from tests.chemistry.models import ffsim, field, hubbard, of_space, pyscf, random_model
from tests.chemistry.test_molecules import H2, H2_ENERGY, H3, LIH, assert_energy, nature_problem
from tests.chemistry.test_trial_states import CH2, O2
from tests.molecules import GEOMETRIES, chain

H2O = GEOMETRIES["H2O"][0]


def with_solver(space, **options):
    space.fcisolver.set(**options)
    return space


@pytest.mark.parametrize(
    "make",
    [
        lambda: field(H2O, symmetry=True).CASCI(5, 6).set(wfnsym="B1"),
        lambda: field(CH2, symmetry=True).CASCI(6, 6).set(wfnsym="A2"),
        lambda: field(H2O, symmetry=True).CASCI(5, 6).set(wfnsym="B1").fix_spin_(ss=0),
        lambda: with_solver(field(H2O).CASCI(5, 6), spin=2),
        lambda: field(CH2).CASCI(6, 6).fix_spin_(ss=0),
        lambda: field(O2, symmetry=True).CASCI(6, 8).set(wfnsym="A1g"),
        lambda: field(O2, symmetry=True).CASCI(6, 8).set(wfnsym="E1gx"),
        lambda: field(O2, symmetry=True).CASCI(6, 8),
        lambda: field(chain(2, 2.5), symmetry=True).CASCI(2, 2).set(wfnsym="A1u").fix_spin_(1, 0),
    ],
    ids=[
        "B1",
        "A2",
        "singlet B1",
        "spin",
        "singlet",
        "Σ above Δ",
        "Π",
        "PySCF's own Δ",
        "a singlet far above",
    ],
)
def test_the_symmetry_and_the_spin_are_the_calculations_own(make):
    space = make()
    truth = space.kernel()[0]
    lowest = of_space(field(space.mol.atom).CASCI(space.ncas, sum(space.nelecas)))
    assert truth > lowest.levels()[0] + 1e-3
    assert_energy([space], truth)


def test_a_request_is_read_before_the_calculation_runs():
    asked, run = (field(H2O, symmetry=True).CASCI(5, 6).set(wfnsym="B1") for _ in range(2))
    assert_energy([asked], run.kernel()[0])
    triplet = field(H2O).CASCI(4, (3, 1)).kernel()[0]
    assert_energy([field(H2O).CASCI(4, 4).fix_spin_(ss=2)], triplet)


def test_an_atom_in_a_linear_group_and_a_mix_of_solvers_give_their_lowest_level():
    atom = field("Be", symmetry="Dooh").CASCI(4, 2).run()
    assert_energy([atom], atom.e_tot)
    solvers = [pyscf.fci.direct_spin1.FCI().set(spin=spin) for spin in (0, 2)]
    mixed = pyscf.mcscf.state_average_mix_(field(LIH).CASSCF(3, 2), solvers, [0.5, 0.5]).run()
    assert_energy([mixed], mixed.e_states[0])
    assert_energy([mixed, mixed.ci[1]], mixed.e_states[1])


def test_occupations_that_a_mean_field_was_held_to_are_kept():
    mol = pyscf.gto.M(atom=chain(4, 1.0), spin=2, symmetry="D2h", verbose=0)
    held = mol.ROHF().run(irrep_nelec={"Ag": (1, 1), "B1u": (2, 0)})
    assert_energy([held], pyscf.fci.FCI(held).set(wfnsym="Ag").kernel()[0])

    stretched = pyscf.gto.M(atom=chain(5, 2.5), spin=1, symmetry="D2h", verbose=0)
    held = stretched.UHF().run(irrep_nelec={"B1u": (1, 1)})
    assert_energy([held], of_space(field(chain(5, 2.5), "ROHF", 1).CASCI(5, 5)).levels()[0])

    ground, occupations = field(H2), np.array([[0, 1], [0, 1]])
    excited = pyscf.scf.addons.mom_occ(ground.mol.UHF(), [ground.mo_coeff] * 2, occupations)
    excited.kernel(excited.make_rdm1([ground.mo_coeff] * 2, occupations))
    assert_energy([excited], of_space(ground.CASCI(2, 2)).levels()[-1])


def test_qiskit_natures_occupations_and_spins():
    problem = nature_problem(LIH, (2, 3, [5, 2, 1]))
    space = field(LIH).CASCI(3, 2)
    assert_energy([problem], space.kernel(space.sort_mo([5, 2, 1], base=0))[0])
    assert trial_states(problem)[0].energy == pytest.approx(field(LIH).e_tot)

    from qiskit_nature.second_q.drivers import MethodType, PySCFDriver
    from qiskit_nature.second_q.mappers import JordanWignerMapper

    problem = PySCFDriver(atom=H3, spin=1, method=MethodType.UHF).run()
    assert_energy([problem], pyscf.fci.FCI(field(H3, "UHF", 1)).kernel()[0])
    theirs = JordanWignerMapper().map(problem.hamiltonian.second_q_op()).to_matrix()
    ours = trial_states(problem)[0]._molecule.hamiltonian.to_matrix()
    assert ours - theirs == pytest.approx(problem.nuclear_repulsion_energy * np.eye(64), abs=1e-7)


def test_integrals_that_a_problem_of_qiskit_nature_leaves_out_count_as_in_its_own_operator():
    pytest.importorskip("qiskit_nature")
    from qiskit_nature.second_q import hamiltonians, mappers, operators, problems

    one_body, two_body, *_ = random_model(2, (1, 1), seed=0)
    blocks = {}, {"h1_b": 2 * one_body}, {"h1_b": one_body, "h2_bb": two_body}
    kind = hamiltonians.ElectronicEnergy
    energies = [kind.from_raw_integrals(one_body, two_body, **others) for others in blocks]
    spins = (operators.PolynomialTensor({"": own, "+-": one_body}) for own in (0.7, 0.2))
    for energy in *energies, kind(operators.ElectronicIntegrals(*spins)):
        problem = problems.ElectronicStructureProblem(energy)
        problem.num_particles = 1, 1
        theirs = mappers.JordanWignerMapper().map(energy.second_q_op()).to_matrix()
        assert trial_states(problem)[0]._molecule.hamiltonian.to_matrix() == pytest.approx(theirs)


def test_a_uhf_with_its_own_electrons_or_a_core_for_each_spin():
    mol = field(chain(4, 1.0)).mol
    model = of_space(field(chain(4, 1.0)).CASCI(4, 4))
    assert_energy([mol.UHF().run(nelec=(2, 1))], model._replace(electrons=(2, 1)).levels()[0])
    in_a_field, overlap = mol.UHF(), mol.intor("int1e_ovlp")
    cores = in_a_field.get_hcore() + np.multiply.outer([0.1, -0.3], overlap)
    in_a_field.get_hcore = lambda *_: cores
    assert_energy([in_a_field.run(init_guess="minao")], model.levels()[0] + 2 * (0.1 - 0.3))


def moved_since():
    mol = pyscf.gto.M(atom=H2, verbose=0)
    first = mol.RHF().run()
    mol.set_geom_(chain(2, 0.74))
    return first


def charged_since():
    first = pyscf.gto.M(atom=LIH, verbose=0).RHF().run()
    first.mol.build(charge=2)
    return first


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: pyscf.solvent.PCM(field(LIH).CASCI(3, 2)).run(), "solvent.*undo_solvent"),
        (lambda: pyscf.solvent.ddCOSMO(field(LIH).CASCI(3, 2)), "solvent"),
        (lambda: field(H2).mol.RHF().PCM().run(), "solvent"),
        (moved_since, "not orthonormal.*set_geom_"),
        (lambda: moved_since().CASCI(2, 2), "not orthonormal"),
        (charged_since, "4 electrons in its orbitals, but its molecule now has 2"),
        (lambda: field(LIH).CASSCF(3, 2), "CASSCF that was never run"),
        (lambda: field(LIH).CASCI(3, 2).state_specific_(1), "excited state 1.*CI vector"),
        (
            lambda: field(H2, symmetry=True).CASCI(2, 2).set(wfnsym="E2gx"),
            "No low level has the spin and the symmetry",
        ),
        (lambda: field(H2, symmetry=True).CASCI(2, 2).set(wfnsym="E1ux"), "No determinant"),
        (lambda: with_solver(field(H2).CASCI(2, 2), spin=4), "2S = 4"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(make, cause):
    pytest.importorskip("pyscf.solvent")
    with pytest.raises(ValueError, match=cause):
        Energy().estimate(make())


def test_a_ci_vector_is_a_state():
    space = field(H3, "ROHF", 1).CASCI(3, 3)
    space.state_specific_(1).run()
    assert_energy([space, space.ci], space.e_tot)


def test_ffsims_vectors_are_states():
    model = random_model(3, (2, 1), seed=0, is_complex=True)
    (_, level, *_), vectors = model.eigensystem()
    wrapped = ffsim.StateVector(vectors[:, 1], 3, (2, 1))
    operator = model.data().hamiltonian
    for problem in (model.data(), vectors[:, 1]), (model.data(), wrapped), (operator, wrapped):
        assert_energy(problem, level)
    with pytest.raises(ValueError, match=r"ffsim.StateVector\(vector, 3, nelec\)"):
        Energy().estimate(operator, vectors[:, 1])
    h2 = ffsim.MolecularData.from_scf(field(H2)).hamiltonian
    assert_energy([h2, ffsim.hartree_fock_state(2, (1, 1))], H2_ENERGY)


@pytest.mark.skipif(not hasattr(ffsim, "MolecularHamiltonianSpinless"), reason="an older ffsim")
def test_spinless_fermions_take_a_qubit_for_each_orbital():
    model = random_model(4, (2, 0), seed=1)
    levels, vectors = model.eigensystem()
    operator = ffsim.MolecularHamiltonianSpinless(model.one_body, model.two_body, model.constant)
    ground = dict(zip(["0011", "0101", "0110", "1001", "1010", "1100"], vectors[:, 0], strict=True))
    for state in ground, vectors[:, 0], ffsim.StateVector(vectors[:, 0], 4, 2):
        assert_energy([operator, state], levels[0])
    assert_energy([ffsim.fermion_operator(operator), ground], levels[0])
    assert_energy([operator, {"0000" + label: size for label, size in ground.items()}], levels[0])


def test_a_bare_vector_beside_openfermions_operator_gets_a_warning_of_its_order():
    openfermion = pytest.importorskip("openfermion")
    operator = openfermion.FermionOperator("0^ 0", -1) + openfermion.FermionOperator("1^ 1", 1)
    theirs = openfermion.jw_hartree_fock_state(1, 2)
    with pytest.warns(EstimationWarning, match=r"Qiskit's order.*reverse_qargs"):
        assert_energy([operator, theirs], 1)
    assert_energy([operator, Statevector(theirs).reverse_qargs()], -1)


@pytest.mark.parametrize("options", [{}, {"precision": 1e-3, "power_method": "repeat"}])
@pytest.mark.parametrize("make", [lambda: random_model(20, (15, 15), 0), lambda: hubbard(24, 4)])
def test_a_molecule_too_large_to_run_is_refused_before_it_is_mapped(make, options, monkeypatch):
    monkeypatch.delattr("qiskit_rwpe._chemistry.mapping.of_ffsim")
    monkeypatch.delattr("qiskit_rwpe._chemistry.trial.searched")
    with pytest.raises(ValueError, match=r"too large to run.*active space.*plan"):
        Energy(**options).estimate(make().data())


def test_one_just_past_the_shortcut_is_not_left_to_run_gate_by_gate(monkeypatch):
    monkeypatch.setattr("qiskit_rwpe._problems.molecule_limits.available_bytes", lambda: 1e6)
    with pytest.raises(ValueError, match=r"shortcut needs.*Gate by gate.*active space"):
        Energy().estimate(hubbard(10, 4).data())
