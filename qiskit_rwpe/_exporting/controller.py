"""Programs for a real-time controller, and results from their outputs."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from qiskit_rwpe._choosing.candidates import candidates, extrapolator_of
from qiskit_rwpe._choosing.series import spec_of
from qiskit_rwpe._circuits.controller import program_text, replayed
from qiskit_rwpe._circuits.linear import linear_power
from qiskit_rwpe._exporting.labels import judged, label_of
from qiskit_rwpe._gates.digest import digest
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Loop
from qiskit_rwpe._powers.oracle import BY_COST
from qiskit_rwpe._problems.problem import Problem, needs_of
from qiskit_rwpe._problems.settings import Settings
from qiskit_rwpe._results.results import Result
from qiskit_rwpe._storage.labels import Label
from qiskit_rwpe._walk.designs import CIRCLE_STD, geometric_schedule

Shot: TypeAlias = Sequence[float] | Mapping[str, float]
"""One shot's outputs, in the order in which the program declares them, or by name."""

_LEVELS_PAST_PRIOR = 30
_MARGIN = 2.3  # The posterior's σ scatters around the walk's, so the walk aims deeper.
_WIDEST_WALK = 3.0  # In precisions, however many shots there are, so that pairs are still split.


class Program(NamedTuple):
    """The text, and what is needed to read its outputs."""

    qasm: str
    tag: int
    label: Label

    def result(self, outputs: Iterable[Shot] | Shot) -> Result:
        """Return the result of the outputs of one shot or of many."""
        if isinstance(outputs, str) or not isinstance(outputs, Iterable):
            raise TypeError(f"outputs must be a list of shots, not {outputs!r}.")
        shots = [outputs] if isinstance(outputs, Mapping) else list(outputs)
        if not shots:
            raise ValueError("outputs holds no shots.")
        loop = self.label.program
        assert isinstance(loop, Loop)
        walks = [
            replayed(loop, shot, self.tag)
            for shot in ([shots] if isinstance(shots[0], numbers.Real) else shots)
        ]
        return judged(self.label, walks)


def controller_program(settings: Settings, problem: Problem) -> Program:
    """Return the program that runs the whole walk, or say why there is none."""
    if settings.power_method == "exact":
        raise ValueError(
            'A controller cannot use the simulator shortcut, power_method="exact". Use "auto".'
        )
    if settings.twirl:
        raise ValueError("A controller program draws no random Paulis, so leave out twirl=True.")
    needs = needs_of(problem, settings, noiseless=False, keep_state=True)
    (oracle,) = next(candidates(problem, needs, one_step=True))
    extrapolator = extrapolator_of(problem, needs, [oracle])
    spec = spec_of(problem, oracle, extrapolator)
    loop = _loop(spec.goal, settings)
    linear = linear_power(oracle, spec.goal.shortest, max(loop.times))
    if linear is None and not oracle.signal.whole_powers:
        raise ValueError(
            "A controller works out U(t) as it runs, so unitary(t) must give the same standard "
            "gates at every t, with angles that are linear in t. This one gives a matrix, other "
            "gates, or other angles. For exp(iHt), pass H to HamiltonianRandomWalkPhaseEstimation."
        )
    if linear is None and oracle.linear_from is None:
        if settings.power_method not in BY_COST:
            raise ValueError(
                f"A controller cannot work out the angles of {oracle.method!r} for this unitary. "
                'Use "repeat".'
            )
        return controller_program(replace(settings, power_method="repeat"), problem)
    problem.warn_of_corrections(oracle)
    keep_state = settings.keep_state is not False
    signal = replace(oracle.signal, keep_state=keep_state, noiseless=False)
    spec = spec._replace(goal=replace(spec.goal, signal=signal))
    label = label_of(problem, spec, oracle.method, loop, extrapolator.target)
    tag = int(digest([program_text(loop, oracle, linear, keep_state, 0)])[:7], 16)
    return Program(program_text(loop, oracle, linear, keep_state, tag), tag, label)


def _loop(goal: Goal, settings: Settings) -> Loop:
    mean, std = goal.prior or (0.0, CIRCLE_STD)
    shots = (settings.shots or 1) * (settings.min_weight or 1)
    width = goal.errors.statistical_part(goal.precision)
    width *= min(_WIDEST_WALK, math.sqrt(max(1, shots)) / _MARGIN)
    if (longest := settings.max_power or math.inf) < 2 * goal.shortest:
        raise ValueError(
            f"max_power must be at least {2 * goal.shortest:g} for a walk, not {longest:g}."
        )
    return Loop(
        mean,
        geometric_schedule(std, width, longest, goal.signal.whole_powers, _LEVELS_PAST_PRIOR),
        0,
    )
