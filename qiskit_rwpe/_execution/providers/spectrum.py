"""Outcomes drawn from a known spectrum, with no circuit. It is for tests and benchmarks.

This is a classical shortcut. Every choice and the whole analysis are still the run's own.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np
from qiskit.primitives import BaseSamplerV2

from qiskit_rwpe._circuits.block import block_record
from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._planning.job import MODES, Block, Job, JobLimits, Loop, Program
from qiskit_rwpe._powers.oracle import Oracle
from qiskit_rwpe._simulation.chunk import run_walks
from qiskit_rwpe._walk.record import Bools, Floats, Record

_NO_LIMITS = JobLimits(max_gates=math.inf)


class Spectrum(NamedTuple):
    """A state's eigenphases with their weights, and the noise on the ancilla's fringe."""

    omegas: Floats
    weights: Floats
    contrast: float = 1.0
    decay_rate: float = 0.0
    readout_errors: tuple[float, float] = (0.0, 0.0)  # The chances of misreading 0 and 1.


class SpectrumSampler(BaseSamplerV2):  # type: ignore[misc]
    """Goes where a sampler does, and is its own provider. ``jobs`` lists what it was sent."""

    def __init__(
        self,
        spectrum_of: Callable[[Oracle], Spectrum],
        *,
        noiseless: bool = True,
        limits: JobLimits = _NO_LIMITS,
    ) -> None:
        self._spectrum_of, self._records = spectrum_of, list[Record]()
        self._spectra: dict[int, tuple[Oracle, Spectrum]] = {}  # An oracle keeps its id in use.
        self.jobs: list[Job] = []
        self.capabilities = Capabilities(
            name=type(self).__name__,
            modes=MODES if noiseless else ("feedforward", "host"),
            noiseless=noiseless,
            is_device=not noiseless,
            is_local=True,
            takes_programs=True,
            twirls=True,
            limits=limits,
        )

    def run(self, pubs: Any, *, shots: int | None = None) -> NoReturn:
        """Refuse circuits."""
        raise TypeError("SpectrumSampler takes an estimator's programs, and no circuits.")

    def submit(
        self, circuits: list[tuple[Program, Oracle]], shots: int, seed: int | None
    ) -> Iterator[str]:
        """Draw the outcomes of one job, and yield its id."""
        rng = np.random.default_rng(seed)
        for _, oracle in circuits:
            if id(oracle) not in self._spectra:
                self._spectra[id(oracle)] = oracle, self._spectrum_of(oracle)
        self._records = [
            drawn(program, shots, self._spectra[id(oracle)][1], rng) for program, oracle in circuits
        ]
        self.jobs.append(Job(tuple(program for program, _ in circuits), shots))
        yield str(len(self.jobs))

    def fetch(self, job_id: str) -> list[Record]:
        """Return each program's measurements in the last job."""
        return self._records


def drawn(program: Program, shots: int, spectrum: Spectrum, rng: np.random.Generator) -> Record:
    """Return the measurements of so many shots of a program."""
    if isinstance(program, Loop):
        return _walks(program, _eigenphases(spectrum, (shots,), rng), rng)
    if len(program.rows) == 1 and not program.postselected:
        return block_record(program, _static_bits(program, shots, spectrum, rng))
    omegas = _eigenphases(spectrum, (1 if program.keep_state else len(program.rows), shots), rng)
    return block_record(program, _bits(program, omegas, spectrum, rng))


def _static_bits(block: Block, shots: int, spectrum: Spectrum, rng: np.random.Generator) -> Bools:
    """Return the bits of one experiment, whose shots all have the same chance of a 1."""
    (row,), (omegas, weights, contrast, decay_rate, (up, down)) = block.rows, spectrum
    fringe = weights @ np.cos(row.time * (omegas - block.mean - row.offset)) / weights.sum()
    chance = (1 - (1 - 2 * row.flipped) * contrast * math.exp(-decay_rate * row.time) * fringe) / 2
    return np.asarray(rng.random((shots, 1)) < up + chance * (1 - up - down))


def _bits(block: Block, omegas: Floats, spectrum: Spectrum, rng: np.random.Generator) -> Bools:
    """Return the bits that the shots read out, given the eigenphases that each one meets."""
    size = omegas.shape[1]
    bits = np.zeros((size, len(block.rows) * (1 + block.postselected)), dtype=bool)
    means = np.full(size, block.mean)
    for k, (row, omega) in enumerate(zip(block.rows, itertools.cycle(omegas))):
        contrast = spectrum.contrast * math.exp(-spectrum.decay_rate * row.time)
        fringe = contrast * np.cos(row.time * (omega - means - row.offset))
        read = (2 * rng.random(size) > 1 + fringe) ^ row.flipped
        bits[:, k] = read ^ (rng.random(size) < np.take(spectrum.readout_errors, read))
        means += np.where(bits[:, k] ^ row.flipped, -row.stride, row.stride)
    return bits


def _walks(loop: Loop, omegas: Floats, rng: np.random.Generator) -> Record:
    """Return the walks of a loop, which only ever runs without noise."""
    schedule = loop.schedule
    times = np.array([state.time for state in schedule.states])
    budget = loop.max_passes * len(times)
    _, trace = run_walks(schedule, loop.mean, budget, omegas, np.ones(len(times)), rng, traced=True)
    assert trace is not None
    failed = (trace.states % 2 == 0) & trace.outcomes
    before = np.cumsum(failed) - failed
    rows = before - before[np.searchsorted(trace.walks, trace.walks)] < loop.max_passes
    states = trace.states[rows]
    return Record(
        times[states],
        trace.inversions[rows],
        trace.outcomes[rows],
        shot_ids=trace.walks[rows],
        checks=states % 2 == 0,
        widths=np.take(schedule.widths, states >> 1),
    )


def _eigenphases(spectrum: Spectrum, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    chances = spectrum.weights / spectrum.weights.sum()
    return np.asarray(rng.choice(spectrum.omegas, shape, p=chances))
