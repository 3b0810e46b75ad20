"""Following levels through many step lengths."""

import numpy as np
import pytest

from qiskit_rwpe._extrapolation.curve import CurveFitter
from qiskit_rwpe._extrapolation.error_model import ErrorModel
from qiskit_rwpe._extrapolation.matching import EnergyWindow, Matcher, SeriesFit
from qiskit_rwpe._inference.posterior import Peak, normal_posterior
from qiskit_rwpe._inference.summary import FitSummary, Level


def test_close_levels_in_eight_series_take_few_fits_and_keep_their_own_peaks(monkeypatch):
    energies, lengths = 0.2 + 2e-3 * np.arange(4), 0.8 ** np.arange(8)

    def series(length):
        peaks = [Peak(length * (one + 0.01 * length**2), 1e-5, 0.25, 0.02) for one in energies]
        levels = tuple(Level(peak, peak.weight, peak.std) for peak in peaks)
        posterior = normal_posterior(peaks[0].value, 1e-5, peaks, resolution=1e-4)
        return SeriesFit(length, length, FitSummary(posterior, True, levels, missing_weight=0.05))

    fits, fit = [], CurveFitter.__call__
    monkeypatch.setattr(CurveFitter, "__call__", lambda *given: fits.append(1) or fit(*given))
    model = ErrorModel(np.array([0.1]), np.array([0.5]))
    seen = list(map(series, lengths))
    tracks = Matcher(model, np.array([1.0, 2, 4]), EnergyWindow(), seen, 7).tracks(noiseless=True)
    assert [track.energy for track in tracks] == pytest.approx(energies, abs=2e-4)
    assert all(len(track.points) == 8 for track in tracks)
    assert len(fits) < 5000  # There are 5⁷ paths from each level.
