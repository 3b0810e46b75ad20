"""Reproduce the results of Granade and Wiebe (arXiv:2208.04526) as plots and tables.

    python benchmarks/reproduce_paper.py [--output DIR] [--quick]

The loss is the squared error, ω is drawn from N(0, 1), and T is the mean of Σt over all
measurements. It needs matplotlib.
"""

import argparse
import math
from pathlib import Path

import numpy as np
import paper_plots
from paper_runs import DEPTHS, FULL, LEVELS, PROFILE_OMEGAS, QUICK, by_omega, run_all

from qiskit_rwpe import RandomWalk, basic_walk_reach, false_alarm_rate, van_trees_bound


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def far_off(result):
    return np.abs(result.errors) > 10 * result.stds


def with_error(losses):
    return f"{losses.mean():.3g} ± {losses.std() / math.sqrt(len(losses)):.1g}"


def settings_table(runs):
    header = ["τ", "unwinding", "runs", "median loss", "mean loss", "over 10 σ off"]
    rows = [
        [
            f"{tau:g}" if num_unwind else "–",
            str(num_unwind),
            f"{len(result.errors):,}",
            f"{np.median(result.errors**2):.1e}",
            with_error(result.errors**2),
            f"{far_off(result).sum():,}",
            f"{np.sum(~result.converged):,}",
            f"{np.median(result.num_measurements):.0f}",
            f"{result.heisenberg_ratio:.3g}",
        ]
        for (tau, num_unwind), result in runs.main.items()
    ]
    return markdown([*header, "out of budget", "median measurements", "T·RMSE/π"], rows)


def closed_form_claims():
    reach, schedule = basic_walk_reach(), RandomWalk(num_steps=LEVELS).schedule
    tight = basic_walk_reach(RandomWalk(num_steps=1).schedule.widths[-1])
    yield "Reach of the basic walk", "2.95", f"{reach:.4f}"
    yield "Prior mass out of reach", "0.3 %", f"{100 * math.erfc(reach / 2**0.5):.2f} %"
    label = "The same, if the prior's σ is one step too small"
    yield label, "1.8 %", f"{100 * math.erfc(tight / 2**0.5):.2f} %"
    yield "False alarms, τ=1", "19.6 %", f"{100 * false_alarm_rate(1):.2f} %"
    yield "False alarms, τ=0.01", "0.002 %", f"{100 * false_alarm_rate(0.01):.4f} %"
    yield "van Trees bound", "7e-21", f"{van_trees_bound(schedule):.1e}"


def loss_claims(runs):
    basic, one, two = (runs.main[1.0, n] for n in range(3))
    yield "Failures without unwinding", "0.3 % from reach", f"{100 * far_off(basic).mean():.1f} %"
    yield "Mean loss, no unwinding", "large", f"{basic.rmse**2:.2g}"
    yield "Failures, 1 unwinding step", "one run", f"{100 * far_off(one).mean():.2f} %"
    yield "Failures, 2 unwinding steps", "none", f"{far_off(two).sum()} in {len(two.errors):,}"
    yield "Median loss, 2 steps", "about 1e-20", f"{np.median(two.errors**2):.1e}"
    yield "Mean loss, 2 steps", "about 1e-20", f"{two.rmse**2:.1e}"
    yield "Median error, 2 steps", "about 3e-11", f"{np.median(np.abs(two.errors)):.1e}"
    yield "Heisenberg limit π/T, 2 steps", "3.5e-11", f"{np.pi / two.total_times.mean():.1e}"
    yield "Mean loss over that limit squared", "under 10", f"{two.heisenberg_ratio**2:.1f}"
    yield "Mean loss with the loop as printed", "about 1e-20", f"{runs.printed_loop.mean():.0e}"
    yield (
        "Median loss with the sign as printed",
        "about 1e-20",
        f"{np.median(runs.printed_sign):.1f}",
    )


def comparison_claims(runs):
    for num_unwind, series in runs.scaling.items():
        yield (
            f"T·RMSE/π from {DEPTHS[0]} to {DEPTHS[-1]} steps, unwinding {num_unwind}",
            "flat" if num_unwind >= 2 else "grows",
            f"{series[0].heisenberg_ratio:.3g} to {series[-1].heisenberg_ratio:.3g}",
        )
    for tau, claim in ((0.01, "nearly 100"), (1.0, "nearly 100,000")):
        walk, particles = runs.filtered[tau]
        ratio = np.median(particles) / np.median(walk)
        yield f"Median loss, Liu–West over walk, τ={tau:g}", claim, f"{ratio:.2g}"
        means = f"{walk.mean():.1e} and {particles.mean():.1e}"
        yield f"Mean loss, walk and Liu–West, τ={tau:g}", "both large", means
    yield "Mean loss, 2 constrained steps", "large", f"{runs.constrained[2].rmse ** 2:.1e}"
    for constrained, claim in ((True, "about 1e20"), (False, "flat")):
        risk = by_omega(runs.profiles[constrained, 2].errors ** 2).mean(axis=1)
        rise = risk[PROFILE_OMEGAS >= 4].mean() / risk[PROFILE_OMEGAS <= 1].mean()
        kind = "constrained" if constrained else "past the prior"
        yield f"Risk at ω ≥ 4 over risk at ω ≤ 1, 2 steps, {kind}", claim, f"{rise:.2g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, default=Path("build/paper"), metavar="DIR")
    parser.add_argument("--quick", action="store_true", help="a smoke run with few walks")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)

    runs = run_all(QUICK if args.quick else FULL, args.seed)
    figures = {
        "losses": paper_plots.losses({f"num_unwind={n}": runs.main[1.0, n] for n in range(3)}),
        "scaling": paper_plots.scaling(runs.scaling),
        "liu_west": paper_plots.against_filter(runs.filtered),
        "constrained": paper_plots.losses(
            {f"constrained, num_unwind={n}": result for n, result in runs.constrained.items()}
        ),
        "risk": paper_plots.risk_profiles(runs.profiles),
    }
    for name, figure in figures.items():
        figure.savefig(args.output / f"paper_{name}.png", dpi=80)

    claims = [*closed_form_claims(), *loss_claims(runs), *comparison_claims(runs)]
    report = (
        f"{markdown(['quantity', 'paper', 'ours'], claims)}\n\n"
        f"Walks of {LEVELS} accepted steps:\n\n{settings_table(runs)}\n"
    )
    (args.output / "tables.md").write_text(report, encoding="utf-8")
    print(f"{report}\nPlots and tables are in {args.output}.")


if __name__ == "__main__":
    main()
