"""The inputs of a problem with their ranges, and the total of each load."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from sgfem.chaos.distributions.variables import Variables
from sgfem.core.arrays import Floats, batches
from sgfem.discrete.assembly.shape_values import sample_term
from sgfem.equations.terms import Formulation, Term
from sgfem.formulas.clock import at_time
from sgfem.formulas.expression import Expression, evaluate
from sgfem.problem.problem import Problem
from sgfem.random_fields.random_field import RandomField
from sgfem.solution.presentation.statement import described
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.space import Space

_SCORE = 3.0902  # An unbounded input is beyond its range with a chance of 0.1 % on each side.
_SAMPLES, _LISTED = 256, 12  # for the scatter of a load; variables of a list
_CELLS, _DEGREE = 500, 4  # in a batch, and of their rule
_ROUNDING = 1e-5  # of the sum of the sizes of a load


def inputs_of(problem: Problem, variables: Variables) -> dict[str, Any]:
    """Each variable has its mean and its range. A field or a long list has only its count."""
    found: dict[str, Any] = {}
    for name, members in variables.groups.items():
        if isinstance(field := problem.random[name], RandomField):
            text = f"random field: {described(field.covariance)}, std = {described(field.std)}"
            found[name] = {"distribution": text, "count": len(members)}
            continue
        if len(members) > _LISTED:
            found[name] = {"distribution": described(field), "count": len(members)}
            continue
        for m in members:
            germ, ends = variables.marginals[m], np.array(variables.marginals[m].support)
            ends = np.where(np.isfinite(ends), ends, germ.from_normal([-_SCORE, _SCORE]))
            low, high = germ.to_value(ends).tolist()
            figures = {"mean": germ.mean, "low": low, "high": high}
            found[variables.names[m]] = {
                "distribution": described(variables.distributions[m])
            } | figures
    return found


def _stratified(variables: Variables) -> Floats:
    """Rows of germs: a Latin hypercube, with nearly the right variance for each."""
    scores, random = ndtri((np.arange(_SAMPLES) + 0.5) / _SAMPLES), np.random.default_rng(0)
    rows = [germ.from_normal(random.permutation(scores)) for germ in variables.germs]
    return np.reshape(rows, (len(variables), _SAMPLES)).T


def _totals(term: Term, datum: Expression, space: Space, germs: Floats) -> Floats:
    """A row of components for each row of germs, and a last one with the gross size."""
    members, totals = term.place.members(space.mesh), np.zeros((len(germs) + 1, space.components))
    for some in batches(len(members), _CELLS):
        rule = sample_term(term, space, members[some], _DEGREE)
        shapes = rule.tests.reshape(rule.weights.size, -1, space.components).sum(axis=1)
        weights, points = (
            shapes * rule.weights.reshape(-1, 1),
            rule.points.reshape(len(rule.points), -1),
        )
        gross = np.abs(weights).sum()
        if not datum.root.spatial:
            weights, points = weights.sum(axis=0, keepdims=True), points[:, :1]
        values = evaluate(datum, points, germs.T[:, :, None])
        values = np.broadcast_to(values, (len(germs), len(weights)))
        totals[:-1] += values @ weights
        totals[-1] += np.abs(values).mean() * gross
    return totals


def _is_applied(term: Term, problem: Problem) -> bool:
    """Whether it is a load that is known before the solve, and no part of a support."""
    condition = problem.boundary.get(term.place.name) if term.place.on_boundary else None
    is_transfer = getattr(condition, "ambient", None) is not None
    return not (term.trial or term.rate or term.is_nonlinear or term.test.surface or is_transfer)


def loads_of(
    problem: Problem, form: Formulation, mesh: Mesh, variables: Variables
) -> dict[str, Any]:
    """By key, the total at the mean inputs and its scatter. In time, those of its largest value."""
    space, by_key = Space(mesh, 1, form.unknown.components), defaultdict(list)
    for term in form.terms:
        if _is_applied(term, problem):
            key = term.datum.key.partition(" with ")[0].partition("[")[0]
            by_key[key].append(term)
    means = variables.to_germs([[germ.mean for germ in variables.marginals]])
    samples = np.vstack([means, _stratified(variables)])
    found = {}
    for key, terms in by_key.items():

        def totals(time: float, germs: Floats, terms: list[Term] = terms) -> Floats:
            data = (t.timed or t.datum for t in terms)
            data = (replace(each, root=at_time(each.root, time)) for each in data)
            return np.sum([_totals(*own, space, germs) for own in zip(terms, data)], axis=0)

        entry, time = {}, 0.0
        if form.time_dependence and any(term.timed for term in terms):
            times = form.time_dependence.timeline.samples
            entry["time"] = time = float(
                max(times, key=lambda t: np.abs(totals(t, means)[0]).sum())
            )
        central, *drawn, gross = totals(time, samples)
        figures = {"total": central, "std": np.std(drawn, axis=0)}
        found[key] = {
            k: (v * (np.abs(v) > _ROUNDING * gross) + 0.0).tolist() for k, v in figures.items()
        } | entry
    return found
