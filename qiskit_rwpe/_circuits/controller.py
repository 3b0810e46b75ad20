"""The whole walk as an OpenQASM 3 loop, for a controller with arithmetic and run-time angles.

Every name in the text is our own. Arrays that change do not compile to QIR, so the stack of steps
and the log of outcomes are shift registers of integers, of the same length at any precision. Every
loop has a fixed length, so that a compiler can unroll it for a profile without loops.
"""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qiskit_rwpe._circuits.linear import LinearItem, elementary
from qiskit_rwpe._gates.commuting import PERIOD
from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._planning.job import Loop
from qiskit_rwpe._powers.oracle import Oracle
from qiskit_rwpe._walk.record import Record
from qiskit_rwpe._walk.schedule import Schedule
from qiskit_rwpe._walk.updater import RandomWalk

WORD_BITS = 60
STACK_WORDS, LOG_WORDS = 3, 16
OUTPUTS = ("mean", "count", "tag", *(f"log{k}" for k in range(LOG_WORDS)))
# Without noise, one walk in a thousand takes about 50 measurements and 3.7 for each level.
_SPARE_MEASUREMENTS, _MEASUREMENTS_A_LEVEL = 100, 4
_ANGLE_BITS = 52


def max_measurements(schedule: Schedule) -> int:
    """Return the budget of a shot, in whole words. Unrolling it takes a compiler its square."""
    wanted = _SPARE_MEASUREMENTS + _MEASUREMENTS_A_LEVEL * (len(schedule.widths) - schedule.start)
    return WORD_BITS * min(LOG_WORDS, math.ceil(wanted / WORD_BITS))


def program_text(
    loop: Loop, oracle: Oracle, linear: list[LinearItem] | None, keep_state: bool, tag: int
) -> str:
    """Return the program of a walk on a geometric schedule.

    Args:
        loop: The walk.
        oracle: The problem.
        linear: Its power as angles, or None if it is a number of repetitions.
        keep_state: Whether one copy of the state serves the whole walk.
        tag: An output by which the host knows this program's shots.
    """
    schedule, wires = loop.schedule, ["ancilla", *(f"q[{k}]" for k in range(oracle.num_qubits - 1))]
    last, unwinds = len(schedule.widths) - 1, schedule.unwinds[-1]
    first_check = next(row for row, time in enumerate([*schedule.check_times, 1]) if time)
    definitions, evolution = _evolution(oracle, linear, wires, round(max(loop.times)))
    definitions = _gate("prepare", oracle.state.preparation().after_ancilla()) + definitions
    preparation = ["reset q;", f"prepare {', '.join(wires)};"]
    stack, log = [f"stack{k}" for k in range(STACK_WORDS)], OUTPUTS[3:]
    time = ["time = 1.0 / width;"]
    if schedule.whole_powers:  # No width is over 2 then, so a power is at least 1.
        time = [
            "power = int[64](1.0 / width + 0.5);",
            "time = float[64](power);",
        ]
    unchecked = [f"if (level < {first_check}) {{ checking = 0; }}"] if first_check else []
    pairs = list(itertools.pairwise(stack))
    carry_up = [f"{high} = (2 * {high} + {low} / (WORD / 2)) % WORD;" for low, high in pairs[::-1]]
    # qdk loses a plain copy of one variable into another, so each of these does arithmetic.
    older = [f"{old} = {new} % WORD;" for new, old in list(itertools.pairwise(log))[::-1]]
    carry_down = [f"{low} = {low} / 2 + {high} % 2 * (WORD / 2);" for low, high in pairs]
    return f"""\
OPENQASM 3.0;
include "stdgates.inc";

// Random walk phase estimation (Granade and Wiebe, arXiv:2208.04526), written by qiskit-rwpe.
{_joined(definitions, 0)}

// A plain cast to an angle would take three times the branches in QIR.
def wrapped(float[64] radians) -> angle[{_ANGLE_BITS}] {{
    float[64] in_turns = radians / tau;
    int[64] turns = int[64](in_turns);
    float[64] fraction = in_turns - float[64](turns) + 1.0;
    angle[{_ANGLE_BITS}] least = tau / {2**_ANGLE_BITS}.0;
    return least * uint[{_ANGLE_BITS}](int[64](fraction * {2**_ANGLE_BITS}.0) % {2**_ANGLE_BITS});
}}

qubit ancilla;
qubit[{oracle.num_qubits - 1}] q;

output float[64] mean;  // The estimate, in radians per unit of time.
output int[64] count;  // The measurements taken.
output int[64] tag;  // Tells the host which program ran.
// Every outcome, {WORD_BITS} to a word, with the latest in the lowest bit of log0.
{_joined([f"output int[64] {word};" for word in log], 0)}

const float[64] SHRINK = {schedule.widths[1] / schedule.widths[0]:.17e};  // Of the width, a step.
const float[64] STRIDE = {schedule.strides[0] / schedule.widths[0]:.17e};  // In widths.
const int[64] WORD = {2**WORD_BITS};

mean = {loop.mean:.17e};
count = 0;
tag = {tag};
{" ".join(f"{word} = 0;" for word in log)}
float[64] width = {schedule.widths[schedule.start]:.17e};
int[64] level = {schedule.start};
int[64] standing = 0;  // Steps that have not been unwound. The stack holds their outcomes.
{" ".join(f"int[64] {word} = 0;" for word in stack)}
int[64] checking = 0;
float[64] time = 0.0;
float[64] inversion = 0.0;
int[64] power = 0;
int[64] left = 0;
int[64] outcome = 0;
bool going = true;
{_joined(preparation if keep_state else [], 0)}
for int[64] word in [1:{max_measurements(schedule) // WORD_BITS}] {{ if (going) {{
  {" ".join(older)} log0 = 0;
  for int[64] place in [1:{WORD_BITS}] {{ if (going) {{
    // A step measures where the fringe is steepest, and a check where it is flat.
{_joined(time, 1)}
    inversion = mean + float[64](1 - checking) * {math.pi / 2!r} / time;
{_joined([] if keep_state else preparation, 1)}
    reset ancilla;
    h ancilla;
    rz(wrapped(-time * inversion)) ancilla;
{_joined(evolution, 1)}
    h ancilla;
    bit measured = measure ancilla;
    outcome = 0;
    if (measured) {{ outcome = 1; }}
    log0 = 2 * log0 + outcome;
    count += 1;
    if (checking == 0) {{
        // Move by a fixed stride, and narrow the belief.
        mean += float[64](1 - 2 * outcome) * STRIDE * width;
        width *= SHRINK;
        level += 1;
        standing += 1;
{_joined(carry_up, 2)}
        stack0 = (2 * stack0 + outcome) % WORD;
        checking = 1;
    }} else if (outcome == 0) {{
        checking = 0;
    }} else {{
        // The check failed, so unwind. Past the prior, that only widens the belief.
        for int[64] undone in [1:{unwinds}] {{ if (level > 0) {{
            level -= 1;
            width /= SHRINK;
            if (standing > 0) {{
                standing -= 1;
                mean -= float[64](1 - 2 * (stack0 % 2)) * STRIDE * width;
{_joined(carry_down, 4)}
                {stack[-1]} = {stack[-1]} / 2;
            }}
        }} }}
    }}
{_joined(unchecked, 1)}
    going = level - checking < {last};
  }} }}
}} }}
"""


def replayed(loop: Loop, shot: Any, tag: int) -> Record:
    """Return the measurements behind one shot's outputs, given in their order or by name.

    Raises:
        ValueError: The outputs are not this program's, or its mean is not the host's.
    """
    values: Any = [shot.get(name) for name in OUTPUTS] if isinstance(shot, Mapping) else shot
    is_shot = isinstance(values, Sequence | np.ndarray) and len(values) == len(OUTPUTS)
    if (
        not is_shot
        or not isinstance(values[0], numbers.Real)
        or not all(isinstance(v, numbers.Integral) for v in values[1:])
    ):
        raise ValueError(
            f"Each shot must hold the program's {len(OUTPUTS)} outputs, a real mean and then "
            f"integers (count, tag, log0, …), but one is {shot!r}."
        )
    mean, count, found, *words = values
    if found != tag or not 0 < count <= max_measurements(loop.schedule):
        raise ValueError(
            "outputs come from another program: their tag or their count is not this one's."
        )
    sizes = [(count - 1) % WORD_BITS + 1] + [WORD_BITS] * ((count - 1) // WORD_BITS)
    latest_first = [
        int(word) >> k & 1 for word, size in zip(words, sizes, strict=False) for k in range(size)
    ]
    walk = RandomWalk(
        loop.mean, schedule=loop.schedule, max_measurements=max_measurements(loop.schedule)
    )
    for outcome in reversed(latest_first):
        if not walk.done:
            walk.tell(outcome)
    record = walk.record
    # The controller undoes a stride by subtracting it, which leaves a rounding error each time.
    rounding = count * math.ulp(float(np.abs(record.inversions).max()))
    if not (
        walk.done and len(record) == count and abs(walk.mean - mean) <= rounding + 1e-3 * walk.std
    ):
        raise ValueError(
            f"A shot's own mean is {mean!r}, but replaying its outcomes gives {walk.mean!r}. Its "
            "outputs were changed, or the controller's arithmetic is not in double precision."
        )
    return record


def _evolution(
    oracle: Oracle, linear: list[LinearItem] | None, wires: list[str], longest: int
) -> tuple[list[str], list[str]]:
    """Return the gate definitions and the statements of controlled U(time), up to ``longest``."""
    arguments = ", ".join(wires)
    if linear is not None:
        statements = [_statement(part, wires) for part in linear]
        if oracle.periodic is None or not oracle.periodic.items:
            return [], statements
        statements += _repeated(f"periodic {arguments};", f"power % {PERIOD}", PERIOD - 1)
        return _gate("periodic", oracle.periodic), statements
    once = oracle.power(1.0)
    twice = oracle.power(2.0)
    definitions, statements = [], [f"rz({_angle(0.0, once.phase)}) ancilla;"] if once.phase else []
    for index, (piece, doubled) in enumerate(zip(once.pieces, twice.pieces, strict=True)):
        per_power = doubled.repeats - piece.repeats
        name = "step" if per_power else f"part{index}"
        definitions += _gate(name, piece.gates)
        if per_power:
            count = f"{per_power} * power - {per_power - piece.repeats}"
            statements += _repeated(f"{name} {arguments};", count, per_power * longest)
        else:
            statements.append(f"{name} {arguments};")
    return definitions, statements


def _repeated(statement: str, count: str, most: int) -> list[str]:
    """Return a statement run ``count`` times, as a loop of fixed length for each bit of that."""
    sizes = [2**bit for bit in range(most.bit_length())]
    loops = [
        f"if (left / {n} % 2 == 1) {{ for int[64] k in [1:{n}] {{ {statement} }} }}" for n in sizes
    ]
    return [f"left = {count};", *loops]


def _gate(name: str, gates: Gates) -> list[str]:
    wires = ["a", *(f"q{k}" for k in range(gates.num_qubits - 1))]
    body = [_statement(_constant(item), wires) for item in elementary(gates)]
    return [f"gate {name} {', '.join(wires)} {{", *(f"    {line}" for line in body), "}"]


def _constant(item: Item) -> LinearItem:
    return LinearItem(item, tuple(map(float, item.gate.params)), (0.0,) * len(item.gate.params))


def _statement(part: LinearItem, wires: list[str]) -> str:
    angles = list(map(_angle, part.offsets, part.slopes))
    name = "U" if part.item.gate.name == "u" else part.item.gate.name
    qubits = ", ".join(wires[qubit] for qubit in part.item.qubits)
    return f"{name}({', '.join(angles)}) {qubits};" if angles else f"{name} {qubits};"


def _angle(offset: float, slope: float) -> str:
    if not slope:
        return repr(offset)
    return f"wrapped({offset!r} + {slope!r} * time)" if offset else f"wrapped({slope!r} * time)"


def _joined(lines: list[str], depth: int) -> str:
    return "\n".join("    " * depth + line for line in lines)
