"""The caps on a run, and the refusal of runs that cannot keep to them."""

from __future__ import annotations

import math
from dataclasses import replace

from qiskit_rwpe._circuits.factory import CircuitFactory
from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._planning.goal import Findings, Goal
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._planning.planner import Planner, job_rng
from qiskit_rwpe._run.settings import Settings

MAX_GATES = 2_000_000
MAX_NOISY_GATES = 200_000
DEFAULT_MAX_JOBS = 10
DEFAULT_MAX_SHOTS = 100_000
_SINGLE_WALK_JOBS = 1000
_SIMULATED_SHOTS = 100_000_000


def checked_planner(
    options: Settings,
    platform: Capabilities,
    parts: CircuitFactory,
    entropy: int,
    keep_state: bool,
    *,
    precision: float,
    prior: tuple[float, float] | None,
    mode: str,
    walk_shots: int,
) -> tuple[Planner, list[Job]]:
    """Return the run's planner and the jobs that it expects, or say why it cannot start."""
    oracle = parts.oracle
    shortest = 1.0 if oracle.whole_powers or prior is None else 1 / prior[1]
    if options.max_power is not None and options.max_power < shortest:
        raise ValueError(f"max_power must be at least {shortest:g}, not {options.max_power:g}.")
    goal = Goal(
        precision=precision,
        prior=prior,
        whole_powers=oracle.whole_powers,
        mode=mode,
        may_be_noisy=not platform.is_ideal and mode != "circuit",
        gates_grow=oracle.linear_from is not None,
        shots=options.shots or platform.default_shots,
        walk_shots=walk_shots,
        max_shots=options.max_shots
        or (_SIMULATED_SHOTS if platform.is_local else DEFAULT_MAX_SHOTS),
        max_power=options.max_power or math.inf,
        gate_limit=MAX_NOISY_GATES if platform.is_noisy else math.inf,
        count_gates=parts.count_gates,
    )
    single = mode == "host" and goal.shots == 1
    max_jobs = options.max_jobs or (_SINGLE_WALK_JOBS if single else DEFAULT_MAX_JOBS)
    planner = Planner(goal, keep_state, max_jobs)

    first = planner.unlimited(Findings(), job_rng(entropy, 0))
    needed = first.total_shots if goal.shots else len(first.programs)
    if needed > goal.max_shots:
        raise ValueError(
            f"The first job needs {needed:,} shots over {len(first.programs)} circuits, but "
            f"max_shots is {goal.max_shots:,}. Raise max_shots, or lower shots."
        )
    expected = planner.expected(entropy)
    largest = max(expected, key=goal.gates_in)
    if goal.gates_in(largest) > MAX_GATES:
        raise ValueError(
            f"This target would take about {goal.gates_in(largest):,.0f} gates in one job, with "
            f"powers up to {max(largest.times):,.0f}, and the limit is {MAX_GATES:,}. Ask for a "
            "coarser precision or fewer bits, set max_power, or give a unitary whose powers are "
            'cheap (a callable, or power_method="exact" on a simulator).'
        )
    # On a sampler of an unknown kind, asking for "host" by name is taken as consent.
    paid = not platform.is_local and (platform.is_noisy or options.feedback == "auto")
    if single and paid and options.max_jobs is None:
        raise ValueError(
            f"shots=1 with host feedback sends a job for each measurement: at least "
            f"{len(expected)} to {platform.name}. Leave out shots, or set max_jobs."
        )
    # Later jobs meet the limit by going less deep, since data are paid for by then.
    planner.goal = replace(goal, gate_limit=min(goal.gate_limit, MAX_GATES))
    return planner, expected
