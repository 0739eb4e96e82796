"""Many functions as short sums over the same functions of the germs, to a tolerance.

The entries of a tensor on a random shape are such. With a few realizations y_j, and a few entries
e_k at points x_k, cross approximation gives every entry as

    a_e(x, y) = the sum over k of c_ek(x) a_(e_k)(x_k, y),

where the c_ek(x) interpolate the values a_e(x, y_j); see Bebendorf (2000). So only the few
functions of y are projected on polynomials, and not each entry at each point.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from sgfem.chaos.forms.form import Exponential, Form, Product, Series, Sum
from sgfem.chaos.indices.index_set import zero_set
from sgfem.core.arrays import Floats, batches
from sgfem.core.errors import ProjectionError
from sgfem.factoring.factorize import factorize
from sgfem.factoring.separation import MOST_TERMS
from sgfem.factoring.tabulation import FactoredFunction
from sgfem.formulas.evaluation import Plan, compute
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import Node, constant, ordered, substituted
from sgfem.formulas.messages import place

_SAMPLES = (50, 2 * MOST_TERMS)  # of the germs. At most half as many terms are taken.
_FEW = 24  # terms, up to which the tolerance is taken against the scatter and not the size
_ROUNDING = 1e-13
_FIRST_POINTS, _MORE_POINTS, _ROUNDS = 300, 30, 6
_MISSED = 3  # times the tolerance: a point with such an error in a realization joins the fit
_TRUSTED = 1e3  # The same, for an error that shows data unlike any that were fitted.
_CHECKS = 2  # realizations
_VALUES = 1 << 15  # of one entry at a time, which then stay in the cache


def _evaluated(plan: Plan, roots: Sequence[Node], points: Floats, germs: Floats) -> Floats:
    """Shaped (samples, entries, points), for a row of germs for each sample."""
    out, at = np.empty((len(germs), len(roots), points.shape[1])), germs.T[:, :, None]
    rows: dict[Node, list[int]] = {}
    for row, root in enumerate(roots):
        rows.setdefault(root, []).append(row)
    with np.errstate(all="ignore"):
        for some in batches(points.shape[1], max(_VALUES // len(germs), 1000)):
            for node, value in plan.walk(partial(compute, points=points[:, some], germs=at)):
                for row in rows.get(node, ()):
                    out[:, row, some] = value
    return out


def _normalized(values: Floats) -> Floats:
    """Each sample and each point counts alike."""
    for axes in ((1, 2), (0, 1)):
        sizes = np.abs(values).max(axis=axes, keepdims=True)
        values = values / np.where(sizes > 0, sizes, 1)
    return values


def _cross(values: Floats, tolerance: float) -> tuple[list[int], list[int], float]:
    """Rows and columns by elimination, and the largest root mean square of a column it leaves."""
    rows: list[int] = []
    columns: list[int] = []
    scatter = 1.0
    while True:
        sizes = np.sqrt(np.einsum("sc,sc->c", values, values) / len(values))
        scatter = min(sizes.max(), 1) if len(rows) == 1 else scatter
        wanted = max(tolerance * (scatter if len(rows) < _FEW else 1), _ROUNDING)
        if sizes.max() <= wanted or 2 * len(rows) >= len(values):
            return rows, columns, float(sizes.max())
        columns.append(int(sizes.argmax()))
        rows.append(int(np.abs(column := values[:, columns[-1]]).argmax()))
        values = values - np.outer(column / column[rows[-1]], values[rows[-1]])


def _at_point(expression: Expression, point: Floats) -> Expression:
    """The function of the germs alone."""
    nodes = ordered([expression.root])
    parts = {arg for node in nodes if node.random for arg in node.args} | {expression.root}
    fixed = [node for node in nodes if node in parts and node.spatial and not node.random]
    values = Plan(fixed).table(point)[:, 0].tolist()
    return replace(
        expression, root=substituted(expression.root, dict(zip(fixed, map(constant, values))))
    )


def _shifted(form: Form, rows: int) -> Form:
    """The same for a table with so many rows more in front."""
    if isinstance(form, Series):
        return replace(form, rows=form.rows + rows)
    if isinstance(form, Exponential):
        return replace(form, offset=form.offset + rows, rows=form.rows + rows)
    return replace(form, parts=tuple(_shifted(part, rows) for part in form.parts))


class SharedTerms:
    """The interpolation of some expressions between some realizations.

    Attributes
    ----------
    error
        Relative to the largest entry at a point, in the root mean square over the germs.
    """

    def __init__(self, expressions: Sequence[Expression], points: Floats, tolerance: float) -> None:
        self.expressions, self._roots = expressions, [each.root for each in expressions]
        self._plan, variables = Plan(self._roots), expressions[0].declared
        for count in _SAMPLES:
            germs = variables.sample(np.random.default_rng(0), count + _CHECKS)
            values = _evaluated(self._plan, self._roots, points, germs[:count])
            flat = np.nan_to_num(_normalized(values), nan=0).reshape(count, -1)
            rows, columns, self.error = _cross(flat, tolerance)
            if 2 * len(rows) < count:
                break
        self._germs, self._tolerance = germs[[*rows, *range(count, count + _CHECKS)]], tolerance
        self._entries, places = np.divmod(columns, points.shape[1])
        self._points = points[:, places]
        known = _evaluated(self._plan, self._roots, self._points, self._germs)
        chosen, self._checks = np.split(known[:, self._entries, range(len(rows))], [len(rows)])
        # The matrix is as ill-conditioned as the tolerance is small, so it is inverted in factors.
        self._scales = np.abs(chosen).max(axis=0)
        left, singular, right = np.linalg.svd(chosen / self._scales)
        self._inverse = left.T, right.T / singular / self._scales[:, None]

    @classmethod
    def fit(
        cls, expressions: Sequence[Expression], points: Floats, tolerance: float
    ) -> "SharedTerms | None":
        """From as many of the points as it takes. None if the terms would be too many."""
        used = points[:, :: points.shape[1] // _FIRST_POINTS + 1]
        for _ in range(_ROUNDS):
            if (found := cls(expressions, used, tolerance)).error > _MISSED * tolerance:
                return None
            errors = found._interpolated(found._plan, found._roots, points)[1]
            if not np.isfinite(errors).all():
                return None
            if errors.max() <= _MISSED * tolerance:
                break
            used = np.hstack([used, points[:, np.argsort(-errors)[:_MORE_POINTS]]])
        return found if len(found) else None

    def __len__(self) -> int:
        return len(self._entries)

    @cached_property
    def functions(self) -> list[FactoredFunction]:
        """The functions of the germs."""
        own = (
            _at_point(self.expressions[e], x[:, None])
            for e, x in zip(self._entries, self._points.T)
        )
        return [factorize(each, each.declared, self._points[:, :1], each.key) for each in own]

    def _interpolated(
        self, plan: Plan, roots: Sequence[Node], points: Floats
    ) -> tuple[Floats, Floats]:
        values = _evaluated(plan, roots, points, self._germs)
        known, wanted = np.split(values.reshape(len(values), -1), [len(self)])
        factors = self._inverse[1] @ (self._inverse[0] @ known)
        misses = np.abs(self._checks @ factors - wanted).reshape(_CHECKS, len(roots), -1)
        sizes = np.abs(wanted).reshape(misses.shape).max(axis=1)
        errors = (misses.max(axis=1) / np.where(sizes == 0, 1, sizes)).max(axis=0)
        return factors.reshape(len(self), len(roots), -1), errors

    def factors(self, points: Floats) -> Floats:
        """The functions of x, shaped (terms, entries, points). They are checked at each point."""
        factors, errors = self._interpolated(self._plan, self._roots, points)
        if not errors.max(initial=0) <= _TRUSTED * self._tolerance:
            first = self.expressions[0]
            where = place(points[:, np.nan_to_num(errors, nan=np.inf).argmax()], {}, first.declared)
            cause = (
                f"it depends on the random variables much more sharply {where} than around there"
            )
            raise ProjectionError(f"{cause}. Give that part smaller cells", first.key)
        return factors

    @cached_property
    def _form(self) -> tuple[Form, Floats]:
        """That of every entry, and the rows of its table after the functions of x."""
        one, parts = zero_set(len(self.expressions[0].declared)), []
        tables: list[Floats] = []
        for term, each in enumerate(self.functions):
            own = _shifted(each.form, len(self) + sum(map(len, tables)))
            factors = own.parts if isinstance(own, Product) else (own,)
            parts.append(Product((Series(one, np.array([term])), *factors)))
            tables.append(each.table(self._points[:, :1]))
        return Sum(tuple(parts)) if len(parts) > 1 else parts[0], np.vstack(tables)

    def function(self, expression: Expression) -> FactoredFunction:
        """One of the expressions, or a combination of them, as a form."""
        (form, constants), roots = self._form, [expression.root]
        plan = Plan(roots)

        def table(points: Floats) -> Floats:
            own = self._interpolated(plan, roots, points)[0][:, 0]
            return np.vstack([own, constants.repeat(points.shape[1], axis=1)])

        error = self.error + max(each.projection_error for each in self.functions)
        limits = tuple(limit for each in self.functions for limit in each.limits)
        return FactoredFunction(form, table, error, limits)
