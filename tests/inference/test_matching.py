"""Following levels through many step lengths."""

import numpy as np
import pytest

from qiskit_rwpe._extrapolation.curve import CurveFitter
from qiskit_rwpe._extrapolation.error_model import ErrorModel
from qiskit_rwpe._extrapolation.matching import EnergyWindow, Matcher, SeriesFit
from qiskit_rwpe._inference.posterior import Peak, normal_posterior
from qiskit_rwpe._inference.summary import FitSummary, Level


def series_of(length, energies, weight, std=1e-5):
    peaks = [Peak(length * energy, std, weight, 0.02) for energy in energies]
    levels = tuple(Level(peak, peak.weight, peak.std) for peak in peaks)
    posterior = normal_posterior(peaks[0].value, std, peaks, resolution=10 * std)
    return SeriesFit(length, length, FitSummary(posterior, True, levels, missing_weight=0.05))


def test_a_track_ends_at_the_length_that_has_lost_its_level():
    lengths, model = 0.7 ** np.arange(4), ErrorModel(np.array([0.1]), np.array([0.5]))
    energies = 0.2 + 0.01 * lengths**2
    energies[2] = 2.0  # The two longer steps line up with the shortest, and this one does not.
    seen = [series_of(length, [one], 0.9) for length, one in zip(lengths, energies, strict=True)]
    (track,) = Matcher(model, np.array([1.0, 2]), EnergyWindow(), seen, 3).tracks(noiseless=True)
    assert [point.series for point in track.points] == [3]


def test_close_levels_in_eight_series_take_few_fits_and_keep_their_own_peaks(monkeypatch):
    energies, lengths = 0.2 + 2e-3 * np.arange(4), 0.8 ** np.arange(8)
    fits, fit = [], CurveFitter.__call__
    monkeypatch.setattr(CurveFitter, "__call__", lambda *given: fits.append(1) or fit(*given))
    model = ErrorModel(np.array([0.1]), np.array([0.5]))
    seen = [series_of(length, energies + 0.01 * length**2, 0.25) for length in lengths]
    tracks = Matcher(model, np.array([1.0, 2, 4]), EnergyWindow(), seen, 7).tracks(noiseless=True)
    assert [track.energy for track in tracks] == pytest.approx(energies, abs=2e-4)
    assert all(len(track.points) == 8 for track in tracks)
    assert len(fits) < 5000  # There are 5⁷ paths from each level.
