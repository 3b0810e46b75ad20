"""Estimate the eigenphase of a phase gate on Aer, and print it beside the true one."""

import math

from qiskit import QuantumCircuit

from qiskit_rwpe import RandomWalkPhaseEstimation

true_phase = 1 / math.pi
unitary, eigenstate = QuantumCircuit(1), QuantumCircuit(1)
unitary.p(2 * math.pi * true_phase, 0)
eigenstate.x(0)

result = RandomWalkPhaseEstimation(precision=1e-6, seed=1).estimate(unitary, eigenstate)
print(f"estimate   {result.phase:.8f} ± {result.phase_std:.1e}")
print(f"true phase {true_phase:.8f}")
