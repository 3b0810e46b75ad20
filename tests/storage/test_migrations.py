"""What release 0.1.0 saved."""

import json
import shutil
from pathlib import Path

import pytest
from qiskit import QuantumCircuit

from qiskit_rwpe import RandomWalkPhaseEstimation, load
from tests.problems import ONE, phase_gate
from tests.storage.version_1_problems import PROBLEMS

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.filterwarnings("ignore:The Trotter error")
def test_an_unfinished_checkpoint_goes_on_and_opens_again(name, tmp_path):
    kind, options, arguments, truth = PROBLEMS[name]
    path = shutil.copy(DATA / f"checkpoint_v1_{name}.json", tmp_path)
    before = load(path)
    options = options | ({"precision": 5e-3} if name in ("function", "product") else {})
    result, again = (
        kind(seed=0, checkpoint=path, **options).estimate(*arguments) for _ in range(2)
    )
    heaviest = max(result.peaks, key=lambda peak: peak.weight)
    assert abs(heaviest.value - truth) < 5 * heaviest.std
    assert list(result.record.times[: len(before)]) == list(before.times)
    assert (result.converged, again) == (True, result)
    assert len(result.record) > len(before) > 0


def test_auto_keeps_the_mode_that_a_checkpoint_began_in(tmp_path):
    path = shutil.copy(DATA / "checkpoint_v1_walks.json", tmp_path)
    result = RandomWalkPhaseEstimation(3, checkpoint=path).estimate(phase_gate(0.375), ONE)
    assert (result.phase, result.feedback) == (0.375, "circuit")


def test_an_old_result_has_peaks_from_its_spectrum_and_can_be_saved_again(tmp_path):
    result = load(DATA / "two_phases_result_v1.json")
    assert {peak.value: peak.weight for peak in result.peaks} == result.filter_phases()
    for peak, (phase, weight) in zip(result.peaks, [(0.2, 0.7), (0.7, 0.3)], strict=True):
        assert abs(peak.value - phase) < 4 * peak.std < 0.04
        assert abs(peak.weight - weight) < 3 * peak.weight_std < 0.3
    assert 0 < result.resolution < 0.5
    result.save(tmp_path / "again.json")
    assert load(tmp_path / "again.json") == result


def test_a_circuit_that_was_exported_and_run_can_still_be_read():
    saved = json.loads((DATA / "exported_v1.json").read_text(encoding="utf-8"))
    circuit = QuantumCircuit(2, metadata=saved["metadata"])
    assert RandomWalkPhaseEstimation.result_from(circuit, saved["counts"]).phase == 5 / 16
