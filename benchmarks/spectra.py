"""Error bars on whole runs, with outcomes drawn from random spectra in place of circuits.

    python -m benchmarks.spectra [runs] [seed] [processes]

Each run draws one to six peaks, in half of the runs a tail of 30 light levels, and in a third a
close pair. Half have noise: lost contrast, decay and uneven readout. A fifth have a `max_power`.
"""

import sys
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from benchmarks.measuring import workers
from qiskit_rwpe._execution.providers.spectrum import Spectrum
from tests.drawn import drawn_run

TURN = 2 * np.pi
KINDS = {
    "host": ("host", False, False),
    "host, noise": ("host", False, True),
    "feedforward, noise": ("feedforward", False, True),
    "circuit": ("circuit", True, False),
    "feedforward, kept, noise": ("feedforward", True, True),
}
SHARES = (0.32, 0.32, 0.12, 0.22, 0.02)


class Verdict(NamedTuple):
    kind: str
    converged: bool
    num_jobs: int
    value_scores: list
    weight_scores: list
    false_peaks: int
    missed: int


def random_case(rng):
    kind = rng.choice(list(KINDS), p=SHARES)
    mode, keep_state, noisy = KINDS[kind]
    precision = 10 ** rng.uniform(-4, -2.3)
    count = rng.integers(1, 7)
    omegas, weights = rng.uniform(0, TURN, count), rng.dirichlet(np.full(count, 2.0))
    if count > 1 and rng.random() < 1 / 3:
        omegas[1] = omegas[0] + precision * 10 ** rng.uniform(0.5, 2.5)
    if rng.random() < 0.5:
        tail = rng.uniform(0.05, 0.4)
        omegas = np.r_[omegas, rng.uniform(0, TURN, 30)]
        weights = np.r_[(1 - tail) * weights, tail * rng.dirichlet(np.ones(30))]
    spectrum = Spectrum(omegas, weights)
    if noisy:
        decay = precision * 10 ** rng.uniform(-1, 1.2)
        spectrum = Spectrum(omegas, weights, rng.uniform(0.7, 1), decay, (0.01, 0.04))
    options = {
        "precision": precision,
        "feedback": mode,
        "keep_state": keep_state,
        "min_weight": 0.1 if rng.random() < 0.5 else None,
        "noisy": noisy,
        "max_power": rng.uniform(0.03, 0.2) / precision + 8 if rng.random() < 0.2 else None,
    }
    return kind, options, spectrum


def judge(options, spectrum, posterior):
    """Return the errors over the stated σ, the false peaks, and the levels that are missing.

    Each level belongs to the nearest peak if that is within `resolution`. A peak is right if it is
    at one of its levels or at their weighted mean.
    """
    lowered = 1 if options["keep_state"] else spectrum.contrast * (1 - sum(spectrum.readout_errors))
    places = np.array([peak.value for peak in posterior.peaks])
    away = (spectrum.omegas[:, None] - places + np.pi) % TURN - np.pi
    owner, gap = np.abs(away).argmin(axis=1), np.abs(away).min(axis=1)
    values, weights, false = [], [], 0
    for index, peak in enumerate(posterior.peaks):
        own = (owner == index) & (gap < max(posterior.resolution, 6 * peak.std))
        if not own.any():
            false += 1
            continue
        errors, shares = away[own, index], spectrum.weights[own]
        nearest = np.abs(errors).argmin()
        readings = [(errors[k], shares[k]) for k in (nearest, shares.argmax())]
        readings.append((shares @ errors / shares.sum(), shares.sum()))
        values.append(min(abs(error) for error, _ in readings) / peak.std)
        weights.append(min(abs(peak.weight - lowered * w) for _, w in readings) / peak.weight_std)
    wanted = spectrum.weights >= (options["min_weight"] or np.inf)
    return values, weights, false, int(np.sum(wanted & (gap > posterior.resolution)))


def one_run(seed):
    rng = np.random.default_rng(seed)
    kind, options, spectrum = random_case(rng)
    run, _ = drawn_run(spectrum, seed=rng, **options)
    scores = judge(options, spectrum, run.posterior) if run.converged else ([], [], 0, 0)
    if any(scores[2:]) or max([0, *scores[0], *scores[1]]) > 5:
        print(f"Seed {seed}, {kind}:", *(np.round(part, 1) for part in scores), file=sys.stderr)
    return Verdict(kind, run.converged, run.num_jobs, *scores)


def main(runs=10_000, seed=0, processes=2):
    with workers(processes) as pool:
        verdicts = list(pool.map(one_run, [(seed, run) for run in range(runs)], chunksize=20))
    groups = defaultdict(list)
    for verdict in verdicts:
        groups[verdict.kind].append(verdict)
    print(
        "| mode | runs | converged | jobs | RMS, values | RMS, weights | worst | false | missed |"
    )
    print("|---|---|---|---|---|---|---|---|---|")
    for kind, group in [*((kind, groups[kind]) for kind in KINDS), ("all", verdicts)]:
        values = np.concatenate([verdict.value_scores for verdict in group])
        weights = np.concatenate([verdict.weight_scores for verdict in group])
        print(
            f"| {kind} | {len(group):,} | {np.mean([v.converged for v in group]):.1%} | "
            f"{np.mean([v.num_jobs for v in group]):.1f} | {np.sqrt(np.mean(values**2)):.2f} | "
            f"{np.sqrt(np.mean(weights**2)):.2f} | {values.max():.1f} σ, {weights.max():.1f} σ | "
            f"{sum(v.false_peaks for v in group)} | {sum(v.missed for v in group)} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
