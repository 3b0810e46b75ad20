"""Small circuits with the outcomes of long ones, for a noiseless simulator.

A circuit that repeats one step S sees the state only through the eigenphases θₖ of S and the
state's weights wₖ on them. So S is evaluated once, as a dense matrix or by Krylov iteration among
the basis states that it can reach, and each power of it becomes one gate:

- A fresh state shows only g(n) = Σ wₖ · exp(i · n · θₖ), which one qubit in |+> gives as well.
- A kept state collapses, so it takes a register with one basis state for each θₖ.
- Terms that are drawn anew for each shot show only their mean effect: their evolution, and a decay.
  That leaves out parts of the size of the decay rate over the gaps between levels.

The simulator still runs every circuit and draws its outcomes. Nothing but those, and the bound on
what Krylov iteration left out, reaches the rest of the run.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from qiskit.circuit.library import CPhaseGate, HGate

from qiskit_rwpe._classical.krylov import Accuracy, Levels
from qiskit_rwpe._classical.register import compressed
from qiskit_rwpe._classical.steps import Operator, operator_of
from qiskit_rwpe._formulas.means import pauli_means
from qiskit_rwpe._gates.control import controlled_phases
from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._gates.matrices import Floats
from qiskit_rwpe._gates.memory import TooLarge
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._gates.support import Support
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._powers.oracle import Oracle, Piece, Power, single

MOST_BYTES = 2e9
"""What the step may take as an operator. The vectors of Krylov iteration come on top."""
# Of a job's standard error: the truncation that is aimed at, and the most that still serves.
_AIMED, _TOLERATED = 0.1, 0.25
_FINEST = 1e-9  # Of the norm, for the precision of Trotter steps.
_NEGLIGIBLE_WEIGHT = 1e-12
_DECAY_FACTORS = WeakKeyDictionary[Operator, float]()  # Steps of all lengths share an operator.
_PLUS = State.of_gates(Gates(1, [Item(HGate(), (0,))]))


class Evaluator:
    """Evaluates the step that an oracle repeats, as well as each job needs it."""

    def __init__(self, oracle: Oracle) -> None:
        """Raise :class:`TooLarge` if the step is out of reach. Nothing is evaluated yet."""
        assert oracle.repetition is not None
        if oracle.step is not None and oracle.precision < _FINEST * oracle.unit_time:
            raise TooLarge("Rounding would spoil the extrapolation.")
        step, self._state, self._scale, self._copies, self._draws = oracle.repetition
        between = self._draws.terms if self._draws else None
        self._operator = operator_of(step, self._state, MOST_BYTES, between)
        self._steps = self._copies / oracle.precision
        if not self._operator.work.is_affordable(self._steps):
            raise TooLarge("Krylov iteration would give up too soon.")
        self._is_exhausted = False
        self._levels: Levels | None = None

    def seconds(self) -> float:
        """Return about how long the evaluation takes."""
        return self._operator.work.seconds(self._steps)

    def num_qubits(self, *, keep_state: bool) -> int:
        """Return about the width of the circuits, with the ancilla."""
        return 1 + math.ceil(math.log2(max(2, keep_state * self._operator.work.num_steps())))

    def stand_in(self, job: Job, goal: Goal) -> StandIn:
        """Return what has the outcomes of a job."""
        keep_state, copies = job.programs[0].keep_state, self._copies
        std = min(goal.precision, 1 / math.hypot(*job.times) / math.sqrt(job.shots))
        steps = math.inf if keep_state else copies * max(job.times)
        # These are rounded, so that the next job or the next run finds the same evaluation done.
        tolerance = 2.0 ** math.floor(math.log2(_AIMED * std / copies))
        enough = float(4 ** np.ceil(math.log(max(steps, copies / goal.precision), 4)))

        def stand_in_of(levels: Levels) -> StandIn:
            errors = SystematicErrors()
            if keep_state:
                levels = compressed(levels, _NEGLIGIBLE_WEIGHT)
            # A fresh state cannot tell Ritz values from eigenvalues up to their horizon.
            if keep_state or steps > levels.horizon:
                truncation, floor = levels.truncation(tolerance, levels.faintest(goal.min_weight))
                errors = SystematicErrors(truncation=copies * truncation, weight_floor=floor)
            is_accurate = errors.truncation <= _TOLERATED * std
            omegas = copies * levels.values
            return StandIn(omegas, levels.weights, errors, is_accurate, self._decay_rate)

        if self._levels is not None:
            earlier = stand_in_of(self._levels)
            if earlier.is_accurate or self._is_exhausted:
                return earlier
        accuracy = Accuracy(tolerance, goal.min_weight, enough)
        self._levels = self._operator.levels(self._scale, accuracy)
        stand_in = stand_in_of(self._levels)
        self._is_exhausted = not stand_in.is_accurate
        return stand_in

    @property
    def _decay_rate(self) -> float:
        """That of one power. The drawn terms' means in the state stand for a level's."""
        if self._draws is None:
            return 0.0
        if self._operator not in _DECAY_FACTORS:
            paulis = self._draws.terms.operator().paulis
            means = pauli_means(paulis.x, paulis.z, Support.of(self._state))
            _DECAY_FACTORS[self._operator] = self._draws.decay_factor(means)
        rate = self._draws.decay_rate * _DECAY_FACTORS[self._operator]
        return rate * self._scale * self._copies / 2


class StandIn(NamedTuple):
    """The eigenphases of one power, as the simulator's small circuits hold them."""

    omegas: Floats
    weights: Floats
    errors: SystematicErrors
    is_accurate: bool
    """Whether those are small beside the job's own standard error."""
    decay_rate: float

    def signal(self, time: float) -> complex:
        """Return g at a time."""
        return complex(self.weights @ np.exp(time * (1j * self.omegas - self.decay_rate)))

    def oracle(self, real: Oracle, *, keep_state: bool) -> Oracle:
        """Return the oracle of a dynamic circuit."""
        state, power = _PLUS, self._fresh_power
        if keep_state:
            state, power = State.of_vector(np.sqrt(self.weights).astype(complex)), self._kept_power
        return Oracle(state=state, power=power, method=real.method, precision=real.precision)

    def _fresh_power(self, time: float) -> Power:
        size, angle = cmath.polar(self.signal(time))
        half = math.acos(min(1.0, size))
        return Power((Piece(Gates(2, [Item(CPhaseGate(2 * half), (0, 1))])),), angle - half)

    def _kept_power(self, time: float) -> Power:
        return single(controlled_phases(time * self.omegas))
