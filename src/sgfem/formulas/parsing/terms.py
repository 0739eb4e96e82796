"""A polynomial in the random variables, given term by term."""

import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sgfem.core.checks import number_array
from sgfem.core.errors import InputError


class Terms:
    """The sum over mu of a_mu(x) y^mu, with the variables y in their own units.

    Parameters
    ----------
    terms
        A dictionary from mu to a_mu, or an iterable of such pairs. Each mu is a tuple with
        one exponent per variable, in the order of declaration. Each a_mu is a number, a
        formula in x, or a callable f(x). Terms with the same exponents add up.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"k": sg.Uniform(1, 3)},
    ...     coefficient=1,
    ...     load=sg.Terms({(0,): 8, (2,): 24}),
    ... )
    >>> round(sg.solve(rod).mean(0.5), 3)  # of 1 + 3 k^2
    14.0
    """

    def __init__(self, terms: Mapping[Any, Any] | Iterable[tuple[Any, Any]]) -> None:
        try:
            pairs = [(mu, a) for mu, a in (terms.items() if isinstance(terms, Mapping) else terms)]
        except (TypeError, ValueError):
            cause = f"expected pairs of exponents and a function of x, got {reprlib.repr(terms)}"
            raise InputError(cause, "terms") from None
        self.pairs = tuple((_exponents(mu), a) for mu, a in pairs)

    def __repr__(self) -> str:
        return f"<Terms: {len(self.pairs):,} of them>"


def _exponents(mu: Any) -> tuple[int, ...]:
    row = np.atleast_1d(number_array(mu, "terms"))
    if row.ndim != 1 or not ((row >= 0) & (row < 2**31) & (row == np.round(row))).all():
        cause = f"expected exponents that are whole numbers from 0 up, got {reprlib.repr(mu)}"
        raise InputError(cause, "terms")
    return tuple(row.astype(int).tolist())
