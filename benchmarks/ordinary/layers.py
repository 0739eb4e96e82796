"""Heat that enters a body of two materials from one side, with any mix of the features.

The heat reaches a depth that is set by the time, a reaction, a flow against it, or a thin coating.
The truth evaluates the problem's own formulas with NumPy, and solves by spectral elements.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ordinary import bodies
from ordinary.bodies import Body, highest
from ordinary.case import Case, Draw
from ordinary.lines import Outputs
from ordinary.spectral import Rod, graded

_FEATURES = ("time", "flow", "nonlinear", "position", "axisymmetry", "contact", "periodic")
_FEATURES += ("tensor", "correlation", "field")
_SHEAR = 0.4  # The entry of a full tensor beside its diagonal, over the first entry.
_compiled = functools.cache(lambda formula: compile(formula, "formula", "eval"))


@dataclass
class Layers:
    """The choices of one problem. Data are formulas, and u is `cold` at the start."""

    draw: Draw
    features: set[str]
    body: Body
    cold: float
    span: float
    reach: float  # The depth that the heat reaches.
    cause: str

    def __post_init__(self) -> None:
        draw, body = self.draw, self.body
        self.k = draw.between(0.1, 100) * draw.pick([1, 1e-3])
        self.means = {"k": self.k}
        self.warmth = f"((u - {self.cold}) / {self.span})"
        self.data = {"m": "1", "v": "0", "c": "0", "f": "0", "contact": "0"}
        on_grid = "contact" in self.features or not draw.whether("off grid")
        self.cut = body.length * draw.cuts(1, body.cells, on_grid)[0]
        self.breaks = [0.0, self.cut, body.length]
        self.times = np.zeros((0, 0))
        self.field: Callable[..., Any] = lambda v, depth: 0
        self._materials()
        self._transport()
        self._conditions(self._drive())

    def _materials(self) -> None:
        draw, depth, length = self.draw, self.body.depth, self.body.length
        self.means["k2"] = self.k * draw.between(0.2, 5)
        k = f"where({depth} < {self.cut}, k, k2)"
        if self.cause == "coating":
            self.breaks.insert(1, self.reach)
            self.means["k1"] = self.k * self.reach / length * draw.between(0.5, 5)
            k = f"where({depth} < {self.reach}, k1, {k})"
        if "field" in self.features:
            k += " * exp(g)"
        self.laws = []
        if "nonlinear" in self.features:
            options = ["k(u)", "radiation", *["m(u)", "latent heat"] * ("time" in self.features)]
            self.laws = draw.rng.permutation(options)[: draw.pick([1, 1, 2])].tolist()
            draw.notes += self.laws
        if "k(u)" in self.laws:
            k += f" * (1 + {draw.between(0.1, 0.8)} * {self.warmth}{draw.pick(['', '**2'])})"
        self.data["k"] = k
        if "contact" in self.features:
            self.means["hc"] = self.k / length * draw.between(0.5, 50)
            self.data["contact"] = "hc"
        # Over this depth the temperature falls, and with this conductance.
        self.depth = length if self.cause == "coating" else self.reach
        self.conductance = self.k / self.depth

    def _transport(self) -> None:
        draw, body, thick = self.draw, self.body, self.depth >= 0.1 * self.body.length
        if self.cause == "reaction":
            self.means["c"], self.data["c"] = self.k / self.depth**2, "c"
        self.inlet = 0
        if "flow" in self.features:
            self.inlet = 0 if self.cause != "flow" and (thick or self.cause == "time") else -1
            self.means["v"] = self.conductance * draw.between(*[(0.5, 8), (0.5, 1.5)][self.inlet])
            spreading = f" * ({body.start} / ({body.radius}))**{body.power}" * bool(body.power)
            self.data["v"] = f"{'-' * -self.inlet}v{spreading}"
        if thick and draw.whether("load"):
            self.means["f"], self.data["f"] = 2 * self.span * self.k / self.depth**2, "f"

    def _drive(self) -> str:
        """Choose the times, and give the factor on the heating."""
        draw = self.draw
        if "time" not in self.features:
            return ""
        m = draw.between(1e5, 5e6) * draw.pick([1, 1e-9])
        self.means["m"], self.data["m"] = m, "m"
        if "m(u)" in self.laws:
            self.data["m"] += f" * (1 + {draw.between(0.1, 0.8)} * {self.warmth})"
        if "latent heat" in self.laws:
            self.data["m"] += f" * (1 + 3 * exp(-(({self.warmth} - 0.4) / 0.2)**2))"
        scale = float(f"{m * self.depth**2 / self.k * draw.between(0.1, 1):.3g}")
        self.drive = draw.pick(["step", "pulse", "cycle"])
        draw.notes.append(self.drive)
        steps = np.linspace(0, 1, 41) ** (1 if self.drive == "cycle" else 4)
        self.times, self.end = scale * np.array([steps, 1 + steps]), 2 * scale
        if self.drive == "pulse":
            self.end *= draw.between(1, self.body.length / self.depth)
            return f" * where(t < {scale}, 1, 0)"
        return f" * sin(pi * t / {scale})**2" if self.drive == "cycle" else ""

    def _conditions(self, factor: str) -> None:
        draw, cold = self.draw, self.cold
        options = ["transfer", *["value"] * (factor == "" and "radiation" not in self.laws)]
        options += ["flux"] * ("flow" not in self.features or self.inlet == -1)
        self.heating = draw.pick(options)
        draw.notes.append(self.heating)
        hot = f"{cold} + (T - {cold}){factor}" if factor else "T"
        near = {"value": "T"}
        if self.heating == "flux":
            self.means["q"], near = self.conductance * self.span, {"flux": f"q{factor}"}
        elif self.heating == "transfer":
            self.means["h"] = self.conductance * draw.between(0.3, 30)
            near = {"transfer": "h", "ambient": hot}
        if "radiation" in self.laws:
            shift = 273.15 * (cold < 100)
            self.means["r"] = self.conductance * self.span / (cold + shift + self.span) ** 4
            loss = f"r * ((u + {shift})**4 - {cold + shift}**4)"
            near = {"flux": f"{near.get('flux') or f'h * ({hot} - u)'} - {loss}"}
        far = {"transfer": self.k / self.body.length * draw.between(1, 10), "ambient": cold}
        if "flow" in self.features or draw.rng.random() < 0.5:
            far = {"value": cold}
        self.conditions = {0: near, -1: far}

    def declare(self) -> None:
        """Make a few of the data random."""
        draw, features = self.draw, self.features
        others = ("position" in features) + 2 * ("field" in features)
        least = 1 + ("correlation" in features and "position" not in features)
        draw.most_inputs = max(least, 4 - ("time" in features) - (draw.scatter > 0.25) - others)
        first = draw.pick([name for name in self.means if name not in ("k2", "hc", "f", "r")])
        draw.positive(**{first: self.means[first]})
        for name in draw.rng.permutation(sorted({*self.means, "T"} - {first})).tolist():
            if name != "T":
                draw.positive(**{name: self.means[name]})
            elif self.heating != "flux":
                draw.level("T", self.cold + self.span, self.span)
        if "position" in features:
            draw.stretch()
        if "field" in features:
            self.field = bodies.field(draw, self.body)
        if "correlation" in features:
            draw.correlate()

    def tables(self) -> dict[str, Any]:
        body, data, features = self.body, self.data, self.features
        near, far, one_side, other_side = body.sides
        equation: dict[str, Any] = {"coefficient": data["k"]}
        boundary = {near: self.conditions[0], far: self.conditions[-1]}
        tables = {"mesh": body.mesh, "equation": equation, "boundary": boundary}
        if "tensor" in features:
            entries = np.diag([1, 3, 0.5][: body.dimension]) * 1.0
            entries[0, 1] = entries[1, 0] = _SHEAR * ("periodic" in features)
            rows = [[f"{each} * {data['k']}" if each else 0 for each in row] for row in entries]
            diagonal = [row[i] for i, row in enumerate(rows)]
            equation["coefficient"] = rows if "periodic" in features else diagonal
        if "periodic" in features:
            boundary[one_side] = {"periodic": other_side}
        if "flow" in features:
            sideways = f"0.5 * {data['v']}" if "periodic" in features and not body.power else 0
            equation["velocity"] = body.outward(data["v"], sideways)
        if "contact" in features:
            where = f"abs({body.depth} - {self.cut}) < {1e-9 * body.length:.1g}"
            boundary["joint"] = {"where": where, "contact": "hc"}
        loads = [f"c * {self.cold}"] * (data["c"] != "0") + ["f"] * (data["f"] != "0")
        if loads:
            equation["load"] = " + ".join(loads)
        if data["c"] != "0":
            equation["reaction"] = "c"
        if "time" in features:
            tables["time"] = {"end": self.end, "initial": self.cold}
            equation["capacity"] = data["m"]
        return tables

    def rod(self, v: SimpleNamespace, fine: bool) -> Rod:
        """For the rise of u over `cold`."""
        v = SimpleNamespace(**{name: np.reshape(x, (-1, 1, 1)) for name, x in vars(v).items()})
        names = vars(v) | {"where": np.where, "exp": np.exp, "sin": np.sin, "pi": np.pi}
        count = max(len(x) for x in vars(v).values())
        field = functools.cache(lambda: self.field(v, rod.inside))

        def value(formula: Any, **more: Any) -> Any:
            return eval(_compiled(str(formula)), names, more)

        def data(depth: np.ndarray, u: np.ndarray) -> dict[str, Any]:
            place = self.body.start + depth
            more = {"x": place, "y": place, "g": field(), "u": self.cold + u}
            return {name: value(formula, **more) for name, formula in self.data.items()}

        def condition(keys: dict[str, Any], u: np.ndarray, t: float) -> tuple[str, Any]:
            given = {key: value(formula, u=u, t=t) for key, formula in keys.items()}
            if "value" in keys:
                return "value", given["value"] - self.cold
            if "flux" in keys:
                return "flux", given["flux"]
            return "flux", given["transfer"] * (given["ambient"] - u)

        def ends(u: np.ndarray, t: float) -> dict[int, tuple[str, Any]]:
            return {
                end: condition(keys, self.cold + u[:, end, end, None, None], t)
                for end, keys in self.conditions.items()
            }

        # A wide scatter makes some layers far thinner than the nominal one.
        smallest = self.depth / 12 * np.exp(-3 * self.draw.scatter)
        thick = self.depth >= 0.1 * self.body.length
        places = self.breaks if thick and "flow" in self.features else [0.0]
        edges = graded(sorted(self.breaks), places, smallest)
        stretch = getattr(v, "s", 1) * np.ones((count, 1, 1))
        cut = self.cut if "contact" in self.features else None
        rod = Rod(edges, 5 + fine, self.body.start, stretch, self.body.power, data, ends, cut)
        return rod


def layers(draw: Draw) -> Case:
    """Heat that enters a body of two materials from one side."""
    left_out = draw.pick(["flow", "contact"])  # A flow may not cross a contact.
    features = draw.features("", *(each for each in _FEATURES if each != left_out))
    length, ratio = draw.between(0.01, 2) * draw.metre(), draw.thinness()
    body = bodies.body(draw, features, length, 1, draw.between(0.3, 10))
    causes = [*features & {"time"}] or ["reaction", *features & {"flow"}, "coating"]
    cause = draw.pick(causes if ratio < 0.1 else [each for each in causes if each != "coating"])
    draw.notes.append(f"by {cause}")
    cold, span = draw.zero() + 20, draw.between(20, 800)
    problem = Layers(draw, features, body, cold, span, float(f"{ratio * length:.3g}"), cause)
    problem.declare()
    readers = _readers(problem)
    outputs = {name: keys for name, (keys, _) in readers.items()}
    extremes = []
    if "time" in features:
        outputs, extremes = _in_time(problem, outputs)
    outputs["drop"] = {"formula": "surface - inside"}

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        rod = problem.rod(v, fine)
        if "time" in features:
            states = rod.evolve(problem.times, 1e-7 if fine else 1e-6, span)
            times = np.nextafter(problem.times.ravel(), 0)
        else:
            states, times = [rod.steady(span)], [0]
        found = {}
        for name, (_, read) in readers.items():
            if name in outputs:
                step = len(states) // 2 - 1 if "time" in outputs[name] else -1
                found[name] = read(rod, states[step], times[step])
        for name, of, sign in extremes:
            history = [sign * readers[of][1](rod, u, t) for u, t in zip(states, times)]
            parts = np.reshape(history, (*problem.times.shape, -1))
            found[name] = sign * highest(parts.transpose(0, 2, 1)).max(axis=0)
        return found | {"drop": found["surface"] - found["inside"]}

    monotone = ["inside"] * (problem.data["f"] == "0")
    samples = 150 if "time" in features else 500
    return Case(problem.tables(), outputs, exact, monotone, samples, span)


def _readers(problem: Layers) -> dict[str, tuple[dict[str, Any], Callable[..., np.ndarray]]]:
    """For each output its keys, and how to get it from a rod, its state and the time."""
    body, cold, features = problem.body, problem.cold, problem.features
    near, far, side, _ = body.sides
    depth = min(problem.reach * problem.draw.rng.uniform(0.2, 1.2), 0.93 * body.length)
    samples = np.linspace(-1, 1, 25)

    def total(rod: Rod, values: Any) -> np.ndarray:
        return body.area * (rod.volume * values).sum(axis=(1, 2))

    def extreme(sign: int) -> Callable[..., np.ndarray]:
        return lambda rod, u, t: cold + sign * highest(sign * u @ rod.lagrange(samples).T).max(1)

    def carried(rod: Rod, u: np.ndarray, t: float) -> np.ndarray:
        flow = rod.section * rod.data(rod.inside, u)["v"] * (cold + u)
        return body.area * (rod.inflow(u, t, 0) + flow[:, 0, 0])

    def across(rod: Rod, u: np.ndarray, t: float) -> np.ndarray:
        conductance = np.ravel(rod.data(rod.inside, u)["contact"])
        return body.area * rod.section[:, rod.joint, 0] * conductance * rod.jump(u)

    def sideways(rod: Rod, u: np.ndarray, t: float) -> np.ndarray:
        return -_SHEAR * total(rod, rod.data(rod.inside, u)["k"] * rod.slope(u)) / body.across[0]

    readers = {
        "inside": ({"at": body.point(depth)}, lambda rod, u, t: cold + rod.at(u, depth)),
        "surface": ({"average": near}, lambda rod, u, t: cold + u[:, 0, 0]),
        "hottest": ({"maximum": "all"}, extreme(1)),
        "coldest": ({"minimum": "all"}, extreme(-1)),
        "average": ({"average": "all"}, lambda rod, u, t: cold + total(rod, u) / total(rod, 1)),
        "stored": ({"integral": "all"}, lambda rod, u, t: total(rod, cold + u)),
        "heat": ({"flux": near}, lambda rod, u, t: body.area * rod.inflow(u, t, 0)),
    }
    if problem.depth >= 0.3 * body.length:
        readers["loss"] = ({"flux": far}, lambda rod, u, t: body.area * rod.inflow(u, t, -1))
        if "contact" in features:
            readers["across"] = ({"flux": "joint"}, across)
    if "flow" in features:
        readers["carried"] = ({"flux": near, "with_flow": True}, carried)
    if {"tensor", "periodic"} <= features and "sheared" not in problem.draw.notes:
        readers["sideways"] = ({"flux": side}, sideways)
    return readers


def _in_time(problem: Layers, outputs: dict[str, Any]) -> tuple[dict[str, Any], list[Any]]:
    """The outputs at the middle of the run or at its end, and some peaks and troughs."""
    draw, middle = problem.draw, {"time": problem.times[0, -1]}
    extremes = [("peak", draw.pick(["inside", "hottest", "surface"]), 1)]
    if problem.drive == "cycle" and problem.heating == "transfer":
        extremes.append(("trough", draw.pick(sorted({"heat", "carried"} & set(outputs))), -1))
    timed = {name: outputs[of] | {"time": name} for name, of, _ in extremes}
    for name, keys in outputs.items():
        if problem.drive != "pulse":
            timed[name] = keys | middle if draw.rng.random() < 0.3 else keys
        elif "flux" not in keys:  # It jumps as the pulse ends.
            timed[name] = keys | middle
    return timed, extremes
