"""The supports and loads of a problem, as a drawing shows them."""

from typing import NamedTuple


class Mark(NamedTuple):
    """A condition on the boundary of that name, or at a point.

    Attributes
    ----------
    name
        "all" stands for the faces that have no other support or load.
    kind
        "support", "load" or "offset".
    direction
        A vector, "normal" for what presses inward, or None for a colour without symbols.
    text
        The condition in words.
    """

    name: str
    kind: str
    direction: tuple[float, ...] | str | None
    text: str
    point: tuple[float, ...] | None = None
