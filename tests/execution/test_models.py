"""A power method of random circuits with a known decay needs nothing but its signal model."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit.circuit.library import PhaseGate

from qiskit_rwpe import RandomWalkPhaseEstimation
from qiskit_rwpe._execution.providers.spectrum import Spectrum, SpectrumSampler
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._powers import catalogue, repeat

RATE, OMEGA = 0.01, 1.234


@pytest.mark.parametrize("noise_rate", [0.0, 0.005])
def test_a_decay_that_is_known_beforehand_limits_the_depth_and_is_fitted(monkeypatch, noise_rate):
    signal = SignalModel(keep_state=False, is_random=True, decay_rate=RATE)
    monkeypatch.setitem(
        catalogue.METHODS, "repeat", lambda *given: replace(repeat.build(*given), signal=signal)
    )
    spectrum = Spectrum(np.array([OMEGA]), np.ones(1), decay_rate=RATE + noise_rate)
    sampler = SpectrumSampler(lambda _: spectrum, noiseless=not noise_rate)
    options = {"precision": 5e-5, "power_method": "repeat", "feedback": "host", "seed": 0}
    result = RandomWalkPhaseEstimation(None, sampler, **options).estimate(PhaseGate(1.0), "1")
    assert result.converged
    assert abs(result.posterior.mean - OMEGA) < 4.5 * result.posterior.std
    assert result.posterior.decay_rate == pytest.approx(RATE + noise_rate, rel=0.4)
    assert 0.5 < RATE * result.record.times.max() < 2
    assert not result.record.noiseless
