"""Kinds of problems in one dimension, with closed forms."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ordinary import laws
from ordinary.case import Case, Draw

Outputs = dict[str, np.ndarray]


def layered(edges: np.ndarray, names: list[str]) -> str:
    """The formula that is names[i] from edges[i] to edges[i + 1]."""
    if len(names) == 1:
        return names[0]
    return f"where(x < {edges[1]:.17g}, {names[0]}, {layered(edges[1:], names[1:])})"


def _integral(edges: np.ndarray, values: list[Any], end: float, power: int = 0) -> Any:
    """Of x^power over a layered coefficient, from 0 to `end`."""
    parts = np.diff(np.minimum(edges, end) ** (power + 1)) / (power + 1)
    return sum(part / value for part, value in zip(parts, values))


def wall(draw: Draw) -> Case:
    """Two to four layers, between a room or a hot face and the open air."""
    metre, zero, cells = draw.metre(), draw.zero(), draw.pick([8, 10, 16])
    length, count = draw.between(0.1, 0.5) * metre, draw.pick([2, 3, 4])
    edges = length * np.r_[0, draw.cuts(count - 1, cells, not draw.whether("off grid")), 1]
    names = [f"k{layer + 1}" for layer in range(count)]
    hot = draw.whether("hot face")
    span = draw.between(100, 1200) if hot else 25.0
    draw.positive(
        **{str(k): draw.between(0.03, 3) / metre for k in draw.rng.permutation(names)[:2]}
    )
    draw.level("Ti", zero - 5 + span, span)
    draw.positive(h=draw.between(8, 30) / metre**2)
    draw.level("Te", zero - 5, 25)
    draw.positive(**{k: draw.between(0.03, 3) / metre for k in names if k not in draw.laws})
    inner, point = 0 if hot else metre**2 / 7.7, length * draw.rng.uniform(0.1, 0.9)

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        k = [getattr(v, name) for name in names]
        resistance = inner + _integral(edges, k, length) + 1 / v.h
        flow = (v.Ti - v.Te) / resistance
        behind = _integral(edges, k, length) - _integral(edges, k, length, 1) / length
        return {
            "inside": v.Ti - flow * (inner + _integral(edges, k, point)),
            "skin": v.Te + flow / v.h,
            "flow": flow,
            "average": v.Ti - flow * (inner + behind),
            "U": 1 / resistance,
        }

    left = {"value": "Ti"} if hot else {"transfer": 1 / inner, "ambient": "Ti"}
    problem = {
        "mesh": {"interval": [0, length], "cells": cells},
        "equation": {"coefficient": layered(edges, names)},
        "boundary": {"left": left, "right": {"transfer": "h", "ambient": "Te"}},
    }
    outputs = {
        "inside": {"at": [point]},
        "skin": {"at": [length]},
        "flow": {"flux": "left"},
        "average": {"average": "all"},
        "U": {"formula": "flow / (Ti - Te)"},
    }
    if not hot and draw.scatter > 0.05:
        del outputs["U"]  # Ti - Te can vanish.
    return Case(problem, outputs, exact, ["skin", "flow"])


def fin(draw: Draw) -> Case:
    """A pin with an insulated tip. `h` is the transfer times the perimeter over the area."""
    metre, zero = draw.metre(), draw.zero()
    length, k, span = draw.between(0.02, 0.2) * metre, draw.between(15, 400) / metre, 80.0
    draw.positive(h=k * (draw.between(0.5, 4) / length) ** 2, k=k)
    draw.level("Tb", zero + 20 + span, span)
    draw.level("Ta", zero + 20, 20)
    point = length * draw.rng.uniform(0.1, 0.9)

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        m, rise = length * np.sqrt(v.h / v.k), v.Tb - v.Ta
        return {
            "inside": v.Ta + rise * cosh_ratio(m * (1 - point / length), m),
            "tip": v.Ta + rise * cosh_ratio(0, m),
            "flow": rise * v.k * m / length * np.tanh(m),
            "average": v.Ta + rise * np.tanh(m) / m,
            "drop": rise * (1 - cosh_ratio(0, m)),
        }

    problem = {
        "mesh": {"interval": [0, length], "cells": draw.pick([4, 8])},
        "equation": {"coefficient": "k", "reaction": "h", "load": "h * Ta"},
        "boundary": {"left": {"value": "Tb"}},
    }
    outputs = {
        "inside": {"at": [point]},
        "tip": {"at": [length]},
        "flow": {"flux": "left"},
        "average": {"average": "all"},
        "drop": {"formula": "Tb - tip"},
    }
    return Case(problem, outputs, exact, ["tip", "flow"])


def cosh_ratio(a: Any, b: Any) -> Any:
    """cosh(a) / cosh(b) for 0 <= a <= b, without overflow."""
    return np.exp(a - b) * (1 + np.exp(-2 * a)) / (1 + np.exp(-2 * b))


def slab(draw: Draw) -> Case:
    """Heated within and held at both faces, so that the hottest place moves."""
    metre, zero = draw.metre(), draw.zero()
    length, k = draw.between(0.01, 0.5) * metre, draw.between(0.5, 30) / metre
    rise = draw.between(30, 200)
    draw.positive(k=k, q=8 * k * rise / length**2)
    draw.level("T", zero + 20 + 0.4 * rise, rise)

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        bulge, step = v.q * length**2 / (2 * v.k), v.T - zero - 20
        top = np.clip(0.5 - step / (2 * bulge), 0, 1)
        inflow = v.k * (step - bulge) / length
        return {
            "peak": v.T - step * top + bulge * top * (1 - top),
            "inside": v.T - 0.3 * step + 0.21 * bulge,
            "flow": inflow,
            "share": -inflow / (v.q * length),
        }

    problem = {
        "mesh": {"interval": [0, length], "cells": draw.pick([3, 4, 8])},
        "equation": {"coefficient": "k", "load": "q"},
        "boundary": {"left": {"value": "T"}, "right": {"value": zero + 20}},
    }
    outputs = {
        "peak": {"maximum": "all"},
        "inside": {"at": [0.3 * length]},
        "flow": {"flux": "left"},
        "share": {"formula": f"-flow / (q * {length})"},
    }
    return Case(problem, outputs, exact, ["peak"])


def aquifer(draw: Draw) -> Case:
    """Zones of transmissivity under recharge, between two rivers."""
    length, cells, count = draw.between(200, 5000), draw.pick([8, 10, 20]), draw.pick([2, 3])
    edges = length * np.r_[0, draw.cuts(count - 1, cells, not draw.whether("off grid")), 1]
    names, typical = [f"T{zone + 1}" for zone in range(count)], draw.between(1e-4, 1e-2)
    draw.positive(**{name: typical * draw.between(0.2, 5) for name in names})
    draw.positive(R=8 * typical * draw.between(0.3, 5) / length**2)
    low, point = draw.pick([0.0, 35.0, 410.0]), length * draw.rng.uniform(0.1, 0.9)
    draw.level("H", low + 4, 4)

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        k = [getattr(v, name) for name in names]
        flow = (v.H - low - v.R * _integral(edges, k, length, 1)) / _integral(edges, k, length)
        head = v.H - flow * _integral(edges, k, point) - v.R * _integral(edges, k, point, 1)
        return {"head": head, "flow": flow, "outflow": -flow - v.R * length}

    problem = {
        "mesh": {"interval": [0, length], "cells": cells},
        "equation": {"coefficient": layered(edges, names), "load": "R"},
        "boundary": {"left": {"value": "H"}, "right": {"value": low}},
    }
    outputs = {"head": {"at": [point]}, "flow": {"flux": "left"}, "outflow": {"flux": "right"}}
    return Case(problem, outputs, exact)


def sediment(draw: Draw) -> Case:
    """Flow through a column whose log conductivity is a sum of three waves."""
    length, typical = draw.between(1, 100), draw.between(1e-6, 1e-3)
    sizes = draw.scatter * np.array([0.8, 0.5, 0.33]) * np.sqrt(2)
    for m, size in enumerate(sizes):
        draw.laws[f"g{m + 1}"] = laws.normal(0, size, scatter=size / 2)
    phases, point = draw.rng.uniform(0, 3, 3).round(2), draw.rng.uniform(0.2, 0.8)

    def resistance(v: SimpleNamespace, end: float, fine: bool) -> np.ndarray:
        nodes, weights = np.polynomial.legendre.leggauss(48 if fine else 36)
        waves = np.cos(np.pi * np.outer(end * (nodes + 1) / 2, [1, 2, 3]) + phases)
        terms = (
            w * np.exp(-a * v.g1 - b * v.g2 - c * v.g3) for w, (a, b, c) in zip(weights, waves)
        )
        return sum(terms) * end * length / (2 * typical)

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        flow = 2 / resistance(v, 1, fine)
        return {"head": 12 - flow * resistance(v, point, fine), "flow": flow}

    waves = [f"g{m} * cos({m} * pi * x / {length} + {phases[m - 1]})" for m in (1, 2, 3)]
    problem = {
        "mesh": {"interval": [0, length], "cells": 8},
        "equation": {"coefficient": f"{typical} * exp({' + '.join(waves)})"},
        "boundary": {"left": {"value": 12}, "right": {"value": 10}},
    }
    return Case(problem, {"head": {"at": [point * length]}, "flow": {"flux": "left"}}, exact)


def decay(draw: Draw) -> Case:
    """A solute that decays on its way through a liner."""
    metre = draw.metre()
    length, diffusion = draw.between(0.3, 2) * metre, draw.between(1e-10, 1e-8) * metre**2
    draw.positive(D=diffusion, rate=diffusion * (draw.between(1, 10) / length) ** 2)
    draw.level("c0", 100, 100)
    point = draw.rng.uniform(0.1, 0.6)

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        m = length * np.sqrt(v.rate / v.D)
        scale = -v.c0 / np.expm1(-2 * m)
        return {
            "inside": scale * (np.exp(-m * point) - np.exp(m * (point - 2))),
            "leak": -2 * scale * v.D * m / length * np.exp(-m),
            "uptake": v.c0 * v.D * m / length / np.tanh(m),
            "stored": v.c0 * length * np.tanh(m / 2) / m,
        }

    problem = {
        "mesh": {"interval": [0, length], "cells": draw.pick([5, 10])},
        "equation": {"coefficient": "D", "reaction": "rate"},
        "boundary": {"left": {"value": "c0"}, "right": {"value": 0}},
    }
    outputs = {
        "inside": {"at": [point * length]},
        "leak": {"flux": "right"},
        "uptake": {"flux": "left"},
        "stored": {"integral": "all"},
    }
    return Case(problem, outputs, exact, ["inside", "stored"])
