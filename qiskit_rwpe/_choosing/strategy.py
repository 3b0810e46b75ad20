"""A strategy: one power method in one feedback mode, on one provider."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qiskit_rwpe._choosing.candidates import extrapolator_of
from qiskit_rwpe._choosing.context import ExecutionContext
from qiskit_rwpe._choosing.modes import Mode
from qiskit_rwpe._choosing.refusals import refusal
from qiskit_rwpe._choosing.series import Series, series_of, spec_of
from qiskit_rwpe._execution.placing import width_refusal
from qiskit_rwpe._extrapolation.extrapolator import Extrapolator
from qiskit_rwpe._planning.goal import NOTICEABLE_DECAY
from qiskit_rwpe._powers.oracle import Oracle, Requirements
from qiskit_rwpe._problems.problem import Problem
from qiskit_rwpe._results.verdict import HIDDEN

_MOST_OF_THE_TARGET = 0.9


@dataclass(frozen=True)
class Strategy:
    """The series of one problem, and what is expected of them before any job."""

    series: tuple[Series, ...]
    """One for each of the extrapolator's step lengths."""
    extrapolator: Extrapolator
    refusal: str | None
    """Why it may not start, if it is past a limit."""

    @property
    def main(self) -> Series:
        """The series of the shortest step, which stands for all in its method and its mode."""
        return self.series[-1]

    @property
    def seconds(self) -> float:
        """About how long it takes on a simulator, and 0 elsewhere."""
        return sum(series.seconds for series in self.series)

    @property
    def precision(self) -> float:
        """The target, in the user's units."""
        return self._in_user_units(self.extrapolator.target.precision)

    def expected_std(self, wider: float = 1.0) -> float:
        """Return the error bar in the user's units, if statistical ones are so much ``wider``."""
        stds = [
            math.hypot(wider * one.forecast.last.posterior.std, one.goal.errors.shift)
            for one in self.series
        ]
        return self._in_user_units(self.extrapolator.expected_std(stds))

    @property
    def shortfall(self) -> str | None:
        """Why it is not expected to converge, if it is not."""
        return self.no_signal or self.refusal or self._too_wide() or self._too_faint()

    @property
    def no_signal(self) -> str | None:
        """The warning that the device's errors should erase the fringe, if they should."""
        if (goal := self.main.goal).expects_signal:
            return None
        gates = goal.cost.of_power(goal.shortest).two_qubit_gates
        return (
            f"No signal is expected: the error rates of {self.main.compiler.capabilities.name} "
            f"leave a contrast of {goal.signal.envelope(goal.shortest):.1g} after the state's "
            f"preparation and one power of U, whose {gates:,.0f} two-qubit gates are too many."
        )

    def _too_wide(self) -> str | None:
        (goal, scale, _), std = self.main.spec, self.expected_std()
        if goal.errors.may_hide(self.extrapolator.target.min_weight):
            return HIDDEN
        if std <= self.precision * (1 + 1e-9):
            return None
        if goal.errors.shift * scale.slope > _MOST_OF_THE_TARGET * self.precision:
            cause = "the circuit's own error is too large"
        elif (rate := goal.signal.decay_rate) * self.main.forecast.last.max_time > NOTICEABLE_DECAY:
            cause = f"contrast decays, with a coherence time of about t = {1 / rate:.3g}"
        else:
            cause = "the caps on power, gates, jobs and shots allow no more"
        return (
            f"The expected error bar is {std:.2g} and the target precision is "
            f"{self.precision:.2g}, because {cause}."
        )

    def _too_faint(self) -> str | None:
        goal = self.main.goal
        if not goal.min_weight or goal.is_single_walk or goal.is_complete(self.main.forecast.last):
            return None
        limits = "the caps" if goal.signal.noiseless else "noise and the caps"
        return (
            f"A level of min_weight is too faint to tell within {limits} on jobs and shots. Raise "
            "min_weight, or leave it out to ask for the heaviest level alone."
        )

    def _in_user_units(self, energy: float) -> float:
        return energy * self.extrapolator.unit_times[-1] * self.main.spec.scale.slope


def strategies_of(
    context: ExecutionContext,
    problem: Problem,
    needs: Requirements,
    oracles: Sequence[Oracle],
    modes: Sequence[Mode],
    entropies: Sequence[int],
    qubits: list[int] | None = None,
) -> list[Strategy]:
    """Return the oracles in each of ``modes``, compiled once, on any ``qubits`` chosen before."""
    extrapolator = extrapolator_of(problem, needs, oracles)
    evaluators, width = context.evaluators(oracles), oracles[-1].num_qubits
    too_wide = None if evaluators[-1] else width_refusal(context.capabilities, width, qubits)
    if too_wide is not None:
        context, qubits = context.unbounded(), None
    compiled = []
    for index, oracle in enumerate(oracles):
        spec = spec_of(problem, oracle, extrapolator, index)
        compiler = context.compiler(oracle, spec.goal.shortest, qubits, evaluators[index])
        compiled.append((spec, compiler, entropies[index]))
        qubits = compiler.qubits

    def strategy(mode: Mode) -> Strategy:
        every = tuple(
            series_of(context.settings, spec, compiler, mode, entropy)
            for spec, compiler, entropy in compiled
        )
        return Strategy(every, extrapolator, too_wide or refusal(context, every))

    return list(map(strategy, modes))
