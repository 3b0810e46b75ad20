"""Families of spectra to calibrate on. Each function draws one member from a generator.

Those of models come from exact diagonalisation, and keep their Hamiltonian for Trotter steps.
"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, Statevector

from tests.molecules import hydrogen_chain, mean_field
from tests.problems import chain, hubbard, ising_chain, spins

TURN = 2 * np.pi


class Member(NamedTuple):
    """Levels with their weights. Without a Hamiltonian they are eigenphases in radians."""

    levels: np.ndarray
    weights: np.ndarray
    hamiltonian: SparsePauliOp | None = None
    state: object = None
    molecule: object = None
    """What a run gets in place of the Hamiltonian, so that it may choose other orbitals."""

    @property
    def norm(self):
        acts = (self.hamiltonian.paulis.x | self.hamiltonian.paulis.z).any(axis=1)
        return np.abs(self.hamiltonian.coeffs[acts]).sum()


def diagonalised(hamiltonian, state):
    """Return the member whose degenerate levels are one, and whose empty ones are left out."""
    vector = Statevector.from_label(state) if isinstance(state, str) else state
    matrix = hamiltonian.to_matrix()
    values, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-9)
    weights = np.add.reduceat(np.abs(vectors.conj().T @ vector.data) ** 2, starts)
    return Member(values[starts][weights > 1e-9], weights[weights > 1e-9], hamiltonian, state)


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def half_filled(rng, size):
    return "".join(rng.permutation(list("01" * size)[:size]))


def hubbard_chains(rng, _):
    size = rng.choice([2, 3, 4, 4])
    up = half_filled(rng, size)
    down = up.translate(str.maketrans("01", "10")) if rng.random() < 0.8 else half_filled(rng, size)
    return diagonalised(hubbard(chain(size), log_uniform(rng, 0.5, 40)), down + up)


def ising_doublets(rng, _):
    size = rng.integers(2, 7)
    return diagonalised(ising_chain(size, log_uniform(rng, 0.1, 1.5)), "0" * size)


def heisenberg_from_neel(rng, _):
    size = rng.choice([4, 5, 6])
    bonds = chain(size) + [[0, size - 1]] * rng.integers(2)
    hamiltonian = spins(bonds, ["XX", "YY"]) + spins(bonds, ["ZZ"], rng.choice([1, 1, 0.5, 2, 4]))
    return diagonalised(hamiltonian, ("01" * size)[:size])


@cache
def _stretched(atoms, spacing):
    return diagonalised(*hydrogen_chain(atoms, spacing)[:2])


def stretched_bonds(rng, _):
    return _stretched(int(rng.choice([2, 4, 4])), float(rng.choice(np.arange(1.5, 7.1, 0.5))))


def disordered_chains(rng, _):
    size = rng.integers(3, 7)
    fields = rng.uniform(-1, 1, size) * log_uniform(rng, 1, 16)
    terms = [("Z", [site], field) for site, field in enumerate(fields)]
    hamiltonian = spins(chain(size), ["XX", "YY", "ZZ"]) + SparsePauliOp.from_sparse_list(
        terms, size
    )
    return diagonalised(hamiltonian, half_filled(rng, size))


def degenerate_multiplets(rng, _):
    """Return spins of a high symmetry, which Trotter steps break, in one or two basis states."""
    size = rng.integers(4, 7)
    ring, star = [*chain(size), [0, size - 1]], [[0, site] for site in range(1, size)]
    bonds = [list(combinations(range(size), 2)), ring, star][rng.choice([0, 0, 1, 2])]
    sites = rng.permutation(size)
    hamiltonian = spins([sites[list(bond)].tolist() for bond in bonds], ["XX", "YY", "ZZ"])
    first, second = (Statevector.from_label(half_filled(rng, size)[:-1] + end) for end in "01")
    share = rng.choice([0, rng.uniform(0.1, 0.5)])
    return diagonalised(hamiltonian, np.sqrt(1 - share) * first + np.sqrt(share) * second)


def vibrations(rng, _):
    """Return the Franck–Condon progression of a displaced anharmonic oscillator of 8 states."""
    lowering = np.diag(np.sqrt(np.arange(1, 8)), 1)
    position = (lowering + lowering.T) / np.sqrt(2)
    matrix = lowering.T @ lowering + rng.uniform(0.3, 2) * position
    matrix += log_uniform(rng, 1e-3, 0.05) * np.linalg.matrix_power(position, 4)
    return diagonalised(SparsePauliOp.from_operator(matrix), "000")


def spin_glasses(rng, _):
    """Return fields and bonds of both signs, which cancel in a gap, from a low basis state."""
    size, strength = rng.integers(3, 6), log_uniform(rng, 0.02, 0.5)
    pairs = [
        pair for pair in combinations(range(size), 2) if np.ptp(pair) == 1 or rng.random() < 0.4
    ]
    terms = [("Z", [site], rng.normal()) for site in range(size)]
    terms += [("ZZ", pair, 0.7 * rng.normal()) for pair in pairs]
    flips = [["X"], ["XX"], ["XX", "YY"]][rng.integers(3)]
    for sites in chain(size) if flips != ["X"] else np.arange(size)[:, np.newaxis].tolist():
        value = strength * rng.uniform(0.3, 1)
        terms += [(letters, sites, value) for letters in flips]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, size)
    low = np.argsort(hamiltonian.to_matrix().diagonal().real)[rng.choice([0, 0, 0, 1, 2])]
    return diagonalised(hamiltonian, format(low, f"0{size}b"))


_BONDS = {"Li H": 1.6, "F H": 0.92, "N N": 1.1, "C O": 1.13, "Li Li": 2.7, "B H": 1.23}


@cache
def active_space(atoms, stretch, filled, empty):
    """Return the orbitals around the Fermi level of a diatomic molecule, from Hartree–Fock."""
    ffsim, (first, second) = pytest.importorskip("ffsim"), atoms.split()
    field = mean_field(f"{first} 0 0 0; {second} 0 0 {stretch * _BONDS[atoms]}")
    count = field.mol.nelectron // 2
    empty = min(empty, field.mol.nao - count)
    data = ffsim.MolecularData.from_scf(field, range(count - filled, count + empty))
    terms = ffsim.qiskit.jordan_wigner(ffsim.fermion_operator(data.hamiltonian)).simplify(1e-12)
    return diagonalised(terms, ("0" * empty + "1" * filled) * 2)._replace(molecule=data)


def active_spaces(rng, _):
    stretch, sizes = float(rng.choice([0.8, 1, 1.3, 1.7, 2.2])), rng.integers(1, 3, 2).tolist()
    return active_space(str(rng.choice(list(_BONDS))), stretch, *sizes)


def small_terms(rng, precision):
    """Return an active space, or a model on a few spins with many small terms more."""
    if rng.random() < 0.4:
        return active_spaces(rng, precision)
    model = rng.choice([ising_doublets, heisenberg_from_neel, disordered_chains, vibrations])
    member = model(rng, precision)
    width, count = member.hamiltonian.num_qubits, rng.integers(20, 200)
    labels = ["".join(rng.choice(list("IXYZ"), width)) for _ in range(count)]
    sizes = rng.normal(size=count) * log_uniform(rng, 0.03, 1, count)
    sizes *= log_uniform(rng, 0.3, 30) * precision * member.norm / np.abs(sizes).sum()
    return diagonalised(member.hamiltonian + SparsePauliOp(labels, sizes), member.state)


def order_finding(rng, _):
    order = rng.integers(2, 13)
    return Member(TURN * np.arange(order) / order, np.full(order, 1 / order))


def clusters(rng, precision):
    """Return levels each of which lies beside an earlier one, at any scale."""
    levels = [rng.uniform(0, TURN)]
    for _ in range(rng.integers(1, 7)):
        levels.append(rng.choice(levels) + rng.choice([-1, 1]) * log_uniform(rng, precision / 2, 3))
    return Member(np.array(levels), rng.dirichlet(np.full(len(levels), 2.0)))


def bands(rng, precision):
    """Return a few heavy levels, and a band of 30 light ones of any width around or beside one."""
    count, share = rng.integers(1, 4), rng.uniform(0.05, 0.5)
    heavy, width = rng.uniform(0, TURN, count), log_uniform(rng, 10 * precision, TURN)
    band = heavy[0] + width * (rng.random(30) - rng.uniform(-0.2, 1))
    weights = (1 - share) * rng.dirichlet(np.full(count, 2.0)), share * rng.dirichlet(np.ones(30))
    return Member(np.r_[heavy, band], np.concatenate(weights))


def just_over(rng, precision):
    """Return clusters in which a level weighs just over 0.1."""
    levels, weights, *_ = clusters(rng, precision)
    light = rng.uniform(0.1, 0.11)
    return Member(levels, np.r_[(1 - light) * weights[:-1] / weights[:-1].sum(), light])


FAMILIES = {
    "Hubbard chains": hubbard_chains,
    "Ising doublets": ising_doublets,
    "Heisenberg from Néel": heisenberg_from_neel,
    "Stretched bonds": stretched_bonds,
    "Disordered chains": disordered_chains,
    "Degenerate multiplets": degenerate_multiplets,
    "Vibrations": vibrations,
    "Spin glasses": spin_glasses,
    "Active spaces": active_spaces,
    "Small terms, drawn": small_terms,
    "Order finding": order_finding,
    "Clusters": clusters,
    "Bands": bands,
    "Just over min_weight": just_over,
}
