"""The figures of reproduce_paper.py. Each function returns one."""

import numpy as np
from matplotlib.figure import Figure
from paper_runs import DEPTHS, LEVELS, PROFILE_OMEGAS, by_omega

from qiskit_rwpe import RandomWalk, basic_walk_reach, van_trees_bound

BINS = np.linspace(-28, 4, 65)
LOG_LOSS = r"$\log_{10}$ loss"


def grid(rows, columns, **options):
    figure = Figure(figsize=(9, 0.6 + 2.1 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def log_loss(losses):
    return np.log10(np.clip(losses, 10 ** BINS[0], 10 ** BINS[-1]))


def histogram(ax, losses, title):
    ax.hist(log_loss(losses), BINS, log=True, color="0.7")
    ax.axvline(log_loss(np.median(losses)), color="C0", label="median")
    ax.axvline(log_loss(np.mean(losses)), color="C3", linestyle="--", label="mean")
    ax.set_title(title, fontsize="medium")
    ax.set_ylim(0.5, len(losses))


def losses(results):
    """Histograms, and loss against the true ω, with one row for each title in ``results``."""
    figure, axes = grid(len(results), 2, sharex="col", sharey="col")
    bound = van_trees_bound(RandomWalk(num_steps=LEVELS).schedule)
    for (left, right), (title, result) in zip(axes, results.items(), strict=True):
        histogram(left, result.errors**2, title)
        left.axvline(np.log10(bound), color="k", linestyle=":", label="van Trees bound")
        left.set_ylabel("runs")
        right.plot(result.means - result.errors, log_loss(result.errors**2), ".", markersize=1)
        for side in (-1, 1):
            right.axvline(side * basic_walk_reach(), color="k", linewidth=2)
        right.set_ylabel(LOG_LOSS)
        right.set_title(f"{len(result.errors):,} runs", fontsize="medium")
    axes[0, 0].legend(fontsize="small")
    left.set_xlabel(LOG_LOSS)
    right.set_xlabel("true ω (bars: reach of the basic walk)")
    return figure


def scaling(results):
    figure, axes = grid(2, 2, sharex=True)
    for ax, (num_unwind, series) in zip(axes.flat, results.items(), strict=True):
        scaled = [result.errors**2 * result.total_times.mean() ** 2 for result in series]
        ax.semilogy(DEPTHS, np.median(scaled, axis=1), "o-", color="C0", label="median")
        ax.semilogy(DEPTHS, np.mean(scaled, axis=1), "s--", color="C3", label="mean")
        ax.axhline(np.pi**2, color="k", linestyle=":", label="Heisenberg limit on the mean")
        ax.set_title(f"num_unwind={num_unwind}", fontsize="medium")
        if np.max(np.mean(scaled, axis=1)) < 1e3:
            ax.set_ylim(1, 1e3)
    axes[0, 0].legend(fontsize="small")
    figure.supxlabel("accepted steps", fontsize="medium")
    figure.supylabel("loss × T²", fontsize="medium")
    return figure


def against_filter(results):
    figure, axes = grid(2, 2, sharex=True, sharey=True)
    for (top, bottom), (tau, (walk, particles)) in zip(axes.T, results.items(), strict=True):
        histogram(top, walk, f"walk, τ={tau:g}")
        histogram(bottom, particles, f"Liu–West on the same records, τ={tau:g}")
        bottom.set_xlabel(LOG_LOSS)
    axes[0, 0].legend(fontsize="small")
    figure.supylabel("runs", fontsize="medium")
    return figure


def risk_profiles(results):
    figure, axes = grid(4, 3, sharex=True, sharey="row")
    for (constrained, num_unwind), result in results.items():
        top, bottom = axes.reshape(2, 2, 3)[0 if constrained else 1, :, num_unwind - 1]
        loss = by_omega(result.errors**2)
        top.semilogy(PROFILE_OMEGAS, np.median(loss, axis=1), color="C0", label="median loss")
        top.semilogy(PROFILE_OMEGAS, loss.mean(axis=1), "--", color="C3", label="risk (mean)")
        kind = "constrained" if constrained else "past the prior"
        top.set_title(f"{kind}, num_unwind={num_unwind}", fontsize="medium")
        top.set_ylim(1e-23, 1e4)
        failed = by_omega(result.num_failed_checks)
        bottom.semilogy(PROFILE_OMEGAS, np.median(failed, axis=1), color="C2")
        bottom.set_ylim(5, 3e5)
        for ax in (top, bottom):
            ax.axvline(basic_walk_reach(), color="k", linewidth=0.8)
    for ax, label in zip(axes[:, 0], ["loss", "median unwindings"] * 2, strict=True):
        ax.set_ylabel(label)
    axes[2, 2].legend(fontsize="small")
    figure.supxlabel("true |ω| (line: reach of the basic walk)", fontsize="medium")
    return figure
