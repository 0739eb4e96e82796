"""Named sets of cells or of facets."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sgfem.core.arrays import Integers
from sgfem.core.errors import MeshError, unknown


def _frozen(members: Integers) -> Integers:
    distinct = np.flatnonzero(np.bincount(members))
    distinct.flags.writeable = False
    return distinct


@dataclass(frozen=True)
class Groups:
    """The regions or the boundaries of a mesh.

    Attributes
    ----------
    members
        The cells or facets of each group: distinct, sorted and read-only.
    numbers
        The name that belongs to each number in the mesh's file.
    """

    members: Mapping[str, Integers] = field(default_factory=dict)
    numbers: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        members = {name: _frozen(each) for name, each in self.members.items()}
        object.__setattr__(self, "members", members)

    def find(self, kind: str, name: str | int) -> Integers | None:
        """The members of a group, or None if `name` is "all" and no group has that name."""
        for candidate in (str(name), self.numbers.get(str(name), str(name))):
            if candidate in self.members:
                return self.members[candidate]
        if str(name) == "all":
            return None
        known = list(dict.fromkeys([*self.members, "all"]))
        message = unknown(kind, str(name), known)
        if "Known: " not in message:
            message += f" Known: {', '.join(known[:200])}{', ...' if len(known) > 200 else '.'}"
        raise MeshError(message)

    def inherited(self, parents: Integers) -> "Groups":
        """The same groups on a finer mesh, given the coarse member that each fine one is in."""
        members = {
            name: np.flatnonzero(np.isin(parents, coarse)) for name, coarse in self.members.items()
        }
        return replace(self, members=members)
