"""About how long Aer takes, which decides between feedback modes and warns of a long run.

The constants were measured with one thread, and benchmarks/forecasts.py checks them.
"""

from __future__ import annotations

from qiskit_rwpe._choosing.context import ExecutionContext
from qiskit_rwpe._execution.compiler import Compiler
from qiskit_rwpe._models.cost import Cost
from qiskit_rwpe._planning.job import Block, Job, Loop, Program

LONG_SECONDS = 60
"""A simulation that should take longer gets a warning."""

_A_CIRCUIT = 1.2e-3
_A_GATE_BUILT = 1.3e-5
_A_GATE_RUN = 1.5e-7
_AN_AMPLITUDE = 2.5e-9
_AN_OUTCOME = 4e-6
_A_BRANCH_BUILT = 8e-4
_A_BRANCH_RUN = 5e-6
_A_NOISY_GATE_BUILT = 6e-5
_A_NOISY_GATE_RUN = 2e-6
_A_NOISY_AMPLITUDE = 1e-8
_A_DENSITY_ENTRY = 3e-8  # For each two-qubit gate.
_TWIRL_GATES = 3  # On average, around a two-qubit gate.
_A_POWER_ELSEWHERE = 1e-3  # What qiskit-algorithms takes for each power of a small U.
_UNNOTICED, _COMPETITIVE = 1.5, 30
_OVERHEAD_GATES = 6  # The usual ones of an experiment besides its power.
_DYADIC_BRANCHES = 5  # On a dyadic schedule, older bits turn the ancilla by whole turns.


def seconds(jobs: list[Job], compiler: Compiler, *, keep_state: bool) -> float:
    """Return the time to build and simulate ``jobs``, or 0 if no simulator is known to run them."""
    provider, factory, evaluator = compiler.capabilities, compiler.factory, compiler.evaluator
    if not (provider.is_simulator and jobs):
        return 0.0
    total, num_qubits = 0.0, 0 if provider.is_compressed else len(factory.qubits)
    if evaluator is not None:
        total = evaluator.seconds()
        num_qubits = evaluator.num_qubits(keep_state=keep_state)
    size = 2.0 ** min(num_qubits, 100)
    for job in jobs:
        for program in job.programs:
            times, branches = program.times, _branches(program)
            cost = (
                Cost(len(times)) if evaluator else factory.shot_cost(times, keep_state=keep_state)
            )
            gates, pairs = cost.gates + _OVERHEAD_GATES * len(times), cost.two_qubit_gates
            gates += _TWIRL_GATES * pairs * compiler.twirls
            total += _A_CIRCUIT + gates * _A_GATE_BUILT + branches * _A_BRANCH_BUILT
            total += job.shots * (len(times) * _AN_OUTCOME + branches * _A_BRANCH_RUN)
            # A circuit that measures only at its end is simulated once, and any other once a shot.
            runs = 1 if len(times) == 1 else job.shots
            if provider.noiseless:
                total += runs * gates * (_A_GATE_RUN + _AN_AMPLITUDE * size)
            elif runs == 1 and job.shots > size:  # Aer then takes a density matrix.
                total += gates * _A_NOISY_GATE_BUILT + pairs * _A_DENSITY_ENTRY * size**2
            else:
                total += job.shots * gates * (_A_NOISY_GATE_RUN + _A_NOISY_AMPLITUDE * size)
    return total


def long_simulation(context: ExecutionContext, seconds: float, *, is_dynamic: bool) -> str:
    """Return the warning that a simulation takes long, with what would be quicker."""
    quicker = []
    if is_dynamic:
        quicker.append('use feedback="host", whose circuits are simulated once and not once a shot')
    quicker += context.ways_to_fewer_gates()
    if context.settings.min_weight:
        quicker.append("raise min_weight")
    quicker.append("ask for a coarser precision or fewer bits")
    return (
        f"This simulation is predicted to take about {seconds / 60:,.1f} minutes. To make it "
        f"quicker, {', or '.join(quicker)}."
    )


def fresh_state_factor(heaviest: float) -> float:
    """Return about how much more than an eigenstate a fresh state of this heaviest weight takes."""
    return (1 + 20 * (1 - heaviest)) / heaviest**2


def patience(
    static_seconds: float, gates_grow: bool, num_bits: int | None, num_problems: int
) -> float:
    """Return how long a dynamic circuit may take, and still be chosen over static ones."""
    if gates_grow:
        return static_seconds
    seconds = max(_UNNOTICED, _COMPETITIVE * static_seconds)
    if num_bits is not None:
        # Whoever asks for bits comes from an estimator whose time doubles with each.
        seconds = min(seconds, _A_POWER_ELSEWHERE * 2**num_bits / 10)
    # A wait that nobody minds once is a long one for a whole list of problems.
    return max(seconds / num_problems, static_seconds)


def _branches(program: Program) -> float:
    count = len(program.times)
    if isinstance(program, Block) and count == 1:
        return 0
    is_dyadic = all(time.is_integer() and int(time).bit_count() == 1 for time in program.times)
    an_experiment = min(_DYADIC_BRANCHES, count / 4) if is_dyadic else count / 4
    if isinstance(program, Loop):
        an_experiment += 1  # The branch that enters it.
    return count * an_experiment
