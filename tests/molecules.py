"""Molecules in STO-3G from PySCF, by Jordan–Wigner from ffsim. Lengths are in ångström."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse.linalg import eigsh

from qiskit_rwpe._classical.sector import Sector
from qiskit_rwpe._formulas.terms import by_flips, runs_of
from qiskit_rwpe._inputs.state import read_state


def chain(count, spacing):
    return "; ".join(f"H 0 0 {k * spacing}" for k in range(count))


# Each geometry with its energy by full configuration interaction.
GEOMETRIES = {
    "H2": (chain(2, 0.735), -1.1373060),
    "H4": (chain(4, 1.0), -2.1663874),
    "H4 at 2.0": (chain(4, 2.0), -1.8977806),
    "H4 at 3.0": (chain(4, 3.0), -1.8672914),
    "LiH": ("Li 0 0 0; H 0 0 1.595", -7.8824019),
    "H2O": ("O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692", -75.0125782),
    "N2": ("N 0 0 0; N 0 0 1.098", -107.6529999),
}


class Molecule(NamedTuple):
    hamiltonian: SparsePauliOp
    hartree_fock: str
    energy: float


def molecule(name):
    atoms, energy = GEOMETRIES[name]
    return molecule_at(atoms, energy=energy)


def hydrogen_chain(count, spacing=1.4, energy=None):
    """Return the chain in STO-6G, with its spacing in bohr."""
    return molecule_at(chain(count, spacing), "sto-6g", "bohr", energy)


def mean_field(atoms, basis="sto-3g", unit="angstrom"):
    # With symmetry, degenerate orbitals come out the same on every machine.
    pyscf = pytest.importorskip("pyscf")
    return pyscf.M(atom=atoms, basis=basis, unit=unit, symmetry=True, verbose=0).RHF().run()


@cache
def molecule_at(atoms, basis="sto-3g", unit="angstrom", energy=None):
    """Return the molecule, with PySCF's FCI energy unless ``energy`` is given."""
    ffsim, pyscf = pytest.importorskip("ffsim"), pytest.importorskip("pyscf")
    scf = mean_field(atoms, basis, unit)
    data = ffsim.MolecularData.from_scf(scf)
    hamiltonian = ffsim.qiskit.jordan_wigner(ffsim.fermion_operator(data.hamiltonian))
    label = ("0" * (data.norb - data.nelec[0]) + "1" * data.nelec[0]) * 2
    if energy is None:
        energy = pyscf.fci.FCI(scf).kernel()[0]
    # ffsim gives the terms in another order in each process.
    return Molecule(hamiltonian.simplify(atol=1e-10).sort(), label, energy)


def ground_state(hamiltonian, start):
    """Return all amplitudes of the lowest eigenstate that the state ``start`` can reach."""
    groups = runs_of(by_flips(hamiltonian / np.abs(hamiltonian.coeffs).sum()))
    sector = Sector(groups, read_state(start, hamiltonian.num_qubits))
    vector = np.zeros(2**hamiltonian.num_qubits)
    vector[sector.states] = eigsh(sector.matrix(groups), 1, which="SA", v0=sector.vector.real)[1].T
    return vector
