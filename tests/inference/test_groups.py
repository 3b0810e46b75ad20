import numpy as np
import pytest

from qiskit_rwpe import RandomWalk, Record, analyze
from qiskit_rwpe._inference.kept import grouping
from qiskit_rwpe._walk.record import extended, select
from tests.inference.records import TURN, covers, distance, dyadic_walk, kept_record, ladder

NOISE = {"readout_error": 0.03, "decay_rate": 1 / 200}


def weight_near(posterior, omega, reach):
    return sum(w for place, w in posterior.spectrum.items() if distance(place, omega) < reach)


def test_intervals_of_one_eigenphase_cover_and_are_not_idly_wide(rng):
    omegas = rng.uniform(0, TURN, 200)
    found = [analyze(kept_record(rng, dyadic_walk(0.05), np.full(48, omega))) for omega in omegas]
    scores = distance([p.mean for p in found], omegas) / [p.std for p in found]
    # 95 % less three standard errors of the count.
    assert np.mean([covers(p, omega) for p, omega in zip(found, omegas, strict=True)]) >= 0.9
    assert 0.8 < np.sqrt(np.mean(scores**2)) < 1.17


@pytest.mark.parametrize("width", [0.05, 1e-4, 1e-9])
def test_four_quarter_turns_give_four_groups(rng, width):
    omegas = np.arange(4) * TURN / 4
    collapsed = rng.choice(omegas, 256)
    posterior = analyze(kept_record(rng, dyadic_walk(width), collapsed))
    assert len(posterior.spectrum) == 4
    for omega in omegas:
        share = np.mean(collapsed == omega)
        assert weight_near(posterior, omega, width) == pytest.approx(share, abs=0.02)


def test_spectrum_is_heaviest_first_and_led_by_the_estimate(rng):
    collapsed = np.repeat([-1.1, 0.4, 1.3], [30, 140, 86])
    posterior = analyze(kept_record(rng, RandomWalk(precision=1e-4), collapsed))
    assert list(posterior.spectrum) == pytest.approx([0.4, 1.3, -1.1], abs=1e-4)
    assert next(iter(posterior.spectrum)) == posterior.mean


@pytest.mark.parametrize("walk", [dyadic_walk(1e-3), RandomWalk(precision=1e-3)], ids=repr)
def test_eigenphases_four_sigmas_apart_are_told_apart(rng, walk):
    for omega in rng.uniform(0.1, 1, 4):
        posterior = analyze(kept_record(rng, walk, np.repeat([omega, omega + 4e-3], [154, 102])))
        assert list(posterior.spectrum) == pytest.approx([omega, omega + 4e-3], abs=5e-4)
        assert abs(posterior.mean - omega) < 4.5 * posterior.std < 6e-4


def test_dominant_eigenphase_among_many_light_ones(rng):
    scores, strays, entries, expected = [], 0, 0, 0
    for _ in range(15):
        omegas = rng.uniform(0, TURN, 101)
        collapsed = rng.choice(omegas, 256, p=[0.3, *[0.007] * 100])
        posterior = analyze(kept_record(rng, dyadic_walk(1e-4), collapsed))
        scores.append(distance(posterior.mean, omegas[0]) / posterior.std)
        share = np.mean(collapsed == omegas[0])
        assert posterior.spectrum[posterior.mean] == pytest.approx(share, abs=0.03)
        assert 0.3 < sum(posterior.spectrum.values()) <= 1 + 1e-9
        strays += sum(distance(omegas, place).min() > 5e-4 for place in posterior.spectrum)
        entries += len(posterior.spectrum)
        expected += np.sum(np.unique(collapsed, return_counts=True)[1] >= 5)
    assert np.sqrt(np.mean(np.square(scores))) < 1.6
    assert entries > 0.8 * expected > 15 * 2
    assert not strays


@pytest.mark.parametrize("flat", [True, False])
def test_two_eigenphases_are_found_under_noise(rng, flat):
    for omega in rng.uniform(0, TURN, 4):
        other = omega + rng.uniform(0.3, TURN - 0.3)
        collapsed = np.repeat([omega, other], [154, 102])
        posterior = analyze(kept_record(rng, dyadic_walk(2e-3, flat=flat), collapsed, **NOISE))
        assert not posterior.low_overlap
        assert distance(posterior.mean, omega) < 4.5 * posterior.std < 0.05
        assert weight_near(posterior, omega, 0.02) == pytest.approx(0.6, abs=0.07)
        assert weight_near(posterior, other, 0.02) == pytest.approx(0.4, abs=0.07)
        assert posterior.decay_rate == pytest.approx(1 / 200, rel=0.6)


def test_eigenphases_half_a_turn_apart_are_told_apart_under_noise(rng):
    collapsed = np.repeat([1.0, 1.0 + np.pi], [154, 102])
    posterior = analyze(kept_record(rng, dyadic_walk(2e-3, flat=True), collapsed, **NOISE))
    assert weight_near(posterior, 1.0, 0.02) == pytest.approx(0.6, abs=0.07)
    assert weight_near(posterior, 1.0 + np.pi, 0.02) == pytest.approx(0.4, abs=0.07)


def test_outliers_are_no_level_if_the_search_took_too_high_a_contrast(rng, monkeypatch):
    monkeypatch.setattr(grouping, "learnt_contrast", lambda *_: (0.98, 1 / 400))
    levels = [1.0, 2.5]
    collapsed = np.repeat(levels, [1000, 100])
    posterior = analyze(kept_record(rng, dyadic_walk(2e-3, flat=True), collapsed, **NOISE))
    for peak in posterior.peaks:
        assert distance(peak.value, levels).min() < 6 * peak.std
    assert sorted(peak.value for peak in posterior.peaks) == pytest.approx(levels, abs=0.02)


def test_heavy_noise_gives_an_eigenphase_or_a_wide_answer(rng):
    walk, collapsed = dyadic_walk(0.02, flat=True), np.repeat([1.0, 3.5], [154, 102])
    for _ in range(3):
        posterior = analyze(kept_record(rng, walk, collapsed, readout_error=0.3, decay_rate=0.01))
        assert distance(posterior.mean, [1.0, 3.5]).min() < 4.5 * posterior.std


def test_junk_shots_give_a_wide_answer(rng):
    record = kept_record(rng, dyadic_walk(0.02, flat=True), np.ones(256), readout_error=0.5)
    assert analyze(record).std > 1.5


def test_shots_that_all_differ_are_not_averaged(rng):
    for count in (2, 3, 40):
        omegas = rng.uniform(0, TURN, count)
        posterior = analyze(kept_record(rng, RandomWalk(num_steps=40, whole_powers=True), omegas))
        assert distance(posterior.mean, omegas).min() < 5 * posterior.std < 0.02


def test_shots_of_one_measurement_are_taken_as_a_mixture(rng):
    times, inversions = rng.choice(ladder(100), 3000), rng.uniform(0, TURN, 3000)
    outcomes = rng.random(3000) > np.cos(times * (rng.choice([1, 3], 3000) - inversions) / 2) ** 2
    record = Record(
        times, inversions, outcomes, shot_ids=np.arange(3000), state_kept=True, noiseless=True
    )
    assert [peak.value for peak in analyze(record).peaks] == pytest.approx([1, 3], abs=0.01)


@pytest.mark.parametrize("noise", [{}, {"readout_error": 0.03}], ids=["ideal", "noisy"])
def test_a_second_deeper_job_sharpens_the_first(rng, noise):
    collapsed = np.repeat([0.3, -0.9], [180, 76])
    first, second = (
        kept_record(rng, RandomWalk(*prior, num_steps=20, num_unwind=0), collapsed, **noise)
        for prior in [(0, 1), (0.301, 5e-3)]
    )
    later = Record(second.times, second.inversions, second.outcomes, shot_ids=second.shot_ids + 256)
    posterior = analyze(extended(first, [later]))
    assert abs(posterior.mean - 0.3) < 4.5 * posterior.std < analyze(first).std


def test_order_and_numbering_of_rows_do_not_matter(rng):
    record = kept_record(rng, dyadic_walk(1e-3), np.repeat([1.0, 2.0], [40, 24]))
    order = rng.permutation(len(record))
    columns = (record.times[order], record.inversions[order], record.outcomes[order])
    shuffled = Record(
        *columns, shot_ids=5 - 7 * record.shot_ids[order], state_kept=True, noiseless=True
    )
    first, second = analyze(record), analyze(shuffled)
    assert second.mean == pytest.approx(first.mean, abs=first.std / 20)
    assert list(second.spectrum.values()) == pytest.approx(list(first.spectrum.values()), abs=1e-3)


def test_the_rows_of_different_shots_may_be_interleaved(rng):
    walk = RandomWalk(precision=3e-3, whole_powers=True)
    record = kept_record(rng, walk, np.repeat([1.0, 2.5], [78, 42]), readout_error=0.02)
    turns = np.concatenate([np.arange(count) for count in np.bincount(record.shot_ids)])
    posterior = analyze(select(record, np.argsort(turns, kind="stable")))
    assert weight_near(posterior, 2.5, 0.01) == pytest.approx(0.35, abs=0.1)


def test_one_shot_of_coin_flips_has_no_weight_anywhere(rng):
    times = np.repeat([1, 2, 3, 5, 8], 200)
    record = Record(times, rng.uniform(0, TURN, 1000), rng.integers(2, size=1000), state_kept=True)
    assert not any(analyze(record).spectrum.values())
