"""Each fit that an answer rests on has a say in the verdict."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit.circuit.library import PhaseGate
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation
from qiskit_rwpe._extrapolation.joint import JointFit
from qiskit_rwpe._results.verdict import judge
from qiskit_rwpe._running import state
from tests.drawn import drawn_steps

HAMILTONIAN = SparsePauliOp(["ZI", "XI", "XZ", "IZ"], [-1, -0.6, -0.4, 0.3])


@pytest.fixture(scope="module")
def judged():
    """The last joint fit of a run by Trotter steps, and what judges it with other parts."""
    calls = []

    def watched(joint, criteria, **provenance):
        calls.append((joint, criteria, provenance))
        return judge(joint, criteria, **provenance)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(state, "judge", watched)
        estimator = drawn_steps(1, precision=1e-2, feedback="host", min_weight=0.1)
        assert estimator.estimate(HAMILTONIAN, "00").converged
    joint, criteria, provenance = calls[-1]

    def again(specs=joint.specs, fits=joint.fits):
        return judge(JointFit(joint.extrapolator, specs, fits), criteria, **provenance)

    return joint, again


@pytest.mark.parametrize("flaw", [{"is_consistent": False}, {"unverified": True}, {"lost_from": 1}])
def test_a_flaw_in_the_fit_of_any_step_length_fails_it(judged, flaw):
    joint, again = judged
    assert again().failure is None
    for flawed in joint.fits:
        fits = [fit._replace(**flaw) if fit is flawed else fit for fit in joint.fits]
        assert not again(fits=fits).result.converged


def test_an_extrapolation_lists_no_peak_that_may_be_an_artefact(judged):
    joint, again = judged
    errors = joint.goal.errors._replace(weight_floor=0.3)
    specs = [spec._replace(goal=replace(spec.goal, errors=errors)) for spec in joint.specs]
    assert len(again().result.peaks) == 2
    (peak,) = (result := again(specs=specs).result).peaks
    assert not result.converged
    assert peak.weight > 0.8
    assert {type(number) for number in peak} == {float}


def test_a_single_walk_is_not_trusted_before_its_checks_are_done():
    def run(**options):
        estimator = RandomWalkPhaseEstimation(
            precision=3e-3, feedback="host", shots=1, seed=0, **options
        )
        return estimator.estimate(PhaseGate(1.0), "1")

    result = run()
    assert result.converged
    first_check = int(np.flatnonzero(result.record.widths == 0)[0])
    with pytest.warns(EstimationWarning, match="One walk alone cannot tell"):
        assert not run(max_jobs=first_check + 8).converged
