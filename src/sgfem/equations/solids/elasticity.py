"""An isotropic solid: stress = 2 mu strain(u) + lambda div u, with Lamé's constants."""

from dataclasses import dataclass
from typing import Any

from sgfem.core.remarks import remark
from sgfem.equations.given import ProblemReader
from sgfem.equations.keys import key
from sgfem.equations.operators import Unknown
from sgfem.equations.solids.lame import materials_of
from sgfem.equations.solids.solid import Solid, Stiffness
from sgfem.equations.solids.stress import stress_terms


@dataclass(frozen=True, kw_only=True)
class Elasticity(Solid):
    """-div(stress) = body_force, for small strains in an isotropic material.

    Parameters
    ----------
    young, poisson
        Young's modulus and Poisson's ratio. Each is a number, a formula, a callable, Terms, or a
        dictionary of these by region.
    plane
        "stress" or "strain", for a 2D mesh that is not axisymmetric. The thickness is 1.
    body_force
        The force per volume, as a list with an entry per direction, or such lists by region.

    Examples
    --------
    >>> import sgfem as sg
    >>> column = sg.Problem(
    ...     mesh=sg.rectangle([0, 0], [1, 2], 2),
    ...     elasticity=sg.Elasticity(young=100, poisson=0, plane="strain", body_force=[0, -10]),
    ...     boundary={"bottom": sg.Value([0, 0])},
    ... )
    >>> round(sg.solve(column).at([0.5, 2], of="u2").mean(), 3)
    -0.2
    """

    table = "elasticity"
    summary = "A linear elastic solid, in place of [equation]."

    young: Any = key("Young's modulus.", by_region=True)
    poisson: Any = key("Poisson's ratio, above -1 and below 0.5.", by_region=True)

    def stiffness(self, given: ProblemReader, u: Unknown) -> Stiffness:
        materials = materials_of(given, self.young, self.poisson, self.plane == "stress")
        if (order := max(material.order for material in materials)) > given.order:
            remark(
                f"The elements have order {order}, "
                "as lower ones would lock at this Poisson's ratio."
            )
        terms = [term for material in materials for term in material.terms(u)]
        stress = stress_terms(terms, u, self.plane == "stress")
        return Stiffness(terms, stress, max(material.plane_ratio for material in materials), order)
