"""A slice of benchmarks/calibration.py, and a check that its judge can fail."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.calibration import jittered, tuning_constants
from qiskit_rwpe._execution.providers.spectrum import Spectrum
from qiskit_rwpe._planning import rule
from tests.calibration.families import TURN
from tests.calibration.runs import Asked, calibrated, judged
from tests.drawn import drawn_run


@pytest.mark.parametrize("jitter", [0, 0.3])
def test_converged_runs_are_right_and_most_converge(jitter):
    outcomes, rng = [], np.random.default_rng(0)
    for run in range(30):
        with jittered(jitter, rng):
            outcomes.append(calibrated((100 + bool(jitter), run))[-1])
    assert not any(one.is_wrong for one in outcomes)
    assert sum(one.converged for one in outcomes) >= 0.8 * sum(
        not one.is_foreseen for one in outcomes
    )
    assert np.mean([one.is_covered for one in outcomes if one.converged]) > 0.78


def test_ten_outliers_among_2400_noisy_walks_are_no_peak():
    _, case, outcome = calibrated((14000, 12473))
    assert case.mode == "Kept, noise"
    assert outcome.converged
    assert not outcome.is_wrong


def test_the_jitter_moves_constants_and_puts_them_back():
    before = rule.RESOLVING
    with jittered(0.3, np.random.default_rng(0)):
        assert 0 < abs(rule.RESOLVING / before - 1) <= 0.3
    assert before == rule.RESOLVING
    assert len(tuning_constants()) > 100


def test_the_judge_sees_each_kind_of_wrong_result():
    levels, weights = np.array([0.2, 0.6]), np.array([0.7, 0.3])
    result, _ = drawn_run(Spectrum(TURN * levels, weights), 1e-3, min_weight=0.1, seed=0)
    asked, answer_alone = Asked(1e-3 / TURN, 0.1), Asked(1e-3 / TURN)
    _, worst, faults = judged(result, levels, weights, asked, 1)
    assert (worst < 5, faults) == (True, 0)
    assert judged(result, levels + 12 * result.phase_std, weights, asked, 1)[1] > 6
    assert judged(result, levels, weights[::-1], answer_alone, 1)[2] == 1
    assert judged(result, levels, np.array([1, 1e-8]), asked, 1)[2] == 1
    assert judged(result, levels, weights, Asked(result.phase_std / 2), 1)[2] == 1
    alone = replace(result, posterior=replace(result.posterior, peaks=result.posterior.peaks[:1]))
    assert judged(alone, levels, weights, asked, 1)[2] == 1
