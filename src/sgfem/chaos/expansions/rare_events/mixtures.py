"""Mixtures of shifted laws, as densities for importance sampling in normal space."""

from dataclasses import dataclass, replace

import numpy as np

from sgfem.chaos.expansions.rare_events.normal_space import NormalSpace
from sgfem.core.arrays import Array, Floats

_NARROWEST = 0.75  # above 1 / sqrt(2), the weights have a finite variance
_PRIOR = 8  # points for which a component's former shape counts
_FIELDS = "shares", "centres", "along", "across", "chances"


@dataclass(frozen=True)
class Mixture:
    """Components with a normal law in the continuous coordinates. Arrays are by component.

    Attributes
    ----------
    along, across
        The widths along the line to the centre, and across it.
    chances
        Those of the atoms of each discrete coordinate.
    """

    space: NormalSpace
    shares: Floats
    centres: Floats
    along: Floats
    across: Floats
    chances: Floats

    @classmethod
    def around(cls, space: NormalSpace, points: Floats) -> "Mixture":
        """Shifted copies of the standard normal law, in equal shares."""
        ones = np.ones(len(points))
        centres, chances = points[:, space.continuous], space.chances(points)
        return cls(space, ones / len(points), centres, ones, ones, chances)

    @property
    def _axes(self) -> Floats:
        directions = self.centres + 1e-100
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Rows of samples, with each component in its proportion."""
        own = np.cumsum(self.shares)[:-1].searchsorted((np.arange(count) + random.random()) / count)
        z, axes = random.standard_normal((count, self.centres.shape[1])), self._axes[own]
        axes *= ((self.along - self.across)[own] * np.einsum("nd,nd->n", z, axes))[:, None]
        z *= self.across[own, None]
        steps = self.chances.cumsum(axis=2)[own, :, :-1]
        atoms = (steps < random.random((*steps.shape[:2], 1))).sum(axis=2)
        return self.space.points(z + axes + self.centres[own], atoms)

    def _squares(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Squared distances: from the origin, and from each centre along its line and across it."""
        z = points[:, self.space.continuous]
        whole, reach = np.einsum("nd,nd->n", z, z)[:, None], z @ self._axes.T
        return whole, (reach - np.linalg.norm(self.centres, axis=1)) ** 2, whole - reach**2

    def _parts(self, points: Floats) -> tuple[Floats, Floats]:
        """The part of each component in the density at each point, and the `weights`."""
        whole, along, across = self._squares(points)
        logs = np.log(self.shares / self.along) - (self.centres.shape[1] - 1) * np.log(self.across)
        logs = logs - along / (2 * self.along**2) - across / (2 * self.across**2)
        if self.chances.size:
            ratios = np.log((self.chances + 1e-300) / (self.space.natural + 1e-300))
            logs += np.tensordot(self.space.atoms(points), ratios, ((1, 2), (1, 2)))
        top = logs.max(axis=1, keepdims=True)
        parts = np.exp(np.maximum(logs - top, -50))
        sums = parts.sum(axis=1, keepdims=True)
        return parts / sums, (np.exp(np.minimum(-whole / 2 - top, 100)) / sums)[:, 0]

    def weights(self, points: Floats) -> Floats:
        """The standard normal density over that of the mixture."""
        return self._parts(points)[1]

    def refitted(self, points: Floats, weights: Floats, repeats: float = 1) -> "Mixture":
        """One step of expectation maximization. `repeats` points count as one independent one.

        Noise in a centre multiplies the variance of an estimate, and it grows with the dimension.
        So a move is shrunk as James and Stein do, but for the coordinates that stand out.
        """
        members = self._parts(points)[0] * (weights / weights.sum())[:, None] + 1e-100
        shares = members.sum(axis=0)
        members /= shares
        noise = repeats * (members**2).sum(axis=0)[:, None]
        moves = (members.T @ points)[:, self.space.continuous] - self.centres
        faint = moves**2 < 12 * noise
        signal = (moves**2 * faint).sum(axis=1, keepdims=True) + 1e-100
        kept = np.clip(1 - noise * faint.sum(axis=1, keepdims=True) / signal, 0, 1)
        moved = replace(
            self, shares=shares, centres=self.centres + moves * np.where(faint, kept, 1)
        )
        trust, others = 1 / (1 + _PRIOR * noise[:, 0]), max(self.centres.shape[1] - 1, 1)

        def width(squares: Floats, before: Floats) -> Floats:
            variance = trust * (members * squares).sum(axis=0) + (1 - trust) * before**2
            return np.sqrt(np.maximum(variance, _NARROWEST**2))

        _, along, across = moved._squares(points)
        seen = np.tensordot(members, self.space.atoms(points), (0, 0))
        return replace(
            moved,
            along=width(along, self.along),
            across=width(across / others, self.across),
            chances=self.chances + trust[:, None, None] * (seen - self.chances),
        )

    def leading(self, count: int) -> "Mixture":
        """At most that many components, and none that is negligible. Small shares are raised."""
        best: Array = np.argsort(-self.shares, kind="stable")[:count]
        best = best[self.shares[best] > 1e-4]
        shares, *rest = (getattr(self, field)[best] for field in _FIELDS)
        shares += 0.2 / len(best)
        return Mixture(self.space, shares / shares.sum(), *rest)


def blended(*parts: tuple[float, Mixture]) -> Mixture:
    """One mixture from several, each with a weight."""
    scaled = [replace(own, shares=weight * own.shares) for weight, own in parts]
    shares, *rest = (np.concatenate([getattr(own, field) for own in scaled]) for field in _FIELDS)
    return Mixture(scaled[0].space, shares / shares.sum(), *rest)
