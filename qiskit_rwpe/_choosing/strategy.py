"""A way to answer a problem: one power method in one feedback mode, on one provider."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qiskit_rwpe._choosing import shortfalls
from qiskit_rwpe._choosing.candidates import Candidate
from qiskit_rwpe._choosing.goals import ExecutionContext
from qiskit_rwpe._choosing.modes import Mode
from qiskit_rwpe._choosing.question import Question
from qiskit_rwpe._choosing.refusals import refusal
from qiskit_rwpe._choosing.seeds import series_entropy
from qiskit_rwpe._choosing.series import Series, prepared_series
from qiskit_rwpe._execution.compiler import Compiler
from qiskit_rwpe._execution.placing import width_refusal
from qiskit_rwpe._execution.user_transpiler import UserTranspiler
from qiskit_rwpe._extrapolation.steering import Extrapolator


@dataclass(frozen=True)
class Strategy:
    """The series of one problem, with the verdict on them before any job."""

    series: tuple[Series, ...]
    """One for each length of a Trotter step, the longest first, or else just one."""
    steering: Extrapolator | None
    """What extrapolates them, if there are several."""
    refusal: str | None
    """Why it may not start, if it is past a limit."""
    no_signal: str | None
    """The warning that the device's errors should erase the fringe, if they should."""

    @property
    def main(self) -> Series:
        """The only series, or that of the shortest step."""
        return self.series[-1]

    @property
    def precision(self) -> float:
        """The width that counts as converged, as an ω of the main series."""
        if self.steering is None:
            return self.main.question.precision
        return self.steering.aim.precision * self.main.question.oracle.unit_time

    @property
    def seconds(self) -> float:
        """About how long it takes on a noiseless simulator, and 0 elsewhere."""
        return sum(series.forecast.seconds for series in self.series)

    @property
    def shortfall(self) -> str | None:
        """Why it is not expected to converge, if it is not."""
        too_wide = shortfalls.too_wide(self.main, self.expected_width(), self.precision)
        return self.no_signal or self.refusal or too_wide or shortfalls.too_faint(self.main)

    def seeking(self, min_weight: float) -> Strategy:
        """Return the way that looks for every level of this weight from now on."""
        if self.steering is None:
            self.main.aim_at(
                self.main.question.oracle.precision, self.main.errors.lowered(min_weight)
            )
            return self
        aim = self.steering.aim._replace(min_weight=min_weight)
        return replace(self, steering=replace(self.steering, aim=aim))

    def expected_width(self, wider: float = 1.0) -> float:
        """Return the width to expect in all, if statistical widths are so much ``wider``."""
        widths = [
            math.hypot(wider * one.forecast.width, one.errors.bias, one.errors.truncation)
            for one in self.series
        ]
        if self.steering is None:
            return widths[0]
        units = [series.question.oracle.unit_time for series in self.series]
        in_energy = [width / unit for width, unit in zip(widths, units, strict=True)]
        lengths = [series.length for series in self.series]
        return self.steering.expected_width(lengths, in_energy) * units[-1]


def ways_of(
    context: ExecutionContext,
    candidate: Candidate,
    modes: Sequence[Mode],
    entropy: int,
    *,
    qubits: list[int] | None = None,
    for_export: bool = False,
) -> list[Strategy]:
    """Return the candidate in each of ``modes``, compiled once, on any ``qubits`` chosen."""
    too_wide = width_refusal(context.capabilities, candidate.oracle.num_qubits, qubits)
    if too_wide is not None:
        context, qubits = _unbounded(context), None
    compilers = []
    for question in candidate.questions:
        compilers.append(compiler_for(context, question, qubits, for_export=for_export))
        qubits = compilers[0].qubits

    def way_in(mode: Mode) -> Strategy:
        every = tuple(
            prepared_series(context, question, compiler, mode, series_entropy(entropy, index))
            for index, (question, compiler) in enumerate(
                zip(candidate.questions, compilers, strict=True)
            )
        )
        obstacle = too_wide or refusal(context, every)
        return Strategy(
            every, candidate.steering, obstacle, shortfalls.no_signal(context, every[-1])
        )

    return list(map(way_in, modes))


def compiler_for(
    context: ExecutionContext,
    question: Question,
    qubits: list[int] | None,
    *,
    for_export: bool = False,
) -> Compiler:
    """Return the compiler of one series."""
    settings, transpiler = context.settings, None
    if settings.transpiler is not None:
        transpiler = UserTranspiler(settings.transpiler, settings.transpiler_options)
    return Compiler(
        context.capabilities,
        question.oracle,
        question.first_time,
        twirl=_twirls(context),
        transpiler=transpiler,
        qubits=qubits,
        portable=for_export,
    )


def _twirls(context: ExecutionContext) -> bool:
    """Return whether circuits get random Paulis: as asked, or else where gates may be faulty."""
    settings, capabilities = context.settings, context.capabilities
    if settings.twirl is not None:
        return settings.twirl
    return not (capabilities.noiseless or capabilities.twirls or settings.feedback == "circuit")


def _unbounded(context: ExecutionContext) -> ExecutionContext:
    """Return the provider with any number of qubits, all coupled, to cost what it cannot hold."""
    capabilities = replace(
        context.capabilities, backend=None, target=None, has_own_stages=False, is_compressed=True
    )
    return replace(
        context, settings=replace(context.settings, transpiler=None), capabilities=capabilities
    )
