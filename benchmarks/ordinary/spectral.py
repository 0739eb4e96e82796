"""Diffusion along one coordinate by spectral elements, for many values of the inputs at once.

The equation is m du/dt - (w k u')' / w + v u' + c u = f with w = radius^power. Integrals use the
Gauss-Lobatto nodes, and LSODA takes the time steps.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate, interpolate, linalg, special

Values = dict[str, Any]


def graded(ends: Sequence[float], places: Sequence[float], smallest: float) -> np.ndarray:
    """Edges of cells that grow geometrically from `places`, and that include all `ends`."""
    edges = list(ends)
    for low, high in itertools.pairwise(ends):
        largest = (ends[-1] - ends[0]) / 4
        cuts = np.linspace(low, high, 2 + int((high - low) / largest))
        steps = (cuts[1] - low) * 0.4 ** np.arange(1, 40)
        steps = steps[steps > smallest]
        edges += [*cuts, *(low + steps * (low in places)), *(high - steps * (high in places))]
    return np.unique(edges)


@dataclass
class Rod:
    """Arrays are shaped (sample, cell, node). The solution starts at zero.

    `data(depth, u)` gives k, m, v, c, f, and the conductance `contact` at the depth `cut`.
    `ends(u, t)` gives ("value", u) or ("flux", inflow) for the near end, 0, and the far one, -1.
    """

    edges: np.ndarray
    order: int
    start: float
    stretch: np.ndarray
    power: int
    data: Callable[[np.ndarray, np.ndarray], Values]
    ends: Callable[[np.ndarray, float], dict[int, tuple[str, Any]]]
    cut: float | None

    def __post_init__(self) -> None:
        nodes = np.r_[-1, special.roots_jacobi(self.order - 1, 1, 1)[0], 1]
        self.lagrange = interpolate.BarycentricInterpolator(nodes, np.eye(len(nodes)), rng=0)
        self.derivative = self.lagrange.derivative(nodes)
        self.rule = 2 / special.eval_legendre(self.order, nodes) ** 2 / self.order / len(nodes)
        halves = np.diff(self.edges)[:, None] / 2
        depth = self.edges[:-1, None] + halves * (nodes + 1)
        self.inside = depth - 1e-7 * halves * nodes  # So a jump at an edge counts on both sides.
        self.jacobian = self.stretch * halves
        radius = np.maximum(self.start + self.stretch * depth, 1e-8 * self.edges[1])
        self.section = radius**self.power
        self.volume = self.rule * self.jacobian * self.section
        behind = self.edges[:-1] >= (np.inf if self.cut is None else self.cut)
        self.joint = int(behind.argmax())
        first = self.order * np.arange(len(halves)) + behind
        self.numbers = first[:, None] + np.arange(len(nodes))
        self.shape = (len(self.stretch), self.numbers[-1, -1] + 1)

    def _assembled(self, parts: np.ndarray) -> np.ndarray:
        total = np.zeros(self.shape, parts.dtype)
        total[:, self.numbers[:, :-1]] = parts[..., :-1]
        total[:, self.numbers[:, -1]] += parts[..., -1]
        return total

    def state(self, unknowns: np.ndarray, t: float) -> np.ndarray:
        """u in the cells, with the prescribed values."""
        u = unknowns.reshape(self.shape)[:, self.numbers]
        for end, (kind, value) in self.ends(u, t).items():
            if kind == "value":
                u[:, end, end] = np.ravel(value)
        return u

    def slope(self, u: np.ndarray) -> np.ndarray:
        return (u - u[..., :1]) @ self.derivative.T / self.jacobian

    def _gain(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What flows to each node but through the two ends, and the node's capacity."""
        data, slope = self.data(self.inside, u), self.slope(u)
        gain = self.volume * (data["f"] - data["c"] * u - data["v"] * slope)
        gain = gain - (self.rule * self.section * data["k"] * slope) @ self.derivative
        if self.cut is not None:
            across = np.ravel(data["contact"]) * self.section[:, self.joint, 0] * self.jump(u)
            gain[:, self.joint - 1, -1] -= across
            gain[:, self.joint, 0] += across
        return self._assembled(gain), self._assembled(self.volume * data["m"])

    def jump(self, u: np.ndarray) -> np.ndarray:
        return u[:, self.joint - 1, -1] - u[:, self.joint, 0]

    def rate(self, unknowns: np.ndarray, t: float) -> np.ndarray:
        u = self.state(unknowns, t)
        gain, capacity = self._gain(u)
        for end, (kind, value) in self.ends(u, t).items():
            if kind == "value":
                gain[:, end] = 0
            else:
                gain[:, end] += self.section[:, end, end] * np.ravel(value)
        return (gain / capacity).ravel()

    def inflow(self, u: np.ndarray, t: float, end: int) -> np.ndarray:
        """Through the near end (0) or the far one (-1). A prescribed value must be constant."""
        kind, value = self.ends(u, t)[end]
        if kind == "value":
            return -self._gain(u)[0][:, end]
        return self.section[:, end, end] * np.ravel(value)

    def _bands(self, unknowns: np.ndarray, t: float) -> np.ndarray:
        """The Jacobian of the rate in LAPACK's banded form, by complex steps."""
        width, columns = 2 * self.order + 1, np.arange(unknowns.size)
        steps = [1e-30j * (columns % width == colour) for colour in range(width)]
        changes = [np.pad(self.rate(unknowns + step, t).imag, self.order) for step in steps]
        return 1e30 * np.array(changes)[columns % width, columns + np.arange(width)[:, None]]

    def steady(self, size: float) -> np.ndarray:
        """By Newton's method, for a solution of about that size."""
        unknowns = np.zeros(self.shape).ravel()
        for _ in range(60):
            bands = self._bands(unknowns, 0)
            bands[self.order, bands[self.order] == 0] = 1  # The prescribed values.
            step = linalg.solve_banded((self.order, self.order), bands, self.rate(unknowns, 0))
            step = step.reshape(self.shape)
            change = abs(step).max(axis=1) / (size + abs(unknowns.reshape(self.shape)).max(axis=1))
            unknowns -= (step / np.maximum(2 * change, 1)[:, None]).ravel()
            if change.max() < 1e-7:
                return self.state(unknowns, 0)
        raise ArithmeticError(f"the steps of Newton's method stay at {change.max():.1e}")

    def evolve(self, times: np.ndarray, tolerance: float, size: float) -> list[np.ndarray]:
        """u at each time. A row of `times` is a part of the run, whose data are smooth."""
        unknowns, states = np.zeros(self.shape).ravel(), []
        for part in times:
            within = np.nextafter(part[0], np.inf), np.nextafter(part[-1], 0)
            found = self._integrate(unknowns, part - part[0], *within, tolerance, size)
            states += map(self.state, found, np.clip(part, *within))
            unknowns = found[-1]
        return states

    def _integrate(
        self,
        start: np.ndarray,
        after: np.ndarray,
        begin: float,
        end: float,
        rtol: float,
        size: float,
    ) -> np.ndarray:
        """Time is counted from `begin`, since the first steps can be tiny."""
        found, report = integrate.odeint(
            lambda unknowns, t: self.rate(unknowns, min(begin + t, end)),
            start,
            after,
            Dfun=lambda unknowns, t: self._bands(unknowns, min(begin + t, end)),
            ml=self.order,
            mu=self.order,
            rtol=rtol,
            atol=rtol * size,
            mxstep=20_000,
            full_output=True,
        )
        if "successful" not in report["message"]:
            raise ArithmeticError(report["message"])
        return found

    def at(self, u: np.ndarray, depth: float) -> np.ndarray:
        cell = int(np.clip(np.searchsorted(self.edges, depth) - 1, 0, len(self.edges) - 2))
        low, high = self.edges[cell : cell + 2]
        return u[:, cell] @ self.lagrange(2 * (depth - low) / (high - low) - 1)
