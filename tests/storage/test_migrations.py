"""What earlier releases saved."""

import json
import shutil
from pathlib import Path

import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, DataBin, SamplerPubResult
from qiskit.synthesis import LieTrotter

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation, RandomWalkPhaseEstimation, load
from qiskit_rwpe._formulas import product
from qiskit_rwpe._inputs.hamiltonian import read_hamiltonian
from tests.execution.test_checkpoints import Job
from tests.problems import (
    H2,
    H2_ENERGY,
    ONE,
    Watched,
    heisenberg_chain,
    hubbard,
    ladder,
    phase_gate,
    random_pauli_sum,
    singlets,
)
from tests.storage import version_2_problems, version_3_problems, version_4_problems
from tests.storage.version_1_problems import PROBLEMS

DATA = Path(__file__).parents[1] / "data"


def stored(name):
    return json.loads((DATA / name).read_text(encoding="utf-8"))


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
    saved = stored("exported_v1.json")
    circuit = QuantumCircuit(2, metadata=saved["metadata"])
    assert RandomWalkPhaseEstimation.result_from(circuit, saved["counts"]).phase == 5 / 16


class Holding(Watched):
    """A simulator that still holds the job which a stored checkpoint waits for."""

    def __init__(self, name, version=2):
        super().__init__()
        files = [stored(path.name) for path in DATA.glob(f"pending_jobs_v{version}*.json")]
        (self.held,) = [jobs[name] for jobs in files if name in jobs]

    def retrieve_job(self, job_id):
        results = []
        for registers in self.held:
            arrays = {
                name: BitArray.from_samples(bits, len(bits[0])) for name, bits in registers.items()
            }
            results.append(SamplerPubResult(DataBin(**arrays)))
        return Job(job_id, results)


def assert_goes_on(run, path, truth):
    """The old shots and the pending ones stay, and more of them find the same value."""
    before, billed = load(path), json.loads(Path(path).read_text(encoding="utf-8"))
    result = run()
    assert list(result.record.outcomes[: len(before)]) == list(before.outcomes)
    assert list(result.job_ids[: len(billed["job_ids"])]) == billed["job_ids"]
    assert len(set(result.record.shot_ids)) == result.num_shots >= billed["num_shots"]
    heaviest = max(result.peaks, key=lambda peak: peak.weight)
    assert abs(heaviest.value - truth) < 5 * heaviest.std
    assert (result.converged, run()) == (True, result)
    return result


@pytest.mark.parametrize("name", version_2_problems.PROBLEMS)
@pytest.mark.filterwarnings("ignore:The Trotter error")
def test_a_checkpoint_of_version_2_collects_its_pending_job_and_goes_on(name, tmp_path):
    *_, arguments, truth = version_2_problems.PROBLEMS[name]
    path = shutil.copy(DATA / f"checkpoint_v2_{name}.json", tmp_path)
    began = json.loads(Path(path).read_text(encoding="utf-8"))["problem"]
    estimator = version_2_problems.estimator(name, Holding(name), path)
    result = assert_goes_on(lambda: estimator.estimate(*arguments), path, truth)
    assert (result.power_method, result.feedback) == (began["power_method"], began["feedback"])


def test_a_checkpoint_that_two_releases_have_written_goes_on(tmp_path):
    kind, options, arguments, truth = PROBLEMS["trotter"]
    path = shutil.copy(DATA / "checkpoint_v2_begun_in_v1.json", tmp_path)
    estimator = kind(None, Holding("begun_in_v1"), seed=0, checkpoint=path, **options)
    assert_goes_on(lambda: estimator.estimate(*arguments), path, truth)


@pytest.mark.parametrize("name", ["energy_repeat", "energy_exact", "formula_repeat"])
def test_an_old_checkpoint_of_another_problem_is_refused_and_left_untouched(name, tmp_path):
    path = Path(shutil.copy(DATA / f"checkpoint_v2_{name}.json", tmp_path))
    before, sampler = path.read_bytes(), Holding(name)
    hamiltonian, *others = version_2_problems.PROBLEMS[name][2]
    estimator = version_2_problems.estimator(name, sampler, path)
    with pytest.raises(ValueError, match=r"differs in.*hamiltonian"):
        estimator.estimate(1.001 * hamiltonian, *others)
    other_formula = LieTrotter(reps=8)
    with pytest.raises(ValueError, match="another problem"):
        estimator.estimate(H2, "01", other_formula)
    assert (path.read_bytes(), sampler.jobs) == (before, [])


def test_a_checkpoint_of_version_2_whose_state_is_initialised_goes_on(tmp_path):
    path, state = shutil.copy(DATA / "checkpoint_v2_initialize.json", tmp_path), QuantumCircuit(2)
    state.initialize([0, 0.96, -0.28, 0])
    options = {"precision": 1e-3, "feedback": "host", "seed": 0, "checkpoint": path}
    estimator = RandomWalkPhaseEstimation(**options)
    unitary = phase_gate(0.3).tensor(phase_gate(0.1))
    assert_goes_on(lambda: estimator.estimate(unitary, state), path, 0.1)


@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_hamiltonians_exported_circuit_can_still_be_read(version):
    saved = stored(f"exported_v{version}.json")
    circuit = QuantumCircuit(2, metadata=saved["metadata"])
    result = HamiltonianRandomWalkPhaseEstimation.result_from(circuit, saved["counts"])
    assert result.most_likely_eigenvalue == pytest.approx(H2_ENERGY, abs=4 * result.eigenvalue_std)
    assert 0 < result.trotter_error <= 1e-2


def records_in(checkpoint):
    return [[one["record"] for one in problem["series"]] for problem in checkpoint["problems"]]


@pytest.mark.parametrize("name", version_3_problems.RUNS)
@pytest.mark.filterwarnings("ignore:The Trotter error")
def test_a_checkpoint_of_version_3_collects_its_pending_job_and_goes_on(name, tmp_path):
    path = Path(shutil.copy(DATA / f"checkpoint_v3_{name}.json", tmp_path))
    results = version_3_problems.run(name, Holding(name, version=3), path)
    truths = [truth for _, truth in version_3_problems.RUNS[name][2]]
    after = assert_all_go_on(zip(results, truths, strict=True), path)
    formulas = {one["formula"] for problem in after["problems"] for one in problem["series"]}
    assert formulas == {version_3_problems.FORMULAS.get(name)}


@pytest.mark.parametrize("name", version_4_problems.RUNS)
@pytest.mark.filterwarnings("ignore:The Trotter error")
def test_a_checkpoint_of_version_4_collects_its_pending_job_and_goes_on(name, tmp_path):
    for file in DATA.glob(f"checkpoint_v4_{name}.json*"):
        shutil.copy(file, tmp_path)
    path = tmp_path / f"checkpoint_v4_{name}.json"
    assert_all_go_on(version_4_problems.run(name, Holding(name, version=4), path), path)


def assert_all_go_on(results_and_truths, path):
    """Every problem is right, and no outcome is lost. Return the checkpoint as it is now."""
    before = stored(path.name)
    for result, truth in results_and_truths:
        heaviest = max(result.peaks, key=lambda peak: peak.weight)
        assert (result.converged, abs(heaviest.value - truth) <= 5 * heaviest.std) == (True, True)

    after = json.loads(path.read_text(encoding="utf-8"))
    assert after["job_ids"][: len(before["job_ids"])] == before["job_ids"]
    for old, new in zip(records_in(before), records_in(after), strict=True):
        for begun, whole in zip(old, new, strict=False):
            assert whole["outcomes"][: len(begun["outcomes"])] == begun["outcomes"]
    collected = sum(len(set(record["shot_ids"])) for own in records_in(after) for record in own)
    assert collected == after["num_shots"] >= before["num_shots"]
    return after


@pytest.mark.parametrize(
    ("problem", "controlled", "plain"),
    [
        (
            (hubbard(ladder(4)), "01100101"),
            "b403c49386bfb48f5ac101f37db292be",
            "b3a3591f65dd92a69e5bf66bca3b1444",
        ),
        (
            (heisenberg_chain(6), singlets(6)),
            "5258230df61304ebd4769f5db4da68ee",
            "d6cfe0ffa5158fdd51469f11ac31fab7",
        ),
        (
            random_pauli_sum(3),
            "7f6740b8255967b8b2ea7956e27dbb77",
            "7f6740b8255967b8b2ea7956e27dbb77",
        ),
    ],
)
def test_larger_formulas_are_still_those_that_release_0_3_0_built(problem, controlled, plain):
    hamiltonian = read_hamiltonian(*problem)
    operator, state = hamiltonian.tapered
    assert product.ProductFormula.of([product.ordered(operator)], state).digest == controlled
    assert hamiltonian.layered.digest == plain


def test_outcomes_of_steps_with_another_order_of_terms_are_not_pooled(tmp_path, monkeypatch):
    path, sampler = tmp_path / "run.json", Watched()
    version_3_problems.run("tapered", Watched(), path)
    before = path.read_bytes()
    monkeypatch.setattr(product, "ordered", lambda terms, old=product.ordered: old(terms)[::-1])
    with pytest.raises(ValueError, match="order of terms or tapering differs"):
        version_3_problems.run("tapered", sampler, path, precision=1e-3)
    assert (path.read_bytes(), sampler.jobs) == (before, [])


def test_a_prior_that_an_earlier_format_stored_as_text_is_still_compared(tmp_path):
    path = shutil.copy(DATA / "checkpoint_v2_callable.json", tmp_path)
    estimator = version_2_problems.estimator("callable", Holding("callable"), path)
    with pytest.raises(ValueError, match="differs in prior"):
        estimator.estimate(*version_2_problems.PROBLEMS["callable"][2], prior=(0.01, 1))
