"""What an adaptive run must reach, and how far a solution is from each goal."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgfem.adapt.estimators.correcting import SolvedCorrection
from sgfem.adapt.marking.duals import Dual
from sgfem.chaos.expansions.errors import SAFETY
from sgfem.core.arrays import Floats
from sgfem.galerkin.low_rank.block import Block, as_block, column_squares
from sgfem.solution.record import Step
from sgfem.solution.solution_data import SolutionData

_AIM = 0.5  # of the allowed error, that a step tries to get to
TIME_SHARE, TIME_AIM = 0.25, 0.15  # of it, beyond which steps in time are shortened, and to which
_COMPARABLE = 0.7  # In the energy norm, a part is improved if it is this share of the larger one.
_FAINT = 1e-3  # of the largest std of u: a smaller one is judged against this
_ENERGY_BULK = 0.9  # the most of the squared chaos error in energy that a step goes after


@dataclass(frozen=True, eq=False)
class Goal:
    """An error that must be small enough.

    Attributes
    ----------
    name
        What it is the error of, in words.
    chaos, mesh, time
        Its parts, over what is allowed.
    mesh_size
        The mesh part on a scale that stays the same from step to step.
    index_gains
        Gives each new index's part in the chaos error, on any scale.
    aim
        Adds its outputs to a dual problem. None for the energy norm, which needs none.
    noise
        That of the solver, over what the goal can bear.
    """

    name: str
    chaos: float
    mesh: float
    mesh_size: float
    index_gains: Callable[[], Floats]
    aim: Callable[[Dual], None] | None = None
    time: float = 0.0
    noise: float = 0.0

    @property
    def excess(self) -> float:
        """The error over what is allowed. The parts are not trusted to cancel."""
        return self.chaos + self.mesh + self.time

    def shares(self) -> tuple[float, float]:
        """How much of the chaos part and of the mesh part the next step should remove."""
        parts = (self.chaos, self.mesh)
        aim = _AIM * max(1 - min(parts), 0.5) * (1 - min(self.time, TIME_SHARE))
        return tuple(max(1 - aim / part, 0) if part else 0.0 for part in parts)  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class EnergyGoal(Goal):
    """The error in the energy norm, whose parts add in squares."""

    @property
    def excess(self) -> float:
        return math.hypot(self.chaos, self.mesh)

    def shares(self) -> tuple[float, float]:
        enough = math.sqrt(0.5) if self.mesh else 1
        floor = max(_COMPARABLE * max(self.chaos, self.mesh), enough)
        chaos, mesh = (
            1 - (0.8 * enough / part) ** 2 if part >= floor else 0.0
            for part in (self.chaos, self.mesh)
        )
        return min(chaos, _ENERGY_BULK), mesh


def energy_goal(step: Step, chaos: SolvedCorrection, tolerance: float) -> Goal:
    """The tolerance applies to the error against the variation of u."""
    scale, mesh = step.inflation / tolerance, step.mesh_error or 0
    gains = chaos.index_squares[step.indices :]
    parts = (scale * step.chaos_error, scale * mesh, mesh * step.energy_norm)
    return EnergyGoal("the energy norm", *parts, lambda: gains)


class Fields:
    """The goals for u as a whole. `time` is given where the steps in time may be shortened."""

    def __init__(
        self,
        solution_data: SolutionData,
        chaos: SolvedCorrection,
        mesh: SolvedCorrection | None,
        time: SolvedCorrection | None,
    ) -> None:
        self.time = time
        self._solution, self._chaos, self._mesh = solution_data, chaos, mesh

    @cached_property
    def largest_std(self) -> float:
        """That of u."""
        return float(self._chaos.nodal.std.max())

    @cached_property
    def range(self) -> float:
        """How much u varies, in space, in time or by chance."""
        mean = self._solution.coefficients[:, self._solution.indices.zero]
        recorded_run = self._solution.recorded_run
        return max(float(np.ptp(recorded_run.span if recorded_run else mean)), self.largest_std)

    def _gains(self, weights: Floats) -> Floats:
        squares = column_squares(self._chaos.correction.scaled_change, weights / weights.max())
        return squares[len(self._solution.indices) :]

    def everywhere(self, accuracy: float) -> Goal:
        """The chaos part of the error in the std of each unknown, against that std."""
        nodal, noise = self._chaos.nodal, self._solution.noise / accuracy
        stds = np.maximum(nodal.std, max(_FAINT * self.largest_std, noise) or 1)
        errors = SAFETY * np.maximum(np.abs(nodal.of_std), nodal.distance**2 / (2 * stds))
        excess = errors / (accuracy * stds)

        def gains() -> Floats:
            return self._gains((excess > _AIM) * (stds.min() / stds) ** 2)

        return Goal("the std of u at some points", float(excess.max()), 0, 0, gains)

    def in_the_mean_square(self, accuracy: float) -> Iterator[Goal]:
        """The mean against the range of u, and the std against itself, over the whole mesh."""
        estimates = [self._chaos, *filter(None, [self._mesh])]
        volumes = [_volumes(each) for each in estimates]
        scales = {"mean": self.range, "std": math.sqrt(volumes[0] @ self._chaos.nodal.std**2)}
        for name, scale in scales.items():
            allowed = max(accuracy * scale, self._solution.noise) or 1
            sizes = [
                math.sqrt(own @ getattr(each.nodal, f"of_{name}") ** 2)
                for own, each in zip(volumes, estimates)
            ]
            chaos, mesh = [*sizes, 0.0][:2]

            def aim(dual: Dual, name: str = name, allowed: float = allowed) -> None:
                dual.add_load(self._load(volumes[1], name == "mean", allowed))

            parts = (SAFETY * chaos / allowed, SAFETY * mesh / allowed, mesh)
            change = getattr(self.time.nodal, f"of_{name}") if self.time else 0 * volumes[0]
            time = SAFETY * math.sqrt(volumes[0] @ change**2) / allowed
            yield Goal(f"the {name} of u", *parts, lambda: self._gains(volumes[0]), aim, time)

    def _load(self, volumes: Floats, of_mean: bool, allowed: float) -> Block:
        """The output that measures the mesh correction in L2, after Aubin and Nitsche."""
        assert self._mesh
        correction = self._mesh.correction
        chosen = (
            np.arange(len(correction.indices)) == (zero := correction.indices.zero)
        ) == of_mean
        scaled_change = correction.scaled_change
        weights = (
            volumes / allowed / (math.sqrt(column_squares(scaled_change, volumes) @ chosen) or 1)
        )
        own = as_block(scaled_change).columns(np.where(chosen, np.arange(len(chosen)), -1), zero)
        return as_block(as_block(own).trimmed(len(chosen))).mapped(weights[:, None].__mul__)


def _volumes(estimate: SolvedCorrection) -> Floats:
    """Each unknown's share of the mesh."""
    space = estimate.system.space
    cells = space.sample_points(np.arange(space.mesh.cell_count), 1)[1].sum(axis=1)
    each = np.repeat(cells, space.cell_dofs.shape[1])
    return np.bincount(space.cell_dofs.ravel(), each, space.size) / each.sum()
