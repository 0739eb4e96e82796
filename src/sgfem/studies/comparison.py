"""Compare families of index sets on one problem, over growing sizes."""

import functools
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet, subset, union
from sgfem.chaos.indices.sets import checked_weights, tensor_product, total_degree
from sgfem.core.checks import whole_number
from sgfem.core.communicator import Communicator
from sgfem.core.errors import InputError, naming
from sgfem.core.progress import note, showing_progress
from sgfem.core.threads import using_threads
from sgfem.discrete.data import Data
from sgfem.discrete.solvers.on_indices import require_room_to_solve
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import State, System
from sgfem.galerkin.low_rank.block import Block
from sgfem.galerkin.solvers.krylov import shortfall
from sgfem.galerkin.vectors import reindexed
from sgfem.problem.combinations import require_compatible
from sgfem.problem.plans import Chaos
from sgfem.problem.problem import Problem
from sgfem.studies.decay import fit_decay, noise_level
from sgfem.studies.pilot import neighbours, pilot_weights, state_norms, supported
from sgfem.studies.reference import DomainRule, Moments
from sgfem.studies.result import Study, Trial

BEST = "best M terms"
_FAMILIES = {"total-degree": total_degree, "tensor-product": tensor_product}
_TOLERANCE = 1e-16  # so that what is compared is the sets, down to rounding
_GROWTH = 1.6  # from one size to the next
_OVERSHOOT = 1.3  # how far beyond the largest size a set may be
_DEFAULT_UNKNOWNS, _PER_VARIABLE, _DEFAULT_SIZE = 2_000_000, 15, 1000


class _Runner:
    """Solves one system on set after set, each from the basis or the solution of the last."""

    def __init__(self, system: System, domain: DomainRule) -> None:
        self._system, self._domain = system, domain
        self._last: State | None = None

    def solve(self, indices: IndexSet) -> tuple[Moments, Callable[..., Trial]]:
        """The moments, and a trial that lacks only its errors."""
        began, last = time.perf_counter(), self._last

        def guess() -> Block:
            return reindexed(last.u, last.indices, indices) if last else self._system.zeros(indices)

        state = self._system.solve(indices, _TOLERANCE, guess=guess)
        problem = self._system.data.problem
        if stopped := shortfall(state.residuals, problem.tolerance, problem.max_iterations):
            raise InputError(stopped, "solver.max_iterations")
        self._last, seconds = state, time.perf_counter() - began
        trial = functools.partial(
            Trial, indices, state_norms(state), len(state.residuals) - 1, seconds
        )
        return self._domain.moments(state), trial


def _sizes(largest: int) -> list[int]:
    steps = int(np.log(largest) / np.log(_GROWTH))
    return sorted({round(largest / _GROWTH**step) for step in range(steps + 1)} | {1})


def _growing(sets: Iterable[IndexSet], largest: int) -> list[IndexSet]:
    by_size = {len(indices): indices for indices in sets if len(indices) <= _OVERSHOOT * largest}
    return [by_size[size] for size in sorted(by_size)]


def _recommend(trials: Mapping[str, tuple[Trial, ...]], largest: int) -> str:
    """The family with the smallest errors, on average over the upper half of the sizes."""
    sizes = np.linspace(0.5, 1, 20) * np.log(largest)

    def score(name: str) -> float:
        errors = [[trial.mean_error, trial.variance_error] for trial in trials[name]]
        own = np.log([len(trial.indices) for trial in trials[name]])
        return float(np.interp(sizes, own, np.log(np.maximum(errors, 1e-14)).sum(axis=1)).mean())

    return min((name for name in trials if name != BEST), key=score)


def _compare(system: System, largest: int, reference_size: int, exact: Any, weights: Any) -> Study:
    variables, domain = system.data.variables, DomainRule(system.data)
    true, runner, count = (
        None if exact is None else domain.exact(exact),
        _Runner(system, domain),
        len(variables),
    )
    solved: dict[str, list[tuple[Moments, Callable[..., Trial]]]] = {}
    choices: dict[str, tuple[str, Any]] = {}
    everything = []

    def run(name: str, sets: list[IndexSet]) -> None:
        note(f"{name}: {len(sets)} sets of up to {len(sets[-1]):,} indices")
        solved[name] = [runner.solve(indices) for indices in sets]
        everything.append(sets[-1])

    for kind in ("isotropic", "anisotropic"):
        own = None if kind == "isotropic" else weights
        for family, build in _FAMILIES.items():
            name = f"{kind} {family.replace('-', ' ')}"
            sets = (
                supported(build(count, weights=own, size=n), system.data) for n in _sizes(largest)
            )
            run(name, _growing(sets, largest))
            choices[name] = family, None if own is None else own.tolist()
    weighted = supported(total_degree(count, weights=weights, size=reference_size), system.data)
    # A reference that lacked the neighbours of the best set would flatter it.
    best = solved["anisotropic total degree"][-1][1](0, 0)
    everything.append(neighbours(system, best.indices, best.norms))
    reference = functools.reduce(union, everything, weighted)
    note(f"reference: {len(reference):,} indices")
    moments, trial = runner.solve(reference)
    norms = trial(0, 0).norms
    order = np.argsort(
        -np.where(np.arange(len(norms)) == reference.zero, np.inf, norms), kind="stable"
    )
    run(BEST, _growing((subset(reference, order[:size]) for size in _sizes(largest)), largest))
    trials = {
        name: tuple(trial(*domain.errors(found, true or moments)) for found, trial in runs)
        for name, runs in solved.items()
    }
    recommended = _recommend(trials, largest)
    family, own = choices[recommended]
    usable = int(np.count_nonzero(norms > noise_level(norms, 0)))
    ranks = (1, min(usable, 100))
    rate, constant = fit_decay(norms, noise_level(norms, 0), *ranks) if usable > 1 else (None, None)
    return Study(
        trials=trials,
        variable_names=variables.names,
        weights=weights,
        rate=rate,
        rate_constant=constant,
        ranks=ranks,
        reference="the exact solution" if true else f"a solve with {len(reference):,} indices",
        recommended=recommended,
        chaos=Chaos(family, size=len(trials[recommended][-1].indices), weights=own),
    )


def study(
    problem: Problem,
    *,
    max_size: int | None = None,
    exact: Any = None,
    weights: Any = None,
    reference_size: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Study:
    """Compare total degree, tensor product and best-M sets on the mesh of a problem.

    Parameters
    ----------
    max_size
        The size of the largest sets. By default up to 1,000, and less on large meshes.
    exact
        The true solution, as a formula or a callable u(x, y), or a dictionary of its "mean"
        and its "variance". Without it, errors are measured against a reference solve.
    weights
        For the anisotropic sets. By default they come from a pilot solve.
    reference_size
        The reference set is the anisotropic total degree set of this size, joined with the
        largest set of each family and the neighbours of the anisotropic total degree one.
        By default twice `max_size`.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4), random={"k": sg.Uniform(1, 3)}, coefficient="k", load=8
    ... )
    >>> result = sg.study(rod, max_size=6)
    >>> len(sg.solve(rod.replace(chaos=result.chaos)).indices)
    6
    """
    require_compatible(problem, "a study")
    with using_threads(threads), showing_progress(progress):
        data = Data(problem)
        if not (count := len(data.variables)):
            raise InputError("a study needs at least one random variable", "random")
        if max_size is None:
            max_size = min(
                _DEFAULT_SIZE,
                2 * _PER_VARIABLE ** min(count, 3),
                _DEFAULT_UNKNOWNS // data.space.size + 20,
            )
        max_size = whole_number(max_size, "study.max_size", 2)
        reference_size = 2 * max_size if reference_size is None else reference_size
        reference_size = whole_number(reference_size, "study.reference_size", max_size)
        system = System(data, Subdomain.even(data.space, Communicator()))
        require_room_to_solve(system, reference_size + max_size, "study.max_size")
        _ = system.limits
        with naming("study", within=True):
            given = None if weights is None else checked_weights(weights, count)
        weights = pilot_weights(system) if given is None else given
        return _compare(system, max_size, reference_size, exact, weights)
