"""Orbitals in which few determinants may describe a molecule, found from its integrals alone."""

from __future__ import annotations

import itertools
import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_rwpe._chemistry.integrals import Filled, Integrals, Orbitals, Tensor
from qiskit_rwpe._chemistry.symmetry import Irreps
from qiskit_rwpe._extras import require
from qiskit_rwpe._gates.matrices import Floats

_MOST_SWEEPS, _SMALLEST_ANGLE = 20, 1e-7
_SAME_ENERGY = 1e-7
_SMALLEST_FACTOR, _ANY_LINK = 1e-7, 1e-12  # Of the largest.


def hartree_fock(integrals: Integrals, guess: Filled) -> Orbitals:
    """Return the lower of the mean fields that follow from a determinant and from no electrons.

    The second does not depend on the orbitals in which the integrals came.
    """
    density = np.array([np.diag(own) for own in guess], dtype=integrals.one_body[0].dtype)
    first, second = (_mean_field(integrals, guess, start) for start in (density, None))
    field = second if second.e_tot < first.e_tot - _SAME_ENERGY else first
    if integrals.is_restricted:
        shared = field.mo_coeff[:, np.argsort(-field.mo_occ, kind="stable")]
        return shared, shared
    return field.mo_coeff[0], field.mo_coeff[1]


def by_irreps(operator: Tensor, irreps: Irreps) -> tuple[Floats, Tensor]:
    """Return an operator's eigenvalues and orbitals, each of the irrep that its place has."""
    values, orbitals = np.zeros(len(operator)), np.zeros_like(operator)
    for irrep in np.unique(irreps):
        block = np.ix_(irreps == irrep, irreps == irrep)
        values[irreps == irrep], orbitals[block] = np.linalg.eigh(-operator[block])
    return -values, orbitals


def localised(two_body: Tensor, is_moved: NDArray[np.bool_], irreps: Irreps) -> Tensor:
    """Return the rotation of some orbitals, within their irreps, that maximises Σ (ii|ii).

    That is Edmiston and Ruedenberg's criterion, the one that needs no positions of atoms. Each
    Jacobi rotation takes a pair to its own maximum, so symmetric orbitals are no trap for it, as
    they are for the gradient in PySCF's solver. It acts on the factors of (pq|rs) = Σ w·L_pq·L_rs.
    """
    shells = np.flatnonzero(is_moved)
    table, rotation = two_body[np.ix_(*[shells] * 4)].real, np.eye(len(is_moved))
    weights, factors = _factors(table)
    pairs = [
        (i, j)
        for i, j in itertools.combinations(range(len(shells)), 2)
        if irreps[shells[i]] == irreps[shells[j]]
    ]
    for _ in range(_MOST_SWEEPS):
        largest = 0.0
        for i, j in pairs:
            # A rotation by θ gains a · (1 − cos 4θ) + b · sin 4θ.
            across, apart = factors[i, j], factors[i, i] - factors[j, j]
            a, b = weights @ (across**2 - apart**2 / 4), weights @ (across * apart)
            angle = math.atan2(b, -a) / 4
            largest = max(largest, abs(angle))
            cos, sin = math.cos(angle), math.sin(angle)
            views = (factors, i, j), (factors.swapaxes(0, 1), i, j)
            for view, p, q in [*views, (rotation.T, shells[i], shells[j])]:
                view[p], view[q] = cos * view[p] + sin * view[q], cos * view[q] - sin * view[p]
        if largest < _SMALLEST_ANGLE:
            break
    return rotation


def in_a_row(two_body: Tensor) -> NDArray[np.intp]:
    """Return an order in which orbitals that overlap are near, which keeps parity strings short.

    It is that of the Fiedler vector of the exchange integrals, as in DMRG.
    """
    links = np.abs(np.einsum("ijji->ij", two_body))
    links = links + _ANY_LINK * links.max()
    fiedler = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)[1][:, min(1, len(links) - 1)]
    return np.argsort(fiedler, kind="stable")


def _factors(table: Tensor) -> tuple[Floats, Tensor]:
    """Return w, and L with a last axis for its index, for the part that is even in p and q."""
    rows, columns = np.triu_indices(len(table))
    even = (table + table.swapaxes(0, 1))[rows, columns][:, rows, columns] / 2
    weights, vectors = np.linalg.eigh(even)
    matters = np.abs(weights) > _SMALLEST_FACTOR * np.abs(weights).max(initial=0)
    factors = np.zeros((len(table), len(table), np.count_nonzero(matters)))
    factors[rows, columns] = factors[columns, rows] = vectors[:, matters]
    return weights[matters], factors


def _mean_field(integrals: Integrals, filled: Filled, density: Tensor | None) -> Any:
    """Return PySCF's solution for these integrals, which need not have its eightfold symmetry."""
    pyscf = require("pyscf", "chemistry")
    electrons = tuple(filled.sum(axis=1).tolist())
    molecule = pyscf.gto.M(verbose=0)
    if integrals.is_restricted:
        field, core = pyscf.scf.rohf.ROHF(molecule), integrals.one_body[0]
    else:
        field, core = pyscf.scf.uhf.UHF(molecule), np.array(integrals.one_body)
    field.nelec = electrons
    field.chkfile, field.init_guess, field.conv_tol = None, "1e", 1e-10
    field.init_guess_breaksym = False
    field.get_hcore = lambda *_: core
    field.get_ovlp = lambda *_: np.eye(integrals.num_orbitals)
    field.get_veff = lambda _, densities, *__, **___: integrals.potential(np.asarray(densities))
    with suppress(np.linalg.LinAlgError):
        field.kernel(density)
    if not field.converged:
        # Under strong repulsion DIIS swings between determinants. A level shift always descends.
        field.level_shift = float(np.abs(integrals.two_body[1]).max())
        field.diis, field.conv_check, field.mo_coeff = False, False, None
        field.kernel(density)
    return field
