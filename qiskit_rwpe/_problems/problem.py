"""The arguments of ``estimate``, checked."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from qiskit_rwpe import _checks
from qiskit_rwpe._chemistry.frames import MolecularFrames
from qiskit_rwpe._chemistry.mapping import MOST_STEPPED, unpacked
from qiskit_rwpe._chemistry.molecule import Molecule
from qiskit_rwpe._chemistry.reading import OnQubits, on_qubits
from qiskit_rwpe._chemistry.trial import default_state
from qiskit_rwpe._formulas.table import PauliTable
from qiskit_rwpe._inference.scales import SIGMAS_PER_BIT, TURN, EnergyScale, PhaseScale
from qiskit_rwpe._inputs.arrays import warn_of_correction
from qiskit_rwpe._inputs.formula import Formula, read_formula
from qiskit_rwpe._inputs.function import Function, is_function
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian, read_hamiltonian
from qiskit_rwpe._inputs.operand import Operand
from qiskit_rwpe._inputs.pauli_sums import Normalised
from qiskit_rwpe._inputs.start import Start
from qiskit_rwpe._inputs.types import Arguments
from qiskit_rwpe._inputs.unitary import read_unitary
from qiskit_rwpe._models.signal import LEAST_OVERLAP, Overlap
from qiskit_rwpe._planning.goal import DEFAULT_WALKS
from qiskit_rwpe._planning.rule import RESOLVING
from qiskit_rwpe._powers.catalogue import MAY_DRAW
from qiskit_rwpe._powers.oracle import Oracle, Requirements
from qiskit_rwpe._problems.molecule_limits import check_size, is_past_evaluating, takes_shortcut
from qiskit_rwpe._problems.settings import Settings

FINEST_PRECISION = 1e-13
# The default precision, in turns or in units of the bound, where long times are free and elsewhere.
_FREE_PRECISION, _PRECISION = 1e-6, 1e-3
PRIOR_PRECISIONS = 10
"""A prior is at least so many precisions wide, so that the data decide the answer."""


@dataclass(frozen=True, kw_only=True)
class PhaseProblem:
    """The checked arguments of the phase estimator."""

    operand: Operand
    given: Arguments
    prior: tuple[float, float] | None
    scale: PhaseScale
    precision: float | None
    """The one asked for, in turns."""
    min_weight: float | None
    overlap: float | None
    """The weight of the wanted level, if the user has stated it."""
    is_constant = is_past_evaluating = False
    start = variational_bound = molecule = None
    walk_shots = DEFAULT_WALKS
    """The default shots, where each is a whole walk."""

    def precisions(self, noiseless: bool) -> tuple[float, float]:
        """Return ``precision`` and ``free_precision`` of :class:`Requirements`."""
        free = self.precision or (_FREE_PRECISION if noiseless else _PRECISION)
        return TURN * (self.precision or _PRECISION), TURN * free

    def prior_of(self, oracle: Oracle) -> tuple[float, float] | None:
        """Return the user's prior, on the ω of ``oracle``."""
        if self.prior is not None and not oracle.signal.whole_powers:
            mean, std = self.prior
            if oracle.precision < (finest := FINEST_PRECISION / 2 * max(abs(mean), std)):
                raise ValueError(
                    f"precision={oracle.precision / TURN:g} is finer than doubles hold beside the "
                    f"prior {mean, std}: the limit is {finest / TURN:.1e}."
                )
        return self.prior

    def scale_of(self, oracle: Oracle, centre: float) -> PhaseScale:
        """Return the way from the ω of ``oracle`` to a phase."""
        return self.scale

    def warn_of_corrections(self, oracle: Oracle) -> None:
        """Warn if making the input valid moved it by more than the precision."""
        assert not isinstance(self.operand, Hamiltonian | Formula)
        warn_of_correction(self.operand.correction, oracle.precision / TURN)

    def step_length(self, oracle: Oracle) -> None:
        """Return None, since a unitary is run as it is."""


@dataclass(frozen=True, kw_only=True)
class EnergyProblem:
    """The checked arguments of the Hamiltonian estimator."""

    operand: Operand
    given: Arguments
    read: Normalised
    molecule: Molecule | None
    """Its integrals, if it has them."""
    is_past_evaluating: bool
    """Whether it is known beforehand that no simulator could hold a step."""
    start: Start | None
    """The state, if this package chose it."""
    variational_bound: float | None
    """An upper bound on the ground energy, if that is what is asked for. It may be infinite."""
    reread: Callable[[Any, Any], EnergyProblem]
    """Gives the problem with another Hamiltonian and another state."""
    prior: tuple[float, float] | None
    scale: EnergyScale
    precision: float | None
    """The one asked for, in energy."""
    min_weight: float | None
    overlap: float | None
    """The weight of the wanted level, if the user or the search for a start has stated it."""
    walk_shots = 2 * DEFAULT_WALKS

    @property
    def is_constant(self) -> bool:
        """Whether the Hamiltonian is a multiple of the identity, which needs no job."""
        return self.read.operator is None

    def precisions(self, noiseless: bool) -> tuple[float, float]:
        """Return ``precision`` and ``free_precision`` of :class:`Requirements`."""
        read = self.read
        if self.is_constant:
            raise ValueError("hamiltonian is a multiple of the identity, so it needs no circuit.")
        precision = self.precision or _PRECISION * read.bound
        finest = max(FINEST_PRECISION * read.norm, 16 * math.ulp(read.offset))
        if precision < finest:
            raise ValueError(
                f"A precision of {precision:g} is finer than doubles hold for this hamiltonian: "
                f"the limit is {finest:.1e}."
            )
        free = max(self.precision or _FREE_PRECISION * read.bound, finest)
        return precision / read.norm, free / read.norm

    def prior_of(self, oracle: Oracle) -> tuple[float, float] | None:
        """Return the user's prior, on the ω of ``oracle``."""
        time, prior = oracle.unit_time / self.read.norm, self.prior
        return prior and ((prior[0] - self.read.offset) * time % TURN, prior[1] * time)

    def scale_of(self, oracle: Oracle, centre: float) -> EnergyScale:
        """Return the way from the ω of ``oracle``, within half a turn of ``centre``, to energy."""
        return replace(self.scale, unit_time=oracle.unit_time / self.read.norm, centre=centre)

    def warn_of_corrections(self, oracle: Oracle) -> None:
        """Warn if making the input valid moved it by more than the precision."""
        precision = oracle.precision / oracle.unit_time * self.read.norm
        warn_of_correction(self.read.correction, precision)
        warn_of_correction(self.operand.state.correction, precision / self.read.norm)

    def step_length(self, oracle: Oracle) -> float | None:
        """Return the length of the oracle's Trotter step in the user's units, if it has one."""
        if oracle.step is not None:
            return oracle.step.length / self.read.norm
        if isinstance(self.operand, Formula) and self.operand.rotations is not None:
            return float(oracle.unit_time / self.operand.synthesis.reps / self.read.norm)
        return None


Problem = PhaseProblem | EnergyProblem


def phase_problem(
    settings: Settings,
    unitary: Any,
    state_preparation: Any = None,
    *,
    prior: Any = None,
    overlap: Any = None,
) -> PhaseProblem:
    """Check the arguments of the phase estimator."""
    prior = None if prior is None else _checks.normal_prior(prior)
    operand: Operand
    if is_function(unitary):
        prior = prior or (0.0, 1.0)
        if not 1e-50 < prior[1] < 1e50:
            raise ValueError(f"The prior's std must lie in (1e-50, 1e50), not {prior[1]!r}.")
        std = max(prior[1], PRIOR_PRECISIONS * TURN * (settings.precision or 0))
        operand = Function(unitary, state_preparation, unit_time=1 / std)
    else:
        operand = read_unitary(unitary, state_preparation)
        prior = prior and (prior[0] % TURN, prior[1])
    return PhaseProblem(
        operand=operand,
        given=Arguments(unitary, state_preparation),
        prior=prior,
        scale=PhaseScale(settings.num_bits),
        precision=_asked_precision(settings, span=1.0),
        min_weight=settings.min_weight,
        overlap=_checked_overlap(overlap),
    )


def energy_problem(
    settings: Settings,
    hamiltonian: Any,
    state_preparation: Any = None,
    evolution: Any = None,
    bound: Any = None,
    *,
    prior: Any = None,
    overlap: Any = None,
    is_to_run: bool = False,
    may_draw: bool = True,
) -> EnergyProblem:
    """Check the arguments of the Hamiltonian estimator. A plan has no limit on their size."""
    check = partial(check_size, settings) if is_to_run else lambda *_: None
    overlap = _checked_overlap(overlap)
    mapped = on_qubits(hamiltonian, state_preparation, check)
    may_draw &= evolution is None and settings.power_method in MAY_DRAW
    if isinstance(table := mapped.hamiltonian, PauliTable):
        is_solved = mapped.size is not None and takes_shortcut(settings, mapped.size)
        if not may_draw or (is_solved and len(table) <= MOST_STEPPED):
            mapped = mapped._replace(hamiltonian=unpacked(table))
    overlap = overlap or (mapped.trial._weight if mapped.trial else None)
    reread = partial(
        energy_problem, settings, evolution=evolution, bound=bound, prior=prior, overlap=overlap
    )
    operand = _with_frames(
        settings, read_hamiltonian(mapped.hamiltonian, mapped.preparation), mapped
    )
    read = operand.read
    bound = (read.bound or 1.0) if bound is None else _checks.positive("bound", bound)
    unit_time = operand.unit_time / (read.norm or 1.0)
    return EnergyProblem(
        operand=read_formula(operand, evolution),
        given=Arguments(mapped.hamiltonian, mapped.preparation),
        read=read,
        molecule=mapped.molecule,
        is_past_evaluating=mapped.size is not None and is_past_evaluating(mapped.size),
        start=mapped.trial._start if mapped.trial else None,
        variational_bound=_variational_bound(settings, mapped, operand),
        reread=reread,
        prior=None if prior is None else _checks.normal_prior(prior),
        scale=EnergyScale(settings.num_bits, read.offset, unit_time, bound),
        precision=_asked_precision(settings, span=2 * bound),
        min_weight=settings.min_weight,
        overlap=overlap,
    )


def overlap_of(problem: Problem, *, may_guess: bool, is_hopeful: bool) -> Overlap:
    """Return how the state should be spread over the levels. A guess takes time for many terms.

    It falls with the size of a lattice even for a good state, which a hopeful one allows for.
    """
    if problem.overlap is not None:
        return Overlap.of(problem.overlap)
    if not (may_guess and isinstance(problem.operand, Hamiltonian)):
        return Overlap()
    guess = problem.operand.guess.overlap
    return Overlap.of(LEAST_OVERLAP) if is_hopeful and guess.heaviest < LEAST_OVERLAP else guess


def start_of(problem: Problem, oracle: Oracle | None = None) -> str | None:
    """Return what a plan or a result calls the state, if this package chose it or its orbitals."""
    start = None if problem.start is None else problem.start.description
    if oracle is None or oracle.step is None or oracle.step.split.frame is None:
        return start
    return f"{start or 'the given state'}, taken to optimised orbitals"


def needs_of(
    problem: Problem, settings: Settings, *, noiseless: bool, keep_state: bool
) -> Requirements:
    """Return what the problem and the settings ask of a power method."""
    precision, free_precision = problem.precisions(noiseless)
    return Requirements(
        power_method=settings.power_method,
        noiseless=noiseless,
        precision=precision,
        free_precision=free_precision,
        min_weight=settings.min_weight,
        keep_state=keep_state,
        may_be_static=not keep_state and settings.feedback in ("auto", "host"),
        resolving_time=RESOLVING / free_precision,
    )


def _checked_overlap(overlap: Any) -> float | None:
    if overlap is not None and not 0 < _checks.finite("overlap", overlap) <= 1:
        raise ValueError(f"overlap is the weight of a level, over 0 and up to 1, not {overlap!r}.")
    return overlap and float(overlap)


def _with_frames(settings: Settings, hamiltonian: Hamiltonian, mapped: OnQubits) -> Hamiltonian:
    """Return a molecule's Hamiltonian with the means to change its orbitals, if they are real."""
    if mapped.molecule is None or not (integrals := mapped.molecule.integrals).is_real:
        return hamiltonian
    if hamiltonian.state.num_qubits != 2 * integrals.num_orbitals or hamiltonian.identity["layout"]:
        return hamiltonian
    start = mapped.preparation if isinstance(mapped.preparation, Start) else None
    frames = MolecularFrames(integrals.real(), hamiltonian.state, start, settings.progress)
    return replace(hamiltonian, frames=frames)


def _variational_bound(
    settings: Settings, mapped: OnQubits, hamiltonian: Hamiltonian
) -> float | None:
    """Return the least mean energy that is known of any state, if the lowest level is asked for."""
    variational_bound = mapped.trial._variational_bound if mapped.trial else None
    if variational_bound is not None or not settings.seeks_minimum:
        return variational_bound
    bounds = [hamiltonian.mean_energy()]
    if mapped.molecule is not None:
        bounds.append(default_state(mapped.molecule)._variational_bound)
    return min((bound for bound in bounds if bound is not None), default=math.inf)


def _asked_precision(settings: Settings, span: float) -> float | None:
    """Return the precision that was asked for, or that resolves the last of the bits of a span."""
    if settings.num_bits is None:
        return settings.precision
    return math.ldexp(span, -settings.num_bits) / SIGMAS_PER_BIT
