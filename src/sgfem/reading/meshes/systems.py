"""Cartesian points from the other coordinates that files use. Angles are in radians."""

import numpy as np

from sgfem.core.arrays import Floats


def from_cylindrical(radius: Floats, angle: Floats, height: Floats) -> Floats:
    """A row for each point."""
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])


def from_spherical(radius: Floats, polar: Floats, azimuth: Floats) -> Floats:
    """The polar angle counts from the z axis."""
    return from_cylindrical(radius * np.sin(polar), azimuth, radius * np.cos(polar))
