"""Resuming a molecule whose orbitals came out otherwise when the script ran again.

The circuits have to stay the same, so a checkpoint keeps the Hamiltonian, and a run goes on with
that one if the new one is the same problem.
"""

from __future__ import annotations

from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._chemistry.orbital_choice import are_one_molecule, differ_in_signs
from qiskit_rwpe._execution.progress import ProblemProgress
from qiskit_rwpe._run.problems import EnergyProblem, Problem

# The two may differ by no more than these shares of the bound and of the precision.
_OF_THE_BOUND, _OF_THE_PRECISION = 1e-7, 0.1


def hamiltonian_to_keep(problem: Problem) -> SparsePauliOp | None:
    """Return the Hamiltonian as it was passed, if it is a Pauli sum that acts on a determinant."""
    operator = problem.given.operator
    if not isinstance(problem, EnergyProblem) or not isinstance(operator, SparsePauliOp):
        return None
    state = problem.operand.state
    is_determinant = len(state.amplitudes) == 1 and all(
        item.gate.name == "x" for item in state.gates.items
    )
    return operator if is_determinant and operator.coeffs.dtype == complex else None


def as_it_began(problem: Problem, saved: ProblemProgress) -> Problem:
    """Return the problem with the stored Hamiltonian, if only its orbitals are another choice."""
    new, old = hamiltonian_to_keep(problem), saved.hamiltonian
    if new is None or old is None or new.num_qubits != old.num_qubits:
        return problem
    if problem.operand.identity["hamiltonian"] == saved.identity.get("hamiltonian"):
        return problem
    assert isinstance(problem, EnergyProblem)
    bound = problem.read.bound
    tolerance = min(_OF_THE_BOUND * bound, _OF_THE_PRECISION * (problem.precision or bound))
    is_same = differ_in_signs(new, old, tolerance)
    if not is_same and problem.is_molecule:
        determinant = int(problem.given.preparation, 2)
        is_same = are_one_molecule(new, old, determinant, tolerance)
    return problem.reread(old) if is_same else problem
