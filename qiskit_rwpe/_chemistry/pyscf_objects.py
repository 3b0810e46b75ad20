"""PySCF's mean fields and active spaces."""

from __future__ import annotations

from typing import Any

import numpy as np

from qiskit_rwpe._chemistry.integrals import (
    Integrals,
    check_orbitals,
    first_filled,
    most_filled,
    pair_symmetric,
)
from qiskit_rwpe._chemistry.molecule import Molecule
from qiskit_rwpe._chemistry.pyscf_requests import with_field_request, with_solver_request
from qiskit_rwpe._extras import is_a, is_from, require

_ORTHONORMAL = 1e-6


def is_calculation(value: Any) -> bool:
    """Return whether it is a mean field or an active space."""
    return is_from(value, "pyscf.scf") or is_from(value, "pyscf.mcscf")


def read_calculation(value: Any) -> Molecule:
    """Return the molecule in the calculation's orbitals."""
    _check(value)
    if is_from(value, "pyscf.mcscf"):
        check_orbitals(value.ncas, "The active space")
        filled = first_filled(value.ncas, value.nelecas)
        source = (_checksum(value), float(value.e_tot)) if is_a(value, "CASSCF") else None
        return with_solver_request(Molecule(_of_active_space(value), filled, source=source), value)
    count, electrons = np.shape(value.mo_coeff)[-1], getattr(value, "nelec", value.mol.nelec)
    check_orbitals(count, "The mean field")
    if abs(np.sum(value.mo_occ) - sum(electrons)) > 0.5:
        raise ValueError(
            f"hamiltonian is a {type(value).__name__} with {np.sum(value.mo_occ):g} electrons in "
            f"its orbitals, but its molecule now has {sum(electrons)}. Call its run() again."
        )
    occupations = np.broadcast_to(value.mo_occ, (2, count))
    integrals = _of_unrestricted(value) if is_a(value, "UHF") else _of_restricted(value, electrons)
    return with_field_request(Molecule(integrals, most_filled(occupations, electrons)), value)


def _check(value: Any) -> None:
    """Refuse a calculation whose Hamiltonian is not that of its orbitals alone."""
    subject, is_active_space = f"hamiltonian is a {type(value).__name__}", hasattr(value, "ncas")
    if value.mo_coeff is None:
        raise ValueError(f"{subject} without orbitals. Call its run() first.")
    if is_from(value, "pyscf.pbc") or np.iscomplexobj(value.mo_coeff):
        raise TypeError(f"{subject}, which is periodic or complex. Only real molecules are read.")
    is_restricted = np.ndim(value.mo_coeff) == 2 and (is_active_space or is_a(value, "RHF"))
    if not (is_restricted or is_a(value, "UHF")):
        raise TypeError(
            f"hamiltonian cannot be a {type(value).__name__}: pass RHF, ROHF or UHF, or CASCI or "
            "CASSCF of RHF."
        )
    if getattr(value, "with_solvent", None) is not None:
        raise ValueError(
            f"{subject} in a solvent, whose reaction field depends on the state, so that no one "
            "Hamiltonian has its energy. For the gas phase, pass its undo_solvent()."
        )
    if is_a(value, "CASSCF") and value.ci is None and not value.e_tot:
        raise ValueError(
            f"{subject} that was never run, so its orbitals are not optimised. Call its run() "
            "first, or pass a CASCI to take the orbitals as they are."
        )
    overlap = (value._scf if is_active_space else value).get_ovlp()
    orbitals = np.asarray(value.mo_coeff)
    if len(overlap) != orbitals.shape[-2] or (
        np.abs(orbitals.swapaxes(-1, -2) @ overlap @ orbitals - np.eye(orbitals.shape[-1])).max()
        > _ORTHONORMAL
    ):
        raise ValueError(
            f"{subject} whose orbitals are not orthonormal for its molecule. The geometry or the "
            "basis may have changed since it ran, as set_geom_ does in place. Give each "
            "calculation a molecule of its own, as with set_geom_(..., inplace=False)."
        )


def _checksum(space: Any) -> float:
    """Return a number that changes with the geometry, the basis and any field."""
    core = np.asarray(space.get_hcore()).ravel()
    return float(space.energy_nuc() + core @ np.sin(np.arange(len(core)) ** 2))


def _of_active_space(space: Any) -> Integrals:
    one_body, constant = space.get_h1eff()
    two_body = pair_symmetric(_unpacked(space.get_h2eff(), space.ncas))
    return Integrals.restricted(constant, one_body, two_body)


def _of_restricted(field: Any, electrons: tuple[int, int]) -> Integrals:
    count = field.mo_coeff.shape[1]
    return _of_active_space(require("pyscf.mcscf", "chemistry").CASCI(field, count, electrons, 0))


def _of_unrestricted(field: Any) -> Integrals:
    count = field.mo_coeff[0].shape[1]
    whole = require("pyscf.mcscf", "chemistry").UCASCI(field, count, field.nelec, (0, 0))
    orbitals = np.asarray(field.mo_coeff)
    up, down = orbitals.swapaxes(1, 2) @ np.asarray(field.get_hcore()) @ orbitals
    first, second, third = (_unpacked(block, count) for block in whole.get_h2eff())
    two_body = pair_symmetric(first), second, pair_symmetric(third)
    return Integrals(float(field.energy_nuc()), (up, down), two_body)


def _unpacked(two_body: Any, count: int) -> Any:
    return require("pyscf.ao2mo", "chemistry").restore(1, two_body, count)
