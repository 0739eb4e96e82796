"""Whether a user's form is elliptic, and whether it is coercive, from its matrix at points.

That matrix has a row for each value and each derivative of v, and a column for each of u. It is
looked at for some points, times and extreme values of the variables.
"""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError, NotPositiveError
from sgfem.equations.given import ProblemReader
from sgfem.equations.operators import Summand, Unknown
from sgfem.equations.readouts import component_name
from sgfem.equations.user.integrands import Integrand
from sgfem.equations.user.symbols import Atom, strain_atom
from sgfem.formulas.clock import at_time
from sgfem.formulas.expression import evaluate
from sgfem.formulas.graph import germs_of
from sgfem.formulas.messages import place
from sgfem.formulas.signs.search import extreme_germs

_GERMS, _POINTS, _TIMES = 128, 100, 5
_ROUNDING = 1e-12  # as an eigenvalue of a matrix with a unit diagonal


class _Samples(NamedTuple):
    """Matrices shaped (germs, points, atoms, atoms), with those germs and points."""

    matrices: Floats
    germs: Floats
    points: Floats


def _sampled(form: Integrand, atoms: list[Atom], given: ProblemReader) -> _Samples:
    roots, points = form.matrix.values(), form.place.some_points(given.mesh)
    step = points.shape[1] // _POINTS + 1 if any(r.spatial for r in roots) else points.shape[1]
    points, germs = points[:, ::step], extreme_germs(given.scope.variables.germs, _GERMS)
    times = np.linspace(0, given.time.end, _TIMES) if given.time else [0.0]
    normals = np.random.default_rng(0).standard_normal((given.mesh.dimension, _GERMS, 1))
    normals /= np.linalg.norm(normals, axis=0)
    matrices = np.zeros((_GERMS, len(times), points.shape[1], len(atoms), len(atoms)))
    for (test, trial, axes), root in form.matrix.items():
        for number, time in enumerate(times if test in atoms and trial in atoms else ()):
            values = evaluate(
                replace(form.zero, root=at_time(root, time)), points, germs[..., None]
            )
            row, column = (atoms.index(each) for each in (test, trial) if each)
            matrices[:, number, :, row, column] += values * normals[list(axes)].prod(axis=0)
    shape = (_GERMS, -1, len(atoms), len(atoms))
    return _Samples(matrices.reshape(shape), germs, np.tile(points, len(times)))


def _least_eigenvalues(matrices: Floats) -> Floats:
    """Those of the symmetric parts, with the diagonals scaled to 1 so that units do not count."""
    sizes = np.abs(matrices.diagonal(axis1=-2, axis2=-1))
    sizes = np.where(sizes > 0, sizes, _ROUNDING**4 * np.abs(matrices).max() or 1) ** -0.5
    scaled = matrices * sizes[..., None] * sizes[..., None, :]
    return np.linalg.eigvalsh(scaled + scaled.swapaxes(-1, -2))[..., 0] / 2


def _atoms(form: Integrand) -> list[Atom]:
    return list(dict.fromkeys(atom for key in form.matrix for atom in key[:2] if atom))


def is_positive(form: Integrand, given: ProblemReader) -> bool:
    """Whether the integrand cannot be negative if v is u."""
    if not form.matrix:
        return True
    return bool(_least_eigenvalues(_sampled(form, _atoms(form), given).matrices).min() > -_ROUNDING)


def _require_diffusion(form: Integrand, u: Unknown, spreading: set[int], transient: bool) -> None:
    """A component without derivatives must be found point by point, from the others' values."""
    if not spreading:
        raise InputError("it has no term with derivatives, such as u.grad @ v.grad", form.zero.key)
    for component in sorted(set(range(u.components)) - spreading):
        value, name = Atom((Summand(component),)), component_name(component)
        partners = {atom for key in form.matrix if value in key[:2] for atom in key[:2] if atom}
        if not all(atom.is_value for atom in partners):
            raise InputError(
                f"it is a saddle point problem with {name} as a multiplier, as a pressure is. "
                "That needs mixed elements, and all components have the same ones",
                form.zero.key,
            )
        if not any(key[:2] == (value, value) for key in form.matrix) and not transient:
            raise InputError(f"no term has {name} with its own test function", form.zero.key)


def _turns(atoms: list[Atom], u: Unknown) -> Floats:
    """The gradient of each rotation as a row, if u is a vector in space."""
    if not (u.components == u.dimension > 1 and len(atoms) == u.dimension**2):
        return np.empty((0, len(atoms)))
    slopes = (mode.slope for mode in replace(u, axisymmetric=False).rigid_motions if mode.slope)
    return np.array([np.ravel(slope) for slope in slopes], float)


def require_elliptic(form: Integrand, given: ProblemReader, u: Unknown, solid: bool) -> bool:
    """Refuse derivatives whose matrix is not definite. Returns whether they ignore rotations."""
    if solid:
        pairs = itertools.combinations_with_replacement(range(3), 2)
        atoms = [atom for pair in pairs if (atom := strain_atom(u, *pair)).row]
    else:
        spreading = {atom.row[0].component for atom in _atoms(form) if not atom.is_value}
        _require_diffusion(form, u, spreading, given.time is not None)
        atoms = [Atom((Summand(c, a),)) for c in sorted(spreading) for a in range(u.dimension)]
    (matrices, germs, points), turns = _sampled(form, atoms, given), _turns(atoms, u)
    sizes = np.abs(matrices).max(axis=(2, 3), keepdims=True)
    turning = bool(
        len(turns) and not solid and np.all(abs(matrices @ turns.T) <= _ROUNDING * sizes)
    )
    least = _least_eigenvalues(matrices + sizes * (turns.T @ turns) if turning else matrices)
    if least.min() <= _ROUNDING:
        sample, point = np.unravel_index(least.argmin(), least.shape)
        roots = [root for key, root in form.matrix.items() if {*key[:2]} <= {*atoms}]
        settings = {m: germs[m, sample] for m in germs_of(*roots)}
        where = place(points[:, point], settings, given.scope.variables)
        taken = "the strains" if solid else "the derivatives"
        raise NotPositiveError(
            f"it is not elliptic: the matrix that joins {taken} of u and of v must be positive "
            f"definite, but is not {where}",
            form.zero.key,
        )
    return turning
