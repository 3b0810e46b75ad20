import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_rwpe import (
    HamiltonianRandomWalkPhaseEstimation,
    RandomWalkPhaseEstimation,
    Record,
    analyze,
    load,
)
from tests.problems import H2, H2_ENERGY, HARTREE_FOCK, ONE, Watched, noise_model, phase_gate

DATA = Path(__file__).parents[1] / "data"
SAVED = (DATA / "phase_result_v1.json").read_text()


def test_results_and_records_come_back_whole(tmp_path):
    results = [
        RandomWalkPhaseEstimation(5, seed=0).estimate(phase_gate(0.3), ONE),
        HamiltonianRandomWalkPhaseEstimation(precision=1e-3, seed=0).estimate(H2, HARTREE_FOCK),
    ]
    for result in results:
        result.save(tmp_path / "résultat.json")
        result.record.save(tmp_path / "record.json")
        loaded = load(tmp_path / "résultat.json")
        assert loaded == result
        assert loaded.confidence_interval(0.9) == result.confidence_interval(0.9)
        assert loaded.filter_phases() == result.filter_phases()
        assert load(tmp_path / "record.json") == result.record
        assert analyze(loaded.record).mean == pytest.approx(result.posterior.mean)
    assert len(list(tmp_path.iterdir())) == 2


def test_version_1_files_open():
    phase = load(DATA / "phase_result_v1.json")
    assert (phase.phase, phase.num_iterations, phase.converged) == (5 / 16, 4, True)
    energy = load(DATA / "eigenvalue_result_v1.json")
    assert energy.most_likely_eigenvalue == pytest.approx(H2_ENERGY, abs=4 * energy.eigenvalue_std)
    assert load(DATA / "record_v1.json") == phase.record


def test_a_version_1_checkpoint_resumes(tmp_path):
    path = shutil.copy(DATA / "checkpoint_v1.json", tmp_path)
    before = load(path)
    estimator = RandomWalkPhaseEstimation(
        None, Watched(noise_model()), precision=1e-3, feedback="host", checkpoint=path
    )
    with pytest.warns(UserWarning, match="was pending"):
        result = estimator.estimate(phase_gate(5 / 16), ONE)
    assert list(result.record.outcomes[: len(before)]) == list(before.outcomes) != []
    assert result.phase == pytest.approx(5 / 16, abs=5 * result.phase_std)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_other_encodings_and_line_ends_read_the_same(encoding, newline, tmp_path):
    text = json.dumps(json.loads(SAVED), indent=1).replace("\n", newline)
    (tmp_path / "copy.json").write_bytes(text.encode(encoding))
    assert load(tmp_path / "copy.json") == load(DATA / "phase_result_v1.json")


def test_whole_numbers_that_another_tool_wrote_with_a_point_read_the_same(tmp_path):
    (tmp_path / "copy.json").write_text(json.dumps(json.loads(SAVED, parse_int=float)))
    assert load(tmp_path / "copy.json") == load(DATA / "phase_result_v1.json")


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    key=st.sampled_from(sorted(json.loads(SAVED))),
    value=st.sampled_from([[[]], {"a": 1}, -1.5, float("nan"), "Circuit"]),
)
def test_a_damaged_field_is_refused_with_the_files_name(key, value, tmp_path_factory):
    path = tmp_path_factory.mktemp("damaged") / "result.json"
    path.write_text(json.dumps(json.loads(SAVED) | {key: value}))
    with pytest.raises(ValueError, match=r"result\.json"):
        load(path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("No space left on device")

    path, old = tmp_path / "record.json", Record([1], [0.5], [1])
    old.save(path)
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        Record([2], [0.1], [0]).save(path)
    assert (load(path), list(tmp_path.iterdir())) == (old, [path])


def test_version_2_files_open():
    phases = load(DATA / "phase_result_v2.json")
    assert [peak.value for peak in phases.peaks] == pytest.approx([0.2, 0.7], abs=5e-3)
    assert load(DATA / "record_v2.json") == phases.record
    energy = load(DATA / "eigenvalue_result_v2.json")
    assert energy.peaks[0].value == pytest.approx(H2_ENERGY, abs=4 * energy.peaks[0].std)


def test_a_version_2_checkpoint_resumes(tmp_path):
    path = shutil.copy(DATA / "checkpoint_v2.json", tmp_path)
    before = load(path)
    estimator = HamiltonianRandomWalkPhaseEstimation(
        precision=2e-2, power_method="repeat", feedback="host", shots=4, seed=0, checkpoint=path
    )
    with pytest.warns(UserWarning, match="was pending"):
        result = estimator.estimate(H2, HARTREE_FOCK)
    assert list(result.record.outcomes[: len(before)]) == list(before.outcomes) != []
    assert result.peaks[0].value == pytest.approx(H2_ENERGY, abs=5 * result.peaks[0].std)


def test_version_3_files_open():
    phases = load(DATA / "phase_result_v3.json")
    assert [peak.value for peak in phases.peaks] == pytest.approx([0.2, 0.7], abs=2e-2)
    energy = load(DATA / "eigenvalue_result_v3.json")
    assert energy.peaks[0].value == pytest.approx(H2_ENERGY, abs=4 * energy.peaks[0].std)
    assert (len(energy.trotter_steps), energy.trotter_steps[-1].record) == (3, energy.record)
    assert 0 < energy.trotter_error < energy.eigenvalue_std
    record = load(DATA / "record_v3.json")
    assert 0 < record.discarded.sum() < len(record)
    assert analyze(record).mean == pytest.approx(2 * np.pi * 0.3, abs=4 * analyze(record).std)


def test_version_4_files_open():
    phases = load(DATA / "phase_result_v4.json")
    assert [peak.value for peak in phases.peaks] == pytest.approx([0.2, 0.7], abs=2e-2)
    energy = load(DATA / "eigenvalue_result_v4.json")  # H2 at 2 Å, by drawn terms.
    assert energy.most_likely_eigenvalue == pytest.approx(-0.94864, abs=4 * energy.eigenvalue_std)
    assert energy.start == "2 determinants, taken to optimised orbitals"
    assert energy.total_two_qubit_gates > 0
    assert load(DATA / "record_v4.json") == energy.record
    assert energy.record.max_decay_rate > 0


def keys_in(content, prefix=""):
    if isinstance(content, list):
        return {key for item in content if isinstance(item, dict) for key in keys_in(item, prefix)}
    if not isinstance(content, dict):
        return set()
    inner = (keys_in(value, f"{prefix}{key}.") for key, value in content.items())
    return {prefix + key for key in content}.union(*inner)


@pytest.mark.parametrize("name", ["phase_result", "eigenvalue_result", "record"])
def test_a_file_of_version_3_is_saved_again_with_the_same_keys_and_values(name, tmp_path):
    load(DATA / f"{name}_v3.json").save(tmp_path / "again.json")
    old, new = (
        json.loads(p.read_text()) for p in (DATA / f"{name}_v3.json", tmp_path / "again.json")
    )
    added = {key.rpartition(".")[2] for key in keys_in(new) - keys_in(old)}
    assert added <= {"start", "discarded", "total_two_qubit_gates", "max_decay_rate"}
    assert keys_in(old) <= keys_in(new)
    assert load(tmp_path / "again.json") == load(DATA / f"{name}_v3.json")
