"""One run of either estimator: jobs until the goal or the budget."""

from __future__ import annotations

from qiskit_rwpe._execution.jobs import JobRunner
from qiskit_rwpe._execution.providers.choice import provider_for
from qiskit_rwpe._extras import progress_bar
from qiskit_rwpe._planning.findings import Findings
from qiskit_rwpe._run.choice import LONG_SECONDS, choose
from qiskit_rwpe._run.estimate import Estimate, Flaws
from qiskit_rwpe._run.problems import Question
from qiskit_rwpe._run.reports import JobReport
from qiskit_rwpe._run.settings import Settings
from qiskit_rwpe._storage.checkpoints import read_checkpoint, save_checkpoint
from qiskit_rwpe._warning import warn

_SEEDS, _TWIRLS = 1, 2  # A job's random streams, besides the one that plans it.


class Run:
    """Creating one makes every check that needs no job."""

    def __init__(self, settings: Settings, question: Question) -> None:
        self._settings, self._provider = settings, provider_for(settings.sampler, settings.backend)
        saved = None if settings.checkpoint is None else read_checkpoint(settings.checkpoint)
        self.setup, self._progress, self._is_seeded = choose(
            settings, self._provider.capabilities, question, saved
        )
        oracle = self.setup.problem.oracle
        self._flaws = Flaws(self.setup.bias, oracle.truncation, oracle.weight_floor)

    def announce(self) -> None:
        """Refuse a run that is past a limit, and warn of one that is hopeless or long."""
        setup = self.setup
        if setup.refusal is not None:
            raise ValueError(
                setup.refusal if setup.goal.expects_signal else f"{setup.shortfall} {setup.refusal}"
            )
        if not setup.goal.expects_signal and not self._progress.job_ids:
            warn(f"{setup.shortfall} The run stops after one job unless that shows a signal.")
        if setup.seconds > LONG_SECONDS:
            quicker = ["ask for a coarser precision or fewer bits"]
            if self._settings.power_method not in ("auto", "exact"):
                quicker.insert(0, "leave out power_method, which allows the simulator shortcut")
            if setup.goal.mode != "host":
                quicker.insert(
                    0, 'use feedback="host", whose circuits are simulated once and not once a shot'
                )
            warn(
                f"This simulation is predicted to take about {setup.seconds / 60:,.1f} minutes. To "
                f"make it quicker, {', or '.join(quicker)}."
            )

    def execute(self) -> Estimate:
        """Run jobs until the goal or the budget, and warn if the goal was not met."""
        progress, planner, path = self._progress, self.setup.planner, self._settings.checkpoint

        def save() -> None:
            if path is not None:
                save_checkpoint(path, progress)

        runner = JobRunner(self._provider, progress, save)
        runner.settle()
        found = self._observe()
        with progress_bar(self._settings.progress, len(self.setup.jobs), "job") as advance:
            while job := planner.next_job(found, progress.num_shots):
                seed = int(planner.rng(found.num_jobs, _SEEDS).integers(2**30))
                circuits = self.setup.compiler.circuits(
                    job.programs, planner.rng(found.num_jobs, _TWIRLS)
                )
                # Runtime's local mode gives all circuits of a seeded job the same random stream.
                runner.run(job, circuits, seed if self._is_seeded else None)
                found = self._observe()
                advance(1)
                if self._settings.callback is not None:
                    self._settings.callback(self._report(found))
        estimate = self.estimate()
        if not estimate.converged:
            warn(estimate.shortfall(self.setup.problem.oracle.precision, self._causes()))
        return estimate

    def estimate(self) -> Estimate:
        """Return the estimate from the data so far."""
        progress, setup, goal = self._progress, self.setup, self.setup.goal
        found = self._observe(final=True)
        stds = [level.peak.std for level in goal.wanted(found)]
        return Estimate(
            converged=goal.is_met(found)
            and self._flaws.allow(stds, goal.faintest(found), setup.precision),
            feedback=goal.mode,
            power_method=setup.problem.oracle.method,
            job_ids=tuple(progress.job_ids),
            num_shots=progress.num_shots,
            record=progress.record,
            posterior=self._flaws.applied_to(setup.planner.diagnosis(progress.record).posterior),
            bias=setup.bias,
            scale=setup.problem.scale,
            replaces_walk=self._settings.feedback == "auto"
            and self._provider.capabilities.modes[0] != goal.mode,
        )

    def _observe(self, *, final: bool = False) -> Findings:
        return self.setup.planner.observe(
            self._progress.record, len(self._progress.job_ids), final=final
        )

    def _report(self, found: Findings) -> JobReport:
        scale = self.setup.problem.scale
        return JobReport(
            job_id=self._progress.job_ids[-1],
            num_jobs=found.num_jobs,
            num_shots=self._progress.num_shots,
            estimate=scale.exact(found.mean),
            std=found.std * scale.slope,
        )

    def _causes(self) -> list[str]:
        goal, found, flaws = self.setup.goal, self._observe(final=True), self._flaws
        cut_short = "the state's spectrum is too dense for the simulator shortcut to resolve"
        if goal.is_met(found):
            is_formula = flaws.bias > flaws.truncation
            return [
                "the circuit's own error (Trotter steps, or your transpiler) is too large"
                if is_formula
                else cut_short
            ]
        causes = [cause for cause in [goal.obstacle(found)] if cause]
        if 2 * found.max_time > self.setup.problem.oracle.max_time == goal.max_power:
            causes = [
                f"{cut_short} past t = {goal.max_power:g}",
                *(c for c in causes if "max_power" not in c),
            ]
        if found.num_jobs >= self.setup.planner.max_jobs:
            causes.append(f"the budget of max_jobs={self.setup.planner.max_jobs} is spent")
        elif not goal.is_hopeless(found):
            causes.append(f"the budget of max_shots={goal.max_shots} is spent")
        return causes
