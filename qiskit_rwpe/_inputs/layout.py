"""Undoing what transpiling did: the layout, the routing permutation and the idle qubits."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit.library import SwapGate

from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._gates.state import State

_WIDEST_COMPARED = 20
_WAY_OUT = "Pass both as they were before transpiling: the estimator compiles them itself."


class Layout(NamedTuple):
    """Where each qubit of a circuit starts and ends. Those past ``num_qubits`` are the device's."""

    num_qubits: int
    start: list[int]
    end: list[int]
    is_transpiled: bool = False

    @classmethod
    def of(cls, value: Any, width: int) -> Layout:
        """Return the layout of what the user passed, which is trivial unless it was transpiled."""
        layout = getattr(value, "layout", None)
        # OpenQASM 3's $0, $1, … come with an empty layout, whose qubits belong to no register.
        if layout is None or not value.qregs:
            return cls(width, list(range(width)), list(range(width)))
        start = layout.initial_index_layout()
        end = layout.final_index_layout(filter_ancillas=False)
        if len(start) != width:
            raise ValueError(f"A circuit gained qubits after it was transpiled. {_WAY_OUT}")
        return cls(len(layout.final_index_layout()), start, end, True)

    def restored(self, gates: Gates) -> Gates:
        """Return ``gates`` followed by the swaps that take each qubit back to where it started."""
        places, swaps = list(self.end), []
        for qubit, home in enumerate(self.start):
            if (place := places[qubit]) != home:
                swaps.append(Item(SwapGate(), (place, home)))
                places[places.index(home)], places[qubit] = place, home
        return gates._replace(items=gates.items + swaps)


class Alignment(NamedTuple):
    """An operator and a state on one register."""

    places: dict[int, int]
    """The place of each qubit that the operator acts on."""
    state: State
    moved: str
    """Empty if both are read on the qubits as they stand, and otherwise how they were paired."""


def align(
    name: str, layout: Layout, busy: set[int], state: State, state_layout: Layout
) -> Alignment:
    """Pair the qubits of an operator with those of the state, and drop those that neither uses.

    Args:
        name: What to call the operator in an error.
        layout: The operator's layout.
        busy: The qubits that the operator acts on.
        state: The state, on the qubits as they stand.
        state_layout: The state's layout.
    """
    ours, theirs = _pairs(name, layout, busy, state, state_layout)
    moved = "" if ours == theirs or not state.busy else f"{ours} {theirs}"
    # Routing may pass through more qubits. It leaves them in |0>, so the two can share them.
    ours, theirs = ours + sorted(busy - set(ours)), theirs + sorted(state.busy - set(theirs))
    used = {k for k, qubit in enumerate(ours) if qubit in busy}
    used |= {k for k, qubit in enumerate(theirs) if qubit in state.busy}
    kept = sorted(used) or range(len(ours))

    def places(order: list[int]) -> dict[int, int]:
        return {order[old]: new for new, old in enumerate(kept) if old < len(order)}

    return Alignment(places(ours), state.on(places(theirs), len(kept)), moved)


def _pairs(
    name: str, layout: Layout, busy: set[int], state: State, state_layout: Layout
) -> tuple[list[int], list[int]]:
    """Return qubits of the operator, and the qubit of the state that each of them meets."""
    ours, theirs = layout.start[: layout.num_qubits], state_layout.end[: state_layout.num_qubits]
    physical = list(range(len(layout.start)))
    if len(ours) == len(theirs):
        # Without a layout, a state may be meant for the device's qubits, and so may a Hamiltonian.
        bare = layout.is_transpiled != state_layout.is_transpiled
        either = bare and (layout.is_transpiled or name == "hamiltonian")
        if either and state.num_qubits == len(physical) and not _is_same(state, theirs, ours):
            raise ValueError(
                f"Only one of {name} and state_preparation was transpiled, which reordered its "
                f"qubits, so it is not clear which order the other is in. {_WAY_OUT}"
            )
        return ours, theirs
    if len(theirs) == len(physical):
        return physical, theirs
    if not layout.is_transpiled and state.num_qubits == len(physical):
        if not busy <= set(theirs):
            raise ValueError(
                f"state_preparation was transpiled onto the qubits {theirs}, but {name} has no "
                f"layout and acts on {sorted(busy)}. {_WAY_OUT}"
            )
        return physical, physical
    hint = ""
    if layout.is_transpiled or state_layout.is_transpiled:
        hint = " Those are the widths before transpiling."
    elif len(theirs) < len(ours) > len(busy):
        hint = f" If {name} was transpiled, it has lost its layout. {_WAY_OUT}"
    raise ValueError(
        f"state_preparation acts on {len(theirs)} qubits but {name} acts on {len(ours)}.{hint}"
    )


def _is_same(state: State, old: list[int], new: list[int]) -> bool:
    """Return whether moving the qubits ``old`` to ``new`` leaves the state as it is."""
    if all(a == b or not {a, b} & state.busy for a, b in zip(old, new, strict=True)):
        return True
    if (size := state.num_qubits) > _WIDEST_COMPARED:
        return False
    tensor = state.vector().reshape((2,) * size).T
    return bool(abs(np.vdot(tensor, np.moveaxis(tensor, old, new))) > 1 - 1e-12)
