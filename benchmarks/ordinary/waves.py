"""Solutions that vary in two directions: a wave along a periodic wall, and a hot spot."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from ordinary.case import Case, Draw
from ordinary.lines import Outputs


def _bromwich(time: float, fine: bool) -> tuple[np.ndarray, np.ndarray]:
    """Nodes p and weights w with f(time) = sum of Re(w F(p)), for the Laplace transform F.

    This is the Euler algorithm of Abate and Whitt.
    """
    terms, averaged, shift = (30, 12, 20.0) if fine else (20, 10, 17.0)
    k = np.arange(terms + averaged + 1)
    weights = special.bdtrc(k - terms - 1, averaged, 0.5, where=k > terms, out=np.ones(len(k)))
    weights *= (-1.0) ** k * np.where(k, 1, 0.5) * math.exp(shift / 2) / time
    return (shift + 2j * np.pi * k) / (2 * time), weights


def wave(draw: Draw) -> Case:
    """A periodic wall of two materials, one side of which is heated in a wave along it."""
    features = draw.features(
        "periodic", "time", "flow", "position", "contact", "tensor", "correlation"
    )
    length, cold, span = draw.between(0.01, 2) * draw.metre(), draw.zero() + 20, 100.0
    period, k, depth = length * draw.pick([1, 2, 4]), draw.between(0.1, 100), draw.thinness()
    depth, cut, omega = depth * length, length * draw.pick([0.25, 0.5]), 2 * np.pi / period
    means = {"k": k, "h": k / depth * draw.between(0.5, 10), "k2": k * draw.between(0.2, 5)}
    means |= {"m": 1e6} if "time" in features else {"c": k / depth**2}
    if "flow" in features:
        means["v"] = k / max(depth, 0.1 * length) * draw.between(0.5, 3)
    if "contact" in features:
        means["hc"] = k / length * draw.between(0.5, 20)
    draw.most_inputs = 2 if features >= {"time", "position"} else 3
    draw.positive(**{name: means[name] for name in draw.rng.permutation(list(means)).tolist()})
    draw.level("T", cold + span, span)
    if "position" in features:
        draw.stretch()
    if "correlation" in features:
        draw.correlate()
    along, shear = (2.0, 0.6) if "tensor" in features else (1.0, 0.0)
    crossing = 0 if "contact" in features else 0.5
    end = float(f"{1e6 * depth**2 / k:.3g}")
    x, y = min(depth * draw.rng.uniform(0.2, 1), 0.9 * cut), period * draw.rng.random()

    def mode(v: SimpleNamespace, p: Any, omega: float) -> tuple[Any, Any, Any]:
        """For the ambient exp(i omega y + p t): u at the side and at the point, and the inflow."""
        stretch, flow = getattr(v, "s", 1), getattr(v, "v", 0)
        sink = getattr(v, "c", 0) + p * getattr(v, "m", 0) + 1j * omega * flow

        def layer(k: Any, thickness: Any, behind: Any) -> tuple[Any, Any]:
            """Given u over the flux behind it: that ratio before it, and u at a depth over u."""
            drift = crossing * flow / (2 * k) - 1j * omega * shear
            root = np.sqrt(drift**2 + along * omega**2 + sink / k)
            rates = drift - root, drift + root
            falling, rising = (-k * (rate + 1j * omega * shear) for rate in rates)
            echo = -(1 - behind * falling) / (1 - behind * rising)

            def u(depth: Any) -> Any:
                return np.exp(rates[0] * depth) * (
                    1 + echo * np.exp(2 * root * (depth - thickness))
                )

            inflow = falling + rising * echo * np.exp(-2 * root * thickness)
            return u(0) / inflow, lambda depth: u(depth) / u(0)

        behind = layer(v.k2, stretch * (length - cut), 0)[0] + 1 / getattr(v, "hc", np.inf)
        resistance, inside = layer(v.k, stretch * cut, behind)
        inflow = 1 / (resistance + 1 / v.h)
        return inflow * resistance, inflow * resistance * inside(stretch * x), inflow

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        rise, v = (
            v.T - cold,
            SimpleNamespace(**{n: np.expand_dims(x, -1) for n, x in vars(v).items()}),
        )
        p, weights = _bromwich(end, fine) if "time" in features else (np.zeros(1), np.ones(1))
        weights = weights / p if "time" in features else weights

        def real(transform: Any) -> np.ndarray:
            return rise * (weights * transform).real.sum(axis=-1)

        level, forward, backward = (mode(v, p, sign * omega) for sign in (0, 1, -1))
        cosine, sine = (forward[0] + backward[0]) / 4, (forward[0] - backward[0]) / 4j
        turn = np.exp(1j * omega * y)
        ripple = np.hypot(real(cosine), real(sine))
        return {
            "inside": cold + real(level[1] + (forward[1] * turn + backward[1] / turn) / 4),
            "surface": cold + real(level[0]),
            "hottest": cold + real(level[0]) + ripple,
            "coldest": cold + real(level[0]) - ripple,
            "ripple": 2 * ripple,
            "heat": period * real(level[2]),
        }

    conductivity = f"where(x < {cut}, k, k2)"
    equation: dict[str, Any] = {"coefficient": conductivity}
    ambient = f"{cold} + (T - {cold}) * (1 + cos(2 * pi * y / {period}) / 2)"
    boundary = {
        "left": {"transfer": "h", "ambient": ambient},
        "right": {"value": cold},
        "bottom": {"periodic": "top"},
    }
    mesh = draw.rectangle([0, 0], [length, period], [4, draw.pick([4, 6])])
    problem = {"mesh": mesh, "equation": equation, "boundary": boundary}
    if "tensor" in features:
        rows = [[1, shear], [shear, along]]
        equation["coefficient"] = [[f"{each} * {conductivity}" for each in row] for row in rows]
    if "flow" in features:
        equation["velocity"] = [f"{crossing} * v" if crossing else 0, "v"]
    if "contact" in features:
        boundary["joint"] = {"where": f"abs(x - {cut}) < {1e-9 * length:.1g}", "contact": "hc"}
    if "position" in features:
        mesh["position"] = ["s * x", "y"]
    if "time" in features:
        equation["capacity"], problem["time"] = "m", {"end": end, "initial": cold}
    else:
        equation |= {"reaction": "c", "load": f"c * {cold}"}
    outputs = {
        "inside": {"at": [x, y]},
        "surface": {"average": "left"},
        "hottest": {"maximum": "left"},
        "coldest": {"minimum": "left"},
        "ripple": {"formula": "hottest - coldest"},
        "heat": {"flux": "left"},
    }
    return Case(problem, outputs, exact, ["surface"], most_samples=2000, span=span)


def spot(draw: Draw) -> Case:
    """A manufactured solution: a Gaussian hot spot that rises and falls, and the load it takes."""
    features = draw.features(
        "", "time", "flow", "nonlinear", "position", "axisymmetry", "tensor", "correlation"
    )
    length, cold, span = draw.between(0.01, 2) * draw.metre(), draw.zero() + 20, 100.0
    width, k = float(f"{0.15 * length * draw.thinness(1e-3):.3g}"), draw.between(0.1, 100)
    round_, end = "axisymmetry" in features, float(f"{1e6 * width**2 / k:.3g}")
    centre = (length * draw.rng.uniform([0.4, 0.4], [0.6, 0.6]) * [not round_, 1]).tolist()
    draw.most_inputs = 3
    draw.positive(k=k, q=k * span)
    if "flow" in features:
        draw.positive(v=k / width * draw.between(0.3, 3))
    if "time" in features:
        draw.positive(m=1e6)
    stretch = draw.stretch() if "position" in features else "1"
    if "correlation" in features:
        draw.correlate()

    # X and Y are distances from the centre in widths, and `rise` is u over its cold value.
    along, shear = (2.0, 0.6 * (not round_)) if "tensor" in features else (1.0, 0.0)
    growth = draw.between(0.1, 0.8) / span * ("nonlinear" in features)
    pulse = f" * sin({0.8 * math.pi / end} * t)" * ("time" in features)
    define = {
        "X": f"(x - {centre[0]}) / {width}",
        "Y": f"(y - {centre[1]}) / {width}",
        "shape": "q / k * exp(-X^2 - Y^2)",
        "rise": f"shape{pulse}",
        "gx": f"-2 * X / {width} / {stretch}",
        "gy": f"-2 * Y / {width}",
        "square": f"gx^2 + 2 * {shear} * gx * gy + {along} * gy^2",
        "bend": f"square - 2 * ({1 + round_} / {stretch}^2 + {along}) / {width}^2",
    }
    load = f"-k * rise * ((1 + {growth} * rise) * bend + {growth} * rise * square)"
    conductivity = f"k * (1 + {growth} * (u - {cold}))" if growth else "k"
    equation: dict[str, Any] = {"coefficient": conductivity}
    mesh = draw.rectangle([0, 0], [length, length], draw.pick([4, 8]))
    boundary = {"all": {"value": f"{cold} + rise"}}
    problem = {"mesh": mesh, "define": define, "equation": equation, "boundary": boundary}
    if "tensor" in features:
        rows = [[1, shear], [shear, along]]
        equation["coefficient"] = [[f"{each} * {conductivity}" for each in row] for row in rows]
    if "flow" in features:
        equation["velocity"], load = [0, "v"], f"{load} + v * rise * gy"
    if "time" in features:
        equation["capacity"], problem["time"] = "m", {"end": end, "initial": cold}
        load += f" + m * shape * {0.8 * math.pi / end} * cos({0.8 * math.pi / end} * t)"
    if "position" in features:
        mesh["position"] = ["s * x", "y"]
    if round_:
        mesh["axisymmetric"] = True
    equation["load"] = load
    outputs = {
        "inside": {"at": [centre[0] + 0.6 * width, centre[1] - 0.4 * width]},
        "hottest": {"maximum": "all"},
        "margin": {"formula": f"{cold + 3 * span} - hottest"},
    }
    if "time" in features:
        outputs["peak"] = {"maximum": "all", "time": "peak"}

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        rise = v.q / v.k * (math.sin(0.8 * math.pi) if "time" in features else 1)
        return {
            "inside": cold + rise * math.exp(-(0.6**2) - 0.4**2),
            "hottest": cold + rise,
            "margin": 3 * span - rise,
            "peak": cold + v.q / v.k,
        }

    return Case(problem, outputs, exact, ["inside", "hottest"], span=span)
