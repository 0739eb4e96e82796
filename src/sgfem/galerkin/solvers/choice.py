"""The choice between the two solvers, and how the low-rank one hands over to the full one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, TypeVar

from sgfem.galerkin.low_rank.block import LowRank

Choice = Literal["auto", "low-rank", "full"]
Result = TypeVar("Result")

_choice: ContextVar[Choice] = ContextVar("solver", default="auto")


class Unprofitable(Exception):
    """The full solver is to take over.

    Attributes
    ----------
    reason
        Why, as a clause for the record.
    reached
        The solution so far, if any.
    """

    def __init__(self, reason: str, reached: LowRank | None = None) -> None:
        super().__init__(reason)
        self.reason, self.reached = reason, reached


@contextmanager
def using_solver(choice: Choice) -> Iterator[None]:
    """Take one solver inside the block: "low-rank" wherever it applies, however slow it is."""
    token = _choice.set(choice)
    try:
        yield
    finally:
        _choice.reset(token)


def is_by_cost() -> bool:
    """Whether the expected times decide between the solvers."""
    return _choice.get() == "auto"


def low_rank_or_full(
    low_rank: Callable[[], Result], full: Callable[[str, LowRank | None], Result]
) -> Result:
    """The result of `low_rank` or, if that is unprofitable, of `full`.

    `full` is given the reason and the solution so far. By then the basis has left the memory.
    """
    reason, reached = "the full solver was asked for", None
    if _choice.get() != "full":
        try:
            return low_rank()
        except Unprofitable as halt:
            reason, reached = halt.reason, halt.reached
    return full(reason, reached)


def with_reason(method: str, why_full: str) -> str:
    """A method in words, with any reason why it was not the low-rank one."""
    return f"{method}; not in low rank, as {why_full}" if why_full else method
