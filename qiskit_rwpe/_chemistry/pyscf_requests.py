"""The spin, the symmetry or the excited state that a calculation of PySCF asks for."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_rwpe._chemistry.determinants import packed
from qiskit_rwpe._chemistry.integrals import Integrals, Tensor, first_filled
from qiskit_rwpe._chemistry.molecule import Molecule
from qiskit_rwpe._chemistry.symmetry import Sector, irreps_of
from qiskit_rwpe._extras import is_a, is_from, require

_PENALTY = 0.2  # Hartree for each unit of S² or of Lz², which is PySCF's own default for S².
_IN_D2H = 10  # What is left of an irrep's number after division by this is its number in D2h.
_LINEAR = ("Dooh", "Coov")
_NO_SYMMETRY = "a symmetry that its orbitals do not have"


def with_solver_request(molecule: Molecule, space: Any) -> Molecule:
    """Return the molecule with what the solver of its active space asks for."""
    solver = space.fcisolver
    if is_a(solver, "StateAverageMixFCISolver"):
        return molecule  # Its solvers each ask for something else.
    molecule = _with_spin(molecule, solver)
    if is_a(solver, "StateSpecificFCISolver") and solver.state:
        return replace(molecule, unsupported=f"the excited state {solver.state}")
    if not space.mol.symmetry or (irrep := getattr(solver, "wfnsym", None)) is None:
        return molecule
    orbitals = np.asarray(space.mo_coeff)[:, space.ncore : space.ncore + space.ncas]
    if isinstance(irrep, str):
        irrep = require("pyscf.symm", "chemistry").irrep_name2id(space.mol.groupname, irrep)
    if (of_orbitals := _irreps(space.mol, orbitals)) is None:
        return replace(molecule, unsupported=_NO_SYMMETRY)
    molecule = replace(molecule, sector=Sector(of_orbitals, int(irrep) % _IN_D2H))
    if space.mol.groupname not in _LINEAR:
        return molecule
    # In D2h, Δ levels share their irreps with Σ, and Φ with Π.
    momentum = abs(require("pyscf.symm.basis", "chemistry").linearmole_irrep2momentum(irrep))
    turn = _axial_rotation(space.mol, orbitals)
    squared = Integrals.restricted(-(momentum**2), -turn @ turn, -2 * np.multiply.outer(turn, turn))
    return _constrained(molecule, squared, is_least=momentum < 2)


def with_field_request(molecule: Molecule, field: Any) -> Molecule:
    """Return the molecule with the determinant that a mean field was held to, if it was."""
    is_held = "get_occ" in vars(field) and field.get_occ.__module__ == "pyscf.scf.addons"
    if is_held and "mom" in field.get_occ.__qualname__.lower():
        return replace(molecule, is_excited=True)
    if not getattr(field, "irrep_nelec", None):
        return molecule
    spins = [field.mo_coeff] * 2 if molecule.integrals.is_restricted else field.mo_coeff
    irreps = [_irreps(field.mol, own) for own in spins]
    if any(own is None for own in irreps):
        return replace(molecule, unsupported=_NO_SYMMETRY)
    of_orbitals = np.array(irreps)
    (irrep,) = irreps_of(packed(molecule.filled)[np.newaxis], of_orbitals).tolist()
    return replace(molecule, sector=Sector(of_orbitals, irrep))


def _with_spin(molecule: Molecule, solver: Any) -> Molecule:
    """Return it with Sz = S, where a level has the same energy and no lower spin can occur."""
    total, size = sum(molecule.electrons), molecule.integrals.num_orbitals
    unpaired = molecule.electrons[0] - molecule.electrons[1]
    if getattr(solver, "spin", None) is not None:
        unpaired = solver.spin
    is_fixed = is_a(solver, "SpinPenaltyFCISolver")
    if is_fixed and solver.ss_value is not None:
        wanted = round(math.sqrt(1 + 4 * solver.ss_value) - 1)
        unpaired = unpaired if wanted <= abs(unpaired) else wanted
    if (total + unpaired) % 2 or abs(unpaired) > min(total, 2 * size - total):
        raise ValueError(
            f"hamiltonian asks for a spin of 2S = {unpaired}, which {total} electrons in {size} "
            "orbitals cannot have."
        )
    filled = first_filled(size, ((total + unpaired) // 2, (total - unpaired) // 2))
    molecule = replace(molecule, filled=filled)
    singlet_solvers = ("pyscf.fci.direct_spin0", "pyscf.fci.direct_spin0_symm")
    if not (is_fixed or any(is_from(solver, module) for module in singlet_solvers)):
        return molecule
    # S² = N · (4 − N) / 4 − ½ Σ a†_p a†_q a_p a_q, with the outer and the inner pair of one spin.
    identity, spin = np.eye(size), abs(unpaired) / 2
    constant = total * (4 - total) / 4 - spin * (spin + 1)
    exchange = -np.einsum("ps,qr->pqrs", identity, identity)
    return _constrained(
        molecule, Integrals.restricted(constant, 0 * identity, exchange), is_least=True
    )


def _irreps(mol: Any, orbitals: Tensor) -> Any:
    """Return the orbitals' irreps in D2h or its subgroup, or None if they are mixtures."""
    symm = require("pyscf.symm", "chemistry")
    try:
        numbers = symm.label_orb_symm(mol, mol.irrep_id, mol.symm_orb, orbitals)
    except ValueError:
        return None
    return (np.asarray(numbers) % _IN_D2H).astype(np.uint64)


def _axial_rotation(mol: Any, orbitals: Tensor) -> Tensor:
    """Return i · Lz in the orbitals, about the molecule's axis, or about z for an atom."""
    places = mol.atom_coords()
    axis = places[-1] - places[0] if len(places) > 1 else np.array([0.0, 0.0, 1.0])
    with mol.with_common_origin(places[0]):
        about_axis = np.tensordot(axis / np.linalg.norm(axis), mol.intor("int1e_cg_irxp"), 1)
    return np.asarray(orbitals.T @ about_axis @ orbitals)


def _constrained(molecule: Molecule, operator: Integrals, *, is_least: bool) -> Molecule:
    """Return it with an operator that has to be 0. ``is_least`` says that it is never negative."""
    molecule = replace(molecule, constraints=(*molecule.constraints, operator))
    if not is_least:
        return molecule
    parts = operator.constant, operator.one_body[0], operator.two_body[0]
    penalty = Integrals.restricted(_PENALTY * parts[0], _PENALTY * parts[1], _PENALTY * parts[2])
    return replace(
        molecule, penalty=penalty.plus(molecule.penalty) if molecule.penalty else penalty
    )
