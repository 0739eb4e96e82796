"""Kinds of problems in two dimensions, with closed forms and series."""

from types import SimpleNamespace

import numpy as np

from ordinary.case import Case, Draw
from ordinary.lines import Outputs, cosh_ratio, layered


def _point(draw: Draw, *sides: float) -> list[float]:
    return [side * draw.rng.uniform(0.15, 0.85) for side in sides]


def plate(draw: Draw) -> Case:
    """Half of a thick fin: held at its base, and cooled along the top."""
    metre, zero = draw.metre(), draw.zero()
    height, k = draw.between(0.01, 0.5) * metre, draw.between(1, 60) / metre
    aspect = draw.pick([1, 2, 3])
    draw.positive(h=draw.between(0.1, 5) * k / height, k=k)
    draw.level("Tb", zero + 100, 80)
    draw.level("Ta", zero + 20, 20)
    x, y = _point(draw, aspect, 1)

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        biot, rise = (v.h * height / v.k)[..., None], v.Tb - v.Ta
        turns = np.pi * np.arange(4000 if fine else 2000)
        roots = turns + np.arctan(biot / (turns + np.sqrt(biot)))
        for _ in range(8):  # Newton's method for root * tan(root) = biot
            roots -= (roots - turns - np.arctan(biot / roots)) / (1 + biot / (roots**2 + biot**2))
        sizes = 4 * np.sin(roots) / (2 * roots + np.sin(2 * roots))

        def value(x: float, y: float) -> np.ndarray:
            along = cosh_ratio(roots * (aspect - x), roots * aspect)
            return v.Ta + rise * np.sum(sizes * np.cos(roots * y) * along, axis=-1)

        flow = np.sum(sizes * np.sin(roots) * np.tanh(roots * aspect), axis=-1)
        rest = np.arctan(biot / (turns[-1] + np.pi / 2))[..., 0] ** 2 / np.pi
        flow = v.k * rise * (flow + rest)
        return {
            "inside": value(x, y),
            "coldest": value(aspect, 1),
            "flow": flow,
            "surface": v.Ta + flow / (v.h * aspect * height),
        }

    problem = {
        "mesh": draw.rectangle([0, 0], [aspect * height, height], [4 * aspect, 4]),
        "equation": {"coefficient": "k"},
        "boundary": {"left": {"value": "Tb"}, "top": {"transfer": "h", "ambient": "Ta"}},
    }
    outputs = {
        "inside": {"at": [x * height, y * height]},
        "coldest": {"minimum": "top"},
        "flow": {"flux": "left"},
        "surface": {"average": "top"},
    }
    return Case(problem, outputs, exact)


def basin(draw: Draw) -> Case:
    """Two zones of an aquifer under recharge, beside a river whose level varies along it."""
    length, cells = draw.between(300, 3000), draw.pick([4, 6, 8])
    width, typical = length * draw.pick([0.5, 1, 1.5]), draw.between(10, 1000)
    cut = length * draw.cuts(1, cells, not draw.whether("off grid", 0.4))[0]
    draw.positive(T1=typical, T2=typical * draw.between(0.1, 10))
    draw.positive(R=8 * typical * draw.between(0.2, 2) / length**2)
    low = draw.pick([0.0, 120.0])
    draw.level("H", low + 5, 5)
    (x, y), m, rest = _point(draw, length, width), np.pi / width, length - cut

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        def resistance(end: float, power: int) -> np.ndarray:
            near = min(end, cut) ** power
            return (near / v.T1 + (end**power - near) / v.T2) / power

        flow = (v.H - low - v.R * resistance(length, 2)) / resistance(length, 1)
        at_cut = 2 / (np.cosh(m * cut) + v.T2 / v.T1 * np.sinh(m * cut) / np.tanh(m * rest))
        if x < cut:
            wave = (2 * np.sinh(m * (cut - x)) + at_cut * np.sinh(m * x)) / np.sinh(m * cut)
        else:
            wave = at_cut * np.sinh(m * (length - x)) / np.sinh(m * rest)
        head = v.H - flow * resistance(x, 1) - v.R * resistance(x, 2) + wave * np.cos(m * y)
        return {"head": head, "flow": width * flow, "outflow": -width * (flow + v.R * length)}

    problem = {
        "mesh": draw.rectangle([0, 0], [length, width], cells),
        "equation": {"coefficient": layered(np.array([0, cut]), ["T1", "T2"]), "load": "R"},
        "boundary": {"left": {"value": f"H + 2 * cos(pi * y / {width})"}, "right": {"value": low}},
    }
    outputs = {"head": {"at": [x, y]}, "flow": {"flux": "left"}, "outflow": {"flux": "right"}}
    return Case(problem, outputs, exact)


def pellet(draw: Draw) -> Case:
    """A quarter of a rectangle, into which a solute diffuses and where it decays."""
    metre = draw.metre()
    side, diffusion = draw.between(0.002, 0.05) * metre, draw.between(1e-10, 1e-8) * metre**2
    draw.positive(D=diffusion, rate=diffusion * (draw.between(1, 6) / side) ** 2)
    draw.level("c0", 8, 8)
    aspect = draw.pick([1, 1.5, 2])
    x, y = _point(draw, aspect, 1)

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        m = side * np.sqrt(v.rate / v.D)
        waves = np.pi * (np.arange(1000 if fine else 500) + 0.5)
        rates = np.hypot(m[..., None], waves)
        sizes = 2 * np.sin(waves) / waves * (m[..., None] / rates) ** 2

        def value(x: float, y: float) -> np.ndarray:
            series = sizes * np.cos(waves * y) * cosh_ratio(rates * x, rates * aspect)
            return v.c0 * (cosh_ratio(m * y, m) + series.sum(axis=-1))

        series = sizes * np.sin(waves) / waves * np.tanh(rates * aspect) / (rates * aspect)
        average = v.c0 * (np.tanh(m) / m + series.sum(axis=-1))
        return {
            "inside": value(x, y),
            "lowest": value(0, 0),
            "average": average,
            "consumed": v.rate * average * aspect * side**2,
        }

    problem = {
        "mesh": draw.rectangle([0, 0], [aspect * side, side], draw.pick([4, 6])),
        "equation": {"coefficient": "D", "reaction": "rate"},
        "boundary": {"right": {"value": "c0"}, "top": {"value": "c0"}},
    }
    outputs = {
        "inside": {"at": [x * side, y * side]},
        "lowest": {"minimum": "all"},
        "average": {"average": "all"},
        "consumed": {"formula": f"rate * average * {aspect * side**2}"},
    }
    return Case(problem, outputs, exact)


def heater(draw: Draw) -> Case:
    """A plate with a smooth source, and a rim whose temperature rises from left to right."""
    metre, zero = draw.metre(), draw.zero()
    side, k, rise = draw.between(0.02, 1) * metre, draw.between(1, 200) / metre, 60.0
    draw.positive(k=k, q=2 * np.pi**2 * k * rise / side**2)
    draw.level("T", zero + 20, 20)
    tilt, (x, y) = draw.between(1, 10), _point(draw, 1, 1)

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        bulge = v.q * side**2 / (2 * np.pi**2 * v.k)
        top = np.arccos(np.maximum(-tilt / (np.pi * bulge), -1)) / np.pi
        peak = v.T + tilt * top + bulge * np.sin(np.pi * top)
        return {
            "peak": peak,
            "inside": v.T + tilt * x + bulge * np.sin(np.pi * x) * np.sin(np.pi * y),
            "average": v.T + tilt / 2 + 4 * bulge / np.pi**2,
            "margin": zero + 150 - peak,
        }

    problem = {
        "mesh": draw.rectangle([0, 0], [side, side], draw.pick([4, 5, 8])),
        "equation": {
            "coefficient": "k",
            "load": f"q * sin(pi * x / {side}) * sin(pi * y / {side})",
        },
        "boundary": {"all": {"value": f"T + {tilt} * x / {side}"}},
    }
    outputs = {
        "peak": {"maximum": "all"},
        "inside": {"at": [x * side, y * side]},
        "average": {"average": "all"},
        "margin": {"formula": f"{zero + 150} - peak"},
    }
    return Case(problem, outputs, exact, ["peak", "inside"])


def disc(draw: Draw) -> Case:
    """A round inclusion in a uniform gradient; the rim has the values of the infinite plane."""
    metre, zero = draw.metre(), draw.zero()
    side, radius, k = draw.between(0.05, 1) * metre, draw.between(0.3, 0.55), 1.5 / metre
    draw.positive(k2=k * draw.between(2, 10) ** draw.pick([-1, 1]), k1=k)
    draw.level("G", 30, 30)

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        contrast = (v.k1 - v.k2) / (v.k1 + v.k2)
        return {
            "inside": zero + v.G * 0.15 * (1 + contrast),
            "outside": zero + v.G * 0.7 * (1 + contrast * radius**2 / (0.7**2 + 0.2**2)),
        }

    size = radius * side
    rim = f"{zero} + G * x / {side} * (1 + (k1 - k2) / (k1 + k2) * {size**2} / (x^2 + y^2))"
    problem = {
        "mesh": draw.rectangle([-side, -side], [side, side], 8),
        "equation": {"coefficient": f"where(hypot(x, y) < {size}, k2, k1)"},
        "boundary": {"all": {"value": rim}},
    }
    outputs = {
        "inside": {"at": [0.15 * side, 0.1 * side]},
        "outside": {"at": [0.7 * side, 0.2 * side]},
    }
    return Case(problem, outputs, exact)
