"""Plots of a walk, a posterior, a spectrum and an extrapolation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from qiskit_rwpe import _checks
from qiskit_rwpe._extras import require
from qiskit_rwpe._inference.analysis import analyze
from qiskit_rwpe._inference.posterior import Posterior, format_estimate
from qiskit_rwpe._walk.record import Floats, Ints, Record, select

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class HasRecord(Protocol):
    """A result or a :class:`RandomWalk`."""

    @property
    def record(self) -> Record:
        """Its measurements."""


class HasSteps(Protocol):
    """An eigenvalue result."""

    @property
    def trotter_steps(self) -> Sequence[object]:
        """Its step lengths."""

    @property
    def eigenvalue_std(self) -> float:
        """Its standard deviation."""


Source = HasRecord | Record


def plot_walk(
    source: Source, *, shot: int = 0, reference: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot one walk's mean and band against measurement, marking failed checks and unwinding.

    Where "auto" ran static circuits in place of walks, it shows how their estimate narrows instead.

    Args:
        source: A result, a :class:`RandomWalk` or a :class:`Record`.
        shot: Which of the record's walks to draw, counted from 0.
        reference: An ω, in the record's units, such as the true one. The distance from it is then
            drawn on a scale that is logarithmic on both sides, so that every level shows.
        ax: The axes to draw on. By default, new ones.

    Raises:
        ValueError: The record holds no walk, as after a run with "host" feedback and many shots.
    """
    record = _record_of(source)
    if getattr(source, "_replaces_walk", False) and not record.widths.any():
        index, means, widths, failed = _narrowing(record)
    else:
        index, means, widths, failed = _walk(record, shot)
    if reference is not None:
        means = means - _checks.finite("reference", reference)
    if record.whole_powers:
        means -= 2 * np.pi * np.floor(means[-1] / (2 * np.pi) + (reference is not None) / 2)

    ax = _axes(ax)
    ax.fill_between(index, means - widths, means + widths, alpha=0.25, lw=0, label="± 1 σ")
    ax.plot(index, means, lw=1.2, label="mean")
    if len(failed):
        ax.plot(failed, means[failed], "x", color="C3", label="failed check")
    unwound = np.flatnonzero((np.diff(widths) > 0) & (np.diff(index) == 1))
    for count, start in enumerate(unwound.tolist()):
        label = None if count else "unwinding"
        ax.axvspan(start, start + 1, color="C1", alpha=0.3, lw=0, label=label)
    ax.set(xlabel="measurement", ylabel="ω")
    if reference is not None:
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(widths.min())))
        ax.yaxis.get_major_locator().set_params(numticks=9)  # type: ignore[call-arg]
        ax.set_ylabel("ω − reference")
    ax.legend(loc="lower right")
    return ax


def plot_posterior(
    source: Source | Posterior, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Plot the posterior density around the estimate, with an interval.

    Args:
        source: A result, in whose units it is drawn; or a :class:`Posterior`, :class:`Record` or
            :class:`RandomWalk`, drawn in ω.
        level: The probability that the interval holds.
        ax: The axes to draw on. By default, new ones.
    """
    posterior = _posterior_of(source)
    scale = getattr(source, "_scale", None)
    result: Any = source
    label, slope = (scale.label, scale.slope) if scale else ("ω", 1.0)
    centre = scale.rounded(posterior.mean)[0] if scale else posterior.mean
    # A result's own interval also allows for Trotter error and for rounding to bits.
    high = float(np.ptp((result if scale else posterior).confidence_interval(level))) / 2
    low, std = -high, result._std if scale else posterior.std
    away = (posterior.omegas - posterior.mean) * slope
    if scale:
        moved = scale.exact(posterior.mean) - centre
        away += moved - round(moved) if label == "phase" else moved
    gaps = np.diff(away)
    spacing = float(gaps[gaps > 0].min()) if (gaps > 0).any() else 1.0
    # The density is 0 in the gaps of the grid, so it is drawn down to 0 on either side of each.
    breaks = np.flatnonzero(gaps > 1.5 * spacing)
    points = np.r_[away, away[breaks] + spacing, away[breaks + 1] - spacing]
    density = np.r_[posterior.weights / spacing, np.zeros(2 * len(breaks))]
    order = np.argsort(points)

    ax = _axes(ax)
    ax.plot(points[order], density[order], marker=".", label="posterior")
    ax.axvspan(low, high, alpha=0.2, lw=0, label=f"{100 * level:g} % interval")
    if high > low:
        ax.set_xlim(2.5 * low, 2.5 * high)
    ax.set(xlabel=f"{label} − estimate", ylabel="probability density", ylim=(0, None))
    doubt = "" if getattr(source, "converged", True) else ", NOT converged"
    ax.set_title(f"{label} = {format_estimate(centre, std)}{doubt}")
    ax.ticklabel_format(axis="x", scilimits=(-2, 3))
    ax.legend(loc="upper right")
    return ax


def plot_spectrum(
    source: Source | Posterior, *, cutoff: float = 0.0, ax: Axes | None = None
) -> Axes:
    """Plot each peak at the height of its weight, with one standard deviation of both.

    Args:
        source: As for :func:`plot_posterior`.
        cutoff: The weight to exceed.
        ax: The axes to draw on. By default, new ones.

    Raises:
        ValueError: No eigenphase has a weight above ``cutoff``.
    """
    cutoff = _checks.finite("cutoff", cutoff)
    scale = getattr(source, "_scale", None)
    holder: Any = source if scale else _posterior_of(source)
    if not (peaks := [peak for peak in holder.peaks if peak.weight > cutoff]):
        raise ValueError(f"No eigenphase was found with a weight above cutoff={cutoff}.")
    values, stds, weights, weight_stds = np.array(sorted(peaks, key=lambda p: -p.weight)).T
    if scale and scale.num_bits is not None:
        # As in filter_phases, they stand on the grid of the bits that were asked for.
        omegas = {scale.exact(peak.value): peak.value for peak in _posterior_of(holder).peaks}
        values, moved = np.array([scale.rounded(omegas[value]) for value in values]).T
        stds = np.hypot(stds, moved)
    ax = _axes(ax)
    ax.stem(values, weights, basefmt=" ")
    ax.errorbar(values, weights, xerr=stds, yerr=weight_stds, fmt="none", color="C1", capsize=3)
    ax.set(xlabel=scale.label if scale else "ω", ylabel="weight", ylim=(0, None))
    return ax


def plot_extrapolation(result: HasSteps, ax: Axes | None = None) -> Axes:
    """Plot the heaviest energy against the Trotter step squared, with the curve through zero.

    Args:
        result: An eigenvalue result from Trotter steps of several lengths.
        ax: The axes to draw on. By default, new ones.

    Raises:
        ValueError: The result has one step length or none, or no level to follow.
    """
    if not hasattr(result, "trotter_steps"):
        raise TypeError(f"result must be an eigenvalue result, not {type(result).__name__}.")
    extrapolation = getattr(result, "_extrapolation", None)
    if extrapolation is None or not extrapolation.points:
        raise ValueError(
            "This result extrapolates no level: its evolution was exact, had one step length, or "
            'showed no peak. Run with power_method="repeat", and without evolution.'
        )
    lengths, energies, stds = np.array(extrapolation.points).T
    along, curve = np.array(extrapolation.curve).T
    ax = _axes(ax)
    ax.plot(along**2, curve, color="C0", lw=1.2, label="fit")
    ax.errorbar(lengths**2, energies, stds, fmt="o", color="C0", capsize=3, label="measured")
    ax.errorbar(
        0, curve[0], result.eigenvalue_std, fmt="s", color="C1", capsize=3, label="estimate"
    )
    ax.set(xlabel="Trotter step length²", ylabel="eigenvalue")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend()
    return ax


class _Path(NamedTuple):
    measurements: Ints
    means: Floats
    widths: Floats
    failed: Ints


def _walk(record: Record, shot: int) -> _Path:
    walks = np.unique(record.shot_ids[record.widths > 0])
    if not len(walks):
        raise ValueError(
            "This record holds no walk: it is empty, or from static circuits with many shots. Use "
            'plot_posterior, or run with feedback="circuit" or shots=1.'
        )
    number = walks[_checks.whole("shot", shot, minimum=0, maximum=len(walks) - 1)]
    # A walk driven by the host takes each measurement in a shot of its own.
    alone = len(walks) == np.count_nonzero(record.widths)
    walk = select(record, (record.widths > 0) & ((record.shot_ids == number) | alone))
    means = walk.inversions - np.where(walk.checks, 0, np.pi / (2 * walk.times))
    return _Path(
        np.arange(len(walk)), means, walk.widths, np.flatnonzero(walk.checks & (walk.outcomes == 1))
    )


def _narrowing(record: Record) -> _Path:
    """Return the estimate from the measurements up to each of about a dozen times."""
    depths = np.unique(np.quantile(record.times, np.linspace(0, 1, 12), method="lower"))
    parts = [select(record, record.times <= depth) for depth in depths]
    means, widths = np.array([(p.mean, p.std) for p in map(analyze, parts)]).T
    return _Path(
        np.array([len(part) for part in parts]),
        np.unwrap(means) if record.whole_powers else means,
        widths,
        np.empty(0, dtype=int),
    )


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
    return ax


def _record_of(source: Any) -> Record:
    record = getattr(source, "record", source)
    if not isinstance(record, Record):
        raise TypeError(
            f"source must be a result, a RandomWalk or a Record, not {type(source).__name__}."
        )
    return record


def _posterior_of(source: Any) -> Posterior:
    posterior = getattr(source, "_answer", source)
    return posterior if isinstance(posterior, Posterior) else analyze(_record_of(source))
