"""Small models as integrals, their files, and their levels by diagonalising the whole sector."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
import scipy.linalg
from scipy.stats import ortho_group

ffsim, pyscf = pytest.importorskip("ffsim"), pytest.importorskip("pyscf")


class Model(NamedTuple):
    one_body: np.ndarray
    two_body: np.ndarray
    electrons: tuple[int, int]
    constant: float = 0.0

    def rotated(self, orbitals):
        pairs = [orbitals.conj(), orbitals] * 2
        two_body = np.einsum("pqrs,pi,qj,rk,sl->ijkl", self.two_body, *pairs, optimize=True)
        return self._replace(
            one_body=orbitals.conj().T @ self.one_body @ orbitals, two_body=two_body
        )

    def scrambled(self, seed=0):
        return self.rotated(ortho_group.rvs(len(self.one_body), random_state=seed))

    def data(self):
        return ffsim.MolecularData(
            core_energy=self.constant,
            one_body_integrals=self.one_body,
            two_body_integrals=self.two_body,
            norb=len(self.one_body),
            nelec=self.electrons,
        )

    def eigensystem(self):
        """Return all levels and their vectors, from ffsim's operators on determinants."""
        terms = ffsim.fermion_operator(
            ffsim.MolecularHamiltonian(self.one_body, self.two_body, self.constant)
        )
        operator = ffsim.linear_operator(terms, len(self.one_body), self.electrons)
        return np.linalg.eigh(operator @ np.eye(operator.shape[0]))

    def levels(self):
        """Return all levels of real orbitals, from PySCF's matrix of all determinants."""
        matrix = pyscf.fci.direct_spin1.pspace(
            self.one_body, self.two_body, len(self.one_body), self.electrons, np=10**6
        )[1]
        return np.linalg.eigvalsh(matrix) + self.constant

    def lines(self, is_listed=lambda *indices: True):
        """Return the lines of an FCIDUMP file: the header, the integrals and the constant."""
        size, (up, down) = len(self.one_body), self.electrons
        header = f"&FCI NORB={size},NELEC={up + down},MS2={up - down},\n&END"
        two_body = listed(self.two_body, is_listed)
        return [header, *two_body, *listed(self.one_body), f"{self.constant:.15g} 0 0 0 0"]

    def written(self, folder, name="FCIDUMP"):
        return write(self.lines(), folder, name)


def listed(table, is_listed=lambda *indices: True, number=lambda index, axis: index + 1):
    return [
        " ".join([f"{value:.15g}", *(str(number(k, axis)) for axis, k in enumerate(indices))])
        + " 0" * (4 - len(indices))
        for indices, value in np.ndenumerate(table)
        if abs(value) > 1e-14 and is_listed(*indices)
    ]


def write(lines, folder, name="FCIDUMP"):
    (folder / name).write_text("\n".join(lines) + "\n")
    return folder / name


def hubbard(size, repulsion, *, is_ring=False, electrons=None):
    hopping = -np.roll(np.eye(size), 1, axis=1) if is_ring else -np.eye(size, k=1)
    two_body = np.zeros((size,) * 4)
    two_body[(np.arange(size),) * 4] = repulsion
    return Model(hopping + hopping.T, two_body, electrons or (size // 2, size // 2))


def random_model(size, electrons, seed, *, is_complex=False):
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(4, size, size))
    one_body = factors[0] + 1j * rng.normal(size=(size, size)) if is_complex else factors[0]
    factors = (factors + factors.swapaxes(1, 2))[1:] / 2
    two_body = np.einsum("aij,akl->ijkl", factors, factors) / 3
    return Model((one_body + one_body.conj().T) / 2, two_body, electrons, 0.25)


@cache
def field(atoms, kind="RHF", spin=0, symmetry=False):
    return getattr(pyscf.gto.M(atom=atoms, spin=spin, symmetry=symmetry, verbose=0), kind)().run()


def of_space(space):
    one_body, constant = space.get_h1eff()
    two_body = pyscf.ao2mo.restore(1, space.get_h2eff(), space.ncas)
    return Model(one_body, two_body, space.nelecas, constant)


def local_orbitals(space):
    """Return the active orbitals that are nearest to Löwdin's atomic ones."""
    active = space.mo_coeff[:, space.ncore : space.ncore + space.ncas]
    in_atomic = scipy.linalg.sqrtm(space._scf.get_ovlp()).real @ active
    nearest = np.sort(scipy.linalg.qr(in_atomic.T, pivoting=True)[2][: space.ncas])
    return scipy.linalg.polar(in_atomic[nearest].T)[0]
