"""The public face of a program for a real-time controller."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Generic, TypeVar

from qiskit_rwpe._exporting.controller import Program, Shot
from qiskit_rwpe._results.results import Result

R = TypeVar("R", bound=Result)


class ControllerProgram(Generic[R]):
    """The whole walk, with checks and unwinding, as one loop in OpenQASM 3.

    Get one from ``controller_program``. It needs a controller with double-precision and 64-bit
    integer arithmetic, and angles that are worked out at run time. No hardware has run it.
    """

    def __init__(self, program: Program, kind: type[R]) -> None:
        self._program, self._kind = program, kind

    def __repr__(self) -> str:
        return f"<ControllerProgram: {len(self.qasm.splitlines())} lines of OpenQASM 3>"

    @property
    def qasm(self) -> str:
        """The text. Each shot outputs its own ``mean``, then ``count``, ``tag`` and its log."""
        return self._program.qasm

    def result_from(self, outputs: Iterable[Shot] | Shot) -> R:
        """Return the result of shots that you ran, from the posterior over all their outcomes.

        Args:
            outputs: Each shot's outputs, in the order declared (as ``qdk.openqasm.run`` returns
                them) or in a dict by name.

        Raises:
            ValueError: They are another program's, or a shot's mean is not what its outcomes give.

        Warns:
            EstimationWarning: The result is short of its target.
        """
        result = self._program.result(outputs)
        assert isinstance(result, self._kind)
        return result
