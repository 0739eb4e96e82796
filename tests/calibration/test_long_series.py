"""Many readings, and limits."""

import subprocess
import sys

import numpy as np
import pytest

import sgfem as sg


def test_a_long_series_gives_the_conjugate_posterior():
    random, count = np.random.default_rng(0), 3000
    times, noise = random.uniform(0, 2, count), random.uniform(1, 3, count)
    design = np.column_stack([times, times**2 / 2]) / noise[:, None]
    scaled = design @ [1.2, 0.4] + random.normal(size=count)
    scaled[123] += 9
    points = random.choice([0.2, 0.5, 0.9], count)
    problem = sg.Problem(
        mesh=sg.interval(0, 1, 2),
        random={"a": sg.Normal(1, 0.5), "b": sg.Normal(0, 0.5)},
        **{"coefficient": 1, "capacity": 1, "load": "a + b * t", "boundary": {"all": sg.Flux(0)}},
        time=sg.Time(2, initial=0, steps=40),
        chaos=sg.Chaos(degree=1),
        estimate=False,
        readings=sg.Readings(sg.Measurements(points, scaled * noise, noise, times)),
    )
    with pytest.warns(sg.AccuracyWarning, match=r"misses, in units of the noise, reading 124 \("):
        result = sg.calibrate(problem, samples=400)
    covariance = np.linalg.inv(design.T @ design + 4 * np.eye(2))
    mean, std = covariance @ (design.T @ scaled + [4, 0]), np.sqrt(covariance.diagonal())
    assert (result.samples.mean(axis=0) - mean) / std == pytest.approx([0, 0], abs=0.15)
    assert result.samples.std(axis=0) == pytest.approx(std, 0.1)
    misfits = [each["misfit"] for each in result.summary()["readings"]]
    assert misfits == pytest.approx(scaled - design @ mean, abs=0.02)


def test_a_series_that_the_expansion_cannot_follow():
    """Degree 1 has two shapes in time. The readings are far out, and have another."""
    times = np.linspace(0.01, 1, 500)
    problem = sg.Problem(
        mesh=sg.interval(0, 1, 1),
        random={"c": sg.Lognormal(1, 0.6)},
        **{"coefficient": 1, "capacity": 1, "reaction": "c", "boundary": {"all": sg.Flux(0)}},
        time=sg.Time(1, initial=1, steps=60),
        chaos=sg.Chaos(degree=1),
        estimate=False,
        readings=sg.Readings(sg.Measurements(0 * times, np.exp(-4 * times), 0.02, times)),
    )
    result = sg.calibrate(problem, samples=400)
    std = 0.02 / np.linalg.norm(times * np.exp(-4 * times))
    assert (result.samples.mean(), result.samples.std()) == pytest.approx((4, std), abs=0.3 * std)
    assert result.summary()["misfit"] < 0.1


@pytest.mark.parametrize(("of", "slope"), [("u1", 0.5), ("stress11", 0)])
def test_a_cloud_of_points_on_a_stretched_plate(of, slope):
    random = np.random.default_rng(0)
    points = np.repeat(random.uniform(0, 1, (300, 2)), 2, axis=0)
    design = slope * points[:, 0] if slope else np.ones(len(points))
    values = 3 * design + random.normal(0, 0.5, len(points))
    problem = sg.Problem(
        mesh=sg.rectangle([0, 0], [1, 1], 2),
        random={"p": sg.Normal(2, 1)},
        elasticity=sg.Elasticity(young=2, poisson=0, plane="stress"),
        boundary={"left": sg.Value([0, 0]), "right": sg.Traction(["p", 0])},
        chaos=sg.Chaos(degree=1),
        estimate=False,
        readings=sg.Readings(sg.Measurements(points, values, 0.5), of=of),
    )
    samples, precision = sg.calibrate(problem, samples=400).samples, 1 + 4 * design @ design
    mean, std = (2 + 4 * design @ values) / precision, precision**-0.5
    assert (samples.mean(), samples.std()) == pytest.approx((mean, std), abs=0.12 * std)


def test_limits_are_refused_at_once():
    with pytest.raises(sg.TooLargeError, match=r"time\.steps: 100,000,000 steps"):
        sg.Time(1, initial=0, steps=1e8)
    with pytest.raises(sg.TooLargeError, match="1,000,001 readings"):
        sg.Readings(quantities={"a": (np.zeros(1_000_001), 1)})
    rod = sg.Problem(mesh=sg.interval(0, 1, 2), coefficient="k", random={"k": sg.Uniform(1, 2)})
    with pytest.raises(sg.TooLargeError, match="10,001 quantities"):
        rod.replace(quantities=dict.fromkeys(map(str, range(10_001)), sg.Quantity(at=0.5)))
    points = np.linspace(0, 1, 10_001)
    rod = rod.replace(capacity=1, time=sg.Time(1, initial=0))
    with pytest.raises(sg.TooLargeError, match="10,001 positions"):
        sg.calibrate(rod.replace(readings=sg.Readings(sg.Measurements(points, points, 1))))


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit")
@pytest.mark.parametrize(("kind", "measure"), [("AS", "vms"), ("DATA", "data")])
def test_the_limit_of_the_process_counts(kind, measure):
    script = f"""
import resource, psutil
from sgfem.core.memory import memory_limit
used = psutil.Process().memory_info().{measure}
resource.setrlimit(resource.RLIMIT_{kind}, (used + 10**8,) * 2)
print(memory_limit())"""
    assert float(subprocess.check_output([sys.executable, "-c", script])) == pytest.approx(8e7, 0.1)
