"""Find the ground energy of LiH by Trotter steps on Aer, and print it beside that of FCI."""

import pyscf

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation

mean_field = pyscf.M(atom="Li 0 0 0; H 0 0 1.6", basis="sto-3g", verbose=0).RHF().run()
estimator = HamiltonianRandomWalkPhaseEstimation(precision=1.6e-3, power_method="gates", seed=1)
result = estimator.estimate(mean_field)
print(result)
print(f"{result.total_two_qubit_gates:.1e} two-qubit gates in {result.num_shots} shots")
print(f"FCI: {pyscf.fci.FCI(mean_field).kernel()[0]:.5f}")
