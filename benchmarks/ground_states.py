"""Ground states and low levels from the default start, against exact diagonalisation.

    python -m benchmarks.ground_states [curves | lattices | levels | large] [seed]

Runs take the simulator shortcut at precision=1e-4. Each problem is given in canonical orbitals, in
local ones, and in randomly rotated ones. The truth is the lowest eigenvalue of the Hamiltonian's
whole matrix, from PySCF, in each irrep where that is large: an iterative solver can end on an
excited level.
"""

import sys
import time

import numpy as np
import pyscf
import scipy.linalg

from benchmarks.measuring import header, peak_megabytes, row
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import Peak, trial_states
from tests.chemistry.models import field, hubbard, local_orbitals, of_space
from tests.molecules import chain

STRETCHES = (1, 1.15, 1.3, 1.5, 1.75, 2, 2.5, 3)
CURVES = {
    "N₂, CAS(6, 6)": (lambda k: f"N 0 0 0; N 0 0 {1.098 * k}", (6, 6)),
    "N₂, all 10 orbitals": (lambda k: f"N 0 0 0; N 0 0 {1.098 * k}", (10, 14)),
    "C₂, CAS(8, 8)": (lambda k: f"C 0 0 0; C 0 0 {1.2425 * k}", (8, 8)),
    "C₂, all 10 orbitals": (lambda k: f"C 0 0 0; C 0 0 {1.2425 * k}", (10, 12)),
    "H₆": (lambda k: chain(6, 0.95 * k), (6, 6)),
}
COLUMNS = "runs", "converged", "worst", "least weight", "determinants", "longest search"


def exact_levels(model, irreps=None, count=1):
    """Return the lowest levels, from the matrix of each irrep of D2h in PySCF's numbering."""
    size = len(model.one_body)
    strings = [pyscf.fci.cistring.make_strings(range(size), k) for k in model.electrons]
    irreps = np.zeros(size, dtype=int) if irreps is None else np.asarray(irreps)
    up, down = (
        np.bitwise_xor.reduce((own[:, None] >> np.arange(size) & 1) * irreps, axis=1)
        for own in strings
    )
    sectors, levels = np.bitwise_xor.outer(up, down).ravel(), []
    solver, arguments = pyscf.fci.direct_spin1, (*model[:2], size, model.electrons)
    diagonal = solver.make_hdiag(*arguments)
    for sector in np.unique(sectors):
        others_last = np.where(sectors == sector, diagonal, np.inf)
        matrix = solver.pspace(*arguments, others_last, np.count_nonzero(sectors == sector))[1]
        levels += scipy.linalg.eigvalsh(matrix, subset_by_index=(0, count - 1)).tolist()
    return np.sort(levels)[:count] + model.constant


def space_of(atoms, active, group="D2h"):
    """Return the active space with no symmetry asked for, and its orbitals' irreps."""
    symmetric = field(atoms, symmetry=group)
    space = symmetric.CASCI(*active)
    irreps = pyscf.scf.hf_symm.get_orbsym(symmetric.mol, symmetric.mo_coeff)
    return space, irreps[space.ncore : space.ncore + space.ncas]


def ground_row(name, problems, seed):
    """Run each molecule, given with its ground energy, and print how they ended."""
    outcomes = []
    for index, (molecule, truth) in enumerate(problems):
        began = time.perf_counter()
        (state,) = trial_states(molecule)
        seconds = time.perf_counter() - began
        result = Energy(precision=1e-4, min_weight=0.1, seed=seed + index).estimate(molecule, state)
        ground = min(result.peaks, default=Peak(np.nan, np.nan, 0.0, 0.0))
        score = abs(ground.value - truth) / ground.std
        outcomes.append((result.converged, score, ground.weight, state.num_determinants, seconds))
    converged, scores, weights, counts, seconds = np.transpose(outcomes)
    cells = (
        f"{scores.max():.1f} σ",
        f"{weights.min():.2f}",
        f"{counts.min():.0f} to {counts.max():.0f}",
    )
    row(name, len(outcomes), int(converged.sum()), *cells, f"{seconds.max():.1f} s")


def curves(seed):
    header("curve", *COLUMNS)
    for name, (geometry, active) in CURVES.items():
        problems = []
        for stretch in STRETCHES if active[0] < 10 else (1, 1.5, 2, 3):
            space, irreps = space_of(geometry(stretch), active)
            model = of_space(space)
            (truth,) = exact_levels(model, irreps)
            others = model.rotated(local_orbitals(space)), model.scrambled(seed + len(problems))
            problems += [(one, truth) for one in (space, *(other.data() for other in others))]
        ground_row(name, problems, seed)


def lattices(seed):
    header("Hubbard model", *COLUMNS)
    for is_ring in False, True:
        problems = []
        for size in 4, 6, 8:
            for repulsion in 1, 2, 4, 8, 12, 20:
                model = hubbard(size, repulsion, is_ring=is_ring)
                (truth,) = exact_levels(model)
                waves = model.rotated(np.linalg.eigh(model.one_body)[1])
                forms = waves, model, model.scrambled(seed + len(problems))
                problems += [(form.data(), truth) for form in forms]
        ground_row("Rings" if is_ring else "Chains", problems, seed)


def levels(seed):
    header("molecule", "exact level", "error", "weight", "start")
    molecules = {
        "CH₂": ("C 0 0 0; H 0 0.86 0.69; H 0 -0.86 0.69", (7, 8), "C2v"),
        "O₂": ("O 0 0 0; O 0 0 1.208", (10, 16), "D2h"),
    }
    for name, (atoms, active, group) in molecules.items():
        space, irreps = space_of(atoms, active, group)
        mean_field, truths = field(atoms), exact_levels(of_space(space), irreps, 4)
        problems = [(mean_field, state) for state in trial_states(mean_field, 4)]
        results = Energy(precision=1e-4, seed=seed).estimate_many(problems)
        for result, truth in zip(results, truths, strict=True):
            score = abs(result.most_likely_eigenvalue - truth) / result.eigenvalue_std
            weight = max(peak.weight for peak in result.peaks)
            row(name, f"{truth:.6f}", f"{score:.1f} σ", f"{weight:.2f}", result.start)


def large(seed):
    def in_double_zeta(atoms):
        return pyscf.M(atom=atoms, basis="cc-pvdz", verbose=0).RHF().run()

    header("molecule", "start", "search", "times that of CISD", "peak memory so far")
    molecules = {
        "H₃₀ at 1 Å": field(chain(30, 1.0)),
        "H₃₀ at 2 Å": field(chain(30, 2.0)),
        "N₂ in cc-pVDZ": in_double_zeta("N 0 0 0; N 0 0 1.098"),
        "The same at 2 Å": in_double_zeta("N 0 0 0; N 0 0 2.0"),
        "O₂ in cc-pVDZ": in_double_zeta("O 0 0 0; O 0 0 1.208"),
    }
    for name, mean_field in molecules.items():
        began = time.perf_counter()
        (state,) = trial_states(mean_field)
        middle = time.perf_counter()
        mean_field.CISD().run()
        ours, theirs = middle - began, time.perf_counter() - middle
        cells = f"{ours:.0f} s", f"{ours / theirs:.0f}", f"{peak_megabytes():.0f} MB"
        row(name, state._start.description, *cells)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (curves, lattices, levels, large)}
    for part in [parts[sys.argv[1]]] if len(sys.argv) > 1 else parts.values():
        part(int(sys.argv[2]) if len(sys.argv) > 2 else 0)
