"""What a problem needs to know of its equation."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from sgfem.core.errors import InputError
from sgfem.equations.conditions import Boundary
from sgfem.equations.given import ProblemReader
from sgfem.equations.keys import keys_of
from sgfem.equations.readouts import Description
from sgfem.equations.terms import Formulation


@dataclass(frozen=True, kw_only=True)
class Equation(ABC):
    """A partial differential equation with its data, which are the fields of a subclass.

    Attributes
    ----------
    table, summary
        The name of its table in a problem file, and what editors show of that.
    conditions
        The kinds of boundary condition that it takes. A file gets the first that has its keys.
    name, takes
        For messages: what it is, and its conditions in words.
    by_default
        What holds if a problem has no condition, unless that is the natural one.
    """

    table: ClassVar[str] = "equation"
    summary: ClassVar[str]
    conditions: ClassVar[tuple[type[Boundary], ...]]
    name: ClassVar[str]
    takes: ClassVar[str]
    by_default: ClassVar[str] = ""

    @abstractmethod
    def formulate(self, given: ProblemReader) -> Formulation:
        """Its terms, prescribed values and outputs, on the mesh as it is given."""

    @property
    def features(self) -> set[str]:
        """Its names in the list of features that do not work together."""
        return set()

    def statement(self) -> dict[str, Any]:
        """Its data by key, for the report."""
        return {f"{self.table}.{name}": getattr(self, name) for name in keys_of(self)}

    def description(self, transient: bool) -> Description:
        """Itself in words, for the report."""
        return Description(self.name.capitalize())

    def require(self, boundary: Mapping[str, Boundary], transient: bool) -> None:
        """Refuse what a problem gives that does not go with it."""
        for name, condition in boundary.items():
            if type(condition) is not Boundary and not isinstance(condition, self.conditions):
                raise InputError(f"{self.name} takes {self.takes}", f"boundary.{name}")
