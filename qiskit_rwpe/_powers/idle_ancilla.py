"""Powers in which the ancilla acts only at the two ends, and waits while plain steps run."""

from __future__ import annotations

from qiskit_rwpe._formulas import layers
from qiskit_rwpe._formulas.layers import Steps
from qiskit_rwpe._gates.gates import Gates
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._gates.trees import ANCILLA
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._powers.oracle import Oracle, Piece, Power, Requirements


def steps_of(hamiltonian: Hamiltonian, length: float) -> Steps:
    """Return plain second-order steps of exp(iH · length)."""
    return layers.plain_steps(hamiltonian.layers, length)


def idle_ancilla_oracle(
    method: str,
    state: State,
    ends: tuple[Gates, Gates],
    steps: Steps,
    needs: Requirements,
    phase: float,
) -> Oracle:
    """Return the oracle whose powers are steps between two ``ends``, which hold the ancilla.

    ``phase`` is what the ancilla's |0> gains in one step.
    """
    enter, spread = _until_the_ancilla_waits(ends[0])
    leave, gather = (part.inverse() for part in _until_the_ancilla_waits(ends[1].inverse()))
    opening, body, closing = (gates.after_ancilla() for gates in steps)
    opening = spread.then(opening)
    closing = closing.then(gather)
    repeats = needs.step.repeats if needs.step else 1

    def power(time: float) -> Power:
        count = repeats * int(time)
        pieces = Piece(enter), Piece(opening), Piece(body, count - 1), Piece(closing), Piece(leave)
        return Power(pieces, phase * count)

    return Oracle(
        state=state,
        power=power,
        method=method,
        precision=needs.precision,
        linear_from=1.0,
        signal=SignalModel(keep_state=needs.keep_state),
        idle_pieces=range(1, 4),
    )


def _until_the_ancilla_waits(gates: Gates) -> tuple[Gates, Gates]:
    """Return the gates up to the ancilla's last, and those after it."""
    stop = max((k + 1 for k, item in enumerate(gates.items) if ANCILLA in item.qubits), default=0)
    return gates._replace(items=gates.items[:stop]), Gates(gates.num_qubits, gates.items[stop:])
