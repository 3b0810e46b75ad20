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


def with_solver_request(molecule: Molecule, space: Any) -> Molecule:
    """Return the molecule with what the solver of its active space asks for."""
    solver = space.fcisolver
    if is_a(solver, "StateAverageMixFCISolver"):
        return replace(molecule, unsupported="a mix of solvers, each with its own state")
    if is_a(solver, "StateSpecificFCISolver") and solver.state:
        return replace(molecule, unsupported=f"the excited state {solver.state}")
    molecule = _with_spin(molecule, solver)
    if not space.mol.symmetry or (irrep := getattr(solver, "wfnsym", None)) is None:
        return molecule
    orbitals = np.asarray(space.mo_coeff)[:, space.ncore : space.ncore + space.ncas]
    if isinstance(irrep, str):
        irrep = require("pyscf.symm", "chemistry").irrep_name2id(space.mol.groupname, irrep)
    if (of_orbitals := _irreps(space.mol, orbitals)) is None:
        return replace(molecule, unsupported="a symmetry that its orbitals do not have")
    molecule = replace(molecule, sector=Sector(of_orbitals, int(irrep) % _IN_D2H))
    if space.mol.groupname not in _LINEAR:
        return molecule
    if irrep >= _IN_D2H:
        return replace(molecule, unsupported="an angular momentum of 2 or more about its axis")
    return _with_penalty(molecule, _axial_momentum(space.mol, orbitals, is_pi=bool(irrep & 2)))


def with_field_request(molecule: Molecule, field: Any) -> Molecule:
    """Return the molecule with the determinant that a mean field was held to, if it was."""
    is_held = "get_occ" in vars(field) and field.get_occ.__module__ == "pyscf.scf.addons"
    if is_held and "mom" in field.get_occ.__qualname__.lower():
        return replace(molecule, is_excited=True)
    if not getattr(field, "irrep_nelec", None):
        return molecule
    of_orbitals = _irreps(field.mol, field.mo_coeff) if molecule.integrals.is_restricted else None
    if of_orbitals is None:
        return replace(molecule, is_excited=True)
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
    return _with_penalty(molecule, (constant, 0 * identity, exchange))


def _irreps(mol: Any, orbitals: Tensor) -> Any:
    """Return the orbitals' irreps in D2h or its subgroup, or None if they are mixtures."""
    symm = require("pyscf.symm", "chemistry")
    try:
        numbers = symm.label_orb_symm(mol, mol.irrep_id, mol.symm_orb, orbitals)
    except ValueError:
        return None
    return (np.asarray(numbers) % _IN_D2H).astype(np.uint64)


def _axial_momentum(mol: Any, orbitals: Tensor, *, is_pi: bool) -> tuple[float, Tensor, Tensor]:
    """Return Lz², less that of Σ or Π. In D2h, Δ levels share their irreps with Σ, and Φ with Π."""
    first, *_, last = mol.atom_coords()
    with mol.with_common_origin(first):
        components = mol.intor("int1e_cg_irxp")
    axis = (last - first) / np.linalg.norm(last - first)
    turn = orbitals.T @ np.tensordot(axis, components, 1) @ orbitals
    return -float(is_pi), -turn @ turn, -2 * np.multiply.outer(turn, turn)


def _with_penalty(molecule: Molecule, operator: tuple[float, Tensor, Tensor]) -> Molecule:
    constant, one_body, two_body = operator
    penalty = Integrals.restricted(_PENALTY * constant, _PENALTY * one_body, _PENALTY * two_body)
    return replace(
        molecule, penalty=molecule.penalty.plus(penalty) if molecule.penalty else penalty
    )
