"""The exceptions that sgfem raises, and help with wording them."""

import difflib
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from sgfem.core.printing import printable


class InputError(ValueError):
    """Input that sgfem refuses. Every other sgfem exception derives from it.

    Attributes
    ----------
    cause
        What is wrong and, where there is one, the remedy.
    key
        The place, as a key of the problem file or the name of an argument. May be empty.

    Examples
    --------
    >>> import sgfem as sg
    >>> try:
    ...     sg.total_degree(2, -1)
    ... except sg.InputError as error:
    ...     print(error.key)
    degree
    """

    def __init__(self, cause: str, key: str = "") -> None:
        super().__init__(cause, key)
        self.cause = cause
        self.key = key

    def __str__(self) -> str:
        return printable(f"{self.key}: {self.cause}" if self.key else self.cause, lines=True)


class FormulaError(InputError):
    """A formula that is not mathematics, would run away, or has no finite value.

    Examples
    --------
    >>> import sgfem as sg
    >>> problem = sg.Problem(mesh=sg.interval(0, 1, 4), coefficient="1 + z9")
    >>> try:
    ...     sg.solve(problem)
    ... except sg.FormulaError as error:
    ...     print(error.key)
    equation.coefficient
    """


class MeshError(InputError):
    """A mesh that cannot be used, or a point or a name that is not in it.

    Examples
    --------
    >>> import sgfem as sg
    >>> try:
    ...     sg.interval(0, 1, 4).boundary("rihgt")
    ... except sg.MeshError as error:
    ...     print("Did you mean 'right'?" in error.cause)
    True
    """


class DistributionError(InputError):
    """A distribution with bad parameters, or one that cannot carry the degree asked.

    Examples
    --------
    >>> import sgfem as sg
    >>> try:
    ...     sg.Normal(0, -1)
    ... except sg.DistributionError as error:
    ...     print(error.key)
    std
    """


class NotPositiveError(InputError):
    """A coefficient that can be negative, or a system that is not positive definite.

    Examples
    --------
    >>> import sgfem as sg
    >>> problem = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4), random={"k": sg.Uniform(-1, 3)}, coefficient="k"
    ... )
    >>> try:
    ...     sg.solve(problem)
    ... except sg.NotPositiveError as error:
    ...     print(error.key)
    equation.coefficient
    """


class ProjectionError(InputError):
    """A dependence on the random variables that polynomials cannot follow closely.

    Examples
    --------
    >>> import sgfem as sg
    >>> problem = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"y": [sg.Uniform(0, 1)] * 12},
    ...     coefficient="1 + abs(sum(y[m] for m in range(1, 13)) - 6)",
    ... )
    >>> try:
    ...     sg.solve(problem)
    ... except sg.ProjectionError as error:
    ...     print(error.key)
    equation.coefficient
    """


class DivergenceError(InputError):
    """An iteration for nonlinear data that finds no solution."""


class TooLargeError(InputError):
    """A set or a system that would not fit in memory.

    Examples
    --------
    >>> import sgfem as sg
    >>> sg.total_degree(100, 100)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    sgfem.core.errors.TooLargeError: ...
    """


class FileError(InputError):
    """A file that cannot be read or written.

    Examples
    --------
    >>> import sgfem as sg
    >>> sg.load_problem("absent.toml")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    sgfem.core.errors.FileError: ...absent.toml...
    """


class AccuracyWarning(UserWarning):
    """A result that may be less accurate than was asked.

    Examples
    --------
    >>> import warnings
    >>> import sgfem as sg
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sg.AccuracyWarning)  # Any doubt now stops the program.
    ...     sg.solve(sg.Problem(mesh=sg.interval(0, 1, 4), coefficient=1, load=1)).converged
    True
    """


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, suggest the nearest, and list a short choice."""
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in names}
    near = difflib.get_close_matches(unicodedata.normalize("NFKC", name).casefold(), folded, n=1)
    message = f"unknown {kind} {name!r}."
    if near:
        message += f" Did you mean {folded[near[0]]!r}?"
    if 0 < len(names) <= 30:
        message += f" Known: {', '.join(names)}."
    return message


@contextmanager
def naming(key: str, within: bool = False) -> Iterator[None]:
    """Give errors in the block a key if they have none or, `within`, put it before theirs."""
    try:
        yield
    except InputError as error:
        if not error.key or within:
            error.key = f"{key}.{error.key}" if error.key else key
            error.args = (error.cause, error.key)
        raise
