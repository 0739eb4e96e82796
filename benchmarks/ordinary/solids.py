"""Elastic bodies of two materials, and a cantilever."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import integrate

from ordinary import bodies, laws
from ordinary.bodies import Body, highest
from ordinary.case import Case, Draw
from ordinary.lines import Outputs


def _poisson(draw: Draw, rubber: bool) -> None:
    mean, std = (0.495, 0.002) if rubber else (draw.pick([0.2, 0.3]), 0.03)
    if draw.whether("random ratio", 0.3):
        draw.laws["nu"] = laws.uniform(mean, std)
    else:
        draw.constants["nu"] = mean


def vessel(draw: Draw) -> Case:
    """A wall, a tube or a sphere with a lining, pressed or displaced at its inner side."""
    features = draw.features("solid", "position", "axisymmetry", "periodic", "correlation", "field")
    length, ratio = draw.between(0.01, 2) * draw.metre(), draw.thinness()
    body = bodies.body(draw, features, length, 2, draw.between(0.3, 100))
    lining = float(f"{min(ratio, 0.7) * length:.3g}")
    young, curved = draw.pick([2e11, 2e5, 30.0]), body.form in ("sector", "sphere")
    held = not body.power or "periodic" in features
    pushed = not curved and draw.whether("displaced", 0.3)
    rubber = not (body.power and "position" in features) and draw.whether("rubber", 0.25)

    draw.most_inputs = 2 if "field" in features else 3
    means = {"E": young, "E1": young * draw.between(0.2, 5) * (ratio if held else 1)}
    means["p"] = 1e-3 * (length if pushed else young)
    draw.positive(**{name: means[name] for name in draw.rng.permutation(list(means)).tolist()})
    if "field" in features:
        draw.constants["nu"] = 0.495 if rubber else 0.3
    else:
        _poisson(draw, rubber)
    if "position" in features:
        draw.stretch()
    field = bodies.field(draw, body) if "field" in features else lambda v, depth: 0
    if "correlation" in features:
        draw.correlate()

    near, far, one_side, other_side = body.sides
    modulus = f"where({body.depth} < {lining}, E1, E)" + " * exp(g)" * ("field" in features)
    elasticity = {"young": modulus, "poisson": "nu"}
    if body.dimension == 2 and "axisymmetry" not in features:
        elasticity["plane"] = "strain"
    boundary: dict[str, Any] = {near: {"u1": "p"} if pushed else {"pressure": "p"}}
    if held:
        boundary[far] = {"value": [0] * body.dimension}
    if "periodic" in features:
        boundary[one_side] = {"periodic": other_side}
    elif body.form == "sphere":
        boundary[other_side] = {"u2": 0}
    else:
        boundary |= {one_side: {"u2": 0}, other_side: {"u1" if curved else "u2": 0}}
    if body.dimension == 3:
        boundary |= {"front": {"u3": 0}, "back": {"u3": 0}}

    # On this side of a sphere or a sector, direction 1 is the radial one.
    share, depth = {"sphere": 1, "sector": 0}.get(body.form, 0.37), (lining + length) / 2
    hoop = "stress33" if "axisymmetry" in features else "stress22"
    outputs = {
        "moved": {"at": body.point(0, share), "of": "u1"},
        "face": {"average": near, "of": "magnitude"},
        "hoop": {"at": body.point(depth, share), "of": hoop},
        "lining": {"at": body.point(lining / 2, share), "of": "von-mises"},
        "peak": {"maximum": "all", "of": "von-mises"},
        "usage": {"formula": f"lining / {1e-3 * young}"},
    }
    if held:
        outputs["force"] = {"flux": far, "of": "u1"}

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        u, radial, hoop, mises = _radial(body, v, field, lining, held, pushed, fine)
        middle, outside = u.shape[-1] // 2, body.start + getattr(v, "s", 1) * length
        return {
            "moved": u[0, :, 0],
            "face": abs(u[0, :, 0]),
            "hoop": hoop[1, :, middle],
            "lining": mises[0, :, middle],
            "peak": highest(mises).max(axis=0),
            "usage": mises[0, :, middle] / (1e-3 * young),
            "force": radial[1, :, -1] * body.area * outside**body.power,
        }

    problem = {"mesh": body.mesh, "elasticity": elasticity, "boundary": boundary}
    return Case(problem, outputs, exact, ["moved", "lining"], most_samples=2000)


def _radial(
    body: Body, v: SimpleNamespace, field: Any, lining: float, held: bool, pushed: bool, fine: bool
) -> list[np.ndarray]:
    """u and the radial, hoop and von Mises stresses, by material, sample and depth.

    Two solutions of the equilibrium of a shell are integrated from the inner side, and combined.
    """
    count, power = max(np.size(each) for each in vars(v).values()), body.power
    v = SimpleNamespace(**{name: np.broadcast_to(x, count)[:, None] for name, x in vars(v).items()})
    stretch, unit = getattr(v, "s", 1), body.length / v.E

    def response(depth: Any, young: Any, u: Any, radial: Any) -> tuple[Any, Any, Any, Any]:
        mu = young * np.exp(field(v, depth)) / (2 + 2 * v.nu)
        lame = 2 * mu * v.nu / (1 - 2 * v.nu)
        bend = 1 / (body.start + stretch * depth) if power else 0
        strain = (radial - lame * power * bend * u) / (lame + 2 * mu)
        lateral = lame * (strain + power * bend * u)
        hoop = lateral + 2 * mu * bend * u
        return strain, power * bend * (hoop - radial), hoop, hoop if power == 2 else lateral

    state, parts = np.repeat(np.eye(2)[:, :, None, None], count, axis=2), []
    for young, low, high in ((v.E1, 0, lining), (v.E, lining, body.length)):

        def slope(depth: float, flat: np.ndarray, young: Any = young) -> np.ndarray:
            u, radial = flat.reshape(2, 2, count, 1)
            strain, change, _, _ = response(depth, young, u * unit, radial)
            return np.ravel([stretch * strain / unit, stretch * change * np.ones_like(u)])

        depths, tolerance = np.linspace(low, high, 41 if fine else 25), 1e-11 if fine else 1e-9
        found = integrate.solve_ivp(
            slope, (low, high), state.ravel(), "DOP853", depths, rtol=tolerance, atol=tolerance
        ).y.reshape(2, 2, count, -1)
        state = found[..., -1:]
        parts.append((depths, young, found))
    last = state[0 if held else 1]
    mix = np.array([last[1], -last[0]])
    mix *= v.p / (mix[0] * unit) if pushed else -v.p / mix[1]
    fields = []
    for depths, young, found in parts:
        u, radial = (found * mix).sum(axis=1)
        _, _, hoop, third = response(depths, young, u * unit, radial)
        mises = np.sqrt(((radial - hoop) ** 2 + (hoop - third) ** 2 + (third - radial) ** 2) / 2)
        fields.append([u * unit, radial, hoop, mises])
    return list(np.swapaxes(fields, 0, 1))


def cantilever(draw: Draw) -> Case:
    """Under a parabolic shear at its tip. Its root is held as in the exact solution."""
    draw.features("solid position correlation")
    length, slenderness = draw.between(0.1, 5) * draw.metre(), draw.between(3e-3, 0.3)
    half, young = float(f"{length * slenderness / 2:.3g}"), draw.pick([2e11, 7e4])
    draw.notes.append(f"layer {slenderness:g}")
    draw.positive(E=young, P=1e-3 * young * half**2 / length)
    _poisson(draw, False)
    draw.stretch()
    draw.correlate()
    x, y = length * draw.rng.uniform(0.1, 0.6), half * draw.rng.uniform(0.5, 1)

    def exact(v: SimpleNamespace, fine: bool) -> Outputs:
        depth, inertia = 2 * half * v.s, 2 * (half * v.s) ** 3 / 3
        bending = (4 + 5 * v.nu) * depth**2 * length / 4 + 2 * length**3
        stress = -v.P * (length - x) * v.s * y / inertia
        return {
            "tip": v.P * bending / (6 * v.E * inertia),
            "stress": stress,
            "force": -v.P + 0 * depth,
        }

    problem = {
        "mesh": draw.rectangle([0, -half], [length, half], [8, 2]) | {"position": ["x", "s * y"]},
        "define": {"I": f"2 * ({half} * s)^3 / 3", "w": f"s^2 * (y^2 - {half}^2)"},
        "elasticity": {"young": "E", "poisson": "nu", "plane": "stress"},
        "boundary": {
            "left": {
                "value": [
                    "-P * s * y * (2 + nu) * w / (6 * E * I)",
                    f"P * nu * (s * y)^2 * {length} / (2 * E * I)",
                ]
            },
            "right": {"traction": [0, "-P * w / (2 * I)"]},
        },
    }
    outputs = {
        "tip": {"at": [length, 0], "of": "u2"},
        "stress": {"at": [x, y], "of": "stress11"},
        "force": {"flux": "left", "of": "u2"},
    }
    return Case(problem, outputs, exact, ["tip"])
