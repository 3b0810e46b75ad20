"""Selected configuration interaction: the lowest states in a bounded number of determinants.

Determinants are chosen by their first-order amplitudes, as in CIPSI, and those that turn out not to
matter are dropped again. The others Q act on the chosen ones P at second order, by Löwdin's
partitioning with the diagonal D of their block:

    H_eff = H_PP − H_PQ · (D − E)⁻¹ · H_QP

Without that term, whichever pattern of spins was chosen first would keep the lead, and a state of
high spin, which needs the fewest determinants, would pass for the lowest.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from qiskit_rwpe._chemistry.determinants import Determinants, couplings, distinct, energies
from qiskit_rwpe._chemistry.integrals import Integrals, Tensor
from qiskit_rwpe._chemistry.symmetry import Sector
from qiskit_rwpe._gates.matrices import Floats

_MOST_CANDIDATES = 100_000
_NEWTON_STEPS, _MOST_ROUNDS = 4, 8
_STEADY = 1 / 8  # A selection is final once a round would replace no more than this share of it.


class Selection(NamedTuple):
    """The lowest states of a Hamiltonian within some determinants of one sector."""

    sector: Sector
    determinants: Determinants
    vectors: Tensor
    """A column for each state, from the lowest."""
    energies: Floats
    """Their mean energies."""
    estimates: Floats
    """Those with what the other determinants add at second order."""
    candidates: Determinants
    """The other determinants."""
    amplitudes: Tensor
    """Theirs, at first order."""


def solved(
    integrals: Integrals,
    sector: Sector,
    determinants: Determinants,
    num_states: int,
    energy: float | None = None,
) -> Selection:
    """Return the lowest states within the determinants. ``energy`` is E, if one is known."""
    inner, reached, outer = couplings(integrals, determinants)
    kept = np.arange(len(reached))
    if len(kept) > _MOST_CANDIDATES:
        strengths = abs(outer) @ np.abs(_lowest(inner, num_states)[1]).max(axis=1)
        kept = np.argpartition(-strengths, _MOST_CANDIDATES)[:_MOST_CANDIDATES]
    kept = kept[sector.admits(reached[kept])]
    reached, outer = reached[kept], outer[kept]
    diagonal = energies(integrals, reached)
    effective = inner if energy is None else inner - _second_order(outer, diagonal - energy)
    estimates, vectors = _lowest(effective, num_states)
    means = np.sum(vectors.conj() * (inner @ vectors), axis=0).real
    elements = outer @ vectors
    # Each state's own E solves E = mean + Σ element · amplitude(E), as in Brillouin–Wigner theory.
    for _ in range(_NEWTON_STEPS):
        gaps = np.abs(diagonal[:, np.newaxis] - estimates)
        # This is the amplitude in a two-level problem, which stays finite where a gap closes.
        amplitudes = -2 * elements / (gaps + np.hypot(gaps, 2 * np.abs(elements)) + 1e-300)
        slopes = np.sum(np.abs(amplitudes) ** 2, axis=0)
        lowered = means + np.sum(elements.conj() * amplitudes, axis=0).real
        estimates = np.minimum(means, (lowered + slopes * estimates) / (1 + slopes))
    return Selection(sector, determinants, vectors, means, estimates, reached, amplitudes)


def reselected(
    integrals: Integrals, selection: Selection, size: int, num_served: int, num_states: int
) -> Selection:
    """Return the lowest states in the ``size`` determinants that matter most to ``num_served``."""
    for count in range(_MOST_ROUNDS):
        chosen, held = _heaviest(integrals, selection, size, num_served), selection.determinants
        num_new = len(distinct(np.vstack([held, chosen]))) - len(held)
        if count and num_new <= _STEADY * len(chosen):
            break
        energy = float(selection.estimates[0])
        selection = solved(integrals, selection.sector, chosen, num_states, energy)
    return selection


def _heaviest(
    integrals: Integrals, selection: Selection, size: int, num_states: int
) -> Determinants:
    """Return determinants, held or not, by their largest amplitude in any of the lowest states."""
    amplitudes = np.vstack(
        [selection.vectors[:, :num_states], selection.amplitudes[:, :num_states]]
    )
    order = np.argsort(-np.abs(amplitudes).max(axis=1), kind="stable")[:size]
    chosen = np.vstack([selection.determinants, selection.candidates])[order]
    if not integrals.is_restricted or np.ptp(np.bitwise_count(chosen[0])):
        return chosen
    # With the image of each under a flip of all spins, even and odd total spins cannot mix.
    pairs = distinct(np.sort(chosen, axis=1))
    pairs = pairs[np.cumsum(1 + (pairs[:, 0] != pairs[:, 1])) <= size]
    return distinct(np.vstack([pairs, pairs[:, ::-1]]))


def _second_order(outer: Any, gaps: Floats) -> Tensor:
    """Return H_PQ · (D − E)⁻¹ · H_QP, with no gap narrower than its own coupling."""
    gaps = np.maximum(gaps, np.sqrt((abs(outer) ** 2).sum(axis=1)))
    return np.asarray((outer.conj().T @ (scipy.sparse.diags_array(1 / gaps) @ outer)).toarray())


def _lowest(matrix: Tensor, count: int) -> tuple[Floats, Tensor]:
    values, vectors = scipy.linalg.eigh(matrix, subset_by_index=(0, min(count, len(matrix)) - 1))
    return np.asarray(values, dtype=float), vectors
