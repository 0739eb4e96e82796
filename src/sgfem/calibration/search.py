"""Sample the posterior on the expansion, verify it there, and improve it until that holds."""

import math
from functools import partial

import numpy as np

from sgfem.calibration.chains import LogLikelihood, long_run
from sgfem.calibration.comparison import Comparison
from sgfem.calibration.events import Event, simulate
from sgfem.calibration.likelihood import BLOCK, Likelihood
from sgfem.calibration.observations import Observations
from sgfem.calibration.ordinary import OrdinarySolves
from sgfem.calibration.posterior import PROBABILITY, Chance, Posterior
from sgfem.calibration.surrogate import Model, Surrogate
from sgfem.calibration.tempering import TemperedWalkers, prior_stage, tempered
from sgfem.chaos.expansions.errors import SAFETY
from sgfem.chaos.expansions.rare_events.normal_space import germs_at
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.errors import InputError
from sgfem.core.progress import note
from sgfem.problem.plans import DEFAULT_ERROR, Adapt
from sgfem.solution.solution_data import SolutionData

_CHECKS = 32  # ordinary solves that verify the surrogate, or half as many for two variables
_MESH_CHECKS, _EVENT_CHECKS = 6, 12
_ROUNDS, _STALLS = 16, 3  # the most, and those in which the search is far off and gets no nearer
_NEAR = 3.0  # the shift below which the posterior is about where it will stay
_WIDER = 0.4  # the power of the likelihood for the wider half of the solves that are fitted
_LARGEST_SHIFT = 0.2
_CLEAR = 0.3  # the excess below which a first check needs no second
_CONFIRMED = 1.5  # the excess that a second check may show, as each has its own scatter


class PosteriorSearch:
    """One calibration under way. `samples` is the effective sample size to reach."""

    def __init__(
        self,
        prior: SolutionData,
        observations: Observations,
        likelihood: Likelihood,
        surrogate: Surrogate,
        ordinary: OrdinarySolves,
        samples: int,
        seed: int,
    ) -> None:
        self._prior, self._observations, self._surrogate = prior, observations, surrogate
        self._levels, self._samples, self._random = [ordinary], samples, np.random.default_rng(seed)
        self._of_outputs, self._read = likelihood, likelihood.columns
        self._problem, self._dimension = ordinary.system.data.problem, len(prior.variables)
        # A few times the error of sampling. Among many variables, each takes a small part of it.
        self._aim = min(5 * math.sqrt(max(self._dimension / 2, 1) / samples), _LARGEST_SHIFT)
        self._checks = min(8 + 4 * self._dimension, _CHECKS)
        self._known: list[tuple[Floats, Floats]] = []  # points, and the ordinary solves at them
        self._mesh: Comparison | None = None
        self._fitted = self._mesh_solves = 0

    def _on_normals(self, model: Model) -> Model:
        return lambda points: model(germs_at(self._prior.variables.germs, points))

    def _reduced(self, columns: list[int], reduce: Model) -> Model:
        """A function of some outputs of the surrogate, which are never all held at once."""
        model, size = (
            self._on_normals(self._surrogate.of(columns)),
            BLOCK // len(self._surrogate.keys),
        )
        return lambda points: np.concatenate(
            [reduce(model(points[some])) for some in batches(len(points), size)]
        )

    def _likelihood(self) -> LogLikelihood:
        return self._reduced(self._read, self._of_outputs)

    def _some(self, points: Floats, count: int) -> Floats:
        return points[self._random.choice(len(points), min(count, len(points)), replace=False)]

    def _solved(self, points: Floats, solver: OrdinarySolves) -> tuple[Integers, Floats]:
        """Which of the points have a solution, and the outputs at those."""
        values = self._on_normals(solver)(points)
        found = np.flatnonzero(np.isfinite(values[:, self._read]).all(axis=1))
        if len(found) < min(len(points), 2):
            cause = "the readings lead to values of the variables with no solution"
            raise InputError(f"{cause}. {solver.failure}", "readings")
        return found, values[found]

    def _compared(self, own: Floats, better: Floats) -> Comparison:
        logs = [self._of_outputs(each[:, self._read]) for each in (own, better)]
        return Comparison(np.nan_to_num(better - own, posinf=0, neginf=0), logs[1] - logs[0])

    def _verified(self, points: Floats, count: int) -> Comparison:
        found, exact = self._solved(points := self._some(points, count), self._levels[-1])
        self._known.append((points := points[found], exact))
        return self._compared(self._on_normals(self._surrogate.of())(points), exact)

    def _allowed(self, walkers: Floats) -> Floats:
        """The error in each output that does not matter."""
        values = self._on_normals(self._surrogate.of())(walkers)
        scales = np.nan_to_num(values, posinf=0, neginf=0).std(axis=0)
        added = [self._surrogate.column(name) for name in self._observations.added]
        scales[added + self._surrogate.basis_columns] = np.inf
        np.minimum.at(scales, self._read, 2 * self._of_outputs.noise)
        return self._aim * scales + self._surrogate.noise + 1e-300

    def _refined(self, allowed: Floats) -> bool:
        """Compare with a finer mesh, and go on to that as long as it matters and is allowed."""
        plan, before = self._problem.chaos, len(self._levels)
        while self._problem.estimate is not False and (finer := self._levels[-1].finer):
            points, coarse = (part[:_MESH_CHECKS] for part in self._known[-1])
            found, better = self._solved(points, finer)
            points, self._mesh = points[found], self._compared(coarse[found], better)
            self._mesh_solves = finer.count
            sizes = np.fmax(2 * allowed, DEFAULT_ERROR * np.abs(better).mean(axis=0))
            fine_enough = SAFETY * self._mesh.excess(2 * self._aim, sizes) <= 1
            if fine_enough or not (isinstance(plan, Adapt) and plan.mesh and finer.finer):
                break
            note(f"the mesh matters to the posterior; refining it to {finer.cells:,} cells")
            self._levels, self._known = [*self._levels, finer], [(points, better)]
        return len(self._levels) > before

    def _improve(
        self, stages: list[TemperedWalkers], allowed: Floats, excess: float, room: int
    ) -> None:
        """Up to double the solves near the posterior, and fit to all."""
        wider = next(each for each in stages[::-1] if each.power <= _WIDER)
        wider, likelihood = wider if wider.power else stages[1], self._likelihood()
        near = sum((likelihood(points) >= wider.logs.min()).sum() for points, _ in self._known)
        half = min(max(int(near * min(excess - 0.8, 1)), self._checks + self._dimension), room) // 2
        self._verified(wider.walkers, half)
        newest = len(self._verified(stages[-1].walkers, half).changes)
        points, exact = (np.vstack(parts) for parts in zip(*self._known))
        germs, exact = germs_at(self._prior.variables.germs, points), np.nan_to_num(exact)
        self._surrogate.improve(germs, exact, newest, allowed)
        self._fitted = len(points)

    def _event_error(self, event: Event, column: int, bulk: Comparison) -> tuple[float, float]:
        """The relative errors of a probability from the surrogate, and from the mesh."""
        if not event.rarer:
            return 0.0, 0.0
        own = self._verified(event.points, _EVENT_CHECKS)
        weight = abs(own.log_changes.mean() - bulk.log_changes.mean())
        of_mesh, depth = 0.0, event.depth + 1e-300
        if self._mesh:
            distance = math.sqrt(-2 * math.log(event.rarer))
            of_mesh = SAFETY * (distance * self._mesh.shift + self._mesh.sizes[column] / depth)
        # Errors of either sign move samples across the threshold both ways, and nearly cancel.
        errors = own.changes[:, column] / depth
        return weight + abs(errors.mean()) + min(errors.var(), errors.std()), of_mesh

    def _with_margin(
        self, model: Model, sign: int, threshold: float, points: Floats
    ) -> tuple[Floats, Floats]:
        logs, values = model(points).T
        return logs, sign * (values - threshold)

    def _with_last(self, values: Floats) -> Floats:
        return np.column_stack([self._of_outputs(values[:, :-1]), values[:, -1]])

    def _chances(self, states: Floats, bulk: Comparison) -> tuple[list[Chance], float]:
        """The probabilities, and the largest error of the surrogate over what is allowed."""
        chances, worst = [], 0.0
        for name, quantity in self._prior.quantities.items():
            if not (quantity.above or quantity.below):
                continue
            column = self._surrogate.column(name)
            model = self._reduced([*self._read, column], self._with_last)
            for side, sign in (("above", 1), ("below", -1)):
                for value in getattr(quantity, side):
                    margin = partial(self._with_margin, model, sign, value)
                    event = simulate(margin, states, self._random)
                    own, of_mesh = self._event_error(event, column, bulk)
                    chance = 1 - event.rarer if event.complement else event.rarer
                    error = math.hypot(event.error, own * event.rarer) + of_mesh * event.rarer
                    chances.append(Chance(name, side, value, chance, min(float(error), 1)))
                    worst = max(worst, own * event.rarer / (0.7 * PROBABILITY * chance or 1))
        return chances, worst

    @property
    def _solves(self) -> int:
        return sum(level.count for level in self._levels) + self._mesh_solves

    def run(self, max_solves: int) -> Posterior:
        """Go on until the errors are small, or about `max_solves` ordinary solves are spent."""
        stages = [prior_stage(self._likelihood(), self._dimension, self._samples, self._random)]
        first, mesh_checked, best, stalls = None, False, -math.inf, 0
        for left in range(_ROUNDS)[::-1]:
            stages = tempered(likelihood := self._likelihood(), stages, self._random)
            walkers = stages[-1].walkers
            last, allowed = self._verified(walkers, self._checks), self._allowed(walkers)
            first, excess = first or last, last.excess(self._aim, allowed)
            note(f"ordinary solves would shift the posterior by {last.shift:.2g} of its std")
            fit = self._of_outputs(self._known[-1][1][:, self._read]).max()
            best, stalls = max(best, fit), stalls + (last.shift > _NEAR and fit < best - _NEAR)
            spent = not left or stalls >= _STALLS or max_solves - self._solves < 3 * self._checks
            if not mesh_checked and (last.shift < _NEAR or spent):
                mesh_checked = True
                excess = math.inf if self._refined(allowed) else excess
            if excess <= 1 or spent:
                states = long_run(likelihood, walkers, self._samples, self._random)
                if excess > _CLEAR:
                    last = self._verified(states[-1], self._checks)
                    excess = last.excess(self._aim, allowed)
                if excess <= _CONFIRMED or spent:
                    chances, in_tails = self._chances(states, last)
                    if (excess := max(excess, in_tails)) <= _CONFIRMED or spent:
                        break
            room = max(max_solves - self._solves - 2 * self._checks, self._checks)
            self._improve(stages, allowed, excess, room)
        assert first
        return Posterior(
            states=states,
            likelihood=likelihood,
            chances=chances,
            first=first,
            last=last,
            mesh=self._mesh,
            aim=self._aim,
            excess=excess,
            solves=self._solves,
            fitted=self._fitted,
            refinements=len(self._levels) - 1,
            failure=self._levels[-1].failure,
        )
