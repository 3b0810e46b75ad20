"""The power methods, and which of them are worth weighing for an input."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from qiskit_rwpe._formulas.steps import Step
from qiskit_rwpe._formulas.table import PauliTable
from qiskit_rwpe._gates.matrices import MAX_DENSE_QUBITS
from qiskit_rwpe._gates.memory import TooLarge
from qiskit_rwpe._inputs.function import Function
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._inputs.operand import Operand, is_wide_matrix
from qiskit_rwpe._inputs.unitary import Unitary
from qiskit_rwpe._models.cost import SHORTCUTS
from qiskit_rwpe._powers import (
    closed_form,
    exact,
    function,
    repeat,
    reversal,
    synthesis,
    uncontrolled,
)
from qiskit_rwpe._powers.oracle import BY_COST, NotApplicable, Oracle, Requirements

METHODS: dict[str, Callable[[Operand, Requirements], Oracle]] = {
    "exact": exact.build,
    "closed_form": closed_form.build,
    "repeat": repeat.build,
    "uncontrolled": uncontrolled.build,
    "reversal": reversal.build,
    "randomized": repeat.build_randomized,
    "synthesis": synthesis.build,
    "callable": function.build,
}
"""In order of preference. Each returns an oracle, or raises :class:`NotApplicable`."""

SPANS = {
    "repeat": repeat.SPAN,
    "uncontrolled": uncontrolled.SPAN,
    "reversal": reversal.SPAN,
    "randomized": repeat.SPAN,
}
"""The methods that run a Hamiltonian in Trotter steps, with the lengths that each step shows."""

OPTIONS = (*BY_COST, *(name for name in METHODS if name != "callable"))
"""The values of ``power_method``."""
MAY_DRAW = (*BY_COST, "randomized")
"""Those under which small terms may be drawn."""


def oracles(
    operand: Operand, needs: Requirements, steps: Callable[[str], Sequence[Step]]
) -> Iterator[list[Oracle]]:
    """Yield the oracles of at least one method, in order of preference, or say why there is none.

    A method that takes Trotter steps gets them from ``steps(name)``, and has an oracle for each.
    That function may raise :class:`NotApplicable` too.
    """
    names, obstacles = _candidates(operand, needs), []
    for name in names:
        takes_steps = isinstance(operand, Hamiltonian) and name in SPANS
        try:
            own_steps = steps(name) if takes_steps else [None]
            built = [METHODS[name](operand, needs._replace(step=step)) for step in own_steps]
        except (NotApplicable, TooLarge) as obstacle:
            obstacles.append(obstacle)
            continue
        yield built
        if _cannot_be_beaten(built[0], operand):
            return
    if len(obstacles) == len(names):
        raise ValueError(str(obstacles[0]))


def _candidates(operand: Operand, needs: Requirements) -> list[str]:
    """Return the names of the methods to try."""
    if isinstance(operand, Hamiltonian) and isinstance(operand.operator, PauliTable):
        return ["randomized"]
    if needs.power_method == "auto":
        names = [name for name in METHODS if needs.allows_shortcut or name != "exact"]
    elif needs.power_method == "gates":
        names = [name for name in METHODS if name not in SHORTCUTS]
    elif isinstance(operand, Function) and needs.power_method in ("closed_form", "repeat"):
        names = ["callable"]  # Either name asks for gates, which a function builds itself.
    else:
        names = [needs.power_method]
    if not is_wide_matrix(operand):
        return names
    if "exact" not in names:
        form = "unitary as a circuit"
        if not isinstance(operand, Unitary):
            form = "hamiltonian as a SparsePauliOp"
        raise ValueError(
            f"A matrix on more than {MAX_DENSE_QUBITS} qubits runs only under the simulator "
            f'shortcut. Pass {form}, or use power_method="exact".'
        )
    return ["exact"]


def _cannot_be_beaten(oracle: Oracle, operand: Operand) -> bool:
    """Return whether the later methods need not even be built."""
    if oracle.method == "exact" and isinstance(operand, Unitary):
        # Its own gates may do better than a shortcut that was cut short.
        return oracle.signal.keep_state and oracle.errors.truncation < oracle.precision / 10
    return oracle.method in ("exact", "closed_form")
