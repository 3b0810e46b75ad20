"""A checkpoint that goes on under other options than those it began with."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import PhaseGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import generate_preset_pass_manager

from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation, load
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe._execution.providers.spectrum import Spectrum, SpectrumSampler
from qiskit_rwpe._storage.checkpoints import read_checkpoint, save_checkpoint
from qiskit_rwpe._walk.record import select


@pytest.fixture
def options(tmp_path):
    return {"feedback": "host", "seed": 1, "checkpoint": tmp_path / "run.json"}


def test_outcomes_keep_the_error_of_a_transpiler_that_is_then_left_out(options):
    unitary = QuantumCircuit(2)
    unitary.p(1.0, 0)
    unitary.p(2e-3, 1)
    rough = generate_preset_pass_manager(
        3, basis_gates=["rz", "sx", "cx"], approximation_degree=0.999
    )
    for transpiler in (rough, None):
        estimator = RandomWalkPhaseEstimation(
            precision=1e-4, power_method="repeat", transpiler=transpiler, **options
        )
        with pytest.warns(EstimationWarning, match="transpiler"):
            result = estimator.estimate(unitary, "11")
        assert not result.converged
        assert abs(result.phase - 1.002 / 2 / np.pi) < 3 * result.phase_std


def test_decay_is_allowed_for_once_a_method_of_growing_depth_takes_over(options):
    def spectrum(oracle):
        return Spectrum(np.ones(1), np.ones(1), 0.9, 0.02 * (oracle.method == "repeat"))

    def estimate(**others):
        sampler = SpectrumSampler(spectrum, noiseless=False)
        estimator = RandomWalkPhaseEstimation(None, sampler, **options, **others)
        return estimator.estimate(PhaseGate(1.0), "1")

    with pytest.warns(EstimationWarning, match="did not converge"):
        estimate(precision=1e-4, power_method="closed_form", max_jobs=1, max_power=4)
    result = estimate(precision=1e-3, power_method="repeat")
    assert result.converged
    assert abs(result.omega - 1) < 4 * result.omega_std
    assert result.posterior.decay_rate == pytest.approx(0.02, abs=0.01)


def test_a_limit_refuses_the_next_job_and_not_what_is_paid_for(options):
    def estimate(**others):
        estimator = RandomWalkPhaseEstimation(power_method="repeat", **options, **others)
        return estimator.estimate(PhaseGate(1.0), "1")

    first = estimate(precision=1e-2)
    again = estimate(precision=1e-2, max_shots=10)
    assert again.converged
    assert again.record == first.record
    with pytest.raises(ValueError, match="gates in one job"):
        estimate(precision=1e-9, transpiler=generate_preset_pass_manager(0))
    assert load(options["checkpoint"]) == first.record


def test_load_passes_over_a_step_that_has_no_outcomes_yet(options):
    estimator = Energy(precision=1e-2, power_method="repeat", **options)
    steps = estimator.estimate(SparsePauliOp(["X", "Z"], [0.2, 1]), "0").trotter_steps
    path = options["checkpoint"]
    assert load(path) == steps[-1].record
    progress = read_checkpoint(path)
    progress.problems[0].series[-1].record = select(steps[-1].record, slice(0))
    save_checkpoint(path, progress)
    assert load(path) == steps[-2].record


def test_a_problem_that_needs_no_job_leaves_the_id_in_the_lock(options, tmp_path):
    (lock := tmp_path / ".run.json.lock").write_text("job-123\n")
    assert Energy(**options).estimate(SparsePauliOp("I", 2.0)).most_likely_eigenvalue == 2
    assert lock.read_text() == "job-123\n"
