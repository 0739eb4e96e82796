"""The equations that a problem file can state, each in a table of its own."""

from sgfem.equations.diffusion import Diffusion
from sgfem.equations.equation import Equation
from sgfem.equations.solids.elasticity import Elasticity

EQUATIONS: tuple[type[Equation], ...] = (Diffusion, Elasticity)
