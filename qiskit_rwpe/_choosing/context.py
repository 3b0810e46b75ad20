"""What all problems of a run have in common."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from qiskit_rwpe import _checks
from qiskit_rwpe._execution.compiler import Compiler
from qiskit_rwpe._execution.evaluated import Evaluator
from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._execution.user_transpiler import UserTranspiler
from qiskit_rwpe._gates.digest import digest
from qiskit_rwpe._gates.memory import TooLarge
from qiskit_rwpe._powers.oracle import Oracle
from qiskit_rwpe._problems.problem import Problem
from qiskit_rwpe._problems.settings import Settings


@dataclass(frozen=True)
class ExecutionContext:
    """The user's options, and where the jobs go."""

    settings: Settings
    capabilities: Capabilities
    num_problems: int = 1
    for_export: bool = False
    """Whether the user is to get one circuit, and run it elsewhere."""
    may_evaluate: bool = True
    """Whether it is worth trying to evaluate a repeated step once."""

    @property
    def seeds(self) -> list[_checks.Seed]:
        """Those that the user gave the estimator and the simulator."""
        return [seed for seed in (self.settings.seed, self.capabilities.seed) if seed is not None]

    def of(self, problem: Problem) -> ExecutionContext:
        """Return it for one problem."""
        return replace(self, may_evaluate=False) if problem.is_past_evaluating else self

    def ways_to_fewer_gates(self) -> list[str]:
        """Return the advice on options that keep a simulator from its quicker ways."""
        settings, advice = self.settings, []
        if self.capabilities.noiseless and settings.transpiler is not None:
            advice.append("leave out transpiler, so that a repeated step is evaluated only once")
        if self.capabilities.noiseless and settings.power_method not in ("auto", "exact"):
            advice.append("leave out power_method, which allows the simulator shortcut")
        return advice

    def evaluators(self, oracles: Sequence[Oracle]) -> list[Evaluator | None]:
        """Return what evaluates each oracle's step, or None if they have to run gate by gate."""
        is_allowed = self.may_evaluate and not self.for_export
        if is_allowed and self.settings.evaluates_on(self.capabilities) and oracles[0].repetition:
            with suppress(TooLarge):
                return list(map(Evaluator, oracles))
        return [None] * len(oracles)

    def compiler(
        self,
        oracle: Oracle,
        first_time: float,
        qubits: list[int] | None,
        evaluator: Evaluator | None,
    ) -> Compiler:
        """Return the compiler of one series."""
        settings, transpiler = self.settings, None
        if settings.transpiler is not None:
            transpiler = UserTranspiler(settings.transpiler, settings.transpiler_options)
        return Compiler(
            self.capabilities,
            oracle,
            first_time,
            twirl=settings.twirls_on(self.capabilities),
            transpiler=transpiler,
            qubits=qubits,
            portable=self.for_export,
            evaluator=evaluator,
        )

    def unbounded(self) -> ExecutionContext:
        """Return it with any number of qubits, all coupled, to cost what it cannot hold."""
        provider = replace(
            self.capabilities, backend=None, target=None, has_own_stages=False, is_compressed=True
        )
        return replace(
            self, settings=replace(self.settings, transpiler=None), capabilities=provider
        )


def problem_entropy(of_run: list[int], problem: Problem, index: int = 0) -> int:
    """Return the seed of one problem.

    Mixing in the problem gives a sweep with one seed independent errors, and mixing in its place
    does so for a problem that a list holds twice.
    """
    words = [*of_run, int(digest(problem.operand.identity.values()), 16)]
    return _checks.entropy(np.random.default_rng([*words, index] if index else words))


def series_entropy(of_problem: int, index: int) -> int:
    """Return the seed of one of a problem's series. The first has the problem's own."""
    return _checks.entropy(np.random.default_rng([of_problem, index])) if index else of_problem
