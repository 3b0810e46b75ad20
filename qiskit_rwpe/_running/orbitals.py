"""Resuming a Hamiltonian whose orbitals or terms came out otherwise when the script ran again.

The circuits have to stay the same, so a checkpoint keeps the Hamiltonian and the start, and a run
goes on with those if the new problem is the same one.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._chemistry.integrals import Integrals, label_of
from qiskit_rwpe._chemistry.molecule import Molecule
from qiskit_rwpe._chemistry.orbital_choice import (
    are_one_molecule,
    differ_in_rounding,
    differ_in_signs,
)
from qiskit_rwpe._chemistry.trial import state_of
from qiskit_rwpe._execution.progress import ProblemProgress
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._inputs.real_integrals import RealIntegrals
from qiskit_rwpe._inputs.start import Start
from qiskit_rwpe._problems.problem import EnergyProblem, Problem
from qiskit_rwpe._storage.old_starts import old_starts

# The two may differ by no more than these shares of the bound and of the precision.
_OF_THE_BOUND, _OF_THE_PRECISION = 1e-7, 0.1
# Or by this share of the bound, if only their energies have to be that close: CASSCF stops short
# of its best orbitals, wherever rounding has led it.
_AFTER_A_SOLVER, _SAME = 1e-4, 1e-9


def hamiltonian_to_keep(problem: Problem, method: str) -> SparsePauliOp | RealIntegrals | None:
    """Return the integrals of a molecule whose terms are drawn, or else any Pauli sum."""
    operand = problem.operand
    if method == "randomized" and isinstance(operand, Hamiltonian) and problem.molecule:
        integrals = problem.molecule.integrals
        return integrals.packed() if integrals.is_real else _terms(problem)
    return _terms(problem)


def as_it_began(problem: Problem, saved: ProblemProgress) -> Problem:
    """Return the problem with the stored Hamiltonian and start, if they differ by chance."""
    if not isinstance(problem, EnergyProblem) or (old := saved.hamiltonian) is None:
        return problem
    bound, molecule = problem.read.bound, problem.molecule
    tolerance = min(_OF_THE_BOUND * bound, _OF_THE_PRECISION * (problem.precision or bound))
    if is_solved_again := _is_solved_again(problem, saved, tolerance):
        tolerance = _AFTER_A_SOLVER * bound
    if isinstance(old, RealIntegrals):
        integrals = Integrals.unpacked(old)
        if molecule is None or integrals.num_orbitals != molecule.integrals.num_orbitals:
            return problem
        old = replace(molecule, integrals=integrals)
    elif _terms(problem) is None or problem.given.operator.num_qubits != old.num_qubits:
        return problem
    if problem.start is None:
        is_alike = problem.operand.identity["hamiltonian"] == saved.identity.get("hamiltonian")
        if is_alike or not _differs_by_chance(problem, old, tolerance, is_solved_again):
            return problem
        return _known_as(problem.reread(old, problem.given.preparation), saved)
    if saved.start is not None:
        start = saved.start if _is_same(problem.start, saved.start, tolerance) else None
    else:
        start = _old_start(problem, saved, tolerance)
    if start is None:
        return problem
    begun = _known_as(problem.reread(old, start), saved)
    return replace(
        begun, molecule=molecule, start=start, variational_bound=problem.variational_bound
    )


def _is_solved_again(problem: EnergyProblem, saved: ProblemProgress, tolerance: float) -> bool:
    """Return whether the two are CASSCFs of the very same molecule that reached one minimum."""
    source = problem.molecule.source if problem.molecule else None
    if source is None or saved.source is None:
        return False
    return bool(np.all(np.abs(np.subtract(source, saved.source)) < (_SAME, tolerance)))


def _terms(problem: Problem) -> SparsePauliOp | None:
    """Return the Hamiltonian as it was passed, if it is a Pauli sum."""
    operator = problem.given.operator
    is_sum = isinstance(problem, EnergyProblem) and isinstance(operator, SparsePauliOp)
    return operator if is_sum and operator.coeffs.dtype == complex else None


def _differs_by_chance(
    problem: EnergyProblem, old: SparsePauliOp | Molecule, tolerance: float, may_mix: bool
) -> bool:
    """Return whether the two differ by order, rounding, or signs or mixing that keep the state."""
    if isinstance(old, Molecule):
        if problem.molecule and problem.molecule.integrals.is_close_to(old.integrals):
            return True
        old = old.hamiltonian
    if (new := _terms(problem)) is None or not isinstance(old, SparsePauliOp):
        return False
    state = problem.operand.state
    if len(state.amplitudes) > 1 or any(item.gate.name != "x" for item in state.gates.items):
        return differ_in_rounding(new, old, tolerance)
    if differ_in_signs(new, old, tolerance):
        return True
    flipped = Counter(item.qubits[0] for item in state.gates.items)
    determinant = sum(count % 2 << qubit for qubit, count in flipped.items())
    return may_mix and are_one_molecule(new, old, determinant, tolerance)


def _known_as(problem: EnergyProblem, saved: ProblemProgress) -> EnergyProblem:
    """Return the problem of stored integrals under the stored digest, which rounding can change."""
    if not isinstance(saved.hamiltonian, RealIntegrals) or not isinstance(
        problem.operand, Hamiltonian
    ):
        return problem
    identity = problem.operand.identity | {"hamiltonian": saved.identity.get("hamiltonian", "")}
    return replace(problem, operand=replace(problem.operand, identity=identity))


def _is_same(new: Start, old: Start, tolerance: float) -> bool:
    """Return whether two starts are for the same level of the same molecule."""
    is_alike = new.rank == old.rank and new.invariants.shape == old.invariants.shape
    return is_alike and bool(np.abs(new.invariants - old.invariants).max() <= tolerance)


def _old_start(problem: EnergyProblem, saved: ProblemProgress, tolerance: float) -> Start | None:
    """Return the determinant of a checkpoint that stores no start, if it is this molecule's."""
    molecule, new, old = problem.molecule, problem.given.operator, saved.hamiltonian
    if molecule is None or problem.start is None or problem.start.rank:
        return None
    if not (isinstance(new, SparsePauliOp) and isinstance(old, SparsePauliOp)):
        return None  # Such a start was never stored beside integrals.
    one_body, two_body = molecule.integrals.one_body[0], molecule.integrals.two_body[0]
    for filled in old_starts(one_body, two_body, molecule.filled):
        start = state_of(molecule, filled)._start
        if start._state().digest() == saved.identity.get("state_preparation"):
            is_same = are_one_molecule(new, old, int(label_of(filled), 2), tolerance)
            return start if is_same or differ_in_signs(new, old, tolerance) else None
    return None
